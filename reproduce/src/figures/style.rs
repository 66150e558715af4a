//! What the figures share: each method's look, and tidy tables.

use gasnitrom::Method;
use gasnitrom::report::{Colour, Curve, Dash, LinePlot, Stroke, Table};

use crate::experiment::{Comparison, Series};
use crate::names::{label, name};

fn stroke(source: Option<Method>) -> Stroke {
    let truth = Stroke { colour: Colour::BLACK, dash: Dash::Solid, width: 2.8 };
    if source.is_some() { Stroke::of_method(source) } else { truth }
}

/// A panel over time with a curve for each series, and a cross at its first blow-up.
pub(super) fn plot(comparison: &Comparison, title: impl Into<String>, y_label: &str, end: f64) -> LinePlot {
    let curve = |series: &Series| {
        let mut curve =
            Curve::new(label(series.method), stroke(series.method), &comparison.times, series.values.iter().copied());
        curve.mark = series.first_blow_up();
        curve
    };
    let mut plot = LinePlot::default();
    (plot.title, plot.x_label, plot.y_label) = (title.into(), "time t".to_owned(), y_label.to_owned());
    plot.x_range = Some(0.0..end);
    plot.curves = comparison.series.iter().map(curve).collect();
    plot
}

/// Explains the crosses, if there are any, and says which means contain a blow-up.
pub(super) fn blow_up_note<'a>(comparisons: impl IntoIterator<Item = &'a Comparison>) -> String {
    let (mut any, mut means) = (false, Vec::new());
    for comparison in comparisons {
        for series in comparison.series.iter().filter(|series| !series.blow_ups.is_empty()) {
            any = true;
            means.extend(
                (comparison.runs > 1).then(|| {
                    format!("{} in {} of {} runs", label(series.method), series.blow_ups.len(), comparison.runs)
                }),
            );
        }
    }
    match (any, means.is_empty()) {
        (false, _) => String::new(),
        (true, true) => "× marks a blow-up.".to_owned(),
        (true, false) => format!("× marks a first blow-up, after which the mean is infinite: {}.", means.join(", ")),
    }
}

/// Adds the columns `method`, `t` and `quantity`, with the rows of each comparison in turn.
pub(super) fn tidy(table: Table, comparisons: &[&Comparison], quantity: &str) -> Table {
    let series =
        || comparisons.iter().flat_map(|comparison| comparison.series.iter().map(|series| (&comparison.times, series)));
    table
        .text("method", series().flat_map(|(times, series)| std::iter::repeat_n(name(series.method), times.len())))
        .numbers("t", series().flat_map(|(times, _)| times).copied())
        .numbers(quantity, series().flat_map(|(_, series)| &series.values).map(|&value| rounded(value)))
}

/// A value for each of the rows that `tidy` gives a comparison.
pub(super) fn repeated<T: Clone>(value: T, comparison: &Comparison) -> impl Iterator<Item = T> + use<T> {
    std::iter::repeat_n(value, comparison.series.len() * comparison.times.len())
}

/// Seven digits, which is more than the integrators' tolerance supports.
pub(super) fn rounded(value: f64) -> f64 {
    format!("{value:.6e}").parse().unwrap_or(value)
}
