//! The five methods behind one call, [`fit`].

mod centre;
mod descent;
mod fingerprint;
mod fold;
mod frame;
mod galerkin;
mod gasopinf;
mod journal;
mod monitor;
mod opinf;
mod options;
mod prepare;
mod recipe;
mod report;
mod run;
mod schedule;
mod search;
mod session;
mod starts;
mod timing;
mod windows;

use std::collections::BTreeMap;

use self::frame::Frame;
use self::journal::Journal;
use self::monitor::{Deadline, Monitor};
pub use self::options::{Equations, Execution, FitOptions, Method, Observer, Preparation, Progress, Rank};
use self::prepare::{Prepared, prepare};
pub use self::recipe::{Optimizer, Recipe, Stage, Start, Windows};
pub use self::report::{Fit, FitReport, Trial};
use self::session::{Session, Trained, quadratic_penalty};
use crate::backend::Backend;
use crate::data::Dataset;
use crate::error::{Error, Result};
use crate::model::{Block, Metadata, Parameters};
use crate::objective::{GradientCheck, GradientReport, InputMatrix, Objective};
use crate::optimize::StopReason;

/// Fits a reduced model to data.
///
/// The same data and options give the same model on one machine, whatever the thread count,
/// unless a time budget or an interruption cuts the fit short.
pub fn fit(data: &Dataset, options: &FitOptions) -> Result<Fit> {
    let equations =
        (options.method == Method::PodGalerkin).then(|| galerkin::equations(options, data.inputs())).transpose()?;
    let (session, frame, mut notices) = open(data, options)?;
    let all = &session.problem.trajectories;
    let trained = match (options.method, equations) {
        (_, Some(equations)) => session.galerkin(&frame, equations)?,
        (Method::OpInf, _) => session.opinf(all, &session.latent(all, session.pod_bases())?, options.recipe.penalty)?,
        (Method::GasOpInf, _) => session.gasopinf(&frame)?,
        _ => session.train_on_trajectories(&frame)?,
    };
    session.journal.write()?;

    let Trained { model, start, start_trials, penalty, penalty_trials, horizons, substeps, stop } = trained;
    let windows = session.windows_of(all, horizons.last().copied().unwrap_or(2));
    let cost = session.cost_of(&mut session.judge(&windows, substeps)?, &model)?;
    let cost_with_halved_steps = session.cost_of(&mut session.judge(&windows, 2 * substeps)?, &model)?;
    if matches!(options.method, Method::NiTrom | Method::GasNiTrom)
        && cost.is_finite()
        && !run::steps_agree(cost, cost_with_halved_steps)
    {
        notices.push(format!(
            "halving the time step moves the cost from {cost:.2e} to {cost_with_halved_steps:.2e}, so the model may lean on its \
             integrator's error; try more --substeps"
        ));
    }
    let mut model = frame.export(&model)?;
    model.output = options.output.matrix(data.width())?;
    if model.certificate()?.is_some_and(|certificate| !certificate.holds()) {
        return Err(Error::numerical(
            "the model's decay is lost in rounding, so it has no certificate",
            "Raise the margin, or lower the rank",
        ));
    }
    let tally = *session.monitor.tally();
    let report = FitReport {
        backend: session.backend.to_string(),
        captured_energy: frame.subspace.captured(model.rank()),
        preprojection: frame.subspace.dimension(),
        scaling: frame.subspace.normalizer.description.to_owned(),
        time_unit: frame.time_unit,
        start,
        start_trials,
        penalty,
        penalty_trials,
        horizons: horizons.iter().map(|horizon| (horizon - 1) * frame.stride + 1).collect(),
        substeps,
        cost,
        cost_with_halved_steps,
        stop: if session.monitor.interrupted() { StopReason::Interrupted } else { stop },
        gradients: tally.gradients,
        overhead: if tally.total.is_zero() { 0.0 } else { 1.0 - tally.on_data.div_duration_f64(tally.total) },
        seconds: session.monitor.started.elapsed().as_secs_f64(),
        notices,
    };
    model.metadata = metadata(data, options, &report);
    Ok(Fit { model, report })
}

/// Runs the three-way [`GradientCheck`] on the cost that [`fit`] would minimise with these data
/// and options, over the first few snapshots and at seeded random parameters.
pub fn check_gradient(data: &Dataset, options: &FitOptions) -> Result<GradientReport> {
    const SNAPSHOTS: usize = 5;
    const TRAJECTORIES: usize = 8;
    let (session, ..) = open(data, options)?;
    let heads: Vec<_> = session
        .problem
        .trajectories
        .iter()
        .take(TRAJECTORIES)
        .map(|run| run.slice(0..run.len().min(SNAPSHOTS)))
        .collect();
    let form = session.form(options.method.is_stable());
    let mut blocks = if form.stable { Block::STABLE.to_vec() } else { Block::FREE.to_vec() };
    blocks.extend(form.learned_input.then_some(Block::Input));
    blocks.extend(Block::TRAPPING.into_iter().filter(|_| form.trapping));
    let mut settings = session.problem.settings.clone();
    settings.substeps = session.first_substeps().max(2);
    settings.penalties.extend(quadratic_penalty(options.recipe.penalty.unwrap_or(1e-3)));
    let mut objective = match options.method {
        Method::PodGalerkin => return Err(Error::settings("pod-galerkin minimises no cost", "Check another method")),
        Method::OpInf | Method::GasOpInf => {
            let latent = session.latent(&heads, session.pod_bases())?;
            settings.input = latent.tied_input.map_or(InputMatrix::Learned, InputMatrix::Tied);
            Objective::derivative(&session.backend, &latent.trajectories, &settings)?
        }
        Method::NiTrom | Method::GasNiTrom => {
            blocks.extend(Block::BASES);
            Objective::trajectory(&session.backend, &heads, &settings)?
        }
    };
    let point = Parameters::random(&blocks, objective.sizes(), 0)?;
    GradientCheck::run(&mut objective, &point)
}

fn open<'a>(data: &Dataset, options: &'a FitOptions) -> Result<(Session<'a>, Frame, Vec<String>)> {
    let mut monitor = Monitor::new(&options.execution);
    let backend = options.execution.backend.clone().map_or_else(Backend::open, Ok)?;
    monitor.begin("reducing the data", 0.0);
    let Prepared { frame, problem, notices } = prepare(data, options, &backend)?;
    let journal = Journal::open(data, options, &problem)?;
    // The passes over large data cannot be cut short, and must not use up the time for training.
    monitor.deadline = Deadline::after(options.execution.time_budget);
    Ok((
        Session { backend, problem, method: options.method, recipe: &options.recipe, monitor, journal },
        frame,
        notices,
    ))
}

fn metadata(data: &Dataset, options: &FitOptions, report: &FitReport) -> Metadata {
    let settings = [
        ("trapping", options.trapping.to_string()),
        ("scaling", report.scaling.clone()),
        ("preprojection", report.preprojection.to_string()),
        ("start", report.start.clone()),
        ("penalty", format!("{:e}", report.penalty)),
        ("horizons", format!("{:?}", report.horizons)),
        ("substeps", report.substeps.to_string()),
        ("stop", report.stop.to_string()),
        ("version", env!("CARGO_PKG_VERSION").to_owned()),
    ];
    Metadata {
        method: options.method.to_string(),
        settings: BTreeMap::from(settings.map(|(name, value)| (name.to_owned(), value))),
        ..Metadata::of(data)
    }
}
