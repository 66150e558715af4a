//! Small systems and files that several tests share.

use std::io::Write;
use std::path::{Path, PathBuf};

use gasnitrom::ndarray::{Array1, Array2, Array3, Array4, ArrayRef, Dimension, array};
use gasnitrom::*;
use proptest::test_runner::{Config, RngSeed};
use tempfile::TempDir;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2026), failure_persistence: None, ..Default::default() }
}

pub fn norm<D: Dimension>(array: &ArrayRef<f64, D>) -> f64 {
    array.pow2().sum().sqrt()
}

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

pub fn whole(dynamics: Dynamics) -> Model {
    Model::new(Array2::eye(dynamics.rank()), Array2::eye(dynamics.rank()), dynamics).unwrap()
}

/// A damped oscillator that trades energy with a third state, with one input.
pub fn oscillator() -> Model {
    let mut quadratic = Array3::zeros([3; 3]);
    (quadratic[[0, 0, 2]], quadratic[[2, 0, 0]]) = (-0.8, 0.8);
    let linear = array![[-0.2, 1.0, 0.0], [-1.0, -0.2, 0.0], [0.0, 0.0, -0.7]];
    whole(Dynamics::new(linear, quadratic).unwrap().with_input(array![[0.0], [1.0], [0.3]]).unwrap())
}

pub fn times(end: f64, count: usize) -> Vec<f64> {
    Array1::linspace(0.0, end, count).to_vec()
}

pub fn simulate(model: &Model, initial: Array1<f64>, times: Vec<f64>, input: Input) -> Trajectory {
    let states = model.forecast(&initial, &times, &input).unwrap().states().unwrap().clone();
    Trajectory::new(times, states).unwrap().with_input(input)
}

/// A few sinusoids about a level for each input, sampled at these times. Each `phase` gives others.
pub fn waves(times: &[f64], levels: &[f64], phase: f64) -> Input {
    let sample = |(row, input): (usize, usize)| {
        let wave = |rate: f64| (rate * (1.0 + 0.23 * input as f64) * times[row] + phase * rate + input as f64).sin();
        levels[input] + 0.2 * [0.13, 0.41, 0.93, 1.71].map(wave).iter().sum::<f64>()
    };
    Input::sampled(times.to_vec(), Array2::from_shape_fn((times.len(), levels.len()), sample), Interpolation::Linear)
        .unwrap()
}

/// Two rooms at about 30 degrees, of which the first is heated.
pub fn rooms() -> Model {
    let dynamics = Dynamics::new(array![[-0.6, 0.4], [0.15, -0.2]], Array3::zeros([2; 3])).unwrap();
    whole(dynamics.with_input(array![[2.0], [0.0]]).unwrap()).with_offset(array![30.0, 30.0]).unwrap()
}

/// A model's run of 400 snapshots from its offset, under [`waves`].
pub fn driven_run(model: &Model, levels: &[f64], phase: f64) -> Trajectory {
    let grid = times(120.0, 400);
    simulate(model, model.offset().clone(), grid.clone(), waves(&grid, levels, phase))
}

/// Three unforced runs of the oscillator, of different lengths, steps and start times.
pub fn decaying_runs() -> Vec<Trajectory> {
    let run = |(index, initial): (usize, [f64; 3])| {
        let times = (0..50 + 7 * index)
            .map(|step| 3.0 * index as f64 + 0.15 * step as f64 + 0.03 * (step as f64).sin())
            .collect();
        simulate(&oscillator(), Array1::from(initial.to_vec()), times, Input::none())
    };
    [[1.0, 0.0, 0.5], [-0.6, 1.2, -0.4], [0.3, -0.9, 1.0]].into_iter().enumerate().map(run).collect()
}

/// A short, fixed recipe, for tests that are not about the automatic one.
pub fn brief(rank: usize) -> FitOptions {
    let mut options = FitOptions::new(rank);
    options.recipe.starts = vec![Start::Pod];
    options.recipe.stabilization = Some(Stabilization::Lyapunov);
    options.recipe.stages = [10, 1000].map(|horizon| Stage::new(horizon, Optimizer::Lbfgs { iterations: 100 })).into();
    options.recipe.penalty = Some(1e-9);
    options
}

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    pub fn read(&self, name: &str, bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Dataset> {
        Dataset::read([self.write(name, bytes)], options)
    }
}

#[track_caller]
pub fn assert_mentions<T>(result: Result<T>, phrases: &[&str]) {
    let message = result.err().expect("an error").to_string();
    assert!(phrases.iter().all(|phrase| message.contains(phrase)), "{message:?} lacks one of {phrases:?}");
}

/// A `.npy` file, written here so that the reader is not tested against its own writer.
pub fn npy(kind: &str, fortran: bool, shape: &[usize], data: &[u8]) -> Vec<u8> {
    let shape: String = shape.iter().map(|extent| format!("{extent},")).collect();
    let header = format!(
        "{{'descr': '{kind}', 'fortran_order': {}, 'shape': ({shape}), }}\n",
        if fortran { "True" } else { "False" }
    );
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

pub fn npy_of<D: Dimension>(array: &ArrayRef<f64, D>) -> Vec<u8> {
    npy("<f8", false, array.shape(), &array.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>())
}

pub fn npz(arrays: &[(&str, Vec<u8>)], compressed: bool) -> Vec<u8> {
    let method = if compressed { zip::CompressionMethod::Deflated } else { zip::CompressionMethod::Stored };
    let mut writer = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in arrays {
        writer
            .start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default().compression_method(method))
            .unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

/// A name in each format of named arrays that is written.
pub fn array_files() -> impl Iterator<Item = &'static str> {
    ["out.npz", "out.mat"].into_iter().chain(cfg!(feature = "hdf5").then_some("out.h5"))
}

pub fn with(change: impl FnOnce(&mut ReadOptions)) -> ReadOptions {
    let mut options = ReadOptions::default();
    change(&mut options);
    options
}

/// A quick fit, for tests that are about files.
pub fn inferred(data: &Dataset, rank: usize) -> Model {
    let mut options = FitOptions::new(rank);
    options.method = Method::OpInf;
    options.recipe.penalty = Some(1e-6);
    fit(data, &options).unwrap().model
}

#[track_caller]
pub fn assert_run(run: &Trajectory, times: &[f64], states: &Array2<f64>) {
    assert_eq!((run.times(), &run.states().unwrap().into_owned()), (times, states));
}

#[track_caller]
pub fn assert_notes(data: &Dataset, phrases: &[&str]) {
    let notices = data.notices().join("\n");
    assert!(phrases.iter().all(|phrase| notices.contains(phrase)), "{notices:?} lacks one of {phrases:?}");
}

pub fn dataset(runs: Vec<Trajectory>) -> Dataset {
    Dataset::new(runs).unwrap()
}

/// A run with uniform noise of this deviation.
pub fn noisy(run: &Trajectory, deviation: f64) -> Trajectory {
    use rand::{RngExt, SeedableRng};
    let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(5);
    let states = run.states().unwrap().mapv(|value| value + deviation * 3f64.sqrt() * random.random_range(-1.0..1.0));
    run.with_states(run.times().to_vec(), states).unwrap()
}

pub fn lorenz() -> Model {
    let mut quadratic = Array3::zeros([3; 3]);
    (quadratic[[1, 0, 2]], quadratic[[2, 0, 1]]) = (-1.0, 1.0);
    whole(Dynamics::new(array![[-10.0, 10.0, 0.0], [28.0, -1.0, 0.0], [0.0, 0.0, -8.0 / 3.0]], quadratic).unwrap())
}

/// The mean-field model of a wake, moved off the origin.
pub fn mean_field() -> Model {
    let mut quadratic = Array3::zeros([3; 3]);
    (quadratic[[0, 0, 2]], quadratic[[1, 1, 2]], quadratic[[2, 0, 0]], quadratic[[2, 1, 1]]) = (-1.0, -1.0, 1.0, 1.0);
    let dynamics = Dynamics::new(array![[0.2, -1.0, 0.0], [1.0, 0.2, 0.0], [0.0, 0.0, -1.0]], quadratic).unwrap();
    whole(dynamics).with_offset(array![1.0, -2.0, 0.5]).unwrap()
}

/// x″ = −x + (1 − x²) x′.
pub fn van_der_pol() -> Model {
    let mut cubic = Array4::zeros([2; 4]);
    cubic[[1, 0, 0, 1]] = -1.0;
    whole(Dynamics::new(array![[0.0, 1.0], [-1.0, 1.0]], Array3::zeros([2; 3])).unwrap().with_cubic(cubic).unwrap())
}

/// A run of x″ = −stiffness · x − damping · x′ from x = 1, whose one input is the stiffness.
pub fn spring(stiffness: f64, damping: f64) -> Trajectory {
    let model = whole(Dynamics::new(array![[0.0, 1.0], [-stiffness, -damping]], Array3::zeros([2; 3])).unwrap());
    simulate(&model, array![1.0, 0.0], times(10.0, 101), Input::none()).with_input(Input::constant(&[stiffness]))
}

/// The first state of a run alone.
pub fn first_sensor(run: &Trajectory) -> Trajectory {
    let states = run.states().unwrap().select(gasnitrom::ndarray::Axis(1), &[0]);
    Trajectory::new(run.times().to_vec(), states).unwrap().with_input(run.input().clone())
}

/// A wave of period 2π that is seen through its first and second harmonics, at six points.
pub fn harmonics(amplitude: f64) -> Trajectory {
    let grid = times(12.0, 90);
    let state = |(row, point): (usize, usize)| {
        let (size, phase) =
            (amplitude * (-0.1 * grid[row]).exp(), grid[row] - point as f64 * std::f64::consts::TAU / 6.0);
        size * phase.cos() + 0.2 * size * size * (2.0 * phase).cos()
    };
    Trajectory::new(grid.clone(), Array2::from_shape_fn((90, 6), state)).unwrap()
}

pub fn transformed(
    runs: &[Trajectory],
    time: impl Fn(f64) -> f64,
    states: impl Fn(Array2<f64>) -> Array2<f64>,
) -> Dataset {
    let transform = |run: &Trajectory| {
        Trajectory::new(run.times().iter().map(|&t| time(t)).collect(), states(run.states().unwrap().into_owned()))
            .unwrap()
    };
    dataset(runs.iter().map(transform).collect())
}

pub fn worst_error(model: &Model, data: &Dataset) -> f64 {
    data.trajectories().iter().map(|run| model.evaluate(run).unwrap().error).fold(0.0, f64::max)
}

/// A run of the oscillator as a field of so many points, which decays to `level`.
pub fn field_of(run: &Trajectory, points: usize, level: f64) -> Array2<f64> {
    let shapes = Array2::from_shape_fn((3, points), |(mode, point)| ((mode + 1) as f64 * 1e-3 * point as f64).sin());
    run.states().unwrap().dot(&shapes) + level
}

/// The bytes that a shell's children have read, from its `/proc/$$/io`.
#[cfg(target_os = "linux")]
pub fn bytes_read(account: &Path) -> f64 {
    let text = std::fs::read_to_string(account).unwrap();
    text.lines().find_map(|line| line.strip_prefix("rchar: ")).unwrap().parse().unwrap()
}
