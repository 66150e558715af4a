//! The cubic term `(G:zzz)ᵢ = Σⱼₖₗ Gᵢⱼₖₗ zⱼ zₖ zₗ`, on the host.
//!
//! Read as an r² × r² matrix, G gives the power that it feeds into ‖z‖²/2 as a quadratic form:
//!
//! ```text
//! z · G:zzz = −mᵀ W m
//! ```
//!
//! where m holds the distinct products of states, scaled so that ‖m‖ = ‖z‖². Many arrays give the
//! same dynamics, each with another damping W. A stable model stores one whose W is definite, so
//! the array is its own proof.

use ndarray::{Array1, Array2, Array4, ArrayRef1, ArrayRef2, ArrayRef4, ArrayView4};

use crate::optimize::lower_triangle;
use crate::runtime::linalg::symmetric_part;

/// The matrix whose rows are the pairs (i, j) and whose columns are the pairs (k, l).
pub(crate) fn as_matrix(array: &ArrayRef4<f64>) -> Array2<f64> {
    let (rank, ..) = array.dim();
    Array2::from_shape_fn([rank * rank; 2], |(row, column)| {
        array[[row / rank, row % rank, column / rank, column % rank]]
    })
}

pub(crate) fn from_matrix(matrix: &ArrayRef2<f64>) -> Array4<f64> {
    let rank = matrix.nrows().isqrt();
    Array4::from_shape_fn([rank; 4], |(i, j, k, l)| matrix[[i * rank + j, k * rank + l]])
}

/// Applies a matrix to each index.
pub(crate) fn transform(array: &ArrayRef4<f64>, matrices: [&ArrayRef2<f64>; 4]) -> Array4<f64> {
    let [first, second, third, fourth] = matrices;
    let [rows, columns] = [[first, second], [third, fourth]].map(|[left, right]| ndarray::linalg::kron(left, right));
    from_matrix(&rows.dot(&as_matrix(array)).dot(&columns.t()))
}

/// The part that is symmetric in its last three indices: all that the dynamics see.
pub(crate) fn symmetric(array: &ArrayRef4<f64>) -> Array4<f64> {
    let orders = [[0, 1, 2, 3], [0, 1, 3, 2], [0, 2, 1, 3], [0, 2, 3, 1], [0, 3, 1, 2], [0, 3, 2, 1]];
    let add = |sum: Array4<f64>, order: [usize; 4]| sum + array.view().permuted_axes(order);
    orders.into_iter().fold(Array4::zeros(array.raw_dim()), add) / 6.0
}

/// The factor of the product of two states in m.
pub(crate) fn product_scale([first, second]: [usize; 2]) -> f64 {
    if first == second { 1.0 } else { std::f64::consts::SQRT_2 }
}

/// The distinct products zⱼzₖ with k ≤ j, a row for each row of `states`.
pub(crate) fn products(states: &ArrayRef2<f64>) -> Array2<f64> {
    let pairs: Vec<[usize; 2]> = lower_triangle(states.ncols()).collect();
    let product = |(row, pair): (usize, usize)| states[[row, pairs[pair][0]]] * states[[row, pairs[pair][1]]];
    Array2::from_shape_fn((states.nrows(), pairs.len()), product)
}

/// Orthonormal columns that take m to z ⊗ z.
pub(super) fn product_basis(rank: usize) -> Array2<f64> {
    let mut basis = Array2::zeros((rank * rank, lower_triangle(rank).count()));
    for (column, [first, second]) in lower_triangle(rank).enumerate() {
        let entry = product_scale([first, second]).recip();
        (basis[[first * rank + second, column]], basis[[second * rank + first, column]]) = (entry, entry);
    }
    basis
}

/// W.
pub(crate) fn damping(array: &ArrayRef4<f64>) -> Array2<f64> {
    let basis = product_basis(array.dim().0);
    -symmetric_part(&basis.t().dot(&as_matrix(array)).dot(&basis))
}

/// The array `S` with `z · S:zzz = mᵀ W m` that is symmetric as a matrix, and within each pair of indices.
pub(crate) fn spread(rank: usize, damping: &ArrayRef2<f64>) -> Array4<f64> {
    let basis = product_basis(rank);
    from_matrix(&basis.dot(damping).dot(&basis.t()))
}

/// What is left of a cubic term without this damping of its own, as an array that is skew in its first two indices.
pub(crate) fn exchange(array: &ArrayRef4<f64>, damping: &ArrayRef2<f64>) -> Array4<f64> {
    let conserving = symmetric(&(spread(array.dim().0, damping) + array));
    let mirrored: ArrayView4<'_, f64> = conserving.view().permuted_axes([1, 0, 2, 3]);
    (&conserving - &mirrored) * 0.75
}

/// A cubic term's share in the operators of `z − centre`.
pub(super) struct Expansion {
    pub constant: Array1<f64>,
    pub linear: Array2<f64>,
    pub quadratic: ndarray::Array3<f64>,
}

impl Expansion {
    pub fn new(array: &ArrayRef4<f64>, centre: &ArrayRef1<f64>) -> Self {
        let once = symmetric(array).map_axis(ndarray::Axis(3), |lane| lane.dot(centre));
        let twice = super::contract_last(&once, centre);
        Self { constant: twice.dot(centre), linear: twice * 3.0, quadratic: once * 3.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::linalg::norm;
    use crate::runtime::random::Random;

    fn rates_of(array: &Array4<f64>, state: &Array1<f64>) -> Array1<f64> {
        Expansion::new(array, state).constant
    }

    #[test]
    fn any_cubic_term_is_an_exchange_less_a_damping() {
        let mut random = Random::new(3);
        let (array, state): (Array4<f64>, Array1<f64>) = (random.array([4; 4], 1.0), random.array(4, 1.0));
        let (rates, own) = (rates_of(&array, &state), damping(&array));
        let scaled: Array1<f64> = lower_triangle(4).map(|[j, k]| product_scale([j, k]) * state[j] * state[k]).collect();
        assert!((rates.dot(&state) + scaled.dot(&own.dot(&scaled))).abs() < 1e-11);
        let again = exchange(&array, &own) - spread(4, &own);
        assert!(norm(&(rates_of(&again, &state) - rates)) < 1e-11);
        assert!(norm(&(damping(&again) - own)) < 1e-12);
    }
}
