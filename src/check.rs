//! The checks of the derivatives that a fit would follow.

use std::sync::Arc;

use ndarray::Array2;

use crate::data::{Dataset, Sweep, Trajectory};
use crate::error::{Error, Result};
use crate::methods::{Approach, ReductionMethod, conformed};
use crate::model::{Block, Form, Model, Parameters, Sizes};
use crate::objective::{
    CostSettings, DerivativeError, GradientCheck, GradientReport, JacobianCheck, Objective, Output,
};
use crate::options::FitOptions;
use crate::pilot::Pilot;
use crate::prepare::{Latent, Problem, Restatement, check_request, pod_bases, prepare};
use crate::runtime::monitor::Monitor;
use crate::train::Schedule;

const SNAPSHOTS: usize = 5;
const TRAJECTORIES: usize = 8;
/// The Jacobian's check takes this many windows for each latent state, so that they determine the decoder.
const WINDOWS_PER_STATE: usize = 3;

/// Runs the three-way [`GradientCheck`] on the cost that [`fit`](crate::fit) would minimise with
/// these data and options, over the first few snapshots and at seeded random parameters.
///
/// If the fit would use Levenberg–Marquardt, the report also has the check of its Jacobian.
pub fn check_gradient(data: &Dataset, options: &FitOptions) -> Result<GradientReport> {
    check_gradient_with(options.method.implementation(), data, options)
}

/// Like [`check_gradient`], for any method. It takes the place of [`FitOptions::method`].
pub fn check_gradient_with(
    method: &dyn ReductionMethod,
    data: &Dataset,
    options: &FitOptions,
) -> Result<GradientReport> {
    let approach = method.approach();
    if matches!(approach, Approach::Direct) {
        return Err(Error::settings(format!("{} minimises no cost", method.name()), "Check another method"));
    }
    let options = &mut options.clone();
    method.configure(data, options)?;
    check_request(data, options)?;
    let sweep = Sweep::alone(&data.snapshots());
    let data = &data.without_outliers()?;
    let pilot = Pilot::new(data, options, &Monitor::new(&sweep.team, &sweep.watch))?;
    let data = pilot.as_ref().map_or(data, |pilot| &pilot.data);
    let problem = &prepare(&Restatement::new(data, options, false)?, &sweep, data.survey(&sweep)?)?.problem;
    let form = problem.form(method.is_stable(), problem.rests[0]);
    let penalty = options.recipe.penalty.unwrap_or(1e-3);
    let substeps = problem.first_substeps().max(2);
    let completed = |settings: CostSettings| CostSettings { substeps, ..settings }.penalised(penalty);
    let uses_marquardt = Schedule::new(problem).uses_marquardt(&options.recipe.stages);

    let runs = problem.trajectories.iter().take(TRAJECTORIES);
    let heads: Vec<_> = runs.map(|run| run.slice(0..run.len().min(SNAPSHOTS))).collect();
    if method.trains() {
        let mut objective = Objective::trajectory(&problem.backend, &heads, &completed(problem.settings.clone()))?;
        let mut point = random_point(form, &Block::BASES, objective.sizes())?;
        if problem.fits_first_states() {
            point = point.with(Block::Departures, &Array2::zeros((heads.len(), problem.rank())));
        }
        let check = || {
            let model = random_model(problem, &heads, &problem.settings, form)?;
            JacobianCheck::of_forecasts(
                &spread_windows(problem),
                &problem.settings,
                form,
                &model,
                problem.fits_first_states(),
                penalty,
            )
        };
        let jacobian = uses_marquardt.then(check).transpose()?;
        return Ok(GradientReport { jacobian, ..GradientCheck::run(&mut objective, &point)? });
    }
    let latent = Latent::new(problem, &heads, pod_bases(problem), SNAPSHOTS)?;
    let settings = CostSettings { output: Output::State, ..latent.settings(problem) };
    let cost = method.own_cost().unwrap_or_else(|| Arc::new(DerivativeError));
    let mut objective =
        Objective::of_rates(&problem.backend, &latent.trajectories, &completed(settings.clone()), cost)?;
    let point = random_point(form, &[], objective.sizes())?;
    let check = || {
        let model = random_model(problem, &latent.trajectories, &settings, form)?;
        JacobianCheck::of_rates(&latent.trajectories, latent.tied_input.as_ref(), form, &model, penalty)
    };
    let solves_squares = uses_marquardt && form.stable && matches!(approach, Approach::Derivatives);
    Ok(GradientReport {
        jacobian: solves_squares.then(check).transpose()?,
        ..GradientCheck::run(&mut objective, &point)?
    })
}

fn random_point(form: Form, bases: &[Block], sizes: Sizes) -> Result<Parameters> {
    let blocks = [&form.blocks(), bases].concat();
    let members = (0..form.members as u64).map(|seed| Parameters::random(&blocks, sizes, seed));
    Parameters::family(&members.collect::<Result<Vec<_>>>()?)
}

/// A model of the form for these runs. It is drawn from the stable ones, so that no forecast of it blows up.
fn random_model(problem: &Problem, runs: &[Trajectory], settings: &CostSettings, form: Form) -> Result<Model> {
    let objective = Objective::trajectory(&problem.backend, runs, settings)?;
    let point = random_point(Form { stable: true, ..form }, &Block::BASES, objective.sizes())?;
    conformed(objective.model_in_training(&point)?, form, &settings.input)
}

/// Short windows from all over the data.
fn spread_windows(problem: &Problem) -> Vec<Trajectory> {
    let count = (WINDOWS_PER_STATE * problem.rank()).div_ceil(problem.trajectories.len());
    let windows = |run: &Trajectory| -> Vec<Trajectory> {
        let starts = (0..run.len() - 1).step_by(run.len().div_ceil(count));
        starts.map(|start| run.slice(start..run.len().min(start + SNAPSHOTS))).collect()
    };
    problem.trajectories.iter().take(WINDOWS_PER_STATE * problem.rank()).flat_map(windows).collect()
}
