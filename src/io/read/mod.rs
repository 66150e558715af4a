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
mod series;
mod snapshots;
mod stack;
mod table;
mod time;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::folder::Folder;
pub(crate) use self::kind::FileKind;
use self::log::{Flag, Log};
use self::opened::Opened;
pub use self::origin::{HeldArray, HeldColumn, Origin};
use crate::data::{Dataset, Sweep, Trajectory};
use crate::error::{Error, Result, expect_positive};
use crate::io::ReadOptions;
use crate::io::format::names::position_or_number;
use crate::io::format::time_unit::unit_name;
use crate::io::format::{Contents, Format, file_name};
use crate::runtime::progress::{Observer, Watch};
use crate::runtime::team::Team;

fn read_contents(contents: Contents, options: &ReadOptions, log: &mut Log) -> Result<Vec<Trajectory>> {
    match contents {
        Contents::Table(columns) => table::trajectories(columns, options, log),
        Contents::Arrays(arrays) => match table::of_lone_matrix(&arrays, options)? {
            Some(columns) => table::trajectories(columns, options, log),
            None => arrays::trajectories(arrays, options, log),
        },
        Contents::Series(steps) => snapshots::listed_run(steps, options, log),
    }
}

fn read_file(path: &Path, options: &ReadOptions, log: &mut Log) -> Result<Vec<Trajectory>> {
    log.begin(path);
    let opened = Opened::new(path, options)?;
    let format = opened.format;
    let runs = match opened.into_contents(log) {
        Contents::Arrays(arrays) if format == Format::Npy && table::of_lone_matrix(&arrays, options)?.is_none() => {
            npy_file::trajectories(path, arrays, options, log)
        }
        Contents::Arrays(arrays) if matches!(format, Format::Vtk | Format::FoamField) => {
            snapshots::lone(arrays, options, log)
        }
        contents => read_contents(contents, options, log),
    };
    let mut runs = runs.map_err(|error| error.in_file(path))?;
    runs.iter_mut().filter(|_| format == Format::Vtk).for_each(|run| run.presentation.mesh = vec![path.to_owned()]);
    Ok(runs)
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
            let wanted = self
                .runs
                .first()
                .map_or(self.options.remembered.time_unit, |first| first.presentation.remembered.time_unit);
            if let Some((own, wanted)) =
                run.presentation.time_unit.zip(wanted).filter(|(own, wanted)| own != wanted && *wanted > 0.0)
            {
                self.log.note(format!("its times are converted from {} to {}", unit_name(own), unit_name(wanted)));
                run = run.in_time_unit(own, wanted);
                run.presentation.time_source += &format!(", converted to {}", unit_name(wanted));
            }
            let presentation = &mut run.presentation;
            presentation.remembered = match self.runs.first() {
                Some(first) => first.presentation.remembered.clone(),
                None => Arc::new(self.options.to_remember(presentation)),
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
        let runs = read_contents(contents, &self.options, &mut self.log);
        runs.map(|runs| self.add(&origin.name, runs)).map_err(|error| error.in_file(&origin.name))
    }

    /// Paths that a shell has listed from one folder are read as that folder would be.
    fn read_siblings(&mut self, origins: &[Origin]) -> Result<()> {
        let paths: Vec<PathBuf> = origins.iter().map(|origin| origin.name.clone()).collect();
        if let Some(home) = origins[0].home().filter(|_| paths.len() > 1) {
            self.log.begin(home);
            let mut runs =
                openfoam::read_parts(&paths, &self.options, &mut self.log).map_err(|error| error.in_file(home))?;
            let names: Vec<String> = paths.iter().map(|path| file_name(path)).collect();
            if runs.is_none()
                && paths.iter().all(|path| path.is_file())
                && numbering::numbered(&names).len() == paths.len()
            {
                self.log.mark_used(Flag::EachFile);
                let folder = Folder { path: home.to_owned(), files: paths };
                runs = series::read(&folder, &self.options, &mut self.log).map_err(|error| error.in_file(home))?;
            }
            if let Some(runs) = runs {
                self.add(home, runs);
                return Ok(());
            }
        }
        origins.iter().try_for_each(|origin| self.read_origin(origin))
    }

    fn read(&mut self, path: &Path) -> Result<()> {
        if !path.is_dir() {
            return read_file(path, &self.options, &mut self.log).map(|runs| self.add(path, runs));
        }
        self.log.mark_used(Flag::EachFile);
        self.log.begin(path);
        if let Some(runs) = openfoam::read(path, &self.options, &mut self.log).map_err(|error| error.in_file(path))? {
            self.add(path, runs);
            return Ok(());
        }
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
        let mut reader = DatasetReader { options: own, runs: Vec::new(), log: Log::default() };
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
