//! The leading eigenvalues over the range of each parameter.

use serde::Serialize;

use super::{Mode, Model, parameter_name};
use crate::error::Result;

const POINTS: usize = 21;
const LEADING_MODES: usize = 3;
const BISECTIONS: usize = 30;

/// How the stability of a model's equilibrium changes with one parameter, the others being at the middle of their ranges.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StabilitySweep {
    /// The parameter's place among the inputs, from zero.
    pub input: usize,
    /// Evenly spaced values over its range, less any at which no equilibrium was found.
    pub points: Vec<f64>,
    /// Up to three of the least damped modes at each.
    pub modes: Vec<Vec<Mode>>,
    /// The values at which the least damped one begins or ceases to grow.
    pub onsets: Vec<f64>,
}

impl StabilitySweep {
    /// Where the equilibrium of the sweep's model is stable, in words.
    pub fn summary(&self, model: &Model) -> String {
        let name = parameter_name(&model.metadata.input_names, self.input);
        let Some(first) = self.modes.first() else {
            return format!("no equilibrium was found over the range of {name}");
        };
        let state = if first[0].growth_rate > 0.0 { "unstable" } else { "stable" };
        let onsets: Vec<String> = self.onsets.iter().map(|onset| format!("{onset:.4e}")).collect();
        match onsets.is_empty() {
            true => format!("the equilibrium is {state} over the range of {name}"),
            false => {
                format!("the equilibrium is {state} at the lowest {name}, and that changes at {}", onsets.join(" and "))
            }
        }
    }
}

impl Model {
    /// `None` if no equilibrium is found.
    fn leading_modes(&self, parameter: usize, value: f64) -> Result<Option<Vec<Mode>>> {
        let mut values: Vec<f64> = self.parameters.iter().map(|range| range.middle()).collect();
        values[parameter] = value;
        let linearization = self.at_parameters(&values)?.linearized()?;
        let modes = linearization.is_equilibrium.then(|| linearization.modes()).transpose()?;
        Ok(modes.map(|modes| modes.into_iter().take(LEADING_MODES).collect()))
    }

    /// A sweep for each parameter.
    pub fn stability_sweeps(&self) -> Result<Vec<StabilitySweep>> {
        // The eigenvalues need no decoder, which may be large.
        let mut small = self.of_states(&[0])?;
        small.metadata.range.clone_from(&self.metadata.range);
        let grows = |modes: &[Mode]| modes[0].growth_rate > 0.0;
        let mut sweeps = Vec::new();
        for (parameter, range) in self.parameters.iter().enumerate() {
            let mut sweep =
                StabilitySweep { input: range.input, points: Vec::new(), modes: Vec::new(), onsets: Vec::new() };
            for point in 0..POINTS {
                let value = range.lowest + (range.highest - range.lowest) * point as f64 / (POINTS - 1) as f64;
                let Some(modes) = small.leading_modes(parameter, value)? else { continue };
                if let Some((&before, _)) =
                    sweep.points.last().zip(sweep.modes.last()).filter(|(_, last)| grows(last) != grows(&modes))
                {
                    let (mut early, mut late) = (before, value);
                    for _ in 0..BISECTIONS {
                        let middle = 0.5 * (early + late);
                        let is_late =
                            small.leading_modes(parameter, middle)?.is_none_or(|own| grows(&own) == grows(&modes));
                        *if is_late { &mut late } else { &mut early } = middle;
                    }
                    sweep.onsets.push(0.5 * (early + late));
                }
                sweep.points.push(value);
                sweep.modes.push(modes);
            }
            sweeps.push(sweep);
        }
        Ok(sweeps)
    }
}
