//! Progress, interruption and the clock, shared by runs on several threads and agreed among ranks.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::runtime::progress::{Progress, StopReason, Watch};
use crate::runtime::team::{Partial, Team};

/// How often work that cannot be cut short is looked in on.
const POLLING: Duration = Duration::from_millis(200);

#[derive(Default)]
struct Phase {
    name: &'static str,
    planned: f64,
    done: f64,
}

/// The work done by optimisers so far.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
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

/// Why any rank would stop.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct StopRequest {
    is_interrupted: bool,
    is_late: bool,
}

impl Partial for StopRequest {
    fn merge(&mut self, other: Self) {
        self.is_interrupted |= other.is_interrupted;
        self.is_late |= other.is_late;
    }
}

impl StopRequest {
    fn reason(self) -> Option<StopReason> {
        self.is_interrupted.then_some(StopReason::Interrupted).or(self.is_late.then_some(StopReason::TimeBudget))
    }
}

/// What a group of ranks has done, and whether it was cut short.
#[derive(Serialize, Deserialize)]
pub(crate) struct GroupTally {
    tally: Tally,
    request: StopRequest,
}

/// Asking it whether to stop is a collective call of its team.
pub(crate) struct Monitor {
    pub team: Team,
    watch: Watch,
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
pub(crate) struct Budget {
    pub deadline: Deadline,
    pub work: f64,
}

impl Monitor {
    pub fn new(team: &Team, watch: &Watch) -> Self {
        Self {
            team: team.clone(),
            watch: watch.clone(),
            ran_out_of_time: false.into(),
            phase: Mutex::default(),
            tally: Mutex::default(),
            started: Instant::now(),
            deadline: Deadline(None),
        }
    }

    /// One for some of the ranks, whose takings come back to this.
    pub fn for_group(&self, group: &Team) -> Self {
        Self { deadline: self.deadline, ..Self::new(group, &self.watch) }
    }

    pub fn group_tally(&self) -> GroupTally {
        GroupTally { request: self.agreed(self.ran_out_of_time.load(Ordering::Relaxed)), tally: *self.tally() }
    }

    pub fn take_in(&self, GroupTally { tally, request }: GroupTally) {
        self.note_request(request);
        let mut own = self.tally();
        own.add(tally.total, tally.on_data);
        (own.gradients, own.work) = (own.gradients + tally.gradients, own.work + tally.work);
    }

    pub fn begin(&self, name: &'static str, planned: f64) {
        *lock(&self.phase) = Phase { name, planned, done: 0.0 };
        self.advance(0.0, None);
    }

    pub fn advance(&self, work: f64, cost: Option<f64>) {
        let mut phase = lock(&self.phase);
        phase.done += work;
        let fraction = if phase.planned > 0.0 { (phase.done / phase.planned).min(1.0) } else { 0.0 };
        self.watch.tell(Progress { phase: phase.name, fraction, cost });
    }

    /// Passes on a request to stop, for a group that has finished while others have not.
    pub fn stand_by(&self) {
        self.advance(0.0, None);
        self.pass_on_request();
    }

    fn pass_on_request(&self) {
        if self.watch.must_stop() {
            self.team.cancel_groups();
        }
    }

    /// Signals and clocks differ among ranks, so none acts on its own.
    fn agreed(&self, is_late: bool) -> StopRequest {
        self.pass_on_request();
        let own = StopRequest { is_interrupted: self.watch.must_stop() || self.team.is_cancelled(), is_late };
        // A rank's failure ends the work like an interruption, until a call that can report it.
        let request = self.team.merge(own).unwrap_or(StopRequest { is_interrupted: true, ..own });
        self.note_request(request);
        request
    }

    fn note_request(&self, request: StopRequest) {
        self.ran_out_of_time.fetch_or(request.is_late && !request.is_interrupted, Ordering::Relaxed);
        if request.is_interrupted {
            self.watch.stop();
        }
    }

    pub fn interrupted(&self) -> bool {
        self.agreed(false).is_interrupted
    }

    pub fn reason_to_stop(&self, deadline: Deadline) -> Option<StopReason> {
        self.agreed(deadline.passed()).reason()
    }

    /// Whether the fit as a whole is to stop now.
    pub fn must_stop(&self) -> bool {
        self.reason_to_stop(self.deadline).is_some()
    }

    /// The result of a long computation that cannot be cut short, or `None` if the fit is to stop first. The
    /// computation is then left to end on its own thread. Several ranks could not agree on that, so they wait.
    pub fn abandonable<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<Option<T>> {
        if self.team.size() > 1 {
            return Ok(Some(work()));
        }
        let failure = |cause: String| Error::device(format!("a thread has failed: {cause}"), "Free some memory");
        let (sender, receiver) = mpsc::channel();
        std::thread::Builder::new()
            .spawn(move || sender.send(work()).is_ok())
            .map_err(|cause| failure(cause.to_string()))?;
        loop {
            match receiver.recv_timeout(POLLING) {
                Ok(result) => return Ok(Some(result)),
                Err(RecvTimeoutError::Timeout) => self.advance(0.0, None),
                Err(cause) => return Err(failure(cause.to_string())),
            }
            if self.must_stop() {
                return Ok(None);
            }
        }
    }

    /// Why the fit as a whole has been cut short, if it has.
    pub fn cut_short(&self) -> Option<StopReason> {
        self.agreed(self.ran_out_of_time.load(Ordering::Relaxed)).reason()
    }

    pub fn tally(&self) -> MutexGuard<'_, Tally> {
        lock(&self.tally)
    }
}
