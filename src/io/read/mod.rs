//! From files and folders to trajectories.

mod arrays;
mod folder;
mod inputs;
mod inspection;
mod kind;
mod log;
mod npy_file;
mod numbering;
mod opened;
mod openfoam;
mod origin;
mod per_state;
mod reader;
mod series;
mod snapshots;
mod stack;
mod table;
mod time;

use std::path::Path;

pub(crate) use self::kind::FileKind;
pub use self::origin::{HeldArray, HeldColumn, Origin};
use self::reader::DatasetReader;
#[cfg(feature = "cli")]
pub(crate) use self::reader::read_sensors;
use crate::data::{Dataset, Sweep};
use crate::error::{Error, Result, expect_positive};
use crate::io::ReadOptions;
use crate::io::format::names::position_or_number;
use crate::runtime::progress::{Observer, Watch};
use crate::runtime::team::Team;

impl Dataset {
    /// Reads trajectories. Each path is a file or a pipe with one run or several, a folder of such
    /// files, or a folder with one snapshot in each file.
    ///
    /// Formats are text tables, Parquet, `.npy`, `.npz`, `.mat`, VTK and OpenFOAM's folders. The feature
    /// `hdf5` adds HDF5, NetCDF-4 and MATLAB v7.3, and `xlsx` adds workbooks. `.npy` and large HDF5
    /// snapshots stay on disk and are streamed when needed. [`account`](Self::account) tells what was read.
    ///
    /// HDF5 may use the gzip, LZF, LZ4, SZIP, shuffle, scale-offset and checksum filters, and NetCDF
    /// fill values and packing.
    pub fn read<P: AsRef<Path>>(paths: impl IntoIterator<Item = P>, options: &ReadOptions) -> Result<Self> {
        Self::read_from(paths.into_iter().map(Origin::from), options)
    }

    /// Like [`read`](Self::read), but it also takes tables and arrays in memory.
    pub fn read_from(origins: impl IntoIterator<Item = Origin>, options: &ReadOptions) -> Result<Self> {
        Self::read_together(&Team::default(), origins, options, None)
    }

    /// Like [`read_from`](Self::read_from), for every rank of a team at once. Each reads only its share
    /// of the snapshots that are streamed. An observer hears of the pass over them, and its `Break` is an error.
    pub fn read_together(
        team: &Team,
        origins: impl IntoIterator<Item = Origin>,
        options: &ReadOptions,
        observer: Option<Observer>,
    ) -> Result<Self> {
        options.step.map_or(Ok(()), |step| expect_positive("the time step", step))?;
        let own = ReadOptions { is_shared: team.size() > 1, ..options.clone() };
        let mut reader = DatasetReader::new(own);
        let origins: Vec<Origin> = origins.into_iter().collect();
        let mut groups = origins.chunk_by(|left, right| left.home().is_some() && left.home() == right.home());
        groups.try_for_each(|siblings| reader.read_siblings(siblings)).map_err(|error| team.fail(error))?;
        let whole = Self::new(reader.runs)?;
        inspection::compare_with_leader(&whole.trajectories, team)?;
        let mut data = whole.window(options.from.unwrap_or(f64::NEG_INFINITY), options.to.unwrap_or(f64::INFINITY))?;
        let mut matrices = whole.trajectories.iter().flat_map(|run| run.derivatives.iter().chain([&run.snapshots]));
        if !options.first_state_only && matrices.any(|matrix| inspection::is_due(matrix).unwrap_or(true)) {
            let sweep = Sweep { is_abortable: true, ..Sweep::new(team, &Watch::new(observer), &data.snapshots()) };
            inspection::inspect(&mut data, &whole.trajectories, &sweep, options, &mut reader.log)?;
        }
        Ok(Self { notices: reader.log.finish(options), ..data })
    }

    /// The index, from zero, of the state with this name in any letter case, or with this number from one.
    pub fn state_index(&self, name: &str) -> Result<usize> {
        position_or_number(self.state_names().iter().map(String::as_str), self.width(), name).ok_or_else(|| {
            let remedy = format!("Give a column's name, or a number from 1 to {}", self.width());
            Error::settings(format!("there is no state {name:?}"), remedy)
        })
    }
}
