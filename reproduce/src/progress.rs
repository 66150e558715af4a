//! Parallel work under a progress bar.

use std::sync::atomic::{AtomicUsize, Ordering};

use gasnitrom::report::Meter;
use rayon::prelude::*;

use crate::Result;

/// Maps items in parallel under a progress bar, which appears only if some take time.
pub(crate) fn with_progress<I: Sync, T: Send>(
    study: &str,
    phase: &str,
    items: &[I],
    work: impl Fn(&I, &dyn Fn()) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let (meter, done) = (Meter::new(study), AtomicUsize::new(0));
    let show = || meter.update(phase, done.load(Ordering::Relaxed) as f64 / items.len() as f64, None);
    items
        .par_iter()
        .with_max_len(1)
        .map(|item| work(item, &show).inspect(|_| _ = done.fetch_add(1, Ordering::Relaxed)))
        .collect()
}
