//! Progress, interruption and the clock, shared by runs on several threads.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::optimize::StopReason;
use crate::options::{Execution, Observer, Progress};

#[derive(Default)]
struct Phase {
    name: &'static str,
    planned: f64,
    done: f64,
}

/// The work done by optimisers so far.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub gradients: usize,
    /// The seconds that training would take on one core, from a count of its operations.
    pub work: f64,
    pub total: Duration,
    pub on_data: Duration,
}

impl Tally {
    pub fn add(&mut self, total: Duration, on_data: Duration) {
        self.total += total;
        self.on_data += on_data;
    }
}

pub(crate) struct Monitor {
    observer: Option<Observer>,
    interrupted: AtomicBool,
    ran_out_of_time: AtomicBool,
    phase: Mutex<Phase>,
    tally: Mutex<Tally>,
    pub started: Instant,
    pub deadline: Deadline,
}

/// These locks guard plain counters, which stay usable whatever a panicking observer did.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// When some work must end, if it must.
#[derive(Clone, Copy)]
pub(crate) struct Deadline(Option<Instant>);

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

/// The time that a piece of work may take, and its part in the planned work of the phase.
#[derive(Clone, Copy)]
pub(crate) struct Allotment {
    pub deadline: Deadline,
    pub work: f64,
}

impl Monitor {
    pub fn new(execution: &Execution) -> Self {
        Self {
            observer: execution.observer.clone(),
            interrupted: false.into(),
            ran_out_of_time: false.into(),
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
        if self.interrupted() {
            return Some(StopReason::Interrupted);
        }
        let is_late = deadline.passed();
        self.ran_out_of_time.fetch_or(is_late, Ordering::Relaxed);
        is_late.then_some(StopReason::TimeBudget)
    }

    /// Why the fit as a whole has been cut short, if it has.
    pub fn cut_short(&self) -> Option<StopReason> {
        let was_late = self.ran_out_of_time.load(Ordering::Relaxed);
        self.interrupted().then_some(StopReason::Interrupted).or(was_late.then_some(StopReason::TimeBudget))
    }

    pub fn tally(&self) -> MutexGuard<'_, Tally> {
        lock(&self.tally)
    }
}
