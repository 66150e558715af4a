//! Dormand–Prince steps for several forecasts at once, so that their rates are one matrix product.
//!
//! Each lane has its own time and step size, under the same control as a single forecast.

use std::array::from_fn;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use ndarray::{Array1, Array2, s};

use super::adaptive::{NEGLIGIBLE, WORK, next_size, step_factor};
use super::dormand_prince::{COUPLING, ERROR, NODES};
use crate::data::Input;
use crate::integrate::controlled::Monomials;
use crate::model::Dynamics;
use crate::runtime::linalg::norm;
use crate::runtime::simd::vectorized;

pub(super) const LANES: usize = 16;
/// One number for each forecast.
type Across = [f64; LANES];

/// Two earlier features, whose product is another.
struct Product {
    left: usize,
    right: usize,
}

/// Rates as weighted sums of features: the states, the inputs, one, and then products.
pub(super) struct Polynomial {
    rank: usize,
    inputs: usize,
    products: Vec<Product>,
    /// For each feature, its weight in each rate.
    weights: Vec<f64>,
}

impl Polynomial {
    pub fn of(dynamics: &Dynamics) -> Self {
        let monomials = Monomials::of(dynamics);
        let product =
            |states: Vec<usize>| Product { left: states[0], right: monomials.place(states[1..].iter().copied()) };
        let weights = monomials.weights(dynamics);
        Self {
            rank: monomials.rank,
            inputs: monomials.inputs,
            products: monomials.nonlinear().into_iter().map(product).collect(),
            weights: weights.slice(s![.., ..monomials.nonlinear_range().end]).t().iter().copied().collect(),
        }
    }

    fn features(&self) -> usize {
        self.weights.len() / self.rank
    }

    /// Completes `features`, which hold the states and inputs, and writes their rates.
    #[inline(always)]
    fn rates(&self, features: &mut [Across], rates: &mut [Across]) {
        let one = self.rank + self.inputs;
        features[one] = [1.0; LANES];
        for (index, product) in self.products.iter().enumerate() {
            let (left, right) = (features[product.left], features[product.right]);
            features[one + 1 + index] = from_fn(|lane| left[lane] * right[lane]);
        }
        matmul(
            MatMut::from_column_major_slice_mut(rates.as_flattened_mut(), LANES, self.rank),
            Accum::Replace,
            MatRef::from_column_major_slice(features.as_flattened(), LANES, features.len()),
            MatRef::from_row_major_slice(&self.weights, features.len(), self.rank),
            1.0,
            Par::Seq,
        );
    }
}

pub(super) struct Member<'a> {
    pub initial: Array1<f64>,
    pub input: &'a Input,
    pub escape_radius: f64,
}

/// The progress of one forecast.
struct Lane<'a> {
    member: Member<'a>,
    /// The states at the times that were reached, row after row.
    record: Vec<f64>,
    reached: usize,
    /// No step crosses a time that was asked for or a corner of the input. These are the two around the present.
    from: f64,
    to: f64,
    elapsed: f64,
    size: f64,
    norm: f64,
    largest: f64,
    steps_left: usize,
}

impl<'a> Lane<'a> {
    fn new(member: Member<'a>, times: &[f64], allowance: usize) -> Self {
        let (norm, stops) = (norm(&member.initial), times.len() + member.input.corners().len());
        let mut lane = Self {
            record: Vec::with_capacity(times.len() * member.initial.len()),
            reached: 0,
            from: times[0],
            to: times[0],
            elapsed: 0.0,
            size: times[times.len() - 1] - times[0],
            norm,
            largest: norm,
            steps_left: allowance + 100 * stops,
            member,
        };
        lane.arrive(lane.member.initial.to_vec(), times);
        lane
    }

    fn is_running(&self, times: &[f64]) -> bool {
        self.reached < times.len() && self.steps_left > 0 && self.largest <= self.member.escape_radius
    }

    fn arrive(&mut self, state: impl IntoIterator<Item = f64>, times: &[f64]) {
        if self.to == times[self.reached] {
            self.record.extend(state);
            self.reached += 1;
        }
        let (now, corners) = (self.to, self.member.input.corners());
        let next = times.get(self.reached).copied().unwrap_or(now);
        let corner = corners.get(corners.partition_point(|&corner| corner <= now));
        (self.from, self.to, self.elapsed) = (now, corner.map_or(next, |corner| corner.min(next)), 0.0);
    }

    fn remaining(&self) -> f64 {
        self.to - self.from - self.elapsed
    }

    /// Judges a step of this size to a state of this norm, and moves the clock if it is accepted.
    fn accepts(&mut self, size: f64, norm: f64, error: f64, tolerance: f64) -> bool {
        self.steps_left -= 1;
        let scale = norm.max(self.norm).max(NEGLIGIBLE * self.largest).max(f64::MIN_POSITIVE);
        let excess = if norm.is_finite() && !error.is_nan() { error / scale / tolerance } else { f64::INFINITY };
        let factor = step_factor(excess, 5.0);
        if excess > 1.0 {
            self.size = size * factor;
            return false;
        }
        self.elapsed = if size < self.remaining() { self.elapsed + size } else { self.to - self.from };
        (self.size, self.norm, self.largest) = (next_size(self.size, size, factor), norm, self.largest.max(norm));
        true
    }
}

/// The states of all lanes, and room for a step from them.
struct Stages {
    states: Vec<Across>,
    /// After a step, these begin with the states that it leads to.
    features: Vec<Across>,
    rates: [Vec<Across>; NODES.len()],
    input: Vec<f64>,
}

impl Stages {
    /// `Σ weights · rates` of one state, over a step.
    #[inline(always)]
    fn change(&self, state: usize, weights: &[f64], sizes: &Across) -> Across {
        let mut sum = [0.0; LANES];
        for (weight, rates) in weights.iter().zip(&self.rates) {
            let rate = &rates[state];
            sum = from_fn(|lane| sum[lane] + weight * rate[lane]);
        }
        from_fn(|lane| sum[lane] * sizes[lane])
    }

    /// Computes the rates from the stage `first` on. Lanes with a step of zero are idle.
    #[inline(always)]
    fn attempt(&mut self, polynomial: &Polynomial, lanes: &[Option<Lane<'_>>], sizes: &Across, first: usize) {
        for stage in first..NODES.len() {
            for state in 0..polynomial.rank {
                let (start, change) = (self.states[state], self.change(state, COUPLING[stage], sizes));
                self.features[state] = from_fn(|lane| start[lane] + change[lane]);
            }
            for (index, lane) in lanes.iter().enumerate().take_while(|_| polynomial.inputs > 0) {
                let Some(lane) = lane.as_ref().filter(|lane| sizes[index] > 0.0 && lane.member.input.width() > 0)
                else {
                    continue;
                };
                let (time, size) = (lane.from + lane.elapsed, sizes[index]);
                lane.member.input.write(time + NODES[stage] * size, time + 0.5 * size, &mut self.input);
                self.features[polynomial.rank..].iter_mut().zip(&self.input).for_each(|(u, value)| u[index] = *value);
            }
            polynomial.rates(&mut self.features, &mut self.rates[stage]);
        }
    }
}

#[inline(always)]
fn norms(vectors: impl Iterator<Item = Across>) -> Across {
    vectors.fold([0.0; LANES], |sum, entry| from_fn(|lane| sum[lane] + entry[lane] * entry[lane])).map(f64::sqrt)
}

/// The latent states of each of up to [`LANES`] members; `None` for one that explicit steps do not finish.
pub(super) fn integrate(
    polynomial: &Polynomial,
    members: Vec<Option<Member<'_>>>,
    times: &[f64],
    tolerance: f64,
) -> Vec<Option<Array2<f64>>> {
    let rank = polynomial.rank;
    let initial = |state, lane| members.get(lane).and_then(Option::as_ref).map_or(0.0, |m: &Member| m.initial[state]);
    let mut stages = Stages {
        states: (0..rank).map(|state| from_fn(|lane| initial(state, lane))).collect(),
        features: vec![[0.0; LANES]; polynomial.features()],
        rates: from_fn(|_| vec![[0.0; LANES]; rank]),
        input: vec![0.0; polynomial.inputs],
    };
    let allowance = (WORK / (NODES.len() * (polynomial.weights.len() + 500)) as f64) as usize;
    let mut lanes: Vec<_> = members.into_iter().map(|member| Some(Lane::new(member?, times, allowance))).collect();
    vectorized(
        #[inline(always)]
        || {
            let mut first_stage = 0;
            while lanes.iter().flatten().any(|lane| lane.is_running(times)) {
                let running = |index: usize| lanes.get(index)?.as_ref().filter(|lane| lane.is_running(times));
                let sizes: Across = from_fn(|index| running(index).map_or(0.0, |lane| lane.size.min(lane.remaining())));
                stages.attempt(polynomial, &lanes, &sizes, first_stage);
                let errors = norms((0..rank).map(|state| stages.change(state, &ERROR, &sizes)));
                let reached = norms(stages.features[..rank].iter().copied());
                for (index, lane) in lanes.iter_mut().enumerate() {
                    let Some(lane) = lane.as_mut().filter(|lane| lane.is_running(times)) else { continue };
                    if !lane.accepts(sizes[index], reached[index], errors[index], tolerance) {
                        continue;
                    }
                    for state in 0..rank {
                        stages.states[state][index] = stages.features[state][index];
                        stages.rates[0][state][index] = stages.rates[NODES.len() - 1][state][index];
                    }
                    if lane.remaining() <= 0.0 {
                        lane.arrive(stages.states.iter().map(|state| state[index]), times);
                    }
                }
                // A step's last rates are the next one's first, unless an input may jump in between.
                first_stage = usize::from(polynomial.inputs == 0);
            }
        },
    );
    let finished = |lane: Lane<'_>| {
        Array2::from_shape_vec((times.len(), rank), lane.record)
            .ok()
            .filter(|_| lane.largest <= lane.member.escape_radius)
    };
    lanes.into_iter().map(|lane| lane.and_then(finished)).collect()
}
