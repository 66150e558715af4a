//! Files that h5py, netCDF4, VTK and meshio write, and read. `GASNITROM_PYTHON` names a Python that has them.

use std::path::{Path, PathBuf};
use std::process::Command;

use gasnitrom::*;

use crate::command::{command, succeed};
use crate::support::*;

fn python(script: &str, words: &[&str], folder: &Folder) {
    let mut python = Command::new(std::env::var("GASNITROM_PYTHON").unwrap_or("python3".into()));
    succeed(
        python
            .arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/peers").join(script))
            .args(words)
            .arg(folder.path("")),
    );
}

fn files(folder: &Folder, extensions: &[&str]) -> Vec<PathBuf> {
    let all = std::fs::read_dir(folder.path("")).unwrap().map(|entry| entry.unwrap().path());
    all.filter(|path| path.extension().is_some_and(|own| extensions.iter().any(|wanted| own == *wanted))).collect()
}

/// The times, and then the readings.
fn numbers(path: &Path, options: &ReadOptions) -> Result<Vec<f64>> {
    let data = Dataset::read([path], options)?;
    let run = &data.trajectories()[0];
    Ok(run.times().iter().copied().chain(run.readings()?).collect())
}

/// What is wrong with a file's numbers, against those of the `.npz` beside it.
fn fault(path: &Path, options: &ReadOptions, tolerance: f64) -> Option<String> {
    let expected = numbers(
        &path.with_extension("npz"),
        &with(|own| (own.layout, own.runs) = (Some(Layout::TimeRows), Some("none".into()))),
    );
    let agree = |(found, expected): (&f64, &f64)| {
        (found - expected).abs() <= tolerance || (found.is_nan() && expected.is_nan())
    };
    match (numbers(path, options), expected) {
        (Ok(found), Ok(expected)) if found.len() == expected.len() && found.iter().zip(&expected).all(agree) => None,
        (Err(found), Err(expected))
            if [&found, &expected].iter().all(|error| error.to_string().contains("missing")) =>
        {
            None
        }
        (Err(error), _) | (_, Err(error)) => Some(error.to_string()),
        _ => Some(format!("{}: the values differ", path.display())),
    }
}

#[test]
#[ignore = "needs Python with h5py and netCDF4"]
fn every_value_of_hdf5_and_netcdf_is_what_their_own_libraries_read() {
    let folder = Folder::new();
    python("write_hdf5.py", &[], &folder);
    let files = files(&folder, &["h5", "nc"]);
    let options = with(|own| (own.states, own.runs) = (vec!["x".into()], Some("none".into())));
    assert_eq!(files.len(), 600);
    assert_eq!(files.iter().filter_map(|path| fault(path, &options, 0.0)).collect::<Vec<_>>(), [""; 0]);
}

#[test]
#[ignore = "needs Python with vtk and meshio"]
fn vtk_series_are_read_and_their_forecasts_open_on_the_same_mesh() {
    let folder = Folder::new();
    python("vtk_series.py", &["write"], &folder);
    let lists = files(&folder, &["pvd"]);
    assert!(lists.len() > 60);
    std::fs::create_dir(folder.path("forecasts")).unwrap();
    for list in lists {
        let name = list.file_stem().unwrap().to_str().unwrap();
        // Legacy files have the cells first, and in text only six digits.
        let scalar = if name.starts_with("meshio") { "p" } else { "p é q" };
        let options = with(|own| own.states = vec!["U".into(), scalar.into()]);
        assert_eq!(fault(&list, &options, if name.contains("False") { 1e-6 } else { 0.0 }), None);
        let by_folder = with(|own| (own.states, own.step) = (options.states.clone(), Some(0.1)));
        assert_eq!(numbers(&folder.path(name), &by_folder).unwrap()[30..], numbers(&list, &options).unwrap()[30..]);

        inferred(&Dataset::read([&list], &ReadOptions::default()).unwrap(), 2).save(folder.path("model")).unwrap();
        succeed(&mut command(&folder, &format!("predict model {name}.pvd -o forecasts/{name}.pvd")));
    }
    python("vtk_series.py", &["check"], &folder);
}

#[test]
#[ignore = "needs Python with h5py, netCDF4, openpyxl and pyarrow"]
fn conventions_say_what_is_time_in_which_unit_and_what_counts_runs() {
    let folder = Folder::new();
    python("write_conventions.py", &[], &folder);
    let read =
        |names: &[&str], options: &ReadOptions| Dataset::read(names.iter().map(|name| folder.path(name)), options);
    let (plain, expected) = (ReadOptions::default(), read(&["expected.npz"], &ReadOptions::default()).unwrap());
    let model = inferred(&read(&["hours.nc"], &plain).unwrap(), 2);
    model.save(folder.path("model.npz")).unwrap();
    for (names, options, runs, step) in [
        (&["hours.nc", "days.nc"][..], &plain, 2, 6.0),
        (&["days.nc"], &plain, 1, 0.25),
        (&["days.nc"], &Model::load(folder.path("model.npz")).unwrap().read_options(), 1, 6.0),
        (&["snapshots"], &plain, 1, 6.0),
        (&["simulated.nc", "era.nc", "dedalus.h5", "sound.parquet"], &plain, 4, 6.0),
        (&["ensemble.nc"], &plain, 2, 6.0),
        (&["fast.xlsx"], &plain, 1, 0.0025),
        (&["night.xlsx"], &plain, 1, 21_600.0),
        (&["merged.xlsx"], &plain, 1, 6.0),
    ] {
        let data = read(names, options).unwrap();
        assert_eq!(data.trajectories().len(), runs, "{names:?}");
        for run in data.trajectories() {
            assert!(
                run.times().iter().zip(0..).all(|(time, index)| (time / step - f64::from(index)).abs() < 1e-9),
                "{names:?}"
            );
            assert!(
                norm(&(&run.states().unwrap() - &expected.trajectories()[0].states().unwrap())) < 1e-14,
                "{names:?}"
            );
        }
    }
    assert_eq!(read(&["merged.xlsx"], &plain).unwrap().state_names(), ["probe x", "probe y", "c"]);
    assert_mentions(read(&["dangling.h5"], &plain), &["absent.h5", "--state"]);
    assert_mentions(read(&["spoiled.parquet"], &plain), &["checksum"]);
}
