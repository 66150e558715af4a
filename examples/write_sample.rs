//! Writes `sample.csv`: a flow that sweeps a forcing downstream and amplifies it on the way, at 48
//! points and 601 times. The forcing is the column `u`.
//!
//! What happens downstream is decided by faint disturbances upstream, which POD modes hardly see.

use gasnitrom::ndarray::{Array1, Array2, Array3, Axis};
use gasnitrom::{Dataset, Dynamics, Input, Interpolation, Model, Result, Trajectory};

const POINTS: usize = 48;
const SPACING: f64 = 1.0 / (POINTS + 1) as f64;

fn bump(centre: f64, width: f64) -> Array1<f64> {
    Array1::from_shape_fn(POINTS, |point| (-(((point + 1) as f64 * SPACING - centre) / width).powi(2)).exp())
}

/// vₜ + (1 + v) vₓ = 0.02 vₓₓ + gain(x) v + source(x) u, with v = 0 at both ends.
fn flow() -> Result<Model> {
    let diffusion = 0.02 / (SPACING * SPACING);
    let mut linear = Array2::from_diag(&(bump(0.5, 0.25) * 7.0 - 2.0 * diffusion));
    let mut quadratic = Array3::zeros([POINTS; 3]);
    for left in 0..POINTS - 1 {
        for (here, there, sign) in [(left, left + 1, -1.0), (left + 1, left, 1.0)] {
            linear[[here, there]] = diffusion + sign / (2.0 * SPACING);
            quadratic[[here, there, there]] = sign / (6.0 * SPACING);
            quadratic[[here, here, there]] = sign / (6.0 * SPACING);
        }
    }
    let dynamics = Dynamics::new(linear, quadratic)?.with_input(bump(0.1, 0.05).insert_axis(Axis(1)) * 0.05)?;
    Model::new(Array2::eye(POINTS), Array2::eye(POINTS), dynamics)
}

fn main() -> Result<()> {
    let times: Vec<f64> = (0..=600).map(|step| f64::from(step) / 20.0).collect();
    let wave = |time: f64, index: i32| (0.8 * 1.37f64.powi(index) * time + f64::from(index * index)).sin();
    let forcing =
        Array2::from_shape_fn((times.len(), 1), |(step, _)| (0..8).map(|index| wave(times[step], index)).sum());
    let input = Input::sampled(times.clone(), forcing, Interpolation::Linear)?;
    let states = flow()?.forecast(&Array1::zeros(POINTS), &times, &input)?.states()?.clone();
    let names = (1..=POINTS).map(|point| format!("v{point}")).collect();
    Dataset::new(vec![Trajectory::new(times, states)?.with_input(input)])?
        .with_names(names, vec!["u".into()])?
        .save("sample.csv")?;
    println!("wrote sample.csv");
    Ok(())
}
