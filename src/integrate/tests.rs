//! The evaluator against the tensor specification, and the integrators against identities and exact solutions.

use ndarray::{Array1, Array2, Array3, array};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::midpoint::MidpointStep;
use super::step::{Stepper, TimeStep};
use super::system::System;
use super::tableau::{DORMAND_PRINCE, SDIRK4, Tableau};
use super::*;
use crate::model::{Confinement, Dynamics, Extent, Features, Model, Operators, Term};
use crate::runtime::linalg::norm;
use crate::runtime::random::Random;
use crate::runtime::tensors::matrix_to_host;
use crate::{Backend, Input, Trajectory};

/// Dynamics with every term of the table.
fn random_dynamics(random: &mut Random, rank: usize, inputs: usize) -> Dynamics {
    let add =
        |dynamics: Dynamics, term: Term| dynamics.with_operator(term, random.array(term.shape(rank, inputs), 1.0));
    Term::all().try_fold(Dynamics::zeros(rank, inputs), add).unwrap()
}

fn linear(matrix: Array2<f64>) -> Dynamics {
    let rank = matrix.nrows();
    Dynamics::new(matrix, Array3::zeros([rank; 3])).unwrap()
}

fn at_times(times: Vec<f64>, rank: usize) -> Trajectory {
    let states = Array2::zeros((times.len(), rank));
    Trajectory::new(times, states).unwrap()
}

/// The model with a wall from 1.5 to 2 times a random extent, and a rate of 0.5.
fn walled(random: &mut Random, model: &Model) -> Model {
    let root: Array2<f64> = random.array([model.rank(); 2], 0.2) + Array2::<f64>::eye(model.rank());
    let extent = Extent { centre: random.array(model.rank(), 0.3), metric: root.t().dot(&root) };
    Model { extent: Some(extent), confinement: Some(Confinement::new(2.0, 0.5)), ..model.clone() }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(2026), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_host_evaluator_agrees_with_the_tensors(seed: u64, rank in 1..7usize, inputs in 1..4usize) {
        let (mut random, backend) = (Random::new(seed), Backend::cpu());
        let dynamics = random_dynamics(&mut random, rank, inputs);
        let [state, input, cotangent] = [rank, inputs, rank].map(|length| random.array((1, length), 1.0));
        let upload = |(term, operator): (Term, ndarray::ArrayViewD<'_, f64>)| {
            (term, backend.tensor(operator.iter().copied().collect(), [rank, operator.len() / rank]))
        };
        let operators: Operators = dynamics.operators().map(upload).collect();
        let features = Features::new(backend.matrix(&state), Some(backend.matrix(&input)));
        let host = RightHandSide::of(&dynamics).tangent(&state.row(0), &input.row(0).to_vec());
        let rates = matrix_to_host(operators.rates(&features)).unwrap();
        prop_assert!(norm(&(&rates.row(0) - &host.rates)) < 1e-12 * norm(&rates).max(1.0));
        let pulled = matrix_to_host(operators.pull_back(&features, backend.matrix(&cotangent))).unwrap();
        prop_assert!(norm(&(cotangent.dot(&host.jacobian) - &pulled)) < 1e-12 * norm(&pulled).max(1.0));
    }

    #[test]
    fn a_wall_bounds_any_dynamics_and_changes_nothing_within_it(seed: u64, rank in 1..5usize, degree in 1..=3usize, is_adaptive: bool) {
        let mut random = Random::new(seed);
        let free = Model::new(Array2::eye(rank), Array2::eye(rank), random_dynamics(&mut random, rank, 1).with_degree(degree)).unwrap();
        let confined = walled(&mut random, &free);
        let wall = Wall::of(&confined).unwrap();
        let integrator = if is_adaptive { Integrator::Adaptive { tolerance: 1e-7 } } else { Integrator::ImplicitMidpoint { substeps: 2 } };
        let (centre, input) = (&confined.extent.as_ref().unwrap().centre, Input::constant(&[3.0]));
        let forecast = |model: &Model, first: &Array1<f64>, times: &[f64]| model.forecast_latent(first, times, &input, integrator).unwrap();
        prop_assert_eq!(forecast(&confined, centre, &[0.0, 1e-3]), forecast(&free, centre, &[0.0, 1e-3]));

        let far = centre + &random.array(rank, 30.0);
        let times: Vec<f64> = (0..=12).map(f64::from).collect();
        let latent = forecast(&confined, &far, &times);
        let first = wall.distance(|state| far[state]);
        prop_assert!(first <= 1.5 || latent.at_wall() == Some(0.0));
        for (state, time) in latent.states().unwrap().outer_iter().zip(times) {
            let limit = (first * (-0.5 * time).exp()).max(2.0);
            prop_assert!(wall.distance(|index| state[index]) <= limit * (1.0 + 1e-3), "{state} at {time}");
        }
    }

    #[test]
    fn the_jacobian_at_a_wall_is_that_of_finite_differences(seed: u64, rank in 1..5usize, distance in 1.4..2.5) {
        let mut random = Random::new(seed);
        let free = Model::new(Array2::eye(rank), Array2::eye(rank), random_dynamics(&mut random, rank, 1)).unwrap();
        let model = walled(&mut random, &free);
        let (wall, rhs) = (Wall::of(&model).unwrap(), RightHandSide::of(&model.dynamics));
        let (centre, away): (_, Array1<f64>) = (&model.extent.as_ref().unwrap().centre, random.array(rank, 1.0));
        let state = centre + &away * (distance / wall.distance(|index| centre[index] + away[index]));
        let tangent = |state: &Array1<f64>| wall.confined(state, rhs.tangent(state, &[0.3]));
        let direction: Array1<f64> = random.array(rank, 1e-6);
        let difference = (tangent(&(&state + &direction)).rates - tangent(&(&state - &direction)).rates) * 0.5;
        let jacobian = tangent(&state).jacobian;
        prop_assert!(norm(&(jacobian.dot(&direction) - difference)) < 1e-6 * norm(&jacobian) * norm(&direction));
    }

    /// This is the rule itself, before any rounding is clamped away.
    #[test]
    fn the_midpoint_rule_keeps_the_energy_balance(seed: u64, rank in 2..7usize, size in -1..3i32, step in -2..2i32) {
        let mut random = Random::new(seed);
        let free = random_dynamics(&mut random, rank, 1).with_degree(2);
        let decaying = &free.linear - &free.linear.t() - Array2::<f64>::eye(rank) * 0.01;
        let dynamics = Dynamics { linear: decaying, quadratic: free.skew_quadratic(), ..free };
        let model = Model::new(Array2::eye(rank), Array2::eye(rank), dynamics.clone()).unwrap();
        let system = System::new(&model.with_lyapunov(Array2::eye(rank)).unwrap(), &dynamics).unwrap();
        let (state, step): (Array1<f64>, _) = (random.array(rank, 10f64.powi(size)), 10f64.powi(step));
        let middle = MidpointStep::new(&system, vec![0.7], step).middle(&state);
        let next = &middle * 2.0 - &state;
        let driven = dynamics.under(&[0.7]);
        let power = middle.dot(&(driven.linear.dot(&middle) + &driven.constant));
        let defect = next.dot(&next) - state.dot(&state) - 2.0 * step * power;
        prop_assert!(defect.abs() < 1e-11 * (state.dot(&state) + next.dot(&next)), "{defect:e}");
    }
}

#[test]
fn each_tableau_shows_its_order() {
    // dz/dt = −z + z² + u, forced so that z = sin t.
    let dynamics = Dynamics::new(array![[-1.0]], array![[[1.0]]]).unwrap().with_input(array![[1.0]]).unwrap();
    let input = Input::function(1, |t, u| u[0] = t.cos() + t.sin() - t.sin().powi(2));
    let rhs = RightHandSide::of(&dynamics);
    let error = |tableau: &'static Tableau, steps: usize| {
        let mut stepper = Stepper::<1>::new(&rhs, &[&array![0.0]], vec![&input]);
        let size = 2.0 / steps as f64;
        for step in 0..steps {
            stepper.attempt(tableau, &[Some(TimeStep { time: step as f64 * size, size, tableau })], 1e-12);
            stepper.accept(0, tableau);
        }
        (stepper.state(0).sum::<f64>() - 2f64.sin()).abs()
    };
    // Dormand–Prince is tuned for a tiny fifth-order term, so the next one shows too.
    for (tableau, orders) in [(&RK4, 3.8..4.2), (&SDIRK4, 3.8..4.2), (&DORMAND_PRINCE, 4.8..6.2)] {
        let order = (error(tableau, 64) / error(tableau, 128)).log2();
        assert!(orders.contains(&order), "order {order} where {orders:?} is due");
    }
}

#[test]
fn a_stiff_system_on_logarithmic_times_takes_few_steps() {
    let times = [vec![0.0], Array1::logspace(10.0, -9.0, 1.0, 100).to_vec()].concat();
    let rhs = RightHandSide::of(&linear(array![[-1e7, 0.0], [1e7, -0.5]]));
    let path = Path::new(&rhs, &at_times(times.clone(), 2), &array![1.0, 0.0], Stepping::Within(1e-7)).unwrap();
    for (state, time) in path.states.outer_iter().zip(times) {
        let (fast, slow) = ((-1e7 * time).exp(), (-0.5 * time).exp());
        assert!((state[0] - fast).abs() < 1e-6 && (state[1] - (slow - fast)).abs() < 1e-6, "t = {time}");
    }
    assert!(path.steps() < 600, "{}", path.steps());
}

#[test]
fn stiffness_is_noticed_at_once_and_after_every_jump_of_the_input() {
    let dynamics = linear(array![[-1e9, 0.0], [1.0, -1.0]]).with_input(array![[1e9], [0.0]]).unwrap();
    let times: Vec<f64> = (0..=50).map(f64::from).collect();
    let square_wave = Array2::from_shape_fn((times.len(), 1), |(time, _)| (time % 2) as f64);
    let input = Input::sampled(times.clone(), square_wave, crate::Interpolation::Hold).unwrap();
    let run = at_times(times, 2).with_input(input);
    let path = Path::new(&RightHandSide::of(&dynamics), &run, &array![1.0, 1.0], Stepping::Within(1e-7)).unwrap();
    assert!((path.states[[50, 1]] - 1.0 / (1.0 + (-1f64).exp())).abs() < 1e-6);
    assert!(path.steps() < 50 * 100, "{}", path.steps());
}

#[test]
fn a_fast_oscillation_is_not_taken_for_stiffness_and_damped() {
    let rhs = RightHandSide::of(&linear(array![[0.0, 60.0], [-60.0, 0.0]]));
    let path = Path::new(&rhs, &at_times(vec![0.0, 1.0], 2), &array![1.0, 0.0], Stepping::Within(1e-6)).unwrap();
    assert!((path.states[[1, 0]] - 60f64.cos()).abs() < 1e-3);
}

#[test]
fn a_blow_up_gives_no_path() {
    let rhs = RightHandSide::of(&Dynamics::new(array![[0.0]], array![[[1.0]]]).unwrap());
    assert!(Path::new(&rhs, &at_times(vec![0.0, 0.5, 3.0], 1), &array![1.0], Stepping::Within(1e-6)).is_none());
}

#[test]
fn the_allowance_of_steps_follows_the_time_span() {
    let mut quadratic = Array3::zeros([3; 3]);
    (quadratic[[1, 0, 2]], quadratic[[2, 0, 1]]) = (-1.0, 1.0);
    let lorenz = Dynamics::new(array![[-10.0, 10.0, 0.0], [28.0, -1.0, 0.0], [0.0, 0.0, -8.0 / 3.0]], quadratic);
    let model = Model::new(Array2::eye(3), Array2::eye(3), lorenz.unwrap()).unwrap();
    // This takes some three million steps, where a forecast begins with about one million.
    let forecast = model.forecast(&array![1.0, 1.0, 20.0], &[0.0, 1e4, 3e4], &Input::none()).unwrap();
    let Forecast::Complete(states) = forecast else { panic!("{forecast:?}") };
    assert!((1.0..50.0).contains(&states[[2, 2]]));
}

#[test]
fn a_batch_of_stiff_mild_and_exploding_runs_agrees_with_single_forecasts() {
    // The first state follows the second at a rate that grows with it, and the third blows up from above one.
    let mut quadratic = Array3::zeros([3; 3]);
    (quadratic[[0, 0, 1]], quadratic[[0, 1, 1]], quadratic[[2, 2, 2]]) = (-1.0, 1.0, 1.0);
    let dynamics = Dynamics::new(Array2::from_diag(&array![0.0, -0.1, -1.0]), quadratic).unwrap();
    let model = Model::new(Array2::eye(3), Array2::eye(3), dynamics).unwrap();
    let starts = [[0.0, 1.0, 0.5], [0.0, 1e6, 0.5], [1.0, 2.0, 2.0], [5.0, 1e4, -1.0]];
    let runs = starts.map(|start| Trajectory::new(vec![0.0], Array2::from(vec![start])).unwrap());
    let times = [0.0, 0.5, 1.0, 2.0];
    let batch = model.replay_batch(&runs, &times, Integrator::default()).unwrap();
    assert_eq!(batch.iter().map(|forecast| forecast.reached().nrows()).collect::<Vec<_>>(), [4, 4, 2, 4]);
    for (run, together) in runs.iter().zip(batch) {
        let alone = model.replay(run, &times, Integrator::default()).unwrap();
        assert!(norm(&(alone.reached() - together.reached())) < 1e-8 * norm(alone.reached()));
    }
}
