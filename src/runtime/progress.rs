//! Telling a caller how far the work has come, and hearing that it is to stop.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};

/// How far a fit has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// What it is doing.
    pub phase: &'a str,
    /// The share of that phase's planned work that is done.
    pub fraction: f64,
    /// The latest cost, once there is one.
    pub cost: Option<f64>,
}

/// Hears of progress, from any thread. `Break` ends the fit with its best model so far.
pub type Observer = Arc<dyn Fn(Progress<'_>) -> ControlFlow<()> + Send + Sync>;

/// An observer, and whether it has asked for a stop. Clones share the answer.
#[derive(Clone, Default)]
pub(crate) struct Watch {
    observer: Option<Observer>,
    must_stop: Arc<AtomicBool>,
}

impl Watch {
    pub fn new(observer: Option<Observer>) -> Self {
        Self { observer, must_stop: Arc::default() }
    }

    pub fn tell(&self, progress: Progress<'_>) {
        if self.observer.as_ref().is_some_and(|observer| observer(progress).is_break()) {
            self.stop();
        }
    }

    pub fn stop(&self) {
        self.must_stop.store(true, Ordering::Relaxed);
    }

    pub fn must_stop(&self) -> bool {
        self.must_stop.load(Ordering::Relaxed)
    }
}

/// Why an optimisation ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum StopReason {
    /// The method has a direct solution.
    Solved,
    /// The cost stopped falling.
    Converged,
    /// The start was kept as it is, since no training did better on held-out data.
    StartOptimal,
    /// The planned iterations were used.
    IterationLimit,
    /// No step lowers the cost, as happens at the limit of rounding.
    NoDescent,
    /// The cost was infinite at the start.
    Overflow,
    /// The time budget was used.
    TimeBudget,
    /// The caller asked to stop.
    Interrupted,
}

impl StopReason {
    /// Whether the work was cut short, and can be continued.
    pub(crate) fn is_early(self) -> bool {
        matches!(self, Self::Interrupted | Self::TimeBudget)
    }
}

impl fmt::Display for StopReason {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Solved => "solved directly",
            Self::Converged => "the cost stopped falling",
            Self::StartOptimal => "training did not improve on the start",
            Self::IterationLimit => "the planned iterations were used",
            Self::NoDescent => "no step lowers the cost any further",
            Self::Overflow => "the model overflows on its training data",
            Self::TimeBudget => "the time budget was used",
            Self::Interrupted => "interrupted",
        })
    }
}
