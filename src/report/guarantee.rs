//! What a model guarantees, and under which inputs, in sentences, for the command and for the HTML page.

use super::digits::rounded;
use crate::error::Result;
use crate::model::{Confinement, Decay, Model, TrappingBall};

/// The states of a larger model are not listed one by one.
const MOST_STATED_RANGES: usize = 12;

/// A sentence, without its capital and its full stop, under a short heading.
pub(crate) struct Statement {
    pub heading: String,
    pub text: String,
}

fn statement(heading: &str, text: String) -> Statement {
    Statement { heading: heading.to_owned(), text }
}

fn digits(value: f64) -> String {
    rounded(value, 3)
}

fn decay(Decay { rate, slowest_rate, .. }: &Decay) -> Statement {
    let text = format!(
        "without input, it comes to rest at a rate of at least {} per unit of time; its slowest eigenvalue has {}",
        digits(*rate),
        digits(*slowest_rate)
    );
    statement("decay rate", text)
}

fn ball(model: &Model, ball: &TrappingBall) -> Vec<Statement> {
    let condition = match ball.input_ranges.is_empty() {
        _ if model.inputs() == model.parameters().len() => "",
        true => "without input, ",
        false => "under inputs in their trained range, ",
    };
    let to_data = ball.to_data.map(|ratio| format!(", which reaches {} times as far as the data", digits(ratio)));
    let text = format!(
        "{condition}every trajectory ends in a ball of radius {} in the data's units{}",
        digits(ball.radius),
        to_data.unwrap_or_default()
    );
    let mut statements = vec![statement("trapping ball", text)];
    if model.width() <= MOST_STATED_RANGES {
        for (state, &[lowest, highest]) in ball.state_ranges.iter().enumerate() {
            let name = model.metadata.state_names.get(state).cloned().unwrap_or_else(|| format!("state {}", state + 1));
            statements.push(statement(
                "",
                format!("there, {name} lies from {} to {}", rounded(lowest, 4), rounded(highest, 4)),
            ));
        }
    }
    statements
}

/// The best bound that a model's certificate gives.
pub(crate) fn best_bound(model: &Model) -> Result<Vec<Statement>> {
    let Some(bound) = model.best_bound()? else { return Ok(Vec::new()) };
    Ok(bound.decay.iter().map(decay).chain(bound.ball.iter().flat_map(|own| ball(model, own))).collect())
}

/// How a model's inputs act, beyond adding to the rates.
pub(crate) fn input_action(model: &Model) -> Vec<Statement> {
    let names = model.input_labels();
    let is_plain = |input: &usize| model.parameters.iter().all(|range| range.input != *input);
    let listed =
        |text: &dyn Fn(usize) -> String| (0..model.inputs()).filter(is_plain).map(text).collect::<Vec<_>>().join(", ");
    let bilinear = model.dynamics.bilinear().map(|_| {
        let ranges = listed(&|input| {
            let [lowest, highest] = model.dynamics.input_ranges[input].map(|end| rounded(end, 4));
            format!("{} from {lowest} to {highest}", names[input])
        });
        statement("bilinear", format!("inputs multiply states and each other, and any certificate is for {ranges}"))
    });
    let feedthrough = model.feedthrough().map(|matrix| {
        let gains = match matrix.len() <= MOST_STATED_RANGES {
            true => {
                format!(", with D = {}", matrix.iter().map(|&gain| rounded(gain, 4)).collect::<Vec<_>>().join(", "))
            }
            false => String::new(),
        };
        statement("feedthrough", format!("inputs act on the states at once{gains}"))
    });
    let delays = (!model.delays.is_empty()).then(|| {
        statement("delay", listed(&|input| format!("{} acts after {}", names[input], rounded(model.delays[input], 4))))
    });
    [bilinear, feedthrough, delays].into_iter().flatten().collect()
}

pub(crate) fn wall(Confinement { inner, outer, .. }: Confinement) -> Statement {
    let text = format!(
        "a wall keeps every trajectory within {} times the data's extent, and changes nothing within {} times; it was \
         imposed and not learned, so a forecast that reaches it is not to be trusted",
        digits(outer),
        digits(inner)
    );
    statement("confinement", text)
}

pub(crate) fn projector(model: &Model) -> Result<Option<Statement>> {
    let text =
        |norm: f64| format!("the projection enlarges a state at most {} times, in the data's units", digits(norm));
    Ok(model.projector_norm()?.map(|norm| statement("projector", text(norm))))
}
