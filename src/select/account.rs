//! Putting together the report of a fit.

use std::collections::BTreeMap;

use super::advice::Evidence;
use super::assessment::assess;
use super::candidate::{Candidate, Outcome, Selection, Source};
use super::verdict::Fault;
use super::{FitReport, HeldOut, Trial, prescribed};
use crate::data::{Dataset, Trajectory};
use crate::error::Result;
use crate::methods::{Approach, ReductionMethod};
use crate::model::{Form, LOOSE_BALL, Metadata, Model, Monomials, Rest, TrainedRange};
use crate::options::{FitOptions, Optimizer, Stage};
use crate::pilot::unlearnable_inputs;
use crate::prepare::{Prepared, Problem, longest};
use crate::runtime::linalg::sum_of_squares;
use crate::runtime::progress::StopReason;
use crate::train::{Schedule, TrainingState, steps_agree, windows};
use crate::validate::Reach;

/// A projector that enlarges some states this many times is worth a remark.
const OBLIQUE: f64 = 10.0;
/// So is this share of missing readings.
const OFTEN_UNREAD: f64 = 0.1;

/// `description` is of the data that were held out, if any were. `unlearnable` tells of inputs whose effect the data
/// cannot show.
pub(super) fn report(
    data: &Dataset,
    selection: Selection<'_>,
    prepared: &Prepared,
    description: Option<String>,
    outcome: &Outcome,
    ball_to_data: Option<f64>,
    unlearnable: &[String],
) -> Result<FitReport> {
    let Selection { method, options, frame, .. } = selection;
    let (problem, monitor) = (selection.problem(), selection.trainer.monitor);
    let (chosen, state) = (&outcome.chosen, outcome.saved());
    // A prescribed recipe's candidates were scored by their training cost, which is no error of the validation set.
    let is_prescribed = prescribed::last_stage(method, options).is_some();
    let tried = if is_prescribed { &[][..] } else { &outcome.tried };
    let held_out = assess(selection, outcome, tried, outside(prepared)?, data.state_names())?;
    let held_out = HeldOut { data: description, ..held_out };
    let reach = if held_out.horizon.is_some() { Reach::Short } else { Reach::Long };
    let cut_short = monitor.cut_short();
    let is_underdetermined =
        held_out.data.is_none() && !method.is_intrusive() && is_matched_at_will(problem, &state.model);
    let fault = match unlearnable {
        [] => Fault::of(&held_out, data.width(), is_underdetermined || is_seldom_read(data, &state.model)),
        sentences => Some(Fault::Unlearnable(sentences)),
    };
    let evidence = Evidence { selection, data, tried, held_out: &held_out, cut_short };
    let advice = fault.as_ref().map(|fault| evidence.advice(fault)).transpose()?;

    let mut horizons = state.horizons.clone();
    let last_stage = options.recipe.stages.last();
    if horizons.is_empty() {
        let longest = if reach == Reach::Short { problem.short_horizon() } else { longest(&problem.trajectories) };
        horizons.push(last_stage.map_or(longest, |stage| stage.horizon.min(longest)));
    }
    let stage = last_stage.copied().unwrap_or(Stage::new(2, Optimizer::Lbfgs { iterations: 0 }));
    let is_marquardt = last_stage.map_or(selection.schedule().is_marquardt, |last| last.optimizer.is_marquardt());
    let windows = windows(problem, &problem.trajectories, &Stage { horizon: horizons[horizons.len() - 1], ..stage });
    let [cost, cost_with_halved_steps] = costs(problem, state, &windows, is_marquardt)?;
    let mut notices = notices(selection, prepared, chosen.form);
    let has_fixed_steps = chosen.is_trained() && (!is_marquardt || problem.substeps.is_some());
    if has_fixed_steps && cost.is_finite() && !steps_agree(cost, cost_with_halved_steps) {
        notices.push(format!(
            "halving the time step moves the cost from {cost:.2e} to {cost_with_halved_steps:.2e}, so the model may lean on its \
             integrator's error; try more --substeps"
        ));
    }
    let projector_norm = state.model.projector_norm()?.filter(|_| problem.sensors.is_none());
    let tally = *monitor.tally();
    let untrained = if method.trains() && !chosen.is_trained() { StopReason::StartOptimal } else { state.stop };
    let scaling = if problem.sensors.is_some() {
        "each sensor by its own spread"
    } else {
        &frame.subspace.normalizer.description
    };
    Ok(FitReport {
        verdict: Fault::verdict(fault.as_ref()),
        advice,
        caveats: [
            guarantee_caveats(selection, chosen, ball_to_data, projector_norm),
            caveats(selection, outcome, &held_out),
        ]
        .concat(),
        held_out,
        form: chosen.form.rest,
        ball_to_data,
        projector_norm,
        margin: chosen.form.stable.then(|| chosen.form.margin / frame.time_unit),
        backend: problem.backend.to_string(),
        captured_energy: frame.subspace.captured(problem.rank()),
        preprojection: frame.subspace.dimension(),
        scaling: scaling.to_owned(),
        time_unit: frame.time_unit,
        optimizer: match chosen.source {
            Source::Derivatives { solver, .. } if !method.trains() => solver.optimizer().unwrap_or("none").to_owned(),
            _ if state.optimizers.is_empty() => "none".to_owned(),
            _ => state.optimizers.join(", then "),
        },
        own_first_states: chosen.is_trained()
            && (problem.sensors.is_some() || (problem.noise.is_some() && !is_prescribed)),
        start_trials: start_trials(&outcome.tried, method, chosen, reach),
        penalty_trials: penalty_trials(&outcome.tried, chosen, reach),
        start: if method.is_regression() { "none".to_owned() } else { chosen.start.clone() },
        penalty: state.penalty,
        horizons: horizons.iter().map(|horizon| (horizon - 1) * frame.stride + 1).collect(),
        substeps: state.substeps,
        cost,
        cost_with_halved_steps,
        stop: cut_short.unwrap_or(untrained),
        gradients: tally.gradients,
        overhead: if tally.total.is_zero() { 0.0 } else { 1.0 - tally.on_data.div_duration_f64(tally.total) },
        seconds: monitor.started.elapsed().as_secs_f64(),
        notices,
        attempts: Vec::new(),
        flags: None,
        work: tally.work,
    })
}

/// The mean squared norm of what the pre-projection leaves out of a scored snapshot.
pub(super) fn outside(Prepared { problem, frame, test, .. }: &Prepared) -> Result<f64> {
    let kept = frame.subspace.captured(frame.subspace.dimension());
    let energy =
        |run: &Trajectory| Ok(sum_of_squares(&run.states()?) / (run.len() * problem.trajectories.len()) as f64);
    let inside = problem.trajectories.iter().map(energy).sum::<Result<f64>>()?;
    let is_complete = frame.subspace.dimension() == frame.subspace.normalizer.factor.len();
    Ok(test.as_ref().map_or(if is_complete { 0.0 } else { inside * (1.0 - kept).max(0.0) / kept }, |test| test.outside))
}

/// Whether the data have fewer than two steps for each weight of a rate.
fn is_matched_at_will(problem: &Problem, model: &Model) -> bool {
    problem.trajectories.iter().map(|run| run.len() - 1).sum::<usize>() < 2 * Monomials::of(&model.dynamics).count()
}

/// Whether gaps leave some state no more readings than its rate has weights.
fn is_seldom_read(data: &Dataset, model: &Model) -> bool {
    let mut gaps = vec![0; data.width()];
    data.trajectories().iter().flat_map(Trajectory::unread_cells).for_each(|cell| gaps[cell.state] += 1);
    let (snapshots, most) = (data.trajectories().iter().map(Trajectory::len).sum::<usize>(), gaps.into_iter().max());
    most.is_some_and(|most| 2 * most > snapshots && snapshots - most <= Monomials::of(&model.dynamics).count())
}

/// The inputs whose effect cannot be learned, judged against the states that the model has or sees.
pub(super) fn unlearnable(data: &Dataset, options: &FitOptions, problem: &Problem) -> Result<Vec<String>> {
    let seen = |run: &Trajectory| {
        let states = match problem.sensors {
            Some(_) => problem.observe(&run.states()?)?,
            None => run.states()?.slice(ndarray::s![.., ..problem.rank()]).to_owned(),
        };
        Ok(Trajectory::new(run.times().to_vec(), states)?.with_input(run.input.clone()))
    };
    let runs = problem.trajectories.iter().filter(|_| data.inputs() > 0).map(seen).collect::<Result<Vec<_>>>()?;
    unlearnable_inputs(&runs, data, options)
}

/// What was assumed or estimated before the fit proper.
pub(super) fn pilot_caveats(data: &Dataset, model: &Model) -> Vec<String> {
    let delayed = (!model.delays().is_empty())
        .then(|| "before a record begins, each input is taken to have stood at its first value".to_owned());
    let unread: usize = data.trajectories().iter().map(|run| run.unread_cells().count()).sum();
    let share = unread as f64 / data.trajectories().iter().map(|run| run.len() * run.width()).sum::<usize>() as f64;
    let filled = (share > OFTEN_UNREAD).then(|| {
        format!(
            "{:.0}% of the readings are missing and were estimated from all the others, so the held-out error may be \
             too low",
            100.0 * share
        )
    });
    delayed.into_iter().chain(filled).collect()
}

fn guarantee_caveats(
    selection: Selection<'_>,
    chosen: &Candidate,
    ball_to_data: Option<f64>,
    projector_norm: Option<f64>,
) -> Vec<String> {
    let loose = ball_to_data.filter(|&ratio| ratio > LOOSE_BALL).map(|ratio| {
        format!(
            "the certified ball is far larger than the data, {ratio:.0e} times: it rules out a blow-up, but not a \
             forecast that strays far"
        )
    });
    let imposed = selection.options.confine.filter(|_| !chosen.form.stable).map(|factor| {
        format!(
            "this model has no certificate; a wall keeps it within {factor} times the data, which is a weaker \
             guarantee, imposed and not learned"
        )
    });
    let oblique = projector_norm.filter(|&norm| norm > OBLIQUE).map(|norm| {
        format!(
            "the projection enlarges some states {norm:.0} times, so the model amplifies states unlike the data, and \
             its optimal growth is an artefact"
        )
    });
    [loose, imposed, oblique].into_iter().flatten().collect()
}

fn caveats(selection: Selection<'_>, outcome: &Outcome, held_out: &HeldOut) -> Vec<String> {
    let chaotic = held_out.horizon.map(|horizon| {
        format!("the model is chaotic, so it was judged by forecasts of {horizon} snapshots; much longer ones lose track of the data")
    });
    let is_rejected = selection.holds_out() && outcome.refitted.is_none() && outcome.chosen.source != Source::Given;
    let fitted = match held_out.data {
        None => Some("nothing was held out, so the verdict rests on the training data alone; --test takes other runs"),
        Some(_) if is_rejected && selection.trainer.monitor.cut_short().is_none() => Some(
            "a refit to all the data did worse and was rejected, so the saved model has not seen the held-out part",
        ),
        Some(_) => None,
    };
    chaotic.into_iter().chain(fitted.map(str::to_owned)).collect()
}

/// The trajectory cost with the training state's steps, and with halved ones.
fn costs(problem: &Problem, state: &TrainingState, windows: &[Trajectory], is_marquardt: bool) -> Result<[f64; 2]> {
    if (is_marquardt || state.horizons.is_empty()) && problem.substeps.is_none() {
        let stepping = problem.stepping(state.cost.unwrap_or(1e-8).sqrt(), longest(windows));
        // At a high rank, fitting first states takes as long as training.
        let own_first_states = !state.horizons.is_empty() || problem.sensors.is_some();
        let cost = |stepping| problem.controlled_cost(&state.model, windows, stepping, own_first_states);
        return Ok([cost(stepping)?, cost(stepping.halved())?]);
    }
    Ok([
        problem.cost_of(&state.model, windows, state.substeps)?,
        problem.cost_of(&state.model, windows, 2 * state.substeps)?,
    ])
}

fn notices(selection: Selection<'_>, prepared: &Prepared, form: Form) -> Vec<String> {
    let (Selection { method, options, .. }, stride) = (selection, prepared.frame.stride);
    let form = match form.rest {
        _ if !form.stable || options.trapping => None,
        Rest::Trapping if prepared.restless => Some(
            "the data do not decay, so the model has the trapping form, as with --trapping; --no-trapping forbids it",
        ),
        Rest::LearnedEquilibrium | Rest::KnownEquilibrium if prepared.restless => {
            Some("the data do not decay, but this model must come to rest. For a limit cycle or chaos use --trapping")
        }
        Rest::LearnedEquilibrium if !prepared.problem.is_driven() => Some(
            "the data do not decay to zero, so the equilibrium is learned; give it with --equilibrium if it is known",
        ),
        _ => None,
    };
    let mut notices: Vec<String> = form.into_iter().map(str::to_owned).collect();
    let is_solved = method.is_regression() || matches!(method.approach(), Approach::Direct);
    if is_solved && !options.recipe.starts.is_empty() {
        notices.push(format!("{} is solved directly on the POD modes, so the given start is not used", method.name()));
    }
    if !is_solved && method.own_cost().is_none() && options.recipe.stages.is_empty() {
        notices.extend(Schedule::new(&prepared.problem).changed_optimizer());
    }
    if stride > 1 {
        notices.push(format!("the data are finely sampled, so one snapshot in {stride} is trained on"));
    }
    notices
}

/// Each start as it was, and the best model that was trained from it.
fn start_trials(
    tried: &[Candidate],
    method: &dyn ReductionMethod,
    chosen: &Candidate,
    reach: Reach,
) -> Vec<Trial<String>> {
    let mut trials: Vec<Trial<String>> = Vec::new();
    for candidate in
        tried.iter().filter(|candidate| candidate.form.stable == chosen.form.stable && !method.is_regression())
    {
        let value =
            if candidate.is_trained() { format!("{}, trained", candidate.start) } else { candidate.start.clone() };
        let cost = candidate.scores.at(reach).error().powi(2);
        match trials.iter_mut().find(|trial| trial.value == value) {
            Some(trial) => trial.cost = trial.cost.min(cost),
            None => trials.push(Trial { value, cost }),
        }
    }
    trials
}

/// The models that differ from the chosen one by their penalty alone.
fn penalty_trials(tried: &[Candidate], chosen: &Candidate, reach: Reach) -> Vec<Trial<f64>> {
    let kind = |candidate: &Candidate| {
        let Candidate { start, source, form, .. } = candidate;
        (
            start.clone(),
            std::mem::discriminant(source),
            form.stable,
            form.rest,
            candidate.state().horizons.last().copied(),
        )
    };
    let is_sibling = |candidate: &&Candidate| kind(candidate) == kind(chosen);
    let trial = |candidate: &Candidate| Trial {
        value: candidate.state().penalty,
        cost: candidate.scores.at(reach).error().powi(2),
    };
    let mut trials: Vec<Trial<f64>> = tried.iter().filter(is_sibling).map(trial).collect();
    trials.sort_by(|left, right| right.value.total_cmp(&left.value));
    trials.dedup_by_key(|trial| trial.value);
    trials
}

/// Exporting a model keeps its latent coordinates, so those of training serve, unless states are hidden.
pub(super) fn trained_range(
    data: &Dataset,
    problem: &Problem,
    trained: &Model,
    exported: &Model,
) -> Result<TrainedRange> {
    let mut range = TrainedRange::default();
    for (given, reduced) in data.trajectories().iter().zip(&problem.trajectories) {
        let (run, model) = if problem.sensors.is_some() { (given, exported) } else { (reduced, trained) };
        range.include(&(&run.states()? - &model.offset).dot(&model.encoder.t()), &given.input.at(given.times()));
    }
    Ok(range)
}

/// What the projection misses of the runs' first states, against their size or, if they begin near rest, the runs' own.
pub(super) fn first_state_error(problem: &Problem, model: &Model) -> Result<Option<f64>> {
    let (mut missed, mut size) = (0.0, 0.0);
    for run in &problem.trajectories {
        let moved = &run.states()? - &model.offset;
        missed += sum_of_squares(&(model.decoder.dot(&model.encoder.dot(&moved.row(0))) - moved.row(0)));
        size += sum_of_squares(&moved.row(0)).max(sum_of_squares(&moved) / run.len() as f64);
    }
    // Two digits, which any JSON gives back exactly.
    Ok(Some((100.0 * (missed / size).sqrt()).round() / 100.0)
        .filter(|error| error.is_finite() && problem.sensors.is_none()))
}

pub(super) fn metadata(data: &Dataset, method: &str, report: &FitReport) -> Metadata {
    let settings = [
        ("trapping", (report.form == Rest::Trapping).to_string()),
        ("form", report.form.to_string()),
        ("scaling", report.scaling.clone()),
        ("preprojection", report.preprojection.to_string()),
        ("start", report.start.clone()),
        ("penalty", format!("{:e}", report.penalty)),
        ("horizons", format!("{:?}", report.horizons)),
        ("substeps", report.substeps.to_string()),
        ("stop", report.stop.to_string()),
        ("verdict", report.verdict.to_string()),
        ("held_out", report.held_out.data.clone().unwrap_or_else(|| "nothing".to_owned())),
        ("version", env!("CARGO_PKG_VERSION").to_owned()),
    ];
    Metadata {
        method: method.to_owned(),
        settings: BTreeMap::from(settings.map(|(name, value)| (name.to_owned(), value))),
        ..Metadata::of(data)
    }
}
