//! Figures 4, 5 and 8: the cavity models' errors on impulse responses.

use std::ops::Range;

use gasnitrom::report::{Chart, Panel, Scale, Table};

use super::style::{blow_up_note, plot, repeated, tidy};
use crate::experiment::{CavityStudy, Comparison, Impulses, Size};
use crate::names::name;
use crate::{Lab, Result};

const END: f64 = 40.0;

/// A logarithmic error panel with the training window shaded.
pub(super) fn error_panel(errors: &Comparison, title: String, end: f64, training_end: f64, range: Range<f64>) -> Panel {
    let mut plot = plot(errors, title, "mean error e(t)", end);
    (plot.y_scale, plot.y_range) = (Scale::Logarithmic, Some(range));
    (plot.shaded, plot.shade_label) = (Some(0.0..training_end), "training window".to_owned());
    Panel::Lines(plot)
}

/// Prints each method's mean error within and after the training window, over all times, and its peak.
pub(super) fn print_summary(heading: &str, errors: &Comparison, within: impl Fn(f64) -> bool) {
    println!("{heading}\n{:<14}{:>12}{:>12}{:>12}{:>12}", "method", "in window", "after", "all", "peak");
    for series in &errors.series {
        let means = [
            errors.mean(series.method, &within),
            errors.mean(series.method, |time| !within(time)),
            errors.mean(series.method, |_| true),
        ];
        let cell = |value: f64| if value.is_nan() { format!("{:>12}", "-") } else { format!("{value:>12.2e}") };
        println!(
            "{:<14}{}",
            name(series.method),
            means.into_iter().chain([series.peak()]).map(cell).collect::<String>()
        );
    }
}

/// Whole decades from the paper's 1e-3, or lower if the errors go lower, to above the largest that stays bounded.
fn decades(comparisons: &[&Comparison]) -> Range<f64> {
    let bounded = || comparisons.iter().flat_map(|errors| &errors.series).filter(|series| series.blow_ups.is_empty());
    let lowest =
        bounded().flat_map(|series| series.values.iter().skip(1)).fold(1e-3, |lowest: f64, &value| lowest.min(value));
    let highest = bounded().map(|series| series.peak()).fold(1.0, f64::max);
    10f64.powf(lowest.log10().floor().max(-6.0))..10f64.powf((highest.log10() + 0.3).ceil().min(4.0))
}

fn errors_of(study: &CavityStudy<'_>, impulses: Impulses) -> Result<Comparison> {
    let errors = study.impulse_errors(impulses)?;
    let heading = format!(
        "Mean error on {} {} impulses, r = {}",
        errors.runs,
        format!("{impulses:?}").to_lowercase(),
        study.rank()
    );
    print_summary(&heading, &errors, |time| time < study.size.training_end());
    Ok(errors)
}

fn two_windows(lab: &Lab, number: u8, impulses: Impulses, what: &str) -> Result<()> {
    let study = CavityStudy::new(lab, Size::Large)?;
    let (errors, training_end) = (errors_of(&study, impulses)?, study.size.training_end());
    let panel = |(letter, end): (char, f64)| {
        error_panel(&errors, format!("({letter}) to t = {end}"), end, training_end, decades(&[&errors]))
    };
    let panels = [('a', training_end), ('b', END)].map(panel).into();
    let mut chart =
        Chart::new(format!("Cavity, r = {}: error on the {} {what} impulses", study.rank(), errors.runs), panels);
    chart.subtitle = blow_up_note([&errors]);
    lab.publish(number, chart, &tidy(Table::default(), &[&errors], "error"), "csv")
}

/// The training error at rank 50.
pub fn figure4(lab: &Lab) -> Result<()> {
    two_windows(lab, 4, Impulses::Training, "training")
}

/// The test error at rank 50.
pub fn figure5(lab: &Lab) -> Result<()> {
    two_windows(lab, 5, Impulses::Test, "unseen")
}

/// The training and test errors at rank 30.
pub fn figure8(lab: &Lab) -> Result<()> {
    let study = CavityStudy::new(lab, Size::Small)?;
    let (training, test) = (errors_of(&study, Impulses::Training)?, errors_of(&study, Impulses::Test)?);
    let panel = |errors: &Comparison, title: String| {
        error_panel(errors, title, END, study.size.training_end(), decades(&[&training, &test]))
    };
    let panels = vec![
        panel(&training, format!("(a) {} training impulses", training.runs)),
        panel(&test, format!("(b) {} unseen impulses", test.runs)),
    ];
    let mut chart = Chart::new(format!("Cavity, r = {}: training and test error", study.rank()), panels);
    chart.subtitle = blow_up_note([&training, &test]);
    let table = tidy(Table::default(), &[&training, &test], "error")
        .text("panel", repeated("training", &training).chain(repeated("test", &test)));
    lab.publish(8, chart, &table, "csv")
}
