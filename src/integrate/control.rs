//! The choice of steps for one trajectory: their size, their method, and how many it may take.
//!
//! Steps are explicit until one is held back by its stability. Implicit ones then take over, for as long as they
//! are so much longer that they pay. No step crosses a *stop*: a time that was asked for, or a corner of the input.

use super::step::{StepEstimate, TimeStep};
use super::tableau::{DORMAND_PRINCE, RK4, SDIRK4};

/// A state this far below the largest so far is no longer resolved relative to itself.
const NEGLIGIBLE: f64 = 1e-6;
/// The least and the most that one step's size is multiplied by for the next.
const FACTORS: [f64; 2] = [0.1, 5.0];
/// Explicit steps turn unstable at a stiffness of 3.3, so from this one on they are held back by that.
const NEAR_INSTABILITY: f64 = 2.0;
/// An implicit step costs about as much as this many explicit ones.
const IMPLICIT_COST: f64 = 8.0;

/// How the steps between snapshots are chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stepping {
    /// This many equal steps of RK4.
    Fixed(usize),
    /// Steps whose error is this share of the state.
    Within(f64),
}

impl Stepping {
    /// Steps that add a few percent at most to a relative `error`, over this many characteristic times.
    pub fn resolving(error: f64, duration: f64) -> Self {
        Self::Within((0.03 * error / duration.max(1.0)).clamp(1e-10, 1e-4))
    }

    pub fn halved(self) -> Self {
        match self {
            Self::Fixed(count) => Self::Fixed(2 * count),
            Self::Within(tolerance) => Self::Within(tolerance / DORMAND_PRINCE.error_order.exp2()),
        }
    }

    pub(super) fn tolerance(self) -> f64 {
        match self {
            Self::Fixed(_) => f64::INFINITY,
            Self::Within(tolerance) => tolerance,
        }
    }

    /// Plenty of steps for a state to change by its own size several times over.
    pub(super) fn plenty(self) -> f64 {
        match self {
            Self::Fixed(count) => count as f64,
            Self::Within(tolerance) => 4.0 / tolerance.min(1e-4).powf(0.25),
        }
    }
}

/// The steps that a trajectory may try. They accrue as it goes, so one that needs far more ends early.
#[derive(Clone, Copy)]
pub(super) struct Allowance {
    pub at_start: f64,
    pub per_stop: f64,
    pub per_unit_of_time: f64,
}

pub(super) struct Controller {
    stepping: Stepping,
    allowance: Allowance,
    steps_left: f64,
    /// The last stop, and the time from it to the next. Counting from there keeps tiny steps from being lost.
    from: f64,
    span: f64,
    elapsed: f64,
    size: f64,
    norm: f64,
    largest: f64,
    is_stiff: bool,
    /// The explicit steps that were held back, and how many of them lead to a trial of implicit ones.
    held_back: usize,
    patience: usize,
}

impl Controller {
    /// At a stop, with a state of this norm.
    pub fn new(stepping: Stepping, allowance: Allowance, time: f64, norm: f64) -> Self {
        Self {
            stepping,
            allowance,
            steps_left: allowance.at_start,
            from: time,
            span: 0.0,
            elapsed: 0.0,
            size: f64::INFINITY,
            norm,
            largest: norm,
            is_stiff: false,
            held_back: 0,
            patience: 1,
        }
    }

    /// Sets out from one stop to the next.
    pub fn head_for(&mut self, from: f64, to: f64) {
        (self.from, self.span, self.elapsed) = (from, to - from, 0.0);
        self.steps_left += self.allowance.per_stop;
    }

    pub fn time(&self) -> f64 {
        self.from + self.elapsed
    }

    pub fn has_arrived(&self) -> bool {
        self.elapsed >= self.span
    }

    /// The next step, unless the allowance is used up. Equal steps leave no sliver before the stop.
    #[inline(always)]
    pub fn plan(&self) -> Option<TimeStep> {
        let left = self.span - self.elapsed;
        let (count, tableau) = match self.stepping {
            Stepping::Fixed(count) => ((count as f64 * left / self.span).round(), &RK4),
            Stepping::Within(_) if self.is_stiff => ((left / self.size).ceil(), &SDIRK4),
            Stepping::Within(_) => ((left / self.size).ceil(), &DORMAND_PRINCE),
        };
        (self.steps_left >= 1.0).then(|| TimeStep { time: self.time(), size: left / count.max(1.0), tableau })
    }

    /// Judges an attempt, and moves the clock if it is accepted.
    #[inline(always)]
    pub fn accepts(&mut self, step: TimeStep, estimate: StepEstimate) -> bool {
        let scale = estimate.norm.max(self.norm).max(NEGLIGIBLE * self.largest).max(f64::MIN_POSITIVE);
        let is_sound = (estimate.norm + estimate.error).is_finite();
        let excess = if is_sound { estimate.error / scale / self.stepping.tolerance() } else { f64::INFINITY };
        let factor = (0.9 * excess.powf(-step.tableau.error_order.recip())).clamp(FACTORS[0], FACTORS[1]);
        // A step that was cut short by a stop says little about the next.
        self.size = if factor == FACTORS[1] { self.size.max(step.size * factor) } else { step.size * factor };
        self.steps_left -= 1.0;
        let is_accepted = excess <= 1.0;
        self.choose_method(step, estimate.stiffness, is_accepted);
        if is_accepted {
            let is_last = step.size >= self.span - self.elapsed;
            self.elapsed = if is_last { self.span } else { self.elapsed + step.size };
            self.steps_left += self.allowance.per_unit_of_time * step.size;
            self.norm = estimate.norm;
            self.largest = self.largest.max(estimate.norm);
        }
        is_accepted
    }

    #[inline(always)]
    fn choose_method(&mut self, step: TimeStep, stiffness: f64, is_accepted: bool) {
        if self.is_stiff {
            let pays = stiffness > IMPLICIT_COST * NEAR_INSTABILITY;
            if !pays {
                // A model that is only a little stiff would otherwise waste a trial on every other step.
                (self.is_stiff, self.held_back, self.patience) = (false, 0, 2 * self.patience);
            } else if is_accepted {
                self.patience = 1;
            }
        } else if is_accepted && stiffness > NEAR_INSTABILITY {
            self.held_back += 1;
            self.is_stiff = self.held_back >= self.patience;
            if self.is_stiff {
                self.size = 2.0 * IMPLICIT_COST * step.size;
            }
        }
    }
}
