//! GasOpInf: the derivative cost, minimised over dynamics that are stable by construction.

use std::sync::Arc;

use super::opinf::OpInf;
use super::{Approach, ReductionMethod};
use crate::error::Result;
use crate::model::{Block, Form, Model};
use crate::objective::{DerivativeError, Objective, RateCost, Rates, Samples};
use crate::optimize::{StoppingRule, levenberg_marquardt};
use crate::options::{LBFGS, MARQUARDT, Method, Optimizer};
use crate::prepare::{Latent, Problem};
use crate::runtime::linalg::sum_of_squares;
use crate::runtime::monitor::{Budget, Monitor};
use crate::runtime::progress::StopReason;
use crate::train::{Descent, Spelled};

/// The multiply-adds of L-BFGS: many iterations for a small model, and the fewest for a large one.
const WORK: u64 = 10_000_000_000;
/// Levenberg–Marquardt takes this many steps at most, and stops once they gain less than this share.
const MARQUARDT_STEPS: usize = 20;
const MARQUARDT_STALL: f64 = 0.01;

pub(super) struct GasOpInf;

impl ReductionMethod for GasOpInf {
    fn name(&self) -> &str {
        Method::GasOpInf.name()
    }

    fn is_stable(&self) -> bool {
        true
    }

    fn approach(&self) -> Approach {
        Approach::Derivatives
    }

    fn without_guarantee(&self) -> Option<&dyn ReductionMethod> {
        Some(&OpInf)
    }
}

/// How the cost is minimised.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Solver {
    /// The paper's way, for any size and backend.
    Lbfgs,
    /// Exactly, with the start's P and centre held. It takes a dense system in all the weights.
    HeldFrame,
    /// From there on by Levenberg–Marquardt, with P and the centre free.
    Marquardt,
}

impl Solver {
    /// The optimiser that it runs, if any.
    pub fn optimizer(self) -> Option<&'static str> {
        match self {
            Self::Lbfgs => Some(LBFGS),
            Self::HeldFrame => None,
            Self::Marquardt => Some(MARQUARDT),
        }
    }
}

impl Spelled for Solver {
    fn spelled(&self) -> String {
        match self {
            Self::Lbfgs => "Lbfgs".to_owned(),
            Self::HeldFrame => "HeldFrame".to_owned(),
            Self::Marquardt => "Marquardt".to_owned(),
        }
    }
}

/// The penalty at which the quadratic term begins to vanish.
pub(crate) fn penalty_scale(latent: &Latent) -> Result<f64> {
    let Samples { states, roots, .. } = Samples::new(&latent.trajectories)?;
    Ok(states.rows().into_iter().zip(&roots).map(|(state, root)| (root * sum_of_squares(&state)).powi(2)).sum())
}

/// One fit of dynamics to the derivatives of latent trajectories.
#[derive(Clone, Copy)]
pub(crate) struct RateFitting<'a> {
    pub problem: &'a Problem,
    pub latent: &'a Latent,
    pub form: Form,
    pub penalty: f64,
    pub solver: Solver,
    /// A method's own cost in place of the derivatives' error, which only L-BFGS takes.
    pub own_cost: Option<&'a Arc<dyn RateCost>>,
}

impl RateFitting<'_> {
    /// Minimises the cost from a model of the form that has the bases of the trajectories, and says why that ended.
    pub fn fit(self, start: &Model, monitor: &Monitor, budget: Budget) -> Result<(Model, StopReason)> {
        let (encoder, decoder) = (&self.latent.bases.encoder, &self.latent.bases.decoder);
        let (inner_encoder, inner_decoder) = (start.encoder.dot(decoder), encoder.dot(&start.decoder));
        let inner = Model {
            encoder: inner_encoder,
            decoder: inner_decoder,
            offset: encoder.dot(&start.offset),
            ..start.clone()
        };
        let (inner, stop) = match self.solver {
            Solver::Lbfgs => self.by_gradients(&inner, monitor, budget)?,
            Solver::HeldFrame | Solver::Marquardt => self.by_squares(&inner, monitor, budget)?,
        };
        let model = Model {
            encoder: inner.encoder.dot(encoder),
            decoder: decoder.dot(&inner.decoder),
            offset: decoder.dot(&inner.offset),
            ..inner
        };
        Ok((model, stop))
    }

    fn by_gradients(self, start: &Model, monitor: &Monitor, budget: Budget) -> Result<(Model, StopReason)> {
        let Self { problem, latent, form, penalty, .. } = self;
        let with_bases = start.in_coordinates(&start.decoder).to_parameters(form)?;
        let mut parameters = with_bases.without(Block::TrialBasis).without(Block::TestBasis);
        let settings = latent.settings(problem).penalised(penalty);
        let cost = self.own_cost.cloned().unwrap_or_else(|| Arc::new(DerivativeError));
        let objective = &mut Objective::of_rates(&problem.backend, &latent.trajectories, &settings, cost)?;
        let rows: usize = latent.trajectories.iter().map(|run| run.len()).sum();
        let terms = (settings.rank as u64 + 4).pow(form.degree.max(2) as u32 + 1);
        let iterations = (WORK / (8 * rows as u64 * terms + 9_000_000)).clamp(150, 1000) as usize;
        let stop =
            Descent { objective, monitor, form, budget }.run(&mut parameters, Optimizer::Lbfgs { iterations })?;
        Ok((objective.model_in_training(&parameters)?, stop))
    }

    fn by_squares(self, start: &Model, monitor: &Monitor, budget: Budget) -> Result<(Model, StopReason)> {
        let samples = &Samples::new(&self.latent.trajectories)?;
        let rates =
            Rates { samples, form: self.form, tied_input: self.latent.tied_input.as_ref(), penalty: self.penalty };
        let mut fit = rates.start(&start.with_unit_metric()?)?;
        let mut stop = StopReason::Solved;
        // The damping for a ball is not linear in the weights, so one step would not solve that.
        if self.form.ball.is_none() {
            fit = rates.with_frame_held(&fit)?;
        }
        if self.solver == Solver::Marquardt {
            let rule =
                StoppingRule { iterations: MARQUARDT_STEPS, watch: &mut |_| monitor.reason_to_stop(budget.deadline) };
            stop = levenberg_marquardt(&rates, &mut fit, MARQUARDT_STALL, rule);
        }
        monitor.advance(budget.work, None);
        Ok((rates.model(&fit)?, stop))
    }
}
