//! Default fits to public data sets, in the folder that `GASNITROM_DATA` names.

use std::path::{Path, PathBuf};

use gasnitrom::{Dataset, FitOptions, ReadOptions, Trajectory};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::command::{command, json, succeed};
use crate::support::Folder;

fn data(name: &str) -> PathBuf {
    Path::new(&std::env::var("GASNITROM_DATA").expect("GASNITROM_DATA names the data folder")).join(name)
}

/// The largest forecast error of a model fitted to one data set and scored on another.
fn error(fitted: &str, fit_flags: &str, scored: &str, score_flags: &str) -> f64 {
    let folder = Folder::new();
    succeed(command(&folder, &format!("fit -o model.npz {fit_flags}")).arg(data(fitted)));
    let result = json(command(&folder, &format!("evaluate model.npz {score_flags}")).arg(data(scored)));
    result["trajectories"].as_array().unwrap().iter().map(|run| run["error"].as_f64().unwrap()).fold(0.0, f64::max)
}

#[test]
#[ignore = "needs public data"]
fn every_data_set_loads_as_it_is() {
    for (name, trajectories, states, times) in
        [("burgers", 1, 256, 201), ("cgl", 8, 512, 500), ("nitrom_toy", 4, 3, 20), ("vonkarman", 1, 9, 3000)]
    {
        let found = Dataset::read([data(name)], &ReadOptions::default()).unwrap();
        assert_eq!(
            (found.trajectories().len(), found.width(), found.trajectories()[0].times().len()),
            (trajectories, states, times)
        );
    }
}

#[test]
#[ignore = "needs public data"]
fn burgers_is_forecast_past_its_training_window() {
    let error = error("burgers", "--rank 4 --to 6.67", "burgers", "--score-from 6.67");
    assert!(error <= 0.0092, "{error}");
}

#[test]
#[ignore = "needs public data"]
fn held_out_ginzburg_landau_impulses_are_forecast() {
    let error = error("cgl/train", "--rank 5", "cgl/held_out", "");
    assert!(error <= 0.5, "{error}");
}

#[test]
#[ignore = "needs public data"]
fn the_ginzburg_landau_fit_survives_perturbations_of_its_data() {
    let [fitted, unseen] =
        ["cgl/train", "cgl/held_out"].map(|name| Dataset::read([data(name)], &ReadOptions::default()).unwrap());
    for seed in 0..5 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let perturb = |run: &Trajectory| {
            let states = run.states().unwrap().mapv(|value| value * (1.0 + 1e-9 * random.random_range(-1.0..1.0)));
            run.with_states(run.times().to_vec(), states).unwrap()
        };
        let perturbed = Dataset::new(fitted.trajectories().iter().map(perturb).collect()).unwrap();
        let model = gasnitrom::fit(&perturbed, &FitOptions::new(5)).unwrap().model;
        assert!(unseen.trajectories().iter().all(|run| model.evaluate(run).unwrap().error < 0.5), "seed {seed}");
    }
}

/// The published linear model has 0.588 V (Champneys et al., 2024).
#[test]
#[ignore = "needs public data"]
fn the_cascaded_tanks_beat_the_published_linear_model() {
    let read = |input: &str, output: &str| {
        let mut options = ReadOptions::default();
        (options.inputs, options.states, options.step) = (vec![input.to_owned()], vec![output.to_owned()], Some(4.0));
        Dataset::read([data("measured/tanks.csv")], &options).unwrap()
    };
    let mut options = FitOptions::new(2);
    (options.auto, options.history) = (true, Some(50));
    let (model, unseen) = (gasnitrom::fit(&read("uEst", "yEst"), &options).unwrap().model, read("uVal", "yVal"));
    let run = &unseen.trajectories()[0];
    let volts = model.evaluate(run).unwrap().variation_error
        * run.states().unwrap().slice(gasnitrom::ndarray::s![50.., 0]).std(0.0);
    assert!(volts < 0.588, "{volts}");
}

#[test]
#[ignore = "needs public data"]
fn the_cylinder_wake_stays_on_its_cycle() {
    let error =
        error("vonkarman", "--rank 9 --trapping --from 60 --to 199.95", "vonkarman", "--from 60 --score-from 200");
    assert!(error <= 0.0095, "{error}");
}
