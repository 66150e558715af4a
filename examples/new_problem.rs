//! Adds a test problem, and scores the five methods on it on equal terms.
//!
//! `cargo run --example new_problem`
//!
//! The system is a four-mode caricature of a shear flow. Weak rolls v lift up strong streaks u, which feed a wave w
//! and distort the mean flow by m:
//!
//! ```text
//! du/dt = (1 + m) v − w²/2 − 10 u/Re        dw/dt = (u/2 − v) w − 15 w/Re
//! dv/dt = w² − 10 v/Re                      dm/dt = −u v − 10 m/Re
//! ```

mod systems;

use std::sync::Arc;

use gasnitrom::ndarray::{Array2, Axis, array};
use gasnitrom::{Dataset, FitOptions, Method, Result, compare};

const REYNOLDS: f64 = 80.0;

/// The rates of the states in each row.
fn shear_flow(states: &Array2<f64>) -> Array2<f64> {
    let mut rates = Array2::zeros(states.raw_dim());
    for (state, mut rate) in states.axis_iter(Axis(0)).zip(rates.axis_iter_mut(Axis(0))) {
        let [streaks, rolls, wave, distortion] = [0, 1, 2, 3].map(|index| state[index]);
        rate.assign(&array![
            (1.0 + distortion) * rolls - 0.5 * wave * wave - 10.0 * streaks / REYNOLDS,
            wave * wave - 10.0 * rolls / REYNOLDS,
            (0.5 * streaks - rolls) * wave - 15.0 * wave / REYNOLDS,
            -streaks * rolls - 10.0 * distortion / REYNOLDS,
        ]);
    }
    rates
}

/// The flow's response to rolls of these strengths.
fn responses(strengths: &[f64]) -> Result<Dataset> {
    let respond =
        |&rolls: &f64| systems::simulate(|_, state| shear_flow(state), array![0.0, rolls, 0.1 * rolls, 0.0], 100, 0.5);
    Dataset::new(strengths.iter().map(respond).collect::<Result<_>>()?)
}

fn main() -> Result<()> {
    let mut options = FitOptions::new(3);
    // POD-Galerkin needs the equations. The other methods never see them.
    options.equations = Some(Arc::new(shear_flow));
    options.test = Some(responses(&[0.03, 0.09, 0.17])?);
    let methods: Vec<_> = Method::ALL.iter().map(|method| method.implementation()).collect();
    let comparison = compare(&responses(&[0.02, 0.05, 0.08, 0.12, 0.16, 0.2])?, &methods, &[2, 3], &options)?;
    println!("{comparison}");
    Ok(())
}
