//! `gasnitrom inspect`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use serde_json::{Value, json};

use super::CommandResult;
use super::console::{self, field};
use crate::io::format::names::listing;
use crate::report::guarantee::{self, Statement};
use crate::{Bounds, Mode, Model};

const MOST_PRINTED_STATES: usize = 12;
const MOST_MODES: usize = 12;
/// The model file has the rest of a field's feedthrough.
const MOST_LISTED_ROWS: usize = 64;

#[derive(Args)]
pub struct InspectArguments {
    /// The model file
    model: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

/// What `inspect --json` prints.
pub fn summary(model: &Model) -> CommandResult<Value> {
    let certificate = model.certificate()?;
    let linearization = model.linearized()?;
    Ok(json!({
        "rank": model.rank(),
        "states": model.width(),
        "inputs": model.inputs(),
        "degree": model.dynamics().degree(),
        "decoder": if model.curvature().is_some() { "quadratic" } else { "linear" },
        "history": model.history().map_or(1, |history| history.snapshots),
        "parameters": model.parameters(),
        "bilinear": model.dynamics().bilinear().is_some(),
        "input_ranges": model.dynamics().input_ranges(),
        "feedthrough": model.feedthrough().map(|matrix| matrix.outer_iter().take(MOST_LISTED_ROWS).map(|row| row.to_vec()).collect::<Vec<_>>()),
        "delays": model.delays(),
        "metadata": model.metadata(),
        "linear_growth_rate": model.dynamics().growth_rate()?,
        "eigenvalues": { "about_equilibrium": linearization.is_equilibrium, "modes": linearization.modes()? },
        "stability": model.stability_sweeps()?,
        "mode_shares": model.projection_modes()?.map(|modes| modes.shares.to_vec()),
        "equations": model.equations(),
        "certified": certificate.as_ref().is_some_and(|certificate| certificate.holds()),
        "certificate": certificate,
        "best_bound": model.best_bound()?,
        "confinement": model.confinement(),
        "projector_norm": model.projector_norm()?,
    }))
}

/// The checks of the certificate, the bound that follows, any wall, and the projector's norm.
pub fn certificate(model: &Model) -> CommandResult<Vec<String>> {
    let line = |indent: &str, own: Statement| field(&format!("{indent}{}", own.heading), console::plain(&own.text));
    let mut lines = checks(model)?;
    lines.extend(guarantee::best_bound(model)?.into_iter().map(|own| line("  ", own)));
    let others = model.confinement().map(guarantee::wall).into_iter().chain(guarantee::projector(model)?);
    lines.extend(others.map(|own| line("", own)));
    Ok(lines)
}

fn checks(model: &Model) -> CommandResult<Vec<String>> {
    let Some(certificate) = model.certificate()? else {
        let meaning = match model.confinement() {
            Some(_) => "none: only its wall keeps this model from blowing up",
            None => "none: this model has no guarantee, and may blow up",
        };
        return Ok(vec![field("certificate", meaning)]);
    };
    let verdict = if certificate.holds() {
        "holds: no trajectory can blow up"
    } else {
        "FAILS: these operators do not prove stability"
    };
    let demand =
        |demand: &'static str| if certificate.held_by_cubic_term { "which the cubic term outweighs" } else { demand };
    let growth = certificate.largest_growth_eigenvalue;
    let residual = certificate.energy_residual;
    let mut lines = vec![
        field("certificate", verdict),
        field(
            "  P",
            format!("smallest eigenvalue {:.3e}, which must be positive", certificate.smallest_metric_eigenvalue),
        ),
        field("  PA + A'P", format!("largest eigenvalue {growth:.3e}, {}", demand("which must be negative"))),
        field("  z'P(H:zz)", format!("relative size {residual:.1e}, {}", demand("which must be rounding"))),
    ];
    let damping =
        |damping: f64| field("  z'P(G:zzz)", format!("at most {:.3e} |z|_P^4, which must be negative", -damping));
    lines.extend(certificate.cubic_damping.map(damping));
    if !model.parameters().is_empty() || model.dynamics().bilinear().is_some() {
        lines.push(field(
            if model.dynamics().bilinear().is_some() { "  inputs" } else { "  parameters" },
            "each check is the worst over the corners of their ranges, and so holds between them",
        ));
    }
    if let Some(bounds) = certificate.bounds.as_ref().filter(|_| model.inputs() > model.parameters().len()) {
        let Bounds { radius, input_gain, state_gain, curvature_gain, .. } = bounds;
        let within = if model.dynamics().bilinear().is_some() { " within those ranges" } else { "" };
        let direct = if model.feedthrough().is_some() { " - D u" } else { "" };
        let unforced = bounds.state_bound(0.0);
        let slope = input_gain * (state_gain + 2.0 * curvature_gain * radius);
        let bend = curvature_gain * input_gain * input_gain;
        let bend = if bend > 0.0 { format!(" + {bend:.3e} U^2") } else { String::new() };
        lines.push(field(
            "  state bound",
            format!(
                "with any |u| <= U{within}, |x - offset{direct}| settles below {unforced:.3e} + {slope:.3e} U{bend}"
            ),
        ));
    }
    Ok(lines)
}

fn eigenvalues(model: &Model) -> CommandResult<Vec<String>> {
    let linearization = model.linearized()?;
    let modes = linearization.modes()?;
    let numbers = |values: &[f64]| values.iter().map(|value| format!("{value:.3e}")).collect::<Vec<_>>().join(", ");
    let about = match linearization.state.to_vec() {
        _ if !linearization.is_equilibrium => "the middle of the training data, as no equilibrium was found".to_owned(),
        state if state.len() > MOST_PRINTED_STATES => "an equilibrium".to_owned(),
        state => format!("the equilibrium ({})", numbers(&state)),
    };
    let family = if model.parameters().is_empty() { "" } else { ", at the middle of the parameters' ranges" };
    let driven = match linearization.inputs.iter().any(|&input| input != 0.0) {
        true => format!(" under the inputs ({})", numbers(&linearization.inputs)),
        false => String::new(),
    };
    let row = |cells: [String; 4]| cells.map(|cell| format!("{cell:>15}")).concat();
    let line = |mode: &Mode| {
        let if_oscillating = |value: f64| if mode.frequency > 0.0 { format!("{value:.4e}") } else { "-".to_owned() };
        let [frequency, period, damping] =
            [mode.frequency, mode.frequency.recip(), mode.damping_ratio].map(if_oscillating);
        row([format!("{:.4e}", mode.growth_rate), frequency, period, damping])
    };
    let mut lines = vec![
        field("eigenvalues", format!("about {about}{driven}{family}; frequencies are in cycles per unit of time")),
        row(["growth rate", "frequency", "period", "damping ratio"].map(str::to_owned)),
    ];
    lines.extend(modes.iter().take(MOST_MODES).map(line));
    lines.extend(
        (modes.len() > MOST_MODES).then(|| field("", format!("… {} modes in all, which --json lists", modes.len()))),
    );
    for sweep in model.stability_sweeps()? {
        lines.push(field("stability", console::plain(&sweep.summary(model))));
    }
    Ok(lines)
}

fn equations(model: &Model) -> Option<Vec<String>> {
    let equations = model.equations()?;
    let lines = equations.lines.iter().map(|line| format!("  {}", console::plain(line)));
    Some([field("equations", equations.caption())].into_iter().chain(lines).collect())
}

fn counted(count: usize, names: &[String]) -> String {
    if names.is_empty() { count.to_string() } else { format!("{count}: {}", listing(names.iter().cloned())) }
}

/// What `inspect` prints.
pub fn description(model: &Model) -> CommandResult<Vec<String>> {
    let metadata = model.metadata();
    let mut lines = vec![
        field("method", &metadata.method),
        field("rank", model.rank().to_string()),
        field("states", counted(model.width(), &metadata.state_names)),
        field("inputs", counted(model.inputs(), &metadata.input_names)),
        field(
            "linear growth",
            format!("{:.3e}, the largest real part of an eigenvalue of A", model.dynamics().growth_rate()?),
        ),
    ];
    lines.extend(super::summary::terms(model));
    lines.extend(metadata.settings.iter().map(|(name, value)| field(&console::plain(name), value)));
    let sections = [Some(lines), Some(eigenvalues(model)?), equations(model), Some(certificate(model)?)];
    Ok(sections.into_iter().flatten().collect::<Vec<_>>().join(&String::new()))
}

pub fn run(arguments: &InspectArguments) -> CommandResult<ExitCode> {
    let model = Model::load(&arguments.model)?;
    if arguments.json {
        console::print_json(&summary(&model)?)?;
    } else {
        console::print(&description(&model)?)?;
    }
    let is_refuted = model.certificate()?.is_some_and(|certificate| !certificate.holds());
    Ok(if is_refuted { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}
