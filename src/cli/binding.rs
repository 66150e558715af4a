//! What the Python package shares with the command: its flags, its checks and its text.
//!
//! This is no part of the public API, and may change in any release.

use std::sync::mpsc;

use super::CommandResult;
use super::console::LISTENER;
pub use super::console::quieten_decoders;
pub use super::evaluate::{listing as score_lines, score, summaries as score_summaries};
pub use super::inspect::{description as model_lines, summary as model_summary};
pub use super::outputs::{Overwriting, check_chart_name};
pub use super::reading::Reading;
pub use super::report::check_page_name;
use super::summary::{self, Surroundings};
pub use super::training::Training;
use crate::{FitReport, Model};

/// Does some of the command's work in silence. What it would have noted or warned of is added to `notices`.
pub fn quietly<T>(notices: &mut Vec<String>, work: impl FnOnce() -> T) -> T {
    let (sender, receiver) = mpsc::channel();
    let outer = LISTENER.replace(Some(Box::new(move |kind, message| {
        if matches!(kind, "note" | "warning") {
            // The receiver is gone only after a panic in `work`.
            let _ = sender.send(message.to_owned());
        }
    })));
    let result = work();
    LISTENER.set(outer);
    notices.extend(receiver.try_iter());
    result
}

/// What `fit` prints, without the scores of the training runs.
pub fn fit_text(model: &Model, report: &FitReport) -> CommandResult<String> {
    let surroundings = Surroundings {
        saved: None,
        how_to_use: "`model.forecast` forecasts with it, and `model.evaluate` tests it on other runs",
        how_to_look: "`model.html_report` shows where its forecasts go wrong",
        training_errors: Vec::new(),
    };
    Ok(summary::lines(model, report, surroundings)?.join("\n"))
}
