//! What a model guarantees, in sentences, for the command and for the HTML page.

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
