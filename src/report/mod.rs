//! The account of what was read, tables, charts, the HTML report, and progress on standard error.

mod account;
#[cfg(feature = "charts")]
mod chart;
mod comparison;
pub(crate) mod digits;
mod equations;
#[cfg(any(feature = "cli", feature = "html"))]
pub(crate) mod guarantee;
#[cfg(feature = "progress")]
mod meter;
mod methods;
#[cfg(feature = "html")]
mod page;

pub use self::account::{Account, RunAccount};
#[cfg(feature = "charts")]
pub use self::chart::{Chart, Colour, Curve, Dash, FieldPlot, LinePlot, Panel, Scale, Stroke};
#[cfg(feature = "charts")]
pub use self::comparison::comparison_chart;
pub use self::comparison::error_table;
pub use self::equations::WrittenEquations;
#[cfg(feature = "progress")]
pub use self::meter::Meter;
pub use self::methods::ComparisonRow;
#[cfg(feature = "html")]
pub use self::page::Page;
pub use crate::io::write::Table;
