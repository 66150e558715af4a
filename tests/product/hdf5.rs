//! HDF5 and NetCDF-4.

use gasnitrom::ndarray::{Array2, array};
use gasnitrom::*;
use hdf5_writer::{DatasetBuilder, FILTER_DEFLATE, FilterDescription, Hdf5Builder, WriteOptions};

use crate::support::*;

fn file(datasets: impl IntoIterator<Item = DatasetBuilder>) -> Vec<u8> {
    let builder = datasets.into_iter().fold(Hdf5Builder::new(), Hdf5Builder::dataset);
    builder.into_plan().unwrap().encode(WriteOptions::default()).unwrap()
}

fn dataset(name: &str, shape: &[u64], values: &[f64]) -> DatasetBuilder {
    DatasetBuilder::typed_data(name, shape, values).unwrap()
}

/// Written by h5py. `flow` has 3 × 8 × 2 fields that count up in steps of 1 for each time, in several encodings.
#[test]
fn chunks_filters_and_types_give_the_same_field() {
    let expected = Array2::from_shape_fn((3, 16), |(time, point)| (time + point % 2) as f64);
    for name in ["gzip", "lzf", "/flow/big_endian"] {
        let data = Dataset::read([fixture("h5py.h5")], &with(|options| options.states = vec![name.into()])).unwrap();
        assert_run(&data.trajectories()[0], &[0.0, 1.0, 3.0], &expected);
        assert_notes(&data, &["\"title\" (it holds text)"]);
    }
}

/// Written by netCDF4. `u` is square, with time as its second dimension. It is packed into integers, and one is masked.
#[test]
fn netcdf_names_its_time_axis_and_marks_what_is_missing() {
    let data = Dataset::read([fixture("netcdf4.nc")], &ReadOptions::default()).unwrap();
    assert_run(&data.trajectories()[0], &[0.0, 1.0, 3.0], &array![[1.0, 1.5, 2.0], [9.0, 2.5, 9.0], [4.0, 4.5, 5.0]]);
    assert!(data.trajectories()[0].readings().unwrap()[[1, 1]].is_nan());
    assert_notes(&data, &["1 missing reading"]);
    assert_eq!(data.account().runs[0].time_source, "\"time\", in days since 2000-01-01");
}

#[test]
fn numbered_groups_are_runs_or_snapshots() {
    let folder = Folder::new();
    let run = |number: f64| {
        [
            dataset(&format!("case{number}/t"), &[2], &[0.0, number]),
            dataset(&format!("case{number}/x"), &[2], &[number, 7.0]),
        ]
    };
    let runs = folder.read("runs.h5", file([10.0, 2.0].into_iter().flat_map(run)), &ReadOptions::default()).unwrap();
    assert_run(&runs.trajectories()[1], &[0.0, 10.0], &array![[10.0], [7.0]]);
    let one =
        Dataset::read([folder.path("runs.h5")], &with(|options| options.states = vec!["case2/x".into()])).unwrap();
    assert_eq!(one.trajectories().iter().map(Trajectory::times).collect::<Vec<_>>(), [[0.0, 2.0]]);

    let step = |number: f64| {
        [
            dataset(&format!("{number}/time"), &[1], &[number / 2.0]),
            dataset(&format!("{number}/u"), &[2], &[number, 7.0]),
        ]
    };
    let steps =
        folder.read("steps.h5", file([10.0, 2.0, 3.0].into_iter().flat_map(step)), &ReadOptions::default()).unwrap();
    assert_run(&steps.trajectories()[0], &[1.0, 1.5, 5.0], &array![[2.0, 7.0], [3.0, 7.0], [10.0, 7.0]]);
}

#[test]
fn a_large_field_is_streamed_from_plain_and_compressed_files() {
    // More values than are read at once, with time as the last axis.
    let (times, shape) = ([0.0, 1.0, 2.0, 4.0, 8.0], [900, 1000, 5]);
    let values: Vec<f64> = (0..4_500_000).map(|index| f64::from(index % 1013)).collect();
    let deflate = FilterDescription { id: FILTER_DEFLATE, name: None, client_data: vec![1] };
    let plain = dataset("u", &shape, &values);
    for field in [plain.clone(), plain.chunked([400, 700, 2]).filter(deflate)] {
        let folder = Folder::new();
        let data = folder.read("run.h5", file([dataset("t", &[5], &times), field]), &ReadOptions::default()).unwrap();
        assert!(format!("{data:?}").contains("Disk"));
        let later = data.trajectories()[0].window(2.0, 4.0).unwrap();
        assert!(
            later.states().unwrap().indexed_iter().all(|((time, point), &value)| value == values[5 * point + time + 2])
        );
    }
}

/// Written by h5py: `huge` declares 2⁴⁰ values and has none.
#[test]
fn a_small_file_that_declares_a_huge_array_is_refused() {
    let options = with(|options| (options.states, options.time) = (vec!["huge".into()], Some("flow/t".into())));
    assert_mentions(Dataset::read([fixture("h5py.h5")], &options), &["array \"huge\"", "limit"]);
}
