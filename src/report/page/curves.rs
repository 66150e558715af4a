//! The page's curves: states and errors over time, and the phase portrait.

use std::ops::Range;

use ndarray::{Array2, Axis};

use super::markup::Markup;
use super::replay::{Replay, StateStatistics};
use crate::data::FEW_VARIABLES;
use crate::error::Result;
use crate::report::comparison::{FORECAST, PROJECTION, TRUTH};
use crate::report::digits::{ROUNDING, percent};
use crate::report::{Colour, Curve, Dash, LinePlot, Scale, Stroke};

/// The most values that are decoded for one run's curves.
const MOST_VALUES: usize = 1 << 27;
/// The stretches of time in which a long curve keeps only its extremes.
const STRETCHES: usize = 500;
const MOST_PORTRAIT_POINTS: usize = 4000;
const MOST_OTHER_RUNS: usize = 12;
const BAND_LEVEL: f64 = 0.9;
const BAND: Stroke = Stroke { colour: Colour(160, 190, 220), dash: Dash::Solid, width: 1.0 };
const MOST_SHOWN_INPUTS: usize = 3;
const OTHER_RUN: Stroke = Stroke { colour: Colour(170, 170, 170), dash: Dash::Solid, width: 1.0 };

/// A curve over time, thinned so that it keeps its envelope.
fn history(label: &str, stroke: Stroke, times: &[f64], values: impl IntoIterator<Item = f64>) -> Curve {
    let mut curve = Curve::new(label, stroke, times, values);
    curve.points.retain(|[_, value]| value.is_finite());
    let extremes = |stretch: &[[f64; 2]]| {
        let by_value = |left: &&[f64; 2], right: &&[f64; 2]| left[1].total_cmp(&right[1]);
        let mut ends = [stretch.iter().min_by(by_value), stretch.iter().max_by(by_value)].map(|end| end.copied());
        ends.sort_by(|left, right| left.partial_cmp(right).unwrap_or(std::cmp::Ordering::Equal));
        ends.into_iter().flatten()
    };
    curve.points = curve.points.chunks(times.len().div_ceil(STRETCHES).max(1)).flat_map(extremes).collect();
    curve.points.dedup();
    curve
}

fn over_time(replay: &Replay<'_>, title: String, y_label: String, curves: Vec<Curve>) -> LinePlot {
    let shaded = replay.unscored();
    let shade_label = shaded.as_ref().map_or("", |_| "not scored").to_owned();
    let x_range = Some(replay.span());
    LinePlot { title, x_label: "t".to_owned(), y_label, x_range, shaded, shade_label, curves, ..LinePlot::default() }
}

/// The extent of the truth and of as much of the forecast as lies near it, so that a blow-up does not flatten both.
fn extent<'a>(truth: impl IntoIterator<Item = &'a f64>, forecast: impl IntoIterator<Item = &'a f64>) -> Range<f64> {
    let widened = |range: Range<f64>, value: f64| range.start.min(value)..range.end.max(value);
    let Range { start, end } = truth.into_iter().copied().fold(f64::INFINITY..f64::NEG_INFINITY, widened);
    let near = forecast.into_iter().map(|value| value.clamp(2.0 * start - end, 2.0 * end - start));
    let Range { start, end } = near.fold(start..end, widened);
    start - 0.06 * (end - start)..end + 0.06 * (end - start)
}

struct Shown {
    role: &'static str,
    state: usize,
}

/// A few variables are ranked against their own variations. In a field that would single out points which hardly move.
fn shown(replay: &Replay<'_>, statistics: &StateStatistics) -> Vec<Shown> {
    let relative = &replay.evaluation.variation_error_by_state;
    let width = replay.run.width();
    let is_ranked_by_size = width > FEW_VARIABLES || replay.evaluation.latent.blow_up().is_some();
    let error =
        |state: usize| if is_ranked_by_size { statistics.squared_error[state] } else { relative[state].unwrap_or(0.0) };
    let mut states: Vec<usize> = (0..width).filter(|&state| relative[state].is_some()).collect();
    states.sort_by(|&left, &right| error(right).total_cmp(&error(left)));
    let Some((&worst, others)) = states.split_first() else { return vec![Shown { role: "constant", state: 0 }] };
    let typical = states[states.len() / 2];
    let liveliest = others.iter().copied().filter(|&state| state != typical);
    let liveliest = liveliest.max_by(|&left, &right| statistics.variance[left].total_cmp(&statistics.variance[right]));
    let third = if width > FEW_VARIABLES { liveliest } else { others.last().copied().filter(|&best| best != typical) };
    let mut shown = vec![Shown { role: if others.is_empty() { "error" } else { "worst" }, state: worst }];
    shown.extend(
        (typical != worst).then_some(Shown { role: if third.is_some() { "typical" } else { "best" }, state: typical }),
    );
    shown.extend(third.map(|state| Shown { role: if width > FEW_VARIABLES { "most varied" } else { "best" }, state }));
    shown
}

pub(super) fn states(page: &mut Markup, role: &str, replay: &Replay<'_>, statistics: &StateStatistics) -> Result<()> {
    let shown = shown(replay, statistics);
    let mark = replay.evaluation.latent.blow_up();
    let rows = replay.rows((MOST_VALUES / replay.run.width()).max(STRETCHES));
    let times: Vec<f64> = rows.iter().map(|&row| replay.run.times()[row]).collect();
    let states: Vec<usize> = shown.iter().map(|shown| shown.state).collect();
    let sample = replay.sample(&rows, &states)?;
    let latent = replay.evaluation.latent.reached();
    let reached = &rows[..rows.partition_point(|&row| row < latent.nrows())];
    let bands =
        || replay.model.bands(&latent.select(Axis(0), reached), &times[..reached.len()], BAND_LEVEL, Some(&states));
    let bands = replay.model.has_bands().then(bands).transpose()?;
    let direct = replay.model.of_states(&states)?.fed_through(replay.run.input(), &times[..reached.len()])?;
    let plot = |(column, &Shown { role, state }): (usize, &Shown)| {
        let truth = sample.truth.column(column);
        let forecast = sample.forecast.column(column);
        let mut curves = vec![
            history("truth", TRUTH, &times, truth.iter().copied()),
            Curve { mark, ..history("forecast", FORECAST, &times, forecast.iter().copied()) },
        ];
        for end in bands.iter().flat_map(|bands| [&bands.low + &direct, &bands.high + &direct]) {
            curves.insert(0, history("90% band", BAND, &times, end.column(column).iter().copied()));
        }
        let error = replay.evaluation.variation_error_by_state[state].filter(|error| error.is_finite());
        let title = error.map_or(role.to_owned(), |error| format!("{role}: {}", percent(error)));
        LinePlot {
            y_range: Some(extent(truth, forecast)),
            ..over_time(replay, title, replay.run.state_name(state), curves)
        }
    };
    let blow_up = if mark.is_some() { " A cross marks the blow-up." } else { "" };
    let ranking = if replay.run.width() > FEW_VARIABLES { " Worst and typical go by absolute error." } else { "" };
    let name = replay.name;
    page.element(
        "p",
        &format!("{role} is {name}. Above each state is its error against its own variation.{ranking}{blow_up}"),
    );
    page.plots(shown.iter().enumerate().map(plot).collect())
}

/// The runs come worst first.
/// The inputs of a run that are no parameters.
pub(super) fn inputs(page: &mut Markup, replay: &Replay<'_>) -> Result<()> {
    let (model, times) = (replay.model, replay.run.times());
    let values = replay.run.input().at(times);
    let is_plain = |channel: &usize| model.parameters().iter().all(|range| range.input != *channel);
    let plot = |channel: usize| {
        let name =
            model.metadata().input_names.get(channel).cloned().unwrap_or_else(|| format!("input {}", channel + 1));
        over_time(replay, String::new(), name, vec![history("", TRUTH, times, values.column(channel).iter().copied())])
    };
    let plots: Vec<LinePlot> = (0..values.ncols()).filter(is_plain).take(MOST_SHOWN_INPUTS).map(plot).collect();
    if plots.is_empty() {
        return Ok(());
    }
    page.element("p", &format!("These inputs drive {}.", replay.name));
    page.plots(plots)
}

pub(super) fn errors(page: &mut Markup, replays: &[Replay<'_>]) -> Result<()> {
    let worst = &replays[0];
    let others = &replays[1..];
    let is_staggered = others.iter().any(|other| other.span().start != worst.span().start);
    let origin = |replay: &Replay<'_>| if is_staggered { replay.span().start } else { 0.0 };
    let curve = |label: &str, stroke: Stroke, replay: &Replay<'_>, errors: &[f64]| {
        let times: Vec<f64> = replay.evaluation.times.iter().map(|time| time - origin(replay)).collect();
        // An exact first state would stretch the axis down to rounding.
        history(label, stroke, &times, errors.iter().map(|&error| if error < ROUNDING { f64::NAN } else { error }))
    };
    let forecast = |label: &str, stroke: Stroke, replay: &Replay<'_>| Curve {
        mark: replay.evaluation.latent.blow_up().map(|time| time - origin(replay)),
        ..curve(label, stroke, replay, &replay.evaluation.error_by_time)
    };
    let stride = others.len().div_ceil(MOST_OTHER_RUNS).max(1);
    let mut curves: Vec<Curve> =
        others.iter().step_by(stride).map(|other| forecast("other runs", OTHER_RUN, other)).collect();
    curves.push(forecast(
        if others.is_empty() { "forecast" } else { "worst run" },
        Stroke { dash: Dash::Solid, ..FORECAST },
        worst,
    ));
    let projected = if worst.model.history().is_none() { &worst.evaluation.projection_error_by_time[..] } else { &[] };
    let projection = curve("its projection alone", PROJECTION, worst, projected);
    let hint = if projection.points.is_empty() {
        ""
    } else {
        " Where it follows the projection's error, a higher rank would help."
    };
    curves.extend(Some(projection).filter(|curve| !curve.points.is_empty()));

    let mut plot = over_time(worst, String::new(), "relative error".to_owned(), curves);
    let end = replays.iter().map(|replay| replay.span().end - origin(replay)).fold(f64::NEG_INFINITY, f64::max);
    (plot.y_scale, plot.x_range) = (Scale::Logarithmic, Some(worst.span().start - origin(worst)..end));
    if is_staggered {
        (plot.x_label, plot.shaded) = ("time since the run's start".to_owned(), None);
    }
    page.element("h2", "Error over time");
    page.element("p", &format!("‖x − x̂‖ at each time, against the root mean square of ‖x‖.{hint}"));
    page.plots(vec![plot])
}

pub(super) fn portrait(page: &mut Markup, replay: &Replay<'_>) -> Result<()> {
    let rank = replay.model.rank();
    let rows = replay.rows(MOST_PORTRAIT_POINTS);
    let mut truth = Array2::zeros((rows.len(), rank));
    let times: Vec<f64> = rows.iter().map(|&row| replay.run.times()[row]).collect();
    replay.visit(&rows, |places, whole| {
        let net = whole.truth - replay.model.fed_through(replay.run.input(), &times[places.clone()])?;
        for (place, state) in places.zip(net.outer_iter()) {
            truth.row_mut(place).assign(&replay.model.encode(&state)?);
        }
        Ok(())
    })?;
    let latent = replay.evaluation.latent.reached();
    let forecast = latent.select(Axis(0), &rows[..rows.partition_point(|&row| row < latent.nrows())]);
    // With a history, one snapshot has no latent state.
    let is_encoded = replay.model.history().is_none();
    let truth = if is_encoded { truth } else { forecast.clone() };
    let spread = truth.var_axis(Axis(0), 0.0);
    let mut order: Vec<usize> = (0..rank).collect();
    order.sort_by(|&left, &right| spread[right].total_cmp(&spread[left]));

    // A single latent state is drawn against time.
    let plot = |across: Option<usize>, up: usize| {
        let curve = |label: &str, stroke: Stroke, states: &Array2<f64>| {
            let x = across.map_or(times.clone(), |across| states.column(across).to_vec());
            Curve::new(label, stroke, &x, states.column(up).iter().copied())
        };
        let range = |state: usize| extent(truth.column(state), forecast.column(state));
        let mut start = Curve { as_dots: true, ..curve("start", PROJECTION, &forecast) };
        start.points.truncate(1);
        let encoded = is_encoded.then(|| curve("encoded truth", TRUTH, &truth));
        LinePlot {
            x_label: across.map_or("t".to_owned(), |across| format!("z{}", across + 1)),
            y_label: format!("z{}", up + 1),
            x_range: across.map(range),
            y_range: Some(range(up)),
            curves: encoded.into_iter().chain([curve("forecast", FORECAST, &forecast), start]).collect(),
            ..LinePlot::default()
        }
    };
    page.element("h2", "Latent phase portrait");
    page.element("p", &format!("The latent states that move most, in {}.", replay.name));
    page.plots(match order[..] {
        [first, second, third, ..] => {
            vec![plot(Some(first), second), plot(Some(first), third), plot(Some(second), third)]
        }
        [first, second] => vec![plot(Some(first), second), plot(None, first), plot(None, second)],
        _ => vec![plot(None, 0)],
    })
}
