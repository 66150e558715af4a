//! Trajectories, their files, scaling and derivative estimates.

mod dataset;
mod derivative;
pub(crate) mod format;
mod gaps;
mod input;
mod presentation;
mod read;
mod scaling;
mod snapshots;
mod survey;
mod sweep;
mod times;
mod trajectory;

pub use self::dataset::Dataset;
pub(crate) use self::dataset::{check_alike, snapshots_of};
pub use self::format::number::DecimalMark;
pub(crate) use self::input::Clock;
pub use self::input::{Input, Interpolation};
pub(crate) use self::presentation::{Field, Presentation};
pub(crate) use self::read::{Habits, array_of, listing};
pub use self::read::{HeldArray, HeldColumn, Origin, ReadOptions};
pub use self::scaling::Scaling;
pub(crate) use self::scaling::{Energies, FEW_VARIABLES, Normalizer, Profile};
pub(crate) use self::snapshots::{Snapshots, Tile, blocks};
pub(crate) use self::survey::Survey;
pub(crate) use self::sweep::{Part, Purpose, Slab, Sweep, snapshot_count};
pub(crate) use self::times::check_times;
pub use self::trajectory::{Layout, Trajectory};
use crate::error::{Error, Result};
use crate::limits::MAX_VALUES;

/// Fails if a matrix of this size is too large to hold in memory.
pub(crate) fn check_size(rows: usize, columns: usize) -> Result<()> {
    if rows.saturating_mul(columns) <= MAX_VALUES {
        return Ok(());
    }
    Err(Error::data(
        format!("{rows} × {columns} values are more than the limit of {MAX_VALUES} held in memory"),
        "Take fewer times, or save snapshots as .npy or HDF5, which are streamed",
    ))
}
