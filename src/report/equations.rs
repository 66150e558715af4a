//! A small model's dynamics, written out.

use ndarray::{Array1, Array2};

use super::digits::rounded;
use crate::model::{Dynamics, Model, Monomials, TrainedRange};
use crate::runtime::linalg::{inverse, norm};

const MOST_STATES: usize = 6;
/// Latent equations have every term, and soon fill a page.
const MOST_LATENT_STATES: usize = 4;
const DIGITS: usize = 4;
/// A term below this share of its equation's largest would not show in the digits of their sum.
const NEGLIGIBLE: f64 = 1e-4;
/// A decoder that loses more than this when it is inverted does not give the states equations of their own.
const INVERSION_ERROR: f64 = 1e-6;

/// The differential equations of a small model.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct WrittenEquations {
    /// Whether they are in the data's own states, rather than in latent ones.
    pub in_states: bool,
    /// One for each state, such as `dx/dt = -10 x + 10 y`, to four digits.
    pub lines: Vec<String>,
    /// How many terms were left out for staying below 1e-4 of their equation's largest, over the training data's range.
    pub omitted_terms: usize,
}

impl WrittenEquations {
    /// What the lines are in, and what they leave out.
    pub fn caption(&self) -> String {
        let variables = if self.in_states { "in the data's own states" } else { "in the latent states" };
        match self.omitted_terms {
            0 => variables.to_owned(),
            count => {
                format!("{variables}; terms below {NEGLIGIBLE:e} of their equation's largest are left out ({count})")
            }
        }
    }
}

struct Variable {
    name: String,
    /// Its largest magnitude in the training data, if that is known.
    reach: Option<f64>,
}

struct WrittenTerm {
    /// Such as ` x^2 y`; empty for the constant.
    text: String,
    reach: Option<f64>,
    weights: Array1<f64>,
}

/// A name that could be taken for a number or a formula is quoted.
fn variables(names: &[String], letter: char, count: usize, reaches: Option<Vec<f64>>) -> Vec<Variable> {
    let is_word = |name: &str| {
        name.starts_with(char::is_alphabetic) && name.chars().all(|part| part.is_alphanumeric() || "_[]".contains(part))
    };
    let name = |index: usize| match names.get(index) {
        Some(name) if is_word(name) => name.clone(),
        Some(name) => format!("{name:?}"),
        None => format!("{letter}{}", index + 1),
    };
    let reach = |index: usize| reaches.as_ref()?.get(index).copied();
    (0..count).map(|index| Variable { name: name(index), reach: reach(index) }).collect()
}

/// The constant comes first and the inputs last. In between, the degree rises.
fn terms(dynamics: &Dynamics, states: &[Variable], inputs: &[Variable]) -> Vec<WrittenTerm> {
    let variables: Vec<&Variable> = states.iter().chain(inputs).collect();
    let monomials = Monomials::of(dynamics);
    let weights = monomials.weights(dynamics);
    let mut products = monomials.factors();
    products.iter_mut().for_each(|factors| factors.reverse());
    products.sort_by_key(|factors| (factors.last() >= Some(&states.len()), factors.len(), factors.clone()));
    let power = |same: &[usize]| match same.len() {
        1 => format!(" {}", variables[same[0]].name),
        power => format!(" {}^{power}", variables[same[0]].name),
    };
    let term = |factors: Vec<usize>| WrittenTerm {
        text: factors.chunk_by(usize::eq).map(power).collect(),
        reach: factors.iter().map(|&factor| variables[factor].reach).product(),
        weights: weights.column(monomials.place(factors)).to_owned(),
    };
    products.into_iter().map(term).collect()
}

impl Model {
    /// The dynamics as text: in the data's own states if the rank equals their number and is six at most,
    /// and otherwise in up to four latent states.
    pub fn equations(&self) -> Option<WrittenEquations> {
        let (rank, metadata) = (self.rank(), &self.metadata);
        if rank > MOST_STATES {
            return None;
        }
        let back = (rank == self.width() && self.curvature.is_none() && self.feedthrough.is_none())
            .then(|| inverse(&self.decoder));
        let back = back.filter(|back| norm(&(back.dot(&self.decoder) - Array2::<f64>::eye(rank))) < INVERSION_ERROR);
        // With a history, the range is only that of the encoder's guesses.
        let range = if self.history.is_none() { &metadata.range } else { &TrainedRange::default() };
        let states = match &back {
            Some(_) => variables(&metadata.state_names, 'x', rank, range.reach_of(&self.decoder, &self.offset)),
            None if rank > MOST_LATENT_STATES => return None,
            None => variables(&[], 'z', rank, range.reach_of(&Array2::eye(rank), &Array1::zeros(rank))),
        };
        let mut inputs = variables(&metadata.input_names, 'u', self.inputs(), range.reach_of_inputs(rank));
        for (input, &delay) in inputs.iter_mut().zip(&self.delays).filter(|(_, delay)| **delay > 0.0) {
            input.name = format!("{}(t - {})", input.name, rounded(delay, DIGITS));
        }
        let terms_of = |dynamics: &Dynamics| match &back {
            Some(back) => terms(&dynamics.in_coordinates(&self.decoder, back).about(&-&self.offset), &states, &inputs),
            None => terms(dynamics, &states, &inputs),
        };
        let mut terms = terms_of(&self.dynamics_at(&vec![0.0; self.parameters.len()]));
        for (parameter, slope) in self.parameters.iter().zip(&self.slopes) {
            let (name, largest) = (&inputs[parameter.input].name, parameter.lowest.abs().max(parameter.highest.abs()));
            let scaled = |term: WrittenTerm| WrittenTerm {
                text: format!(" {name}{}", term.text),
                reach: term.reach.map(|reach| reach * largest),
                ..term
            };
            terms.extend(terms_of(slope).into_iter().map(scaled));
        }

        let mut written = WrittenEquations { in_states: back.is_some(), lines: Vec::new(), omitted_terms: 0 };
        for (row, state) in states.iter().enumerate() {
            let size = |term: &WrittenTerm| Some(term.reach? * term.weights[row].abs());
            let largest = terms.iter().filter_map(size).fold(0.0, f64::max);
            let mut sum = String::new();
            for term in terms.iter().filter(|term| term.weights[row] != 0.0) {
                if size(term).is_some_and(|size| size < NEGLIGIBLE * largest) {
                    written.omitted_terms += 1;
                    continue;
                }
                let sign = match (sum.is_empty(), term.weights[row] < 0.0) {
                    (true, true) => "-",
                    (true, false) => "",
                    (false, true) => " - ",
                    (false, false) => " + ",
                };
                sum += &format!("{sign}{}{}", rounded(term.weights[row].abs(), DIGITS), term.text);
            }
            written.lines.push(format!("d{}/dt = {}", state.name, if sum.is_empty() { "0" } else { &sum }));
        }
        Some(written)
    }
}
