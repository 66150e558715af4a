//! The gradient check, on the cost that a fit would minimise.

use ndarray::Array2;

use crate::data::{Dataset, Sweep};
use crate::error::{Error, Result};
use crate::methods::{Basis, Latent};
use crate::model::{Block, Parameters};
use crate::objective::{CostSettings, GradientCheck, GradientReport, Objective};
use crate::options::{FitOptions, Method};
use crate::prepare::{Restatement, check_request, prepare};

const SNAPSHOTS: usize = 5;
const TRAJECTORIES: usize = 8;

/// Runs the three-way [`GradientCheck`] on the cost that [`fit`](crate::fit) would minimise with
/// these data and options, over the first few snapshots and at seeded random parameters.
pub fn check_gradient(data: &Dataset, options: &FitOptions) -> Result<GradientReport> {
    check_request(data, options)?;
    let sweep = Sweep::alone(&data.snapshots());
    let problem = prepare(&Restatement::new(data, options)?, &sweep, data.survey(&sweep)?)?.problem;
    let runs = problem.trajectories.iter().take(TRAJECTORIES);
    let heads: Vec<_> = runs.map(|run| run.slice(0..run.len().min(SNAPSHOTS))).collect();
    let mut blocks = problem.form(options.method.is_stable(), problem.rests[0]).blocks();
    let completed = |mut settings: CostSettings| {
        settings.substeps = problem.first_substeps().max(2);
        settings.penalised(options.recipe.penalty.unwrap_or(1e-3))
    };
    let mut objective = match options.method {
        Method::PodGalerkin => return Err(Error::settings("pod-galerkin minimises no cost", "Check another method")),
        Method::OpInf | Method::GasOpInf => {
            let latent = Latent::new(&problem, &heads, Basis::Pod.of(&problem, &heads)?, SNAPSHOTS)?;
            Objective::derivative(&problem.backend, &latent.trajectories, &completed(latent.settings(&problem)))?
        }
        Method::NiTrom | Method::GasNiTrom => {
            blocks.extend(Block::BASES);
            Objective::trajectory(&problem.backend, &heads, &completed(problem.settings.clone()))?
        }
    };
    let members = (0..heads[0].members() as u64).map(|seed| Parameters::random(&blocks, objective.sizes(), seed));
    let mut point = Parameters::family(&members.collect::<Result<Vec<_>>>()?)?;
    if problem.fits_first_states() && options.method.trains() {
        point = point.with(Block::Departures, &Array2::zeros((heads.len(), problem.rank())));
    }
    GradientCheck::run(&mut objective, &point)
}
