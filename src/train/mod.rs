//! One model taken through one stage of training, and the checkpoint that remembers the result.

pub(crate) mod descent;
mod entry;
mod fingerprint;
mod gradient;
mod journal;
mod marquardt;
mod migration;
mod position;
mod schedule;
mod windows;

use serde::{Deserialize, Serialize};

pub(crate) use self::entry::PackedPosition;
pub(crate) use self::gradient::steps_agree;
pub(crate) use self::journal::{Entries, Journal};
pub(crate) use self::migration::original_request;
pub(crate) use self::position::Position;
pub(crate) use self::schedule::Schedule;
pub(crate) use self::windows::windows;
use crate::data::Trajectory;
use crate::error::Result;
use crate::model::Form;
use crate::objective::GrowthPenalty;
use crate::options::Stage;
use crate::prepare::{Problem, longest};
use crate::runtime::monitor::{Allotment, Monitor};

/// The weight of ‖H‖² + ‖G‖² in a cost.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Weight {
    Fixed(f64),
    /// This multiple of the cost that has been reached. The worse a model can fit, the more of what
    /// H could add is noise.
    OfCost(f64),
}

impl Weight {
    /// The weight, given the cost reached before this stage and that within it. The lower counts,
    /// so that a forecast which has lost the data is not taken for noise.
    fn at(self, before: Option<f64>, within: f64) -> f64 {
        match self {
            Self::Fixed(weight) => weight,
            Self::OfCost(multiple) => multiple * before.unwrap_or(1.0).min(within).min(1.0),
        }
    }
}

/// What keeps a model from fitting its data too closely.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Restraint {
    pub penalty: Weight,
    /// Short forecasts begin this far from their snapshot, relative to the data's size, in a random
    /// direction. Data on a thin orbit say nothing of its surroundings, and this makes them attracting.
    pub shake: f64,
}

impl Restraint {
    pub fn by(penalty: Weight) -> Self {
        Self { penalty, shake: 0.0 }
    }

    /// The restraint whose share of the cost is this many times as large.
    pub fn times(self, factor: f64) -> Self {
        match self.penalty {
            _ if self.shake > 0.0 => Self { shake: self.shake * factor.sqrt(), ..self },
            Weight::Fixed(weight) => Self::by(Weight::Fixed(weight * factor)),
            Weight::OfCost(multiple) => Self::by(Weight::OfCost(multiple * factor)),
        }
    }
}

/// What a stage is to fit, and how.
#[derive(Clone, Copy)]
pub(crate) struct Lesson<'a> {
    pub data: &'a [Trajectory],
    pub form: Form,
    pub stage: Stage,
    pub restraint: Restraint,
    pub growth_penalty: Option<GrowthPenalty>,
    /// Whether each forecast gets its own first state.
    pub own_first_states: bool,
}

impl Lesson<'_> {
    /// The snapshots that its longest forecast spans.
    fn horizon(self) -> usize {
        self.stage.horizon.min(longest(self.data))
    }
}

/// What all stages of a fit have in common.
#[derive(Clone, Copy)]
pub(crate) struct Trainer<'a> {
    pub problem: &'a Problem,
    pub monitor: &'a Monitor,
    pub journal: &'a Journal,
}

impl Trainer<'_> {
    /// The position after one stage, from the checkpoint if that has it.
    pub fn train(self, lesson: Lesson<'_>, from: &Position, allotment: Allotment) -> Result<Position> {
        let Lesson { data, form, stage, restraint, growth_penalty, own_first_states } = lesson;
        let lengths: Vec<usize> = data.iter().map(Trajectory::len).collect();
        let settings = (lengths, form, stage, restraint, growth_penalty, own_first_states, self.problem.substeps);
        self.remembered(settings, from, allotment, |from| {
            let windows = windows::shaken(self.problem, data, &stage, restraint.shake);
            let run = if stage.optimizer.is_marquardt() { marquardt::run } else { gradient::run };
            let mut reached = run(self, lesson, &windows, from, allotment)?;
            if reached.horizons.last().is_none_or(|&last| last < lesson.horizon()) {
                reached.horizons.push(lesson.horizon());
            }
            Ok(reached)
        })
    }

    /// The result of some work that these settings and this position decide. It is taken from the
    /// checkpoint, or goes on from where it was interrupted.
    pub fn remembered(
        self,
        settings: impl std::fmt::Debug,
        from: &Position,
        allotment: Allotment,
        work: impl FnOnce(&Position) -> Result<Position>,
    ) -> Result<Position> {
        let key = self.journal.key(from, settings);
        let reached = match self.journal.recall(&key, from, self.problem) {
            Some(finished) if finished.stop != crate::StopReason::Interrupted => {
                self.monitor.advance(allotment.work, None);
                return Ok(finished);
            }
            interrupted => work(interrupted.as_ref().unwrap_or(from))?,
        };
        // Sums that another rank has failed to add to are not worth keeping.
        self.monitor.team.check()?;
        self.journal.record(key, &reached)?;
        Ok(reached)
    }
}
