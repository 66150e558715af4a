//! Interruptions, checkpoints and time budgets.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use gasnitrom::*;

use crate::support::*;

fn stop_after(reports: usize) -> Option<Observer> {
    let heard = AtomicUsize::new(0);
    Some(Arc::new(move |_| {
        if heard.fetch_add(1, Ordering::Relaxed) < reports { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }))
}

#[test]
fn an_interrupted_fit_gives_a_certified_model_and_resumes() {
    let (folder, data) = (Folder::new(), dataset(decaying_runs()));
    let mut options = brief(2);
    let heard = Arc::new(AtomicUsize::new(0));
    let counter = heard.clone();
    options.execution.observer = Some(Arc::new(move |_| {
        counter.fetch_add(1, Ordering::Relaxed);
        ControlFlow::Continue(())
    }));
    let uninterrupted = fit(&data, &options).unwrap().report;
    options.execution.checkpoint = Some(folder.path("checkpoint.npz"));
    for reports in [0, heard.load(Ordering::Relaxed) - 20] {
        options.execution.observer = stop_after(reports);
        let stopped = fit(&data, &options).unwrap();
        assert!(
            stopped.report.stop == StopReason::Interrupted && stopped.model.certificate().unwrap().unwrap().holds()
        );
    }
    (options.execution.observer, options.execution.resume) = (None, true);
    let resumed = fit(&data, &options).unwrap();
    assert!(resumed.report.gradients < uninterrupted.gradients && resumed.report.cost < 1.05 * uninterrupted.cost);
    let again = fit(&data, &options).unwrap();
    assert!(again.report.gradients == 0 && again.model == resumed.model);
    assert_mentions(fit(&dataset(decaying_runs()[1..].to_vec()), &options), &["checkpoint.npz", "other data"]);
}

#[test]
fn a_spent_time_budget_still_gives_a_certified_model() {
    let mut options = FitOptions::new(2);
    options.execution.time_budget = Some(std::time::Duration::ZERO);
    let result = fit(&dataset(decaying_runs()), &options).unwrap();
    assert!(result.report.stop == StopReason::TimeBudget && result.report.gradients < 20);
    assert!(result.model.certificate().unwrap().unwrap().holds());
}

#[test]
fn one_request_to_stop_is_enough_even_at_the_first_report() {
    let (mut options, heard) = (brief(2), AtomicUsize::new(0));
    options.execution.observer = Some(Arc::new(move |_| match heard.fetch_add(1, Ordering::Relaxed) {
        0 => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    }));
    assert_eq!(fit(&dataset(decaying_runs()), &options).unwrap().report.stop, StopReason::Interrupted);
}
