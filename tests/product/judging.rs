//! What a fit is chosen and judged by: splits, scores, free runs, test runs, and the advice.

use gasnitrom::ndarray::{Array1, Array2, Array3, Axis, array, s};
use gasnitrom::validate::{FreeRun, Score, Split};
use gasnitrom::*;
use rand::{RngExt, SeedableRng};

use crate::support::*;

fn linear(matrix: Array2<f64>) -> Dynamics {
    let rank = matrix.nrows();
    Dynamics::new(matrix, Array3::zeros([rank; 3])).unwrap()
}

fn automatic() -> FitOptions {
    let mut options = FitOptions::new(1);
    options.rank = Rank::Automatic;
    options
}

fn decay(first: [f64; 3]) -> Trajectory {
    simulate(&oscillator(), Array1::from(first.to_vec()), times(10.0, 90), Input::none())
}

#[test]
fn folds_hold_out_different_data_and_never_the_extreme_runs() {
    let runs: Vec<_> = [3.0, 1.0, 6.0, 2.0, 5.0, 4.0].map(|size| decay([0.2 * size, 0.0, 0.0])).into();
    let split = Split::new(&dataset(runs), 9).unwrap();
    let held: Vec<Vec<usize>> =
        split.folds.iter().map(|fold| fold.held_out.iter().map(|part| part.run).collect()).collect();
    assert_eq!(held, [[0], [3], [5]]);

    let cycle = dataset(vec![simulate(&van_der_pol(), array![2.0, 0.0], times(40.0, 100), Input::none())]);
    let folds = Split::new(&cycle, 2).unwrap().folds;
    assert!(folds[0].held_out[0].rows == (80..100) && folds[1].held_out[0].rows == (60..80));
    let lengths: Vec<usize> =
        folds[1].fitted(&cycle).unwrap().trajectories().iter().map(|run| run.times().len()).collect();
    assert_eq!(lengths, [60, 20]);
    assert!(Split::new(&cycle.window(0.0, 4.0).unwrap(), 1).unwrap().folds.is_empty());
}

#[test]
fn the_score_on_test_runs_is_the_error_that_evaluate_gives() {
    let unseen = noisy(&decay([0.8, 0.8, 0.0]), 0.02);
    let mut options = FitOptions::new(2);
    options.preparation.scaling = Scaling::None;
    options.test = Some(dataset(vec![unseen.clone()]));
    let Fit { model, report, .. } =
        fit(&dataset(decaying_runs().iter().map(|run| noisy(run, 0.02)).collect()), &options).unwrap();
    let evaluation = model.evaluate(&unseen).unwrap();
    assert_eq!(report.held_out.data.as_deref(), Some("the test runs"));
    assert!((report.held_out.error / evaluation.variation_error - 1.0).abs() < 1e-4);
    assert!((report.held_out.standard_error / Score::of(&[evaluation]).standard_error() - 1.0).abs() < 1e-3);

    options.test = Some(dataset(vec![first_sensor(&unseen)]));
    assert_mentions(fit(&dataset(decaying_runs()), &options), &["1 states", "3 states"]);
}

#[test]
fn a_history_is_scored_on_test_runs_as_evaluate_scores_it() {
    let run = |from: f64| {
        noisy(&first_sensor(&spring(4.0, 0.4)).with_input(Input::none()).window(from, 10.0).unwrap(), 0.003)
    };
    let mut options = FitOptions::new(2);
    (options.history, options.degree, options.test) = (Some(10), Some(1), Some(dataset(vec![run(1.3)])));
    let Fit { model, report, .. } = fit(&dataset(vec![run(0.0)]), &options).unwrap();
    let evaluation = model.evaluate(&run(1.3)).unwrap();
    // The fit measures against the variation of the whole run, and `evaluate` against that after the history.
    let spread = |from: usize| run(1.3).states().unwrap().slice(s![from.., 0]).std(0.0);
    assert!((report.held_out.error * spread(0) / (evaluation.variation_error * spread(10)) - 1.0).abs() < 1e-3);

    let flipped =
        run(1.3).states().unwrap().to_owned() * Array2::from_shape_fn((88, 1), |(row, _)| (-1.0f64).powi(row as i32));
    let doubts = model
        .doubts_about_starts(&[run(1.3), run(1.3).with_states(run(1.3).times().to_vec(), flipped).unwrap()])
        .unwrap();
    assert!(doubts[0].is_none() && doubts[1].as_ref().unwrap().contains("misses its history"));
}

#[test]
fn a_first_state_outside_the_basis_is_doubted() {
    let run = harmonics(1.0);
    let model = inferred(&dataset(vec![run.clone()]), 4);
    let zigzag = Array2::from_shape_fn((1, 6), |(_, point)| (-1.0f64).powi(point as i32));
    let doubts = model.doubts_about_starts(&[run, Trajectory::new(vec![0.0], zigzag).unwrap()]).unwrap();
    assert!(doubts[0].is_none() && doubts[1].as_ref().unwrap().contains("outside the model's basis"), "{doubts:?}");
}

#[test]
fn the_unit_of_one_column_changes_nothing() {
    let runs: Vec<_> = decaying_runs().iter().map(|run| noisy(run, 0.005)).collect();
    let errors = |factor: f64| {
        let in_units = |runs: &[Trajectory]| transformed(runs, |t| t, |states| states * array![1.0, 1.0, factor]);
        let Fit { model, report, .. } = fit(&in_units(&runs), &automatic()).unwrap();
        assert!(model.rank() == 3 && report.verdict == Verdict::Good);
        let evaluation = model.evaluate(&in_units(&[decay([0.8, 0.8, 0.0])]).trajectories()[0]).unwrap();
        Array1::from(evaluation.error_by_state)
    };
    let plain = errors(1.0);
    assert!(norm(&plain) < 0.05, "{plain}");
    for factor in [1e-20, 100.0, 1e20] {
        assert!(norm(&(errors(factor) - &plain)) < 1e-3 * norm(&plain), "{factor}");
    }
}

#[test]
fn two_samples_close_in_time_change_nothing() {
    let truth = whole(linear(array![[0.0, 1.0], [-4.0, -0.3]]));
    let error = |grid: Vec<f64>| {
        let run = noisy(&simulate(&truth, array![1.0, 0.0], grid, Input::none()), 0.002);
        let mut options = FitOptions::new(2);
        options.method = Method::OpInf;
        let model = fit(&dataset(vec![run]), &options).unwrap().model;
        model.evaluate(&simulate(&truth, array![0.0, 1.5], times(10.0, 101), Input::none())).unwrap().variation_error
    };
    let mut twinned = times(10.0, 101);
    twinned.insert(31, twinned[30] + 1e-6);
    let (plain, twinned) = (error(times(10.0, 101)), error(twinned));
    assert!(plain < 0.1 && twinned < 1.2 * plain, "{plain} and {twinned}");
}

#[test]
fn a_lost_variable_makes_the_fit_poor_however_small_it_is() {
    let grid = times(12.0, 120);
    let states = Array2::from_shape_fn((120, 3), |(step, state)| match state {
        2 => 1e-3 * (3.3 * grid[step]).sin(),
        _ => (-0.1 * grid[step]).exp() * (grid[step] + state as f64).sin(),
    });
    let mut options = FitOptions::new(2);
    options.preparation.scaling = Scaling::None;
    let report = fit(&dataset(vec![Trajectory::new(grid, states).unwrap()]), &options).unwrap().report;
    assert!(report.held_out.error < 0.01 && report.verdict == Verdict::Poor);
    assert!(report.advice.unwrap().contains("the state 3 is not followed"));
}

#[test]
fn a_free_run_tells_chaos_from_a_cycle_and_both_from_a_model_that_strays() {
    let chaos = simulate(&lorenz(), array![1.0, 5.0, 20.0], times(40.0, 1600), Input::none());
    assert!(FreeRun::of(&lorenz(), &chaos).unwrap().excuses_long_forecasts());
    let cycle = simulate(&van_der_pol(), array![0.5, 0.0], times(60.0, 400), Input::none());
    let own = FreeRun::of(&van_der_pol(), &cycle).unwrap();
    assert!(own.is_like_data() && !own.is_chaotic);
    for rate in [-0.05, 0.05] {
        assert!(FreeRun::of(&whole(linear(array![[rate, 1.0], [-1.0, rate]])), &cycle).unwrap().strays());
    }
    // A chaotic model is no excuse for data that repeat themselves.
    let periodic = Array2::from_shape_fn((1600, 3), |(step, state)| {
        11.0 * (8.0 * chaos.times()[step] + state as f64).sin() + if state == 2 { 24.0 } else { 0.0 }
    });
    assert!(!FreeRun::of(&lorenz(), &chaos.with_states(chaos.times().to_vec(), periodic).unwrap()).unwrap().is_chaotic);
}

#[test]
fn a_record_that_no_model_follows_gets_none_worse_than_a_constant() {
    let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(3);
    let mut phase = 0.0f64;
    let mut states = Array2::zeros((600, 2));
    for mut state in states.outer_iter_mut() {
        phase += 0.5 + random.random_range(-0.5..0.5);
        state.assign(&array![phase.cos(), phase.sin()]);
    }
    let run = Trajectory::new(times(60.0, 600), states).unwrap();
    let Fit { model, report, .. } = fit(&dataset(vec![run.window(0.0, 45.0).unwrap()]), &FitOptions::new(2)).unwrap();
    assert!(report.verdict == Verdict::Poor && report.held_out.horizon.is_none());
    let error = model.evaluate_from(&run, 45.0).unwrap().variation_error;
    assert!(error < 1.1, "{error}");
}

#[test]
fn an_unstable_plant_and_stepped_inputs_are_diagnosed() {
    // y′ = 0.1 y + u, under a sampled feedback and set-point steps.
    let (grid, growth) = (times(150.0, 301), 0.05f64.exp());
    let (mut readings, mut inputs) = (Array2::zeros((301, 1)), Array2::zeros((301, 1)));
    for row in 0..301 {
        let set_point = ((row / 24) as f64).powi(2).sin();
        inputs[[row, 0]] = if row % 3 == 0 { 0.5 * (set_point - readings[[row, 0]]) } else { inputs[[row - 1, 0]] };
        if row < 300 {
            readings[[row + 1, 0]] = growth * readings[[row, 0]] + 10.0 * (growth - 1.0) * inputs[[row, 0]];
        }
    }
    let fitted = |interpolation, method| {
        let input = Input::sampled(grid.clone(), inputs.clone(), interpolation).unwrap();
        let mut options = FitOptions::new(1);
        options.method = method;
        fit(&dataset(vec![Trajectory::new(grid.clone(), readings.clone()).unwrap().with_input(input)]), &options)
            .unwrap()
    };
    let advice = fitted(Interpolation::Linear, Method::GasNiTrom).report.advice.unwrap();
    assert!(
        ["plant is unstable", "--method nitrom", "--interpolation hold"].iter().all(|part| advice.contains(part)),
        "{advice}"
    );
    let free = fitted(Interpolation::Hold, Method::NiTrom);
    assert!((free.model.dynamics().growth_rate().unwrap() - 0.1).abs() < 1e-3);
    assert!(
        free.report.advice.is_none_or(|advice| !advice.contains("--method") && !advice.contains("--interpolation"))
    );
}

#[test]
fn advice_names_no_flag_that_was_given() {
    let data = dataset([1.0, 4.0, 9.0].map(|stiffness| spring(stiffness, 0.3)).into());
    let mut options = FitOptions::new(2);
    options.degree = Some(1);
    let advice = fit(&data, &options).unwrap().report.advice.unwrap();
    assert!(advice.contains("--parameters") && !advice.contains("--degree") && !advice.contains("--rank"), "{advice}");
}

#[test]
fn too_few_data_are_not_called_good() {
    let report =
        fit(&dataset(vec![decay([1.0, 0.0, 0.5]).window(0.0, 0.6).unwrap()]), &FitOptions::new(3)).unwrap().report;
    assert!(report.verdict == Verdict::Poor && report.advice.unwrap().contains("too few data"));
    assert!(report.caveats.concat().contains("nothing was held out"));
}

#[test]
fn a_system_of_the_stable_form_above_rank_10_is_fitted_as_well_as_by_opinf_in_any_units() {
    const RANK: usize = 12;
    let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(1);
    let mut exchange = Array3::from_shape_simple_fn([RANK; 3], || random.random_range(-0.1..0.1));
    exchange = &exchange - &exchange.view().permuted_axes([1, 0, 2]);
    let turning = Array2::from_shape_simple_fn([RANK; 2], || random.random_range(-0.4..0.4));
    let drift = &turning - &turning.t() - Array2::from_diag(&Array1::linspace(0.1, 0.6, RANK));
    let truth = whole(Dynamics::new(drift, exchange).unwrap());
    let sizes = Array1::geomspace(0.01, 100.0, RANK).unwrap();
    let mut runs = |count: usize| {
        let mut run = || {
            let first = Array1::from_shape_simple_fn(RANK, || random.random_range(-1.0..1.0))
                * Array1::linspace(2.0, 0.3, RANK);
            simulate(&truth, first, times(5.0, 40), Input::none())
        };
        transformed(
            &(0..count).map(|_| run()).collect::<Vec<_>>(),
            |t| t,
            |states| states * sizes.view().insert_axis(Axis(0)),
        )
    };
    let (data, unseen) = (runs(16), runs(3));
    let [stable, free] = [Method::GasNiTrom, Method::OpInf].map(|method| {
        let mut options = FitOptions::new(RANK);
        options.method = method;
        worst_error(&fit(&data, &options).unwrap().model, &unseen)
    });
    assert!(stable < 1.2 * free, "{stable} against {free}");
}
