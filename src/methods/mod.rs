//! The ways of finding a reduced model, behind one trait. None chooses among its models: `select` does that for all alike.

mod conserving;
mod gasnitrom;
mod gasopinf;
mod nitrom;
mod opinf;
mod pod_galerkin;
mod stabilize;

use std::sync::Arc;

use ndarray::Array2;

pub(crate) use self::conserving::conserving_bases;
pub(crate) use self::gasopinf::{RateFitting, Solver, penalty_scale};
pub(crate) use self::opinf::Regression;
pub(crate) use self::stabilize::{centred, conformed, stabilized};
use crate::data::{Dataset, Trajectory};
use crate::error::{Error, Result};
use crate::model::{Dynamics, Model};
use crate::objective::RateCost;
use crate::options::{FitOptions, Method};
use crate::prepare::{Frame, Problem, pod_bases};

/// A way of finding a reduced model, for [`fit_with`](crate::fit_with) and
/// [`check_gradient_with`](crate::check_gradient_with).
///
/// A method says what it minimises, and over which dynamics. The preparation of the data, the starts, the search for
/// a penalty, the validation and the verdict are then the same as for the five that [`Method::implementation`] gives.
/// `examples/new_method.rs` adds a sixth.
pub trait ReductionMethod: Send + Sync {
    /// The spelling in reports and files.
    fn name(&self) -> &str;

    /// Whether its dynamics are stable by construction, so that its models come with a certificate.
    fn is_stable(&self) -> bool;

    /// How it arrives at a model.
    fn approach(&self) -> Approach;

    /// For the [direct](Approach::Direct) approach, a model of the reduced data for each setting that is worth
    /// trying. Validation chooses one, and the model at the same place in the list is then made from all the data.
    fn solve(&self, _problem: &ReducedProblem<'_>) -> Result<Vec<Model>> {
        let cause = format!("the method {} is direct, but gives no model", self.name());
        Err(Error::settings(cause, "Implement its `solve`"))
    }

    /// Refuses the options that it cannot take, and fills in any that it implies.
    fn configure(&self, _data: &Dataset, _options: &mut FitOptions) -> Result<()> {
        Ok(())
    }

    /// Whether its dynamics come from the system's equations. No data are then held out.
    fn is_intrusive(&self) -> bool {
        false
    }

    /// The same method with free dynamics, which [`auto`](FitOptions::auto) may turn to and the advice may name.
    fn without_guarantee(&self) -> Option<&dyn ReductionMethod> {
        None
    }
}

/// How a method arrives at a model.
#[derive(Clone)]
#[non_exhaustive]
pub enum Approach {
    /// By its own [`solve`](ReductionMethod::solve).
    Direct,
    /// By least squares on the time derivatives of the POD coordinates.
    Derivatives,
    /// By L-BFGS on another cost of the rates at those coordinates.
    Rates(Arc<dyn RateCost>),
    /// By training the projection and the dynamics on the error of forecasts.
    Trajectories,
}

impl dyn ReductionMethod + '_ {
    /// Whether it trains on trajectories, rather than find a model on the POD modes.
    pub(crate) fn trains(&self) -> bool {
        matches!(self.approach(), Approach::Trajectories)
    }

    /// Whether one regression is all of it.
    pub(crate) fn is_regression(&self) -> bool {
        matches!(self.approach(), Approach::Derivatives) && !self.is_stable()
    }

    pub(crate) fn own_cost(&self) -> Option<Arc<dyn RateCost>> {
        if let Approach::Rates(cost) = self.approach() { Some(cost) } else { None }
    }
}

impl Method {
    /// The method behind the name.
    pub fn implementation(self) -> &'static dyn ReductionMethod {
        match self {
            Self::PodGalerkin => &pod_galerkin::PodGalerkin,
            Self::OpInf => &opinf::OpInf,
            Self::GasOpInf => &gasopinf::GasOpInf,
            Self::NiTrom => &nitrom::NiTrom,
            Self::GasNiTrom => &gasnitrom::GasNiTrom,
        }
    }

    /// Whether its models come with a certificate.
    pub fn is_stable(self) -> bool {
        self.implementation().is_stable()
    }
}

/// The data as every method sees them: centred, scaled, in their leading POD coordinates, and in a unit of time
/// in which they change by about their own size. [`fit_with`](crate::fit_with) undoes all that in its model.
pub struct ReducedProblem<'a> {
    pub(crate) problem: &'a Problem,
    pub(crate) frame: &'a Frame,
    pub(crate) options: &'a FitOptions,
    pub(crate) trajectories: &'a [Trajectory],
}

impl ReducedProblem<'_> {
    /// The number of latent states. The POD modes of that rank are the first so many coordinates.
    pub fn rank(&self) -> usize {
        self.problem.rank()
    }

    /// The trajectories to fit, without what is held out.
    pub fn trajectories(&self) -> &[Trajectory] {
        self.trajectories
    }

    /// The time derivatives of one of them, given or estimated, with a row for each time.
    pub fn derivatives(&self, trajectory: &Trajectory) -> Result<Array2<f64>> {
        trajectory.rates()
    }

    /// The model that has these dynamics on the POD modes.
    pub fn on_pod_modes(&self, dynamics: Dynamics) -> Result<Model> {
        let bases = pod_bases(self.problem);
        Model::new(bases.encoder, bases.decoder, dynamics)
    }
}
