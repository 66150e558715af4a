//! Data of several blocks, which are streamed.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use gasnitrom::ndarray::{Array2, array, aview1};
use gasnitrom::*;

use crate::support::*;

const POINTS: usize = 50_000;

/// A folder with the times of 60 snapshots, and the states of two runs.
fn two_fields() -> (Folder, [Array2<f64>; 2]) {
    let (folder, grid) = (Folder::new(), times(9.0, 60));
    folder.write("time.npy", npy_of(&aview1(&grid)));
    let field = |first| field_of(&simulate(&oscillator(), first, grid.clone(), Input::none()), POINTS, 0.5);
    (folder, [array![1.0, 0.0, 0.5], array![-0.6, 1.2, -0.4]].map(field))
}

fn read(folder: &Folder, fields: &[Array2<f64>], options: &ReadOptions) -> Result<Dataset> {
    let write = |(run, field)| folder.write(&format!("run{run}.npy"), npy_of::<ndarray::Ix2>(field));
    Dataset::read(fields.iter().map(|field| &**field).enumerate().map(write).collect::<Vec<_>>(), options)
}

#[test]
fn the_errors_that_come_with_a_fit_are_those_of_its_model() {
    let (folder, fields) = two_fields();
    let data = read(&folder, &fields, &ReadOptions::default()).unwrap();
    let [mut flat, mut curved, mut observed] = [(); 3].map(|()| brief(2));
    (curved.decoder, observed.output) = (Some(Decoder::Quadratic), Output::Variables(vec![700, 40_000]));
    flat.preparation.volumes = Some((0..POINTS).map(|point| 1.0 + point as f64).collect());
    for mut options in [flat, curved, observed] {
        options.execution.evaluates = true;
        let Fit { model, report, evaluations, .. } = fit(&data, &options).unwrap();
        assert_eq!((evaluations.len(), report.held_out.worst_state.is_some()), (2, model.output().is_none()));
        for (found, run) in evaluations.iter().zip(data.trajectories()) {
            let numbers = |own: &Evaluation| {
                let whole = [own.error, own.variation_error, own.projection_error, own.worst_state().unwrap().1];
                let parts = [own.error_by_time[59], own.projection_error_by_time[7], own.error_by_state[POINTS - 1]];
                whole.into_iter().chain(parts).chain(own.output_error).collect::<ndarray::Array1<f64>>()
            };
            let (found, expected) = (numbers(found), numbers(&model.evaluate(run).unwrap()));
            assert!(norm(&(&found / &expected - 1.0)) < 1e-5, "{found} against {expected}");
        }
    }
}

#[test]
fn errors_that_are_summed_in_blocks_are_the_plain_ones() {
    for (count, points) in [(60, POINTS), (40_000, 70)] {
        let run = simulate(&oscillator(), array![1.0, 0.0, 0.5], times(9.0, count), Input::none());
        let truth = field_of(&run, points, 1e3);
        let run = Trajectory::new(run.times().to_vec(), truth.clone()).unwrap();
        let model = inferred(&dataset(vec![run.clone()]), 2);
        let missed = model.replay(&run, run.times(), Integrator::default()).unwrap().states().unwrap() - &truth;
        let (found, moved) = (model.evaluate(&run).unwrap(), &truth - &truth.mean_axis(ndarray::Axis(0)).unwrap());
        assert!((found.error * norm(&truth) / norm(&missed) - 1.0).abs() < 1e-9);
        assert!((found.variation_error * norm(&moved) / norm(&missed) - 1.0).abs() < 1e-9);
        assert_eq!(found.variation_error_by_state[0], None);
    }
}

#[test]
fn gaps_on_disk_are_filled_or_refused_by_their_place_in_the_file() {
    let (folder, mut fields) = two_fields();
    fields[1][[20, POINTS - 3]] = f64::NAN;
    let later = with(|options| options.from = Some(1.0));
    let data = read(&folder, &fields, &later).unwrap();
    assert_notes(&data, &["run1.npy: 1 missing reading"]);
    assert_eq!(data.trajectories().iter().map(|run| run.times().len()).collect::<Vec<_>>(), [53, 53]);
    assert!(worst_error(&inferred(&data, 3), &data) < 0.05);
    fields[0][[30, 41_999]] = f64::INFINITY;
    assert_mentions(read(&folder, &fields, &later), &["run0.npy", "snapshot 31, state 42000", "inf"]);
    let only_the_gap = with(|options| (options.from, options.to) = (Some(3.0), Some(3.1)));
    assert_mentions(read(&folder, &fields, &only_the_gap), &["run1.npy: within the window", "widen it"]);
}

#[test]
fn every_pass_shows_its_progress_and_the_first_can_be_broken_off() {
    let (folder, fields) = two_fields();
    read(&folder, &fields, &ReadOptions::default()).unwrap();
    let read_watched = |observer: Observer| {
        let origins = [Origin::from(folder.path(""))];
        Dataset::read_together(&Team::default(), origins, &ReadOptions::default(), Some(observer))
    };
    assert_mentions(read_watched(Arc::new(|_| ControlFlow::Break(()))), &["interrupted"]);

    let halfway = Arc::new(Mutex::new(Vec::new()));
    let (heard, mut options) = (halfway.clone(), brief(2));
    let observer: Observer = Arc::new(move |progress| {
        heard.lock().unwrap().extend((0.5..0.9).contains(&progress.fraction).then(|| progress.phase.to_owned()));
        ControlFlow::Continue(())
    });
    (options.method, options.execution.observer) = (Method::OpInf, Some(observer.clone()));
    fit(&read_watched(observer).unwrap(), &options).unwrap();
    assert_eq!(*halfway.lock().unwrap(), ["checking the data", "reducing the data", "scoring the model"]);
}

/// Whole numbers, which are the same on every machine.
fn sawtooth(shift: usize) -> Dataset {
    let state = |(step, point): (usize, usize)| ((40 - step) * ((point + step * (point % 3) + shift) % 7)) as f64;
    dataset(vec![Trajectory::new(times(39.0, 40), Array2::from_shape_fn((40, 60_000), state)).unwrap()])
}

/// The file of version 2 must open in every later release. Never regenerate it.
#[test]
fn checkpoints_of_large_data_resume_from_versions_2_and_3_and_know_their_data() {
    let (folder, mut options) = (Folder::new(), FitOptions::new(2));
    options.recipe = brief(2).recipe;
    std::fs::copy(fixture("large_v2.checkpoint.npz"), folder.path("old.npz")).unwrap();
    for (name, is_new) in [("old.npz", false), ("new.npz", true)] {
        (options.execution.checkpoint, options.execution.resume) = (Some(folder.path(name)), !is_new);
        let first = fit(&sawtooth(0), &options).unwrap();
        options.execution.resume = true;
        let again = fit(&sawtooth(0), &options).unwrap();
        assert!(again.report.gradients == 0 && again.model == first.model);
        assert_mentions(fit(&sawtooth(1), &options), &[name, "other data"]);
    }
}

#[cfg(all(target_os = "linux", feature = "cli"))]
#[test]
fn the_command_reads_a_large_file_three_times_whichever_way_round_it_is() {
    let (folder, [field, _]) = two_fields();
    for (name, bytes) in [("rows.npy", npy_of(&field)), ("columns.npy", npy_of(&field.t()))] {
        folder.write(name, &bytes);
        let script = format!("\"$0\" fit {name} --rank 3 --to 8.9 -o model.npz && cat /proc/$$/io > io");
        let mut shell = std::process::Command::new("sh");
        crate::command::succeed(
            shell.args(["-c", &script, env!("CARGO_BIN_EXE_gasnitrom")]).current_dir(folder.path("")),
        );
        let passes = bytes_read(&folder.path("io")) / bytes.len() as f64;
        assert!((2.9..3.05).contains(&passes), "{name}: {passes}");
    }
}

#[cfg(all(feature = "cli", not(feature = "mpi")))]
#[test]
fn a_build_without_mpi_refuses_to_be_one_of_several_ranks() {
    let folder = Folder::new();
    for [size, rank] in [
        ["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"],
        ["PMI_SIZE", "PMI_RANK"],
        ["MPI_LOCALNRANKS", "PMI_ID"],
        ["PALS_LOCAL_SIZE", "PALS_RANKID"],
        ["SLURM_STEP_NUM_TASKS", "SLURM_PROCID"],
    ] {
        let as_rank = |own: &str| {
            let output = crate::command::command(&folder, "fit absent.csv -o model.npz")
                .env(size, "4")
                .env(rank, own)
                .output()
                .unwrap();
            (output.status.code(), String::from_utf8(output.stderr).unwrap())
        };
        assert!(
            matches!(as_rank("0"), (Some(1), told) if told.contains("one of 4") && told.contains("--features mpi"))
        );
        assert_eq!(as_rank("3"), (Some(0), String::new()));
    }
}
