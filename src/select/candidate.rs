//! The models that a fit has tried, and what it takes to make and score them.

use crate::data::Trajectory;
use crate::error::{Error, ErrorKind, Result};
use crate::methods::{ReductionMethod, Solver};
use crate::model::{Form, Model, Stabilization};
use crate::options::FitOptions;
use crate::prepare::{Basis, Frame, Problem};
use crate::train::{Regularisation, Trainer, TrainingState};
use crate::validate::{Score, Scores, ValidationSet};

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
    /// The same on the POD modes, but conserving energy: their own, or one that is learned with this pull towards it.
    Conserving {
        pull: Option<f64>,
    },
    /// GasOpInf, on a basis of the data or else on that of its start.
    Derivatives {
        basis: Option<Basis>,
        solver: Solver,
    },
    Trajectories(Regularisation),
}

impl Source {
    pub fn basis(self) -> Option<Basis> {
        match self {
            Self::Regression { basis, .. } => Some(basis),
            Self::Conserving { .. } => Some(Basis::Pod),
            Self::Derivatives { basis, .. } => basis,
            Self::Given | Self::Trajectories(_) => None,
        }
    }
}

#[derive(Clone)]
pub(super) struct Candidate {
    /// The start that it is, or was trained from.
    pub start: String,
    pub source: Source,
    pub form: Form,
    /// One for each fold.
    pub states: Vec<TrainingState>,
    pub scores: Scores,
}

impl Candidate {
    /// That of the first fold, which stands for all.
    pub fn state(&self) -> &TrainingState {
        &self.states[0]
    }

    pub fn model(&self) -> &Model {
        &self.state().model
    }

    pub fn models(&self) -> Vec<&Model> {
        self.states.iter().map(|state| &state.model).collect()
    }

    pub fn is_trained(&self) -> bool {
        matches!(self.source, Source::Trajectories(_))
    }

    /// Whether it is Operator Inference as that is usually done.
    pub fn is_opinf(&self) -> bool {
        self.source == Source::Regression { basis: Basis::Pod, stabilization: None }
    }
}

/// What a fit arrived at.
pub(super) struct Outcome {
    pub chosen: Candidate,
    /// The chosen model once it has been fitted to all the data; `None` if it was, or if that made it worse.
    pub refitted: Option<TrainingState>,
    pub tried: Vec<Candidate>,
}

impl Outcome {
    pub fn saved(&self) -> &TrainingState {
        self.refitted.as_ref().unwrap_or(self.chosen.state())
    }
}

#[derive(Clone, Copy)]
pub(super) struct Selection<'a> {
    pub trainer: Trainer<'a>,
    pub method: &'a dyn ReductionMethod,
    pub options: &'a FitOptions,
    pub frame: &'a Frame,
    /// The data to fit in each fold.
    pub folds: &'a [Vec<Trajectory>],
    pub validation: &'a ValidationSet<'a>,
    /// For a prescribed recipe, the forecasts whose training cost takes the place of validation.
    pub prescribed: Option<&'a [Trajectory]>,
}

impl<'a> Selection<'a> {
    pub fn problem(self) -> &'a Problem {
        self.trainer.problem
    }

    /// The same, with all the data to fit.
    pub fn on_all_data(self) -> Self {
        Self { folds: std::slice::from_ref(&self.problem().trajectories), ..self }
    }

    /// Whether a wall lets a stable method return a model that has no certificate.
    pub fn may_forgo_certificate(self) -> bool {
        self.method.is_stable() && self.options.confine.is_some() && self.options.ball.is_none()
    }

    pub fn holds_out(self) -> bool {
        let count = |runs: &[Trajectory]| runs.iter().map(Trajectory::len).sum::<usize>();
        count(&self.folds[0]) < count(&self.problem().trajectories)
    }

    pub fn untrained(self, model: Model, penalty: f64) -> TrainingState {
        TrainingState::untrained(model, penalty, self.problem().cautious_substeps())
    }

    /// Makes a candidate from a training state for each fold, and scores it.
    pub fn enter(
        self,
        start: impl Into<String>,
        source: Source,
        form: Form,
        state_of_fold: impl FnMut(usize) -> Result<TrainingState>,
    ) -> Result<Candidate> {
        let states = (0..self.folds.len()).map(state_of_fold).collect::<Result<Vec<_>>>()?;
        let scores = self.scores(&states)?;
        self.trainer.monitor.advance(0.0, None);
        Ok(Candidate { start: start.into(), source, form, states, scores })
    }

    fn scores(self, states: &[TrainingState]) -> Result<Scores> {
        let first = &states[0];
        let Some(windows) = self.prescribed else {
            let models: Vec<&Model> = states.iter().map(|state| &state.model).collect();
            self.trainer.monitor.tally().work += self.schedule().seconds_to_forecast(self.validation.snapshots());
            return self.validation.scores(&models, first.cost.map_or(1.0, f64::sqrt));
        };
        // Halved steps, so that learning the integrator's error wins nothing.
        let substeps = first.substeps * if first.horizons.is_empty() { 1 } else { 2 };
        let cost = self.problem().cost_of(&first.model, windows, substeps)?;
        Ok(Scores { long: Score::exactly(cost), lead_in: 0.0, short: None })
    }
}

fn is_breakdown(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Numerical | ErrorKind::Data)
}

/// `None` in place of a numerical breakdown, for what a fit can do without.
pub(super) fn optional<T>(result: Result<T>) -> Result<Option<T>> {
    result.map(Some).or_else(|error| if is_breakdown(&error) { Ok(None) } else { Err(error) })
}

/// The results that are no numerical breakdown, which is an error only if all are.
pub(super) fn successes<T>(results: Vec<Result<T>>) -> Result<Vec<T>> {
    let has_one = results.iter().any(Result::is_ok);
    results.into_iter().filter(|result| !(has_one && result.as_ref().is_err_and(is_breakdown))).collect()
}
