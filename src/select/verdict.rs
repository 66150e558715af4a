//! Whether a fit is good.

use std::fmt;

use serde::Serialize;

use super::rule::{EXACT, LOST, ROOM};
use super::{HeldOut, StateError};
use crate::data::FEW_VARIABLES;
use crate::validate::POOR;

/// A model is beaten by one that does this many times better.
pub(super) const BEATEN: f64 = 3.0;

/// What the data say of the saved model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// Neither of the others.
    Good,
    /// A model that was tried, but that the method may not return, does three times better.
    Beaten,
    /// Its error, held out or in training, is over a fifth of the data's variation or no better than a constant's. Or
    /// it loses one of a few variables, its free run is unlike the data, or the data are too few to tell, or cannot
    /// tell what an input does.
    Poor,
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Good => "good",
            Self::Beaten => "beaten",
            Self::Poor => "poor",
        })
    }
}

/// Why a fit is not good.
pub(super) enum Fault<'a> {
    /// With a sentence for each input whose effect the data cannot tell.
    Unlearnable(&'a [String]),
    TooFewData,
    Inaccurate,
    Strays,
    LosesState(&'a StateError),
    Beaten,
}

impl<'a> Fault<'a> {
    /// The first that applies. `is_underdetermined` says that nothing was held out of data that a model can match at will.
    pub fn of(held_out: &'a HeldOut, states: usize, is_underdetermined: bool) -> Option<Self> {
        // Noise is in the error, but is none of the model's doing.
        let limit = POOR.hypot(held_out.noise.min(POOR)).hypot(ROOM * held_out.amplified_noise).min(LOST);
        // The entries of a field mean little one by one.
        let lost_state = held_out.worst_state.as_ref().filter(|worst| states <= FEW_VARIABLES && worst.error > LOST);
        match lost_state {
            _ if is_underdetermined => Some(Self::TooFewData),
            _ if held_out.worst_error() > limit || held_out.error >= held_out.constant.max(EXACT) => {
                Some(Self::Inaccurate)
            }
            _ if held_out.free_run.is_some_and(|free_run| free_run.strays()) => Some(Self::Strays),
            Some(state) => Some(Self::LosesState(state)),
            None => held_out.lead().map(|_| Self::Beaten),
        }
    }

    pub fn verdict(fault: Option<&Self>) -> Verdict {
        fault.map_or(Verdict::Good, |fault| if let Self::Beaten = fault { Verdict::Beaten } else { Verdict::Poor })
    }
}

impl HeldOut {
    /// How many times better the best baseline is, if that is enough to count.
    pub(super) fn lead(&self) -> Option<f64> {
        let baseline = self.opinf.into_iter().chain(self.unconstrained).fold(f64::INFINITY, f64::min);
        (baseline <= POOR && BEATEN * baseline.max(BEATEN * EXACT) < self.error).then_some(self.error / baseline)
    }
}
