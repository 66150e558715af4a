//! Public files as their authors saved them, in the folder that `GASNITROM_DATA` names.
#![cfg(feature = "hdf5")]

use std::path::Path;

use gasnitrom::Dataset;

use crate::support::with;

fn names(list: &str) -> Vec<String> {
    list.split_terminator(',').map(String::from).collect()
}

#[test]
#[ignore = "needs public data"]
fn every_file_gives_its_own_states_and_times() {
    let folder = std::env::var("GASNITROM_DATA").expect("GASNITROM_DATA names the data folder");
    for (name, states, inputs, step, size) in [
        ("formats/data_driven_heat.h5", "", "", None, (627, 200)),
        ("formats/boucwen_train.h5", "", "u", Some(1.0 / 750.0), (40_960, 1)),
        ("formats/mrcosts-real-data-example.nc", "", "", None, (3660, 80)),
        ("formats/kdv.mat", "", "", None, (201, 512)),
        ("formats/kuramoto_sivishinky.mat", "", "", None, (251, 1024)),
        ("formats/PODcoefficients_run1.mat", "alpha,alphaS", "", Some(0.02), (6000, 9)),
        ("measured/tanks.csv", "yEst", "uEst", Some(4.0), (1024, 1)),
        ("measured/WienerHammerBenchmark.csv", "", "uBenchMark", Some(1.0 / 51_200.0), (188_000, 1)),
    ] {
        let options =
            with(|options| (options.states, options.inputs, options.step) = (names(states), names(inputs), step));
        let data = Dataset::read([Path::new(&folder).join(name)], &options).unwrap();
        assert_eq!((data.trajectories()[0].times().len(), data.width()), size, "{name}");
    }
}

/// A file from MATLAB 7.4 itself, which holds 0, π/4, …, 2π.
#[test]
#[ignore = "needs Python with SciPy's test data, named in GASNITROM_PYTHON"]
fn scipys_matlab_v73_file_is_read() {
    let mut python = std::process::Command::new(std::env::var("GASNITROM_PYTHON").unwrap());
    let found = python.args(["-c", "import scipy.io.matlab as m; print(m.__path__[0], end='')"]).output().unwrap();
    let file = Path::new(str::from_utf8(&found.stdout).unwrap()).join("tests/data/testhdf5_7.4_GLNX86.mat");
    let data = Dataset::read([file], &with(|options| options.step = Some(1.0))).unwrap();
    let expected: Vec<f64> = (0..9).map(|step| f64::from(step) * std::f64::consts::FRAC_PI_4).collect();
    assert_eq!(data.trajectories()[0].states().unwrap().column(0).to_vec(), expected);
}
