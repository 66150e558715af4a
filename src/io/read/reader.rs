//! Which reader each path goes to, and what its runs learn from those before them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::folder::{self, Folder};
use super::log::{Flag, Log};
use super::opened::Opened;
use super::{Origin, arrays, npy_file, numbering, openfoam, series, snapshots, table};
use crate::data::Trajectory;
use crate::error::Result;
use crate::io::ReadOptions;
use crate::io::format::time_unit::unit_name;
use crate::io::format::{Contents, Format, extension, file_name};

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
pub(super) struct DatasetReader {
    options: ReadOptions,
    pub runs: Vec<Trajectory>,
    pub log: Log,
}

impl DatasetReader {
    pub fn new(options: ReadOptions) -> Self {
        Self { options, runs: Vec::new(), log: Log::default() }
    }

    /// A run with its times in the unit of the model, or else of the first run, if both units are known.
    fn in_common_unit(&mut self, run: Trajectory) -> Trajectory {
        let wanted =
            self.runs.first().map_or(&self.options.remembered, |first| &first.presentation.remembered).time_unit;
        let units = run.presentation.time_unit.zip(wanted).filter(|(own, wanted)| own != wanted && *wanted > 0.0);
        let Some((own, wanted)) = units else { return run };
        self.log.note(format!("its times are converted from {} to {}", unit_name(own), unit_name(wanted)));
        let mut run = run.in_time_unit(own, wanted);
        run.presentation.time_source += &format!(", converted to {}", unit_name(wanted));
        run
    }

    /// Adds the runs of a file, or of a folder of snapshots.
    fn add(&mut self, source: &Path, runs: Vec<Trajectory>) {
        for run in runs {
            let mut run = self.in_common_unit(run);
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
    pub fn read_siblings(&mut self, origins: &[Origin]) -> Result<()> {
        let Some(home) = origins[0].home() else {
            return origins.iter().try_for_each(|origin| self.read_origin(origin));
        };
        let mut paths: Vec<PathBuf> = origins.iter().map(|origin| origin.name.clone()).collect();
        folder::leave_out_listed(&mut paths);
        if paths.len() > 1 {
            self.log.begin(home);
            let mut runs =
                openfoam::read_parts(&paths, &self.options, &mut self.log).map_err(|error| error.in_file(home))?;
            let names: Vec<String> = paths.iter().map(|path| file_name(path)).collect();
            if runs.is_none()
                && paths.iter().all(|path| path.is_file())
                && numbering::numbered(&names).len() == paths.len()
            {
                self.log.mark_used(Flag::EachFile);
                let folder = Folder { path: home.to_owned(), files: paths.clone() };
                runs = series::read(&folder, &self.options, &mut self.log).map_err(|error| error.in_file(home))?;
            }
            if let Some(runs) = runs {
                self.add(home, runs);
                return Ok(());
            }
        }
        // ParaView opens an OpenFOAM case through an empty file in it.
        paths.iter().try_for_each(|path| self.read(if extension(path) == "foam" { home } else { path }))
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
    let mut reader = DatasetReader::new(options.clone());
    let runs = read_file(path, &options, &mut reader.log)?;
    reader.add(path, runs);
    reader.log.finish(&options).iter().for_each(|notice| tell(notice));
    let (from, to) = (options.from.unwrap_or(f64::NEG_INFINITY), options.to.unwrap_or(f64::INFINITY));
    reader.runs.iter().map(|run| run.window(from, to)).collect()
}
