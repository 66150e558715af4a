//! A model at work: bands, filters and sensors, and the commands for them.

use gasnitrom::ndarray::{Array1, Array2, Array3, Axis, array, s};
use gasnitrom::*;

use crate::support::*;

const NOISE: f64 = 0.01;

fn driven(first: Array1<f64>, rate: f64) -> Trajectory {
    let grid = times(40.0, 401);
    let force = Array2::from_shape_fn((401, 1), |(row, _)| (rate * grid[row]).sin() + 0.5 * (2.3 * grid[row]).cos());
    simulate(&oscillator(), first, grid.clone(), Input::sampled(grid, force, Default::default()).unwrap())
}

fn fitted() -> Model {
    let runs = [driven(array![1.0, 0.0, 0.5], 0.7), driven(array![-0.6, 1.2, -0.4], 1.3)];
    fit(&dataset(runs.iter().map(|run| noisy(run, NOISE)).collect()), &FitOptions::new(3)).unwrap().model
}

fn unseen() -> Trajectory {
    driven(array![0.3, -0.9, 1.0], 1.0)
}

#[test]
fn bands_hold_unseen_readings_are_saved_and_widen_beyond_the_data() {
    let (model, run) = (fitted(), noisy(&unseen(), NOISE));
    let latent = model.evaluate(&run).unwrap().latent.states().unwrap().clone();
    let Bands { low, high, .. } = model.bands(&latent, run.times(), 0.9, None).unwrap();
    let misses = (&low + &high - 2.0 * &run.states().unwrap()).abs() - (&high - &low);
    let covered = misses.iter().filter(|&&miss| miss <= 0.0).count() as f64 / misses.len() as f64;
    assert!(covered > 0.8 && (&high - &low).mean().unwrap() < 10.0 * NOISE, "{covered}");

    let far = model.bands(&(&latent * 5.0), run.times(), 0.9, None).unwrap();
    assert!(norm(&(far.high - far.low)) > 5.0 * norm(&(&high - &low)));
    let folder = Folder::new();
    for name in ["model.npz", "model.mat"] {
        model.save(folder.path(name)).unwrap();
        assert_eq!(Model::load(folder.path(name)).unwrap().bands(&latent, run.times(), 0.9, None).unwrap().low, low);
    }
    assert_mentions(model.bands(&latent, run.times(), 90.0, None), &["such as 0.9"]);
    assert_mentions(oscillator().bands(&latent, run.times(), 0.9, None), &["Fit it again"]);
}

#[test]
fn one_sensor_with_gaps_gives_every_state_and_smoothing_halves_the_error() {
    let (model, run) = (fitted(), unseen());
    let mut readings = noisy(&run, NOISE).states().unwrap().select(Axis(1), &[0]);
    readings.slice_mut(s![1..;3, ..]).fill(f64::NAN);
    let errors = |smoothed: bool| {
        let estimate = model.estimate(&FilterOptions::new(vec![0]), run.times(), &readings, run.input(), smoothed);
        let estimate = estimate.unwrap();
        let errors = (model.decode(&estimate.latent).unwrap() - run.states().unwrap()).abs();
        let deviations = model.deviations(&estimate).unwrap();
        let too_sure = errors.iter().zip(&deviations).filter(|(error, own)| **error > 3.0 * *own);
        assert!(too_sure.count() < errors.len() / 20);
        errors
    };
    let (filtered, smoothed) = (errors(false), errors(true));
    assert!(filtered.slice(s![100.., ..]).mean().unwrap() < NOISE);
    assert!(norm(&smoothed) < 0.5 * norm(&filtered));
}

#[test]
fn a_filter_refuses_what_it_cannot_use() {
    assert_mentions(oscillator().filter(&FilterOptions::new(vec![3])), &["3"]);
    let mut filter = oscillator().filter(&FilterOptions::new(vec![0])).unwrap();
    filter.update(1.0, &[0.5], &[0.0]).unwrap();
    assert_mentions(filter.update(1.0, &[0.5], &[0.0]), &["times that increase"]);
    assert_mentions(filter.update(2.0, &[0.5, 0.1], &[0.0]), &["the readings"]);
    assert_mentions(filter.update(2.0, &[f64::INFINITY], &[0.0]), &["the readings"]);
}

#[test]
fn sensors_do_not_repeat_each_other() {
    // The first three states all show one latent state, and only the last shows the other.
    let decoder = array![[3.0, 0.0], [2.0, 0.0], [2.5, 0.0], [0.0, 1.0]];
    let dynamics = Dynamics::new(-Array2::eye(2), Array3::zeros([2; 3])).unwrap();
    let sensors = Model::new(decoder.t().to_owned(), decoder, dynamics).unwrap().place_sensors(2).unwrap();
    assert!(sensors[0] < 3 && sensors[1] == 3, "{sensors:?}");
}

#[test]
fn a_sweep_finds_the_onset_of_instability() {
    let run = |growth: f64| {
        let truth =
            whole(Dynamics::new(array![[growth - 0.1, 1.0], [-1.0, growth - 0.1]], Array3::zeros([2; 3])).unwrap());
        simulate(&truth, array![1.0, 0.0], times(10.0, 201), Input::none()).with_input(Input::constant(&[growth]))
    };
    let mut options = FitOptions::new(2);
    (options.method, options.degree, options.parameters) = (Method::OpInf, Some(1), vec![0]);
    let sweeps =
        fit(&dataset([-0.1, 0.0, 0.05, 0.2].map(run).into()), &options).unwrap().model.stability_sweeps().unwrap();
    assert!(matches!(sweeps[0].onsets[..], [onset] if (onset - 0.1).abs() < 1e-3), "{sweeps:?}");
}

#[cfg(feature = "cli")]
#[test]
fn the_command_adds_bands_estimates_from_a_table_with_gaps_and_exports() {
    use crate::command::{command, fail, succeed};

    let folder = Folder::new();
    let named =
        |run: Trajectory| dataset(vec![run]).with_names(["a", "b", "c"].map(Into::into).into(), vec!["u".into()]);
    named(noisy(&driven(array![1.0, 0.0, 0.5], 0.7), NOISE)).unwrap().save(folder.path("run.csv")).unwrap();
    succeed(&mut command(&folder, "fit run.csv --inputs u --rank 3 -o model.npz"));
    let text = |name: &str| std::fs::read_to_string(folder.path(name)).unwrap();
    succeed(&mut command(&folder, "predict model.npz run.csv --bands 0.9 -o bands.csv"));
    assert_eq!(text("bands.csv").lines().next(), Some("t,a,a_low,a_high,b,b_low,b_high,c,c_low,c_high,u"));

    let run = unseen();
    let (states, inputs) = (run.states().unwrap(), run.input().at(run.times()));
    let line = |(row, time): (usize, &f64)| {
        let reading = if row % 3 == 1 { String::new() } else { states[[row, 1]].to_string() };
        format!("{time},{},{reading}\n", inputs[[row, 0]])
    };
    folder.write("sensors.csv", "t,u,b\n".to_owned() + &run.times().iter().enumerate().map(line).collect::<String>());
    succeed(&mut command(&folder, "estimate model.npz sensors.csv --smooth -o states.csv"));
    let model = Model::load(folder.path("model.npz")).unwrap();
    let estimated = Dataset::read([folder.path("states.csv")], &model.read_options()).unwrap();
    let mut readings = states.select(Axis(1), &[1]);
    readings.slice_mut(s![1..;3, ..]).fill(f64::NAN);
    let expected = model.estimate(&FilterOptions::new(vec![1]), run.times(), &readings, run.input(), true).unwrap();
    let expected = model.decode(&expected.latent).unwrap();
    assert!(norm(&(&estimated.trajectories()[0].states().unwrap() - &expected)) < 1e-9 * norm(&expected));
    succeed(&mut command(&folder, "estimate model.npz sensors.csv --deviations -o states.csv"));
    assert_eq!(text("states.csv").lines().next(), Some("t,a,a_deviation,b,b_deviation,c,c_deviation,u"));
    folder.write("other.csv", "t,u,pressure\n0,0,1\n1,0,2\n");
    fail(&folder, "estimate model.npz other.csv -o states.csv", "none of the model's states");

    succeed(&mut command(&folder, "export model.npz -o plant.c"));
    assert!(text("plant.c").contains("int plant_step("));
    fail(&folder, "export model.npz -o plant.m", ".c or .fmu");
}
