//! Fits with another degree, a curved decoder, parameters or a history.

use gasnitrom::ndarray::{Array2, Array3, Array4, array};
use gasnitrom::*;

use crate::support::*;

fn options(rank: usize, change: impl FnOnce(&mut FitOptions)) -> FitOptions {
    let mut options = FitOptions::new(rank);
    change(&mut options);
    options
}

fn is_certified(model: &Model) -> bool {
    model.certificate().unwrap().is_some_and(|certificate| certificate.holds())
}

#[track_caller]
fn assert_forecasts(model: &Model, unseen: &Trajectory, tolerance: f64) {
    let error = model.evaluate(unseen).unwrap().variation_error;
    assert!(error < tolerance, "{error}");
}

fn cycle(first: f64) -> Trajectory {
    simulate(&van_der_pol(), array![first, 0.0], times(25.0, 200), Input::none())
}

#[test]
fn a_cubic_term_traps_van_der_pol() {
    let fit = fit(&dataset(vec![cycle(0.5)]), &options(2, |options| options.degree = Some(3))).unwrap();
    assert!(fit.model.certificate().unwrap().unwrap().held_by_cubic_term && is_certified(&fit.model));
    assert_forecasts(&fit.model, &cycle(-1.0), 1e-3);
}

#[test]
fn every_method_fits_a_cubic_damping_that_comes_to_rest() {
    let mut cubic = Array4::zeros([2; 4]);
    (cubic[[0, 0, 0, 0]], cubic[[1, 1, 1, 1]]) = (-0.5, -0.3);
    let truth = whole(
        Dynamics::new(array![[-0.2, 1.0], [-1.0, -0.2]], Array3::zeros([2; 3])).unwrap().with_cubic(cubic).unwrap(),
    );
    let run = |x: f64, v: f64| simulate(&truth, array![x, v], times(12.0, 120), Input::none());
    for method in [Method::OpInf, Method::GasOpInf, Method::NiTrom, Method::GasNiTrom] {
        let chosen = options(2, |options| (options.degree, options.method) = (Some(3), method));
        let fit = fit(&dataset(vec![run(1.5, 0.0), run(-0.5, 1.5)]), &chosen).unwrap();
        assert!(fit.report.form == Rest::KnownEquilibrium && is_certified(&fit.model) == method.is_stable());
        assert_forecasts(&fit.model, &run(0.3, -1.2), 1e-3);
    }
}

#[test]
fn gradient_methods_train_cubic_terms_parameters_and_hidden_states() {
    let by_gradients = |rank: usize, change: fn(&mut FitOptions)| {
        let mut options = options(rank, change);
        options.recipe.stages =
            [25, 100].map(|horizon| Stage::new(horizon, Optimizer::Lbfgs { iterations: 150 })).into();
        options.recipe.penalty = Some(1e-9);
        options
    };
    type Change = fn(&mut FitOptions);
    let cases: [(Vec<Trajectory>, Trajectory, Change); 3] = [
        (vec![cycle(0.5)], cycle(-1.0), |options| options.degree = Some(3)),
        ([1.0, 1.2, 1.5].map(|stiffness| spring(stiffness, 0.8)).into(), spring(1.3, 0.8), |options| {
            (options.parameters, options.degree) = (vec![0], Some(1))
        }),
        (
            vec![first_sensor(&spring(4.0, 0.4)).with_input(Input::none())],
            first_sensor(&spring(4.0, 0.4)).window(2.0, 10.0).unwrap().with_input(Input::none()),
            |options| (options.history, options.degree) = (Some(8), Some(1)),
        ),
    ];
    for (fitted, unseen, change) in cases {
        let (data, options) = (dataset(fitted), by_gradients(2, change));
        let model = fit(&data, &options).unwrap().model;
        assert!(is_certified(&model) && check_gradient(&data, &options).unwrap().passed());
        assert_forecasts(&model, &unseen, 0.02);
    }
}

#[test]
fn degree_one_is_a_stable_linear_model_in_the_first_format() {
    let model = fit(&dataset(decaying_runs()), &options(3, |options| options.degree = Some(1))).unwrap().model;
    assert!(model.dynamics().degree() == 1 && model.format_version() == 1 && is_certified(&model));
}

#[test]
fn a_curved_decoder_goes_below_the_floor_also_for_streamed_states() {
    let (folder, unseen) = (Folder::new(), harmonics(0.9));
    let flat = fit(&dataset(vec![harmonics(1.2)]), &FitOptions::new(2)).unwrap();
    let path = folder.write("run.npy", npy_of(&harmonics(1.2).states().unwrap()));
    let streamed = Dataset::read(
        [path],
        &with(|options| (options.step, options.layout) = (Some(12.0 / 89.0), Some(Layout::TimeRows))),
    )
    .unwrap();
    let curved = fit(&streamed, &options(2, |options| options.decoder = Some(Decoder::Quadratic))).unwrap();
    assert!(is_certified(&curved.model) && curved.report.held_out.error < 0.3 * curved.report.held_out.floor);
    assert_forecasts(&curved.model, &unseen, 0.3 * flat.model.evaluate(&unseen).unwrap().variation_error);
}

#[test]
fn two_parameters_beside_an_input_are_learned_and_certified() {
    let run = |damping: f64, rate: f64| {
        let linear = array![[-damping, rate], [-rate, -0.3]];
        let truth =
            whole(Dynamics::new(linear, Array3::zeros([2; 3])).unwrap().with_input(array![[0.0], [damping]]).unwrap());
        let force = |time: f64| (1.3 * time).sin() + (0.4 * time).cos();
        let states =
            simulate(&truth, array![1.0, -0.5], times(10.0, 80), Input::function(1, move |t, u| u[0] = force(t)));
        states.with_input(Input::function(3, move |time, values| values.copy_from_slice(&[damping, force(time), rate])))
    };
    let runs = [(0.1, 1.0), (0.8, 1.0), (0.1, 2.0), (0.8, 2.0), (0.4, 1.3)].map(|(damping, rate)| run(damping, rate));
    let model = fit(&dataset(runs.into()), &options(2, |options| options.parameters = vec![0, 2])).unwrap().model;
    assert!(is_certified(&model) && model.parameters()[1] == ParameterRange { input: 2, lowest: 1.0, highest: 2.0 });
    assert_forecasts(&model, &run(0.6, 1.7), 1e-4);
}

#[test]
fn one_sensor_and_a_history_recover_a_driven_chain_of_masses() {
    let linear = array![[0.0, 1.0, 0.0, 0.0], [-2.0, -0.2, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0], [1.0, 0.0, -2.0, -0.3]];
    let truth = whole(
        Dynamics::new(linear, Array3::zeros([4; 3])).unwrap().with_input(array![[0.0], [0.0], [0.0], [1.0]]).unwrap(),
    );
    let run = |rate: f64, first: f64| {
        let grid = times(90.0, 300);
        let force = Array2::from_shape_fn((300, 1), |(row, _)| (rate * (row * row) as f64).sin());
        let input = Input::sampled(grid.clone(), force, Interpolation::Hold).unwrap();
        first_sensor(&simulate(&truth, array![first, 0.0, 0.5, -first], grid, input))
    };
    let model = fit(&dataset(vec![run(0.01, 0.0)]), &options(4, |options| options.history = Some(12))).unwrap().model;
    assert!(is_certified(&model) && (model.rank(), model.width()) == (4, 1));
    assert_forecasts(&model, &run(0.023, 1.0), 1e-3);
    assert_eq!(model.evaluate(&run(0.023, 1.0)).unwrap().times.len(), 300 - 12);
    assert_mentions(model.forecast(&array![1.0], &[0.0, 1.0], &Input::none()), &["12 snapshots", "replay"]);
    assert_mentions(model.evaluate(&run(0.023, 1.0).window(0.0, 1.0).unwrap()), &["12 snapshots", "given 4"]);

    let folder = Folder::new();
    for name in ["model.npz", "model.mat"] {
        model.save(folder.path(name)).unwrap();
        assert_eq!(Model::load(folder.path(name)).unwrap(), model);
    }
}

#[test]
fn a_history_a_cubic_term_and_a_parameter_combine() {
    let run = |stiffness: f64| first_sensor(&spring(stiffness, 0.6));
    let all =
        options(2, |options| (options.history, options.degree, options.parameters) = (Some(10), Some(3), vec![0]));
    let model = fit(&dataset([2.0, 2.2, 2.5].map(run).into()), &all).unwrap().model;
    assert!(is_certified(&model));
    assert_forecasts(&model, &run(2.3), 0.02);
}

#[test]
fn what_does_not_combine_is_refused_by_name() {
    let springs = dataset([1.0, 2.0].map(|stiffness| spring(stiffness, 0.3)).into());
    let refusal = |rank: usize, change: fn(&mut FitOptions)| fit(&springs, &options(rank, change));
    assert_mentions(refusal(2, |options| options.degree = Some(4)), &["degree is 4"]);
    assert_mentions(
        refusal(2, |options| (options.history, options.decoder) = (Some(5), Some(Decoder::Quadratic))),
        &["--history", "--decoder"],
    );
    assert_mentions(
        refusal(2, |options| (options.history, options.output) = (Some(5), Output::Variables(vec![0]))),
        &["--history", "--outputs"],
    );
    assert_mentions(
        refusal(2, |options| (options.parameters, options.input) = (vec![0], InputMatrix::Tied(Array2::ones((2, 1))))),
        &["--parameters", "--input-matrix"],
    );
    assert_mentions(
        refusal(2, |options| (options.degree, options.method) = (Some(3), Method::PodGalerkin)),
        &["pod-galerkin", "--degree"],
    );
    assert_mentions(refusal(2, |options| options.history = Some(usize::MAX)), &["too few", "--history"]);
    assert_mentions(refusal(30, |options| options.history = Some(5)), &["fewer than the rank 30"]);
    assert_mentions(refusal(2, |options| options.parameters = vec![0, 0]), &["twice"]);
    assert_mentions(refusal(2, |options| options.parameters = vec![usize::MAX]), &["no value"]);
    assert_mentions(
        fit(&dataset(vec![spring(1.0, 0.3)]), &options(2, |options| options.parameters = vec![0])),
        &["1 in every run"],
    );
}
