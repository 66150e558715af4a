//! A comparison of methods as text, a table and a chart.

#[cfg(feature = "charts")]
mod chart;

use std::fmt;

use serde::Serialize;

use super::Table;
use crate::compare::{ComparedFit, Comparison};
use crate::select::Verdict;

/// The figures of one method at one rank.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ComparisonRow {
    /// The method's name.
    pub method: String,
    /// The number of latent states.
    pub rank: usize,
    /// The error on the scored data, against their variation. A constant has at least 1.
    pub error: f64,
    /// How far that would typically move on other data of the same kind.
    pub standard_error: f64,
    /// The scored runs in which the forecast blows up.
    pub blow_ups: usize,
    /// Whether the model has a certificate.
    pub certified: bool,
    /// What the fit said of itself, without the scored data.
    pub verdict: Verdict,
    /// The time that the fit took.
    pub seconds: f64,
}

impl ComparisonRow {
    fn of(ComparedFit { fit, score, evaluations }: &ComparedFit) -> Self {
        Self {
            method: fit.model.metadata().method.clone(),
            rank: fit.model.rank(),
            error: score.error(),
            standard_error: score.standard_error(),
            blow_ups: evaluations.iter().filter_map(|evaluation| evaluation.latent.blow_up()).count(),
            certified: fit.model.lyapunov().is_some(),
            verdict: fit.report.verdict,
            seconds: fit.report.seconds,
        }
    }
}

impl Comparison {
    /// The figures of each fit.
    pub fn rows(&self) -> Vec<ComparisonRow> {
        self.fits.iter().map(ComparisonRow::of).collect()
    }

    /// The same as a table, with a column for each.
    pub fn table(&self) -> Table {
        let rows = self.rows();
        let numbers = |number: fn(&ComparisonRow) -> f64| rows.iter().map(number);
        Table::default()
            .text("method", rows.iter().map(|row| row.method.as_str()))
            .numbers("rank", numbers(|row| row.rank as f64))
            .numbers("error", numbers(|row| row.error))
            .numbers("standard_error", numbers(|row| row.standard_error))
            .numbers("blow_ups", numbers(|row| row.blow_ups as f64))
            .numbers("certified", numbers(|row| f64::from(row.certified)))
            .text("verdict", rows.iter().map(|row| row.verdict.to_string()))
            .numbers("seconds", numbers(|row| row.seconds))
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            formatter,
            "Errors on {}, against the data's variation. A constant has at least 1.\n",
            self.scored_on
        )?;
        write!(formatter, "method        rank  error                certified  own verdict  seconds")?;
        for ComparisonRow { method, rank, error, standard_error, blow_ups, certified, verdict, seconds } in self.rows()
        {
            let error =
                if blow_ups > 0 { "blows up".to_owned() } else { format!("{error:.2e} ± {standard_error:.1e}") };
            let certified = if certified { "yes" } else { "no" };
            write!(formatter, "\n{method:<12}{rank:>6}  {error:<21}{certified:<11}{verdict:<11}{seconds:>9.1}")?;
        }
        Ok(())
    }
}
