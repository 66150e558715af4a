//! What was read, for a person to check before trusting a fit.

use serde::Serialize;

use super::digits::rounded;
use crate::basis::Subspace;
use crate::data::{Dataset, StateArray, Trajectory};
use crate::error::Result;
use crate::io::format::names::listing;

/// Where a data set came from, what it holds, and what was left out.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Account {
    /// Each trajectory.
    pub runs: Vec<RunAccount>,
    /// The number of state variables.
    pub states: usize,
    /// The columns or arrays that they are, in words.
    pub state_source: String,
    /// The names of the states; empty if they have none.
    pub state_names: Vec<String>,
    /// The number of inputs.
    pub inputs: usize,
    /// The names of the inputs; empty if they have none.
    pub input_names: Vec<String>,
    /// What was assumed or left out, and why.
    pub notices: Vec<String>,
}

/// The times of one trajectory.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RunAccount {
    /// Its name.
    pub name: String,
    /// Where its times came from, in words; empty if it was not read from a file.
    pub time_source: String,
    /// The number of its snapshots.
    pub snapshots: usize,
    /// Its first time.
    pub start: f64,
    /// Its last time.
    pub end: f64,
    /// Its shortest step; `None` if it has one snapshot.
    pub shortest_step: Option<f64>,
    /// Its longest step.
    pub longest_step: Option<f64>,
}

impl RunAccount {
    fn of(run: &Trajectory) -> Self {
        let steps = || run.times().windows(2).map(|pair| pair[1] - pair[0]);
        Self {
            name: run.name().to_owned(),
            time_source: run.presentation.time_source.clone(),
            snapshots: run.len(),
            start: run.times()[0],
            end: run.times()[run.len() - 1],
            shortest_step: steps().reduce(f64::min),
            longest_step: steps().reduce(f64::max),
        }
    }
}

fn range(least: String, most: String) -> String {
    if least == most { least } else { format!("{least} to {most}") }
}

fn field_in_words(field: &StateArray) -> String {
    let name = if field.name.is_empty() { "the array".to_owned() } else { format!("{:?}", field.name) };
    let mut axes: Vec<String> = field.shape.iter().map(usize::to_string).collect();
    axes.insert(field.time_axis, "times".to_owned());
    format!("{name} ({}{})", axes.join(" × "), if field.complex { ", real and imaginary parts" } else { "" })
}

impl Account {
    /// A few headings, each with its line: the runs, time, states and inputs. The notices are not among them.
    pub fn summary(&self) -> Vec<(&'static str, String)> {
        let runs = || self.runs.iter();
        let counts = || runs().map(|run| run.snapshots);
        let lengths = range(counts().min().unwrap_or(0).to_string(), counts().max().unwrap_or(0).to_string());
        let plural = if self.runs.len() == 1 { "" } else { "s" };
        let names = runs().take(3).map(|run| &*run.name);
        let names = names.chain((self.runs.len() > 3).then_some("…")).collect::<Vec<_>>().join("; ");

        let mut sources: Vec<String> = runs().map(|run| run.time_source.clone()).collect();
        sources.sort();
        sources.dedup();
        let start = runs().map(|run| run.start).fold(f64::INFINITY, f64::min);
        let end = runs().map(|run| run.end).fold(f64::NEG_INFINITY, f64::max);
        let shortest = runs().filter_map(|run| run.shortest_step).reduce(f64::min);
        let longest = runs().filter_map(|run| run.longest_step).reduce(f64::max);
        let steps = shortest
            .zip(longest)
            .map(|(least, most)| format!(" in steps of {}", range(rounded(least, 5), rounded(most, 5))));
        let span = range(rounded(start, 12), rounded(end, 12)) + &steps.unwrap_or_default();
        let from = |count: String, source: String, link: &str| {
            if source.is_empty() { count } else { format!("{count}{link}{source}") }
        };
        let inputs = if self.inputs == 0 { "none".to_owned() } else { self.inputs.to_string() };
        vec![
            ("runs", format!("{} run{plural} of {lengths} snapshots: {names}", self.runs.len())),
            ("time", from(span, listing(sources.into_iter()), ", from ")),
            ("states", from(self.states.to_string(), self.state_source.clone(), ": ")),
            ("inputs", from(inputs, listing(self.input_names.iter().cloned()), ": ")),
        ]
    }
}

impl Dataset {
    /// What was read, and what was left out of it, be it by the reader or by a [`window`](Self::window).
    pub fn account(&self) -> Account {
        let runs = self.trajectories();
        let mut notices = self.notices().to_vec();
        let outside: usize = runs.iter().map(|run| run.presentation.snapshots_read.saturating_sub(run.len())).sum();
        notices.extend((outside > 0).then(|| format!("snapshots left out by --from and --to: {outside}")));
        let state_source = match self.state_names() {
            [] => listing(runs[0].presentation.fields.iter().map(field_in_words)),
            names => listing(names.iter().cloned()),
        };
        Account {
            runs: runs.iter().map(RunAccount::of).collect(),
            states: self.width(),
            state_source,
            state_names: self.state_names().to_vec(),
            inputs: self.inputs(),
            input_names: self.input_names().to_vec(),
            notices,
        }
    }

    /// For each POD mode above rounding, the share of the snapshots' energy held by it and those
    /// before it. As for a [`Pod`](crate::Pod), the snapshots are neither weighted nor centred.
    /// With over 2,000 of both states and snapshots, there are at most 500.
    pub fn captured_energies(&self) -> Result<Vec<f64>> {
        let subspace = Subspace::plain(self.snapshots(), 0)?;
        Ok((1..=subspace.energies.len()).map(|modes| subspace.captured(modes)).collect())
    }
}
