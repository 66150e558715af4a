//! From files and folders to trajectories.

mod arrays;
mod folder;
mod inputs;
mod inspection;
mod log;
mod npy_file;
mod numbering;
mod opened;
mod origin;
mod per_state;
mod series;
mod stack;
mod table;
mod time;

use std::path::Path;
use std::sync::Arc;

use self::log::{Flag, Log};
use self::opened::Opened;
pub use self::origin::{HeldArray, HeldColumn, Origin};
use crate::data::{Dataset, Snapshots, Sweep, Trajectory};
use crate::error::{Error, Result, expect_positive};
use crate::io::ReadOptions;
use crate::io::format::names::position_or_number;
use crate::io::format::{Contents, Format};
use crate::runtime::progress::{Observer, Watch};
use crate::runtime::team::Team;

fn read_file(path: &Path, options: &ReadOptions, log: &mut Log) -> Result<Vec<Trajectory>> {
    log.begin(path);
    let opened = Opened::new(path, options)?;
    let runs = match (opened.format, opened.into_contents(log)) {
        (_, Contents::Table(columns)) => table::trajectories(columns, options, log),
        (Format::Npy, Contents::Arrays(arrays)) => npy_file::trajectories(path, arrays, options, log),
        (_, Contents::Arrays(arrays)) => arrays::trajectories(arrays, options, log),
    };
    runs.map_err(|error| error.in_file(path))
}

/// The runs that have been read, and the options for the next file.
struct DatasetReader {
    options: ReadOptions,
    runs: Vec<Trajectory>,
    log: Log,
}

impl DatasetReader {
    /// Adds the runs of a file, or of a folder of snapshots.
    fn add(&mut self, source: &Path, runs: Vec<Trajectory>) {
        for mut run in runs {
            let presentation = &mut run.presentation;
            presentation.remembered = match self.runs.first() {
                Some(first) => first.presentation.remembered.clone(),
                None => Arc::new(self.options.to_remember(presentation.time_name.as_ref(), &presentation.fields)),
            };
            // Later files are matched to the first: columns by name, whatever their order, and fields by shape.
            if self.options.expected_names.is_empty() {
                self.options.expected_names.clone_from(&presentation.state_names);
            }
            if self.options.expected_width.is_none() {
                self.options.remembered.fields.clone_from(&presentation.remembered.fields);
            }
            presentation.files =
                presentation.files.iter().cloned().chain(source.is_file().then(|| source.to_owned())).collect();
            (presentation.source, presentation.snapshots_read) = (Some(source.to_owned()), run.times.len());
            let label = presentation.run.as_ref().map(|run| format!(", {run}")).unwrap_or_default();
            self.runs.push(run.with_name(format!("{}{label}", source.display())));
        }
    }

    fn read_origin(&mut self, origin: &Origin) -> Result<()> {
        let Some(contents) = origin.contents() else { return self.read(&origin.name) };
        self.log.begin(&origin.name);
        let runs = match contents {
            Contents::Table(columns) => table::trajectories(columns, &self.options, &mut self.log),
            Contents::Arrays(arrays) => arrays::trajectories(arrays, &self.options, &mut self.log),
        };
        runs.map(|runs| self.add(&origin.name, runs)).map_err(|error| error.in_file(&origin.name))
    }

    fn read(&mut self, path: &Path) -> Result<()> {
        if !path.is_dir() {
            return read_file(path, &self.options, &mut self.log).map(|runs| self.add(path, runs));
        }
        self.log.mark_used(Flag::EachFile);
        let before = self.runs.len();
        for folder in folder::with_data(path, &self.options, &mut self.log)? {
            if let Some(runs) =
                series::read(&folder, &self.options, &mut self.log).map_err(|error| error.in_file(&folder.path))?
            {
                self.add(&folder.path, runs);
                continue;
            }
            for file in &folder.files {
                match read_file(file, &self.options, &mut self.log) {
                    Ok(runs) => self.add(file, runs),
                    Err(error) if folder.may_skip(file) => self.log.note(format!("skipped, as {}", error.reason())),
                    Err(error) => return Err(error),
                }
            }
        }
        if self.runs.len() > before { Ok(()) } else { Err(folder::holds_nothing(path)) }
    }
}

/// The runs in one file of sensors' readings. In a table, those that are missing stay, as NaN. `tell` hears each notice.
#[cfg(feature = "cli")]
pub(crate) fn read_sensors(path: &Path, options: ReadOptions, tell: impl Fn(&str)) -> Result<Vec<Trajectory>> {
    let options = ReadOptions { keeps_missing: true, ..options };
    let mut reader = DatasetReader { options: options.clone(), runs: Vec::new(), log: Log::default() };
    let runs = read_file(path, &options, &mut reader.log)?;
    reader.add(path, runs);
    reader.log.finish(&options).iter().for_each(|notice| tell(notice));
    let (from, to) = (options.from.unwrap_or(f64::NEG_INFINITY), options.to.unwrap_or(f64::INFINITY));
    reader.runs.iter().map(|run| run.window(from, to)).collect()
}

impl Dataset {
    /// Reads trajectories. Each path is a file or a pipe with one run or several, a folder of such
    /// files, or a folder with one snapshot in each file.
    ///
    /// Formats are text tables, Parquet, `.npy`, `.npz` and `.mat`, each gzipped or not. The feature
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
        let mut reader = DatasetReader { options: own, runs: Vec::new(), log: Log::default() };
        origins.into_iter().try_for_each(|origin| reader.read_origin(&origin)).map_err(|error| team.fail(error))?;
        let whole = Self::new(reader.runs)?;
        inspection::compare_with_leader(&whole.trajectories, team)?;
        let mut data = whole.window(options.from.unwrap_or(f64::NEG_INFINITY), options.to.unwrap_or(f64::INFINITY))?;
        let is_streamed = |run: &Trajectory| run.derivatives.iter().chain([&run.snapshots]).any(Snapshots::is_on_disk);
        if !options.first_state_only && data.trajectories.iter().any(is_streamed) {
            let sweep = Sweep { is_abortable: true, ..Sweep::new(team, &Watch::new(observer), &data.snapshots()) };
            inspection::inspect(&mut data, &whole.trajectories, &sweep, &mut reader.log)?;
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
