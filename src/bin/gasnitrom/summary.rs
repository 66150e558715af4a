//! The report of a fit, as text.

use gasnitrom::{FitReport, HeldOut, Model, Rest};

use crate::console::field;

pub fn choices(model: &Model, report: &FitReport) -> Vec<String> {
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
    let first_states =
        if report.own_first_states { "; the data are noisy, so each forecast had its own first state" } else { "" };
    vec![
        field("method", &model.metadata().method),
        field("form", form),
        field(
            "rank",
            format!(
                "{} of {} states; as many POD modes hold {:.4}% of the energy",
                model.rank(),
                model.width(),
                100.0 * report.captured_energy
            ),
        ),
        field("scaling", &report.scaling),
        field("pre-projection", format!("{} modes", report.preprojection)),
        field("start", format!("{}{}", report.start, among(report.start_trials.len()))),
        field("optimiser", format!("{}{first_states}", report.optimizer)),
        field("penalty", format!("{:.1e}{}", report.penalty, among(report.penalty_trials.len()))),
        field("horizons", format!("{} snapshots", horizons.join(", "))),
        field("sub-steps", report.substeps.to_string()),
        field("cost", format!("{:.3e}, and {:.3e} with halved steps", report.cost, report.cost_with_halved_steps)),
        field("stopped", format!("{}, after {} gradients and {:.1} s", report.stop, report.gradients, report.seconds)),
    ]
}

fn error(value: f64) -> String {
    if value.is_finite() { format!("{value:.3e}") } else { "blows up".to_owned() }
}

pub fn held_out(report: &FitReport) -> Vec<String> {
    let HeldOut { data, before, opinf, unconstrained, floor, noise, worst_state, .. } = &report.held_out;
    let data = data.as_deref().unwrap_or("nothing, so these are of the training data");
    let before = before.map(|before| format!(", and {} on the way there", error(before))).unwrap_or_default();
    let mut lines = vec![
        field("held out", format!("{data}; errors are against the data's variation")),
        field("  this model", format!("{}{before}", error(report.held_out.error))),
    ];
    lines.extend(opinf.map(|opinf| field("  OpInf", error(opinf))));
    lines.extend(unconstrained.filter(|_| unconstrained != opinf).map(|best| field("  unconstrained", error(best))));
    lines.push(field("  floor", format!("{}, by projection at this rank", error(*floor))));
    lines.extend((*noise > 0.0).then(|| field("  noise", error(*noise))));
    lines.extend(
        worst_state.iter().map(|worst| field("  worst state", format!("{}: {}", worst.name, error(worst.error)))),
    );
    lines
}

pub fn verdict(report: &FitReport) -> Vec<String> {
    let advice = report.advice.as_ref().map(|advice| format!(": {advice}")).unwrap_or_default();
    let caveats = report.caveats.iter().map(|caveat| field("caveat", caveat));
    caveats.chain([field("verdict", format!("{}{advice}", report.verdict))]).collect()
}
