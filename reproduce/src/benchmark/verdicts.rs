//! How often the verdict is right, over several draws of each system.

use gasnitrom::{Method, Verdict};

use super::{Case, Line};
use crate::Result;

/// A `good` is wrong if the unseen error is above this, and this many times the held-out one.
const WRONG: f64 = 0.3;
const SURPRISE: f64 = 3.0;
/// A fit is accurate if its unseen error is within the verdict's own limit.
const ACCURATE: f64 = 0.2;

/// Counts of default fits.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    draws: usize,
    good: usize,
    wrongly_good: usize,
    accurate: usize,
    accurate_and_good: usize,
}

impl Tally {
    /// Of one fit to a case.
    pub fn of(case: &Case) -> Result<Self> {
        let outcome = case.outcome(Method::default())?;
        let is_good = outcome.verdict == Verdict::Good;
        let is_wrong = outcome.error > WRONG && outcome.error > SURPRISE * outcome.held_out;
        let is_accurate = outcome.error <= ACCURATE;
        Ok(Self {
            draws: 1,
            good: usize::from(is_good),
            wrongly_good: usize::from(is_good && is_wrong),
            accurate: usize::from(is_accurate),
            accurate_and_good: usize::from(is_accurate && is_good),
        })
    }

    /// Both together.
    pub fn plus(self, other: Self) -> Self {
        Self {
            draws: self.draws + other.draws,
            good: self.good + other.good,
            wrongly_good: self.wrongly_good + other.wrongly_good,
            accurate: self.accurate + other.accurate,
            accurate_and_good: self.accurate_and_good + other.accurate_and_good,
        }
    }

    /// Its line in the table.
    pub fn line(self, name: &str) -> Line {
        let counts = [self.draws, self.good, self.wrongly_good, self.accurate, self.accurate_and_good];
        Line { name: name.to_owned(), mark: "", cells: counts.map(|count| count.to_string()).into() }
    }
}
