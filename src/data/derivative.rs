//! Time derivatives from snapshots: the slope of the polynomial through the nearest few.

use ndarray::{Array2, ArrayRef2};

/// Seven points give sixth order on any grid.
const STENCIL: usize = 7;
/// Two times are twins if they lie closer than this share of the steps about them.
const TWINS: f64 = 0.05;

/// The snapshots that are not the later of two twins. A slope between those would be all noise.
fn distinct(times: &[f64]) -> Vec<usize> {
    let is_distinct = |&index: &usize| {
        let near = &times[index.saturating_sub(STENCIL / 2 + 1)..times.len().min(index + STENCIL / 2 + 1)];
        let mut steps: Vec<f64> = near.windows(2).map(|pair| pair[1] - pair[0]).collect();
        steps.sort_by(f64::total_cmp);
        index == 0 || times[index] - times[index - 1] >= TWINS * steps[steps.len() / 2]
    };
    (0..times.len()).filter(is_distinct).collect()
}

/// Derivatives of one trajectory's `states`, with shape (times, states).
pub(crate) fn estimate_derivatives(times: &[f64], states: &ArrayRef2<f64>) -> Array2<f64> {
    let nodes = distinct(times);
    let points = STENCIL.min(nodes.len());
    let mut derivatives = Array2::zeros(states.raw_dim());
    for (row, mut derivative) in derivatives.outer_iter_mut().enumerate() {
        let place = nodes.partition_point(|&node| node <= row) - 1;
        let here = nodes[place];
        let start = place.saturating_sub(points / 2).min(nodes.len() - points);
        let others = || nodes[start..start + points].iter().copied().filter(move |&index| index != here);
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
