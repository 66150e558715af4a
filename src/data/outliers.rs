//! The wild readings of one variable in one run.
//!
//! A *sentinel* is a value far beyond all others that a logger writes in place of a reading. Any other wild reading is
//! found by taking out, one by one, the reading that its neighbours explain worst. Where one or two are enough to
//! leave the signal smooth, they are a *spike*. A true step, shock or burst leaves a trace in the readings about it,
//! and is an *event*.

use std::collections::BinaryHeap;
use std::ops::Range;

use super::interpolation::{Reading, weights};

/// A shorter series says too little of what is usual.
const FEWEST_READINGS: usize = 20;
/// At most one in this many readings is taken out.
const RARITY: usize = 10;
/// A spike misses by this many times as much as the readings beside it, and as most readings do,
const CONTRAST: f64 = 10.0;
/// and by this share of the variable's range.
const LEAST_SHARE: f64 = 0.05;
/// The most readings in a row that make a spike, unless they are all the same.
const LONGEST_SPIKE: usize = 2;
/// A true peak vouches for others up to this many times as high.
const KINSHIP: f64 = 3.0;

/// Some readings in a row that do not fit those about them.
pub(super) struct Excursion {
    /// Their places among the readings.
    pub places: Range<usize>,
    /// How far a spike lies from the signal, or an event beyond the readings on both sides of it.
    pub height: f64,
}

#[derive(Default)]
pub(super) struct Excursions {
    pub spikes: Vec<Excursion>,
    pub events: Vec<Excursion>,
    /// The range of the readings, without the rarest at either end.
    range: f64,
    /// The most that a reading, away from any spike, stands beyond both its neighbours.
    sharpest: f64,
}

/// The highest peak that can be true, in the runs of one variable.
///
/// A variable that truly peaks, as Rössler's does, may be sampled so that a peak shows in one reading alone. If its
/// peaks stand far out, they come in all heights, and each vouches for those that are somewhat higher.
pub(super) fn true_height(runs: &[&Excursions]) -> f64 {
    let highest = runs.iter().flat_map(|run| &run.events).map(|event| event.height).fold(0.0, f64::max);
    let outstanding = |run: &&Excursions| Some(run.sharpest.max(highest)).filter(|&height| height > run.range);
    let Some(highest) = runs.iter().filter_map(outstanding).reduce(f64::max) else { return highest };
    let mut heights: Vec<f64> = runs.iter().flat_map(|run| &run.spikes).map(|spike| spike.height).collect();
    heights.sort_by(f64::total_cmp);
    heights
        .into_iter()
        .fold(highest, |highest, height| if height <= KINSHIP * highest { highest.max(height) } else { highest })
}

/// Whether loggers use this value for a reading that failed: all nines, the end of an integer's range, or enormous.
pub(crate) fn is_code(value: f64) -> bool {
    let size = value.abs();
    let is_nines = size >= 99.0 && format!("{size}").bytes().all(|digit| matches!(digit, b'9' | b'.'));
    is_nines || size >= 1e20 || [32767.0, 32768.0, 65535.0].contains(&size)
}

/// The values that lie beyond the rest by more than its whole range, and either recur exactly or are a known code.
pub(super) fn sentinels(readings: &[Reading]) -> Vec<f64> {
    let mut sorted: Vec<f64> = readings.iter().map(|reading| reading.value).collect();
    sorted.sort_by(f64::total_cmp);
    let groups: Vec<&[f64]> = sorted.chunk_by(f64::eq).collect();
    // An impulse response begins far from the rest too, but only once.
    let is_suspect = |group: &&&[f64]| is_code(group[0]) || (group.len() > 1 && RARITY * group.len() <= readings.len());
    let low = groups.iter().take(LONGEST_SPIKE).take_while(is_suspect).count();
    let high = groups.iter().rev().take(LONGEST_SPIKE).take_while(is_suspect).count();
    if groups.len() < FEWEST_READINGS {
        return Vec::new();
    }
    let [lowest, highest] = [groups[low][0], groups[groups.len() - 1 - high][0]];
    let is_far = |value: &f64| (lowest - value).max(value - highest) > highest - lowest;
    groups[..low].iter().chain(&groups[groups.len() - high..]).map(|group| group[0]).filter(is_far).collect()
}

/// How far any of some readings lies beyond both the first and the last.
fn prominence(readings: &[Reading]) -> f64 {
    let [one, other] = [readings[0].value, readings[readings.len() - 1].value];
    readings
        .iter()
        .map(|reading| (reading.value - one.max(other)).max(one.min(other) - reading.value))
        .fold(0.0, f64::max)
}

fn quantile(values: &mut [f64], place: usize) -> f64 {
    *values.select_nth_unstable_by(place, f64::total_cmp).1
}

/// Readings from which some have been taken out.
struct Remaining<'a> {
    readings: &'a [Reading],
    is_out: Vec<bool>,
}

impl Remaining<'_> {
    /// The nearest others that remain: two on each side, or more on one near an end.
    fn neighbours(&self, place: usize) -> Vec<usize> {
        let before = (0..place).rev().filter(|&other| !self.is_out[other]);
        let after = (place + 1..self.readings.len()).filter(|&other| !self.is_out[other]);
        let mut nearest: Vec<usize> = before.clone().take(2).chain(after.clone().take(2)).collect();
        nearest.extend(before.skip(2).chain(after.skip(2)).take(4 - nearest.len()));
        nearest
    }

    /// How far a reading lies from the cubic through those, scaled so that white noise keeps its size.
    fn miss(&self, place: usize) -> f64 {
        let nodes: Vec<Reading> = self.neighbours(place).into_iter().map(|other| self.readings[other]).collect();
        let Reading { time, value } = self.readings[place];
        let expected: f64 = weights(&nodes, time).zip(&nodes).map(|(weight, node)| weight * node.value).sum();
        (value - expected).abs() / weights(&nodes, time).fold(1.0, |sum, weight| sum + weight * weight).sqrt()
    }

    /// Takes out the worst reading for as long as one misses by more than is usual. The two ends stay.
    fn take_out_worst(&mut self, range: f64) {
        let count = self.readings.len();
        let mut misses: Vec<f64> = (0..count).map(|place| self.miss(place)).collect();
        let usual = (CONTRAST * quantile(&mut misses.clone(), count / 2)).max(LEAST_SHARE * range);

        // The bits of a float that is not negative are in the order of its value.
        let entry = |place: usize, miss: f64| {
            (miss > usual && (1..count - 1).contains(&place)).then_some((miss.to_bits(), place))
        };
        let mut queue: BinaryHeap<_> = (0..count).filter_map(|place| entry(place, misses[place])).collect();
        let mut allowed = count / RARITY;
        while let Some((bits, place)) = queue.pop().filter(|_| allowed > 0) {
            if self.is_out[place] || misses[place].to_bits() != bits {
                continue;
            }
            (self.is_out[place], allowed) = (true, allowed - 1);
            for other in self.neighbours(place) {
                misses[other] = self.miss(other);
                queue.extend(entry(other, misses[other]));
            }
        }
        // A sound reading between two wild ones may have been the worst at first.
        for place in 0..count {
            self.is_out[place] = self.is_out[place] && self.miss(place) > usual;
        }
    }
}

impl Excursions {
    pub fn of(readings: &[Reading]) -> Self {
        let mut found = Self::default();
        if readings.len() < FEWEST_READINGS {
            return found;
        }
        let mut remaining = Remaining { readings, is_out: vec![false; readings.len()] };
        let (values, rarest) =
            (&mut readings.iter().map(|own| own.value).collect::<Vec<_>>(), readings.len() / (2 * RARITY));
        found.range = quantile(values, readings.len() - 1 - rarest) - quantile(values, rarest);
        remaining.take_out_worst(found.range);
        let out: Vec<usize> = (0..readings.len()).filter(|&place| remaining.is_out[place]).collect();
        for stretch in out.chunk_by(|place, next| place + 1 == *next) {
            let places = stretch[0]..stretch[0] + stretch.len();
            let sides = [places.start - 1, places.end];
            let least_miss = places.clone().map(|place| remaining.miss(place)).fold(f64::INFINITY, f64::min);
            let is_short = stretch.len() <= LONGEST_SPIKE
                || readings[places.clone()].iter().all(|reading| reading.value == readings[places.start].value);
            // A run may begin with an impulse, so its first reading is no fair neighbour.
            if is_short
                && places.start > 2
                && remaining
                    .neighbours(places.start)
                    .into_iter()
                    .all(|near| least_miss > CONTRAST * remaining.miss(near))
            {
                found.spikes.push(Excursion { places, height: least_miss });
                continue;
            }
            found.events.push(Excursion { height: prominence(&readings[sides[0]..=sides[1]]), places });
        }
        // In a burst, one reading may happen to look alone.
        let is_near = |spike: &Excursion, event: &Excursion| {
            spike.places.start <= event.places.end + LONGEST_SPIKE
                && event.places.start <= spike.places.end + LONGEST_SPIKE
        };
        // A transient may reach far beyond the range that its long tail gives.
        let kept =
            readings.iter().zip(&remaining.is_out).filter(|(_, is_out)| !**is_out).map(|(reading, _)| reading.value);
        let extent = kept.clone().fold(f64::MIN, f64::max) - kept.fold(f64::MAX, f64::min);
        found.spikes.retain(|spike| {
            spike.height > LEAST_SHARE * extent && !found.events.iter().any(|event| is_near(spike, event))
        });
        let is_calm = |first: &usize| !remaining.is_out[*first..first + 3].contains(&true);
        found.sharpest = (0..readings.len() - 2)
            .filter(is_calm)
            .map(|first| prominence(&readings[first..first + 3]))
            .fold(0.0, f64::max);
        found
    }
}
