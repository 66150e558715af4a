//! The five methods, their outputs and inputs, and what they refuse.

use std::sync::Arc;

use gasnitrom::burn::Tensor;
use gasnitrom::ndarray::{Array1, Array2, array, s};
use gasnitrom::*;
use proptest::prelude::*;

use crate::support::*;

fn rates(dynamics: &Dynamics, states: &Array2<f64>) -> Array2<f64> {
    let quadratic = |(row, i): (usize, usize)| {
        states.row(row).dot(&dynamics.quadratic().slice(s![i, .., ..]).dot(&states.row(row)))
    };
    states.dot(&dynamics.linear().t()) + Array2::from_shape_fn(states.raw_dim(), quadratic)
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn opinf_recovers_a_known_quadratic_system(seed: u64, rank in 1..5usize) {
        let known = Parameters::random(&[Block::Linear, Block::Quadratic, Block::Input], Sizes { states: rank, rank, inputs: 1 }, seed).unwrap();
        let matrix = |block| -> Array2<f64> { known.get(block).unwrap().into_dimensionality().unwrap().to_owned() };
        let truth = Dynamics::new(matrix(Block::Linear), known.get(Block::Quadratic).unwrap().into_dimensionality().unwrap().to_owned()).unwrap();
        let grid = times(4.0, 60);
        let states = Array2::from_shape_fn((60, rank), |(step, state)| (((step + 1) * (step + 3 * state + 1) * (state + 1)) as f64).sin());
        let input = Input::function(1, |t, u| u[0] = t.cos());
        let derivatives = rates(&truth, &states) + input.at(&grid).dot(&matrix(Block::Input).t());
        let run = Trajectory::new(grid, states.clone()).unwrap().with_input(input).with_derivatives(derivatives).unwrap();
        let mut options = FitOptions::new(rank);
        (options.method, options.recipe.penalty) = (Method::OpInf, Some(0.0));
        let model = fit(&dataset(vec![run]), &options).unwrap().model;
        let found = rates(model.dynamics(), &states.dot(&model.encoder().t())).dot(&model.decoder().t());
        prop_assert!(norm(&(found - rates(&truth, &states))) < 1e-6);
        prop_assert!(norm(&(model.decoder().dot(model.dynamics().input()) - matrix(Block::Input))) < 1e-6);
    }
}

#[test]
fn every_method_learns_a_system_within_its_reach() {
    let lift = Array2::from_shape_fn((3, 8), |(mode, point)| {
        (2.0 / 8.0f64).sqrt() * (std::f64::consts::PI * (mode + 1) as f64 * (point as f64 + 0.5) / 8.0).cos()
    });
    let data = transformed(&decaying_runs(), |t| t, |states| states.dot(&lift));
    let unseen = simulate(&oscillator(), array![0.8, 0.8, 0.0], times(15.0, 40), Input::none());
    let unseen = transformed(&[unseen], |t| t, |states| states.dot(&lift));
    for &method in Method::ALL {
        let mut options = brief(3);
        let lift = lift.clone();
        options.equations =
            Some(Arc::new(move |states| rates(oscillator().dynamics(), &states.dot(&lift.t())).dot(&lift)));
        options.method = method;
        options.recipe.penalty = options.recipe.penalty.filter(|_| !matches!(method, Method::OpInf | Method::GasOpInf));
        let model = fit(&data, &options).unwrap().model;
        let error = worst_error(&model, &unseen);
        assert!(error < if method == Method::PodGalerkin { 1e-7 } else { 1e-2 }, "{method}: {error}");
        assert_eq!(model.certificate().unwrap().is_some_and(|certificate| certificate.holds()), method.is_stable());
    }
}

struct Squares;

impl OutputMap for Squares {
    fn apply(&self, states: Tensor<2>) -> Tensor<2> {
        states.clone() * states
    }

    fn pull_back(&self, states: Tensor<2>, cotangents: Tensor<2>) -> Tensor<2> {
        states * cotangents * 2.0
    }
}

#[test]
fn fitting_to_outputs_serves_those_outputs() {
    let data = dataset(decaying_runs()[..1].to_vec());
    let third_error = |output| {
        let mut options = brief(2);
        options.output = output;
        assert!(check_gradient(&data, &options).unwrap().passed());
        fit(&data, &options).unwrap().model.evaluate(&data.trajectories()[0]).unwrap().error_by_state[2]
    };
    let whole = third_error(Output::State);
    assert!(third_error(Output::Variables(vec![2])) < 0.5 * whole);
    assert!(third_error(Output::Matrix(array![[0.0, 0.0, 1e6]])) < 0.5 * whole);
    assert!(third_error(Output::Map(Arc::new(Squares))).is_finite());
}

#[test]
fn inputs_are_learned_or_tied_in_any_units() {
    let forced = |frequency: f64| {
        let grid = times(12.0, 90);
        let samples = Array2::from_shape_fn((90, 1), |(step, _)| (frequency * grid[step]).sin());
        let run = simulate(
            &oscillator(),
            Array1::zeros(3),
            grid.clone(),
            Input::sampled(grid.clone(), samples.clone(), Interpolation::Linear).unwrap(),
        );
        run.with_input(Input::sampled(grid, samples * 1e3, Interpolation::Linear).unwrap())
    };
    let full_input = oscillator().dynamics().input() / 1e3;
    for input in [InputMatrix::Learned, InputMatrix::Tied(full_input.clone())] {
        let mut options = brief(3);
        options.input = input;
        let model = fit(&dataset(vec![forced(0.5), forced(1.7)]), &options).unwrap().model;
        assert!(model.evaluate(&forced(1.1)).unwrap().error < 0.02);
        let tolerance = if matches!(options.input, InputMatrix::Learned) { 1e-2 } else { 1e-7 };
        assert!(
            norm(&(model.encoder().dot(&full_input) - model.dynamics().input()))
                < tolerance * norm(model.dynamics().input())
        );
    }
}

#[test]
fn unusable_requests_are_refused_with_their_cause() {
    let data = dataset(decaying_runs());
    assert_mentions(fit(&data, &FitOptions::new(4)), &["rank 4", "rank 3"]);
    assert_mentions(fit(&data, &FitOptions::new(129)), &["limit of 128"]);
    assert_mentions(fit(&data, &FitOptions::new(0)), &["rank is 0"]);
    assert_mentions(
        fit(&dataset(vec![decaying_runs()[0].window(0.0, 0.2).unwrap()]), &FitOptions::new(1)),
        &["too few snapshots"],
    );
    let zero = Trajectory::new(times(1.0, 5), Array2::zeros((5, 3))).unwrap().with_name("still");
    assert_mentions(
        fit(&dataset([decaying_runs(), vec![zero]].concat()), &FitOptions::new(1)),
        &["still", "zero throughout"],
    );
    let mut options = FitOptions::new(2);
    options.method = Method::PodGalerkin;
    assert_mentions(fit(&data, &options), &["equations", "opinf"]);
}
