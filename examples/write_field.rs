//! Writes `field.npy`, a large file to time `fit` on: ten damped travelling waves, with a row for each time.
//!
//! Its arguments are the numbers of snapshots and of states. The step is 0.05.

use std::error::Error;
use std::f64::consts::TAU;
use std::fs::File;
use std::io::BufWriter;

use gasnitrom::ndarray::{Array1, Array2};
use npyz::WriterBuilder;

const WAVES: usize = 10;

fn main() -> Result<(), Box<dyn Error>> {
    let size = |place: usize, default: usize| std::env::args().nth(place).map_or(Ok(default), |text| text.parse());
    let (snapshots, states) = (size(1, 500)?, size(2, 400_000)?);
    // Each wave is a sine and a cosine.
    let wave = |mode: usize| (mode / 2 + 1) as f64;
    let cycle = |mode: usize, phase: f64| if mode.is_multiple_of(2) { phase.sin() } else { phase.cos() };
    let shapes = Array2::from_shape_fn((states, 2 * WAVES), |(state, mode)| {
        cycle(mode, TAU * wave(mode) * state as f64 / states as f64) / wave(mode).powi(3)
    });

    let (file, shape) = (BufWriter::new(File::create("field.npy")?), [snapshots as u64, states as u64]);
    let mut writer = npyz::WriteOptions::<f64>::new().default_dtype().shape(&shape).writer(file).begin_nd()?;
    for time in (0..snapshots).map(|step| 0.05 * step as f64) {
        let amplitude = |mode: usize| (-0.05 * time).exp() * cycle(mode, wave(mode).sqrt() * time);
        writer.extend(shapes.dot(&Array1::from_shape_fn(2 * WAVES, amplitude)))?;
    }
    Ok(writer.finish()?)
}
