//! Forecasts beside the truth, as a table and a chart.

#[cfg(feature = "charts")]
mod chart;

#[cfg(feature = "charts")]
pub use self::chart::comparison_chart;
#[cfg(feature = "html")]
pub(super) use self::chart::{FORECAST, PROJECTION, TRUTH};
use super::Table;
use crate::data::Dataset;
use crate::validate::Evaluation;

/// The columns `trajectory`, `t`, `error` and `projection_error`, from one evaluation for each trajectory.
pub fn error_table(data: &Dataset, evaluations: &[Evaluation]) -> Table {
    let runs = || data.trajectories().iter().zip(evaluations);
    let column =
        |values: fn(&Evaluation) -> &[f64]| runs().flat_map(move |(_, evaluation)| values(evaluation)).copied();
    Table::default()
        .text(
            "trajectory",
            runs().flat_map(|(run, evaluation)| std::iter::repeat_n(run.name(), evaluation.times.len())),
        )
        .numbers("t", column(|evaluation| &evaluation.times))
        .numbers("error", column(|evaluation| &evaluation.error_by_time))
        .numbers("projection_error", column(|evaluation| &evaluation.projection_error_by_time))
}
