//! Whether the data can tell what an input does.
//!
//! Only the part of an input that the states and the other inputs do not explain says anything of its effect. Where
//! that part is small, it must at least show clearly in the change of the states.

use ndarray::{Array1, Array2, ArrayRef1, ArrayView1, Axis, concatenate, s};

use super::spans::{Spans, unexplained};
use crate::data::{Dataset, Trajectory};
use crate::error::Result;
use crate::model::{Term, parameter_name, plain_inputs};
use crate::objective::{InputMatrix, stack};
use crate::options::FitOptions;
use crate::runtime::linalg::{largest_magnitude, mean_row, norm};

/// An input is nearly a function of others if they leave less than this share of its variation.
const NEARLY: f64 = 0.2;
/// Its effect shows if that is known to within this share of itself.
const CLEARLY: f64 = 0.2;
/// A share of a signal that is below this is its rounding.
const ROUNDING: f64 = 1e-6;

/// The correlation of two signals that have no mean.
fn correlation(one: &ArrayRef1<f64>, other: &ArrayRef1<f64>) -> f64 {
    one.dot(other) / (norm(one) * norm(other)).max(f64::MIN_POSITIVE)
}

/// The standard error of the slope of an effect against its cause, as a share of that slope.
fn relative_error(cause: &ArrayRef1<f64>, effect: &ArrayRef1<f64>) -> f64 {
    let persistence = |signal: &ArrayRef1<f64>| correlation(&signal.slice(s![1..]), &signal.slice(s![..-1]));
    let rest = &effect.view() - &cause.view() * (cause.dot(effect) / cause.dot(cause).max(f64::MIN_POSITIVE));
    // Samples of two smooth signals say much the same as their neighbours.
    let shared = (persistence(cause) * persistence(&rest)).max(0.0);
    let samples = cause.len() as f64 * (1.0 - shared) / (1.0 + shared);
    ((correlation(cause, effect).powi(-2) - 1.0).max(0.0) / samples).sqrt()
}

/// Whether the states' changes show the effect of an input's own part.
fn shows_effect(spans: &Spans, input: usize, feeds_through: bool) -> Result<bool> {
    let (monomials, delays) = (spans.affordable(1, false), Array1::zeros(spans.inputs()));
    let mut others = spans.integrals(monomials, &delays)?;
    let place = monomials.range(Term::Input).start + input;
    let own = others.select(Axis(1), &[place]);
    others.column_mut(place).fill(0.0);
    if feeds_through {
        others = concatenate![Axis(1), others, spans.input_changes(&delays)?];
    }
    let (cause, effects) = (unexplained(&others, &own)?, unexplained(&others, &spans.changes)?);
    let is_clear = |effect: ArrayView1<'_, f64>| relative_error(&cause.column(0), &effect) < CLEARLY;
    Ok(others.nrows() > others.ncols() + 1 && effects.columns().into_iter().any(is_clear))
}

/// A sentence for each input whose effect cannot be learned, with the experiment that would help. The `runs` are the
/// data in a few coordinates, without any parameters.
pub(crate) fn unlearnable_inputs(runs: &[Trajectory], data: &Dataset, options: &FitOptions) -> Result<Vec<String>> {
    let plain = plain_inputs(options.parameters.iter().copied(), data.inputs());
    if plain.is_empty() || matches!(options.input, InputMatrix::Tied(_)) {
        return Ok(Vec::new());
    }
    let at_snapshots = |run: &Trajectory| run.input.at(run.times()).select(Axis(1), &plain);
    let given = stack(&data.trajectories().iter().map(at_snapshots).collect::<Vec<_>>())?;
    let standardised = |values: Array2<f64>| (&values - mean_row(&values)) / crate::prepare::spreads(&values);
    let inputs = standardised(stack(&runs.iter().map(|run| run.input.at(run.times())).collect::<Vec<_>>())?);
    let states =
        standardised(stack(&runs.iter().map(|run| Ok(run.states()?.into_owned())).collect::<Result<Vec<_>>>()?)?);
    let name = |input: usize| parameter_name(data.input_names(), plain[input]);

    let mut sentences = Vec::new();
    for input in 0..plain.len() {
        let size = largest_magnitude(&given.column(input));
        if given.column(input).std(0.0) <= f64::EPSILON.sqrt() * size {
            // From a known state of rest, a constant input is a step.
            let is_step = size > 0.0 && options.preparation.equilibrium.is_some() && plain.len() == 1;
            sentences.extend((!is_step).then(|| {
                format!("the input {} never moves, so its effect cannot be learned; record a run in which it varies, or leave it out", name(input))
            }));
            continue;
        }
        let own = inputs.select(Axis(1), &[input]);
        let mut others = inputs.clone();
        others.column_mut(input).fill(0.0);
        let share_left =
            |regressors: &Array2<f64>| Ok::<_, crate::Error>(norm(&unexplained(regressors, &own)?) / norm(&own));
        let left = share_left(&concatenate![Axis(1), states, others])?;
        if left > NEARLY || (left > ROUNDING && shows_effect(&Spans::new(runs)?, input, options.feedthrough)?) {
            continue;
        }
        let likeness = |other: &usize| correlation(&others.column(*other), &own.column(0)).abs();
        let twin = (0..plain.len()).max_by(|left, right| likeness(left).total_cmp(&likeness(right))).unwrap_or(input);
        let sentence = if share_left(&others)? <= NEARLY {
            format!(
                "the inputs {} and {} move together, so their separate effects cannot be learned; record a run in which each varies alone",
                name(input.min(twin)),
                name(input.max(twin))
            )
        } else {
            format!(
                "the input {} is nearly a function of the state, as under feedback, so its effect cannot be learned; record a run with steps in the set point, or with an independent signal added to it",
                name(input)
            )
        };
        sentences.extend((!sentences.contains(&sentence)).then_some(sentence));
    }
    Ok(sentences)
}
