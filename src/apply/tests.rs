//! The Jacobians of the rate against Burn's autodiff, and those of a step against differences.

use burn_tensor::Tensor;
use ndarray::{Array1, Array2, Axis, concatenate, s};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::Jacobians;
use crate::Backend;
use crate::model::{Confinement, Dynamics, Extent, Model, ParameterRange};
use crate::runtime::linalg::norm;
use crate::runtime::random::Random;
use crate::runtime::tensors::{matrix_like, matrix_to_host};

const INPUTS: usize = 2;
const WALL: Confinement = Confinement { inner: 1.0, outer: 2.0, rate: 0.5 };
const PARAMETER: ParameterRange = ParameterRange { input: 1, lowest: -1.0, highest: 2.0 };

/// A random model, which is bilinear for every other seed, and a latent state followed by the inputs.
fn case(seed: u64, rank: usize, is_cubic: bool, has_parameter: bool, has_wall: bool) -> (Model, Array1<f64>) {
    let (mut random, mut products) = (Random::new(seed), Random::new(!seed));
    let mut dynamics = || {
        let quadratic = Dynamics::new(random.array([rank; 2], 0.5), random.array([rank; 3], 0.2)).unwrap();
        let forced = quadratic.with_input(random.array([rank, INPUTS], 0.5)).unwrap();
        let shifted = forced.with_constant(random.array(rank, 0.5)).unwrap();
        let [by_state, by_input] = [rank, INPUTS].map(|size| products.array([rank, size, INPUTS], 0.3));
        let bilinear = shifted.clone().with_bilinear(by_state, by_input, vec![[-1.0, 1.0]; INPUTS]).unwrap();
        let shifted = if seed.is_multiple_of(2) { bilinear } else { shifted };
        if is_cubic { shifted.with_cubic(random.array([rank; 4], 0.05)).unwrap() } else { shifted }
    };
    let mut model = Model::new(Array2::eye(rank), Array2::eye(rank), dynamics()).unwrap();
    if has_parameter {
        (model.slopes, model.parameters) = (vec![dynamics()], vec![PARAMETER]);
    }
    if has_wall {
        let factor: Array2<f64> = random.array([rank; 2], 0.5);
        let metric = factor.t().dot(&factor) + Array2::<f64>::eye(rank) * 0.5;
        (model.extent, model.confinement) = (Some(Extent { centre: random.array(rank, 0.3), metric }), Some(WALL));
    }
    (model, random.array(rank + INPUTS, 0.8))
}

/// On rows, as the model file states it.
fn polynomial(dynamics: &Dynamics, latent: &Tensor<2>, inputs: &Tensor<2>) -> Tensor<2> {
    let rank = dynamics.rank();
    let apply = |values: &Tensor<2>, entries: Vec<f64>| {
        let operator = Array2::from_shape_vec((rank, values.dims()[1]), entries).unwrap();
        values.clone().matmul(matrix_like(values, &operator.t()))
    };
    let times_latent = |row: &Tensor<2>| row.clone().transpose().matmul(latent.clone()).reshape([1, -1]);
    let products = times_latent(latent);
    let rate = matrix_like(latent, &dynamics.constant().view().insert_axis(Axis(0)))
        + apply(inputs, dynamics.input().iter().copied().collect())
        + apply(latent, dynamics.linear().iter().copied().collect())
        + apply(&products, dynamics.quadratic().iter().copied().collect());
    let times_inputs = |row: &Tensor<2>| row.clone().transpose().matmul(inputs.clone()).reshape([1, -1]);
    let bilinear = dynamics
        .bilinear()
        .map(|own| (latent, own))
        .into_iter()
        .chain(dynamics.input_products().map(|own| (inputs, own)));
    let rate = bilinear.fold(rate, |rate, (row, own)| rate + apply(&times_inputs(row), own.iter().copied().collect()));
    match dynamics.cubic() {
        Some(cubic) => rate + apply(&times_latent(&products), cubic.iter().copied().collect()),
        None => rate,
    }
}

fn rate(model: &Model, point: &Tensor<2>) -> Tensor<2> {
    let (latent, inputs) = (point.clone().narrow(1, 0, model.rank()), point.clone().narrow(1, model.rank(), INPUTS));
    let mut rate = polynomial(&model.dynamics, &latent, &inputs);
    for slope in &model.slopes {
        let distance = inputs.clone().narrow(1, PARAMETER.input, 1) - PARAMETER.middle();
        rate = rate + distance.matmul(polynomial(slope, &latent, &inputs));
    }
    let Some(Extent { centre, metric }) = &model.extent else { return rate };
    let away = latent - matrix_like(point, &centre.view().insert_axis(Axis(0)));
    let pull = away.clone().matmul(matrix_like(point, metric)).transpose();
    let square = away.clone().matmul(pull.clone());
    // The wall is one unit thick.
    let depth = (square.clone().sqrt() - WALL.inner).clamp(0.0, 1.0);
    let strength = depth.clone() * depth.clone() * (depth * -2.0 + 3.0);
    let excess = (rate.clone().matmul(pull) / square + WALL.rate).clamp_min(0.0);
    rate - (strength * excess).matmul(away)
}

fn joined(Jacobians { by_state, by_input }: Jacobians) -> Array2<f64> {
    concatenate![Axis(1), by_state, by_input]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: RngSeed::Fixed(2026), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_rate_and_its_jacobians_are_those_of_autodiff(seed: u64, rank in 1..5usize, is_cubic: bool, has_parameter: bool, has_wall: bool) {
        let (model, point) = case(seed, rank, is_cubic, has_parameter, has_wall);
        let (latent, inputs) = (point.slice(s![..rank]), point.slice(s![rank..]).to_vec());
        let (found, jacobian) = (model.rate(&latent, &inputs).unwrap(), joined(model.jacobians(&latent, &inputs).unwrap()));
        for row in 0..rank {
            let leaf = Backend::cpu().autodiff().matrix(&point.view().insert_axis(Axis(0))).require_grad();
            let entry = rate(&model, &leaf).narrow(1, row, 1);
            prop_assert!((matrix_to_host(entry.clone()).unwrap()[[0, 0]] - found[row]).abs() < 1e-11);
            let expected = matrix_to_host(leaf.grad(&entry.sum().backward()).unwrap()).unwrap();
            prop_assert!(norm(&(&expected.row(0) - &jacobian.row(row))) < 1e-9 * (1.0 + norm(&expected)));
        }
    }

    #[test]
    fn the_jacobians_of_a_step_are_those_of_differences(seed: u64, rank in 1..5usize, is_cubic: bool, has_parameter: bool, has_wall: bool) {
        let (model, point) = case(seed, rank, is_cubic, has_parameter, has_wall);
        let (duration, change) = (0.1, 2e-4);
        // Differences magnify the integrator's own error.
        let step = |point: Array1<f64>| {
            let (held, exact) = (crate::Input::constant(&point.slice(s![rank..]).to_vec()), crate::Integrator::Adaptive { tolerance: 1e-12 });
            model.forecast_latent(&point.slice(s![..rank]), &[0.0, duration], &held, exact).unwrap().reached().row(1).to_owned()
        };
        prop_assert!(norm(&(model.step(&point.slice(s![..rank]), &point.slice(s![rank..]).to_vec(), duration).unwrap() - step(point.clone()))) < 1e-5);
        let found = joined(model.step_jacobians(&point.slice(s![..rank]), &point.slice(s![rank..]).to_vec(), duration).unwrap());
        for (column, direction) in found.columns().into_iter().zip((Array2::<f64>::eye(rank + INPUTS) * change).rows()) {
            let expected = (step(&point + &direction) - step(&point - &direction)) / (2.0 * change);
            prop_assert!(norm(&(&expected - &column)) < 1e-4, "{expected} against {column}");
        }
    }
}
