//! Stopping a fit early without losing it.

use std::ops::ControlFlow;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use gasnitrom::Observer;
use gasnitrom::report::Meter;

use crate::Result;

/// What a shell reports for a command that Ctrl-C ended.
const INTERRUPTED: u8 = 130;

/// Shows progress, and stops the fit at the first Ctrl-C. A second one ends the process.
pub fn observer() -> Result<Observer> {
    static PRESSED: AtomicBool = AtomicBool::new(false);
    ctrlc::set_handler(|| {
        if PRESSED.swap(true, Ordering::Relaxed) {
            std::process::exit(INTERRUPTED.into());
        }
    })?;
    let meter = Meter::new("fit");
    Ok(Arc::new(move |progress| {
        meter.update(progress.phase, progress.fraction, progress.cost);
        if PRESSED.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }))
}

/// The exit status of a fit that was stopped.
pub fn status() -> ExitCode {
    ExitCode::from(INTERRUPTED)
}
