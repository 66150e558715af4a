//! Bounds that say something: the best one, a stated ball, a wall, and an equilibrium that is held.

use gasnitrom::ndarray::{Array1, Array2, Array3, Array4, array};
use gasnitrom::*;
use proptest::prelude::*;

use crate::support::*;

/// The model of any parameters with these blocks, for five states and two inputs.
fn random_model(seed: u64, rank: usize, blocks: &[Block], ball: Option<f64>, stretch: f64) -> Model {
    let run = Trajectory::new(vec![0.0, 1.0], Array2::ones((2, 5))).unwrap().with_input(Input::constant(&[0.0; 2]));
    let mut settings = CostSettings::new(rank);
    (settings.margin, settings.ball) = (1e-9, ball);
    let objective = Objective::trajectory(&Backend::cpu(), &[run], &settings).unwrap();
    let point =
        Parameters::random(&[&Block::BASES, blocks, &[Block::Input]].concat(), objective.sizes(), seed).unwrap();
    let stretched = &point.get(Block::MetricFactor).unwrap() * stretch;
    let undamped = point.with(Block::MetricFactor, &stretched).with(Block::Dissipation, &Array2::zeros([rank; 2]));
    objective.model(&undamped).unwrap()
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn any_parameters_give_the_stated_ball(seed: u64, rank in 1..5usize, radius in 0.1..100.0, stretch in -2..3i32, input in 0.0..3.0f64) {
        let blocks = [&Block::STABLE[..], &Block::TRAPPING].concat();
        let model = random_model(seed, rank, &blocks, Some(radius), 10f64.powi(stretch));
        let bounds = model.certificate().unwrap().unwrap().bounds.unwrap();
        prop_assert!(bounds.state_bound(input) <= radius * input.hypot(1.0) * (1.0 + 1e-9));
    }

    #[test]
    fn any_parameters_without_a_constant_hold_the_equilibrium(seed: u64, rank in 1..5usize) {
        let model = random_model(seed, rank, &[&Block::STABLE[..], &[Block::Shift]].concat(), None, 1.0);
        let forecast = model.forecast(&Array1::zeros(5), &[0.0, 1.0], &Input::none()).unwrap();
        prop_assert!(norm(forecast.states().unwrap()) < 1e-12 && norm(model.offset()) > 1e-4);
        prop_assert!(model.certificate().unwrap().unwrap().holds());
    }
}

fn noisy_lorenz() -> Dataset {
    dataset(vec![noisy(&simulate(&lorenz(), array![1.0, 2.0, 20.0], times(30.0, 1501), Input::none()), 0.08)])
}

fn trapping(rank: usize) -> FitOptions {
    let mut options = FitOptions::new(rank);
    options.trapping = true;
    options
}

#[test]
fn a_default_fit_of_chaos_has_a_tight_ball_about_its_offset() {
    let data = noisy_lorenz();
    let Fit { model, report, .. } = fit(&data, &trapping(3)).unwrap();
    let ball = model.best_bound().unwrap().unwrap().ball.unwrap();
    assert!(report.verdict == Verdict::Good && report.ball_to_data.unwrap() < 10.0, "{report:?}");
    assert!((ball.to_data.unwrap() / report.ball_to_data.unwrap() - 1.0).abs() < 0.01);
    let centre = model.decode(&Array2::from_shape_vec((1, 3), ball.centre).unwrap()).unwrap();
    assert!(norm(&(&centre.row(0) - model.offset())) < 0.05 * ball.radius);
    let forecast = model.forecast(&array![3e3, -1e3, 2e3], &times(200.0, 2001), &Input::none()).unwrap();
    for state in forecast.states().unwrap().outer_iter().skip(1500) {
        assert!(
            state.iter().zip(&ball.state_ranges).all(|(value, [lowest, highest])| (lowest..=highest).contains(&value))
        );
    }
}

#[test]
fn a_demanded_ball_holds_with_either_optimiser() {
    let data = noisy_lorenz();
    for optimizer in [OptimizerChoice::Marquardt, OptimizerChoice::Lbfgs] {
        let mut options = trapping(3);
        (options.ball, options.recipe.optimizer) = (Some(1.7), optimizer);
        let Fit { model, report, .. } = fit(&data, &options).unwrap();
        assert!(report.ball_to_data.unwrap() <= 1.7 && report.held_out.error < 0.2, "{report:?}");
        assert!(model.best_bound().unwrap().unwrap().ball.unwrap().to_data.unwrap() < 1.71);
    }
}

#[test]
fn a_model_that_comes_to_rest_is_certified_near_its_slowest_rate() {
    let runs = decaying_runs().iter().map(|run| noisy(run, 0.003)).collect();
    let bound = fit(&dataset(runs), &FitOptions::new(3)).unwrap().model.best_bound().unwrap().unwrap();
    let Decay { rate, slowest_rate, .. } = bound.decay.unwrap();
    assert!((slowest_rate - 0.2).abs() < 0.02 && (0.02..=slowest_rate).contains(&rate), "{rate} of {slowest_rate}");
}

#[test]
fn a_model_of_an_earlier_release_has_a_best_bound_too() {
    let model = Model::load(fixture("model_v1.npz")).unwrap();
    let own = model.certificate().unwrap().unwrap().bounds.unwrap();
    let BestBound { decay, ball, .. } = model.best_bound().unwrap().unwrap();
    assert!(decay.is_some() || ball.is_some());
    assert!(decay.is_none_or(|decay| decay.rate >= own.decay_rate));
    assert!(ball.is_none_or(|ball| ball.to_data.is_none() && ball.radius.is_finite()));
}

/// A stiffening spring, x″ = −x − x³ − x′ / 5, whose energy is quartic.
fn stiffening_spring() -> Dataset {
    let mut cubic = Array4::zeros([2; 4]);
    cubic[[1, 0, 0, 0]] = -1.0;
    let dynamics = Dynamics::new(array![[0.0, 1.0], [-1.0, -0.2]], Array3::zeros([2; 3])).unwrap();
    let spring = whole(dynamics.with_cubic(cubic).unwrap());
    dataset(vec![simulate(&spring, array![2.0, 0.0], times(20.0, 601), Input::none())])
}

#[test]
fn a_wall_lets_an_accurate_model_be_chosen_and_brings_it_back_from_afar() {
    let data = stiffening_spring();
    let mut options = trapping(2);
    (options.degree, options.confine) = (Some(3), Some(2.0));
    let Fit { model, report, .. } = fit(&data, &options).unwrap();
    assert!(model.lyapunov().is_none() && report.held_out.error < 1e-4, "{report:?}");
    assert!(report.caveats.iter().any(|caveat| caveat.contains("imposed and not learned")));
    assert!(matches!(model.evaluate(&data.trajectories()[0]).unwrap().latent, Forecast::Complete(_)));
    for integrator in [Integrator::default(), Integrator::ImplicitMidpoint { substeps: 1 }] {
        let run = Trajectory::new(vec![0.0], array![[200.0, -300.0]]).unwrap();
        let forecast = model.replay(&run, &times(30.0, 301), integrator).unwrap();
        assert!(forecast.at_wall() == Some(0.0) && norm(&forecast.states().unwrap().row(300)) < 10.0);
    }

    let folder = Folder::new();
    for name in ["model.npz", "model.mat"] {
        model.save(folder.path(name)).unwrap();
        assert_eq!(Model::load(folder.path(name)).unwrap(), model);
    }
}

#[test]
fn reaching_the_wall_is_a_failure_in_validation() {
    // The fitted runs are small, and the test run grows to five times their size.
    let growing = whole(Dynamics::new(array![[0.1, 1.0], [-1.0, 0.1]], Array3::zeros([2; 3])).unwrap());
    let run = |end: f64| dataset(vec![simulate(&growing, array![1.0, 0.0], times(end, 200), Input::none())]);
    let error = |confine: Option<f64>| {
        let mut options = FitOptions::new(2);
        (options.method, options.degree, options.confine, options.test) =
            (Method::OpInf, Some(1), confine, Some(run(26.0)));
        let report = fit(&run(10.0), &options).unwrap().report;
        (report.held_out.error, report.advice.unwrap_or_default())
    };
    assert!(error(None).0 < 1e-3 && error(Some(20.0)).0 < 1e-3);
    let (confined, advice) = error(Some(2.0));
    assert!(confined.is_infinite() && advice.contains("reach the wall"), "{advice}");
}

#[test]
fn the_trapping_form_holds_a_given_equilibrium() {
    let equilibrium = mean_field().offset().clone();
    let run = simulate(&mean_field(), &equilibrium + array![0.05, 0.0, 0.0], times(60.0, 401), Input::none());
    let data = dataset(vec![noisy(&run, 0.002)]);
    let choices = [
        (Method::GasNiTrom, OptimizerChoice::Marquardt, Decoder::Linear),
        (Method::GasNiTrom, OptimizerChoice::Lbfgs, Decoder::Linear),
        (Method::GasOpInf, OptimizerChoice::Automatic, Decoder::Quadratic),
        (Method::NiTrom, OptimizerChoice::Automatic, Decoder::Linear),
    ];
    for (method, optimizer, decoder) in choices {
        let mut options = trapping(3);
        (options.method, options.recipe.optimizer, options.decoder) = (method, optimizer, Some(decoder));
        options.preparation.equilibrium = Some(equilibrium.clone());
        let Fit { model, report, .. } = fit(&data, &options).unwrap();
        let stayed = model.forecast(&equilibrium, &[0.0, 5.0], &Input::none()).unwrap();
        assert!(norm(&(stayed.states().unwrap() - &equilibrium)) < 1e-9, "{method}, {optimizer:?}");
        let growth = model.linearized_about(&equilibrium).unwrap().modes().unwrap()[0].growth_rate;
        assert!(
            method == Method::GasOpInf || (growth - 0.2).abs() < 0.02,
            "{method}, {optimizer:?}: {growth}, {report:?}"
        );
        assert_eq!(model.certificate().unwrap().is_some_and(|certificate| certificate.holds()), method.is_stable());
    }
}

#[test]
fn the_projectors_norm_is_one_over_the_cosine_between_its_bases() {
    let dynamics = Dynamics::new(array![[-1.0]], Array3::zeros([1; 3])).unwrap();
    let model = Model::new(array![[0.5, 1.5]], array![[2.0], [0.0]], dynamics).unwrap();
    assert!((model.projector_norm().unwrap().unwrap() - 10f64.sqrt()).abs() < 1e-12);
}

#[test]
fn a_ball_or_a_wall_that_cannot_be_had_is_refused_by_name() {
    let attempt = |change: fn(&mut FitOptions)| {
        let mut options = FitOptions::new(3);
        change(&mut options);
        fit(&dataset(decaying_runs()), &options)
    };
    assert_mentions(attempt(|options| options.ball = Some(1.0)), &["--ball is 1", "above 1"]);
    assert_mentions(attempt(|options| options.confine = Some(f64::NAN)), &["--confine is NaN"]);
    assert_mentions(
        attempt(|options| (options.ball, options.method) = (Some(3.0), Method::OpInf)),
        &["opinf", "--confine"],
    );
}
