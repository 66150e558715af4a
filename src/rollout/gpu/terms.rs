//! The operators as a list of terms. A new term of the dynamics is added here, and nowhere else in the kernel.

use burn_tensor::Tensor;

use super::features::Factor;
use crate::error::{Error, Result};
use crate::model::Operators;

/// A matrix that multiplies the Kronecker product of some factors.
pub(super) struct Term {
    pub factors: Vec<Factor>,
    pub matrix: Tensor<2>,
}

pub(super) fn split(operators: Operators) -> Vec<Term> {
    let Operators { linear, quadratic, cubic, input, constant } = operators;
    let [rank, _] = linear.dims();
    let term =
        |factors: &[Factor], matrix: Option<Tensor<2>>| Some(Term { factors: factors.to_vec(), matrix: matrix? });
    let terms = [
        term(&[Factor::State], Some(linear)),
        term(&[Factor::State; 2], Some(quadratic.reshape([rank, rank * rank]))),
        term(&[Factor::State; 3], cubic.map(|pairs| pairs.reshape([rank, rank.pow(3)]))),
        term(&[Factor::Input], input),
        term(&[], constant.map(|row| row.reshape([rank, 1]))),
    ];
    terms.into_iter().flatten().collect()
}

/// The inverse of [`split`], for operators that have the terms of `like`.
pub(super) fn join(like: &Operators, matrices: Vec<Tensor<2>>) -> Result<Operators> {
    let [rank, _] = like.linear.dims();
    let mut matrices = matrices.into_iter();
    let mut next = || matrices.next().ok_or_else(|| Error::numerical("a term has no gradient", "Report this as a bug"));
    Ok(Operators {
        linear: next()?,
        quadratic: next()?.reshape([rank; 3]),
        cubic: like.cubic.as_ref().map(|_| next()).transpose()?.map(|matrix| matrix.reshape([rank * rank; 2])),
        input: like.input.as_ref().map(|_| next()).transpose()?,
        constant: like.constant.as_ref().map(|_| next()).transpose()?.map(|column| column.reshape([1, rank])),
    })
}
