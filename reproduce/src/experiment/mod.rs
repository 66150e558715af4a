//! The paper's two studies: their data, their five models, and how those models do.

mod cavity_data;
mod cavity_models;
mod cavity_tests;
mod toy;
mod training;

use gasnitrom::Method;
use ndarray::{Array1, Array2, Axis, s};

pub(crate) use self::cavity_data::{CavityData, Impulses, TRAINING_IMPULSES, impulse_response};
pub(crate) use self::cavity_models::{CavityStudy, Size};
pub(crate) use self::cavity_tests::{FIELD_TIME, FREQUENCIES, ForcedCase};
pub(crate) use self::toy::{TOY_AMPLITUDES, ToyStudy};

/// One quantity over time, from one model or from the truth.
#[derive(Clone)]
pub(crate) struct Series {
    /// `None` for the truth.
    pub method: Option<Method>,
    /// Infinite from the first blow-up on.
    pub values: Array1<f64>,
    /// The time of each blow-up among the runs behind this series.
    pub blow_ups: Vec<f64>,
}

/// The same quantity from several sources.
#[derive(Clone)]
pub(crate) struct Comparison {
    pub times: Vec<f64>,
    /// The truth, if there is one, then the methods in order.
    pub series: Vec<Series>,
    /// The runs that each series is a mean of.
    pub runs: usize,
}

impl Series {
    /// The mean of runs. A blow-up in any of them makes the mean infinite; it is never left out.
    fn mean(runs: Vec<Self>) -> Self {
        let values =
            runs.iter().fold(Array1::zeros(runs[0].values.len()), |sum, run| sum + &run.values) / runs.len() as f64;
        Self { method: runs[0].method, values, blow_ups: runs.into_iter().flat_map(|run| run.blow_ups).collect() }
    }

    /// Values for the times that a forecast reached, padded to `length`.
    pub fn padded(method: Option<Method>, reached: &Array1<f64>, length: usize, blow_up: Option<f64>) -> Self {
        let mut values = Array1::from_elem(length, f64::INFINITY);
        values.slice_mut(s![..reached.len()]).assign(reached);
        Self { method, values, blow_ups: blow_up.into_iter().collect() }
    }

    fn into_arrays(self) -> [Array2<f64>; 2] {
        [self.values.insert_axis(Axis(0)), Array1::from(self.blow_ups).insert_axis(Axis(0))]
    }

    fn from_arrays(method: Method, [values, blow_ups]: [Array2<f64>; 2]) -> Self {
        Self { method: Some(method), values: values.remove_axis(Axis(0)), blow_ups: blow_ups.into_iter().collect() }
    }

    pub fn first_blow_up(&self) -> Option<f64> {
        self.blow_ups.iter().copied().reduce(f64::min)
    }

    pub fn peak(&self) -> f64 {
        self.values.fold(0.0, |peak, value| value.abs().max(peak))
    }
}

impl Comparison {
    pub fn of(&self, source: impl Into<Option<Method>>) -> &Series {
        let source = source.into();
        self.series
            .iter()
            .find(|series| series.method == source)
            .expect("a comparison has every method, and a truth where one is asked for")
    }

    /// The mean of a series over the times that pass a test.
    pub fn mean(&self, source: impl Into<Option<Method>>, within: impl Fn(f64) -> bool) -> f64 {
        let values: Vec<f64> = self
            .times
            .iter()
            .zip(&self.of(source).values)
            .filter(|(time, _)| within(**time))
            .map(|(_, value)| *value)
            .collect();
        values.iter().sum::<f64>() / values.len() as f64
    }

    /// A method's root-mean-square distance from the truth, relative to the truth.
    pub fn distance(&self, method: Method) -> f64 {
        let truth = &self.of(None).values;
        ((&self.of(method).values - truth).pow2().sum() / truth.pow2().sum()).sqrt()
    }
}
