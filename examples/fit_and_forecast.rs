//! Fits the first two thirds of a trajectory, and forecasts the rest.
//!
//! `cargo run --example fit_and_forecast`, once `write_sample` has made its data.

use gasnitrom::{Dataset, Fit, FitOptions, ReadOptions, fit};

fn main() -> gasnitrom::Result<()> {
    let mut reading = ReadOptions::default();
    reading.inputs = vec!["u".to_owned()];
    let data = Dataset::read(["sample.csv"], &reading)?;
    let run = &data.trajectories()[0];
    let split = run.times()[run.times().len() * 2 / 3];

    let Fit { model, report, .. } = fit(&data.window(f64::NEG_INFINITY, split)?, &FitOptions::new(5))?;
    println!("the fit is {}", report.verdict);
    model.save("model.npz")?;
    println!("error after t = {split}: {:.2}%", 100.0 * model.evaluate_from(run, split)?.error);
    Ok(())
}
