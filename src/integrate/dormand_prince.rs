//! One step of the explicit Dormand–Prince 5(4) pair.

use ndarray::Array1;

use super::Attempt;
use super::system::System;
use crate::runtime::linalg::norm;

pub(super) const NODES: [f64; 7] = [0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
/// The last row also gives the fifth-order result.
pub(super) const COUPLING: [&[f64]; 7] = [
    &[],
    &[0.2],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
pub(super) const ERROR: [f64; 7] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];

pub(super) fn attempt(system: &System<'_>, state: &Array1<f64>, time: f64, size: f64) -> Attempt {
    let mut rates: Vec<Array1<f64>> = Vec::with_capacity(NODES.len());
    let add = |sum: &mut Array1<f64>, weights: &[f64], rates: &[Array1<f64>]| {
        weights.iter().zip(rates).for_each(|(weight, rate)| sum.scaled_add(size * weight, rate));
    };
    let mut stage = state.clone();
    for (node, weights) in NODES.into_iter().zip(COUPLING) {
        stage.assign(state);
        add(&mut stage, weights, &rates);
        rates.push(system.rate(&stage, &system.forcing(time + node * size, time + 0.5 * size)));
    }
    let mut error = Array1::zeros(state.len());
    add(&mut error, &ERROR, &rates);
    Attempt { state: stage, error: norm(&error) }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::{Dynamics, Input};

    #[test]
    fn the_method_is_at_least_fifth_order() {
        // dz/dt = −z + z² + u, forced so that z = sin t.
        let dynamics = Dynamics::new(array![[-1.0]], array![[[1.0]]]).unwrap().with_input(array![[1.0]]).unwrap();
        let input = Input::function(1, |t, u| u[0] = t.cos() + t.sin() - t.sin().powi(2));
        let system = System::new(dynamics, &input, None);
        let error = |steps: usize| {
            let size = 2.0 / steps as f64;
            let end =
                (0..steps).fold(array![0.0], |state, step| attempt(&system, &state, step as f64 * size, size).state);
            (end[0] - 2f64.sin()).abs()
        };
        let order = (error(64) / error(128)).log2();
        // The pair is tuned for a tiny fifth-order term, so the next one shows too.
        assert!((4.8..6.2).contains(&order), "order {order}");
    }
}
