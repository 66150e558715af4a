//! Which of a file's columns or vectors is time.

use crate::error::{Error, Result};
use crate::io::format::names::{
    counts_iterations, may_name_temperature, names_step_size, names_time, suggests_counter, suggests_time,
};

pub(super) struct TimeCandidate<'a> {
    /// The caller's index for it.
    pub index: usize,
    pub name: &'a str,
    pub values: &'a [f64],
    /// Whether it holds dates or durations.
    pub is_dated: bool,
    /// Whether its place gives it no name, as with a cell or pandas' index.
    pub is_nameless: bool,
}

fn steps(values: &[f64]) -> impl Iterator<Item = f64> {
    values.windows(2).map(|pair| pair[1] - pair[0]).filter(|step| !step.is_nan())
}

/// Whether values rise from row to row, but for a few repeats or restarts.
pub(super) fn rises(values: &[f64]) -> bool {
    3 * steps(values).filter(|&step| step > 0.0).count() >= 2 * steps(values).count()
}

pub(super) fn ticks_evenly(values: &[f64]) -> bool {
    let first = steps(values).next().unwrap_or(1.0);
    steps(values).all(|step| (step - first).abs() < 0.01 * first)
}

/// Whether these are the numbers of rows, or of a solver's steps.
pub(super) fn is_counter(name: &str, values: &[f64]) -> bool {
    suggests_counter(name)
        && values.iter().all(|value| value.is_nan() || value.fract() == 0.0)
        && (counts_iterations(name) || rises(values))
}

/// Whether these are the sizes of a solver's steps. Some programs give that name to the time itself.
pub(super) fn is_step_size(name: &str, values: &[f64]) -> bool {
    names_step_size(name) && !steps(values).all(|step| step > 0.0)
}

impl TimeCandidate<'_> {
    fn is_named(&self) -> bool {
        names_time(self.name) && !may_name_temperature(self.name)
    }

    fn is_likely(&self) -> bool {
        let is_suggested = self.is_dated || self.is_nameless || suggests_time(self.name);
        // Runs that are sorted together by time repeat each time.
        let never_falls = || steps(self.values).all(|step| step >= 0.0) && steps(self.values).any(|step| step > 0.0);
        is_suggested
            && (rises(self.values) || never_falls())
            && !is_counter(self.name, self.values)
            && !is_step_size(self.name, self.values)
    }
}

fn ambiguous(first: &TimeCandidate<'_>, second: &TimeCandidate<'_>) -> Error {
    Error::format(format!("both {:?} and {:?} could be the time", first.name, second.name), "Choose with --time")
}

/// The only one of some candidates, if there is any. Plain numbers go before dates, and copies count once.
fn only<'a>(mut found: Vec<&'a TimeCandidate<'a>>) -> Result<Option<&'a TimeCandidate<'a>>> {
    if found.iter().any(|candidate| !candidate.is_dated) {
        found.retain(|candidate| !candidate.is_dated);
    }
    found.dedup_by(|left, right| left.values == right.values);
    match found[..] {
        [first, second, ..] => Err(ambiguous(first, second)),
        _ => Ok(found.pop()),
    }
}

/// The index of the time: what is named `t` or `time`, or else what looks like time, or else `T` if
/// nothing else can be. If the file `has_step`, it needs no time.
pub(super) fn choose(candidates: &[TimeCandidate<'_>], has_step: bool) -> Result<Option<usize>> {
    let those = |test: &dyn Fn(&TimeCandidate<'_>) -> bool| {
        only(candidates.iter().filter(|candidate| test(candidate)).collect())
    };
    if let Some(named) = those(&|candidate| candidate.is_named())? {
        return Ok(Some(named.index));
    }
    let likely = those(&|candidate| candidate.is_likely())?;
    let could_be_time = |values: &[f64]| ticks_evenly(values) || (likely.is_none() && !has_step);
    let Some(capital) = those(&|candidate| may_name_temperature(candidate.name) && could_be_time(candidate.values))?
    else {
        return Ok(likely.map(|likely| likely.index));
    };
    let is_alternative = |other: &&TimeCandidate<'_>| {
        let is_clock = ticks_evenly(other.values) && !is_counter(other.name, other.values);
        let increases = other.values.len() > 2 && steps(other.values).all(|step| step > 0.0);
        other.index != capital.index && increases && (is_clock || !ticks_evenly(capital.values))
    };
    match likely.or_else(|| candidates.iter().find(is_alternative)) {
        Some(alternative) => Err(ambiguous(capital, alternative)),
        None => Ok(Some(capital.index)),
    }
}

pub(super) fn even_times(step: f64, count: usize) -> Vec<f64> {
    (0..count).map(|index| index as f64 * step).collect()
}

/// Where a run's times came from, in words: its file's own, a given step, or a step in place of its own.
pub(super) fn source(own: Option<String>, unit: Option<String>, step: Option<f64>) -> String {
    match (own, step, unit) {
        (Some(own), Some(_), _) => format!("--dt, in place of {own}"),
        (Some(own), None, Some(unit)) => format!("{own}, in {unit}"),
        (Some(own), None, None) => own,
        (None, ..) => "--dt".to_owned(),
    }
}
