//! Dynamics that are affine in parameters which differ from run to run.
//!
//! A finished model holds the operators at the middle of the parameters' ranges, and their slopes.
//! Training sees the same family as a convex mix of *members*, one for each end of each range:
//!
//! ```text
//! f = Σₖ ((1 − θₖ) f_low,ₖ + θₖ f_high,ₖ) / p        θₖ = (μₖ − lowestₖ) / (highestₖ − lowestₖ)
//! ```
//!
//! Members that are stable with one P mix to stable dynamics, so each is constrained by itself. With
//! one parameter that loses nothing. With more it asks a little more than stability at the corners.

use std::borrow::Cow;

use ndarray::{Array1, Array2, Axis};
use serde::Serialize;

use super::{Dynamics, Model};
use crate::data::{Input, Trajectory};
use crate::error::{Error, Result, expect_finite, expect_shape};
use crate::limits::MAX_PARAMETERS;

/// A parameter may vary within a run by this share of its size, as rounding in a file does.
const ROUNDING: f64 = 1e-7;

/// A channel of the input that is constant within a run, and on which the operators depend.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct ParameterRange {
    /// Its place among the inputs, from zero.
    pub input: usize,
    /// The lowest value that is trained on and certified.
    pub lowest: f64,
    /// The highest.
    pub highest: f64,
}

impl ParameterRange {
    pub(crate) fn middle(self) -> f64 {
        0.5 * (self.lowest + self.highest)
    }

    fn span(self) -> f64 {
        self.highest - self.lowest
    }

    /// Whether a value lies within it, up to rounding.
    pub fn contains(self, value: f64) -> bool {
        (value - self.middle()).abs() <= (0.5 + 1e-12) * self.span()
    }
}

/// Fails unless these are ranges of distinct channels among so many.
pub(crate) fn check_ranges(ranges: &[ParameterRange], inputs: usize) -> Result<()> {
    if ranges.len() > MAX_PARAMETERS {
        let remedy = format!("Give at most {MAX_PARAMETERS}, and the others as inputs");
        return Err(Error::settings(format!("there are {} parameters", ranges.len()), remedy));
    }
    for (index, range) in ranges.iter().enumerate() {
        if range.input >= inputs || ranges[..index].iter().any(|earlier| earlier.input == range.input) {
            let cause =
                format!("a parameter is input {} of {inputs}, or is named twice", range.input.saturating_add(1));
            return Err(Error::settings(cause, "Name each parameter once, among the inputs"));
        }
        crate::error::expect_positive("the span of a parameter's range", range.span())?;
    }
    Ok(())
}

/// The value of one channel, which must be the same at all these times. `names` are those of the inputs, if any.
pub(crate) fn parameter_value(input: &Input, channel: usize, times: &[f64], names: &[String]) -> Result<f64> {
    let name = parameter_name(names, channel);
    if channel >= input.width() {
        return Err(Error::data(format!("the parameter {name} has no value"), "Give it as a constant input"));
    }
    let values = input.at(times).index_axis_move(Axis(1), channel);
    expect_finite("a parameter", &values)?;
    match values.iter().position(|value| (value - values[0]).abs() > ROUNDING * values[0].abs()) {
        None => Ok(values[0]),
        Some(row) => Err(Error::data(
            format!("the parameter {name} goes from {} to {} at t = {}", values[0], values[row], times[row]),
            "Keep a parameter constant within a run; name what varies with --inputs",
        )),
    }
}

pub(crate) fn parameter_name(names: &[String], channel: usize) -> String {
    names.get(channel).map_or_else(|| format!("in input {}", channel.saturating_add(1)), |name| format!("{name:?}"))
}

/// The channels among so many that are no parameters.
pub(crate) fn plain_inputs(parameters: impl Iterator<Item = usize> + Clone, inputs: usize) -> Vec<usize> {
    (0..inputs).filter(|&channel| parameters.clone().all(|parameter| parameter != channel)).collect()
}

fn places(ranges: &[ParameterRange]) -> impl Iterator<Item = usize> + Clone {
    ranges.iter().map(|range| range.input)
}

/// A run whose parameters have left its input, and become the share of each member in its dynamics.
pub(crate) fn separated(run: &Trajectory, ranges: &[ParameterRange]) -> Result<Trajectory> {
    if ranges.is_empty() {
        return Ok(run.clone());
    }
    let mut shares = Vec::new();
    for range in ranges {
        let value = parameter_value(&run.input, range.input, run.times(), &run.presentation.input_names);
        let along = (value.map_err(|error| run.blame(error))? - range.lowest) / range.span();
        shares.extend([1.0 - along, along].map(|share| share / ranges.len() as f64));
    }
    let input = run.input.select(plain_inputs(places(ranges), run.input.width()));
    Ok(Trajectory { shares, ..run.clone().with_input(input) })
}

impl Model {
    /// The channels of the input that are parameters.
    pub fn parameters(&self) -> &[ParameterRange] {
        &self.parameters
    }

    /// For each parameter, the change in every operator for a unit of it. [`dynamics`](Self::dynamics)
    /// are those at the middle of the ranges.
    pub fn slopes(&self) -> &[Dynamics] {
        &self.slopes
    }

    /// The model at these values of its parameters. It takes the same inputs, and ignores the parameters among them.
    pub fn at_parameters(&self, values: &[f64]) -> Result<Self> {
        expect_shape("the list of parameters", &[values.len()], &[self.parameters.len()])?;
        expect_finite("the parameters", values)?;
        Ok(Self { dynamics: self.dynamics_at(values), slopes: Vec::new(), parameters: Vec::new(), ..self.clone() })
    }

    /// A sentence for each parameter, and each input of a bilinear model, that a run takes outside the range that was
    /// trained on.
    pub fn parameters_out_of_range(&self, run: &Trajectory) -> Result<Vec<String>> {
        let values = self.parameter_values(&run.input, run.times())?;
        let outside = self.parameters.iter().zip(values).filter(|(range, value)| !range.contains(*value));
        let promise = if self.lyapunov.is_some() { "trained on and certified" } else { "trained on" };
        let sentence = |kind: &str, verb: &str, ParameterRange { input, lowest, highest }, value: f64| {
            let name = parameter_name(&self.metadata.input_names, input);
            format!("the {kind} {name} {verb} {value}, outside the range from {lowest} to {highest} that was {promise}")
        };
        let of_inputs = self.inputs_out_of_range(&self.acting(&run.input), run.times());
        let of_inputs = of_inputs.into_iter().map(|(range, value)| sentence("input", "reaches", range, value));
        Ok(outside.map(|(&range, value)| sentence("parameter", "is", range, value)).chain(of_inputs).collect())
    }

    /// Each range of a bilinear model that an input leaves as it acts at these times, with a value outside it.
    pub(crate) fn inputs_out_of_range(&self, input: &Input, times: &[f64]) -> Vec<(ParameterRange, f64)> {
        let mut reached = if self.dynamics.bilinear.is_some() { input.ranges(times) } else { Vec::new() };
        reached.resize(self.inputs(), [0.0; 2]);
        let outside = |input: usize| {
            let &[lowest, highest] = self.dynamics.input_ranges.get(input)?;
            let slack = ROUNDING * lowest.abs().max(highest.abs());
            let value = reached[input].into_iter().find(|value| !(lowest - slack..=highest + slack).contains(value))?;
            // The ranges have been through the units of training, which blurs their last digits.
            let [lowest, highest] = [lowest, highest].map(|end| format!("{end:.6e}").parse().unwrap_or(end));
            Some((ParameterRange { input, lowest, highest }, value))
        };
        plain_inputs(places(&self.parameters), self.inputs()).into_iter().filter_map(outside).collect()
    }

    pub(crate) fn parameter_values(&self, input: &Input, times: &[f64]) -> Result<Vec<f64>> {
        let value = |range: &ParameterRange| parameter_value(input, range.input, times, &self.metadata.input_names);
        self.parameters.iter().map(value).collect()
    }

    pub(crate) fn dynamics_at(&self, values: &[f64]) -> Dynamics {
        self.moved_by(self.parameters.iter().zip(values).map(|(range, value)| value - range.middle()))
    }

    fn moved_by(&self, distances: impl Iterator<Item = f64>) -> Dynamics {
        distances.zip(&self.slopes).fold(self.dynamics.clone(), |sum, (distance, slope)| sum.plus(distance, slope))
    }

    /// The dynamics at each corner of the parameters' ranges.
    pub(super) fn corners(&self) -> impl Iterator<Item = Dynamics> + '_ {
        let side = |corner: usize, (index, range): (usize, &ParameterRange)| {
            (if corner >> index & 1 == 0 { -0.5 } else { 0.5 }) * range.span()
        };
        (0..1usize << self.parameters.len())
            .map(move |corner| self.moved_by(self.parameters.iter().enumerate().map(|range| side(corner, range))))
    }

    /// The members of a model in training, whose slopes lead from the first to each other.
    pub(crate) fn members(&self) -> Vec<Dynamics> {
        let others = self.slopes.iter().map(|slope| self.dynamics.clone().plus(1.0, slope));
        std::iter::once(self.dynamics.clone()).chain(others).collect()
    }

    /// There must be one.
    pub(crate) fn with_members(self, mut members: Vec<Dynamics>) -> Self {
        let dynamics = members.remove(0);
        Self { slopes: members.into_iter().map(|member| member.plus(-1.0, &dynamics)).collect(), dynamics, ..self }
    }

    pub(crate) fn map_members(self, change: impl FnMut(Dynamics) -> Dynamics) -> Self {
        let members = self.members().into_iter().map(change).collect();
        self.with_members(members)
    }

    /// The mean of the members.
    pub(crate) fn mean_dynamics(&self) -> Dynamics {
        self.moved_by(std::iter::repeat((1.0 + self.slopes.len() as f64).recip()))
    }

    /// The mix of members that a run in training has.
    pub(crate) fn dynamics_for(&self, run: &Trajectory) -> Cow<'_, Dynamics> {
        if self.slopes.is_empty() {
            return Cow::Borrowed(&self.dynamics);
        }
        Cow::Owned(self.moved_by(run.shares.iter().copied().skip(1)))
    }

    /// A model in training as a finished one, whose parameters go from zero to one and follow its inputs.
    pub(crate) fn as_family(&self) -> Self {
        let range = |index: usize| ParameterRange { input: self.inputs() + index, lowest: 0.0, highest: 1.0 };
        self.clone().with_parameters(&(0..self.slopes.len().div_ceil(2)).map(range).collect::<Vec<_>>())
    }

    /// A model in training as a finished one, whose inputs include these parameters.
    pub(crate) fn with_parameters(self, ranges: &[ParameterRange]) -> Self {
        if ranges.is_empty() {
            return self;
        }
        let (members, inputs) = (self.members(), self.inputs() + ranges.len());
        let selection = Array2::eye(inputs).select(Axis(0), &plain_inputs(places(ranges), inputs));
        let widened = |dynamics: Dynamics| {
            let own = Array2::from(dynamics.input_ranges.clone());
            let all = Some(own).filter(|own| !own.is_empty()).map(|own| selection.t().dot(&own));
            let input_ranges = all.iter().flat_map(|all| all.outer_iter().map(|range| [range[0], range[1]])).collect();
            Dynamics { input_ranges, ..dynamics.with_inputs_from(&selection) }
        };
        let slope = |(ends, range): (&[Dynamics], &ParameterRange)| {
            let factor = (range.span() * ranges.len() as f64).recip();
            widened(ends[1].clone().plus(-1.0, &ends[0]).rescaled(factor, &Array1::ones(self.inputs())))
        };
        let slopes = members.chunks_exact(2).zip(ranges).map(slope).collect();
        Self { dynamics: widened(self.mean_dynamics()), slopes, parameters: ranges.to_vec(), ..self }
    }
}
