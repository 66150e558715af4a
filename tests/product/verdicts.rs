//! What a fit says of itself.

use gasnitrom::ndarray::{Array2, Array3, array};
use gasnitrom::*;

use crate::support::*;

fn report(run: Trajectory, options: &FitOptions) -> FitReport {
    fit(&dataset(vec![run]), options).unwrap().report
}

#[test]
fn a_good_fit_has_held_out_errors_and_no_advice() {
    let names = ["x", "v", "heat"].map(String::from).to_vec();
    let data = dataset(decaying_runs()).with_names(names.clone(), Vec::new()).unwrap();
    let FitReport { verdict, advice, held_out, ball_to_data, .. } = fit(&data, &FitOptions::new(3)).unwrap().report;
    assert!(verdict == Verdict::Good && advice.is_none() && ball_to_data.is_none());
    assert!(held_out.data.unwrap().contains("of each run") && held_out.error < held_out.opinf.unwrap().min(1e-6));
    assert!(names.contains(&held_out.worst_state.unwrap().name));
}

#[test]
fn a_system_outside_the_stable_form_is_told_so_and_is_fitted_without_it() {
    // Lotka and Volterra's predators and prey.
    let mut quadratic = Array3::zeros([2; 3]);
    (quadratic[[0, 0, 1]], quadratic[[1, 0, 1]]) = (-0.4, 0.1);
    let system = whole(Dynamics::new(array![[1.1, 0.0], [0.0, -0.4]], quadratic).unwrap());
    let run = simulate(&system, array![10.0, 5.0], times(30.0, 401), Input::none());
    let mut options = FitOptions::new(2);
    let stable = report(run.clone(), &options);
    assert!(stable.verdict != Verdict::Good && stable.held_out.unconstrained.unwrap() < 1e-4);
    assert!(
        ["no quadratic Lyapunov function", "--method nitrom"].iter().all(|part| stable
            .advice
            .as_ref()
            .unwrap()
            .contains(part))
    );
    options.method = Method::NiTrom;
    let free = report(run, &options);
    assert!(free.verdict == Verdict::Good && free.held_out.error < 1e-5);
}

#[test]
fn a_cubic_limit_cycle_is_poor() {
    // Van der Pol's oscillator is quadratic in x, v and x², of which the fit sees two.
    let mut quadratic = Array3::zeros([3; 3]);
    (quadratic[[1, 1, 2]], quadratic[[2, 0, 1]]) = (-1.0, 2.0);
    let lifted = whole(Dynamics::new(array![[0.0, 1.0, 0.0], [-1.0, 1.0, 0.0], [0.0, 0.0, 0.0]], quadratic).unwrap());
    let run = simulate(&lifted, array![0.5, 0.0, 0.25], times(30.0, 301), Input::none());
    let seen =
        Trajectory::new(run.times().to_vec(), run.states().unwrap().dot(&Array2::eye(3).slice(ndarray::s![.., ..2])))
            .unwrap();
    let report = report(seen, &FitOptions::new(2));
    assert!(report.verdict == Verdict::Poor && report.advice.unwrap().contains("--degree 3"));
}

#[test]
fn an_offset_does_not_flatter_a_rank_that_is_too_low() {
    let grid = times(20.0, 200);
    let wave = |(step, point): (usize, usize)| {
        300.0
            + (1..=3)
                .map(|mode| (f64::from(mode) * (0.3 * point as f64 - grid[step])).sin() / f64::from(mode).sqrt())
                .sum::<f64>()
    };
    let run = Trajectory::new(grid.clone(), Array2::from_shape_fn((200, 21), wave)).unwrap();
    let Fit { model, report, .. } = fit(&dataset(vec![run.clone()]), &FitOptions::new(2)).unwrap();
    assert!(report.verdict == Verdict::Poor && report.advice.unwrap().contains("higher --rank"));
    assert!((report.held_out.floor - (5.0f64 / 11.0).sqrt()).abs() < 0.05);
    let evaluation = model.evaluate(&run).unwrap();
    assert!(evaluation.error < 0.005 && evaluation.variation_error > 0.6);
}

#[test]
fn a_ball_far_larger_than_the_data_is_called_so() {
    let caveats = |damping: f64| {
        let dynamics =
            Dynamics::new(array![[0.0, 1.0], [-1.0, 0.0]] - Array2::<f64>::eye(2) * damping, Array3::zeros([2; 3]))
                .unwrap();
        let system = whole(dynamics.with_input(array![[0.0], [1.0]]).unwrap());
        let run = simulate(
            &system,
            array![0.0, 0.0],
            times(30.0, 200),
            Input::function(1, |t, u| u[0] = (2.3 * t).sin() + (0.4 * t).sin()),
        );
        report(run, &FitOptions::new(2)).caveats.concat()
    };
    assert!(caveats(1e-4).contains("the certified ball is far larger than the data") && caveats(0.5).is_empty());
}

#[test]
fn a_recipe_that_holds_nothing_out_says_so() {
    let held_out = fit(&dataset(decaying_runs()), &brief(3)).unwrap().report.held_out;
    assert!(held_out.data.is_none() && held_out.opinf.is_none() && held_out.error < 0.02);
}
