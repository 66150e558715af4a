//! The guarantees of cubic terms, parameters and curved decoders.

use gasnitrom::ndarray::{Array1, Array2, Array3, Array4, array};
use gasnitrom::*;
use proptest::prelude::*;

use crate::support::*;

const RANGES: [ParameterRange; 2] = [
    ParameterRange { input: 0, lowest: -3.0, highest: 1.0 },
    ParameterRange { input: 2, lowest: 100.0, highest: 100.5 },
];

/// The model of random members with these blocks, whose second input is no parameter. L is multiplied by `damping`.
fn random_family(seed: u64, rank: usize, blocks: &[Block], damping: f64) -> Model {
    let run = Trajectory::new(vec![0.0, 1.0], Array2::ones((2, rank)))
        .unwrap()
        .with_input(Input::constant(&[0.0, 0.0, 100.0]));
    let mut settings = CostSettings::new(rank);
    (settings.margin, settings.parameters) = (1e-3, RANGES.to_vec());
    let objective = Objective::trajectory(&Backend::cpu(), &[run], &settings).unwrap();
    let member = |index: u64| {
        let point = Parameters::random(&[blocks, &[Block::Input]].concat(), objective.sizes(), seed ^ index).unwrap();
        let scaled = point.get(Block::CubicDissipation).map(|factor| &factor * damping);
        scaled.iter().fold(point, |point, factor| point.with(Block::CubicDissipation, factor))
    };
    objective.model(&Parameters::family(&[0, 1, 2, 3].map(member)).unwrap()).unwrap()
}

fn inputs(along: [f64; 2], push: f64) -> Input {
    let [first, second] =
        [0, 1].map(|index| RANGES[index].lowest + along[index] * (RANGES[index].highest - RANGES[index].lowest));
    Input::constant(&[first, push, second])
}

fn sizes(model: &Model, initial: &Array1<f64>, times: &[f64], input: &Input, integrator: Integrator) -> Vec<f64> {
    let latent = model.forecast_latent(initial, times, input, integrator).unwrap();
    latent
        .states()
        .unwrap()
        .outer_iter()
        .map(|state| state.dot(&model.lyapunov().unwrap().dot(&state)).sqrt())
        .collect()
}

fn trapping_blocks() -> Vec<Block> {
    [&Block::FREE[..], &Block::STABLE_CUBIC, &Block::TRAPPING, &[Block::MetricFactor]].concat()
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn any_family_has_a_lyapunov_function_that_falls_all_over_its_range(
        seed: u64, rank in 1..6usize, cubic: bool, damping in 0..3usize, along in [0.0..=1.0, 0.0..=1.0], size in -2..2i32,
    ) {
        let blocks = [&Block::STABLE[..], &Block::STABLE_CUBIC[..if cubic { 2 } else { 0 }]].concat();
        let model = random_family(seed, rank, &blocks, [0.0, 1.0, 10.0][damping]);
        let certificate = model.certificate().unwrap().unwrap();
        let bounds = certificate.bounds.unwrap();
        prop_assert!(bounds.decay_rate > 0.999e-3 && bounds.radius == 0.0 && certificate.cubic_damping.is_some() == cubic);
        let initial = Array1::from_elem(rank, 10f64.powi(size));
        for pair in sizes(&model, &initial, &times(2.0, 21), &inputs(along, 0.0), Integrator::default()).windows(2) {
            prop_assert!(pair[1] <= pair[0] * (-bounds.decay_rate * 0.1).exp() * (1.0 + 1e-7));
        }
        let rule = Integrator::ImplicitMidpoint { substeps: 1 };
        // Near the data no clamp acts, so this tests the rule itself.
        let fine = Integrator::ImplicitMidpoint { substeps: 200 };
        let [exact, stepped] = [Integrator::default(), fine].map(|rule| sizes(&model, &(&initial / norm(&initial)), &[0.0, 0.1], &inputs(along, 0.0), rule)[1]);
        prop_assert!((stepped - exact).abs() < 1e-4, "{stepped} against {exact}");
        for pair in sizes(&model, &(initial * 1e4), &times(30.0, 31), &inputs(along, 0.0), rule).windows(2) {
            prop_assert!(pair[1] <= pair[0] * (1.0 + 8.0 * f64::EPSILON), "{pair:?}");
        }
    }

    #[test]
    fn any_cubic_term_that_damps_traps_free_dynamics(seed: u64, rank in 1..5usize, along in [0.0..=1.0, 0.0..=1.0], far: bool) {
        let model = random_family(seed, rank, &trapping_blocks(), 30.0);
        let bounds = model.certificate().unwrap().unwrap().bounds.unwrap();
        let radius = bounds.radius + 2.0 * bounds.input_gain;
        // The rate of the norm itself, since a forecast from so far out is too fast to resolve.
        let dynamics = model.at_parameters(&inputs(along, 0.0).at(&[0.0]).select(ndarray::Axis(1), &[0, 2]).row(0).to_vec()).unwrap().dynamics().clone();
        let direction = Array1::from_shape_fn(rank, |index| ((seed % 97 + 1) as f64 * (index + 1) as f64).cos());
        let state = &direction / norm(&direction) * radius * if far { 3.0 } else { 0.3 };
        let apply = |array: ndarray::ArrayViewD<'_, f64>| {
            (1..array.ndim()).rev().fold(array.to_owned(), |rest, axis| rest.map_axis(ndarray::Axis(axis), |lane| lane.dot(&state)))
        };
        let rates = apply(dynamics.linear().view().into_dyn()) + apply(dynamics.quadratic().view().into_dyn())
            + apply(dynamics.cubic().unwrap().view().into_dyn()) + dynamics.constant() + &dynamics.input().column(1) * 2.0;
        let growth = (rates * &state).sum() / norm(&state);
        prop_assert!(growth <= -bounds.decay_rate * (norm(&state) - radius), "{growth} at {} of {radius}", norm(&state));
    }
}

#[test]
fn the_cubic_bound_is_attained_by_a_scalar_system() {
    // The largest root of 2 + z + 2z² − z³ is near 2.66.
    let dynamics = Dynamics::new(array![[1.0]], array![[[2.0]]]).unwrap().with_constant(array![2.0]).unwrap();
    let with_cubic = |weight: f64| {
        whole(dynamics.clone().with_cubic(Array4::from_elem([1; 4], weight)).unwrap())
            .with_lyapunov(array![[4.0]])
            .unwrap()
    };
    let certificate = with_cubic(-1.0).certificate().unwrap().unwrap();
    let settled =
        with_cubic(-1.0).forecast(&array![1e3], &[0.0, 50.0], &Input::none()).unwrap().states().unwrap()[[1, 0]];
    assert!(certificate.held_by_cubic_term && (certificate.bounds.unwrap().state_bound(0.0) - settled).abs() < 1e-7);
    assert!(!with_cubic(1e-9).certificate().unwrap().unwrap().holds());
}

#[test]
fn a_cubic_term_that_feeds_energy_refutes_a_decaying_model() {
    let dynamics = Dynamics::new(-Array2::eye(2), Array3::zeros([2; 3])).unwrap();
    let mut cubic = Array4::zeros([2; 4]);
    (cubic[[0, 0, 0, 0]], cubic[[1, 1, 1, 1]], cubic[[0, 0, 1, 1]]) = (-1.0, -1.0, 2.1);
    let model = whole(dynamics.with_cubic(cubic).unwrap()).with_lyapunov(Array2::eye(2)).unwrap();
    assert!(!model.certificate().unwrap().unwrap().holds());
    assert!(model.forecast(&array![10.0, 1e3], &[0.0, 1e-9], &Input::none()).is_ok());
}

#[test]
fn a_family_is_certified_only_within_its_range() {
    let model = random_family(4, 3, &Block::STABLE, 1.0);
    let holds = |values: [f64; 2]| model.at_parameters(&values).unwrap().certificate().unwrap().unwrap().holds();
    assert!(holds([-3.0, 100.5]) && !holds([1e3, 100.0]));
    let run = |values: &[f64]| {
        Trajectory::new(vec![0.0, 1.0], Array2::ones((2, 3))).unwrap().with_input(Input::constant(values))
    };
    assert!(model.parameters_out_of_range(&run(&[1.0, 9.0, 100.0])).unwrap().is_empty());
    assert!(
        model.parameters_out_of_range(&run(&[1.5, 0.0, 100.0])).unwrap()[0]
            .contains("1.5, outside the range from -3 to 1")
    );
    assert_mentions(model.forecast(&Array1::ones(3), &[0.0, 1.0], &Input::none()), &["parameter", "no value"]);
    let drifting = Input::function(3, |time, values| values.fill(time));
    assert_mentions(model.forecast(&Array1::ones(3), &[0.0, 1.0], &drifting), &["parameter", "constant within a run"]);
}

#[test]
fn a_curved_decoder_widens_the_bound_on_the_state() {
    let dynamics = Dynamics::new(array![[-0.5]], Array3::zeros([1; 3])).unwrap().with_constant(array![1.0]).unwrap();
    let model = whole(dynamics).with_lyapunov(array![[9.0]]).unwrap().with_curvature(array![[3.0]]).unwrap();
    let settled = model.forecast(&array![0.0], &[0.0, 100.0], &Input::none()).unwrap().states().unwrap()[[1, 0]];
    let bound = model.certificate().unwrap().unwrap().bounds.unwrap().state_bound(0.0);
    assert!((settled - 14.0).abs() < 1e-7 && (bound - 14.0).abs() < 1e-12);
}

#[test]
fn every_term_survives_both_kinds_of_file() {
    let folder = Folder::new();
    for (rank, name) in [(1, "model.npz"), (3, "model.npz"), (1, "model.mat"), (3, "model.mat")] {
        let curvature = Array2::from_shape_fn((rank, rank * (rank + 1) / 2), |(row, column)| (row + 2 * column) as f64);
        let model = random_family(2, rank, &trapping_blocks(), 1.0).with_curvature(curvature).unwrap();
        model.save(folder.path(name)).unwrap();
        assert_eq!((Model::load(folder.path(name)).unwrap(), model.format_version()), (model, 2));
    }
    assert_eq!(oscillator().format_version(), 1);
}
