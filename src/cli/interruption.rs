//! Stopping a fit early without losing it.

use std::ops::ControlFlow;
use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM};

use super::CommandResult;
use crate::Observer;
use crate::report::Meter;

/// The signal that asked for the stop, or zero.
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// What a shell reports for a command that this signal ended.
fn status_after(signal: usize) -> u8 {
    128 + signal as u8
}

/// The signal of a closed terminal, unless it is being ignored, as under `nohup`, or the system does not tell.
fn hang_up() -> Option<i32> {
    const SIGHUP: i32 = 1;
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let ignored =
        u128::from_str_radix(status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?.trim(), 16).ok()?;
    (ignored & (1 << (SIGHUP - 1)) == 0).then_some(SIGHUP)
}

/// From now on Ctrl-C, SIGTERM and a closed terminal ask the fit to stop.
///
/// Only a second Ctrl-C ends the process at once, since a scheduler may send its signal more than once.
pub fn listen() -> CommandResult<()> {
    ctrlc::set_handler(|| {
        if SIGNAL.swap(SIGINT as usize, Ordering::Relaxed) != 0 {
            std::process::exit(status_after(SIGINT as usize).into());
        }
    })?;
    for signal in [SIGTERM].into_iter().chain(hang_up()) {
        signal_hook::flag::register_usize(signal, SIGNAL.clone(), signal as usize)?;
    }
    Ok(())
}

/// Passes that request on, and may show the progress.
pub fn observer(shows_progress: bool) -> Observer {
    let meter = shows_progress.then(|| Meter::new("fit"));
    Arc::new(move |progress| {
        meter.iter().for_each(|meter| meter.update(progress.phase, progress.fraction, progress.cost));
        if SIGNAL.load(Ordering::Relaxed) == 0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })
}

/// The exit status of a fit that was stopped. A signal that only another rank has had counts as SIGTERM.
pub fn status() -> ExitCode {
    let signal = Some(SIGNAL.load(Ordering::Relaxed)).filter(|&signal| signal != 0);
    ExitCode::from(status_after(signal.unwrap_or(SIGTERM as usize)))
}
