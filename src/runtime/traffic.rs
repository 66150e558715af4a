//! Counts of what the host asks of a device. Unlike times, they hardly depend on the hardware.

use std::cell::Cell;

/// The requests that some work made of its device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// The GPU kernels that were launched, Burn's own included. The CPU has none.
    pub dispatches: usize,
    /// The times that the library read tensors back, each of which waits for a GPU to finish.
    pub host_reads: usize,
}

thread_local! {
    static DISPATCHES: Cell<usize> = const { Cell::new(0) };
    static HOST_READS: Cell<usize> = const { Cell::new(0) };
}

impl Traffic {
    /// Runs `work` and counts the requests of this thread, which are all those of a cost or a gradient.
    ///
    /// In a WGPU build the first call takes CubeCL's one launch observer, for the life of the process.
    pub fn of<E>(work: impl FnOnce() -> Result<(), E>) -> Result<Self, E> {
        #[cfg(feature = "wgpu")]
        observe_dispatches();
        let before = Self { dispatches: DISPATCHES.get(), host_reads: HOST_READS.get() };
        work()?;
        Ok(Self { dispatches: DISPATCHES.get() - before.dispatches, host_reads: HOST_READS.get() - before.host_reads })
    }
}

pub(crate) fn count_host_read() {
    HOST_READS.set(HOST_READS.get() + 1);
}

#[cfg(feature = "wgpu")]
fn observe_dispatches() {
    use std::sync::{Arc, OnceLock};

    use cubecl::logging::{LaunchObservation, LaunchObserver};

    struct Counter;
    impl LaunchObserver for Counter {
        fn launched(&self, _kernel: &'static str) {
            DISPATCHES.set(DISPATCHES.get() + 1);
        }
    }
    // Observations must end in the reverse of their order, which counts on several threads would not.
    static OBSERVATION: OnceLock<LaunchObservation> = OnceLock::new();
    OBSERVATION.get_or_init(|| LaunchObservation::new(Arc::new(Counter)));
}
