//! The unknowns of the sum of squares, and the size of their nonlinear terms.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, s};

use super::dependent::BallState;
use super::frame::FrameChange;
use crate::error::{Result, expect_finite};
use crate::integrate::RightHandSide;
use crate::model::Monomials;
use crate::model::without;
use crate::model::{Form, Model, Term, cubic};
use crate::optimize::{Direction, NormalEquations};
use crate::runtime::linalg::inverse;

/// A model without its decoder: z = encoder · x − bias, and dz/dt = weights · monomials.
#[derive(Clone)]
pub(super) struct Point {
    pub encoder: Array2<f64>,
    pub bias: Array1<f64>,
    pub monomials: Monomials,
    /// A row for each rate of each member.
    pub weights: Array2<f64>,
    /// Each member's W, if the cubic term must damp. The weights alone do not determine it.
    pub cubic_dampings: Vec<Array2<f64>>,
    pub ball: Option<BallState>,
    /// Where each forecast begins, if not at its encoded snapshot.
    pub first_states: Option<Vec<Array1<f64>>>,
    /// The Gram matrix of the first encoder's rows. H and G are measured where that is the identity.
    pub spread: Array2<f64>,
    /// The first latent origin, about which H is measured. With a cubic term that matters.
    pub origin: Array1<f64>,
}

impl Point {
    pub fn new(model: &Model, form: Form) -> Result<Self> {
        let monomials = Monomials::new(model.rank(), model.inputs(), form.terms());
        let stable_members = if form.stable { model.members() } else { Vec::new() };
        Ok(Self {
            ball: form.ball.map(|_| BallState::new(model, form)).transpose()?,
            encoder: model.encoder.clone(),
            bias: model.encoder.dot(&model.offset),
            monomials,
            weights: monomials.stacked(model),
            cubic_dampings: stable_members
                .iter()
                .filter_map(|member| member.cubic.as_deref().map(cubic::damping))
                .collect(),
            first_states: None,
            origin: Array1::zeros(model.rank()),
            spread: model.encoder.dot(&model.encoder.t()),
        })
    }

    /// Its model with this decoder, before any rounding is taken out of a stable form.
    pub fn model(&self, decoder: Array2<f64>, offset: Array1<f64>) -> Result<Model> {
        let mut members = self.monomials.members(&self.weights)?;
        for (array, damping) in members.iter_mut().filter_map(|member| member.cubic.as_mut()).zip(&self.cubic_dampings)
        {
            *array = cubic::exchange(array, damping) - cubic::spread(self.monomials.rank, damping);
        }
        Ok(Model::new(self.encoder.clone(), decoder, members[0].clone())?.with_offset(offset)?.with_members(members))
    }

    /// The right-hand side for these shares of the members.
    pub fn rhs(&self, shares: &[f64]) -> RightHandSide {
        let mut mixed = Array2::zeros((self.monomials.rank, self.monomials.width()));
        for (member, &share) in self.weights.axis_chunks_iter(Axis(0), self.monomials.rank).zip(shares) {
            mixed.scaled_add(share, &member);
        }
        RightHandSide::new(self.monomials, &mixed)
    }

    /// Moves the coordinates under the weights.
    pub fn move_frame(&mut self, change: &FrameChange) {
        let FrameChange { forward, backward, centre } = change;
        if let Some(ball) = &mut self.ball {
            ball.decoder_gram = backward.t().dot(&ball.decoder_gram).dot(backward);
        }
        self.encoder = forward.dot(&self.encoder);
        self.bias = forward.dot(&(&self.bias + centre));
        self.spread = forward.dot(&self.spread).dot(&forward.t());
        self.first_states
            .iter_mut()
            .flatten()
            .chain([&mut self.origin])
            .for_each(|state| *state = forward.dot(&(&*state - centre)));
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

    pub fn nonlinear_metric(&self) -> NonlinearMetric {
        let (rank, range) = (self.monomials.rank, self.monomials.nonlinear());
        let products = &self.monomials.factors()[range.clone()];
        let mut spread = Array2::eye(rank + self.monomials.inputs);
        spread.slice_mut(s![..rank, ..rank]).assign(&self.spread);
        // A state times an input has one entry in its operator, where two states share theirs between both orders.
        let entries = |product: usize| 1 + u8::from(self.monomials.range(Term::Bilinear).contains(&product));
        let entry = |(left, right): (usize, usize)| {
            f64::from(entries(left)) * mean_pairing(&spread, &products[left], &products[right])
        };
        let mut of_products = Array2::from_shape_fn([products.len(); 2], entry) / (self.weights.nrows() / rank) as f64;
        if products.iter().any(|factors| factors.len() > 2) {
            // From the weights to those about the first origin.
            let mut moved = Array2::eye(products.len());
            for (column, factors) in products.iter().enumerate().filter(|(_, factors)| factors.len() > 2) {
                for (position, &state) in factors.iter().enumerate().filter(|&(_, &factor)| factor < rank) {
                    moved[[self.monomials.place(without(factors, position)), column]] += self.origin[state];
                }
            }
            of_products = moved.t().dot(&of_products).dot(&moved);
        }
        NonlinearMetric { of_rates: inverse(&self.spread), of_products, products: range }
    }
}

/// The mean, over all ways of pairing the states of two products, of the product of their entries in `spread`.
fn mean_pairing(spread: &ArrayRef2<f64>, left: &[usize], right: &[usize]) -> f64 {
    let with_first = |position: usize| {
        let mut others = [0; 2];
        others.iter_mut().zip(without(right, position)).for_each(|(slot, state)| *slot = state);
        spread[[left[0], right[position]]] * mean_pairing(spread, &left[1..], &others[..left.len() - 1])
    };
    match left.len() {
        count if count != right.len() => 0.0,
        0 => 1.0,
        count => (0..count).map(with_first).sum::<f64>() / count as f64,
    }
}

/// The members' mean ‖H‖² + ‖G‖² + ‖N‖² + ‖M‖², as a quadratic form in each one's weights: the Kronecker product of these two matrices.
pub(super) struct NonlinearMetric {
    pub of_rates: Array2<f64>,
    of_products: Array2<f64>,
    products: std::ops::Range<usize>,
}

impl NonlinearMetric {
    fn applied(&self, weights: &ArrayRef2<f64>) -> Array2<f64> {
        let (rank, mut applied) = (self.of_rates.nrows(), Array2::zeros(weights.raw_dim()));
        for first in (0..weights.nrows()).step_by(rank) {
            let part = s![first..first + rank, self.products.clone()];
            applied.slice_mut(part).assign(&self.of_rates.dot(&weights.slice(part)).dot(&self.of_products));
        }
        applied
    }

    pub fn of(&self, weights: &ArrayRef2<f64>) -> f64 {
        (self.applied(weights) * weights).sum()
    }

    /// Adds this multiple of it to equations whose first unknowns are the weights.
    pub fn add_to(&self, equations: &mut NormalEquations, weights: &ArrayRef2<f64>, penalty: f64) {
        equations.gradient.iter_mut().zip(&self.applied(weights)).for_each(|(sum, slope)| *sum += penalty * slope);
        let products =
            |row: usize| row * weights.ncols() + self.products.start..row * weights.ncols() + self.products.end;
        for first in (0..weights.nrows()).step_by(self.of_rates.nrows()) {
            for ((row, column), factor) in self.of_rates.indexed_iter() {
                let mut block = equations.matrix.slice_mut(s![products(first + row), products(first + column)]);
                block.scaled_add(penalty * factor, &self.of_products);
            }
        }
    }
}
