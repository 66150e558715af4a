//! One run of a system.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array1, Array2, CowArray, Ix2};

use super::derivative::estimate_derivatives;
use super::gaps::Gaps;
use super::input::{Clock, Input};
use super::presentation::Presentation;
use super::snapshots::Snapshots;
use super::times::check_times;
use super::unread::Unread;
use crate::error::{Error, Result, expect_positive, expect_shape};

/// States of one run at increasing times, with its input. Cloning shares the snapshots.
#[derive(Clone, Debug)]
pub struct Trajectory {
    pub(crate) name: String,
    pub(crate) times: Vec<f64>,
    pub(crate) snapshots: Snapshots,
    /// The readings for which the snapshots hold a stand-in.
    pub(crate) unread: Arc<[Unread]>,
    /// Whether it is settled which readings are wild.
    pub(crate) is_screened: bool,
    pub(crate) input: Input,
    /// Time derivatives, without the constant `forcing`.
    pub(crate) derivatives: Option<Snapshots>,
    pub(crate) forcing: Option<Array1<f64>>,
    pub(crate) energy: Option<f64>,
    /// In training with parameters, the share of each member of the family in its dynamics.
    pub(crate) shares: Vec<f64>,
    pub(crate) presentation: Presentation,
}

impl Trajectory {
    /// A trajectory from strictly increasing times and states with shape (times, states).
    pub fn new(times: Vec<f64>, states: Array2<f64>) -> Result<Self> {
        let trajectory = Self::unchecked(times, Snapshots::in_memory(states))?;
        Gaps::of(&trajectory.snapshots)?.refuse(0).map(|()| trajectory)
    }

    /// The same for snapshots that the caller checks for gaps.
    pub(crate) fn unchecked(times: Vec<f64>, snapshots: Snapshots) -> Result<Self> {
        check_times(&times)?;
        let shape = [snapshots.len(), snapshots.width()];
        expect_shape("the (times, states) array", &shape, &[times.len(), snapshots.width().max(1)])?;
        Ok(Self {
            name: String::new(),
            times,
            snapshots,
            unread: Arc::default(),
            is_screened: false,
            input: Input::none(),
            derivatives: None,
            forcing: None,
            energy: None,
            shares: Vec::new(),
            presentation: Presentation::default(),
        })
    }

    /// Names the trajectory in reports and errors.
    pub fn with_name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Sets the input that drove this run.
    pub fn with_input(mut self, input: Input) -> Self {
        self.presentation.input_names.clear();
        Self { input, ..self }
    }

    /// Sets exact time derivatives, with shape (times, states). Without them they are estimated.
    pub fn with_derivatives(self, derivatives: Array2<f64>) -> Result<Self> {
        self.with_derivative_snapshots(Snapshots::in_memory(derivatives))
    }

    /// Those on disk are checked for gaps once all runs have been read.
    pub(crate) fn with_derivative_snapshots(self, derivatives: Snapshots) -> Result<Self> {
        let shape = [derivatives.len(), derivatives.width()];
        expect_shape("the (times, states) array of derivatives", &shape, &[self.times.len(), self.width()])?;
        if !derivatives.is_on_disk() {
            Gaps::of(&derivatives)?.refuse(0)?;
        }
        Ok(Self { derivatives: Some(derivatives), ..self })
    }

    /// Sets the scale that divides this run's squared errors. The default is its mean squared output.
    pub fn with_energy(self, energy: f64) -> Result<Self> {
        expect_positive("the energy scale", energy)?;
        Ok(Self { energy: Some(energy), ..self })
    }

    /// Other states, such as a forecast, with this trajectory's input, names and file layout.
    pub fn with_states(&self, times: Vec<f64>, states: Array2<f64>) -> Result<Self> {
        expect_shape("the (times, states) array", states.shape(), &[times.len(), self.width()])?;
        let like = Self::new(times, states)?.with_name(&self.name).with_input(self.input.clone());
        Ok(Self { forcing: self.forcing.clone(), presentation: self.presentation.clone(), ..like })
    }

    /// The name: for a trajectory that was read, its file, and its run if the file has several.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The file, or the folder of snapshots, that it was read from. Several runs may share one.
    pub fn source(&self) -> Option<&std::path::Path> {
        self.presentation.source.as_deref()
    }

    /// The times of the snapshots.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The number of state variables.
    pub fn width(&self) -> usize {
        self.snapshots.width()
    }

    /// The input.
    pub fn input(&self) -> &Input {
        &self.input
    }

    /// The states, with shape (times, states). Snapshots that were left on disk are read now.
    pub fn states(&self) -> Result<CowArray<'_, f64, Ix2>> {
        self.snapshots.read_rows(0..self.times.len())
    }

    /// The first state.
    pub fn initial_state(&self) -> Result<Array1<f64>> {
        Ok(self.snapshots.read_rows(0..1)?.row(0).to_owned())
    }

    /// The snapshots with `from ≤ t ≤ to`. Either end may be infinite.
    pub fn window(&self, from: f64, to: f64) -> Result<Self> {
        // A time such as 0.30000000000000004 belongs to a window that ends at 0.3.
        let slack = |end: f64| if end.is_finite() { 4.0 * f64::EPSILON * end.abs() } else { 0.0 };
        let start = self.times.partition_point(|&time| time < from - slack(from));
        let end = self.times.partition_point(|&time| time <= to + slack(to));
        if start >= end || from.is_nan() {
            let first = self.times[0];
            let last = self.times[self.times.len() - 1];
            return Err(self.blame(Error::data(
                format!("no snapshot lies between {from} and {to}; its times run from {first} to {last}"),
                "Widen the window (--from, --to)",
            )));
        }
        Ok(self.slice(start..end))
    }

    pub(crate) fn slice(&self, rows: Range<usize>) -> Self {
        Self {
            name: self.name.clone(),
            times: self.times[rows.clone()].to_vec(),
            snapshots: self.snapshots.slice(rows.clone()),
            unread: self.unread.clone(),
            is_screened: self.is_screened,
            input: self.input.clone(),
            derivatives: self.derivatives.as_ref().map(|derivatives| derivatives.slice(rows)),
            forcing: self.forcing.clone(),
            energy: self.energy,
            shares: self.shares.clone(),
            presentation: self.presentation.clone(),
        }
    }

    /// The given snapshots, in increasing order.
    pub(crate) fn select(&self, rows: Vec<usize>) -> Self {
        Self {
            times: rows.iter().map(|&row| self.times[row]).collect(),
            derivatives: self.derivatives.as_ref().map(|derivatives| derivatives.select(rows.clone())),
            snapshots: self.snapshots.select(rows),
            ..self.clone()
        }
    }

    /// The same run with its times in another unit, given the lengths of both.
    pub(crate) fn in_time_unit(self, from: f64, to: f64) -> Self {
        let clock = Clock { tick: to / from, ..Clock::UNCHANGED };
        Self {
            times: self.times.iter().map(|&time| clock.read(time)).collect(),
            unread: self.unread.iter().map(|unread| unread.on(clock)).collect(),
            input: self.input.converted(clock, &Array1::ones(self.input.width()), |value| value),
            ..self
        }
    }

    /// The states with NaN for any points that were masked, as they stood in their file.
    pub(crate) fn unmasked_states(&self) -> Result<CowArray<'_, f64, Ix2>> {
        let states = self.states()?;
        Ok(if self.presentation.is_masked { self.presentation.remembered.mask.restore(&states).into() } else { states })
    }

    /// Time derivatives: those given, or an estimate from this trajectory's own snapshots.
    pub(crate) fn rates(&self) -> Result<Array2<f64>> {
        match &self.derivatives {
            Some(given) => Ok(given.read_rows(0..self.len())?.into_owned()),
            None => Ok(estimate_derivatives(&self.times, &self.states()?)),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.times.len()
    }

    /// The share of each member in its dynamics; without parameters there is one.
    pub(crate) fn mix(&self) -> &[f64] {
        if self.shares.is_empty() { &[1.0] } else { &self.shares }
    }

    pub(crate) fn members(&self) -> usize {
        self.mix().len()
    }

    /// What a chart or a message calls a state.
    pub(crate) fn state_name(&self, state: usize) -> String {
        self.presentation.state_names.get(state).cloned().unwrap_or_else(|| format!("state {}", state + 1))
    }

    pub(crate) fn duration(&self) -> f64 {
        self.times[self.len() - 1] - self.times[0]
    }

    /// Names this trajectory in an error.
    pub(crate) fn blame(&self, error: Error) -> Error {
        if self.name.is_empty() { error } else { error.in_file(&self.name) }
    }
}
