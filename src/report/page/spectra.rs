//! The POD energies of the data, and the eigenvalues of the model.

use super::markup::Markup;
use crate::data::Dataset;
use crate::error::Result;
use crate::model::{Mode, Model};
use crate::report::digits::rounded;
use crate::report::{Colour, Curve, Dash, LinePlot, Scale, Stroke};

const FEWEST_POD_MODES: usize = 20;
const MOST_LISTED_MODES: usize = 12;

fn dots(label: &str, colour: Colour, points: impl Iterator<Item = [f64; 2]>) -> Curve {
    let stroke = Stroke { colour, dash: Dash::Solid, width: 2.0 };
    Curve { points: points.collect(), as_dots: true, ..Curve::new(label, stroke, &[], []) }
}

pub(super) fn energies(page: &mut Markup, model: &Model, data: &Dataset) -> Result<()> {
    let captured = data.captured_energies()?;
    let rank = model.rank();
    let Some(within) = captured.get(rank - 1).or(captured.last()) else { return Ok(()) };
    let count = captured.len().min(FEWEST_POD_MODES.max(3 * rank));
    let share =
        |mode: usize| [(mode + 1) as f64, captured[mode] - mode.checked_sub(1).map_or(0.0, |last| captured[last])];
    let mut curves = vec![
        dots("within the model's rank", Colour::BLUE, (0..rank.min(count)).map(share)),
        dots("beyond it", Colour::ORANGE, (rank..count).map(share)),
    ];
    curves.retain(|curve| !curve.points.is_empty());
    let smallest = share(count - 1)[1].max(1e-16);
    let outside = match rank < captured.len() {
        true => format!("The modes beyond the model's rank have a share of {}.", rounded((1.0 - within).max(0.0), 2)),
        false => "These data have no mode beyond the model's rank.".to_owned(),
    };
    page.element("h2", "POD energies");
    page.element("p", &format!("Each mode's share of the data's energy, neither weighted nor centred. {outside}"));
    page.plots(vec![LinePlot {
        x_label: "mode".to_owned(),
        y_label: "share of the energy".to_owned(),
        x_range: Some(0.0..(count + 1).max(6) as f64),
        y_range: Some(0.1 * smallest..3.0),
        y_scale: Scale::Logarithmic,
        curves,
        ..LinePlot::default()
    }])
}

fn plane(modes: &[Mode]) -> LinePlot {
    let points = |grows: bool| {
        let chosen = modes.iter().filter(move |mode| (mode.growth_rate > 0.0) == grows);
        chosen.flat_map(|mode| [1.0, -1.0].map(|side| [mode.growth_rate, side * mode.angular_frequency]))
    };
    let rates = || modes.iter().map(|mode| mode.growth_rate);
    let left = rates().fold(0.0, f64::min);
    let right = rates().fold(0.0, f64::max);
    let fastest = modes.iter().map(|mode| mode.angular_frequency).fold(0.0, f64::max);
    let room = 0.12 * (right - left).max(1e-3 * fastest);
    let height = if fastest > 0.0 { fastest } else { right - left };
    let mut curves = vec![dots("decays", Colour::BLUE, points(false)), dots("grows", Colour::VERMILION, points(true))];
    curves.retain(|curve| !curve.points.is_empty());
    LinePlot {
        x_label: "growth rate, Re λ".to_owned(),
        y_label: "Im λ".to_owned(),
        x_range: Some(left - room..right + room),
        y_range: Some(-1.3 * height..1.3 * height),
        shaded: Some(0.0..right + room),
        shade_label: "unstable".to_owned(),
        curves,
        ..LinePlot::default()
    }
}

pub(super) fn eigenvalues(page: &mut Markup, model: &Model) -> Result<()> {
    let linearization = model.linearized()?;
    let modes = linearization.modes()?;
    let about = match linearization.is_equilibrium {
        true => "an equilibrium of the model",
        false => "the middle of its training data, since no equilibrium was found",
    };
    let family = if model.parameters().is_empty() { "" } else { ", at the middle of the parameters' ranges" };
    page.element("h2", "Eigenvalues");
    page.element(
        "p",
        &format!("How small disturbances behave about {about}{family}. Times are in the data's own unit."),
    );
    page.plots(vec![plane(&modes)])?;
    let row = |mode: &Mode| {
        let if_oscillating = |value: f64| if mode.frequency > 0.0 { rounded(value, 4) } else { "–".to_owned() };
        let [frequency, period, damping] =
            [mode.frequency, mode.frequency.recip(), mode.damping_ratio].map(if_oscillating);
        let pair =
            if mode.frequency > 0.0 { format!(" ± {}i", rounded(mode.angular_frequency, 4)) } else { String::new() };
        let change = match rounded(std::f64::consts::LN_2 / mode.growth_rate.abs(), 3) {
            _ if mode.growth_rate == 0.0 => "stays".to_owned(),
            time if mode.growth_rate > 0.0 => format!("doubles in {time}"),
            time => format!("halves in {time}"),
        };
        [rounded(mode.growth_rate, 4) + &pair, frequency, period, damping, change]
    };
    page.table(
        ["λ", "Frequency", "Period", "Damping ratio", "Amplitude"],
        modes.iter().take(MOST_LISTED_MODES).map(row),
    );
    if modes.len() > MOST_LISTED_MODES {
        page.aside(&format!("These are the {MOST_LISTED_MODES} least damped of {} modes.", modes.len()));
    }
    Ok(())
}

/// The leading eigenvalues against each parameter.
pub(super) fn sweeps(page: &mut Markup, model: &Model) -> Result<()> {
    for sweep in model.stability_sweeps()?.iter().filter(|sweep| !sweep.points.is_empty()) {
        let name = model.metadata().input_names.get(sweep.input).cloned().unwrap_or_else(|| "parameter".to_owned());
        let plot = |y_label: &str, part: fn(&Mode) -> f64| {
            let points = |grows: bool| {
                let all = sweep
                    .points
                    .iter()
                    .zip(&sweep.modes)
                    .flat_map(|(&value, modes)| modes.iter().map(move |mode| (value, mode)));
                all.filter(move |(_, mode)| (mode.growth_rate > 0.0) == grows)
                    .map(move |(value, mode)| [value, part(mode)])
            };
            let mut curves =
                vec![dots("decays", Colour::BLUE, points(false)), dots("grows", Colour::VERMILION, points(true))];
            curves.retain(|curve| !curve.points.is_empty());
            LinePlot { x_label: name.clone(), y_label: y_label.to_owned(), curves, ..LinePlot::default() }
        };
        page.element(
            "p",
            &format!("These are the least damped eigenvalues against a parameter: {}.", sweep.summary(model)),
        );
        page.plots(vec![
            plot("growth rate, Re λ", |mode| mode.growth_rate),
            plot("|Im λ|", |mode| mode.angular_frequency),
        ])?;
    }
    Ok(())
}
