//! How well a model's bands hold the truth.

use gasnitrom::{Model, Trajectory};
use ndarray::s;

use crate::Result;

const LEVEL: f64 = 0.9;

#[derive(Clone, Copy)]
pub(super) struct Coverage {
    /// The share of the true values within the bands.
    pub share: f64,
    /// The bands' mean half-width, over the one that would hold as large a share of the errors as they should.
    pub width_to_error: f64,
}

impl Coverage {
    /// Of each run's forecast, from this time on.
    pub fn of(model: &Model, runs: &[Trajectory], from: f64) -> Result<Self> {
        let (mut errors, mut half_widths) = (Vec::new(), Vec::new());
        for run in runs {
            let bands = model.bands(model.evaluate(run)?.latent.states()?, run.times(), LEVEL, None)?;
            let scored = s![run.times().partition_point(|&time| time < from).., ..];
            errors.extend(((&bands.low + &bands.high) * 0.5 - run.states()?).slice(scored).abs());
            half_widths.extend(&(bands.high - bands.low).slice(scored) * 0.5);
        }
        let count = errors.len() as f64;
        let share =
            errors.iter().zip(&half_widths).filter(|(error, half_width)| error <= half_width).count() as f64 / count;
        errors.sort_by(f64::total_cmp);
        Ok(Self { share, width_to_error: half_widths.iter().sum::<f64>() / count / errors[(LEVEL * count) as usize] })
    }
}
