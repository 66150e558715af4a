//! Progress, interruption and the clock, shared by runs on several threads.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::{Execution, Observer, Progress};
use crate::optimize::StopReason;

#[derive(Default)]
struct Phase {
    name: &'static str,
    planned: f64,
    done: f64,
}

/// The work done by optimisers so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub gradients: usize,
    pub total: Duration,
    pub on_data: Duration,
}

pub(super) struct Monitor {
    observer: Option<Observer>,
    interrupted: AtomicBool,
    phase: Mutex<Phase>,
    tally: Mutex<Tally>,
    pub started: Instant,
    pub deadline: Deadline,
}

/// These locks guard plain counters, which stay usable whatever a panicking observer did.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// When some work must end, if it must.
#[derive(Clone, Copy)]
pub(super) struct Deadline(Option<Instant>);

impl Deadline {
    pub fn after(budget: Option<Duration>) -> Self {
        Self(budget.and_then(|budget| Instant::now().checked_add(budget)))
    }

    /// The deadline of a part that gets this share of the time that is left.
    pub fn share(self, fraction: f64) -> Self {
        let now = Instant::now();
        let fraction = if fraction.is_nan() { 1.0 } else { fraction.clamp(0.0, 1.0) };
        Self(self.0.map(|end| now + end.saturating_duration_since(now).mul_f64(fraction)))
    }

    pub fn passed(self) -> bool {
        self.0.is_some_and(|end| Instant::now() >= end)
    }
}

impl Monitor {
    pub fn new(execution: &Execution) -> Self {
        Self {
            observer: execution.observer.clone(),
            interrupted: false.into(),
            phase: Mutex::default(),
            tally: Mutex::default(),
            started: Instant::now(),
            deadline: Deadline(None),
        }
    }

    pub fn begin(&self, name: &'static str, planned: f64) {
        *lock(&self.phase) = Phase { name, planned, done: 0.0 };
        self.advance(0.0, None);
    }

    pub fn advance(&self, work: f64, cost: Option<f64>) {
        let Some(observer) = &self.observer else { return };
        let mut phase = lock(&self.phase);
        phase.done += work;
        let fraction = if phase.planned > 0.0 { (phase.done / phase.planned).min(1.0) } else { 0.0 };
        if observer(Progress { phase: phase.name, fraction, cost }).is_break() {
            self.interrupted.store(true, Ordering::Relaxed);
        }
    }

    pub fn interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    pub fn reason_to_stop(&self, deadline: Deadline) -> Option<StopReason> {
        self.interrupted()
            .then_some(StopReason::Interrupted)
            .or_else(|| deadline.passed().then_some(StopReason::TimeBudget))
    }

    pub fn tally(&self) -> MutexGuard<'_, Tally> {
        lock(&self.tally)
    }
}
