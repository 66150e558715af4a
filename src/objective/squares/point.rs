//! The unknowns of the sum of squares, and the size of their quadratic term.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, s};

use super::stable::FrameChange;
use crate::error::{Result, expect_finite};
use crate::linalg::inverse;
use crate::model::Model;
use crate::optimize::{Direction, NormalEquations};
use crate::rollout::controlled::Monomials;

/// A model without its decoder: z = encoder · x − bias, and dz/dt = weights · monomials.
#[derive(Clone)]
pub(super) struct Point {
    pub encoder: Array2<f64>,
    pub bias: Array1<f64>,
    pub monomials: Monomials,
    pub weights: Array2<f64>,
    /// Where each forecast begins, if not at its encoded snapshot.
    pub first_states: Option<Vec<Array1<f64>>>,
    /// The Gram matrix of the first encoder's rows. H is measured where that is the identity.
    spread: Array2<f64>,
}

impl Point {
    pub fn new(model: &Model, monomials: Monomials) -> Self {
        Self {
            encoder: model.encoder.clone(),
            bias: model.encoder.dot(&model.offset),
            monomials,
            weights: monomials.weights(&model.dynamics),
            first_states: None,
            spread: model.encoder.dot(&model.encoder.t()),
        }
    }

    /// Moves the coordinates under the weights.
    pub fn move_frame(&mut self, change: &FrameChange) {
        let FrameChange { forward, centre, .. } = change;
        self.encoder = forward.dot(&self.encoder);
        self.bias = forward.dot(&(&self.bias + centre));
        self.spread = forward.dot(&self.spread).dot(&forward.t());
        self.first_states.iter_mut().flatten().for_each(|state| *state = forward.dot(&(&*state - centre)));
    }

    /// Sets B to this matrix encoded, if there is one.
    pub fn tie_input(&mut self, matrix: Option<&Array2<f64>>) {
        if let Some(matrix) = matrix {
            self.weights.slice_mut(s![.., self.monomials.input_range()]).assign(&self.encoder.dot(matrix));
        }
    }

    pub fn move_weights(&mut self, directions: &[Direction], distances: &ArrayRef1<f64>) -> Result<()> {
        expect_finite("a step", distances)?;
        let width = self.weights.ncols();
        for (direction, distance) in directions.iter().zip(distances) {
            direction
                .iter()
                .for_each(|&(weight, share)| self.weights[[weight / width, weight % width]] += distance * share);
        }
        Ok(())
    }

    pub fn quadratic_metric(&self) -> QuadraticMetric {
        let (pairs, spread): (Vec<_>, _) = (self.monomials.pairs().collect(), &self.spread);
        let of_products = Array2::from_shape_fn((pairs.len(), pairs.len()), |(left, right)| {
            let ([j, k], [l, m]) = (pairs[left], pairs[right]);
            0.5 * (spread[[j, l]] * spread[[k, m]] + spread[[j, m]] * spread[[k, l]])
        });
        QuadraticMetric { of_rates: inverse(spread), of_products, first_product: self.monomials.product(0, 0) }
    }
}

/// ‖H‖² as a quadratic form in the weights: the Kronecker product of these two matrices.
pub(super) struct QuadraticMetric {
    pub of_rates: Array2<f64>,
    of_products: Array2<f64>,
    first_product: usize,
}

impl QuadraticMetric {
    fn applied(&self, weights: &ArrayRef2<f64>) -> Array2<f64> {
        let products = s![.., self.first_product..self.first_product + self.of_products.nrows()];
        let mut applied = Array2::zeros(weights.raw_dim());
        applied.slice_mut(products).assign(&self.of_rates.dot(&weights.slice(products)).dot(&self.of_products));
        applied
    }

    pub fn of(&self, weights: &ArrayRef2<f64>) -> f64 {
        (self.applied(weights) * weights).sum()
    }

    /// Adds `penalty · ‖H‖²` to equations whose first unknowns are the weights.
    pub fn add_to(&self, equations: &mut NormalEquations, weights: &ArrayRef2<f64>, penalty: f64) {
        equations.gradient.iter_mut().zip(&self.applied(weights)).for_each(|(sum, slope)| *sum += penalty * slope);
        let products = |rate: usize| {
            let first = rate * weights.ncols() + self.first_product;
            first..first + self.of_products.nrows()
        };
        for ((row, column), factor) in self.of_rates.indexed_iter() {
            let mut block = equations.matrix.slice_mut(s![products(row), products(column)]);
            block.scaled_add(penalty * factor, &self.of_products);
        }
    }
}
