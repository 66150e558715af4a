//! The search for the centre and the metric that prove the most. It begins at the model's own certificate.

use std::ops::Range;

use ndarray::{Array1, Array2, s};

use super::inequality::{Corner, Proof, other_metrics};
use crate::error::{Error, Result};
use crate::model::{Dynamics, Extent, Model};
use crate::optimize::{Inequalities, lower_triangle};
use crate::runtime::linalg::{SymmetricEigen, cholesky, inverse, norm, solve, symmetric_part};

/// Above this rank the model's own metric is kept, since it would have too many unknowns.
const MOST_FREE_RANK: usize = 16;
/// The squared reach of a ball is found to within this share.
const BALL_GAP: f64 = 2e-3;
/// The very best rate can take a metric that is nearly singular, so this share of it is given up.
const RATE_GAP: f64 = 0.2;
/// The largest that the metric may become against the data's own. A ball of no size would let it grow for ever.
const MOST_METRIC: f64 = 1e6;
/// The share of the data's metric that counts in every direction, since hidden states leave some without any.
const RIDGE: f64 = 1e-8;

/// `(z − centre)ᵀ metric (z − centre) ≤ radius²`, which every trajectory approaches at this rate and never leaves.
#[derive(Clone, Debug)]
pub(crate) struct Ellipsoid {
    pub centre: Array1<f64>,
    pub metric: Array2<f64>,
    pub radius: f64,
    pub rate: f64,
    /// How far it reaches from the middle of the data, as a multiple of their extent.
    pub reach: f64,
}

/// A certified model in coordinates where its P is a multiple of the identity, and the data are of size one.
pub(super) struct Search {
    forward: Array2<f64>,
    backward: Array2<f64>,
    corners: Vec<Dynamics>,
    extent: Extent,
    /// P is a combination of these, of which the first is the identity.
    metrics: Vec<Array2<f64>>,
    /// A time in which the model's own P proves decay; `None` if only its cubic term holds it.
    decay_time: Option<f64>,
}

/// Where the parts of a [`Proof`] lie among the unknowns. The first unknown is the one that is minimised.
struct Layout {
    time: usize,
    metric: Range<usize>,
    level: usize,
    tilt: Range<usize>,
    input_multipliers: Range<usize>,
    transfer: Range<usize>,
}

/// Multiplies some unknowns by ever larger factors until a test passes.
fn raise(point: &mut Array1<f64>, places: &[usize], passes: impl Fn(&Array1<f64>) -> bool) -> Option<()> {
    while !passes(point) {
        places.iter().for_each(|&place| point[place] *= 4.0);
        places.first().filter(|&&place| point[place].abs() < 1e100)?;
    }
    Some(())
}

impl Search {
    pub fn new(model: &Model, lyapunov: &Array2<f64>, extent: &Extent, decay_time: Option<f64>) -> Result<Self> {
        let singular = || Error::numerical("the Lyapunov matrix is singular", "Fit the model again");
        let root = cholesky(&symmetric_part(lyapunov)).ok_or_else(singular)?;
        let size = SymmetricEigen::new(&extent.in_coordinates(&root, &inverse(&root)).metric)?.values[0];
        let forward = root * size.max(f64::MIN_POSITIVE).sqrt();
        let backward = inverse(&forward);
        let mut extent = extent.in_coordinates(&forward, &backward);
        extent.metric.diag_mut().mapv_inplace(|entry| entry + RIDGE);

        let mut metrics = vec![Array2::eye(model.rank())];
        if model.rank() <= MOST_FREE_RANK {
            let terms = std::iter::once(&model.dynamics).chain(&model.slopes).filter(|_| decay_time.is_some());
            let quadratic = |term: &Dynamics| term.in_coordinates(&forward, &backward).symmetric_quadratic();
            metrics.extend(other_metrics(model.rank(), &terms.map(quadratic).collect::<Vec<_>>())?);
        }
        let corners = model.corners().map(|corner| corner.in_coordinates(&forward, &backward)).collect();
        Ok(Self { forward, backward, corners, extent, metrics, decay_time })
    }

    fn metric(&self, shares: ndarray::ArrayView1<'_, f64>) -> Array2<f64> {
        let zeros = Array2::zeros(self.forward.raw_dim());
        self.metrics.iter().zip(shares).fold(zeros, |sum, (metric, &share)| sum + metric * share)
    }

    /// A metric of these coordinates as one of the model's.
    fn restored(&self, metric: &Array2<f64>) -> Array2<f64> {
        symmetric_part(&self.forward.t().dot(metric).dot(&self.forward))
    }

    fn corners_under(&self, inputs: &[[f64; 2]]) -> Vec<Corner> {
        self.corners.iter().flat_map(|dynamics| Corner::all(dynamics, inputs)).collect()
    }

    /// Whether the model rests at its origin under all these inputs.
    pub fn rests_under(&self, inputs: &[[f64; 2]]) -> bool {
        self.decay_time.is_some() && self.corners_under(inputs).iter().all(Corner::is_at_rest)
    }

    /// For a model that comes to rest, the metric in which it decays fastest, if it has a choice.
    pub fn fastest_metric(&self) -> Option<Array2<f64>> {
        let time = self.decay_time.filter(|_| self.metrics.len() > 1)?;
        let corners = self.corners_under(&[]);
        let zeros = Array1::zeros(self.forward.len());
        let rank = self.forward.nrows();
        let matrices = |point: &Array1<f64>| {
            let proof = Proof {
                time: point[0],
                metric: self.metric(point.slice(s![1..])),
                tilt: zeros.slice(s![..rank]),
                level: 0.0,
                input_multipliers: zeros.slice(s![..0]),
                transfer: zeros.view(),
            };
            let decays = corners.iter().map(|corner| corner.decay(&proof).slice_move(s![1.., 1..]));
            decays.chain([&self.metrics[0] - &proof.metric, proof.metric.clone()]).collect()
        };
        let mut start = Array1::zeros(1 + self.metrics.len());
        (start[0], start[1]) = (2.0 * time, 0.5);
        let best = Inequalities { matrices: &matrices, multiplier: 0 }.minimum(start, RATE_GAP);
        Some(self.restored(&self.metric(best.slice(s![1..]))))
    }

    fn layout(&self, corner: &Corner) -> Layout {
        let metric = 3..3 + self.metrics.len();
        let tilt = metric.end..metric.end + self.forward.nrows();
        let input_multipliers = tilt.end..tilt.end + corner.swings.ncols();
        let transfer = input_multipliers.end..input_multipliers.end + corner.products();
        Layout { time: 1, level: 2, metric, tilt, input_multipliers, transfer }
    }

    fn proof<'a>(&self, layout: &Layout, point: &'a Array1<f64>) -> Proof<'a> {
        let part = |range: &Range<usize>| point.slice(s![range.clone()]);
        Proof {
            time: point[layout.time],
            metric: self.metric(part(&layout.metric)),
            tilt: part(&layout.tilt),
            level: point[layout.level],
            input_multipliers: part(&layout.input_multipliers),
            transfer: part(&layout.transfer),
        }
    }

    /// A proof with the model's own centre and metric. Each unknown in turn is made large enough.
    fn first_proof(&self, layout: &Layout, corners: &[Corner]) -> Option<Array1<f64>> {
        let mut point = Array1::zeros(layout.transfer.end);
        let mut multipliers: Vec<usize> = layout.input_multipliers.clone().collect();
        if self.decay_time.is_none() {
            let pairs = layout.transfer.clone().zip(lower_triangle(self.forward.nrows()));
            multipliers.extend(pairs.filter(|(_, [row, column])| row == column).map(|(place, _)| place));
        }
        let fastest = corners.iter().map(|corner| norm(&corner.linear)).fold(f64::MIN_POSITIVE, f64::max);
        multipliers.iter().for_each(|&place| point[place] = 1e-3 * fastest);
        point[layout.time] = 2.0 * self.decay_time.unwrap_or(fastest.recip());
        point[layout.metric.start] = 2.0;
        (point[0], point[layout.level]) = (1.0, -1.0);
        let decays_from = |first: usize, point: &Array1<f64>| {
            let proof = self.proof(layout, point);
            corners.iter().all(|corner| cholesky(&corner.decay(&proof).slice(s![first.., first..])).is_some())
        };
        raise(&mut point, &multipliers, |point| decays_from(1, point))?;
        raise(&mut point, &[layout.level], |point| decays_from(0, point))?;
        let is_contained =
            |point: &Array1<f64>| cholesky(&self.proof(layout, point).containment(&self.extent, point[0])).is_some();
        raise(&mut point, &[0], is_contained)?;
        Some(point)
    }

    /// The trapping ellipsoid that reaches least far from the data, under inputs within these ranges.
    pub fn smallest_ellipsoid(&self, inputs: &[[f64; 2]]) -> Option<Ellipsoid> {
        let corners = self.corners_under(inputs);
        let layout = self.layout(corners.iter().max_by_key(|corner| corner.products())?);
        let start = self.first_proof(&layout, &corners)?;
        let longest_time = start[layout.time] * if self.decay_time.is_some() { 2.0 } else { MOST_METRIC };
        let matrices = |point: &Array1<f64>| {
            let proof = self.proof(&layout, point);
            let limits = [
                proof.containment(&self.extent, point[0]),
                &self.metrics[0] * MOST_METRIC - &proof.metric,
                Array2::from_diag(&ndarray::array![proof.time, longest_time - proof.time]),
            ];
            corners.iter().map(|corner| corner.decay(&proof)).chain(limits).collect()
        };
        let best = Inequalities { matrices: &matrices, multiplier: layout.time }.minimum(start, BALL_GAP);
        let Proof { time, metric, tilt, level, .. } = self.proof(&layout, &best);
        let centre = -solve(&metric, &tilt);
        Some(Ellipsoid {
            radius: (-tilt.dot(&centre) - level).max(0.0).sqrt(),
            centre: self.backward.dot(&centre),
            metric: self.restored(&metric),
            rate: time.recip(),
            reach: best[0].sqrt(),
        })
    }
}
