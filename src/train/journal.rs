//! The checkpoint: the result of each piece of work that a fit has done.
//!
//! A fit is deterministic, so resuming is running it again with each piece taken from its entry.
//! The checkpoint as a whole is tied to the user's data and settings. Each entry is also tied to the
//! exact numbers that its work began with, so where another machine or release rounds differently,
//! the work is repeated rather than continued in the wrong coordinates.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use ndarray::{Array1, arr0, aview1};
use serde::{Deserialize, Serialize};

use super::Position;
use super::fingerprint::{Fingerprint, problem_fingerprint, request_fingerprint};
use super::migration::{Inherited, decode};
use crate::data::Dataset;
use crate::data::format::npz::{Archive, ArchiveWriter};
use crate::error::{Error, Result};
use crate::model::{Block, Form, Parameters, Sizes};
use crate::monitor::lock;
use crate::optimize::StopReason;
use crate::options::FitOptions;
use crate::prepare::Problem;

const CHECKPOINT_VERSION: u32 = 2;
const TIME_BETWEEN_WRITES: Duration = Duration::from_secs(2);

/// A [`Position`] as it is stored.
#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    #[serde(skip)]
    values: Vec<f64>,
    /// The blocks that the values make up; none if they are the numbers of a model.
    blocks: Vec<Block>,
    stable: bool,
    horizons: Vec<usize>,
    substeps: usize,
    /// JSON has no infinity, so an overflow is the largest number.
    cost: Option<f64>,
    penalty: f64,
    stop: StopReason,
}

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
        Ok(index)
    }
}

pub(crate) struct Journal {
    path: Option<PathBuf>,
    /// Whether entries are worth keeping: for the file, or for another fit that repeats some of the work.
    keeps: bool,
    /// The fingerprint of the problem in training coordinates.
    problem: String,
    index: Mutex<Index>,
    written: Mutex<Instant>,
}

impl Journal {
    pub fn open(data: &Dataset, options: &FitOptions) -> Result<Self> {
        let execution = &options.execution;
        let fingerprint =
            if execution.checkpoint.is_some() { request_fingerprint(data, options)? } else { String::new() };
        let index = match (&execution.checkpoint, execution.resume) {
            (_, false) => Index { fingerprint, ..Index::default() },
            (None, true) => {
                return Err(Error::settings("there is no checkpoint to resume from", "Name the checkpoint file"));
            }
            (Some(path), true) => match Index::load(path).map_err(|error| error.in_file(path))? {
                index if index.fingerprint == fingerprint => index,
                _ => {
                    let cause = "this checkpoint is from other data or settings";
                    let remedy = "Repeat the original command, or leave out --resume to start again";
                    return Err(Error::settings(cause, remedy).in_file(path));
                }
            },
        };
        Ok(Self {
            path: execution.checkpoint.clone(),
            keeps: execution.checkpoint.is_some() || options.auto,
            problem: String::new(),
            index: Mutex::new(index),
            written: Mutex::new(Instant::now()),
        })
    }

    /// Ties the entries from now on to a problem.
    pub fn turn_to(&mut self, problem: &Problem) -> Result<()> {
        self.problem = problem_fingerprint(problem)?;
        Ok(())
    }

    /// Whether the fit was begun under version 1, and so must keep that version's coordinates.
    pub fn is_inherited(&self) -> bool {
        lock(&self.index).inherited
    }

    /// Every position that version 1 had reached.
    pub fn inherited(&self, problem: &Problem, form: Form) -> Vec<Position> {
        lock(&self.index).runs.values().filter_map(|run| decode(run, problem, form)).collect()
    }

    /// The key of the work that begins at this position, with these settings.
    pub(super) fn key(&self, from: &Position, settings: impl Debug) -> String {
        Fingerprint::default().setting(&self.problem).numbers(&from.values()).setting((from.cost, settings)).finish()
    }

    pub(super) fn recall(&self, key: &str, from: &Position, problem: &Problem) -> Option<Position> {
        let Entry { values, blocks, stable, horizons, substeps, cost, penalty, stop } =
            lock(&self.index).stages.get(key)?.clone();
        let (model, parameters) = if blocks.is_empty() {
            (from.model_holding(&values, stable)?, None)
        } else {
            let parameters = parameters_holding(&blocks, values, problem)?;
            (problem.model(&parameters).ok()?, Some(parameters))
        };
        let cost = cost.map(|cost| if cost < f64::MAX { cost } else { f64::INFINITY });
        Some(Position { model, parameters, horizons, substeps, cost, penalty, stop })
    }

    pub(super) fn record(&self, key: String, position: &Position) -> Result<()> {
        if !self.keeps {
            return Ok(());
        }
        let entry = Entry {
            values: position.values(),
            blocks: position.parameters.iter().flat_map(Parameters::blocks).collect(),
            stable: position.model.lyapunov.is_some(),
            horizons: position.horizons.clone(),
            substeps: position.substeps,
            cost: position.cost.map(|cost| cost.min(f64::MAX)),
            penalty: position.penalty,
            stop: position.stop,
        };
        lock(&self.index).stages.insert(key, entry);
        if lock(&self.written).elapsed() >= TIME_BETWEEN_WRITES { self.write() } else { Ok(()) }
    }

    pub fn write(&self) -> Result<()> {
        let Some(path) = &self.path else { return Ok(()) };
        let mut index = lock(&self.index);
        *lock(&self.written) = Instant::now();
        ArchiveWriter::write(path, |archive| {
            archive.numbers("checkpoint_version", &arr0(f64::from(CHECKPOINT_VERSION)))?;
            archive.json("index", &*index)?;
            index.arrays().try_for_each(|(key, values)| archive.numbers(key, &aview1(values)))
        })
    }
}

/// These blocks of a problem's parameters, if there are just enough values for them.
pub(super) fn parameters_holding(blocks: &[Block], values: Vec<f64>, problem: &Problem) -> Option<Parameters> {
    let sizes = Sizes { states: problem.width(), rank: problem.rank(), inputs: problem.inputs() };
    let layout =
        Parameters::family(&vec![Parameters::random(blocks, sizes, 0).ok()?; problem.trajectories[0].members()])
            .ok()?;
    (layout.values.len() == values.len()).then(|| layout.holding(values))
}
