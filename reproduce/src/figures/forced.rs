//! Figures 6, 7, 9 and 10: the cavity under sinusoidal forcing.

use gasnitrom::Method;
use gasnitrom::report::{Chart, Panel, Table};
use ndarray::{Array2, s};

use super::base_flow::{vorticity_columns, vorticity_plot};
use super::style::{blow_up_note, plot, repeated, tidy};
use crate::cavity::Sinusoid;
use crate::experiment::{CavityStudy, Comparison, FIELD_TIME, FREQUENCIES, ForcedCase, Size};
use crate::names::{label, name};
use crate::{Lab, Result};

const END: f64 = 40.0;
/// The paper shows the flow up to this height, where the disturbance is.
const STRIP_HEIGHT: f64 = 0.39;
const FIELD_FREQUENCY: f64 = 4.0;

fn energies(lab: &Lab, number: u8, size: Size) -> Result<()> {
    let study = CavityStudy::new(lab, size)?;
    let cases = study.forced(&FREQUENCIES)?;
    let mut is_cut = false;
    let mut panel = |ForcedCase { sinusoid: Sinusoid { amplitude, frequency }, energy, .. }: &ForcedCase| {
        let mut plot = plot(energy, format!("a = {amplitude}, k = {frequency}"), "energy ‖q‖²", END);
        // A model that runs far above the truth must not flatten the others.
        let (highest, ceiling) =
            (energy.series.iter().map(|series| series.peak()).fold(0.0, f64::max), 2.5 * energy.of(None).peak());
        is_cut |= highest > ceiling;
        plot.y_range = Some(0.0..1.08 * highest.min(ceiling));
        Panel::Lines(plot)
    };
    let panels = cases.iter().map(&mut panel).collect();
    let comparisons: Vec<&Comparison> = cases.iter().map(|case| &case.energy).collect();
    let mut chart = Chart::new(format!("Cavity, r = {}: response to w = a sin(kt)", study.rank()), panels);
    chart.subtitle = format!(
        "{}{}",
        if is_cut { "Curves far above the truth are cut off. " } else { "" },
        blow_up_note(comparisons.iter().copied())
    );
    chart.panel_height = 280;
    let column =
        |value: fn(Sinusoid) -> f64| cases.iter().flat_map(move |case| repeated(value(case.sinusoid), &case.energy));
    let table =
        tidy(Table::default(), &comparisons, "energy").numbers("amplitude", column(|sinusoid| sinusoid.amplitude));
    lab.publish(number, chart, &table.numbers("k", column(|sinusoid| sinusoid.frequency)), "csv")
}

/// The part of one field that is shown; infinite if its model had blown up.
struct Strip {
    method: Option<Method>,
    amplitude: f64,
    values: Array2<f64>,
}

fn fields(lab: &Lab, number: u8, size: Size) -> Result<()> {
    let study = CavityStudy::new(lab, size)?;
    let (cases, grid) = (study.forced(&[FIELD_FREQUENCY])?, study.data.cavity.grid);
    let rows = (STRIP_HEIGHT * grid.cells as f64).round() as usize;
    let (mut panels, mut strips) = (Vec::new(), Vec::new());
    for source in 0..cases[0].vorticity.len() {
        for ForcedCase { sinusoid, energy, vorticity } in &cases {
            let strip_of =
                |source: usize| vorticity[source].as_ref().map(|field| field.slice(s![..rows, ..]).to_owned());
            let limit = strip_of(0).iter().flatten().fold(0.0, |limit, value| value.abs().max(limit));
            let values = strip_of(source).unwrap_or_else(|| Array2::from_elem((rows, grid.cells - 1), f64::INFINITY));
            let (series, amplitude) = (&energy.series[source], sinusoid.amplitude);
            let mut plot =
                vorticity_plot(grid, format!("{}, a = {amplitude}", label(series.method)), values.view(), limit);
            if let Some(time) = series.first_blow_up().filter(|_| vorticity[source].is_none()) {
                (plot.values, plot.remark) = (Array2::zeros((0, 0)), format!("× blew up at t = {time:.1}"));
            }
            panels.push(Panel::Field(plot));
            strips.push(Strip { method: series.method, amplitude, values });
        }
    }
    let mut chart = Chart::new(
        format!(
            "Cavity, r = {}: vorticity of the perturbation at t = {FIELD_TIME}, k = {FIELD_FREQUENCY}",
            study.rank()
        ),
        panels,
    );
    chart.subtitle = "Each column has one colour scale, set by the truth in this strip.".to_owned();
    chart.panel_height = 255;
    let table = Table::default()
        .text("method", strips.iter().flat_map(|strip| std::iter::repeat_n(name(strip.method), strip.values.len())))
        .numbers("amplitude", strips.iter().flat_map(|strip| std::iter::repeat_n(strip.amplitude, strip.values.len())));
    let views: Vec<_> = strips.iter().map(|strip| strip.values.view()).collect();
    lab.publish(number, chart, &vorticity_columns(table, grid, &views), "parquet")
}

/// The forced energy at rank 50.
pub fn figure6(lab: &Lab) -> Result<()> {
    energies(lab, 6, Size::Large)
}

/// The forced vorticity at rank 50.
pub fn figure7(lab: &Lab) -> Result<()> {
    fields(lab, 7, Size::Large)
}

/// The forced energy at rank 30.
pub fn figure9(lab: &Lab) -> Result<()> {
    energies(lab, 9, Size::Small)
}

/// The forced vorticity at rank 30.
pub fn figure10(lab: &Lab) -> Result<()> {
    fields(lab, 10, Size::Small)
}
