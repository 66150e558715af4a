//! Trajectories of one system, with the names of its variables.

use std::sync::Arc;

use super::{Presentation, Snapshots, Survey, Sweep, Trajectory};
use crate::error::{Error, Result, expect_shape};

/// One or more trajectories with the same states and inputs.
#[derive(Clone, Debug)]
pub struct Dataset {
    pub(crate) trajectories: Vec<Trajectory>,
    pub(crate) notices: Vec<String>,
    /// That of large data, if reading made one.
    pub(crate) survey: Option<Arc<Survey>>,
}

pub(crate) fn snapshots_of(runs: &[Trajectory]) -> Vec<Snapshots> {
    runs.iter().map(|run| run.snapshots.clone()).collect()
}

/// Fails unless there is a trajectory and all agree in their numbers of states and inputs.
pub(crate) fn check_alike(trajectories: &[Trajectory]) -> Result<()> {
    let Some(first) = trajectories.first() else {
        return Err(Error::data("there are no trajectories", "Give at least one"));
    };
    let sizes = |run: &Trajectory| format!("{} states and {} inputs", run.width(), run.input.width());
    match trajectories.iter().find(|run| run.width() != first.width() || run.input.width() != first.input.width()) {
        None => Ok(()),
        Some(odd) => Err(odd.blame(Error::data(
            format!("it has {}, but the first trajectory ({}) has {}", sizes(odd), first.name, sizes(first)),
            "Give runs of one system, with the same variables",
        ))),
    }
}

impl Dataset {
    /// Collects trajectories, which may differ in length, step and start time.
    pub fn new(mut trajectories: Vec<Trajectory>) -> Result<Self> {
        for (index, trajectory) in trajectories.iter_mut().enumerate() {
            if trajectory.name.is_empty() {
                trajectory.name = format!("trajectory {}", index + 1);
            }
        }
        check_alike(&trajectories)?;
        Ok(Self { trajectories, notices: Vec::new(), survey: None })
    }

    /// Names the states and inputs. A model keeps the names, and finds its columns by them.
    pub fn with_names(mut self, state_names: Vec<String>, input_names: Vec<String>) -> Result<Self> {
        expect_shape("the list of state names", &[state_names.len()], &[self.width()])?;
        expect_shape("the list of input names", &[input_names.len()], &[self.inputs()])?;
        for trajectory in &mut self.trajectories {
            let state_names = state_names.clone();
            let input_names = input_names.clone();
            trajectory.presentation = Presentation { state_names, input_names, ..Presentation::default() };
        }
        Ok(self)
    }

    /// Names the inputs alone, and keeps how the states were read.
    pub fn with_input_names(mut self, names: Vec<String>) -> Result<Self> {
        expect_shape("the list of input names", &[names.len()], &[self.inputs()])?;
        self.trajectories.iter_mut().for_each(|run| run.presentation.input_names.clone_from(&names));
        Ok(self)
    }

    /// The trajectories.
    pub fn trajectories(&self) -> &[Trajectory] {
        &self.trajectories
    }

    /// The number of state variables.
    pub fn width(&self) -> usize {
        self.trajectories[0].width()
    }

    /// The number of inputs.
    pub fn inputs(&self) -> usize {
        self.trajectories[0].input.width()
    }

    /// The names of the states; empty if they have none.
    pub fn state_names(&self) -> &[String] {
        &self.trajectories[0].presentation.state_names
    }

    /// The names of the inputs; empty if they have none.
    pub fn input_names(&self) -> &[String] {
        &self.trajectories[0].presentation.input_names
    }

    /// Every file that the trajectories were read from.
    pub fn files(&self) -> impl Iterator<Item = &std::path::Path> {
        self.trajectories.iter().flat_map(|run| run.presentation.files.iter()).map(|file| file.as_path())
    }

    /// What the reader assumed or skipped, in sentences for the user.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// Every trajectory cut to `from ≤ t ≤ to`. Either end may be infinite.
    pub fn window(&self, from: f64, to: f64) -> Result<Self> {
        let trajectories = self.trajectories.iter().map(|run| run.window(from, to)).collect::<Result<Vec<_>>>()?;
        let is_whole = trajectories.iter().zip(&self.trajectories).all(|(cut, whole)| cut.len() == whole.len());
        Ok(Self { trajectories, notices: self.notices.clone(), survey: self.survey.clone().filter(|_| is_whole) })
    }

    /// The survey that was made in reading, if it was made in this way, or else a new one.
    pub(crate) fn survey(&self, sweep: &Sweep) -> Result<Option<Arc<Survey>>> {
        let kept = self.survey.clone().filter(|_| sweep.is_dealt);
        if sweep.team.broadcast(Some(kept.is_some()))? { Ok(kept) } else { Survey::of(&self.snapshots(), sweep) }
    }

    pub(crate) fn snapshots(&self) -> Vec<Snapshots> {
        snapshots_of(&self.trajectories)
    }
}
