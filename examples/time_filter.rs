//! Times a step of the filter at rank 15 with three sensors, for a narrow state and a wide one.

use std::time::Instant;

use gasnitrom::ndarray::{Array1, Array2, Array3};
use gasnitrom::{Dynamics, FilterOptions, Input, Model, Result};

const RANK: usize = 15;
const STEPS: usize = 20_000;

/// Driven, damped oscillators that exchange energy.
fn model(states: usize) -> Result<Model> {
    let wave = |first: usize, second: usize| ((1 + first) as f64 * (2.0 + second as f64).sqrt()).sin();
    let linear = Array2::from_shape_fn([RANK; 2], |(i, j)| 0.2 * (wave(i, j) - wave(j, i)) - 0.1 * f64::from(i == j));
    let quadratic = Array3::from_shape_fn([RANK; 3], |(i, j, k)| 0.02 * (wave(i, j + k) - wave(j, i + k)));
    let dynamics = Dynamics::new(linear, quadratic)?.with_input(Array2::from_elem((RANK, 1), 0.2))?;
    let decoder = Array2::from_shape_fn((states, RANK), |(state, mode)| wave(state, mode));
    Model::new(decoder.t().to_owned(), decoder, dynamics)
}

fn main() -> Result<()> {
    let times: Vec<f64> = (0..STEPS).map(|step| 0.05 * step as f64).collect();
    let input = Input::function(1, |time, values| values[0] = time.sin());
    let inputs = input.at(&times);
    for states in [30, 1_000_000] {
        let (model, sensors) = (model(states)?, vec![3, 11, 27]);
        let latent = model.forecast_latent(&Array1::ones(RANK), &times, &input, Default::default())?;
        let readings = model.decode_states(latent.states()?, &sensors)?;
        let mut filter = model.filter(&FilterOptions::new(sensors))?;
        let started = Instant::now();
        for ((&time, readings), inputs) in times.iter().zip(readings.outer_iter()).zip(inputs.outer_iter()) {
            filter.update(time, &readings.to_vec(), &inputs.to_vec())?;
        }
        println!("{states} states: {:.1} µs a step", 1e6 * started.elapsed().as_secs_f64() / STEPS as f64);
    }
    Ok(())
}
