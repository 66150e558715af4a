//! Inputs that multiply states, act at once or arrive late, and inputs whose effect the data cannot tell.

use gasnitrom::ndarray::{Array1, Array2, Array3, Axis, array, concatenate, s};
use gasnitrom::*;
use proptest::prelude::*;

use crate::support::*;

const FLOWS: [f64; 2] = [1.0, 2.0];

/// Two stirred tanks in series, under a flow rate and the concentration that it brings.
fn tanks() -> Model {
    let (mut by_state, mut by_input) = (Array3::zeros([2; 3]), Array3::zeros([2; 3]));
    by_state.slice_mut(s![.., .., 0]).assign(&array![[-1.0, 0.0], [0.5, -0.5]]);
    by_input[[0, 0, 1]] = 1.0;
    let linear = Dynamics::new(Array2::eye(2) * -0.05, Array3::zeros([2; 3])).unwrap();
    let driven = linear.with_input(Array2::zeros((2, 2))).unwrap();
    whole(driven.with_bilinear(by_state, by_input, vec![[0.0, 2.0], [1.0, 3.0]]).unwrap())
}

fn linear(rank: usize, change: impl FnOnce(&mut FitOptions)) -> FitOptions {
    let mut options = FitOptions::new(rank);
    options.degree = Some(1);
    change(&mut options);
    options
}

fn fitted(truth: &Model, levels: &[f64], options: &FitOptions) -> Fit {
    fit(&dataset(vec![driven_run(truth, levels, 0.0)]), options).unwrap()
}

fn unseen_error(model: &Model, truth: &Model, levels: &[f64]) -> f64 {
    model.evaluate(&driven_run(truth, levels, 7.0)).unwrap().variation_error
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn any_bilinear_parameters_give_their_bound_for_inputs_in_range(seed: u64, rank in 1..6usize, along in [0.0..=1.0, 0.0..=1.0]) {
        let run = Trajectory::new(vec![0.0, 1.0], Array2::ones((2, rank))).unwrap().with_input(Input::constant(&[0.0, 0.0]));
        let mut settings = CostSettings::new(rank);
        (settings.margin, settings.input_ranges) = (1e-3, vec![[-3.0, 1.0], [2.0, 2.5]]);
        let objective = Objective::trajectory(&Backend::cpu(), &[run], &settings).unwrap();
        let blocks = [&Block::STABLE[..], &Block::STABLE_BILINEAR, &[Block::Input, Block::InputProducts]].concat();
        let point = Parameters::random(&blocks, objective.sizes(), seed).unwrap();
        let model = objective.model(&point.with(Block::Dissipation, &Array2::zeros([rank; 2]))).unwrap();
        let bounds = model.certificate().unwrap().unwrap().bounds.unwrap();
        prop_assert!(bounds.decay_rate >= 0.999e-3);

        let inputs = array![-3.0 + 4.0 * along[0], 2.0 + 0.5 * along[1]];
        let radius = bounds.radius + bounds.input_gain * norm(&inputs);
        let direction = Array1::from_shape_fn(rank, |state| (seed as f64 + state as f64).sin() + 0.1);
        let state = &direction * (2.0 * radius / norm(&direction));
        let rate = model.rate(&state, &inputs.to_vec()).unwrap();
        prop_assert!(state.dot(&rate) / norm(&state) <= -bounds.decay_rate * radius + 1e-9 * norm(&rate));
    }
}

#[test]
fn a_bilinear_plant_is_recovered_and_certified_over_its_inputs() {
    for (method, optimizer, most) in [
        (Method::GasNiTrom, OptimizerChoice::Marquardt, 1e-5),
        (Method::GasNiTrom, OptimizerChoice::Lbfgs, 1e-2),
        (Method::GasOpInf, OptimizerChoice::Automatic, 1e-2),
        (Method::OpInf, OptimizerChoice::Automatic, 1e-2),
    ] {
        let options = linear(2, |own| (own.bilinear, own.method, own.recipe.optimizer) = (true, method, optimizer));
        let Fit { model, .. } = fitted(&tanks(), &FLOWS, &options);
        let error = unseen_error(&model, &tanks(), &FLOWS);
        assert!(error < most, "{method}, {optimizer:?}: {error}");
        assert_eq!(model.best_bound().unwrap().is_some_and(|bound| bound.ball.is_some()), method.is_stable());

        let doubts = |levels| model.parameters_out_of_range(&driven_run(&tanks(), levels, 0.0)).unwrap();
        assert!(doubts(&FLOWS).is_empty() && doubts(&[1.5, 2.0])[0].contains("outside the range"));
        assert!(check_gradient(&dataset(vec![driven_run(&tanks(), &FLOWS, 0.0)]), &options).unwrap().passed());
    }
}

#[test]
fn feedthrough_and_delays_between_samples_are_found_with_or_without_hidden_states() {
    let two_heaters = rooms().dynamics().clone().with_input(array![[2.0, 0.0], [0.0, 1.0]]).unwrap();
    let direct = array![[0.5, 0.0], [0.0, -0.2]];
    let truth = whole(two_heaters).with_feedthrough(direct.clone()).unwrap().with_delays(vec![1.1, 4.07]).unwrap();
    let options = linear(2, |own| (own.feedthrough, own.delay) = (true, Some(Delay::Automatic)));
    let Fit { model, report, .. } = fitted(&truth, &[0.0, 1.0], &options);
    assert!(norm(&(Array1::from(model.delays().to_vec()) - array![1.1, 4.07])) < 1e-4, "{:?}", model.delays());
    assert!(norm(&(model.feedthrough().unwrap() - &direct)) < 1e-4 && unseen_error(&model, &truth, &[0.0, 1.0]) < 1e-4);
    assert!(report.caveats.iter().any(|caveat| caveat.contains("before a record begins")));

    let truth = rooms().with_delays(vec![2.5]).unwrap();
    let options = linear(2, |own| (own.history, own.delay, own.trapping) = (Some(12), Some(Delay::Automatic), true));
    let [seen, unseen] = [0.0, 7.0].map(|phase| first_sensor(&driven_run(&truth, &[1.0], phase)));
    let model = fit(&dataset(vec![seen]), &options).unwrap().model;
    assert!((model.delays()[0] - 2.5).abs() < 1e-3 && model.evaluate(&unseen).unwrap().variation_error < 1e-3);
}

#[test]
fn the_feedthrough_of_a_field_is_found() {
    let shapes = Array2::from_shape_fn((3, 40), |(mode, point)| ((mode + 1) as f64 * 0.1 * point as f64).sin());
    let field = |phase: f64| {
        let run = driven_run(&rooms(), &[1.0], phase);
        let parts = concatenate![Axis(1), run.states().unwrap(), run.input().at(run.times())];
        Trajectory::new(run.times().to_vec(), parts.dot(&shapes)).unwrap().with_input(run.input().clone())
    };
    let model = fit(&dataset(vec![field(0.0)]), &linear(2, |own| own.feedthrough = true)).unwrap().model;
    assert!(norm(&(&model.feedthrough().unwrap().column(0) - &shapes.row(2))) < 1e-4);
    assert!(model.evaluate(&field(7.0)).unwrap().variation_error < 1e-4);
}

#[test]
fn auto_finds_how_the_inputs_act_and_a_plain_fit_advises_it() {
    let direct = rooms().with_feedthrough(array![[-6.0], [3.0]]).unwrap();
    for (truth, levels, flag) in [
        (tanks(), &FLOWS[..], "--bilinear"),
        (direct, &[1.0], "--feedthrough"),
        (rooms().with_delays(vec![3.0]).unwrap(), &[1.0], "--delay auto"),
    ] {
        let Fit { model, report, .. } = fitted(&truth, levels, &linear(2, |own| own.auto = true));
        assert_eq!(report.flags.unwrap(), format!("--rank 2 --degree 1 {flag}"));
        assert!(unseen_error(&model, &truth, levels) < 1e-4 && model.lyapunov().is_some(), "{flag}");
        let advice = fitted(&truth, levels, &linear(2, |_| ())).report.advice;
        assert!(
            advice.as_ref().is_none_or(|advice| advice.contains(flag)) && (advice.is_some() || flag == "--bilinear"),
            "{advice:?}"
        );
    }
}

#[test]
fn files_filters_and_feedback_keep_how_the_inputs_act() {
    let model = tanks().with_feedthrough(array![[0.3, 0.0], [0.0, 0.1]]).unwrap().with_delays(vec![0.0, 0.75]).unwrap();
    let folder = Folder::new();
    for name in ["model.npz", "model.mat"] {
        model.save(folder.path(name)).unwrap();
        assert_eq!((Model::load(folder.path(name)).unwrap(), model.format_version()), (model.clone(), 3));
    }
    assert_mentions(model.export(folder.path("model.c")), &["delay"]);

    let grid = times(30.0, 151);
    let samples = waves(&grid, &FLOWS, 0.0).at(&grid);
    let held = Input::sampled(grid.clone(), samples.clone(), Interpolation::Hold).unwrap();
    let expected = model.forecast_latent(&array![1.0, 0.5], &grid, &held, Integrator::default()).unwrap();
    let law = |time: f64, _: &_| Ok(held.at(&[time]).row(0).to_vec());
    let closed = model.forecast_with_feedback(&array![1.0, 0.5], &grid, law).unwrap().latent;
    assert!(norm(&(closed.reached() - expected.reached())) < 1e-6);

    let states = expected.reached() + model.fed_through(&held, &grid).unwrap();
    let estimate =
        model.estimate(&FilterOptions::new(vec![0]), &grid, &states.slice(s![.., ..1]), &held, false).unwrap();
    let mut filter = model.filter(&FilterOptions::new(vec![1])).unwrap();
    for (row, &time) in grid.iter().enumerate() {
        filter.update(time, &[states[[row, 1]]], &samples.row(row.saturating_sub(1)).to_vec()).unwrap();
    }
    for found in [estimate.latent.row(150), filter.latent().view()] {
        assert!(norm(&(&found - &expected.reached().row(150))) < 1e-4);
    }
}

#[test]
fn an_input_that_the_data_cannot_tell_from_the_state_or_another_is_not_good() {
    let run = driven_run(&rooms(), &[1.0], 0.0);
    let (states, heat) = (run.states().unwrap(), run.input().at(run.times()));
    let advice = |inputs: Array2<f64>, options: &FitOptions| {
        let input = Input::sampled(run.times().to_vec(), inputs, Interpolation::Linear).unwrap();
        let report = fit(&dataset(vec![noisy(&run.clone().with_input(input), 0.01)]), options).unwrap().report;
        assert_eq!(report.verdict == Verdict::Good, report.advice.is_none());
        report.advice.unwrap_or_default()
    };
    let plain = linear(2, |_| ());
    assert_eq!(advice(heat.clone(), &plain), "");
    assert!(advice(concatenate![Axis(1), heat, &heat * 2.0], &plain).contains("move together"));
    assert!(advice(concatenate![Axis(1), heat, Array2::ones(heat.raw_dim())], &plain).contains("2 never moves"));
    // The heat is now a disturbance that nobody recorded, and the input a controller's answer to it.
    for options in [plain, linear(2, |own| own.delay = Some(Delay::Automatic))] {
        assert!(advice(&states.slice(s![.., ..1]) * -2.0, &options).contains("as under feedback"));
    }
}

#[test]
fn choices_that_do_not_suit_the_inputs_are_refused_by_name() {
    let driven = dataset(vec![driven_run(&rooms(), &[1.0], 0.0)]);
    let delayed = |delays: &[f64]| linear(2, |own| own.delay = Some(Delay::Given(delays.to_vec())));
    assert_mentions(
        fit(&dataset(decaying_runs()), &linear(2, |own| own.feedthrough = true)),
        &["--feedthrough", "--inputs"],
    );
    assert_mentions(fit(&driven, &delayed(&[1.0, 2.0])), &["--delay has 2 values"]);
    assert_mentions(fit(&driven, &delayed(&[-1.0])), &["--delay"]);
    assert_mentions(fit(&driven, &delayed(&[500.0])), &["unit of time"]);
    let tied = linear(2, |own| (own.bilinear, own.input) = (true, InputMatrix::Tied(array![[2.0], [0.0]])));
    assert_mentions(fit(&driven, &tied), &["--bilinear does not go with --input-matrix"]);
}

#[cfg(feature = "cli")]
#[test]
fn the_command_holds_inputs_that_were_held_and_finds_their_delay() {
    use crate::command::{command, json};
    let (folder, grid) = (Folder::new(), times(199.5, 400));
    let steps = Array2::from_shape_fn((400, 1), |(row, _)| ((row / 23) as f64 * 2.4).sin());
    for (interpolation, flags, name) in [
        (Interpolation::Hold, "--delay auto", "hold"),
        (Interpolation::Linear, "--delay auto --interpolation linear", "linear"),
    ] {
        let input = Input::sampled(grid.clone(), steps.clone(), interpolation).unwrap();
        simulate(&rooms().with_delays(vec![3.0]).unwrap(), array![30.0, 30.0], grid.clone(), input)
            .save(folder.path("run.csv"))
            .unwrap();
        let model =
            &json(&mut command(&folder, &format!("fit run.csv --inputs u1 --degree 1 -o model.npz {flags}")))["model"];
        assert!(
            (model["delays"][0].as_f64().unwrap() - 3.0).abs() < 1e-3 && model["metadata"]["interpolation"] == name,
            "{model}"
        );
    }
}
