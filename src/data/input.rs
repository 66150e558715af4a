//! Inputs as functions of time.

use std::fmt;
use std::sync::Arc;

use ndarray::{Array2, ArrayRef1, ArrayRef2};
use serde::{Deserialize, Serialize};

use super::times::check_times;
use crate::error::{Result, expect_finite, expect_shape};

/// How an input runs between its samples. Before the first and past the last, it is held.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Interpolation {
    /// A straight line from each sample to the next.
    #[default]
    Linear,
    /// Each sample is held until the next.
    Hold,
}

type Signal = dyn Fn(f64, &mut [f64]) + Send + Sync;

#[derive(Clone)]
enum InputKind {
    Sampled { times: Arc<[f64]>, values: Arc<Array2<f64>>, interpolation: Interpolation },
    Function(Arc<Signal>),
}

/// The input u(t) of a system: none, constant, sampled or a function.
#[derive(Clone)]
pub struct Input {
    width: usize,
    kind: InputKind,
}

impl Input {
    /// No input. A model that has inputs takes this as all of them being zero.
    pub fn none() -> Self {
        Self::constant(&[])
    }

    /// The same values at all times.
    pub fn constant(values: &[f64]) -> Self {
        let values = Array2::from_shape_fn((1, values.len()), |(_, channel)| values[channel]);
        Self::from_samples(vec![0.0], values, Interpolation::Hold)
    }

    /// Samples with shape (times, inputs), at increasing times.
    pub fn sampled(times: Vec<f64>, values: Array2<f64>, interpolation: Interpolation) -> Result<Self> {
        check_times(&times)?;
        expect_shape("the array of input samples", values.shape(), &[times.len(), values.ncols()])?;
        expect_finite("the input samples", &values)?;
        Ok(Self::from_samples(times, values, interpolation))
    }

    /// A smooth function that writes `width` values for a time.
    pub fn function(width: usize, signal: impl Fn(f64, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self { width, kind: InputKind::Function(Arc::new(signal)) }
    }

    fn from_samples(times: Vec<f64>, values: Array2<f64>, interpolation: Interpolation) -> Self {
        let width = values.ncols();
        Self { width, kind: InputKind::Sampled { times: times.into(), values: Arc::new(values), interpolation } }
    }

    /// The number of inputs.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The values at the given times, with shape (times, inputs).
    pub fn at(&self, times: &[f64]) -> Array2<f64> {
        let mut values = Array2::zeros((times.len(), self.width));
        let mut sample = vec![0.0; self.width];
        for (mut row, &time) in values.outer_iter_mut().zip(times) {
            self.write(time, time, &mut sample);
            row.assign(&ndarray::aview1(&sample));
        }
        values
    }

    /// The values at `time` as seen from `inside` a step, so that a jump at its end does not leak in.
    pub(crate) fn write(&self, time: f64, inside: f64, out: &mut [f64]) {
        let (times, values, interpolation) = match &self.kind {
            InputKind::Function(signal) => return signal(time, out),
            InputKind::Sampled { times, values, interpolation } => (times, values, *interpolation),
        };
        let probe = if interpolation == Interpolation::Hold { inside } else { time };
        let after = samples_up_to(times, probe);
        let before = after.saturating_sub(1);
        let sloping = interpolation == Interpolation::Linear && (1..times.len()).contains(&after);
        for (channel, value) in out.iter_mut().enumerate() {
            *value = values[[before, channel]];
            if sloping {
                let fraction = (time - times[before]) / (times[after] - times[before]);
                *value += fraction * (values[[after, channel]] - *value);
            }
        }
    }

    /// The times at which the input may have a jump or a corner.
    pub(crate) fn corners(&self) -> &[f64] {
        match &self.kind {
            InputKind::Sampled { times, .. } if times.len() > 1 => times,
            _ => &[],
        }
    }

    pub(crate) fn interpolation(&self) -> Interpolation {
        match self.kind {
            InputKind::Sampled { interpolation, .. } => interpolation,
            InputKind::Function(_) => Interpolation::default(),
        }
    }

    /// The lowest and highest value of each channel, from the first of these times to the last.
    pub(crate) fn ranges(&self, times: &[f64]) -> Vec<[f64; 2]> {
        let (span, corners) = (times[0]..times[times.len() - 1], self.corners().iter());
        let all: Vec<f64> = corners.filter(|corner| span.contains(corner)).chain(times).copied().collect();
        let widen = |[lowest, highest]: [f64; 2], &value: &f64| [lowest.min(value), highest.max(value)];
        self.at(&all).columns().into_iter().map(|values| values.fold([f64::MAX, f64::MIN], widen)).collect()
    }

    /// Each channel later by its own time. It stays as it is unless there is a time for each.
    pub(crate) fn delayed(&self, delays: &[f64]) -> Self {
        if delays.len() != self.width || delays.iter().all(|&delay| delay == 0.0) {
            return self.clone();
        }
        let InputKind::Sampled { times, values, interpolation } = &self.kind else {
            let (input, delays) = (self.clone(), delays.to_vec());
            return Self::function(self.width, move |time, out| {
                for (channel, (value, delay)) in out.iter_mut().zip(&delays).enumerate() {
                    *value = input.at(&[time - delay])[[0, channel]];
                }
            });
        };
        let shifted: Vec<Vec<f64>> = delays.iter().map(|&delay| shifted(times, delay)).collect();
        let mut all = shifted.concat();
        all.sort_by(f64::total_cmp);
        all.dedup();
        let mut samples = Array2::zeros((all.len(), self.width));
        for (channel, own) in shifted.into_iter().enumerate() {
            let alone = Self::from_samples(own, values.select(ndarray::Axis(1), &[channel]), *interpolation);
            samples.column_mut(channel).assign(&alone.at(&all).column(0));
        }
        Self::from_samples(all, samples, *interpolation)
    }

    /// These of its channels.
    pub(crate) fn select(&self, channels: Vec<usize>) -> Self {
        match &self.kind {
            _ if channels.is_empty() => Self::none(),
            InputKind::Sampled { times, values, interpolation } => {
                Self::from_samples(times.to_vec(), values.select(ndarray::Axis(1), &channels), *interpolation)
            }
            InputKind::Function(signal) => {
                let signal = signal.clone();
                let width = self.width;
                Self::function(channels.len(), move |time, out| {
                    let mut all = vec![0.0; width];
                    signal(time, &mut all);
                    out.iter_mut().zip(&channels).for_each(|(value, &channel)| *value = all[channel]);
                })
            }
        }
    }

    /// The same samples, each held until the next.
    pub(crate) fn held(&self) -> Self {
        let mut held = self.clone();
        if let InputKind::Sampled { interpolation, .. } = &mut held.kind {
            *interpolation = Interpolation::Hold;
        }
        held
    }

    /// This input less a value for each channel.
    pub(crate) fn less(&self, levels: &ArrayRef1<f64>) -> Self {
        match &self.kind {
            InputKind::Sampled { times, values, interpolation } => {
                Self::from_samples(times.to_vec(), &**values - &levels.view(), *interpolation)
            }
            InputKind::Function(signal) => {
                let (signal, levels) = (signal.clone(), levels.to_vec());
                Self::function(self.width, move |time, out| {
                    signal(time, out);
                    out.iter_mut().zip(&levels).for_each(|(value, level)| *value -= level);
                })
            }
        }
    }

    /// This input on another clock and in other units.
    pub(crate) fn converted(&self, clock: Clock, units: &ArrayRef1<f64>, round: impl Fn(f64) -> f64) -> Self {
        match &self.kind {
            InputKind::Sampled { times, values, interpolation } => {
                let values: &ArrayRef2<f64> = values;
                let times = times.iter().map(|&time| clock.read(time)).collect();
                Self::from_samples(times, (values / units).mapv(round), *interpolation)
            }
            InputKind::Function(signal) => {
                let signal = signal.clone();
                let units = units.to_vec();
                Self::function(self.width, move |time, out| {
                    signal(clock.original(time), out);
                    out.iter_mut().zip(&units).for_each(|(value, unit)| *value /= unit);
                })
            }
        }
    }
}

/// Times that are later by a delay. One that misses a sample only by rounding lands on it, or a held input would jump
/// a whole sample late.
fn shifted(times: &[f64], delay: f64) -> Vec<f64> {
    let step = (times[times.len() - 1] - times[0]) / times.len() as f64;
    let shift = |&time: &f64| {
        let later = time + delay;
        let slack = 1e-6 * step + 4.0 * f64::EPSILON * later.abs();
        let nearest = times.get(times.partition_point(|&sample| sample < later - slack));
        nearest.copied().filter(|&sample| sample <= later + slack).unwrap_or(later)
    };
    times.iter().map(shift).collect()
}

/// How many of some increasing times are no later than this one. Even ones need no search.
fn samples_up_to(times: &[f64], time: f64) -> usize {
    let last = times.len() - 1;
    let guess = ((time - times[0]) / (times[last] - times[0]) * last as f64) as usize;
    let is_right = |count: &usize| times.get(count - 1..=*count).is_some_and(|pair| pair[0] <= time && time < pair[1]);
    let guess = guess.min(last);
    [guess + 1, guess + 2, guess.max(1)]
        .into_iter()
        .find(is_right)
        .unwrap_or_else(|| times.partition_point(|&sample| sample <= time))
}

impl fmt::Debug for Input {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Input").field("width", &self.width).finish_non_exhaustive()
    }
}

/// A change of time: count ticks from an origin, then give each tick a length.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    pub origin: f64,
    /// The duration of one tick in the original unit.
    pub tick: f64,
    /// The duration of one tick in the new unit.
    pub new_tick: f64,
    /// Whether to round to whole ticks.
    pub whole: bool,
}

impl Clock {
    pub const UNCHANGED: Self = Self { origin: 0.0, tick: 1.0, new_tick: 1.0, whole: false };

    pub fn read(&self, time: f64) -> f64 {
        let ticks = (time - self.origin) / self.tick;
        self.new_tick * if self.whole { ticks.round() } else { ticks }
    }

    fn original(&self, time: f64) -> f64 {
        self.origin + time / self.new_tick * self.tick
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn samples_are_interpolated_inside_and_held_outside() {
        let at = |rule| {
            let input = Input::sampled(vec![1.0, 3.0], array![[2.0], [6.0]], rule).unwrap();
            input.at(&[0.0, 1.0, 2.5, 3.0, 9.0]).column(0).to_vec()
        };
        assert_eq!(at(Interpolation::Linear), [2.0, 2.0, 5.0, 6.0, 6.0]);
        assert_eq!(at(Interpolation::Hold), [2.0, 2.0, 2.0, 6.0, 6.0]);
    }
}
