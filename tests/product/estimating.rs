//! Default fits to noisy, offset, stiff and persistent data.

use gasnitrom::ndarray::{Array1, Array2, Array3, array};
use gasnitrom::*;

use crate::support::*;

fn automatic() -> FitOptions {
    let mut options = FitOptions::new(1);
    options.rank = Rank::Automatic;
    options
}

fn linear(matrix: Array2<f64>) -> Dynamics {
    let rank = matrix.nrows();
    Dynamics::new(matrix, Array3::zeros([rank; 3])).unwrap()
}

fn is_certified(model: &Model) -> bool {
    model.certificate().unwrap().is_some_and(|certificate| certificate.holds())
}

/// The mean error over clean pieces of Lorenz's attractor, of a fit to an earlier stretch with 10% noise.
fn noisy_lorenz(options: &FitOptions) -> (f64, FitReport) {
    let run = simulate(&lorenz(), array![1.0, 5.0, 20.0], times(58.0, 2901), Input::none());
    let Fit { model, report, .. } = fit(&dataset(vec![noisy(&run.window(0.0, 40.0).unwrap(), 0.85)]), options).unwrap();
    let piece = |index: u8| run.window(40.0 + 1.5 * f64::from(index), 41.5 + 1.5 * f64::from(index)).unwrap();
    ((0..12).map(|index| model.evaluate(&piece(index)).unwrap().error).sum::<f64>() / 12.0, report)
}

#[test]
fn noisy_chaos_gets_its_own_first_states_and_the_trapping_form_unasked() {
    let (error, report) = noisy_lorenz(&automatic());
    assert!(error < 0.06, "{error}");
    assert!(report.own_first_states && report.form == Rest::Trapping && report.optimizer == "Levenberg-Marquardt");
    assert!(report.verdict == Verdict::Good && report.held_out.horizon.is_some());
    assert!((0.08..0.12).contains(&report.held_out.noise), "{}", report.held_out.noise);
}

#[test]
fn a_gradient_method_gives_noisy_forecasts_their_own_first_states_too() {
    let mut options = FitOptions::new(3);
    options.recipe.stages = [10, 40].map(|horizon| Stage::new(horizon, Optimizer::Lbfgs { iterations: 200 })).into();
    let (own, report) = noisy_lorenz(&options);
    assert!(report.own_first_states && report.optimizer == "L-BFGS");
    // A recipe with a penalty is followed to the letter, from the noisy snapshots.
    options.recipe.penalty = Some(report.penalty);
    let (tied, _) = noisy_lorenz(&options);
    assert!(own < 0.6 * tied, "{own} against {tied}");
}

#[test]
fn training_never_returns_a_model_worse_than_its_start() {
    // Training from the true system can only fit the noise of so short a record.
    let run = simulate(&oscillator(), array![1.0, 0.0, 0.5], times(8.0, 30), Input::none());
    let truth = whole(oscillator().dynamics().clone().with_input(Array2::zeros((3, 0))).unwrap());
    let mut options = FitOptions::new(3);
    options.recipe.starts = vec![Start::Model(Box::new(truth.with_lyapunov(Array2::eye(3)).unwrap()))];
    options.preparation.equilibrium = Some(Array1::zeros(3));
    let report = fit(&dataset(vec![noisy(&run, 0.03)]), &options).unwrap().report;
    let trial = |name: &str| report.start_trials.iter().find(|trial| trial.value == name).unwrap().cost.sqrt();
    assert!(trial("model 1, trained") > trial("model 1"), "{:?}", report.start_trials);
    assert!(report.held_out.error <= trial("model 1") * (1.0 + 1e-9) && trial("POD, linear").is_finite());
}

#[test]
fn a_heated_wall_in_kelvin_gets_its_full_rank_and_its_equilibrium() {
    let dynamics = linear(array![[-0.03, 0.02], [0.01, -0.015]]).with_input(array![[0.008], [0.0]]).unwrap();
    let wall = whole(dynamics).with_offset(array![326.0, 324.0]).unwrap();
    let run = |phase: f64| {
        let grid = times(2000.0, 401);
        let steps =
            Array2::from_shape_fn((401, 1), |(step, _)| 50.0 + 5.0 * (phase + ((step / 20) as f64).powi(2)).sin());
        simulate(&wall, array![350.0, 340.0], grid.clone(), Input::sampled(grid, steps, Interpolation::Hold).unwrap())
    };
    let Fit { model, report, .. } = fit(&dataset(vec![run(0.0)]), &automatic()).unwrap();
    assert!(model.rank() == 2 && report.form == Rest::LearnedEquilibrium && is_certified(&model));
    assert!(model.evaluate(&run(1.0)).unwrap().variation_error < 1e-6);
    assert!(norm(&(model.offset() - wall.offset())) < 1e-3);
}

#[test]
fn constant_and_repeated_columns_do_not_hide_the_motion() {
    let run =
        simulate(&whole(linear(array![[0.0, 1.0], [-4.0, -0.3]])), array![1.0, 0.0], times(15.0, 151), Input::none());
    let columns = array![[1.0, 0.0, 0.0, 1.0, 0.0], [0.0, 1.0, 0.0, 0.0, 0.0]];
    let run =
        Trajectory::new(run.times().to_vec(), run.states().unwrap().dot(&columns) + array![0.0, 0.0, 210.0, 0.0, 0.0])
            .unwrap();
    let model = fit(&dataset(vec![run.clone()]), &automatic()).unwrap().model;
    let errors = model.evaluate(&run).unwrap().variation_error_by_state;
    assert!(model.rank() == 2 && errors[0].unwrap() < 1e-4 && errors[1].unwrap() < 1e-4, "{errors:?}");
    assert!(errors[2].is_none() && errors[4].is_none());
}

#[test]
fn an_offset_too_small_to_see_at_once_is_found_on_held_out_data() {
    let rest = array![0.02, -0.01, 0.03];
    let system = oscillator().with_offset(rest.clone()).unwrap();
    let run = |first| simulate(&system, first, times(8.0, 60), Input::none());
    let data = dataset(vec![run(array![1.0, 0.0, 0.5]), run(array![-0.6, 1.2, -0.4])]);
    let Fit { model, report, .. } = fit(&data, &FitOptions::new(3)).unwrap();
    assert!(report.form == Rest::LearnedEquilibrium && norm(&(model.offset() - rest)) < 1e-5);
    assert_eq!(fit(&dataset(decaying_runs()), &FitOptions::new(3)).unwrap().model.offset(), Array1::<f64>::zeros(3));
}

#[test]
fn flags_override_the_form() {
    let data = dataset(vec![simulate(&mean_field(), array![1.05, -2.0, 0.5], times(40.0, 161), Input::none())]);
    let form = |change: fn(&mut FitOptions)| {
        let mut options = FitOptions::new(3);
        change(&mut options);
        fit(&data, &options).unwrap().report.form
    };
    assert_eq!(form(|_| ()), Rest::Trapping);
    assert_eq!(form(|options| options.must_rest = true), Rest::LearnedEquilibrium);
    assert_eq!(form(|options| options.preparation.equilibrium = Some(Array1::zeros(3))), Rest::KnownEquilibrium);
}

#[test]
fn noise_does_not_count_towards_the_automatic_rank() {
    let run = simulate(&oscillator(), array![1.0, 0.0, 1.5], times(12.0, 300), Input::none());
    let sensors = Array2::from_shape_fn((3, 40), |(state, sensor)| (0.3 * ((state + 1) * sensor) as f64).cos());
    let run = noisy(&Trajectory::new(run.times().to_vec(), run.states().unwrap().dot(&sensors)).unwrap(), 0.03);
    let rank = |rank: Rank| {
        let mut options = FitOptions::new(1);
        (options.rank, options.method, options.recipe.penalty) = (rank, Method::OpInf, Some(1e3));
        fit(&dataset(vec![run.clone()]), &options).unwrap().model.rank()
    };
    assert!(rank(Rank::Automatic) == 3 && rank(Rank::Energy(0.999)) > 10);
}

#[test]
fn stiff_rates_are_found_from_logarithmic_times_by_either_optimiser() {
    let grid: Vec<f64> = [vec![0.0], Array1::logspace(10.0, -4.0, 1.0, 100).to_vec()].concat();
    for (fast, stages) in
        [(1e3f64, vec![]), (3e4, vec![]), (100.0, vec![Stage::new(101, Optimizer::Lbfgs { iterations: 50 })])]
    {
        let exact = |(step, state): (usize, usize)| {
            let (gone, left) = ((-fast * grid[step]).exp(), (-0.5 * grid[step]).exp());
            if state == 0 { gone } else { left - gone }
        };
        let mut options = automatic();
        options.recipe.stages = stages;
        let run = Trajectory::new(grid.clone(), Array2::from_shape_fn((101, 2), exact)).unwrap();
        let Fit { model, report, .. } = fit(&dataset(vec![run]), &options).unwrap();
        let (slow, sum) = (model.dynamics().growth_rate().unwrap(), model.dynamics().linear().diag().sum());
        assert!(
            (slow / -0.5 - 1.0).abs() < 0.01 && ((sum - slow) / -fast - 1.0).abs() < 0.01,
            "{slow} and {}",
            sum - slow
        );
        assert!(report.cost < 1e-6 && is_certified(&model), "{}", report.cost);
    }
}

#[test]
fn levenberg_marquardt_can_be_prescribed_and_refuses_what_it_cannot_do() {
    let data = dataset(decaying_runs());
    let mut options = brief(3);
    options.recipe.stages = vec![Stage::new(50, Optimizer::LevenbergMarquardt { iterations: 60 })];
    options.recipe.penalty = Some(0.0);
    let Fit { model, report, .. } = fit(&data, &options).unwrap();
    assert!(report.cost < 1e-12 && is_certified(&model), "{}", report.cost);
    options.recipe.extra_penalties = vec![std::sync::Arc::new(QuadraticPenalty { weight: 1.0 })];
    assert_mentions(fit(&data, &options), &["no extra penalty", "Lbfgs"]);
}
