//! A researcher's own method or penalty, and the choice of optimiser.

use std::sync::Arc;

use gasnitrom::burn::Tensor;
use gasnitrom::ndarray::{Array1, Array2, Array3, s};
use gasnitrom::*;

use crate::support::*;

/// Stable dynamics for the derivatives' error, with its gradient multiplied by a factor.
#[derive(Clone, Copy)]
struct OwnCost {
    gradient_factor: f64,
}

impl RateCost for OwnCost {
    fn evaluate(&self, samples: &RateSamples, rates: Tensor<2>) -> Result<RateCostValue> {
        let residual = (rates - samples.derivatives.clone()) * samples.root_weights.clone();
        let by_rates = residual.clone() * samples.root_weights.clone() * (2.0 * self.gradient_factor);
        Ok(RateCostValue { cost: (residual.clone() * residual).sum(), by_rates })
    }
}

impl ReductionMethod for OwnCost {
    fn name(&self) -> &str {
        "own-cost"
    }

    fn is_stable(&self) -> bool {
        true
    }

    fn approach(&self) -> Approach {
        Approach::Rates(Arc::new(*self))
    }
}

#[test]
fn a_method_with_its_own_cost_is_checked_and_fitted_like_gasopinf() {
    let data = dataset(decaying_runs());
    let mut options = FitOptions::new(3);
    assert!(check_gradient_with(&OwnCost { gradient_factor: 1.0 }, &data, &options).unwrap().passed());
    assert!(!check_gradient_with(&OwnCost { gradient_factor: 1.001 }, &data, &options).unwrap().passed());

    let own = fit_with(&OwnCost { gradient_factor: 1.0 }, &data, &options).unwrap();
    (options.method, options.recipe.optimizer) = (Method::GasOpInf, OptimizerChoice::Lbfgs);
    let built_in = fit(&data, &options).unwrap();
    assert_eq!(own.model.metadata().method, "own-cost");
    assert!(own.report.gradients > 0 && own.model.certificate().unwrap().unwrap().holds());
    assert_eq!(own.model.dynamics(), built_in.model.dynamics());
}

/// One rate of decay for all states: the one that fits the derivatives best, and multiples of it.
struct UniformDecay {
    claims_stability: bool,
}

impl ReductionMethod for UniformDecay {
    fn name(&self) -> &str {
        "uniform-decay"
    }

    fn is_stable(&self) -> bool {
        self.claims_stability
    }

    fn approach(&self) -> Approach {
        Approach::Direct
    }

    fn solve(&self, problem: &ReducedProblem<'_>) -> Result<Vec<Model>> {
        let (run, rank) = (&problem.trajectories()[0], problem.rank());
        let states = run.states()?.slice(s![.., ..rank]).to_owned();
        let rate = (&problem.derivatives(run)?.slice(s![.., ..rank]) * &states).sum() / states.pow2().sum();
        let model = |multiple: f64| {
            problem.on_pod_modes(Dynamics::new(Array2::eye(rank) * (multiple * rate), Array3::zeros([rank; 3]))?)
        };
        [3.0, 1.0, 0.2].into_iter().map(model).collect()
    }
}

#[test]
fn validation_chooses_among_a_direct_methods_models() {
    let grid = times(10.0, 60);
    let states = Array2::from_shape_fn((60, 4), |(row, point)| (point + 1) as f64 * (-0.5 * grid[row]).exp());
    let data = dataset(vec![Trajectory::new(grid, states).unwrap()]);
    let result = fit_with(&UniformDecay { claims_stability: false }, &data, &FitOptions::new(1)).unwrap();
    assert!((result.model.dynamics().linear()[[0, 0]] + 0.5).abs() < 1e-3);
    assert!(result.report.held_out.data.is_some() && result.report.verdict == Verdict::Good);
    let boastful = fit_with(&UniformDecay { claims_stability: true }, &data, &FitOptions::new(1));
    assert_mentions(boastful, &["uniform-decay", "no Lyapunov matrix"]);
}

#[test]
fn a_penalty_changes_the_optimiser_only_aloud_and_never_a_chosen_one() {
    let data = dataset(decaying_runs());
    let report = |optimizer: OptimizerChoice, penalties: usize| {
        let mut options = FitOptions::new(2);
        options.recipe.optimizer = optimizer;
        options.recipe.extra_penalties =
            (0..penalties).map(|_| Arc::new(QuadraticPenalty { weight: 1e-9 }) as Arc<dyn Penalty>).collect();
        fit(&data, &options).map(|fit| fit.report)
    };
    let tells = |report: &FitReport| report.notices.iter().any(|notice| notice.contains("takes no extra penalty"));
    for (optimizer, penalties, name, is_told) in [
        (OptimizerChoice::Automatic, 0, "Levenberg-Marquardt", false),
        (OptimizerChoice::Automatic, 1, "L-BFGS", true),
        (OptimizerChoice::Lbfgs, 0, "L-BFGS", false),
        (OptimizerChoice::Lbfgs, 1, "L-BFGS", false),
    ] {
        let report = report(optimizer, penalties).unwrap();
        assert_eq!((report.optimizer.as_str(), tells(&report)), (name, is_told));
    }
    assert_mentions(report(OptimizerChoice::Marquardt, 1), &["no extra penalty", "--optimizer lbfgs"]);
}

#[test]
fn the_report_names_each_optimiser_that_ran() {
    let data = dataset(decaying_runs());
    let mut options = brief(2);
    options.recipe.substeps = Some(2);
    let adamw = Stage::new(20, Optimizer::AlternatingAdamW { blocks: 2 });
    for (stages, name) in [(vec![adamw], "AdamW"), (vec![options.recipe.stages[0], adamw], "L-BFGS, then AdamW")] {
        options.recipe.stages = stages;
        assert_eq!(fit(&data, &options).unwrap().report.optimizer, name);
    }
    options.recipe.optimizer = OptimizerChoice::Lbfgs;
    assert_mentions(fit(&data, &options), &["a stage uses AdamW"]);
}

#[test]
fn the_gradient_check_covers_the_jacobian_wherever_a_fit_would_follow_it() {
    let forced = |run: &Trajectory| {
        let input = Input::function(1, |time, input| input[0] = (1.3 * time).sin());
        simulate(&oscillator(), run.initial_state().unwrap(), run.times().to_vec(), input)
    };
    let runs: Vec<Trajectory> = decaying_runs().iter().map(forced).collect();
    let [clean, noisy, one_sensor] = [
        dataset(runs.clone()),
        dataset(runs.iter().map(|run| noisy(run, 0.05)).collect()),
        dataset(runs.iter().map(first_sensor).collect()),
    ];
    for (data, history) in [(&clean, None), (&noisy, None), (&one_sensor, Some(6))] {
        for (method, degree, trapping) in [
            (Method::GasNiTrom, 2, false),
            (Method::GasNiTrom, 3, true),
            (Method::NiTrom, 2, true),
            (Method::GasOpInf, 2, true),
        ] {
            let mut options = FitOptions::new(2);
            (options.method, options.degree, options.trapping) = (method, Some(degree), trapping);
            options.history = history;
            let report = check_gradient(data, &options).unwrap();
            assert!(report.jacobian.is_some() && report.passed(), "{method}, {degree}, {history:?}:\n{report}");
            options.recipe.optimizer = OptimizerChoice::Lbfgs;
            assert!(check_gradient(data, &options).unwrap().jacobian.is_none());
        }
    }
}

#[test]
fn a_model_above_rank_ten_is_trained_by_lbfgs_unasked() {
    // Six damped oscillators in a ring that exchanges energy, seen too coarsely for a fit of derivatives.
    const STATES: usize = 12;
    let mut linear = Array2::eye(STATES) * -0.3;
    let mut quadratic = Array3::zeros([STATES; 3]);
    for state in 0..STATES {
        linear[[state, state ^ 1]] = (1.0 + 0.4 * (state / 2) as f64) * if state % 2 == 0 { 1.0 } else { -1.0 };
        let next = (state + 2) % STATES;
        (quadratic[[state, state, next]], quadratic[[next, state, state]]) = (-0.05, 0.05);
    }
    let system = whole(Dynamics::new(linear, quadratic).unwrap());
    let run = |index: usize| {
        let initial = Array1::from_shape_fn(STATES, |state| ((index * STATES + state).pow(2) as f64).sin());
        simulate(&system, initial, times(6.0, 13), Input::none())
    };
    let data = dataset((0..16).map(run).collect());
    let mut options = FitOptions::new(STATES);
    let trained = fit(&data, &options).unwrap();
    options.method = Method::OpInf;
    let errors =
        [&trained.model, &fit(&data, &options).unwrap().model].map(|model| model.evaluate(&run(20)).unwrap().error);
    assert_eq!(trained.report.optimizer, "L-BFGS");
    assert!(trained.model.certificate().unwrap().unwrap().holds() && errors[0] < 0.5 * errors[1], "{errors:?}");
}
