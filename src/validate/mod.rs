//! The errors of a model's forecasts against trajectories.

mod evaluation;
mod scoring;

pub use self::evaluation::Evaluation;
pub(crate) use self::evaluation::SCORING;
pub(crate) use self::scoring::{ModelPart, Scorer, Sums};
