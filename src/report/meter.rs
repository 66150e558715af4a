//! Progress on standard error.

use std::io::Write;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, MultiProgress, ProgressBar, ProgressStyle};

const STEPS: u64 = 1000;
const TIME_BETWEEN_LINES: Duration = Duration::from_secs(15);

/// Shared, so that the bars of parallel work do not overwrite each other.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

struct TimedPhase {
    name: String,
    started: Instant,
    logged: Instant,
    cost: Option<f64>,
}

/// A progress bar with the time remaining or, where standard error is not a terminal, a line now and then.
pub struct Meter {
    label: String,
    bar: ProgressBar,
    phase: Mutex<Option<TimedPhase>>,
}

impl Meter {
    /// A meter for the work of this name. It disappears when dropped.
    pub fn new(label: impl Into<String>) -> Self {
        let style =
            ProgressStyle::with_template("{bar:24} {wide_msg}").unwrap_or_else(|_| ProgressStyle::default_bar());
        Self { label: label.into(), bar: BARS.add(ProgressBar::new(STEPS).with_style(style)), phase: Mutex::new(None) }
    }

    /// Shows that this share of a phase is done.
    pub fn update(&self, phase: &str, fraction: f64, cost: Option<f64>) {
        let mut guard = self.phase.lock().unwrap_or_else(PoisonError::into_inner);
        let is_new = guard.take_if(|current| current.name != phase).is_some() || guard.is_none();
        let now = Instant::now();
        let current =
            guard.get_or_insert_with(|| TimedPhase { name: phase.to_owned(), started: now, logged: now, cost: None });
        current.cost = cost.or(current.cost);
        if self.bar.is_hidden() && !is_new && now - current.logged < TIME_BETWEEN_LINES {
            return;
        }
        current.logged = now;
        let mut message = format!("{}: {phase}", self.label);
        if (0.01..=1.0).contains(&fraction) {
            let remaining = (now - current.started).mul_f64((1.0 - fraction) / fraction);
            message += &format!(", {:.0}%, {:#} left", 100.0 * fraction, HumanDuration(remaining));
        }
        message.extend(current.cost.map(|cost| format!(", cost {cost:.2e}")));
        if self.bar.is_hidden() {
            // Progress that cannot be shown is no reason to stop the work.
            let _ = writeln!(std::io::stderr(), "{message}");
        }
        self.bar.set_message(message);
        self.bar.set_position((fraction * STEPS as f64) as u64);
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
        BARS.remove(&self.bar);
    }
}
