//! Held-out data, scores with standard errors, and long free runs: what [`fit`](crate::fit) judges every method by.
//!
//! ```
//! use gasnitrom::ndarray::Array2;
//! use gasnitrom::validate::{Score, Split};
//! use gasnitrom::{Dataset, FitOptions, Trajectory, fit};
//!
//! let times: Vec<f64> = (0..80).map(|step| 0.2 * f64::from(step)).collect();
//! let circle = Array2::from_shape_fn((80, 2), |(step, state)| (times[step] + state as f64).sin());
//! let data = Dataset::new(vec![Trajectory::new(times, circle)?])?;
//!
//! let fold = &Split::new(&data, 1)?.folds[0];
//! let model = fit(&fold.fitted(&data)?, &FitOptions::new(2))?.model;
//! let score = Score::of(&model.evaluate_fold(&data, fold)?);
//! assert!(score.error() + score.standard_error() < 0.01);
//! # Ok::<(), gasnitrom::Error>(())
//! ```

mod evaluation;
mod forecasts;
mod free_run;
mod score;
mod scoring;
mod set;
mod start;
mod windows;

pub use self::evaluation::Evaluation;
pub(crate) use self::evaluation::SCORING;
pub(crate) use self::forecasts::Forecasts;
pub use self::free_run::FreeRun;
pub use self::score::Score;
pub(crate) use self::scoring::{ModelPart, Scorer, Sums};
pub(crate) use self::set::{POOR, Reach, Scores, ValidationSet};
pub use crate::data::{Fold, Split, Stretch};
