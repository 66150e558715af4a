//! NumPy, MATLAB and Parquet files, and folders.

use gasnitrom::ndarray::{Array2, array};
use gasnitrom::*;

use crate::support::*;

fn states() -> Array2<f64> {
    array![[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]]
}

fn time() -> (&'static str, Vec<u8>) {
    ("t", npy_of(&array![0.0, 1.0, 3.0]))
}

#[track_caller]
fn assert_standard(data: Result<Dataset>) {
    let data = data.unwrap();
    assert_eq!(data.trajectories()[0].times(), [0.0, 1.0, 3.0]);
    assert_eq!(data.trajectories()[0].states().unwrap(), states());
}

#[test]
fn every_type_order_and_orientation_gives_the_same_states() {
    type Encode = fn(f64) -> Vec<u8>;
    let kinds: [(&str, Encode); 8] = [
        ("<f8", |x| x.to_le_bytes().into()),
        (">f8", |x| x.to_be_bytes().into()),
        ("<f4", |x| (x as f32).to_le_bytes().into()),
        (">f4", |x| (x as f32).to_be_bytes().into()),
        ("<i8", |x| (x as i64).to_le_bytes().into()),
        (">i2", |x| (x as i16).to_be_bytes().into()),
        ("|u1", |x| vec![x as u8]),
        ("<c16", |x| [x.to_le_bytes(), 1e-15f64.to_le_bytes()].concat()),
    ];
    let (folder, options) = (Folder::new(), ReadOptions::default());
    folder.write("time.npy", time().1);
    for (kind, encode) in kinds {
        for (stored, fortran) in [states(), states().reversed_axes()]
            .into_iter()
            .flat_map(|stored| [(stored.clone(), false), (stored, true)])
        {
            let bytes: Vec<u8> =
                if fortran { stored.t() } else { stored.view() }.iter().flat_map(|&x| encode(x)).collect();
            let file = npy(kind, fortran, stored.shape(), &bytes);
            assert_standard(folder.read("run.npy", &file, &options));
            assert_standard(folder.read(
                "run.npz",
                npz(&[time(), ("u", file), ("grid", npy_of(&array![0.0, 1.0]))], fortran),
                &options,
            ));
        }
    }
}

/// Written by SciPy and pyarrow. The MATLAB files also hold a grid, an int32, text and a struct.
#[test]
fn files_from_other_programs_are_read() {
    for name in ["scipy_plain.mat", "scipy_compressed.mat", "pyarrow.parquet"] {
        assert_standard(Dataset::read([fixture(name)], &ReadOptions::default()));
    }
}

#[test]
fn a_saved_trajectory_reads_back_in_every_format() {
    let folder = Folder::new();
    let input = Input::sampled(vec![0.0, 3.0], array![[0.1], [0.7]], Interpolation::Linear).unwrap();
    let run = Trajectory::new(vec![0.0, 1.0, 3.0], states()).unwrap().with_input(input);
    let data = Dataset::new(vec![run])
        .unwrap()
        .with_names(vec!["=A1+1".into(), "two, \"words\"".into()], vec!["u".into()])
        .unwrap();
    let mut options = ReadOptions::default();
    options.inputs = vec!["u".into()];
    for name in ["out.csv", "out.tsv", "out.txt", "out.parquet"].into_iter().chain(array_files()) {
        data.trajectories()[0].save(folder.path(name)).unwrap();
        let back = Dataset::read([folder.path(name)], &options).unwrap();
        assert_eq!(back.trajectories()[0].input().at(&[3.0]), array![[0.7]]);
        assert!(array_files().any(|file| file == name) || back.state_names() == data.state_names(), "{name}");
        assert_standard(Ok(back));
    }
    assert!(std::fs::read_to_string(folder.path("out.csv")).unwrap().starts_with("t,'=A1+1,"));
}

#[test]
fn ambiguous_arrays_name_the_flag_that_settles_them() {
    let (folder, mut options) = (Folder::new(), ReadOptions::default());
    let square = array![[1.0, 2.0, 3.0], [4.0, 5.0, 6.0], [7.0, 8.0, 10.0]];
    let file = npz(&[time(), ("x", npy_of(&square))], false);
    assert_mentions(folder.read("run.npz", &file, &options), &["array \"x\"", "square", "--layout"]);
    assert_mentions(
        folder.read("run.npz", npz(&[time(), ("x", npy_of(&states())), ("y", npy_of(&states()))], false), &options),
        &["--state"],
    );
    assert_mentions(folder.read("run.npy", npy_of(&states()), &options), &["no times", "--dt"]);
    options.layout = Some(Layout::TimeColumns);
    assert_eq!(folder.read("run.npz", &file, &options).unwrap().trajectories()[0].states().unwrap(), square.t());
    (options.layout, options.step) = (None, Some(0.5));
    assert_mentions(folder.read("run.npy", npy_of(&states()), &options), &["3 × 2", "--layout"]);
}

#[test]
fn unusable_arrays_are_refused_with_their_cause() {
    let (folder, options) = (Folder::new(), ReadOptions::default());
    let with_states = |bytes| folder.read("run.npz", npz(&[time(), ("x", bytes)], true), &options);
    let complex: Vec<u8> = (0..12).flat_map(|x| f64::from(x).to_le_bytes()).collect();
    assert_mentions(
        with_states(npy_of(&array![[1.0, 2.0], [3.0, f64::INFINITY], [5.0, 6.0]])),
        &["run.npz", "array \"x\"", "snapshot 2, state 2", "inf"],
    );
    assert_mentions(with_states(npy_of(&(states() * f64::NAN))), &["every value of state 1"]);
    assert_mentions(with_states(npy_of(&Array2::ones((4, 2)))), &["3 times", "[4, 2]"]);
    assert_mentions(with_states(npy("|O", false, &[3, 2], &complex)), &["astype"]);
    assert_mentions(with_states(npy("<f8", false, &[3, 1 << 40], &complex)), &["truncated", "only 96"]);
    assert_mentions(with_states(npy("<f8", false, &[1 << 40, 1 << 40], &complex)), &["claims more data"]);
    let too_long = npz(&[time(), ("x", npy_of(&Array2::ones((2, 4)))), ("u", npy_of(&array![1.0, 2.0, 4.0]))], false);
    assert_mentions(folder.read("run.npz", too_long, &options), &["no matrix matches", "[2, 4]"]);
    assert_mentions(
        folder.read("run.h5", b"\x89HDF\r\n\x1a\n....", &options),
        &["run.h5", if cfg!(feature = "hdf5") { "damaged" } else { "feature" }],
    );
    assert_mentions(folder.read("run.mat", b"# Created by Octave", &options), &["-v7"]);
    assert_mentions(folder.read("run.nc", b"CDF\x01....", &options), &["classic", "nccopy"]);
}

#[test]
fn the_nitrom_layout_is_fitted_with_its_forcing_and_derivatives() {
    let folder = Folder::new();
    folder.write("time.npy", npy_of(&gasnitrom::ndarray::Array1::from(times(6.0, 30))));
    folder.write("LICENSE", "not data");
    let system = whole(
        Dynamics::new(oscillator().dynamics().linear().clone(), gasnitrom::ndarray::Array3::zeros([3; 3])).unwrap(),
    );
    for (index, forcing) in [array![1.0, 0.0, 0.5], array![0.0, -2.0, 1.0]].into_iter().enumerate() {
        let forced = whole(system.dynamics().clone().with_constant(forcing.clone()).unwrap());
        let states =
            simulate(&forced, array![0.0, 0.0, 0.0], times(6.0, 30), Input::none()).states().unwrap().into_owned();
        folder.write(&format!("traj_00{index}.npy"), npy_of(&states.t()));
        folder.write(&format!("deriv_00{index}.npy"), npy_of(&system.dynamics().linear().dot(&states.t())));
        folder.write(&format!("forcing_00{index}.npy"), npy_of(&forcing));
        folder.write(&format!("weight_00{index}.npy"), npy_of(&array![2.0 + index as f64]));
    }
    let data = Dataset::read([folder.path("")], &ReadOptions::default()).unwrap();
    let mut options = FitOptions::new(3);
    options.method = Method::OpInf;
    let model = fit(&data, &options).unwrap().model;
    assert_eq!((data.trajectories().len(), model.inputs()), (2, 0));
    assert!(data.trajectories().iter().all(|run| model.evaluate(run).unwrap().error < 1e-6));
}

#[test]
fn a_streamed_file_gives_the_same_model_as_one_in_memory() {
    // More values than one block holds, in both orientations.
    let (folder, grid) = (Folder::new(), times(4.0, 24));
    let field = Array2::from_shape_fn((24, 100_000), |(step, point)| {
        (-0.3 * grid[step]).exp() * (1e-4 * point as f64 - grid[step]).sin()
    });
    folder.write("time.npy", npy_of(&gasnitrom::ndarray::Array1::from(grid.clone())));
    let mut options = FitOptions::new(2);
    options.method = Method::OpInf;
    let in_memory =
        fit(&Dataset::new(vec![Trajectory::new(grid, field.clone()).unwrap()]).unwrap(), &options).unwrap().model;
    for stored in [field.view(), field.t()] {
        let data = folder.read("run.npy", npy_of(&stored), &ReadOptions::default()).unwrap();
        assert!(fit(&data, &options).unwrap().model == in_memory);
        assert!(in_memory.evaluate(&data.trajectories()[0]).unwrap().error < 1e-4);
    }
}

#[test]
fn an_extension_that_is_not_written_is_refused() {
    let (folder, run) = (Folder::new(), Trajectory::new(vec![0.0, 1.0, 3.0], states()).unwrap());
    for name in ["out.nc", "out.csv.gz", "out.xlsx", "out.vtk"] {
        assert_mentions(run.save(folder.path(name)), &[name, "cannot be written as"]);
        assert_mentions(
            report::Table::default().numbers("a", [1.0]).write(folder.path(name)),
            &["cannot be written as"],
        );
        assert!(!folder.path(name).exists());
    }
}

#[test]
fn names_that_a_format_must_respell_stay_apart() {
    let folder = Folder::new();
    let options = with(|options| options.inputs = ["u-1", "u_1", "u 1", "x", "f [m/s]"].map(String::from).into());
    let table = "Time (s),a,b,u-1,u_1,u 1,x,f [m/s]\n0,1,2,1,2,3,4,5\n1,3,4,1,2,3,4,5\n3,5,6,1,2,3,4,5\n";
    let data = folder.read("run.csv", table, &options).unwrap();
    for name in array_files() {
        data.save(folder.path(name)).unwrap();
        let back = Dataset::read([folder.path(name)], &options).unwrap();
        assert_eq!(back.trajectories()[0].input().at(&[1.0]), array![[1.0, 2.0, 3.0, 4.0, 5.0]], "{name}");
        assert_standard(Ok(back));
    }
}

#[test]
fn a_model_saved_for_matlab_is_a_matlab_file_and_reads_back() {
    let folder = Folder::new();
    let scalar = whole(Dynamics::new(array![[-1.0]], array![[[0.5]]]).unwrap());
    let named =
        folder.read("run.csv", "t,α,𝛽\n0,1,2\n1,0.5,1.2\n2,0.2,0.8\n3,0.1,0.5\n", &ReadOptions::default()).unwrap();
    for model in [oscillator(), scalar, Model::load(fixture("model_v1.npz")).unwrap(), inferred(&named, 1)] {
        model.save(folder.path("model.mat")).unwrap();
        assert!(std::fs::read(folder.path("model.mat")).unwrap().starts_with(b"MATLAB 5.0"));
        assert_eq!(Model::load(folder.path("model.mat")).unwrap(), model);
    }
    assert_eq!(Dataset::read([folder.path("")], &ReadOptions::default()).unwrap().trajectories().len(), 1);
}

/// Written by SciPy and, as v7.3, by hdf5storage. `cells` has a row `{t, x}` for each of two runs, `runs` is a
/// struct array of the same, and `sol.inner` is a struct of the first. `z` is complex, with the shape 2 × 1 × 3.
#[test]
fn structs_and_cells_are_read_from_either_version() {
    for name in ["scipy_nested.mat"].into_iter().chain(cfg!(feature = "hdf5").then_some("nested_v73.mat")) {
        let read = |state: &str, time: Option<&str>| {
            Dataset::read(
                [fixture(name)],
                &with(|options| (options.states, options.time) = (vec![state.into()], time.map(String::from))),
            )
        };
        assert_standard(read("sol.inner.x", None));
        for state in ["cells{2}", "runs.x"] {
            let data = read(state, Some("cells{1}").filter(|_| state.starts_with("cells"))).unwrap();
            assert_eq!(data.trajectories().len(), 2);
            assert_run(&data.trajectories()[1], &[0.0, 2.0, 6.0], &(states() * 10.0));
            assert_standard(Ok(data));
        }
        let complex = read("z", Some("sol.inner.t")).unwrap();
        assert_eq!(complex.trajectories()[0].states().unwrap().row(1), array![3.0, 4.0, -3.0, -4.0]);
        assert_mentions(read("label", None), &["array \"label\"", "text"]);
    }
}

/// Written by pandas: times with a zone as the index, a category that names the run, and durations.
#[test]
fn dates_and_categories_are_read_from_parquet_and_numpy() {
    for time in ["when", "lag"].map(|name| Some(name.to_owned())) {
        let data = Dataset::read([fixture("pandas_dates.parquet")], &with(|options| options.time = time)).unwrap();
        assert_eq!(data.trajectories().len(), 2);
        assert_standard(Ok(data));
    }
    for (kind, ticks) in [
        ("<M8[ns]", [0, 1_000_000_000, 3_000_000_000].map(|ns| ns + 1_700_000_000_123_456_789_i64)),
        ("<m8[ms]", [0, 1000, 3000]),
    ] {
        let stamps = npy(kind, false, &[3], &ticks.map(i64::to_le_bytes).concat());
        assert_standard(Folder::new().read(
            "run.npz",
            npz(&[("stamp", stamps), ("x", npy_of(&states()))], true),
            &ReadOptions::default(),
        ));
    }
}

/// Written by openpyxl: a sheet of notes, a sheet with a title and dates, and one with twice the states.
#[cfg(feature = "xlsx")]
#[test]
fn a_workbook_gives_the_sheet_that_is_asked_for() {
    let read = |sheet: Option<&str>| {
        Dataset::read([fixture("openpyxl.xlsx")], &with(|options| options.sheet = sheet.map(String::from)))
    };
    assert_mentions(read(None), &["\"Dated\", \"Doubled\"", "--sheet"]);
    assert_notes(&read(Some("dated")).unwrap(), &["left out \"Notes\", \"Doubled\""]);
    assert_standard(read(Some("dated")));
    assert_run(&read(Some("3")).unwrap().trajectories()[0], &[0.0, 0.125, 3.0], &(states() * 2.0));
}

#[test]
fn gzipped_files_are_unpacked() {
    assert_standard(Folder::new().read("run.csv.gz", gzip(b"t,a,b\n0,1,2\n1,3,4\n3,5,6\n"), &ReadOptions::default()));
}

#[test]
fn a_small_file_that_expands_past_a_limit_is_refused() {
    let (folder, options) = (Folder::new(), ReadOptions::default());
    let bomb = gzip(&b"0,0\n".repeat(1 << 20)).repeat(limits::MAX_UNPACKED_BYTES / (1 << 22) + 1);
    assert_mentions(folder.read("run.csv.gz", bomb, &options), &["run.csv.gz", "limit"]);
    assert_mentions(folder.read("run.dat", "VARIABLES = t a\nZONE F=BLOCK\n9000000000*0\n", &options), &["limit"]);

    // A compressed MATLAB variable that declares 2³⁰ bytes, of which none need be there.
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
    let mut packer = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
    std::io::Write::write_all(&mut packer, &words(&[14, 1 << 30, 6, 8, 8, 0, 5, 8, 1 << 30, 1, 0x1_0001, 120]))
        .unwrap();
    let packed = packer.finish().unwrap();
    let file = [&[b' '; 124][..], b"\x00\x01IM", &words(&[15, packed.len() as u32]), &packed].concat();
    assert_mentions(folder.read("run.mat", file, &with(|options| options.step = Some(1.0))), &["array \"x\"", "limit"]);
}
