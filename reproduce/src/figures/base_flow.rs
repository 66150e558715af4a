//! Figure 3: the steady flow, and the energy of the training impulses.

use gasnitrom::report::{Chart, Colour, Curve, Dash, FieldPlot, LinePlot, Panel, Stroke, Table};
use ndarray::ArrayView2;

use super::style::rounded;
use crate::cavity::Grid;
use crate::experiment::{CavityData, TRAINING_IMPULSES};
use crate::{Lab, Result};

/// The wall layers reach hundreds; this shows the vortex inside them.
const VORTICITY_LIMIT: f64 = 6.0;
const COLOURS: [Colour; 7] =
    [Colour::BLUE, Colour::SKY, Colour::GREEN, Colour::BLACK, Colour::PURPLE, Colour::ORANGE, Colour::VERMILION];

/// A panel of vorticity at the lowest rows of interior corners.
pub(super) fn vorticity_plot(grid: Grid, title: String, values: ArrayView2<'_, f64>, limit: f64) -> FieldPlot {
    let mut plot = FieldPlot::default();
    (plot.title, plot.values, plot.limit, plot.quantity) = (title, values.to_owned(), limit, "vorticity".to_owned());
    plot.x_range = grid.spacing()..1.0 - grid.spacing();
    plot.y_range = grid.spacing()..values.nrows() as f64 * grid.spacing();
    plot
}

/// Adds the columns `x`, `y` and `vorticity`, with the rows of each field in turn.
pub(super) fn vorticity_columns(table: Table, grid: Grid, fields: &[ArrayView2<'_, f64>]) -> Table {
    let corners = || fields.iter().flat_map(|field| field.indexed_iter());
    let position = |index: usize| (index + 1) as f64 / grid.cells as f64;
    table
        .numbers("x", corners().map(|((_, column), _)| position(column)))
        .numbers("y", corners().map(|((row, _), _)| position(row)))
        .numbers("vorticity", corners().map(|(_, &value)| rounded(value)))
}

/// The steady vorticity and the impulses' energy. The field is in Parquet and the energy in CSV.
pub fn figure3(lab: &Lab) -> Result<()> {
    let (data, times) = (CavityData::new(lab)?, CavityData::times());
    let grid = data.cavity.grid;
    let vorticity = grid.vorticity(&data.cavity.base.to_vec());
    let field = vorticity_plot(
        grid,
        format!("(a) steady flow, clipped at ±{VORTICITY_LIMIT}"),
        vorticity.view(),
        VORTICITY_LIMIT,
    );

    // The energies span four decades. Over β², those of a linear system would be one curve.
    let impulses = || TRAINING_IMPULSES.into_iter().zip(&data.training);
    let mut energy = LinePlot::default();
    (energy.title, energy.x_label, energy.y_label) =
        ("(b) training impulses of size β".to_owned(), "time t".to_owned(), "scaled energy ‖q‖² / β²".to_owned());
    energy.x_range = Some(0.0..40.0);
    for ((size, response), colour) in impulses().zip(COLOURS) {
        let stroke = Stroke { colour, dash: if size < 0.0 { Dash::Short } else { Dash::Solid }, width: 1.8 };
        energy.curves.push(Curve::new(
            format!("β = {size}").replace('-', "−"),
            stroke,
            &times,
            response.energy.iter().map(|energy| energy / (size * size)),
        ));
    }
    let mut chart =
        Chart::new(format!("Cavity at Re = {}", grid.reynolds), vec![Panel::Field(field), Panel::Lines(energy)]);
    chart.panel_height = 480;

    vorticity_columns(Table::default(), grid, &[vorticity.view()]).write(lab.folder.join("fig3.parquet"))?;
    let table = Table::default()
        .numbers("impulse", impulses().flat_map(|(size, _)| std::iter::repeat_n(size, times.len())))
        .numbers("t", impulses().flat_map(|_| times.clone()))
        .numbers("energy", impulses().flat_map(|(_, response)| response.energy.mapv(rounded)));
    lab.publish(3, chart, &table, "csv")
}
