//! The report of a fit, as text.

use super::console::field;
use super::{CommandResult, inspect};
use crate::report::digits::percent;
use crate::report::guarantee::input_action;
use crate::{Attempt, FitReport, HeldOut, Model, Rest, Verdict};

/// What the command and Python each say in their own way.
pub struct Surroundings {
    /// The file that the model was saved to, if any.
    pub saved: Option<String>,
    /// How to forecast with the model and test it on other data.
    pub how_to_use: &'static str,
    /// How to see where its forecasts go wrong.
    pub how_to_look: &'static str,
    /// The errors on each training run, if they were computed.
    pub training_errors: Vec<String>,
}

/// The whole report. It begins with what a user asks first, and ends with the optimiser's details.
pub fn lines(model: &Model, report: &FitReport, surroundings: Surroundings) -> CommandResult<Vec<String>> {
    let sections = [
        headline(model, report, &surroundings),
        held_out(report),
        surroundings.training_errors,
        inspect::certificate(model)?,
        choices(model, report),
        attempts(report),
    ];
    Ok(Vec::from_iter(sections.into_iter().filter(|lines| !lines.is_empty())).join(&String::new()))
}

/// Whether the model is good, how good, and what to do next.
fn headline(model: &Model, report: &FitReport, surroundings: &Surroundings) -> Vec<String> {
    let advice = report.advice.as_ref().map(|advice| format!(": {advice}")).unwrap_or_default();
    let guarantee = match (model.lyapunov(), model.confinement()) {
        (Some(_), _) => "no forecast can blow up, as the certificate below proves",
        (None, Some(_)) => "no forecast can pass the wall, which was imposed and not learned",
        (None, None) => "none: a forecast may blow up",
    };
    let next = if report.verdict == Verdict::Good { surroundings.how_to_use } else { surroundings.how_to_look };
    let mut lines = vec![
        field("verdict", format!("{}{advice}", report.verdict)),
        field("error", accuracy(&report.held_out)),
        field("guarantee", guarantee),
    ];
    lines.extend(report.caveats.iter().map(|caveat| field("caveat", caveat)));
    lines.extend(surroundings.saved.iter().map(|file| field("saved", file)));
    lines.push(field("next", next));
    lines
}

/// The error on the held-out data, and the worst of the others if that reads differently.
fn accuracy(held_out: &HeldOut) -> String {
    let data = if held_out.data.is_some() { "held-out data" } else { "the training data" };
    if !held_out.error.is_finite() {
        return format!("a forecast of {data} blows up or reaches a wall");
    }
    let own = format!("{} of the data's variation, in forecasts of {data}", percent(held_out.error));
    let worst = held_out.worst_error();
    if !worst.is_finite() {
        format!("{own}, but one of the training data blows up or reaches a wall")
    } else if percent(worst) != percent(held_out.error) {
        format!("{own}, and {} in those of the training data", percent(worst))
    } else {
        own
    }
}

/// The table of what `--auto` tried, and the flags that repeat its choice.
fn attempts(report: &FitReport) -> Vec<String> {
    let Some(flags) = &report.flags else { return Vec::new() };
    let line = |attempt: &Attempt| {
        let Attempt { rank, degree, decoder, history, parameters, guarantee, seconds, .. } = attempt;
        let remarks = [
            (attempt.bilinear, "  bilinear"),
            (attempt.feedthrough, "  feedthrough"),
            (attempt.delay, "  delay"),
            (attempt.is_chaotic, "  (of short forecasts)"),
            (attempt.is_kept, "  kept"),
        ];
        let remarks: String = remarks.into_iter().filter_map(|(applies, remark)| applies.then_some(remark)).collect();
        let error = error(attempt.error);
        format!(
            "{rank:>4}{degree:>8}  {decoder:<10}{history:>7}{parameters:>12}  {guarantee:<14}{error:>10}{seconds:>9.1}{remarks}"
        )
    };
    let header = "rank  degree  decoder   history  parameters  guarantee       held out  seconds".to_owned();
    [header].into_iter().chain(report.attempts.iter().map(line)).chain([field("to repeat it", flags)]).collect()
}

/// The degree, and whatever else sets a model apart from a plain one.
pub fn terms(model: &Model) -> Vec<String> {
    let mut lines = vec![field("dynamics", ["linear", "quadratic", "cubic"][model.dynamics().degree() - 1])];
    lines.extend(model.curvature().map(|_| field("decoder", "quadratic")));
    lines.extend(
        model.history().map(|history| {
            field("history", format!("a forecast infers its state from {} snapshots", history.snapshots))
        }),
    );
    lines.extend(model.parameters().iter().map(|range| {
        let name = model.metadata().input_names.get(range.input).cloned();
        let name = name.unwrap_or_else(|| format!("input {}", range.input + 1));
        field("parameter", format!("{name}, from {} to {}", range.lowest, range.highest))
    }));
    lines.extend(input_action(model).into_iter().map(|own| field(&own.heading, own.text)));
    lines
}

fn choices(model: &Model, report: &FitReport) -> Vec<String> {
    let judged_by = if report.held_out.data.is_some() { "held-out error" } else { "training cost" };
    let among = |count: usize| if count > 1 { format!(", the best of {count} by {judged_by}") } else { String::new() };
    let horizons: Vec<String> = report.horizons.iter().map(usize::to_string).collect();
    let form = match report.form {
        Rest::KnownEquilibrium if model.lyapunov().is_some() => "comes to rest at zero, or at the given equilibrium",
        Rest::LearnedEquilibrium if model.lyapunov().is_some() => "comes to rest at a learned equilibrium",
        _ if model.lyapunov().is_some() => "trapping: enters a ball about a learned centre",
        Rest::KnownEquilibrium => "unconstrained",
        _ => "unconstrained, with an offset and a constant term",
    };
    let rank = model.rank();
    let width = model.width();
    let energy = 100.0 * report.captured_energy;
    let (rank, cause) = match model.history() {
        Some(_) => (format!("{rank} latent states, seen through {width}"), "states are hidden"),
        None => (
            format!("{rank} of {width} states; as many POD modes hold {energy:.4}% of the energy"),
            "the data are noisy",
        ),
    };
    let first_states = if report.own_first_states {
        format!("; {cause}, so each forecast had its own first state")
    } else {
        String::new()
    };
    let training = vec![
        field("rank", rank),
        field("scaling", &report.scaling),
        field("pre-projection", format!("{} modes", report.preprojection)),
        field("start", format!("{}{}", report.start, among(report.start_trials.len()))),
        field("optimiser", format!("{}{first_states}", report.optimizer)),
        field("penalty", format!("{:.1e}{}", report.penalty, among(report.penalty_trials.len()))),
        field("horizons", format!("{} snapshots", horizons.join(", "))),
        field("sub-steps", report.substeps.to_string()),
        field("cost", format!("{:.3e}, and {:.3e} with halved steps", report.cost, report.cost_with_halved_steps)),
        field("stopped", format!("{}, after {} gradients and {:.1} s", report.stop, report.gradients, report.seconds)),
    ];
    let margin = Vec::from_iter(report.margin.map(|margin| field("margin", format!("{margin:.2e} per unit of time"))));
    [vec![field("method", &model.metadata().method), field("form", form)], terms(model), margin, training].concat()
}

fn error(value: f64) -> String {
    if value.is_finite() { format!("{value:.3e}") } else { "blows up".to_owned() }
}

fn held_out(report: &FitReport) -> Vec<String> {
    let HeldOut { data, before, training, opinf, unconstrained, constant, floor, noise, worst_state, free_run, .. } =
        &report.held_out;
    let data = data.as_deref().unwrap_or("nothing, so these are of the training data");
    let before = before
        .map(|before| format!(", and {} before the forecasts reach the held-out part", error(before)))
        .unwrap_or_default();
    let scatter = Some(report.held_out.standard_error).filter(|scatter| scatter.is_finite());
    let scatter = scatter.map(|scatter| format!(" ± {scatter:.1e}")).unwrap_or_default();
    let mut lines = vec![
        field("held out", format!("{data}; errors are against the data's variation")),
        field("  this model", format!("{}{scatter}{before}", error(report.held_out.error))),
        field("  in training", format!("{}, of the saved model", error(*training))),
    ];
    lines.extend(opinf.map(|opinf| field("  OpInf", error(opinf))));
    lines.extend(unconstrained.filter(|_| unconstrained != opinf).map(|best| field("  unconstrained", error(best))));
    lines.push(field("  a constant", error(*constant)));
    lines.push(field("  floor", format!("{}, by projection at this rank", error(*floor))));
    lines.extend((*noise > 0.0).then(|| field("  noise", error(*noise))));
    lines.extend(
        worst_state.iter().map(|worst| field("  worst state", format!("{}: {}", worst.name, error(worst.error)))),
    );
    lines.extend(free_run.iter().map(|run| match run.extent.is_finite() {
        true => field(
            "  free run",
            format!("{:.2} times the data's extent, and {:.2} times their spread", run.extent, run.spread),
        ),
        false => field("  free run", error(run.extent)),
    }));
    lines
}
