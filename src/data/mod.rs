//! Trajectories in memory or streamed, their scaling and their derivatives. Nothing here knows a file format.

mod dataset;
mod derivative;
mod gaps;
mod input;
pub(crate) mod interpolation;
mod mask;
pub(crate) mod numbers;
mod outliers;
mod presentation;
mod scaling;
mod screening;
mod snapshots;
mod split;
mod survey;
mod sweep;
mod times;
mod trajectory;
mod unread;

pub use self::dataset::Dataset;
pub(crate) use self::dataset::{check_alike, snapshots_of};
pub(crate) use self::gaps::Gaps;
pub(crate) use self::input::Clock;
pub use self::input::{Input, Interpolation};
pub(crate) use self::mask::Mask;
pub(crate) use self::outliers::is_code;
pub use self::presentation::{DecimalMark, Layout};
pub(crate) use self::presentation::{Presentation, RememberedOptions, RunLabel, StateArray};
pub use self::scaling::Scaling;
pub(crate) use self::scaling::{Energies, FEW_VARIABLES, Normalizer, Profile, Scales};
#[cfg(feature = "cli")]
pub(crate) use self::screening::outlier_notice;
pub(crate) use self::snapshots::{Snapshots, Tile, blocks};
pub use self::split::{Fold, Split, Stretch};
pub(crate) use self::survey::{CHECKING, Digest, Survey};
pub(crate) use self::sweep::{MatrixTile, Purpose, Slab, Sweep, snapshot_count};
pub(crate) use self::times::{check_times, disorder_error, first_disorder};
pub use self::trajectory::Trajectory;
pub(crate) use self::unread::Cell;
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
