//! Readings that are missing or wild.

use gasnitrom::ndarray::{Array2, Array3, array, s};
use gasnitrom::*;

use crate::support::*;

/// The heated rooms with noise, after their readings have been spoiled.
fn spoiled(spoil: impl FnOnce(&mut Array2<f64>)) -> Dataset {
    let run = noisy(&driven_run(&rooms(), &[1.0], 0.0), 0.01);
    let mut readings = run.states().unwrap().into_owned();
    spoil(&mut readings);
    let spoiled = Trajectory::with_gaps(run.times().to_vec(), readings).unwrap();
    dataset(vec![spoiled.with_input(run.input().clone()).with_name("rooms.csv")])
}

fn fitted(data: &Dataset) -> (f64, FitReport) {
    let Fit { model, report, .. } = fit(data, &FitOptions::new(2)).unwrap();
    (model.evaluate(&driven_run(&rooms(), &[1.0], 7.0)).unwrap().variation_error, report)
}

fn thinned(readings: &mut Array2<f64>, state: usize, spacing: usize) {
    (0..readings.nrows()).filter(|row| row % spacing != 0).for_each(|row| readings[[row, state]] = f64::NAN);
}

#[test]
fn sensors_at_different_rates_are_fitted_even_where_no_row_is_complete() {
    let staggered = spoiled(|readings| {
        readings.slice_mut(s![..;2, 0]).fill(f64::NAN);
        thinned(readings, 1, 2);
    });
    assert!(fitted(&staggered).0 < 0.003);
    let (error, report) = fitted(&spoiled(|readings| thinned(readings, 1, 40)));
    assert!(error < 0.01 && report.caveats.iter().any(|caveat| caveat.contains("missing")), "{error}");
    assert!(fitted(&spoiled(|readings| thinned(readings, 1, 150))).1.advice.unwrap().contains("too few data"));
}

#[test]
fn gaps_in_exact_chaos_leave_it_exact() {
    let run = simulate(&lorenz(), array![1.0, 5.0, 20.0], times(16.0, 801), Input::none());
    let mut readings = run.states().unwrap().into_owned();
    (0..3).for_each(|state| readings.slice_mut(s![5 + state..;7, state]).fill(f64::NAN));
    let mut options = FitOptions::new(3);
    options.trapping = true;
    let model =
        fit(&dataset(vec![Trajectory::with_gaps(run.times().to_vec(), readings).unwrap()]), &options).unwrap().model;
    assert!(model.evaluate(&run.window(8.0, 9.0).unwrap()).unwrap().variation_error < 1e-5);
}

#[test]
fn a_missing_reading_is_not_scored() {
    let run = driven_run(&rooms(), &[1.0], 0.0);
    let mut readings = run.states().unwrap().into_owned();
    thinned(&mut readings, 1, 40);
    let sparse = Trajectory::with_gaps(run.times().to_vec(), readings).unwrap().with_input(run.input().clone());
    assert!(norm(&(&sparse.states().unwrap() - &run.states().unwrap())) > 1.0);
    assert!(rooms().evaluate(&sparse).unwrap().variation_error < 1e-12);
}

#[test]
fn wild_readings_are_named_and_steer_nothing_unless_they_are_kept() {
    let data = spoiled(|readings| {
        (readings[[0, 0]], readings[[60, 0]], readings[[63, 0]], readings[[133, 1]]) = (-9999.0, 0.0, 55.5, 36.5);
        readings.slice_mut(s![200..212, 1]).fill(0.0);
        readings.row_mut(399).fill(1e30);
    });
    let left_out = data.without_outliers().unwrap().trajectories()[0].readings().unwrap();
    assert_eq!((left_out.nrows(), left_out.iter().filter(|reading| reading.is_nan()).count()), (399, 16));
    let (error, report) = fitted(&data);
    let notice = report.notices.join("\n");
    assert!(notice.contains("rooms.csv: left out 18 wild readings: state 1 = -9999 at t = 0, "), "{notice}");
    assert!(error < 0.003 && report.verdict == Verdict::Good && report.held_out.error < 0.03, "{error}");
    assert!(fitted(&spoiled(|readings| readings[[60, 0]] = -9999.0).keeping_outliers()).0 > 0.1);
}

#[test]
fn impulses_shocks_and_spikes_of_the_system_are_not_wild() {
    let mut quadratic = Array3::zeros([3; 3]);
    quadratic[[2, 0, 2]] = 1.0;
    let linear = array![[0.0, -1.0, -1.0], [1.0, 0.2, 0.0], [0.0, 0.0, -5.7]];
    let rossler = whole(Dynamics::new(linear, quadratic).unwrap().with_constant(array![0.0, 0.0, 0.2]).unwrap());
    let mut runs: Vec<Trajectory> = [200, 300, 400, 600, 1000, 4000]
        .map(|count| simulate(&rossler, array![1.0, 1.0, 0.0], times(300.0, count), Input::none()))
        .into();
    for run in runs.clone() {
        let spikes = run.states().unwrap().slice(s![.., 2..]).to_owned();
        runs.extend([noisy(&run, 0.02), Trajectory::new(run.times().to_vec(), spikes).unwrap()]);
    }

    let grid = times(99.0, 100);
    let signal = |value: &dyn Fn(f64, f64) -> f64| {
        let states = Array2::from_shape_fn((100, 2), |(row, state)| {
            value(grid[row], state as f64) + 0.1 * (0.1 * grid[row]).sin()
        });
        Trajectory::new(grid.clone(), states).unwrap()
    };
    let after = |time: f64| f64::from(time >= 40.0);
    let pulse = Input::sampled(
        grid.clone(),
        Array2::from_shape_fn((100, 1), |(row, _)| f64::from(row == 40)),
        Interpolation::Hold,
    );
    runs.extend([
        signal(&|time, _| 1e3 * (-9.0 * time).exp()),
        signal(&|time, _| 5.0 * after(time)),
        // A kick that one state forgets within a sample, and the other remembers.
        signal(&|time, state| 5.0 * after(time) * (-(time - 40.0).max(0.0) * (9.0 - 8.9 * state)).exp()),
        signal(&|time, _| 5.0 * f64::from(time == 40.0)).with_input(pulse.unwrap()),
        signal(&|time, _| 5.0 * (2.9 * time).sin() * (-((time - 40.0) / 2.0).powi(2)).exp()),
    ]);
    for (index, run) in runs.into_iter().enumerate() {
        assert_eq!(dataset(vec![run]).without_outliers().unwrap().notices(), [""; 0], "signal {index}");
    }
}

#[test]
fn a_filter_leaves_out_a_wild_reading() {
    let model = fit(&spoiled(|_| ()), &FitOptions::new(2)).unwrap().model;
    let run = driven_run(&rooms(), &[1.0], 7.0);
    let mut readings = run.states().unwrap().into_owned();
    readings[[100, 0]] = 0.0;
    readings.slice_mut(s![200..205, 1]).fill(-9999.0);
    let mut options = FilterOptions::new(vec![0, 1]);
    let outcome = |options: &FilterOptions| {
        let estimate = model.estimate(options, run.times(), &readings, run.input(), false).unwrap();
        (estimate.outliers.len(), norm(&(model.decode(&estimate.latent).unwrap() - run.states().unwrap())))
    };
    assert!(matches!(outcome(&options), (6, ..0.2)));
    options.keeps_outliers = true;
    assert!(matches!(outcome(&options), (0, 10.0..)));
}

#[test]
fn rows_of_one_time_with_different_sensors_are_one_snapshot() {
    let data = Folder::new().read("log.csv", "t,a,b\n0,1,\n0,,2\n1,3,\n2,5,6\n", &ReadOptions::default()).unwrap();
    assert_run(&data.trajectories()[0], &[0.0, 1.0, 2.0], &array![[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]]);
    assert_notes(&data, &["1 missing reading, the first at t = 1"]);
}
