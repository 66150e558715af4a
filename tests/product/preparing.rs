//! What a fit does to the data first: units, scaling, weights, rank and form.

use gasnitrom::ndarray::{Array2, array};
use gasnitrom::*;

use crate::support::*;

#[test]
fn a_change_of_units_changes_nothing() {
    let runs = decaying_runs();
    let (plain, converted) =
        (transformed(&runs, |t| t, |x| x), transformed(&runs, |t| 7.3e-4 * t + 0.011, |x| x * 3.7e5));
    let [first, second] = [&plain, &converted].map(|data| fit(data, &FitOptions::new(2)).unwrap());
    assert_eq!(first.report.cost, second.report.cost);
    assert!((worst_error(&first.model, &plain) / worst_error(&second.model, &converted) - 1.0).abs() < 1e-6);
    assert!(first.report.start_trials.len() > 1 && first.report.penalty_trials.len() > 1);
}

#[test]
fn scaling_weights_and_equilibrium_are_folded_into_the_model() {
    let (sizes, equilibrium) = (array![1e-4, 1.0, 1e4], array![3e-4, -2.0, 5e4]);
    let data = transformed(&decaying_runs(), |t| t, |states| states * &sizes + &equilibrium);
    let mut options = brief(3);
    options.preparation.equilibrium = Some(equilibrium.clone());
    options.preparation.volumes = Some(array![1.0, 2.0, 0.5]);
    let model = fit(&data, &options).unwrap().model;
    assert_eq!(model.offset(), equilibrium);
    // Each variable is fitted exactly as well as if all had been of one size, about zero.
    let plain = dataset(decaying_runs());
    let mut plain_options = brief(3);
    (plain_options.preparation.scaling, plain_options.preparation.volumes) =
        (Scaling::PerVariable, options.preparation.volumes.clone());
    let forecast = |model: &Model, data: &Dataset| {
        let run = &data.trajectories()[1];
        model.replay(run, run.times(), Integrator::default()).unwrap().states().unwrap().clone()
    };
    let expected = forecast(&fit(&plain, &plain_options).unwrap().model, &plain);
    assert!(norm(&((forecast(&model, &data) - &equilibrium) / &sizes - expected)) < 1e-6);
    options.preparation.scaling = Scaling::None;
    assert_mentions(fit(&data, &options), &["rank 3 is above", "--scale each"]);
}

#[test]
fn volumes_decide_which_variable_a_small_model_keeps() {
    let grid = times(4.0, 30);
    let states = Array2::from_shape_fn((30, 2), |(step, state)| (-(1.0 + 3.0 * state as f64) * grid[step]).exp());
    let run = Trajectory::new(grid, states).unwrap();
    for (volumes, kept) in [(array![1e4, 1.0], 0), (array![1.0, 1e4], 1)] {
        let mut options = brief(1);
        options.preparation.volumes = Some(volumes);
        let errors = fit(&dataset(vec![run.clone()]), &options).unwrap().model.evaluate(&run).unwrap().error_by_state;
        assert!(errors[kept] < 0.02 && errors[1 - kept] > 0.1, "{errors:?}");
    }
}

#[test]
fn the_trapping_form_learns_a_limit_cycle_and_says_so_if_it_was_not_asked_for() {
    let long = simulate(&mean_field(), array![1.05, -2.0, 0.5], times(120.0, 481), Input::none());
    let data = dataset(vec![long.window(0.0, 40.0).unwrap()]);
    assert!(fit(&data, &brief(3)).unwrap().report.notices.iter().any(|notice| notice.contains("--trapping")));

    let mut options = FitOptions::new(3);
    options.trapping = true;
    let result = fit(&data, &options).unwrap();
    assert!(result.report.notices.is_empty() && result.model.evaluate_from(&long, 40.0).unwrap().error < 0.01);
    let radius = result.model.certificate().unwrap().unwrap().bounds.unwrap().radius;
    let latent = result.model.evaluate(&long).unwrap().latent;
    assert!(norm(&latent.states().unwrap().row(480)) <= radius);
}

#[test]
fn data_that_settle_above_zero_get_a_warning() {
    let warns = |level: f64| {
        let data = transformed(
            &[simulate(&oscillator(), array![3.0, 0.0, 1.0], times(40.0, 80), Input::none())],
            |t| t,
            |states| states + level,
        );
        let mut options = brief(3);
        options.recipe.stages = vec![Stage::new(5, Optimizer::Lbfgs { iterations: 1 })];
        fit(&data, &options).unwrap().report.notices.iter().any(|notice| notice.contains("do not decay"))
    };
    assert!(warns(0.3) && !warns(0.0));
}

#[test]
fn the_rank_can_come_from_the_energy() {
    let data = dataset(decaying_runs());
    let captured = Pod::new(&data, 3).unwrap().captured;
    for (share, rank) in [(captured[0] - 1e-3, 1), (captured[0] + 1e-3, 2), (1.0, 3)] {
        let mut options = brief(1);
        (options.rank, options.method) = (Rank::Energy(share), Method::OpInf);
        assert_eq!(fit(&data, &options).unwrap().model.rank(), rank);
    }
}

#[test]
fn horizons_count_the_users_snapshots_even_where_those_are_thinned() {
    let run = simulate(&oscillator(), array![1.0, 0.0, 0.5], times(10.0, 40_000), Input::none());
    let mut options = FitOptions::new(3);
    options.method = Method::OpInf;
    let report = fit(&Dataset::new(vec![run]).unwrap(), &options).unwrap().report;
    assert!(report.notices.iter().any(|notice| notice.contains("finely sampled")));
    assert!((39_000..=40_000).contains(&report.horizons[0]), "{:?}", report.horizons);
}
