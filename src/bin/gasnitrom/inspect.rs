//! `gasnitrom inspect`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use gasnitrom::{Bounds, Model};
use serde_json::{Value, json};

use crate::Result;
use crate::console::{self, field};

const MOST_NAMES: usize = 12;

#[derive(Args)]
pub struct Arguments {
    /// The model file
    model: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn summary(model: &Model) -> Result<Value> {
    let certificate = model.certificate()?;
    Ok(json!({
        "rank": model.rank(),
        "states": model.width(),
        "inputs": model.inputs(),
        "degree": model.dynamics().degree(),
        "decoder": if model.curvature().is_some() { "quadratic" } else { "linear" },
        "history": model.history().map_or(1, |history| history.snapshots),
        "parameters": model.parameters(),
        "metadata": model.metadata(),
        "linear_growth_rate": model.dynamics().growth_rate()?,
        "certified": certificate.as_ref().is_some_and(|certificate| certificate.holds()),
        "certificate": certificate,
    }))
}

pub fn certificate(model: &Model) -> Result<Vec<String>> {
    let Some(certificate) = model.certificate()? else {
        return Ok(vec![field("certificate", "none: this model has no guarantee, and may blow up")]);
    };
    let verdict = if certificate.holds() {
        "holds: no trajectory can blow up"
    } else {
        "FAILS: these operators do not prove stability"
    };
    let demand =
        |demand: &'static str| if certificate.held_by_cubic_term { "which the cubic term outweighs" } else { demand };
    let (growth, residual) = (certificate.largest_growth_eigenvalue, certificate.energy_residual);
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
    if !model.parameters().is_empty() {
        lines.push(field(
            "  parameters",
            "each check is the worst over the corners of their ranges, and so holds between them",
        ));
    }
    if let Some(bounds @ Bounds { decay_rate, radius, input_gain, state_gain, curvature_gain, .. }) =
        &certificate.bounds
    {
        let unforced = bounds.state_bound(0.0);
        lines.push(field("  decay rate", format!("at least {decay_rate:.3e} per unit of time")));
        if *radius > 0.0 {
            lines.push(field(
                "  trapping ball",
                format!("radius {radius:.3e} in |z|_P, so |x - offset| settles below {unforced:.3e}"),
            ));
        }
        if model.inputs() > model.parameters().len() {
            let (slope, bend) =
                (input_gain * (state_gain + 2.0 * curvature_gain * radius), curvature_gain * input_gain * input_gain);
            let bend = if bend > 0.0 { format!(" + {bend:.3e} U^2") } else { String::new() };
            lines.push(field(
                "  state bound",
                format!("with |u| <= U, |x - offset| settles below {unforced:.3e} + {slope:.3e} U{bend}"),
            ));
        }
    }
    Ok(lines)
}

fn counted(count: usize, names: &[String]) -> String {
    match names.len() {
        0 => count.to_string(),
        1..=MOST_NAMES => format!("{count}: {}", names.join(", ")),
        _ => format!("{count}: {}, …", names[..MOST_NAMES].join(", ")),
    }
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let model = Model::load(&arguments.model)?;
    if arguments.json {
        console::print_json(&summary(&model)?)?;
    } else {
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
        lines.extend(crate::summary::terms(&model));
        lines.extend(metadata.settings.iter().map(|(name, value)| field(&console::plain(name), value)));
        console::print(&[lines, certificate(&model)?].join(&String::new()))?;
    }
    let is_refuted = model.certificate()?.is_some_and(|certificate| !certificate.holds());
    Ok(if is_refuted { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}
