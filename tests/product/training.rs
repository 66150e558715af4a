//! Optimisers, sub-steps, penalties and threads.

use gasnitrom::ndarray::{Array1, Array2, Array3, Axis, array, s};
use gasnitrom::*;

use crate::support::*;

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
