//! The checkpoint: the result of each piece of work that a fit has done.
//!
//! It is an `.npz` of `checkpoint_version`, a JSON `index`, and the arrays of each entry.
//!
//! A fit is deterministic, so resuming is running it again with each piece taken from its entry.
//! The checkpoint as a whole is tied to the user's data and settings. Each entry is also tied to the
//! exact numbers that its work began with, so where another machine or release rounds differently,
//! the work is repeated rather than continued in the wrong coordinates.

mod entry;
mod fingerprint;
mod migration;
mod spelling;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use ndarray::{Array1, arr0, aview1};
use serde::{Deserialize, Serialize};

use self::entry::Entry;
pub(crate) use self::entry::PackedState;
use self::fingerprint::{Fingerprint, problem_fingerprint, request_fingerprint};
use self::migration::{Inherited, decode, original_request};
pub(crate) use self::spelling::{Spelled, together};
use super::TrainingState;
use crate::data::{Dataset, Survey, Sweep};
use crate::error::{Error, Result};
use crate::io::format::npz::Archive;
use crate::io::write::ArchiveWriter;
use crate::model::Form;
use crate::options::FitOptions;
use crate::prepare::Problem;
use crate::runtime::monitor::lock;
use crate::runtime::progress::StopReason;
use crate::runtime::team::Team;

/// Version 3 is for data whose passes are dealt out. It differs from 2 only in how its fingerprint is made.
const CHECKPOINT_VERSION: u32 = 3;
const TIME_BETWEEN_WRITES: Duration = Duration::from_secs(2);

#[derive(Default, Serialize, Deserialize)]
struct Index {
    fingerprint: String,
    /// The entries of version 1.
    #[serde(default)]
    runs: BTreeMap<String, Inherited>,
    #[serde(default)]
    stages: BTreeMap<String, Entry>,
    /// Whether the fit was begun under version 1.
    #[serde(default = "Index::is_version_1")]
    inherited: bool,
    #[serde(default)]
    is_dealt: bool,
    /// Whether up to 16 variables are each scaled by their own peak, and a history is embedded without held-out data.
    /// Releases that did neither did not write this.
    #[serde(default)]
    is_unitless: bool,
    /// The keys of the entries that such a release made. It chose its work differently, so they serve as starts.
    #[serde(default)]
    carried: Option<Vec<String>>,
}

/// Entries on their way to other ranks.
#[derive(Serialize, Deserialize)]
pub(crate) struct Entries {
    arrays: Vec<Vec<f64>>,
    index: Index,
}

impl Entries {
    fn of(mut index: Index) -> Self {
        Self { arrays: index.arrays().map(|(_, values)| std::mem::take(values)).collect(), index }
    }

    fn index(mut self) -> Index {
        self.index.arrays().zip(self.arrays).for_each(|((_, values), sent)| *values = sent);
        self.index
    }
}

impl Index {
    fn is_version_1() -> bool {
        true
    }

    fn arrays(&mut self) -> impl Iterator<Item = (&String, &mut Vec<f64>)> {
        let runs = self.runs.iter_mut().map(|(key, run)| (key, &mut run.values));
        runs.chain(self.stages.iter_mut().map(|(key, entry)| (key, &mut entry.values)))
    }

    fn load(path: &Path) -> Result<Self> {
        let mut archive = Archive::open(path)?;
        archive.check_version("checkpoint_version", CHECKPOINT_VERSION)?;
        let mut index: Self = archive.json("index")?;
        for (key, values) in index.arrays() {
            let stored: Array1<f64> = archive.array(key)?;
            *values = stored.to_vec();
        }
        index.carried = index.carried.take().or_else(|| Some(index.stages.keys().cloned().collect()));
        Ok(index)
    }
}

pub(crate) struct Checkpoint {
    path: Option<PathBuf>,
    /// Whether entries are worth keeping: for the file, or for another fit that repeats some of the work.
    keeps: bool,
    team: Team,
    /// The fingerprint of the problem in training coordinates.
    problem: String,
    index: Mutex<Index>,
    /// The keys of the entries that other ranks may not have.
    news: Mutex<Vec<String>>,
    written: Mutex<Instant>,
}

impl Checkpoint {
    /// The checkpoint that a fit resumes from, or else an empty one. Only the leader has the file.
    pub fn open(options: &FitOptions, sweep: &Sweep) -> Result<Self> {
        let execution = &options.execution;
        let load = || match (&execution.checkpoint, execution.resume) {
            (_, false) => {
                Ok(Index { is_dealt: sweep.is_dealt, is_unitless: true, carried: Some(Vec::new()), ..Index::default() })
            }
            (None, true) => Err(Error::settings("there is no checkpoint to resume from", "Name the checkpoint file")),
            (Some(path), true) => Index::load(path).map_err(|error| error.in_file(path)),
        };
        let loaded = sweep.team.leads().then(load).transpose().map_err(|error| sweep.team.fail(error))?;
        Ok(Self {
            path: execution.checkpoint.clone().filter(|_| sweep.team.leads()),
            keeps: execution.checkpoint.is_some() || options.auto,
            team: sweep.team.clone(),
            problem: String::new(),
            index: Mutex::new(sweep.team.broadcast(loaded.map(Entries::of))?.index()),
            news: Mutex::default(),
            written: Mutex::new(Instant::now()),
        })
    }

    /// Whether the passes over the data are dealt out, which decides the last bits of the training coordinates.
    pub fn is_dealt(&self) -> bool {
        lock(&self.index).is_dealt
    }

    /// Ties the checkpoint to the user's data and settings, or refuses one that is tied to others.
    pub fn tie_to(&self, method: &str, data: &Dataset, options: &FitOptions, survey: Option<&Survey>) -> Result<()> {
        let Some(path) = &self.path else { return Ok(()) };
        let fingerprint = request_fingerprint(method, data, options, survey.filter(|_| self.is_dealt()))?;
        let stored = std::mem::replace(&mut lock(&self.index).fingerprint, fingerprint.clone());
        if options.execution.resume && stored != fingerprint {
            let cause = "this checkpoint is from other data or settings";
            let remedy = "Repeat the original command, or leave out --resume to start again";
            return Err(self.team.fail(Error::settings(cause, remedy).in_file(path)));
        }
        Ok(())
    }

    /// Ties the entries from now on to a problem, which must be the same on every rank.
    pub fn turn_to(&mut self, problem: &Problem) -> Result<()> {
        self.problem = problem_fingerprint(problem)?;
        self.team.agree(&format!("{} {} {}", self.problem, problem.rank(), problem.degree))
    }

    /// The options under which a fit has the coordinates of the release that began it.
    pub fn request(&self, options: &FitOptions, states: usize) -> FitOptions {
        let index = lock(&self.index);
        let mut options = if index.inherited { original_request(options, states) } else { options.clone() };
        options.preparation.is_as_before = !index.is_unitless;
        options
    }

    /// The models that an earlier release had reached in versions 2 and 3, if they have the sizes of this one.
    pub fn carried(&self, like: &TrainingState, problem: &Problem) -> Vec<TrainingState> {
        let index = lock(&self.index);
        let entries = index.carried.iter().flatten().filter_map(|key| index.stages.get(key));
        entries.filter_map(|entry| entry.clone().state(like, problem)).collect()
    }

    /// Every training state that version 1 had reached.
    pub fn inherited(&self, problem: &Problem, form: Form) -> Vec<TrainingState> {
        lock(&self.index).runs.values().filter_map(|run| decode(run, problem, form)).collect()
    }

    /// The key of the work that begins at this training state, with these settings.
    pub(super) fn key(&self, from: &TrainingState, settings: &dyn Spelled) -> String {
        let start = Fingerprint::default().setting(&self.problem.as_str()).numbers(&from.values());
        start.setting(&together(&[&from.cost, settings])).finish()
    }

    pub(super) fn recall(&self, key: &str, from: &TrainingState, problem: &Problem) -> Option<TrainingState> {
        let entry = lock(&self.index).stages.get(key)?.clone();
        entry.state(from, problem)
    }

    pub(super) fn record(&self, key: String, state: &TrainingState) -> Result<()> {
        if !self.keeps {
            return Ok(());
        }
        lock(&self.news).push(key.clone());
        lock(&self.index).stages.insert(key, Entry::of(state));
        // A launcher may soon follow its signal with one that kills.
        if state.stop == StopReason::Interrupted { self.write() } else { self.write_now_and_then() }
    }

    /// The entries that this rank has made since the last call.
    pub fn take_unshared(&self) -> Entries {
        let (index, news) = (lock(&self.index), std::mem::take(&mut *lock(&self.news)));
        let stages = news.into_iter().filter_map(|key| index.stages.get(&key).cloned().map(|entry| (key, entry)));
        Entries::of(Index { stages: stages.collect(), ..Index::default() })
    }

    pub fn take_in(&self, entries: Entries) -> Result<()> {
        lock(&self.index).stages.extend(entries.index().stages);
        self.write_now_and_then()
    }

    fn write_now_and_then(&self) -> Result<()> {
        if lock(&self.written).elapsed() >= TIME_BETWEEN_WRITES { self.write() } else { Ok(()) }
    }

    /// Keeps what has been done, for a fit that has failed and so has an error to tell of already.
    pub fn salvage(&self) {
        if !lock(&self.index).stages.is_empty() {
            let _ = self.write();
        }
    }

    pub fn write(&self) -> Result<()> {
        let Some(path) = &self.path else { return Ok(()) };
        let mut index = lock(&self.index);
        *lock(&self.written) = Instant::now();
        let version = CHECKPOINT_VERSION - u32::from(!index.is_dealt);
        let written = ArchiveWriter::write(path, |archive| {
            archive.numbers("checkpoint_version", &arr0(f64::from(version)))?;
            archive.json("index", &*index)?;
            index.arrays().try_for_each(|(key, values)| archive.numbers(key, &aview1(values)))
        });
        written.map_err(|error| self.team.fail(error))
    }
}
