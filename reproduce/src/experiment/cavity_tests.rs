//! The cavity models against the solver: impulse errors, and responses to sinusoidal forcing.

use gasnitrom::Input;
use ndarray::{Array1, Array2, Axis, s};
use rayon::prelude::*;

use super::cavity_data::{CavityData, INTERVAL, Impulses, Response, SNAPSHOTS, energy};
use super::training::Trained;
use super::{CavityStudy, Comparison, Series};
use crate::Result;
use crate::cavity::{Excitation, Sinusoid};
use crate::progress::with_progress;

pub(crate) const FREQUENCIES: [f64; 3] = [1.0, 2.0, 4.0];
/// The time of the paper's vorticity snapshots.
pub(crate) const FIELD_TIME: f64 = 30.0;
const FIELD_SNAPSHOT: usize = (FIELD_TIME / INTERVAL) as usize;

/// The truth and every model under one sinusoid.
pub(crate) struct ForcedCase {
    pub sinusoid: Sinusoid,
    pub energy: Comparison,
    /// The vorticity at [`FIELD_TIME`] for each series of `energy`; `None` after a blow-up.
    pub vorticity: Vec<Option<Array2<f64>>>,
}

/// ‖q − q̂‖² over the response's mean energy. What lies outside the modes adds to every model's error.
fn impulse_error(trained: &Trained, response: &Response) -> Result<Series> {
    let forecast = trained.model.forecast(&response.coordinates.row(0), &CavityData::times(), &Input::none())?;
    let reached = forecast.reached().nrows();
    let outside = &response.energy - energy(&response.coordinates);
    let errors =
        energy(&(forecast.reached() - &response.coordinates.slice(s![..reached, ..]))) + outside.slice(s![..reached]);
    Ok(Series::padded(Some(trained.method), &(errors / response.mean_energy()), SNAPSHOTS, forecast.blow_up()))
}

impl CavityStudy<'_> {
    /// The paper's e(t) for every model.
    pub fn impulse_errors(&self, impulses: Impulses) -> Result<Comparison> {
        let (responses, sizes) = (self.data.responses(self.lab, impulses)?, CavityData::sizes(self.lab, impulses));
        let series = with_progress("cavity", "forecasting", &self.models, |trained, show| {
            let arrays = self.lab.cache.arrays("impulse_errors", &(&trained.key, &sizes), || {
                show();
                let runs =
                    responses.par_iter().map(|response| impulse_error(trained, response)).collect::<Result<_>>()?;
                Ok(Series::mean(runs).into_arrays())
            })?;
            Ok(Series::from_arrays(trained.method, arrays))
        })?;
        Ok(Comparison { times: CavityData::times(), series, runs: sizes.len() })
    }

    /// The cases of this size's two amplitudes at the given frequencies, frequency after frequency.
    pub fn forced(&self, frequencies: &[f64]) -> Result<Vec<ForcedCase>> {
        let sinusoids: Vec<Sinusoid> = frequencies
            .iter()
            .flat_map(|&frequency| self.size.amplitudes().map(|amplitude| Sinusoid { amplitude, frequency }))
            .collect();
        with_progress("cavity", "simulating sinusoids", &sinusoids, |&sinusoid, show| self.forced_case(sinusoid, show))
    }

    fn forced_case(&self, sinusoid: Sinusoid, show: &dyn Fn()) -> Result<ForcedCase> {
        let (cavity, cache) = (&self.data.cavity, &self.lab.cache);
        let times: Vec<f64> = (0..=SNAPSHOTS).map(|snapshot| snapshot as f64 * INTERVAL).collect();
        let [true_energy, true_vorticity] = cache.arrays("sinusoid", &(cavity.grid, sinusoid), || {
            show();
            let states = cavity.simulate(Excitation::Forced(sinusoid), times.len(), INTERVAL);
            Ok([energy(&states).insert_axis(Axis(0)), cavity.grid.vorticity(&states.row(FIELD_SNAPSHOT).to_vec())])
        })?;
        let mut series = vec![Series { method: None, values: true_energy.remove_axis(Axis(0)), blow_ups: Vec::new() }];
        let mut vorticity = vec![Some(true_vorticity)];
        for Trained { method, model, key } in &self.models {
            let [values, blow_ups, field] = cache.arrays("forced_forecast", &(key, sinusoid), || {
                let input = Input::function(1, move |time, input| input[0] = sinusoid.at(time));
                let forecast = model.forecast(&Array1::zeros(model.width()), &times, &input)?;
                let [values, blow_ups] =
                    Series::padded(Some(*method), &energy(forecast.reached()), times.len(), forecast.blow_up())
                        .into_arrays();
                let field = forecast
                    .reached()
                    .outer_iter()
                    .nth(FIELD_SNAPSHOT)
                    .map(|state| cavity.grid.vorticity(&self.data.modes.dot(&state).to_vec()));
                Ok([values, blow_ups, field.unwrap_or_default()])
            })?;
            series.push(Series::from_arrays(*method, [values, blow_ups]));
            vorticity.push(Some(field).filter(|field| !field.is_empty()));
        }
        Ok(ForcedCase { sinusoid, energy: Comparison { times, series, runs: 1 }, vorticity })
    }
}
