//! The energies and directions of normalised snapshots, from one pass over all of them.
//!
//! Let R be the snapshots with their shorter side as its rows. Its Gram matrix G = R Rᵀ is summed and
//! diagonalised if it is small. Otherwise only Z = G Ω is summed, for a random Ω with a few hundred
//! columns. With B = (ΩᵀZ)^(−1/2), the columns of Q = RᵀΩB are orthonormal, and R Q = Z B exactly. The
//! SVD of that is the randomised SVD of Halko, Martinsson and Tropp (2011), with its two passes in one.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayRef2, Axis, s};

use super::normalized;
use crate::data::{Normalizer, Purpose, Slab, Snapshots, Sweep, snapshot_count};
use crate::error::Result;
use crate::runtime::linalg::{SymmetricEigen, mirror_lower, sum_of_squares, symmetric_part};
use crate::runtime::random::Random;
use crate::runtime::team::Strip;

pub(crate) const REDUCING: &str = "reducing the data";
/// The largest Gram matrix.
pub(super) const MAX_GRAM: usize = 2000;
/// A sketch this wide costs as much as that matrix. It is wider only to hold twice the wanted modes.
const SKETCH_WIDTH: usize = MAX_GRAM / 4;
/// Modes that are combinations of snapshots save a pass, so a sketch has a row for each of up to so many.
const MAX_SKETCHED: usize = 8192;
/// A mode with less than this share of the first one's energy is lost in the Gram matrix's rounding.
const NUMERICAL_RANK: f64 = 1e-14;
/// Products are cut into this many bands of rows for the threads, however many those are.
const BANDS: usize = 4;

/// Modes as combinations of the snapshots.
pub(super) struct Combination {
    /// (snapshots, modes).
    pub weights: Array2<f64>,
    /// The snapshots' coordinates are `products · mix`. Unlike eigenvectors, that is accurate for faint ones too.
    pub products: Array2<f64>,
    pub mix: Array2<f64>,
}

pub(super) enum Directions {
    /// (states, modes).
    Modes(Array2<f64>),
    Combined(Combination),
}

pub(super) struct Spectrum {
    /// The energy of every mode that was found above rounding, largest first.
    pub energies: Array1<f64>,
    /// That of the snapshots.
    pub total: f64,
    pub directions: Directions,
}

/// The eigenvalues of a Gram matrix that stand above its rounding, with their vectors.
fn significant(gram: &ArrayRef2<f64>) -> Result<SymmetricEigen> {
    let SymmetricEigen { values, vectors } = SymmetricEigen::new(gram)?;
    let rank = values.iter().take_while(|&&energy| energy > NUMERICAL_RANK * values[0]).count();
    Ok(SymmetricEigen { values: values.slice_move(s![..rank]), vectors: vectors.slice(s![.., ..rank]).to_owned() })
}

/// Adds `left · right` to `sum` or, if `is_lower`, at least the lower triangle of it.
fn add_product(sum: &mut ArrayRef2<f64>, left: &ArrayRef2<f64>, right: &ArrayRef2<f64>, is_lower: bool) {
    let band = sum.nrows().div_ceil(BANDS);
    rayon::scope(|scope| {
        for (index, mut rows) in sum.axis_chunks_iter_mut(Axis(0), band).enumerate() {
            let start = index * band;
            let end = index * band + rows.nrows();
            let columns = s![.., ..if is_lower { end } else { rows.ncols() }];
            let left = left.slice(s![start..end, ..]);
            let right = right.slice(columns);
            scope.spawn(move |_| general_mat_mul(1.0, &left, &right, 1.0, &mut rows.slice_mut(columns)));
        }
    });
}

/// The snapshots, as R.
struct SnapshotRows<'a> {
    runs: &'a [Snapshots],
    normalizer: &'a Normalizer,
    are_states: bool,
}

impl SnapshotRows<'_> {
    fn count(&self) -> usize {
        if self.are_states { self.runs[0].width() } else { snapshot_count(self.runs) }
    }

    /// A matrix with as many rows as R and these `columns`, which `add` sums over blocks of the columns of R, and ‖R‖².
    fn sum(
        &self,
        sweep: &Sweep,
        columns: usize,
        add: impl Fn(&mut ArrayRef2<f64>, &ArrayRef2<f64>),
    ) -> Result<(Array2<f64>, f64)> {
        let add_block = |(sum, energy): &mut (Strip, f64), block: &ArrayRef2<f64>| {
            add(&mut sum.rows(0..self.count(), columns), block);
            *energy += sum_of_squares(block);
        };
        let add_slab = |sums: &mut (Strip, f64), slab: &Slab| {
            let blocks = slab.read(self.runs)?;
            if self.are_states {
                blocks.iter().for_each(|block| add_block(sums, &self.normalizer.states(block, slab.states()).t()));
            } else {
                add_block(sums, &normalized(self.normalizer, &blocks, slab.states()));
            }
            Ok(())
        };
        let slabs = if self.are_states { Slab::by_times(self.runs) } else { Slab::by_states(self.runs) };
        let purpose = Purpose { phase: REDUCING, sums: self.count() * columns };
        sweep.merge(purpose, &slabs, Default::default, add_slab).map(|(sum, energy)| (sum.values, energy))
    }

    fn by_gram(&self, sweep: &Sweep) -> Result<Spectrum> {
        let (mut gram, _) = self.sum(sweep, self.count(), |sum, block| add_product(sum, block, &block.t(), true))?;
        mirror_lower(&mut gram);
        let SymmetricEigen { values: energies, vectors } = significant(&gram)?;
        let directions = if self.are_states {
            Directions::Modes(vectors)
        } else {
            let weights = vectors / energies.sqrt();
            Directions::Combined(Combination { mix: weights.clone(), weights, products: gram })
        };
        Ok(Spectrum { total: energies.iter().sum(), energies, directions })
    }

    fn by_sketch(&self, sweep: &Sweep, width: usize) -> Result<Spectrum> {
        let random = Random::new(0).array((self.count(), width), 1.0);
        let (products, total) = self.sum(sweep, width, |sum, block| {
            let mut sketch = Array2::zeros((block.ncols(), width));
            add_product(&mut sketch, &block.t(), &random, false);
            add_product(sum, block, &sketch, false);
        })?;
        let inner = significant(&symmetric_part(&random.t().dot(&products)))?;
        let whitening = inner.vectors / inner.values.sqrt();
        if whitening.is_empty() {
            return Ok(Spectrum { energies: Array1::zeros(0), total, directions: Directions::Modes(products) });
        }
        let projected = products.dot(&whitening);
        let SymmetricEigen { values: energies, vectors } = significant(&projected.t().dot(&projected))?;
        let directions = if self.are_states {
            Directions::Modes(projected.dot(&vectors) / energies.sqrt())
        } else {
            let mix = whitening.dot(&vectors);
            Directions::Combined(Combination { weights: random.dot(&mix), products, mix })
        };
        Ok(Spectrum { total: total.max(energies.iter().sum()), energies, directions })
    }
}

impl Spectrum {
    /// At least the `wanted` modes are found, if the data have so many.
    pub fn new(runs: &[Snapshots], normalizer: &Normalizer, sweep: &Sweep, wanted: usize) -> Result<Self> {
        let width = runs[0].width();
        let count = snapshot_count(runs);
        let are_states = width <= count && (width <= MAX_GRAM || count > MAX_SKETCHED);
        let rows = SnapshotRows { runs, normalizer, are_states };
        if rows.count() <= MAX_GRAM {
            return rows.by_gram(sweep);
        }
        rows.by_sketch(sweep, wanted.saturating_mul(2).clamp(SKETCH_WIDTH, MAX_GRAM))
    }
}
