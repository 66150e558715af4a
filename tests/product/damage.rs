//! Damaged files give an error or a result, never a panic.

use gasnitrom::ndarray::array;
use gasnitrom::*;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::support::*;

#[derive(Clone, Debug)]
enum Damage {
    Truncate(Index),
    Overwrite(Index, Vec<u8>),
    Insert(Index, Vec<u8>),
}

fn damages() -> impl Strategy<Value = Vec<Damage>> {
    let bytes = || {
        prop::collection::vec(prop_oneof![any::<u8>(), prop::sample::select(b"\x00\xff\x7f9,.\n\"e-".as_slice())], 1..5)
    };
    let damage = prop_oneof![
        1 => any::<Index>().prop_map(Damage::Truncate),
        5 => (any::<Index>(), bytes()).prop_map(|(at, bytes)| Damage::Overwrite(at, bytes)),
        1 => (any::<Index>(), bytes()).prop_map(|(at, bytes)| Damage::Insert(at, bytes)),
    ];
    prop::collection::vec(damage, 1..3)
}

fn apply(mut file: Vec<u8>, damages: &[Damage]) -> Vec<u8> {
    for damage in damages {
        let length = file.len();
        match damage {
            Damage::Truncate(at) => file.truncate(at.index(length + 1)),
            Damage::Overwrite(at, bytes) => {
                file[at.index(length + 1)..].iter_mut().zip(bytes).for_each(|(old, new)| *old = *new)
            }
            Damage::Insert(at, bytes) => {
                drop(file.splice(at.index(length + 1)..at.index(length + 1), bytes.iter().copied()))
            }
        }
    }
    file
}

fn samples() -> Vec<(&'static str, Vec<u8>)> {
    let (time, states) = (npy_of(&array![0.0, 1.0, 3.0]), npy_of(&array![[1.0, 2.0], [3.0, 4.0], [5.0, 7.0]]));
    let table = "Title\nt;a;\"b\"\n0;1,5;2\n0,5;1,0D-3;3\n1;2;4\n1,5;1;1\n";
    let mut samples = vec![
        ("run.csv", table.as_bytes().to_vec()),
        ("run.txt", table.replace(';', " ").encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("run.npy", states.clone()),
        ("stored.npz", npz(&[("t", time.clone()), ("x", states.clone())], false)),
        ("deflated.npz", npz(&[("t", time), ("x", states)], true)),
    ];
    samples.push(("run.csv.gz", gzip(table.as_bytes())));
    samples.push(("dates.csv", b"run,date,a\nA,2024-01-02 10:00:00Z,1\nA,3/1/24 1:00 PM,2\nA,4-Jan-2024,3\n".to_vec()));
    let texts = crate::layouts::SAMPLES.into_iter().chain(crate::solvers::SAMPLES).chain(crate::solvers::FIELDS);
    samples.extend(texts.map(|(name, text)| (name, text.into())));
    samples.push(("version4.mat", crate::solvers::version4()));
    samples.push((
        "list.pvd",
        b"<VTKFile type='Collection'><Collection><DataSet timestep='0' file='list.pvd'/></Collection></VTKFile>"
            .to_vec(),
    ));
    samples.extend(
        ["scipy_plain.mat", "scipy_compressed.mat", "pyarrow.parquet"]
            .map(|name| (name, std::fs::read(fixture(name)).unwrap())),
    );
    samples
}

/// Files that hold several data sets, with the options that choose one.
fn containers() -> Vec<(&'static str, ReadOptions)> {
    let state = |name: &str| with(|options| options.states = vec![name.into()]);
    vec![
        ("scipy_nested.mat", state("runs.x")),
        ("nested_v73.mat", state("runs.x")),
        ("h5py.h5", state("flow/gzip")),
        ("h5py.h5", state("flow/lzf")),
        ("netcdf4.nc", ReadOptions::default()),
        ("pandas_dates.parquet", with(|options| options.time = Some("when".into()))),
        ("openpyxl.xlsx", with(|options| options.sheet = Some("Dated".into()))),
    ]
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn damaged_data_are_refused_by_name_or_fitted(damages in damages()) {
        let folder = Folder::new();
        folder.write("time.npy", npy_of(&array![0.0, 1.0, 3.0]));
        let mut options = FitOptions::new(1);
        options.method = Method::OpInf;
        options.recipe.penalty = Some(1e-3);
        for (name, bytes) in samples() {
            match folder.read(name, apply(bytes, &damages), &ReadOptions::default()) {
                Ok(data) => drop(fit(&data, &options)),
                Err(error) => prop_assert!(error.to_string().contains(name), "{error}"),
            }
        }
    }

    #[test]
    fn damaged_containers_are_refused_by_name_or_read(damages in damages()) {
        let folder = Folder::new();
        for (name, options) in containers() {
            match folder.read(name, apply(std::fs::read(fixture(name)).unwrap(), &damages), &options) {
                Ok(data) => prop_assert!(data.trajectories().iter().all(|run| run.states().is_ok())),
                Err(error) => prop_assert!(error.to_string().contains(name), "{error}"),
            }
        }
    }

    #[test]
    fn a_damaged_matlab_model_is_refused_by_name_or_read(damages in damages()) {
        let folder = Folder::new();
        oscillator().save(folder.path("model.mat")).unwrap();
        match Model::load(folder.write("model.mat", apply(std::fs::read(folder.path("model.mat")).unwrap(), &damages))) {
            Ok(model) => prop_assert_eq!(model.rank(), 3),
            Err(error) => prop_assert!(error.to_string().contains("model.mat"), "{error}"),
        }
    }

    #[test]
    fn a_damaged_model_is_refused_or_unchanged(damages in damages()) {
        let original = fixture("model_v1.npz");
        let folder = Folder::new();
        match Model::load(folder.write("model.npz", apply(std::fs::read(&original).unwrap(), &damages))) {
            Ok(model) => prop_assert_eq!(model.dynamics().clone(), Model::load(original).unwrap().dynamics().clone()),
            Err(error) => prop_assert!(error.to_string().contains("model.npz"), "{error}"),
        }
    }
}
