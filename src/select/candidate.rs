//! The models that a fit has tried, and the one rule that chooses among them.

use super::validation::{Reach, Score};
use super::verdict::{BEATEN, POOR};
use crate::data::Trajectory;
use crate::error::Result;
use crate::methods::{ReductionMethod, Solver};
use crate::model::{Form, Model, Stabilization};
use crate::options::FitOptions;
use crate::prepare::Basis;
use crate::train::{Regularisation, Trainer, TrainingState};

/// A later candidate, which is less simple, must lower the error by this factor.
pub(super) const IMPROVEMENT: f64 = 1.02;
/// Each weaker guarantee must lower it by this factor. With inputs every guarantee is a ball, so little is lost.
const WEAKER_FORM: f64 = 2.0;
const WEAKER_DRIVEN_FORM: f64 = 1.1;
/// Errors below this are the rounding of the data, and tell no model from another.
pub(super) const EXACT: f64 = 1e-7;

/// How a model was made, so that it can be made again from all the data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Source {
    /// It does not depend on the data.
    Given,
    /// OpInf, with the training state's penalty as its ridge.
    Regression {
        basis: Basis,
        stabilization: Option<Stabilization>,
    },
    /// GasOpInf.
    Derivatives(Solver),
    Trajectories(Regularisation),
}

#[derive(Clone)]
pub(super) struct Candidate {
    /// The start that it is, or was trained from.
    pub start: String,
    pub source: Source,
    pub form: Form,
    pub state: TrainingState,
    pub score: Score,
    /// What its error is multiplied by in a comparison, for the guarantee that it gives up.
    pub handicap: f64,
}

impl Candidate {
    pub fn model(&self) -> &Model {
        &self.state.model
    }

    pub fn is_trained(&self) -> bool {
        matches!(self.source, Source::Trajectories(_))
    }

    /// Whether it is Operator Inference as that is usually done.
    pub fn is_opinf(&self) -> bool {
        self.source == Source::Regression { basis: Basis::Pod, stabilization: None }
    }
}

/// What it takes to make candidates and score them.
#[derive(Clone, Copy)]
pub(super) struct Selection<'a> {
    pub trainer: Trainer<'a>,
    pub method: &'a dyn ReductionMethod,
    pub options: &'a FitOptions,
    /// The data to fit.
    pub data: &'a [Trajectory],
    pub judge: &'a (dyn Fn(&TrainingState) -> Result<Score> + Sync),
    pub choose: fn(&[Candidate]) -> &Candidate,
}

impl Selection<'_> {
    pub fn handicap(self, form: Form) -> f64 {
        let factor = if self.trainer.problem.is_driven() { WEAKER_DRIVEN_FORM } else { WEAKER_FORM };
        // Without a guarantee there is only the offset to count.
        factor.powi(if form.stable { form.rest as i32 } else { i32::from(form.has_offset()) })
    }

    pub fn enter(
        self,
        start: impl Into<String>,
        source: Source,
        form: Form,
        state: TrainingState,
    ) -> Result<Candidate> {
        Ok(Candidate {
            start: start.into(),
            source,
            form,
            handicap: self.handicap(form),
            score: (self.judge)(&state)?,
            state,
        })
    }
}

/// Long forecasts, unless no candidate can follow them.
pub(super) fn reach<'a>(candidates: impl IntoIterator<Item = &'a Candidate>) -> Reach {
    let follows = |candidate: &Candidate| candidate.score.short.is_none() || candidate.score.long <= POOR;
    if candidates.into_iter().any(follows) { Reach::Long } else { Reach::Short }
}

/// The candidate with the lowest held-out error; of those that do equally well, the first.
///
/// The end of a run can be forecast well by luck. So one that is far worse than another on the run
/// as a whole is passed over.
pub(super) fn best<'a>(candidates: impl IntoIterator<Item = &'a Candidate, IntoIter: Clone>) -> Option<&'a Candidate> {
    let candidates = candidates.into_iter();
    let reach = reach(candidates.clone());
    let soundest = candidates.clone().map(|candidate| candidate.score.worst_at(reach)).fold(f64::INFINITY, f64::min);
    let mut sound = candidates.filter(|candidate| candidate.score.worst_at(reach) <= BEATEN * soundest.max(EXACT));
    // Noise is common to all, and would hide their differences. Its estimate is not exact, so some is left.
    let noise = sound
        .clone()
        .map(|candidate| candidate.score.at(reach).min(candidate.score.noise))
        .fold(f64::INFINITY, f64::min);
    let error = |candidate: &Candidate| {
        let own = (candidate.score.at(reach).powi(2) - 0.98 * noise * noise).sqrt();
        own.max(EXACT) * candidate.handicap
    };
    let lowest = sound.clone().map(error).fold(f64::INFINITY, f64::min);
    sound.find(|candidate| error(candidate) <= IMPROVEMENT * lowest)
}

/// The [`best`] of some candidates, of which there must be one.
pub(super) fn leader(candidates: &[Candidate]) -> &Candidate {
    best(candidates).unwrap_or(&candidates[0])
}

/// The candidate with the very lowest score; of equal ones, the first. There must be one.
pub(super) fn cheapest(candidates: &[Candidate]) -> &Candidate {
    candidates.iter().min_by(|left, right| left.score.long.total_cmp(&right.score.long)).unwrap_or(&candidates[0])
}
