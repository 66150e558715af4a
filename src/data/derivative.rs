//! Time derivatives from snapshots: the slope of the polynomial through the nearest few.

use ndarray::{Array2, ArrayRef2};

/// Seven points give sixth order on any grid.
const STENCIL: usize = 7;

/// Derivatives of one trajectory's `states`, with shape (times, states).
pub(crate) fn estimate_derivatives(times: &[f64], states: &ArrayRef2<f64>) -> Array2<f64> {
    let points = STENCIL.min(times.len());
    let mut derivatives = Array2::zeros(states.raw_dim());
    for (here, mut derivative) in derivatives.outer_iter_mut().enumerate() {
        let start = here.saturating_sub(points / 2).min(times.len() - points);
        let others = || (start..start + points).filter(move |&index| index != here);
        for node in others() {
            // The slope, at `here`, of the Lagrange polynomial that is one at `node`.
            let ratios = others().filter(|&index| index != node);
            let product: f64 =
                ratios.map(|index| (times[here] - times[index]) / (times[node] - times[index])).product();
            let weight = product / (times[node] - times[here]);
            derivative.scaled_add(weight, &(&states.row(node) - &states.row(here)));
        }
    }
    derivatives
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn estimates_are_sixth_order_on_an_uneven_grid() {
        let error = |count: usize| {
            let times: Vec<f64> = (0..=count).map(|i| (i as f64 + 0.3 * (i % 2) as f64) / count as f64).collect();
            let states = Array2::from_shape_fn((times.len(), 1), |(i, _)| (2.0 * times[i]).exp());
            crate::runtime::linalg::largest_magnitude(&(estimate_derivatives(&times, &states) - &states * 2.0))
        };
        let order = (error(40) / error(80)).log2();
        assert!((order - 6.0).abs() < 0.3, "order {order}");
    }
}
