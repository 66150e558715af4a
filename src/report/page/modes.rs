//! The trial and test modes of the projection, as fields where the data are fields.

use ndarray::{Array2, Axis};

use super::maps::{GridPart, MOST_PARTS, parts, peak, spread};
use super::markup::Markup;
use super::replay::Replay;
use crate::error::Result;
use crate::model::ProjectionModes;
use crate::report::digits::percent;
use crate::report::{Colour, Curve, Dash, FieldPlot, LinePlot, Stroke};

const SHOWN_MODES: usize = 3;
const TRIAL: Stroke = Stroke { colour: Colour::BLUE, dash: Dash::Solid, width: 2.0 };
const TEST: Stroke = Stroke { colour: Colour::VERMILION, dash: Dash::Long, width: 2.0 };

fn draw(page: &mut Markup, part: &GridPart, modes: &ProjectionModes) -> Result<()> {
    let shown = 0..modes.shares.len().min(SHOWN_MODES);
    let title = |kind: &str, mode: usize| format!("{kind}mode {}: {}", mode + 1, percent(modes.shares[mode]));
    if let Some(plane) = part.plane() {
        for (kind, basis) in [("trial ", &modes.trial), ("test ", &modes.test)] {
            let map = |mode: usize| {
                let values = plane.folded(basis.column(mode).select(Axis(0), &plane.states).view());
                FieldPlot { title: title(kind, mode), limit: peak(&values), values, ..plane.frame.clone() }
            };
            page.maps(shown.clone().map(map))?;
        }
        return Ok(());
    }
    let points: Vec<usize> = spread(part.states.len()).collect();
    let places: Vec<f64> = points.iter().map(|&point| (point + 1) as f64).collect();
    let plot = |mode: usize| {
        let curve = |label: &str, stroke: Stroke, basis: &Array2<f64>| {
            Curve::new(label, stroke, &places, points.iter().map(|point| basis[[part.states.start + point, mode]]))
        };
        let curves = vec![curve("trial", TRIAL, &modes.trial), curve("test", TEST, &modes.test)];
        LinePlot { title: title("", mode), x_label: "point".to_owned(), curves, ..LinePlot::default() }
    };
    page.plots(shown.map(plot).collect())
}

pub(super) fn modes(page: &mut Markup, replay: &Replay<'_>) -> Result<()> {
    let parts = parts(replay);
    let Some(modes) = replay.model.projection_modes()?.filter(|_| !parts.is_empty()) else { return Ok(()) };
    page.element("h2", "Trial and test modes");
    page.element(
        "p",
        "Forecasts are made of the trial modes, and the model watches the test modes. For POD the two are the same; in \
         a flow that amplifies, the test modes lie upstream. Each set is orthonormal, and each title has the trial \
         mode's share of the variance.",
    );
    for part in parts.iter().take(MOST_PARTS) {
        if parts.len() > 1 {
            page.aside(&format!("In {}:", part.name));
        }
        draw(page, part, &modes)?;
    }
    Ok(())
}
