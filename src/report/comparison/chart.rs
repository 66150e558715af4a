//! The chart of truth against forecast.

use std::path::Path;

use ndarray::Array1;

use crate::data::{Dataset, Tile, Trajectory};
use crate::error::{Result, expect_shape};
use crate::model::Model;
use crate::report::{Chart, Colour, Curve, Dash, LinePlot, Panel, Scale, Stroke};
use crate::runtime::linalg::sum_of_squares;
use crate::validate::Evaluation;

const MOST_TRAJECTORIES: usize = 6;
const MOST_VARIABLES: usize = 3;
const MOST_POINTS: usize = 4000;
pub(crate) const TRUTH: Stroke = Stroke { colour: Colour::BLACK, dash: Dash::Solid, width: 1.6 };
pub(crate) const FORECAST: Stroke = Stroke { colour: Colour::VERMILION, dash: Dash::Short, width: 2.0 };
pub(crate) const PROJECTION: Stroke = Stroke { colour: Colour::BLUE, dash: Dash::Dotted, width: 2.0 };

/// From each of a few equal parts of the state, or of the fitted outputs, the variable that the model moves most.
fn shown_variables(model: &Model) -> Vec<usize> {
    let fitted =
        |index: &usize| model.output().is_none_or(|output| output.column(*index).iter().any(|&entry| entry != 0.0));
    let candidates: Vec<usize> = (0..model.width()).filter(fitted).collect();
    let reach = |index: &usize| sum_of_squares(&model.decoder().row(*index));
    let parts = candidates.len().min(MOST_VARIABLES);
    let part = |part: usize| &candidates[part * candidates.len() / parts..(part + 1) * candidates.len() / parts];
    (0..parts)
        .filter_map(|index| part(index).iter().copied().max_by(|left, right| reach(left).total_cmp(&reach(right))))
        .collect()
}

fn curve(label: &str, stroke: Stroke, times: &[f64], values: impl IntoIterator<Item = f64>) -> Curve {
    let mut curve = Curve::new(label, stroke, times, values);
    curve.points = curve.points.into_iter().step_by(times.len().div_ceil(MOST_POINTS).max(1)).collect();
    curve
}

fn row(model: &Model, run: &Trajectory, evaluation: &Evaluation, variables: &[usize]) -> Result<Vec<Panel>> {
    let latent = evaluation.latent.reached();
    let mark = evaluation.latent.blow_up();
    expect_shape("the evaluation's (rank, states)", &[latent.ncols(), run.width()], &[model.rank(), model.width()])?;
    let title = Path::new(run.name()).file_name().unwrap_or_default().to_string_lossy().into_owned();
    let plot = |y_label: String, curves: Vec<Curve>| LinePlot {
        title: title.clone(),
        x_label: "t".to_owned(),
        y_label,
        curves,
        ..LinePlot::default()
    };
    let mut panels = Vec::new();
    for &index in variables {
        let truth = run.snapshots.read(&Tile { times: 0..run.len(), states: index..index + 1 })?;
        let own = model.of_states(&[index])?;
        let forecast = own.with_fed_through(own.decode(latent)?, run.input(), run.times())?;
        let forecast: Array1<f64> = forecast.remove_axis(ndarray::Axis(1));
        let name = run.state_name(index);
        let forecast = Curve { mark, ..curve("forecast", FORECAST, run.times(), forecast) };
        panels
            .push(Panel::Lines(plot(name, vec![curve("truth", TRUTH, run.times(), truth.iter().copied()), forecast])));
    }
    let errors = vec![
        curve("projection alone", PROJECTION, &evaluation.times, evaluation.projection_error_by_time.clone()),
        Curve { mark, ..curve("forecast", FORECAST, &evaluation.times, evaluation.error_by_time.clone()) },
    ];
    panels.push(Panel::Lines(LinePlot { y_scale: Scale::Logarithmic, ..plot("relative error".to_owned(), errors) }));
    Ok(panels)
}

/// A row for each of the first six trajectories: up to three variables with their forecasts, then the error.
pub fn comparison_chart(model: &Model, data: &Dataset, evaluations: &[Evaluation]) -> Result<Chart> {
    let variables = shown_variables(model);
    let mut panels = Vec::new();
    for (run, evaluation) in data.trajectories().iter().zip(evaluations).take(MOST_TRAJECTORIES) {
        panels.extend(row(model, run, evaluation, &variables)?);
    }
    let mut subtitle = format!("{} model of rank {}", model.metadata().method, model.rank());
    if evaluations.len() > MOST_TRAJECTORIES {
        subtitle += &format!("; the first {MOST_TRAJECTORIES} of {} trajectories", evaluations.len());
    }
    if evaluations.iter().any(|evaluation| evaluation.latent.blow_up().is_some()) {
        subtitle += "; × marks a blow-up";
    }
    Ok(Chart {
        subtitle,
        columns: variables.len() + 1,
        panel_width: 400,
        panel_height: 290,
        ..Chart::new("Truth and forecast", panels)
    })
}
