//! A fit on threads of its own, watched from the caller's.

use std::ffi::OsString;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use gasnitrom::cli::binding::{Training, fit_text, quietly};
use gasnitrom::{Dataset, ErrorKind, Fit, FitOptions, Progress};
use pyo3::prelude::*;
use serde_json::json;

use crate::data::Data;
use crate::errors::{raise, raise_as, settings_error};
use crate::flags::parse;
use crate::inputs::Failure;
use crate::model::Model;
use crate::threads::{lock, new_pool, unlocked};

const POLL_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Clone, Default)]
struct Latest {
    phase: String,
    fraction: f64,
    cost: Option<f64>,
}

#[derive(Default)]
struct FitWatch {
    latest: Mutex<Option<Latest>>,
    must_stop: AtomicBool,
}

impl FitWatch {
    fn record(&self, progress: Progress<'_>) {
        let mut latest = lock(&self.latest);
        let cost =
            progress.cost.or(latest.as_ref().filter(|last| last.phase == progress.phase).and_then(|last| last.cost));
        *latest = Some(Latest { phase: progress.phase.to_owned(), fraction: progress.fraction, cost });
    }

    /// Runs Python's signal handlers, which only its own thread can, and shows the progress.
    fn poll(&self, watch: &Bound<'_, PyAny>) -> PyResult<()> {
        watch.py().check_signals()?;
        let latest = lock(&self.latest).clone();
        latest.map_or(Ok(()), |now| watch.call1((now.phase, now.fraction, now.cost)).map(drop))
    }
}

/// `gasnitrom._fit.Execution`.
#[derive(FromPyObject)]
pub struct Execution<'py> {
    time_budget: Option<f64>,
    checkpoint: Option<PathBuf>,
    resume: bool,
    test: Option<PyRef<'py, Data>>,
    equations: Option<Py<PyAny>>,
}

#[derive(IntoPyObject)]
pub struct Fitted {
    model: Model,
    /// As JSON.
    report: String,
    /// The same as the command prints it.
    text: String,
    notices: Vec<String>,
    /// What stopped the fit early: Ctrl-C, or an exception of the watcher.
    interruption: Option<PyErr>,
}

pub fn options_of(py: Python<'_>, data: &Data, words: &[OsString], notices: &mut Vec<String>) -> PyResult<FitOptions> {
    let training = parse::<Training>(words)?;
    let build = || quietly(notices, || training.options(&data.set)).map_err(raise_as(ErrorKind::Settings));
    let mut options = unlocked(py, build)?;
    options.parameters.clone_from(&data.parameters);
    Ok(options)
}

impl Fitted {
    pub fn new(fit: Fit, mut notices: Vec<String>, interruption: Option<PyErr>) -> PyResult<Self> {
        let Fit { model, report, .. } = fit;
        notices.extend(report.notices.iter().cloned());
        notices.extend(report.advice.iter().map(|advice| format!("the fit is {}: {advice}", report.verdict)));
        let text = fit_text(&model, &report).map_err(raise_as(ErrorKind::Numerical))?;
        Ok(Self { model: Model(model), report: json!(report).to_string(), text, notices, interruption })
    }
}

pub struct Watched<T> {
    pub result: T,
    pub interruption: Option<PyErr>,
}

impl Execution<'_> {
    /// Does some fitting on other threads, and meanwhile shows its progress and listens for Ctrl-C.
    pub fn run<T: Send + 'static>(
        self,
        data: &Data,
        mut options: FitOptions,
        watch: &Bound<'_, PyAny>,
        work: impl FnOnce(&Dataset, &FitOptions) -> gasnitrom::Result<T> + Send + 'static,
    ) -> PyResult<Watched<T>> {
        let py = watch.py();
        let budget = |seconds: f64| {
            let refusal = |_| settings_error(&format!("time_budget is {seconds}. Give a number of seconds."));
            Duration::try_from_secs_f64(seconds).map_err(refusal)
        };
        options.execution.time_budget = self.time_budget.map(budget).transpose()?;
        (options.execution.checkpoint, options.execution.resume) = (self.checkpoint, self.resume);
        options.test = self.test.as_ref().map(|test| test.set.clone());
        let of_equations = Failure::default();
        options.equations = self.equations.map(|function| of_equations.equations(function));
        let mut failures = vec![data.failure.clone(), of_equations];
        failures.extend(self.test.map(|test| test.failure.clone()));
        let shared = Arc::new(FitWatch::default());
        let (observed, watched) = (shared.clone(), failures.clone());
        options.execution.observer = Some(Arc::new(move |progress| {
            observed.record(progress);
            let must_stop = observed.must_stop.load(Ordering::Relaxed) || watched.iter().any(Failure::has_happened);
            if must_stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }));

        let (set, (sender, receiver)) = (data.set.clone(), mpsc::channel());
        let pool = new_pool()?;
        let receiver = Mutex::new(receiver);
        let mut interruption = None;
        // Nobody listens any more if the fit was abandoned.
        pool.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(&set, &options))))));
        let outcome = loop {
            if let Err(error) = if interruption.is_none() { shared.poll(watch) } else { py.check_signals() } {
                // A second Ctrl-C does not wait for the best model.
                if shared.must_stop.swap(true, Ordering::Relaxed) {
                    return Err(error);
                }
                interruption = Some(error);
            }
            if let Ok(outcome) = py.detach(|| lock(&receiver).recv_timeout(POLL_INTERVAL)) {
                break outcome.unwrap_or_else(|panic| resume_unwind(panic));
            }
        };
        let outcome = outcome.map_err(|error| interruption.take().unwrap_or_else(|| raise(error)));
        let result = failures.iter().fold(outcome, |outcome, failure| failure.or(py, outcome))?;
        Ok(Watched { result, interruption })
    }
}

#[pyfunction]
pub fn fit(data: &Data, words: Vec<OsString>, execution: Execution<'_>, watch: &Bound<'_, PyAny>) -> PyResult<Fitted> {
    let mut notices = Vec::new();
    let options = options_of(watch.py(), data, &words, &mut notices)?;
    let Watched { result, interruption } = execution.run(data, options, watch, gasnitrom::fit)?;
    Fitted::new(result, notices, interruption)
}

/// The result as JSON.
#[pyfunction]
pub fn check_gradient(py: Python<'_>, data: &Data, words: Vec<OsString>) -> PyResult<String> {
    let options = options_of(py, data, &words, &mut Vec::new())?;
    let report = data.failure.or(py, unlocked(py, || gasnitrom::check_gradient(&data.set, &options).map_err(raise)))?;
    Ok(json!({ "passed": report.passed(), "text": report.to_string(), "report": report }).to_string())
}
