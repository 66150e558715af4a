//! Whether a fit is good and, if it is not, what to try.

use std::fmt;

use serde::Serialize;

use super::HeldOut;
use crate::methods::ReductionMethod;
use crate::model::Rest;
use crate::options::Method;
use crate::runtime::progress::StopReason;

/// An error above this share of the data's variation is poor.
pub(crate) const POOR: f64 = 0.2;
/// A model is beaten by one that does this many times better,
pub(super) const BEATEN: f64 = 3.0;
/// unless its error is below this, which is near the rounding of the data.
pub(super) const NEGLIGIBLE: f64 = 1e-6;

/// What the held-out data say of a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// Neither of the others.
    Good,
    /// A model that was tried, but that the method may not return, does three times better.
    Beaten,
    /// The error is over a fifth of the data's variation, or is not finite.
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

/// All that a verdict and its advice rest on.
pub(super) struct Evidence<'a> {
    pub held_out: &'a HeldOut,
    pub method: &'a dyn ReductionMethod,
    /// The weakest form that the fit was allowed.
    pub weakest: Rest,
    pub cut_short: Option<StopReason>,
    /// Whether the data have more independent variables than the model has states.
    pub can_raise_rank: bool,
    pub has_inputs: bool,
    /// Whether other forms are being tried already.
    pub is_auto: bool,
}

impl Evidence<'_> {
    /// How many times better the best baseline is, if that is enough to count.
    fn lead(&self) -> Option<f64> {
        let HeldOut { error, opinf, unconstrained, .. } = *self.held_out;
        let baseline = opinf.into_iter().chain(unconstrained).fold(f64::INFINITY, f64::min);
        (error > NEGLIGIBLE && baseline <= POOR && BEATEN * baseline < error).then_some(error / baseline)
    }

    pub fn verdict(&self) -> Verdict {
        match self.held_out.worse_error() {
            error if error > POOR => Verdict::Poor,
            _ if self.lead().is_some() => Verdict::Beaten,
            _ => Verdict::Good,
        }
    }

    /// One sentence with the likely cause and the flag to try, unless the fit is good.
    pub fn advice(&self) -> Option<String> {
        let suits_auto = !self.is_auto && self.cut_short.is_none() && !self.method.is_intrusive();
        Some(self.cause()? + if suits_auto { "; or let --auto try other forms and ranks" } else { "" })
    }

    fn cause(&self) -> Option<String> {
        let (&HeldOut { floor, noise, .. }, error) = (self.held_out, self.held_out.worse_error());
        let advice = match self.lead() {
            _ if self.verdict() == Verdict::Good => return None,
            _ if self.cut_short == Some(StopReason::Interrupted) => {
                "training was interrupted; continue it with --resume"
            }
            _ if self.cut_short.is_some() => "training ran out of time; try a larger --time-budget",
            _ if self.method.is_stable() && self.weakest == Rest::KnownEquilibrium => {
                "the data may not come to rest at the given equilibrium; leave out --equilibrium, or try --trapping"
            }
            Some(lead) if self.method.is_stable() => {
                let lead = if lead < 1e3 { format!("{lead:.0}") } else { format!("{lead:.0e}") };
                let free = self.method.without_guarantee().map_or(Method::OpInf.name(), ReductionMethod::name);
                return Some(format!(
                    "an unconstrained model does {lead} times better, so the system may have no quadratic Lyapunov function; \
                     try --method {free}, which has no certificate"
                ));
            }
            _ if 2.0 * noise > error => {
                "the error is mostly the data's own noise, which no model can forecast; smooth the data, or fit the cleaner states with --outputs"
            }
            _ if 2.0 * floor > error => "no model of this rank can do much better; try a higher --rank",
            _ if !self.method.trains() => {
                "a fit of derivatives on the POD modes is not enough here; try --method gasnitrom"
            }
            _ if self.weakest != Rest::Trapping && self.method.is_stable() => {
                "the data may never come to rest; try --trapping"
            }
            _ if self.can_raise_rank => "the dynamics may need states that hold little energy; try a higher --rank",
            _ if self.has_inputs => {
                "the states may be incomplete, or the inputs may act other than by adding to the rates; try --history, \
                 --parameters, or --interpolation hold if the inputs are stepped"
            }
            _ => {
                "the states may be incomplete, or the dynamics of another degree; try --history or --degree 3, or \
                 name any forcing with --inputs"
            }
        };
        Some(advice.to_owned())
    }
}
