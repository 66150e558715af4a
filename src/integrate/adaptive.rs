//! Step-size control with bounded work.
//!
//! A run is explicit until it has used its allowance of steps, then implicit with error control for
//! a second allowance. After that a certified model takes a fixed few stable steps to each time.

use ndarray::Array1;

use super::system::System;
use super::{Forecast, Record, dormand_prince, midpoint};
use crate::error::{Error, Result};
use crate::runtime::linalg::{all_finite, norm};

/// The multiply-adds that each allowance may spend, beyond some steps for each time asked for.
pub(super) const WORK: f64 = 4e9;
/// The second-order rule would need too many steps for a tighter tolerance.
const IMPLICIT_TOLERANCE: f64 = 1e-8;
/// A state this far below the largest so far is no longer resolved relative to itself.
pub(super) const NEGLIGIBLE: f64 = 1e-6;
const UNRESOLVED_SUBSTEPS: usize = 4;

/// What to multiply a step by, if its error was `excess` times the tolerance.
pub(super) fn step_factor(excess: f64, order: f64) -> f64 {
    (0.9 * excess.powf(-1.0 / order)).clamp(0.1, 5.0)
}

/// A step cut short by the end of the interval says little about the next.
pub(super) fn next_size(planned: f64, taken: f64, factor: f64) -> f64 {
    if taken < planned { planned.max(taken * factor) } else { taken * factor }
}

struct Stepper<'a> {
    system: &'a System<'a>,
    tolerance: f64,
    escape_radius: f64,
    state: Array1<f64>,
    size: f64,
    largest: f64,
    explicit_steps: usize,
    implicit_steps: usize,
    unresolved_since: Option<f64>,
}

pub(super) fn integrate(system: &System<'_>, initial: Array1<f64>, times: &[f64], tolerance: f64) -> Result<Forecast> {
    let corners = system.input.corners();
    let (stops, evaluation) = (times.len() + corners.len(), (system.products() + 500) as f64);
    let mut record = Record::new(times, &initial);
    let mut stepper = Stepper {
        system,
        tolerance,
        escape_radius: system.escape_radius(&initial, times),
        size: times[times.len() - 1] - times[0],
        largest: norm(&initial),
        state: initial,
        explicit_steps: (WORK / (7.0 * evaluation)) as usize + 100 * stops,
        implicit_steps: (WORK / (100.0 * evaluation)) as usize + 20 * stops,
        unresolved_since: None,
    };
    for pair in times.windows(2) {
        // No step crosses a corner of the input.
        let within =
            corners.partition_point(|&corner| corner <= pair[0])..corners.partition_point(|&corner| corner < pair[1]);
        let mut from = pair[0];
        for &to in corners[within].iter().chain([&pair[1]]) {
            if let Some(time) = stepper.advance(from, to)? {
                return Ok(record.blow_up(time));
            }
            from = to;
        }
        record.push(&stepper.state);
    }
    Ok(match stepper.unresolved_since {
        Some(since) => Forecast::Unresolved { states: record.states, since },
        None => Forecast::Complete(record.states),
    })
}

impl Stepper<'_> {
    /// Moves the state from one time to another, or gives the time of a blow-up on the way.
    fn advance(&mut self, from: f64, to: f64) -> Result<Option<f64>> {
        // Time is counted from `from`, so that tiny steps are not lost against a late start.
        let (span, mut elapsed) = (to - from, 0.0);
        while elapsed < span {
            let size = self.size.min(span - elapsed);
            let (attempt, tolerance, order) = if self.explicit_steps > 0 {
                self.explicit_steps -= 1;
                (dormand_prince::attempt(self.system, &self.state, from + elapsed, size), self.tolerance, 5.0)
            } else if self.implicit_steps > 0 {
                self.implicit_steps -= 1;
                (
                    midpoint::attempt(self.system, &self.state, from + elapsed, size),
                    self.tolerance.max(IMPLICIT_TOLERANCE),
                    3.0,
                )
            } else {
                return self.finish_unresolved(from + elapsed, to).map(|()| None);
            };
            let reached = norm(&attempt.state);
            let scale = reached.max(norm(&self.state)).max(NEGLIGIBLE * self.largest).max(f64::MIN_POSITIVE);
            let excess = attempt.error / scale / tolerance;
            let sound = all_finite(&attempt.state) && reached.is_finite() && !excess.is_nan();
            let factor = if sound { step_factor(excess, order) } else { 0.1 };
            if !sound || excess > 1.0 {
                self.size = size * factor;
                continue;
            }
            elapsed = if size < span - elapsed { elapsed + size } else { span };
            self.size = next_size(self.size, size, factor);
            (self.state, self.largest) = (attempt.state, self.largest.max(reached));
            if reached > self.escape_radius {
                return Ok(Some(from + elapsed));
            }
        }
        Ok(None)
    }

    fn finish_unresolved(&mut self, from: f64, to: f64) -> Result<()> {
        if !self.system.is_certified() {
            return Err(Error::numerical(
                format!("at t = {from} the model moves too fast to integrate"),
                "Ask for more times in between, or fit with a stable method (gasnitrom or gasopinf)",
            ));
        }
        self.unresolved_since.get_or_insert(from);
        let size = (to - from) / UNRESOLVED_SUBSTEPS as f64;
        for substep in 0..UNRESOLVED_SUBSTEPS {
            self.state = midpoint::step(self.system, &self.state, from + substep as f64 * size, size);
        }
        Ok(())
    }
}
