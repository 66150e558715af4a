//! The host's evaluator of the rates and their Jacobian:
//!
//! ```text
//! f = Σₖ wₖ mₖ        ∂f/∂z = Σₖ Sₖ mₖ
//! ```
//!
//! where the mₖ are the monomials. The derivative of one is a multiple of another, so the same list serves both.

use std::array::from_fn;
use std::collections::BTreeMap;
use std::sync::OnceLock;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2};

use super::Wall;
use crate::model::{Dynamics, Monomials, ProductRun, Term, without};
use crate::runtime::simd::inner_products;
use crate::runtime::small_product::{multiply_add, padded};

/// The rates of one trajectory that are summed together. They divide any [`padded`] length.
const RATES_AT_ONCE: usize = 4;

/// States, rates and the rows of a Jacobian are [`padded`]. Each number comes in lanes, one for each trajectory.
pub(crate) struct RightHandSide {
    pub monomials: Monomials,
    /// The rates and the Jacobian here are those of the polynomial, unless they are called confined.
    pub wall: Option<Wall>,
    runs: Vec<ProductRun>,
    /// A row for each rate.
    weights: Vec<f64>,
    /// A forecast that is not stiff never needs these.
    slopes: OnceLock<JacobianTerms>,
}

/// The monomials that the Jacobian depends on, and the matrix S of each.
struct JacobianTerms {
    places: Vec<usize>,
    matrices: Vec<f64>,
}

/// The rates and their Jacobian at one point.
pub(crate) struct Tangent {
    pub rates: Array1<f64>,
    pub jacobian: Array2<f64>,
}

impl RightHandSide {
    pub fn new(monomials: Monomials, weights: &ArrayRef2<f64>) -> Self {
        let mut weights: Vec<f64> = weights.iter().copied().collect();
        weights.resize(padded(monomials.rank) * monomials.width(), 0.0);
        let runs = monomials.terms().flat_map(|term| monomials.runs_of(term)).collect();
        Self { monomials, wall: None, runs, weights, slopes: OnceLock::new() }
    }

    pub fn of(dynamics: &Dynamics) -> Self {
        let monomials = Monomials::of(dynamics);
        Self::new(monomials, &monomials.weights(dynamics))
    }

    pub fn within(self, wall: Option<Wall>) -> Self {
        Self { wall, ..self }
    }

    /// The Frobenius norm of one term's weights.
    pub(super) fn norm_of(&self, term: Term) -> f64 {
        let rows = self.weights.chunks_exact(self.monomials.width());
        rows.flat_map(|row| &row[self.monomials.range(term)]).map(|weight| weight * weight).sum::<f64>().sqrt()
    }

    /// Writes the monomials of some states into `values`, which already hold the inputs.
    #[inline(always)]
    pub(super) fn write_monomials<const LANES: usize>(&self, states: &[[f64; LANES]], values: &mut [[f64; LANES]]) {
        values[self.monomials.range(Term::Linear)].copy_from_slice(&states[..self.monomials.rank]);
        values[self.monomials.range(Term::Constant).start] = [1.0; LANES];
        for run in &self.runs {
            let factor = values[run.factor];
            let [sources, targets] = run.split(values);
            for (product, source) in targets.iter_mut().zip(sources) {
                *product = from_fn(|lane| factor[lane] * source[lane]);
            }
        }
    }

    /// The rates, from the monomials.
    #[inline(always)]
    pub(super) fn write_rates<const LANES: usize>(&self, values: &[[f64; LANES]], rates: &mut [[f64; LANES]]) {
        let (rank, width) = (self.monomials.rank, self.monomials.width());
        let (values, rates) = (values.as_flattened(), rates.as_flattened_mut());
        if LANES == 1 {
            let rows = self.weights.chunks_exact(RATES_AT_ONCE * width);
            for (rates, rows) in rates.as_chunks_mut::<RATES_AT_ONCE>().0.iter_mut().zip(rows) {
                *rates = inner_products(from_fn(|row| &rows[row * width..][..width]), [values]).map(|[rate]| rate);
            }
            return;
        }
        let count = self.monomials.count();
        matmul(
            MatMut::from_column_major_slice_mut(&mut rates[..LANES * rank], LANES, rank),
            Accum::Replace,
            MatRef::from_column_major_slice(&values[..LANES * count], LANES, count),
            MatRef::from_column_major_slice_with_stride(&self.weights, count, rank, width),
            1.0,
            Par::Seq,
        );
    }

    /// The Jacobian by the state, from the value of each monomial.
    pub(super) fn write_jacobian(&self, value: impl Fn(usize) -> f64, jacobian: &mut [f64]) {
        let JacobianTerms { places, matrices } = self.slopes.get_or_init(|| self.differentiate());
        jacobian.fill(0.0);
        multiply_add(jacobian, |_, term| value(places[term]), matrices, jacobian.len());
    }

    fn differentiate(&self) -> JacobianTerms {
        let (rank, width) = (self.monomials.rank, padded(self.monomials.rank));
        let mut by_quotient = BTreeMap::<usize, Vec<f64>>::new();
        for (monomial, factors) in self.monomials.factors().iter().enumerate() {
            for (position, &state) in factors.iter().enumerate().filter(|&(_, &factor)| factor < rank) {
                let quotient = self.monomials.place(without(factors, position));
                let matrix = by_quotient.entry(quotient).or_insert_with(|| vec![0.0; rank * width]);
                for (row, weights) in matrix.chunks_exact_mut(width).zip(self.weights.chunks(self.monomials.width())) {
                    row[state] += weights[monomial];
                }
            }
        }
        JacobianTerms {
            places: by_quotient.keys().copied().collect(),
            matrices: by_quotient.into_values().flatten().collect(),
        }
    }

    /// If the state is at the wall, replaces a padded Jacobian by that with the wall, and gives the derivative of the
    /// rates with the wall by those without.
    pub(super) fn confine_jacobian(
        &self,
        state: impl Fn(usize) -> f64,
        inputs: impl Iterator<Item = f64>,
        jacobian: &mut [f64],
    ) -> Option<Array2<f64>> {
        self.wall.as_ref().filter(|wall| wall.is_reached(&state))?;
        let state = Array1::from_shape_fn(self.monomials.rank, state);
        let (confined, by_learned) = self.confined_tangent(&state, &inputs.collect::<Vec<_>>());
        for ((rate, by), &slope) in confined.jacobian.indexed_iter() {
            jacobian[rate * padded(state.len()) + by] = slope;
        }
        Some(by_learned)
    }

    /// The rates and their Jacobian with any wall, and the derivative of those rates by the polynomial's.
    pub fn confined_tangent(&self, state: &Array1<f64>, inputs: &[f64]) -> (Tangent, Array2<f64>) {
        let learned = self.tangent(state, inputs);
        match self.wall.as_ref().filter(|wall| wall.is_reached(|index| state[index])) {
            Some(wall) => {
                let by_learned = wall.by_learned_rates(state, &learned.rates);
                (wall.confined(state, learned), by_learned)
            }
            None => (learned, Array2::eye(state.len())),
        }
    }

    /// The rates and the Jacobian at one state, under these inputs or, if there are none, zeros.
    pub(super) fn tangent(&self, state: &ArrayRef1<f64>, inputs: &[f64]) -> Tangent {
        let (rank, width) = (self.monomials.rank, padded(self.monomials.rank));
        let mut values = vec![[0.0]; self.monomials.width()];
        values[self.monomials.range(Term::Input)].iter_mut().zip(inputs).for_each(|(value, &input)| *value = [input]);
        self.write_monomials(state.to_vec().as_chunks().0, &mut values);
        let mut rates = vec![[0.0]; width];
        self.write_rates(&values, &mut rates);
        let mut jacobian = vec![0.0; rank * width];
        self.write_jacobian(|place| values[place][0], &mut jacobian);
        Tangent {
            rates: Array1::from_shape_fn(rank, |rate| rates[rate][0]),
            jacobian: Array2::from_shape_fn([rank; 2], |(rate, state)| jacobian[rate * width + state]),
        }
    }
}
