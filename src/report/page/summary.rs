//! The page's words and tables: what the model is, its verdict, its errors and its equations.

use super::markup::{Markup, Tone};
use super::replay::Replay;
use crate::data::Dataset;
use crate::integrate::Forecast;
use crate::model::{Model, parameter_name};
use crate::report::digits::{percent, rounded};
use crate::validate::POOR;

const MOST_RUNS: usize = 20;

fn counted(count: usize, thing: &str) -> String {
    match count {
        0 => format!("no {thing}s"),
        1 => format!("1 {thing}"),
        _ => format!("{count} {thing}s"),
    }
}

pub(super) fn introduce(page: &mut Markup, title: &str, model: &Model) {
    let metadata = model.metadata();
    let method = if metadata.method.is_empty() { String::new() } else { format!(", fitted by {}", metadata.method) };
    let states = counted(model.width(), "state");
    let inputs = counted(model.inputs() - model.parameters().len(), "input");
    let degree = ["linear", "quadratic", "cubic"][model.dynamics().degree() - 1];
    let mut sentences = vec![format!("A {degree} model of rank {} for {states} and {inputs}{method}.", model.rank())];
    sentences.extend(model.curvature().map(|_| "Its decoder is quadratic.".to_owned()));
    sentences.extend(
        model.history().map(|history| format!("A forecast infers its state from {} snapshots.", history.snapshots)),
    );
    sentences.extend(model.parameters().iter().map(|range| {
        let [lowest, highest] = [range.lowest, range.highest].map(|end| rounded(end, 6));
        format!(
            "The parameter {} ranges from {lowest} to {highest}.",
            parameter_name(&metadata.input_names, range.input)
        )
    }));
    let actions = crate::report::guarantee::input_action(model).into_iter();
    sentences.extend(actions.map(|own| format!("It has a {} term: {}.", own.heading, own.text)));
    page.element("h1", title);
    page.element("p", &sentences.join(" "));
    let limit = percent(POOR);
    let (tone, verdict, meaning) = match metadata.settings.get("verdict").map(String::as_str) {
        Some("good") => (
            Tone::Good,
            "good",
            format!(
                "When it was fitted, its error was under {limit} of the data's variation, noise aside, and no model that was tried did three times better."
            ),
        ),
        Some("beaten") => (
            Tone::Doubtful,
            "beaten",
            "A model that was tried, but that the method may not return, did three times better.".to_owned(),
        ),
        Some("poor") => (
            Tone::Bad,
            "poor",
            format!(
                "When it was fitted, its error was over {limit} of the data's variation, or it failed another check."
            ),
        ),
        _ => return page.aside("The model file records no verdict of a fit."),
    };
    page.finding(tone, &format!("The fit's verdict: {verdict}."), &meaning);
    match metadata.settings.get("held_out").map(String::as_str) {
        Some("nothing") => page.aside("Nothing was held out, so this verdict rests on the training data alone."),
        Some(data) => page.aside(&format!("It was judged on {data}.")),
        None => {}
    }
}

/// The runs come worst first.
pub(super) fn errors(page: &mut Markup, data: &Dataset, replays: &[Replay<'_>]) {
    let error = |replay: &Replay<'_>| replay.evaluation.variation_error;
    let worst = error(&replays[0]);
    let blow_ups = replays.iter().filter_map(|run| run.evaluation.latent.blow_up()).count();
    let finding = match replays.len() {
        runs if blow_ups > 0 => {
            format!("On these data the forecast blows up, in {blow_ups} of {}.", counted(runs, "run"))
        }
        1 => format!("On these data the error is {} of their variation.", percent(worst)),
        runs => format!(
            "On these data the error is {} of their variation in a typical run, and {} in the worst.",
            percent(error(&replays[runs / 2])),
            percent(worst)
        ),
    };
    let scored = replays[0].unscored().map(|times| format!(", and scored from t = {}", rounded(times.end, 6)));
    let doubt = if worst > POOR && blow_ups == 0 {
        " Over a fifth is poor, though a long forecast of chaos cannot do better."
    } else {
        ""
    };
    let meaning =
        format!("Each run is forecast from its start, with no correction{}.{doubt}", scored.unwrap_or_default());
    page.finding(if worst > POOR { Tone::Bad } else { Tone::Good }, &finding, &meaning);

    page.element("h2", "Errors");
    let row = |replay: &Replay<'_>| {
        let evaluation = replay.evaluation;
        let remark = match (&evaluation.latent, evaluation.output_error, evaluation.worst_state()) {
            (Forecast::BlowUp { time, .. }, ..) => format!("blows up at t = {}", rounded(*time, 6)),
            (Forecast::Confined { since, .. }, ..) => format!("reaches the wall at t = {}", rounded(*since, 6)),
            (Forecast::Unresolved { since, .. }, ..) => format!("too fast to resolve from t = {}", rounded(*since, 6)),
            (_, Some(outputs), _) => format!("the fitted outputs have an error of {}", percent(outputs)),
            (.., Some((state, error))) if data.width() > 1 => {
                format!("{} is worst against its own variation: {}", replay.run.state_name(state), percent(error))
            }
            _ => String::new(),
        };
        let [of_variation, of_size, projection] =
            [error(replay), evaluation.error, evaluation.projection_error].map(percent);
        let projection = if replay.model.history().is_none() { projection } else { "–".to_owned() };
        [replay.name.to_owned(), of_variation, of_size, projection, remark]
    };
    page.table(["Run", "Of variation", "Of size", "Projection alone", ""], replays.iter().take(MOST_RUNS).map(row));
    if replays.len() > MOST_RUNS {
        page.aside(&format!("These are the worst {MOST_RUNS} of {} runs.", replays.len()));
    }
    page.aside(
        "Of variation is ‖X − X̂‖ / ‖X − its mean over time‖, and of size is ‖X − X̂‖ / ‖X‖. \
         Projection alone is the error of size that encoding and decoding each true state leaves, with no dynamics.",
    );
    data.account().notices.iter().for_each(|notice| page.aside(&format!("Note: {notice}.")));
}

pub(super) fn equations(page: &mut Markup, model: &Model) {
    let Some(equations) = model.equations() else { return };
    page.element("h2", "Equations");
    equations.lines.iter().for_each(|line| page.element("pre", line));
    page.aside(&format!("These are {}.", equations.caption()));
}
