//! The right-hand side and its derivatives, on Burn tensors. Rows are samples throughout.
//!
//! Each term is a matrix W times the Kronecker product of its factors. So is its part in the transposed Jacobian,
//! with the cotangent λ in place of one state:
//!
//! ```text
//! f = W (z ⊗ z ⊗ …)        Jᵀλ = W′ (λ ⊗ z ⊗ …)
//! ```

use burn_tensor::Tensor;

use super::{Drift, Term, Terms};
use crate::runtime::tensors::Rows;

/// The operators of the latent dynamics as tensors, or a gradient with respect to them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Operators {
    /// For each term that is present, a row for each rate. There is no B without inputs, since Burn has no empty tensors.
    matrices: [Option<Tensor<2>>; Term::COUNT],
}

/// Latent states and inputs, with the products that the right-hand side is formed from.
#[derive(Clone, Debug)]
pub(crate) struct Features {
    pub states: Tensor<2>,
    pub inputs: Option<Tensor<2>>,
    /// z ⊗ z, which is most of the work, and is the same for any operators.
    pairs: Tensor<2>,
}

/// For each row, the products of its entries in `left` with those in `right`.
fn outer(left: Tensor<2>, right: Tensor<2>) -> Tensor<2> {
    let ([rows, first], [_, second]) = (left.dims(), right.dims());
    (left.reshape([rows, first, 1]) * right.reshape([rows, 1, second])).reshape([rows, first * second])
}

/// A Kronecker product `head ⊗ tail`. It is kept in two parts, since a cubic one would fill r³ columns.
struct Kronecker {
    head: Option<Tensor<2>>,
    tail: Tensor<2>,
}

impl Kronecker {
    /// The matrix times each row's product.
    fn applied(&self, matrix: Tensor<2>) -> Tensor<2> {
        let Some(head) = self.head.clone() else { return self.tail.clone().matmul(matrix.transpose()) };
        let ([rank, _], [rows, heads]) = (matrix.dims(), head.dims());
        let by_head = self.tail.clone().matmul(matrix.reshape([rank * heads, self.tail.dims()[1]]).transpose());
        (by_head.reshape([rows, rank, heads]) * head.reshape([rows, 1, heads])).sum_dim(2).reshape([rows, rank])
    }

    /// The gradient of `Σ cotangents · applied` with respect to the matrix.
    fn gradient(&self, cotangents: Tensor<2>) -> Tensor<2> {
        let [_, rank] = cotangents.dims();
        let by_head = self.head.iter().cloned().fold(cotangents, outer);
        let by_matrix = by_head.transpose().matmul(self.tail.clone());
        let [rows, columns] = by_matrix.dims();
        by_matrix.reshape([rank, rows * columns / rank])
    }
}

impl Features {
    /// From states with shape (rows, r), and any inputs with shape (rows, m).
    pub fn new(states: Tensor<2>, inputs: Option<Tensor<2>>) -> Self {
        Self { pairs: outer(states.clone(), states.clone()), states, inputs }
    }

    /// The product of any `first` factor, so many states and so many inputs; `None` if inputs are absent.
    fn product(&self, first: Option<&Tensor<2>>, states: usize, inputs: usize) -> Option<Kronecker> {
        let ends_in_pair = states >= 2 && inputs == 0;
        let mut factors: Vec<Tensor<2>> = first.cloned().into_iter().collect();
        factors.extend(vec![self.states.clone(); states - if ends_in_pair { 2 } else { 0 }]);
        for _ in 0..inputs {
            factors.push(self.inputs.clone()?);
        }
        let others = factors.into_iter().reduce(outer);
        Some(match ends_in_pair {
            true => Kronecker { head: others, tail: self.pairs.clone() },
            false => Kronecker { head: None, tail: others.unwrap_or_else(|| Rows::like(&self.states).ones()) },
        })
    }

    fn product_of(&self, term: Term) -> Option<Kronecker> {
        self.product(None, term.row().states, term.row().inputs)
    }
}

fn sum(terms: impl Iterator<Item = Tensor<2>>, like: &Tensor<2>) -> Tensor<2> {
    terms.reduce(|sum, term| sum + term).unwrap_or_else(|| like.zeros_like())
}

impl Operators {
    /// The rates, with shape (rows, r).
    pub fn rates(&self, features: &Features) -> Tensor<2> {
        let rate = |(term, matrix)| Some(features.product_of(term)?.applied(matrix));
        sum(self.clone().into_terms().filter_map(rate), &features.states)
    }

    /// The gradient of `Σ cotangents · rates` with respect to the operators.
    pub fn gradient(&self, features: &Features, cotangents: Tensor<2>) -> Self {
        let gradient = |term: Term| Some((term, features.product_of(term)?.gradient(cotangents.clone())));
        self.terms().iter().filter_map(gradient).collect()
    }

    /// The gradient of `Σ cotangents · rates` with respect to the states.
    pub fn pull_back(&self, features: &Features, cotangents: Tensor<2>) -> Tensor<2> {
        self.transposed_jacobian().applied(features, &cotangents)
    }

    /// The sum of two gradients, or of any two sets of operators.
    pub fn plus(self, other: Self) -> Self {
        other.into_terms().fold(self, |sum, (term, matrix)| sum.adding(term, matrix))
    }

    pub fn adding(mut self, term: Term, matrix: Tensor<2>) -> Self {
        let sum = self.take(term).into_iter().fold(matrix, |added, own| own + added);
        self.with(term, sum)
    }

    pub fn times(self, factor: f64) -> Self {
        self.into_terms().map(|(term, matrix)| (term, matrix * factor)).collect()
    }

    pub fn terms(&self) -> Terms {
        Term::all().filter(|&term| self.get(term).is_some()).collect()
    }

    pub fn get(&self, term: Term) -> Option<&Tensor<2>> {
        self.matrices[term as usize].as_ref()
    }

    pub fn take(&mut self, term: Term) -> Option<Tensor<2>> {
        self.matrices[term as usize].take()
    }

    /// With this operator, whose first axis is that of the rates.
    pub fn with<const D: usize>(mut self, term: Term, operator: Tensor<D>) -> Self {
        let shape = operator.dims();
        self.matrices[term as usize] = Some(operator.reshape([shape[0], shape[1..].iter().product()]));
        self
    }

    pub fn into_terms(self) -> impl Iterator<Item = (Term, Tensor<2>)> {
        Term::all().zip(self.matrices).filter_map(|(term, matrix)| Some((term, matrix?)))
    }

    /// Takes out A and H, which all assembled operators have.
    pub fn take_drift(&mut self) -> Option<Drift> {
        let linear = self.take(Term::Linear)?;
        Some(Drift { quadratic: self.take(Term::Quadratic)?.reshape([linear.dims()[0]; 3]), linear })
    }

    pub fn with_drift(self, drift: Drift) -> Self {
        self.with(Term::Linear, drift.linear).with(Term::Quadratic, drift.quadratic)
    }

    /// W′ is the sum, over the states of a term, of W with that state's axis moved to the front.
    pub fn transposed_jacobian(&self) -> TransposedJacobian {
        let transposed = |(term, matrix): (Term, Tensor<2>)| {
            let [rank, columns] = matrix.dims();
            let moved = |position: usize| {
                let before = rank.pow(position as u32);
                let axes = [rank * before, rank, columns / before / rank];
                matrix.clone().reshape(axes).swap_dims(0, 1).reshape([rank, columns])
            };
            Some((term, (0..term.row().states).map(moved).reduce(|sum, part| sum + part)?))
        };
        TransposedJacobian(self.clone().into_terms().filter_map(transposed).collect())
    }
}

impl FromIterator<(Term, Tensor<2>)> for Operators {
    fn from_iter<I: IntoIterator<Item = (Term, Tensor<2>)>>(terms: I) -> Self {
        terms.into_iter().fold(Self::default(), |operators, (term, matrix)| operators.with(term, matrix))
    }
}

/// W′ for each term that has a state.
pub(crate) struct TransposedJacobian(Vec<(Term, Tensor<2>)>);

impl TransposedJacobian {
    /// Jᵀλ for each row.
    pub fn applied(&self, features: &Features, cotangents: &Tensor<2>) -> Tensor<2> {
        let part = |(term, matrix): &(Term, Tensor<2>)| {
            let product = features.product(Some(cotangents), term.row().states - 1, term.row().inputs)?;
            Some(product.applied(matrix.clone()))
        };
        sum(self.0.iter().filter_map(part), cotangents)
    }
}
