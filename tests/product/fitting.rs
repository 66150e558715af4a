//! The five methods, the automatic choices and the handling of a fit.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use gasnitrom::burn::Tensor;
use gasnitrom::ndarray::{Array1, Array2, Array3, Axis, array, s};
use gasnitrom::*;
use proptest::prelude::*;

use crate::support::*;

fn transformed(runs: &[Trajectory], time: impl Fn(f64) -> f64, states: impl Fn(Array2<f64>) -> Array2<f64>) -> Dataset {
    let transform = |run: &Trajectory| {
        Trajectory::new(run.times().iter().map(|&t| time(t)).collect(), states(run.states().unwrap().into_owned()))
            .unwrap()
    };
    dataset(runs.iter().map(transform).collect())
}

fn worst_error(model: &Model, data: &Dataset) -> f64 {
    data.trajectories().iter().map(|run| model.evaluate(run).unwrap().error).fold(0.0, f64::max)
}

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
fn the_thread_count_changes_nothing() {
    // Large enough for the kernel and the optimiser to use several threads.
    let states = |run: usize| {
        Array2::from_shape_fn((30, 40), |(step, state)| {
            (-0.1 * step as f64).exp()
                * (0.01 * ((step + 9) * (state + 1) * (run + 3)) as f64 + (run * state * state) as f64).sin()
        })
    };
    let data = dataset((0..5).map(|run| Trajectory::new(times(3.0, 30), states(run)).unwrap()).collect());
    let mut options = brief(33);
    options.recipe.stages = vec![Stage::new(30, Optimizer::Lbfgs { iterations: 4 })];
    let on = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| fit(&data, &options).unwrap().model)
    };
    assert_eq!(on(1), on(3));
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
fn sub_steps_are_refined_until_the_model_does_not_lean_on_them() {
    let data = dataset(vec![simulate(&oscillator(), array![1.0, 0.0, 0.5], times(24.0, 17), Input::none())]);
    let mut options = brief(3);
    options.recipe.starts = vec![Start::Model(Box::new(
        oscillator().dynamics().clone().with_input(Array2::zeros((3, 0))).map(whole).unwrap(),
    ))];
    let refined = fit(&data, &options).unwrap();
    options.recipe.substeps = Some(1);
    let coarse = fit(&data, &options).unwrap();
    assert!(refined.report.substeps > 1 && refined.report.notices.is_empty());
    assert!(coarse.report.notices.iter().any(|notice| notice.contains("integrator's error")));
    assert!(worst_error(&refined.model, &data) < 0.1 * worst_error(&coarse.model, &data));
}

#[test]
fn the_published_recipe_has_the_papers_horizons_and_lowers_the_cost() {
    let recipe = Recipe::published(80);
    let horizons = |adam| {
        recipe
            .stages
            .iter()
            .filter(|stage| matches!(stage.optimizer, Optimizer::AlternatingAdamW { .. }) == adam)
            .map(|stage| stage.horizon)
            .collect::<Vec<_>>()
    };
    assert_eq!(horizons(false), [5, 10, 12, 15, 17, 20, 22, 25, 27, 30]);
    assert_eq!(horizons(true), [35, 40, 50, 60, 70, 80]);

    let data = dataset(decaying_runs());
    let after = |optimizer| {
        let mut options = FitOptions::new(2);
        options.recipe = Recipe::published(40);
        options.recipe.starts = vec![Start::Pod];
        options.recipe.stages = vec![Stage::new(40, optimizer)];
        fit(&data, &options).unwrap()
    };
    let untrained = after(Optimizer::Lbfgs { iterations: 0 });
    let span = |fit: &Fit| fit.model.decoder().dot(fit.model.encoder());
    for alternating in [
        |blocks| Optimizer::AlternatingLbfgs { blocks, iterations: 10 },
        |blocks| Optimizer::AlternatingAdamW { blocks },
    ] {
        let (dynamics_only, both) = (after(alternating(1)), after(alternating(2)));
        assert!(both.report.cost < dynamics_only.report.cost && dynamics_only.report.cost < untrained.report.cost);
        assert!(
            norm(&(span(&dynamics_only) - span(&untrained))) < 1e-10 && norm(&(span(&both) - span(&untrained))) > 1e-6
        );
    }
}

#[test]
fn the_growth_penalty_makes_a_nitrom_model_linearly_stable() {
    let grid = times(5.0, 20);
    let growing = Array1::from(grid.clone()).mapv(|t| (0.01 * t).exp()).insert_axis(Axis(1));
    let data = dataset(vec![Trajectory::new(grid, growing).unwrap()]);
    let growth = |growth_penalty| {
        let mut options = brief(1);
        (options.method, options.recipe.growth_penalty, options.preparation.keep_units) =
            (Method::NiTrom, growth_penalty, true);
        fit(&data, &options).unwrap().model.dynamics().growth_rate().unwrap()
    };
    assert!(growth(None) > 0.0 && growth(Some(GrowthPenalty { weight: 1e-3, time: 100.0 })) < 0.0);
}

fn stop_after(reports: usize) -> Option<Observer> {
    let heard = AtomicUsize::new(0);
    Some(Arc::new(move |_| {
        if heard.fetch_add(1, Ordering::Relaxed) < reports { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }))
}

#[test]
fn an_interrupted_fit_gives_a_certified_model_and_resumes() {
    let (folder, data) = (Folder::new(), dataset(decaying_runs()));
    let mut options = brief(2);
    let heard = Arc::new(AtomicUsize::new(0));
    let counter = heard.clone();
    options.execution.observer = Some(Arc::new(move |_| {
        counter.fetch_add(1, Ordering::Relaxed);
        ControlFlow::Continue(())
    }));
    let uninterrupted = fit(&data, &options).unwrap().report;
    options.execution.checkpoint = Some(folder.path("checkpoint.npz"));
    for reports in [0, heard.load(Ordering::Relaxed) - 20] {
        options.execution.observer = stop_after(reports);
        let stopped = fit(&data, &options).unwrap();
        assert!(
            stopped.report.stop == StopReason::Interrupted && stopped.model.certificate().unwrap().unwrap().holds()
        );
    }
    (options.execution.observer, options.execution.resume) = (None, true);
    let resumed = fit(&data, &options).unwrap();
    assert!(resumed.report.gradients < uninterrupted.gradients && resumed.report.cost < 1.05 * uninterrupted.cost);
    let again = fit(&data, &options).unwrap();
    assert!(again.report.gradients == 0 && again.model == resumed.model);
    assert_mentions(fit(&dataset(decaying_runs()[1..].to_vec()), &options), &["checkpoint.npz", "other data"]);
}

#[test]
fn a_spent_time_budget_still_gives_a_certified_model() {
    let mut options = FitOptions::new(2);
    options.execution.time_budget = Some(std::time::Duration::ZERO);
    let result = fit(&dataset(decaying_runs()), &options).unwrap();
    assert!(result.report.stop == StopReason::TimeBudget && result.report.gradients < 20);
    assert!(result.model.certificate().unwrap().unwrap().holds());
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

/// From this rank on, L-BFGS sees the mirrored entries of S and H only once.
#[test]
fn large_models_are_trained_by_joint_and_by_alternating_steps() {
    let times = times(6.0, 60);
    let wave = |(step, state): (usize, usize)| {
        (-0.2 * times[step]).exp() * ((1.0 + 0.9 * state as f64) * times[step] + state as f64).cos()
    };
    let data =
        Dataset::new(vec![Trajectory::new(times.clone(), Array2::from_shape_fn((60, 18), wave)).unwrap()]).unwrap();
    for (method, trapping) in [(Method::NiTrom, false), (Method::GasNiTrom, false), (Method::GasNiTrom, true)] {
        let cost = |optimizer| {
            let mut options = brief(16);
            (options.method, options.trapping) = (method, trapping);
            let idle = Dynamics::new(Array2::eye(16) * -0.1, Array3::zeros((16, 16, 16))).unwrap();
            let basis = Array2::eye(18).slice_move(s![.., ..16]);
            options.recipe.starts =
                vec![Start::Model(Box::new(Model::new(basis.t().to_owned(), basis, idle).unwrap()))];
            options.recipe.stages = vec![Stage::new(3, optimizer)];
            options.recipe.stages[0].windows = Windows::Every(12);
            options.recipe.substeps = Some(3);
            fit(&data, &options).unwrap().report.cost
        };
        let untrained = cost(Optimizer::Lbfgs { iterations: 0 });
        for optimizer in
            [Optimizer::Lbfgs { iterations: 60 }, Optimizer::AlternatingLbfgs { blocks: 4, iterations: 20 }]
        {
            let trained = cost(optimizer);
            assert!(trained < 0.05 * untrained, "{method}, {optimizer:?}: {trained} from {untrained}");
        }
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
