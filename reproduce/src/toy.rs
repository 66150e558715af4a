//! The paper's three-state system, in which a fast, faint state drives two slow, large ones:
//!
//! ```text
//! x₁' = −x₁ + 20 x₁x₃ + u      x₂' = −2x₂ + 20 x₂x₃ + u      x₃' = −5x₃ + u      y = x₁ + x₂ + x₃
//! ```

use gasnitrom::{Dataset, Dynamics, Input, Model, Trajectory};
use ndarray::{Array1, Array2, Array3, array, s};

use crate::Result;

const COUPLING: f64 = 20.0;
const DECAY: [f64; 3] = [1.0, 2.0, 5.0];
const TRAINING_STEPS: [f64; 4] = [0.01, 0.1, 0.2, 0.248];
/// The snapshots of a training trajectory.
pub const SNAPSHOTS: usize = 100;
/// The end of the training window.
pub const TRAINING_END: f64 = 10.0;

/// The system itself, as a model with nothing left out.
pub fn system() -> Result<Model> {
    let mut quadratic = Array3::zeros([3; 3]);
    (quadratic[[0, 0, 2]], quadratic[[1, 1, 2]]) = (COUPLING, COUPLING);
    let dynamics = Dynamics::new(-Array2::from_diag(&Array1::from(DECAY.to_vec())), quadratic)?
        .with_input(Array2::ones((3, 1)))?;
    Ok(Model::new(Array2::eye(3), Array2::eye(3), dynamics)?)
}

/// The unforced right-hand side, for a state in each row.
pub fn rates(states: &Array2<f64>) -> Array2<f64> {
    let mut rates = states * &-Array1::from(DECAY.to_vec());
    rates.slice_mut(s![.., ..2]).scaled_add(COUPLING, &(&states.slice(s![.., ..2]) * &states.slice(s![.., 2..])));
    rates
}

/// The output at which a step of this height settles.
pub fn steady_output(step: f64) -> f64 {
    let third = step / DECAY[2];
    step / (DECAY[0] - COUPLING * third) + step / (DECAY[1] - COUPLING * third) + third
}

/// The input of the paper's second test.
pub fn sinusoid(amplitude: f64) -> Input {
    Input::function(1, move |time, input| input[0] = amplitude * (time.sin() + (2.0 * time).cos()))
}

/// The four step responses, with exact derivatives, each weighted by its squared steady output.
pub fn training_data() -> Result<Dataset> {
    altered_training_data(|value| value)
}

/// The same, with every entry of every snapshot altered before its derivative is taken.
pub(crate) fn altered_training_data(mut alter: impl FnMut(f64) -> f64) -> Result<Dataset> {
    let (system, times) = (system()?, Array1::linspace(0.0, TRAINING_END, SNAPSHOTS).to_vec());
    let respond = |step: f64| {
        let input = Input::constant(&[step]);
        let states = system.forecast(&array![0.0, 0.0, 0.0], &times, &input)?.states()?.mapv(&mut alter);
        let derivatives = rates(&states) + step;
        Trajectory::new(times.clone(), states)?
            .with_input(input)
            .with_derivatives(derivatives)?
            .with_energy(steady_output(step).powi(2))
    };
    Ok(Dataset::new(TRAINING_STEPS.into_iter().map(respond).collect::<gasnitrom::Result<_>>()?)?)
}
