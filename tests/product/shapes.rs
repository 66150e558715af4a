//! Fields, complex states, batches, inputs and folders of snapshots; and how a model remembers them.

use gasnitrom::ndarray::{Array, Array1, Array2, ArrayD, Axis, array};
use gasnitrom::*;

use crate::support::*;

const TIMES: [f64; 5] = [0.0, 1.0, 2.0, 3.0, 5.0];

fn time() -> (&'static str, Vec<u8>) {
    ("t", npy_of(&Array1::from(TIMES.to_vec())))
}

/// Decaying values, with time as the first axis.
fn field(shape: &[usize]) -> ArrayD<f64> {
    let points: usize = shape.iter().product();
    let flat = Array2::from_shape_fn((5, points), |(step, point)| (1 + point) as f64 * (-0.1 * TIMES[step]).exp());
    flat.into_shape_with_order([&[5], shape].concat()).unwrap()
}

fn flat(shape: &[usize]) -> Array2<f64> {
    field(shape).into_shape_with_order((5, shape.iter().product::<usize>())).unwrap()
}

fn complex(real: &Array2<f64>, imaginary: &Array2<f64>) -> Vec<u8> {
    let bytes: Vec<u8> =
        real.iter().zip(imaginary).flat_map(|(re, im)| [re.to_le_bytes(), im.to_le_bytes()].concat()).collect();
    npy("<c16", false, real.shape(), &bytes)
}

/// Checks that every format gives the data back to a model of them, and returns the account of their states.
#[track_caller]
fn assert_round_trips(data: &Dataset) -> String {
    let (folder, model) = (Folder::new(), inferred(data, 1));
    model.save(folder.path("model.npz")).unwrap();
    let options = Model::load(folder.path("model.npz")).unwrap().read_options();
    for name in array_files().chain(["out.csv", "out.parquet"]) {
        data.save(folder.path(name)).unwrap();
        let back = Dataset::read([folder.path(name)], &options).unwrap();
        assert_eq!(back.trajectories().len(), data.trajectories().len(), "{name}");
        for (back, run) in back.trajectories().iter().zip(data.trajectories()) {
            assert_run(back, run.times(), &run.states().unwrap().into_owned());
            assert_eq!(back.input().at(run.times()), run.input().at(run.times()));
        }
    }
    Dataset::read([folder.path("out.npz")], &options).unwrap().account().state_source
}

#[test]
fn a_field_is_flattened_in_one_order_and_written_back_in_its_shape() {
    let folder = Folder::new();
    folder.write("time.npy", time().1);
    let last = field(&[2, 1, 4]).permuted_axes(vec![1, 2, 3, 0]);
    for (stored, shape) in [(field(&[2, 1, 4]), "times × 2 × 1 × 4"), (last, "2 × 1 × 4 × times")] {
        let fortran =
            npy("<f8", true, stored.shape(), &stored.t().iter().flat_map(|x| x.to_le_bytes()).collect::<Vec<_>>());
        for file in [npy_of(&stored), fortran] {
            let streamed = folder.read("run.npy", &file, &ReadOptions::default()).unwrap();
            assert_run(&streamed.trajectories()[0], &TIMES, &flat(&[8]));
            let data = folder.read("run.npz", npz(&[time(), ("u", file)], false), &ReadOptions::default()).unwrap();
            assert_run(&data.trajectories()[0], &TIMES, &flat(&[8]));
            assert_eq!(assert_round_trips(&data), format!("\"u\" ({shape})"));
        }
    }
    let files = [[4, 6], [6, 4]].map(|shape| folder.write(&format!("{}.npy", shape[0]), npy_of(&field(&shape))));
    assert_mentions(Dataset::read(files, &ReadOptions::default()), &["6.npy", "[6, 4] where [4, 6]"]);
}

#[test]
fn several_arrays_and_complex_ones_make_one_state() {
    let wave = complex(&flat(&[2]), &-flat(&[2]));
    let file = npz(&[time(), ("p", npy_of(&field(&[]))), ("psi", wave), ("u", npy_of(&field(&[3]).t()))], false);
    let options = with(|options| options.states = ["u", "psi", "p"].map(String::from).into());
    let data = Folder::new().read("run.npz", file, &options).unwrap();
    assert_eq!(data.trajectories()[0].initial_state().unwrap(), array![1.0, 2.0, 3.0, 1.0, 2.0, -1.0, -2.0, 1.0]);
    assert_eq!(
        assert_round_trips(&data),
        "\"u\" (3 × times), \"psi\" (times × 2, real and imaginary parts), \"p\" (times)"
    );
}

#[test]
fn a_batch_is_cut_along_the_axis_that_is_named() {
    let folder = Folder::new();
    let batch = field(&[3, 2]).permuted_axes(vec![1, 2, 0]);
    let file = npz(&[time(), ("X", npy_of(&batch)), ("k", npy_of(&array![7.0, 8.0, 9.0]))], false);
    assert_mentions(folder.read("runs.npz", &file, &ReadOptions::default()), &["batch", "--runs 1"]);
    assert_eq!(folder.read("runs.npz", &file, &with(|options| options.runs = Some("none".into()))).unwrap().width(), 6);
    let options = with(|options| (options.runs, options.inputs) = (Some("1".into()), vec!["k".into()]));
    let data = folder.read("runs.npz", &file, &options).unwrap();
    let last = &data.trajectories()[2];
    assert_eq!((last.initial_state().unwrap(), last.input().at(&[2.0])), (array![5.0, 6.0], array![[9.0]]));
    assert_round_trips(&data);
}

#[test]
fn runs_of_different_lengths_are_written_to_one_file() {
    assert_round_trips(&Dataset::new(decaying_runs()).unwrap());
}

#[test]
fn snapshots_with_missing_states_are_skipped_with_their_derivatives() {
    let (folder, mut states) = (Folder::new(), flat(&[2]));
    states[[1, 1]] = f64::NAN;
    folder.write("time.npy", time().1);
    folder.write("deriv_0.npy", npy_of(&(&states * -0.1)));
    let data = folder.read("traj_0.npy", npy_of(&states), &ReadOptions::default()).unwrap();
    assert_run(&data.trajectories()[0], &[0.0, 2.0, 3.0, 5.0], &states.select(Axis(0), &[0, 2, 3, 4]));
    assert_notes(&data, &["skipped 1 snapshot with missing states"]);
    assert!((inferred(&data, 1).dynamics().linear()[[0, 0]] + 0.1).abs() < 1e-3);
}

#[test]
fn inputs_have_their_own_times_or_one_value_for_each_step() {
    let input = |arrays: &[(&'static str, Array1<f64>)], own: Option<&str>| {
        let mut all = vec![time(), ("x", npy_of(&flat(&[2])))];
        all.extend(arrays.iter().map(|(name, values)| (*name, npy_of(values))));
        let options = with(|options| {
            (options.inputs, options.interpolation, options.input_time) =
                (vec!["u".into()], Interpolation::Hold, own.map(String::from));
        });
        let data = Folder::new().read("run.npz", npz(&all, false), &options)?;
        Ok(data.trajectories()[0].input().at(&[0.5, 1.5, 4.0]).column(0).to_vec())
    };
    assert_eq!(input(&[("u", array![1.0, 2.0, 3.0, 4.0])], None).unwrap(), [1.0, 2.0, 4.0]);
    assert_eq!(input(&[("u", array![1.0, 2.0]), ("t_u", array![0.0, 3.5])], None).unwrap(), [1.0, 1.0, 2.0]);
    let switched = [("u", array![1.0, 2.0]), ("switch", array![0.0, 1.25])];
    assert_eq!(input(&switched, Some("switch")).unwrap(), [1.0, 2.0, 2.0]);
    assert_mentions(input(&switched, None), &["array \"u\"", "--input-time"]);
}

#[test]
fn a_forecast_needs_only_the_first_state_of_an_array() {
    let folder = Folder::new();
    let wave = complex(&flat(&[5]), &flat(&[5]));
    let real: Vec<f64> = (1..=5).map(f64::from).collect();
    for (fitted, first, expected) in [
        (npy_of(&field(&[4, 6])), field(&[4, 6]).index_axis_move(Axis(0), 0), flat(&[24]).row(0).to_vec()),
        (wave, Array::from(real.clone()).into_dyn(), [real, vec![0.0; 5]].concat()),
    ] {
        let options = with(|options| options.layout = Some(Layout::TimeRows));
        let data = folder.read("run.npz", npz(&[time(), ("u", fitted)], false), &options).unwrap();
        let mut options = inferred(&data, 1).read_options();
        options.first_state_only = true;
        let plan = folder.read("plan.npz", npz(&[time(), ("u0", npy_of(&first))], false), &options).unwrap();
        let run = &plan.trajectories()[0];
        assert_eq!((run.times(), run.initial_state().unwrap().to_vec()), (&TIMES[..], expected));
        assert_eq!(plan.account().state_source.replace("u0", "u"), data.account().state_source);
    }
}

#[test]
fn one_array_of_a_state_may_stop_at_its_first_value() {
    let (folder, x) = (Folder::new(), ("x", npy_of(&field(&[]))));
    let file = npz(&[time(), x.clone(), ("v", npy_of(&-field(&[])))], false);
    let data = folder.read("run.npz", file, &with(|options| options.states = vec!["x".into(), "v".into()])).unwrap();
    let mut options = inferred(&data, 1).read_options();
    options.first_state_only = true;
    let plan = folder.read("plan.npz", npz(&[time(), x, ("v", npy_of(&array![7.0]))], false), &options).unwrap();
    let run = &plan.trajectories()[0];
    assert_eq!((run.times(), run.initial_state().unwrap()), (&TIMES[..], array![1.0, 7.0]));
}

#[test]
fn a_scalar_or_a_field_named_t_is_no_time() {
    for arrays in
        [vec![("X", npy_of(&flat(&[2]).t())), ("T", npy_of(&array![[4.0]]))], vec![("T", npy_of(&flat(&[2]).t()))]]
    {
        let options = with(|options| (options.step, options.layout) = (Some(0.5), Some(Layout::TimeColumns)));
        let data = Folder::new().read("run.npz", npz(&arrays, false), &options).unwrap();
        assert_run(&data.trajectories()[0], &[0.0, 0.5, 1.0, 1.5, 2.0], &flat(&[2]));
        assert_round_trips(&data);
    }
}

#[test]
fn a_remembered_step_gives_way_to_a_files_own_times() {
    let folder = Folder::new();
    let options = with(|options| (options.step, options.states) = (Some(0.5), vec!["3".into()]));
    let model = inferred(&folder.read("run.txt", "7 1 8\n7 2 4\n7 3 2\n7 4 1\n", &options).unwrap(), 1);
    let read = |text| folder.read("new.txt", text, &model.read_options()).unwrap().trajectories()[0].clone();
    assert_run(&read("0 0 6\n0 0 3\n"), &[0.0, 0.5], &array![[6.0], [3.0]]);
    assert_run(&read("t x\n2 6\n5 3\n"), &[2.0, 5.0], &array![[6.0], [3.0]]);
}

/// A folder with a file for each of the numbers 0, 2, 4, 6 and 10, which do not sort as text.
fn snapshots(name: &str, contents: impl Fn(f64, Array1<f64>) -> Vec<u8>) -> Folder {
    let folder = Folder::new();
    for (time, state) in TIMES.into_iter().zip(flat(&[3]).outer_iter()) {
        folder.write(&name.replace('#', &(2.0 * time).to_string()), contents(time, state.to_owned()));
    }
    folder
}

#[test]
fn a_folder_of_snapshots_is_one_run_in_the_order_of_their_numbers() {
    let read = |folder: &Folder, options: ReadOptions| Dataset::read([folder.path("")], &options);
    let check = |folder: &Folder, options: ReadOptions| {
        let data = read(folder, options).unwrap();
        assert_eq!(data.trajectories().len(), 1);
        assert_run(&data.trajectories()[0], &TIMES, &flat(&[3]));
        assert_round_trips(&data);
        data
    };
    let stepped = || with(|options| options.step = Some(1.0));
    let vectors = snapshots("Re100_u#.npy", |_, state| npy_of(&state));
    assert_notes(&check(&vectors, stepped()), &["each file is one snapshot", "1 are missing"]);
    assert_mentions(read(&vectors, ReadOptions::default()), &["--dt", "--time name"]);
    let named = read(&vectors, with(|options| options.time = Some("name".into()))).unwrap();
    assert_eq!(named.trajectories()[0].times(), TIMES.map(|time| 2.0 * time));
    let runs = read(&vectors, with(|options| (options.step, options.snapshot_files) = (Some(1.0), Some(false))));
    assert_eq!(runs.unwrap().trajectories().len(), 5);
    vectors.write("time.npy", time().1);
    check(&vectors, ReadOptions::default());

    let archive = |time, state: Array1<f64>| {
        npz(&[("t", npy_of(&array![time])), ("u", npy_of(&state)), ("grid", npy_of(&array![0.0, 1.0]))], false)
    };
    assert_notes(&check(&snapshots("out#.npz", archive), ReadOptions::default()), &["left out \"grid\""]);
    let line = |_, state: Array1<f64>| format!("x,u\n0,{}\n0.5,{}\n1,{}\n", state[0], state[1], state[2]).into_bytes();
    check(&snapshots("line_#.csv", line), stepped());

    let tables = snapshots("step#.csv", |time, _| format!("t,a\n0,{time}\n1,2\n").into_bytes());
    assert_eq!(read(&tables, ReadOptions::default()).unwrap().trajectories().len(), 5);
}
