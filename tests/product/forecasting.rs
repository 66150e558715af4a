//! Stability, certificates, integrators and the model file.

use gasnitrom::ndarray::{Array1, Array2, Array3, arr0, array};
use gasnitrom::*;
use proptest::prelude::*;

use crate::support::*;

/// The model of random parameters, with R and S multiplied by these factors.
fn random_model(seed: u64, rank: usize, dissipation: f64, exchange: f64, trapping: bool) -> Model {
    let data = [Trajectory::new(vec![0.0, 1.0], Array2::ones((2, rank))).unwrap().with_input(Input::constant(&[0.0]))];
    let mut settings = CostSettings::new(rank);
    settings.margin = 1e-3;
    let objective = Objective::trajectory(&Backend::cpu(), &data, &settings).unwrap();
    let mut blocks = [&Block::STABLE[..], &[Block::Input]].concat();
    blocks.extend(Block::TRAPPING.into_iter().filter(|_| trapping));
    let mut point = Parameters::random(&blocks, objective.sizes(), seed).unwrap();
    for (block, factor) in [(Block::Dissipation, dissipation), (Block::Exchange, exchange)] {
        let scaled = &point.get(block).unwrap() * factor;
        point = point.with(block, &scaled);
    }
    let model = objective.model(&point).unwrap();
    // Export removes rounding from the operators, and must remove nothing more.
    let mut unit = CostSettings::new(rank);
    (unit.margin, unit.substeps) = (1e-3, 100);
    if dissipation.max(exchange) <= 1.0 {
        let run = [simulate(&model, Array1::ones(rank), vec![0.0, 0.5, 1.0], Input::constant(&[0.3]))];
        assert!(Objective::trajectory(&Backend::cpu(), &run, &unit).unwrap().cost(&point).unwrap() < 1e-16);
    }
    model
}

fn energies(model: &Model, latent: &Array2<f64>) -> Vec<f64> {
    latent.outer_iter().map(|state| state.dot(&model.lyapunov().unwrap().dot(&state))).collect()
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn any_parameters_give_a_lyapunov_function_that_falls_at_its_stated_rate(seed: u64, rank in 1..8usize, singular: bool, size in -2..2i32) {
        let model = random_model(seed, rank, f64::from(!singular), 1.0, false);
        let rate = model.certificate().unwrap().unwrap().bounds.unwrap().decay_rate;
        prop_assert!(rate > 0.999e-3);
        let initial = Array1::from_elem(rank, 10f64.powi(size));
        let forecast = model.forecast_latent(&initial, &times(2.0, 21), &Input::none(), Integrator::default()).unwrap();
        for pair in energies(&model, forecast.states().unwrap()).windows(2) {
            prop_assert!(pair[1] <= pair[0] * (-2.0 * rate * 0.1).exp() * (1.0 + 1e-7));
        }
    }

    #[test]
    fn the_midpoint_rule_never_raises_the_lyapunov_function(seed: u64, rank in 1..8usize, damping in 0..3usize, size in 0..=6i32, step in -2..3i32) {
        let model = random_model(seed, rank, [0.0, 1.0, 1e3][damping], 5.0, false);
        let initial = Array1::from_shape_fn(rank, |index| 10f64.powi(size) * (1.0 + index as f64).cos());
        let rule = Integrator::ImplicitMidpoint { substeps: 1 };
        let forecast = model.forecast_latent(&initial, &times(30.0 * 10f64.powi(step), 31), &Input::none(), rule).unwrap();
        for pair in energies(&model, forecast.states().unwrap()).windows(2) {
            // The allowance is the rounding of the sum of squares itself.
            prop_assert!(pair[1] <= pair[0] * (1.0 + 8.0 * f64::EPSILON), "{pair:?}");
        }
    }

    /// The test above would pass on the clamp against rounding alone. This identity holds only for the rule itself.
    #[test]
    fn the_midpoint_rule_loses_exactly_the_energy_that_a_removes(seed: u64, rank in 1..8usize, size in -1..3i32, step in -2..2i32) {
        let (model, step) = (random_model(seed, rank, 1.0, 5.0, false), 10f64.powi(step));
        let initial = Array1::from_shape_fn(rank, |index| 10f64.powi(size) * (1.0 + index as f64).cos());
        let rule = Integrator::ImplicitMidpoint { substeps: 1 };
        let forecast = model.forecast_latent(&initial, &times(5.0 * step, 6), &Input::none(), rule).unwrap();
        let states = forecast.states().unwrap();
        for (before, energy) in energies(&model, states).windows(2).enumerate() {
            let middle = (&states.row(before) + &states.row(before + 1)) * 0.5;
            let power = middle.dot(&model.lyapunov().unwrap().dot(&model.dynamics().linear().dot(&middle)));
            prop_assert!((energy[1] - energy[0] - 2.0 * step * power).abs() < 1e-10 * energy[0]);
        }
    }

    #[test]
    fn forced_trajectories_stay_within_the_certified_ball(seed: u64, rank in 1..6usize) {
        let model = random_model(seed, rank, 1.0, 1.0, true);
        let bounds = model.certificate().unwrap().unwrap().bounds.unwrap();
        let input = Input::function(1, |t, u| u[0] = 2.0 * (0.3 * t).cos());
        let forecast = model.forecast_latent(&Array1::zeros(rank), &times(20.0, 21), &input, Integrator::default()).unwrap();
        let reached = energies(&model, forecast.states().unwrap()).into_iter().fold(0.0, f64::max).sqrt();
        prop_assert!(reached > 0.0 && reached <= (bounds.radius + 2.0 * bounds.input_gain) * (1.0 + 1e-8));
    }
}

#[test]
fn the_certified_bound_is_attained_by_a_scalar_system() {
    let dynamics = Dynamics::new(array![[-0.5]], Array3::zeros([1; 3]))
        .unwrap()
        .with_input(array![[3.0]])
        .unwrap()
        .with_constant(array![1.0])
        .unwrap();
    let model = whole(dynamics).with_lyapunov(array![[4.0]]).unwrap();
    let bounds = model.certificate().unwrap().unwrap().bounds.unwrap();
    let settled =
        model.forecast(&array![0.0], &[0.0, 100.0], &Input::constant(&[2.0])).unwrap().states().unwrap()[[1, 0]];
    assert!((bounds.state_gain * (bounds.radius + 2.0 * bounds.input_gain) - settled).abs() < 1e-7);
}

#[test]
fn rk4_and_the_midpoint_rule_show_their_orders() {
    let input = || Input::function(1, |t, u| u[0] = t.cos());
    let (model, initial, grid) = (oscillator(), array![1.0, 0.5, -0.5], times(2.0, 3));
    let exact = model
        .forecast_latent(&initial, &grid, &input(), Integrator::Adaptive { tolerance: 1e-13 })
        .unwrap()
        .states()
        .unwrap()
        .clone();
    let midpoint = |substeps| {
        norm(
            &(model
                .forecast_latent(&initial, &grid, &input(), Integrator::ImplicitMidpoint { substeps })
                .unwrap()
                .states()
                .unwrap()
                - &exact),
        )
    };
    assert!(((midpoint(16) / midpoint(32)).log2() - 2.0).abs() < 0.05);

    let dynamics = model.dynamics();
    let point = Parameters::default()
        .with(Block::Linear, dynamics.linear())
        .with(Block::Quadratic, dynamics.quadratic())
        .with(Block::Input, dynamics.input());
    let rk4 = |substeps| {
        let mut settings = CostSettings::new(3);
        settings.substeps = substeps;
        let data = [Trajectory::new(grid.clone(), exact.clone()).unwrap().with_input(input())];
        Objective::trajectory(&Backend::cpu(), &data, &settings).unwrap().cost(&point).unwrap().sqrt()
    };
    assert!(((rk4(16) / rk4(32)).log2() - 4.0).abs() < 0.1);
}

#[test]
fn a_blow_up_is_reported_with_its_time() {
    // dz/dt = z² from 0.5 reaches infinity at t = 2.
    let model = whole(Dynamics::new(array![[0.0]], array![[[1.0]]]).unwrap());
    let forecast = model.forecast(&array![0.5], &[0.0, 1.0, 1.5, 3.0, 4.0], &Input::none()).unwrap();
    assert!((forecast.blow_up().unwrap() - 2.0).abs() < 1e-4);
    assert!(norm(&(forecast.reached() - array![[0.5], [1.0], [2.0]])) < 1e-7);
    assert_mentions(forecast.states(), &["blows up at t = 1.9999"]);
    let truth = Trajectory::new(vec![0.0, 1.0, 3.0], array![[0.5], [1.0], [1.0]]).unwrap();
    assert_eq!(model.evaluate(&truth).unwrap().error, f64::INFINITY);
}

#[test]
fn a_stiff_certified_model_is_integrated_accurately() {
    let model = whole(Dynamics::new(array![[-1e9, 0.0], [0.0, -1.0]], Array3::zeros([2; 3])).unwrap())
        .with_lyapunov(Array2::eye(2))
        .unwrap();
    let forecast = model.forecast(&array![1.0, 1.0], &times(5.0, 6), &Input::none()).unwrap();
    let Forecast::Complete(states) = forecast else { panic!("{forecast:?}") };
    assert!(states[[5, 0]].abs() < 1e-7 && (states[[5, 1]] / (-5f64).exp() - 1.0).abs() < 1e-4);
}

#[test]
fn a_certified_model_far_from_its_data_stays_bounded_and_says_that_it_is_unresolved() {
    let model = random_model(3, 4, 0.1, 5.0, false);
    let forecast = model
        .forecast_latent(&array![1e7, -2e7, 1e7, 3e7], &times(50.0, 11), &Input::none(), Integrator::default())
        .unwrap();
    assert!(matches!(forecast, Forecast::Unresolved { .. }));
    assert!(energies(&model, forecast.states().unwrap()).windows(2).all(|pair| pair[1] <= pair[0]));
}

#[test]
fn a_held_input_is_integrated_across_its_jumps() {
    let model = whole(Dynamics::new(array![[0.0]], Array3::zeros([1; 3])).unwrap().with_input(array![[1.0]]).unwrap());
    let input = Input::sampled(vec![0.0, 1.0, 1.001], array![[0.0], [1000.0], [2.0]], Interpolation::Hold).unwrap();
    let end = model.forecast(&array![0.0], &[0.0, 3.001], &input).unwrap().states().unwrap()[[1, 0]];
    assert!((end - 5.0).abs() < 1e-9);
}

#[test]
fn a_saved_model_comes_back_whole() {
    let (folder, model) = (Folder::new(), random_model(1, 3, 1.0, 1.0, true));
    model.save(folder.path("model.npz")).unwrap();
    assert_eq!(Model::load(folder.path("model.npz")).unwrap(), model);
}

#[test]
fn files_that_are_no_model_of_this_format_are_refused() {
    let folder = Folder::new();
    let load = |arrays: &[(&str, Vec<u8>)]| Model::load(folder.write("model.npz", npz(arrays, false)));
    assert_mentions(load(&[("format_version", npy_of(&arr0(4.0)))]), &["model.npz", "version 4", "newer"]);
    assert_mentions(load(&[("t", npy_of(&array![0.0]))]), &["not a model"]);
    assert_mentions(load(&[("format_version", npy_of(&arr0(1.0)))]), &["array \"A\""]);
}

/// This file must open in every later release. Never regenerate it.
#[test]
fn the_version_1_model_file_opens_whole() {
    let model = Model::load(fixture("model_v1.npz")).unwrap();
    assert_eq!((model.rank(), model.width(), model.inputs()), (3, 3, 1));
    assert_eq!(model.metadata().method, "gasnitrom");
    assert_eq!(model.metadata().state_names, ["position", "velocity", "heat"]);
    assert_eq!(model.metadata().input_names, ["force"]);
    assert_eq!(model.output().unwrap(), array![[1.0, 0.0, 0.0], [0.0, 0.0, 1.0]]);
    assert!(model.certificate().unwrap().unwrap().bounds.unwrap().radius > 0.0);
    // SciPy's forecast from the same file.
    let forecast = model.forecast(&array![1.0, 0.0, 0.5], &[0.0, 2.0], &Input::constant(&[0.3])).unwrap();
    assert!(norm(&(&forecast.states().unwrap().row(1) - &array![0.0222934697, -0.1235026519, 0.2607861566])) < 1e-7);
}

#[test]
fn a_replay_of_later_times_starts_from_the_first_state() {
    let run = &decaying_runs()[1];
    let later = oscillator().replay(run, &run.times()[20..], Integrator::default()).unwrap();
    assert!(norm(&(later.states().unwrap() - &run.states().unwrap().slice(gasnitrom::ndarray::s![20.., ..]))) < 1e-6);
}

#[test]
fn an_input_that_is_not_finite_is_refused() {
    let forecast = oscillator().forecast(&array![1.0, 0.0, 0.5], &[0.0, 1.0], &Input::constant(&[f64::NAN]));
    assert_mentions(forecast, &["the input"]);
}
