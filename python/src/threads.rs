//! Running the library without the interpreter's lock.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};

/// That of a main thread, where the command does the same work.
const STACK_BYTES: usize = 8 << 20;

struct Workers {
    process: u32,
    pool: Arc<ThreadPool>,
}

/// These locks guard single values, which a panic cannot leave half written.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn new_pool() -> PyResult<ThreadPool> {
    let spawn = |worker: ThreadBuilder| {
        // A thread that Python already knows calls into it far sooner.
        let run = || Python::try_attach(|py| py.detach(|| worker.run()));
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn(run).map(drop)
    };
    let pool = ThreadPoolBuilder::new().spawn_handler(spawn).build();
    pool.map_err(|cause| PyRuntimeError::new_err(format!("threads cannot be started: {cause}")))
}

/// Threads do not survive a fork, so a child of `multiprocessing` would wait for ever on rayon's global pool.
fn shared_pool() -> PyResult<Arc<ThreadPool>> {
    static WORKERS: Mutex<Option<Workers>> = Mutex::new(None);
    let mut workers = lock(&WORKERS);
    let process = std::process::id();
    if let Some(own) = workers.as_ref().filter(|workers| workers.process == process) {
        return Ok(own.pool.clone());
    }
    let pool = Arc::new(new_pool()?);
    // Dropping a parent's pool would signal threads that are not there.
    std::mem::forget(workers.replace(Workers { process, pool: pool.clone() }));
    Ok(pool)
}

/// Does `work` on all cores, while other Python threads run.
pub fn unlocked<T: Send>(py: Python<'_>, work: impl FnOnce() -> PyResult<T> + Send) -> PyResult<T> {
    let pool = shared_pool()?;
    py.detach(|| pool.install(work))
}
