//! Dense factorisations on the host: faer's, on `ndarray` arrays.

use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use ndarray::{Array1, Array2, ArrayRef, ArrayRef1, ArrayRef2, Axis, Dimension};

use crate::error::{Error, Result};

fn to_faer(matrix: &ArrayRef2<f64>) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |row, column| matrix[[row, column]])
}

fn from_faer(matrix: MatRef<'_, f64>) -> Array2<f64> {
    Array2::from_shape_fn((matrix.nrows(), matrix.ncols()), |(row, column)| matrix[(row, column)])
}

fn breakdown(factorisation: &str) -> Error {
    Error::numerical(
        format!("the {factorisation} met numbers too large or too small to work with"),
        "Rescale the data, or lower the rank",
    )
}

/// faer's iterations need finite input to end.
fn finite(matrix: &ArrayRef2<f64>, factorisation: &str) -> Result<Mat<f64>> {
    if all_finite(matrix) { Ok(to_faer(matrix)) } else { Err(breakdown(factorisation)) }
}

pub(crate) fn all_finite<D: Dimension>(array: &ArrayRef<f64, D>) -> bool {
    array.fold(true, |finite, value| finite & value.is_finite())
}

pub(crate) fn sum_of_squares<D: Dimension>(array: &ArrayRef<f64, D>) -> f64 {
    array.fold(0.0, |sum, value| sum + value * value)
}

/// The Euclidean or Frobenius norm.
pub(crate) fn norm<D: Dimension>(array: &ArrayRef<f64, D>) -> f64 {
    sum_of_squares(array).sqrt()
}

pub(crate) fn largest_magnitude<D: Dimension>(array: &ArrayRef<f64, D>) -> f64 {
    array.fold(0.0, |largest, value| value.abs().max(largest))
}

pub(crate) fn mean_row(rows: &ArrayRef2<f64>) -> Array1<f64> {
    rows.sum_axis(Axis(0)) / rows.nrows().max(1) as f64
}

pub(crate) fn symmetric_part(matrix: &ArrayRef2<f64>) -> Array2<f64> {
    (&matrix.view() + &matrix.t()) * 0.5
}

/// The inverse; it holds non-finite entries if the matrix is singular.
pub(crate) fn inverse(matrix: &ArrayRef2<f64>) -> Array2<f64> {
    from_faer(to_faer(matrix).partial_piv_lu().inverse().as_ref())
}

/// Solves a square system; the result is non-finite if the matrix is singular.
pub(crate) fn solve(matrix: &ArrayRef2<f64>, right: &ArrayRef1<f64>) -> Array1<f64> {
    let right = to_faer(&right.view().insert_axis(Axis(1)));
    to_faer(matrix).partial_piv_lu().solve(right).col(0).iter().copied().collect()
}

/// The factor U of a positive definite matrix UᵀU.
pub(crate) struct Cholesky(Llt<f64>);

impl Cholesky {
    pub fn new(symmetric: &ArrayRef2<f64>) -> Option<Self> {
        let (rows, size) = (symmetric.as_standard_layout(), symmetric.nrows());
        MatRef::from_column_major_slice(rows.as_slice()?, size, size).llt(Side::Lower).ok().map(Self)
    }

    /// U⁻ᵀ times a vector.
    pub fn forward(&self, vector: &ArrayRef1<f64>) -> Array1<f64> {
        let mut column = to_faer(&vector.view().insert_axis(Axis(1)));
        self.0.L().solve_lower_triangular_in_place(column.as_mut());
        column.col(0).iter().copied().collect()
    }

    /// U⁻¹ times a vector.
    pub fn backward(&self, vector: &ArrayRef1<f64>) -> Array1<f64> {
        let mut column = to_faer(&vector.view().insert_axis(Axis(1)));
        self.0.L().transpose().solve_upper_triangular_in_place(column.as_mut());
        column.col(0).iter().copied().collect()
    }

    /// The last rows and columns of U.
    pub fn corner(&self, size: usize) -> Array2<f64> {
        let first = self.0.L().nrows() - size;
        from_faer(self.0.L().transpose().submatrix(first, first, size, size))
    }
}

/// Solves a symmetric system, if its matrix is positive definite.
pub(crate) fn solve_definite(matrix: &ArrayRef2<f64>, right: &ArrayRef1<f64>) -> Option<Array1<f64>> {
    Cholesky::new(matrix).map(|factor| factor.backward(&factor.forward(right)))
}

/// The lower triangle of a sum of `RᵀR` over matrices R of one width.
pub(crate) struct Gram {
    values: Vec<f64>,
    width: usize,
}

impl Gram {
    pub fn zeros(width: usize) -> Self {
        Self { values: vec![0.0; width * width], width }
    }

    /// Adds the last columns of a row-major matrix whose rows have this length.
    pub fn add(&mut self, rows: &[f64], length: usize) {
        let rows =
            MatRef::from_row_major_slice(rows, rows.len() / length, length).subcols(length - self.width, self.width);
        let sum = MatMut::from_column_major_slice_mut(&mut self.values, self.width, self.width);
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        triangular::matmul(sum, lower, Accum::Add, rows.transpose(), full, rows, full, 1.0, Par::Seq);
    }

    /// The whole, symmetric sum.
    pub fn matrix(&self) -> Array2<f64> {
        Array2::from_shape_fn([self.width; 2], |(row, column)| {
            self.values[row.min(column) * self.width + row.max(column)]
        })
    }
}

/// Copies the lower triangle of a matrix to the upper.
pub(crate) fn mirror_lower(matrix: &mut ArrayRef2<f64>) {
    for row in 0..matrix.nrows() {
        (0..row).for_each(|column| matrix[[column, row]] = matrix[[row, column]]);
    }
}

/// The upper-triangular `U` with `UᵀU = matrix`, if the matrix is positive definite.
pub(crate) fn cholesky(matrix: &ArrayRef2<f64>) -> Option<Array2<f64>> {
    let factor = to_faer(matrix).llt(Side::Lower).ok()?;
    Some(from_faer(factor.L().transpose()))
}

/// The thin QR factor of a tall matrix, with signs fixed so that R has a positive diagonal.
pub(crate) fn orthonormalize(matrix: &ArrayRef2<f64>) -> Array2<f64> {
    let factors = to_faer(matrix).qr();
    let mut basis = from_faer(factors.compute_thin_Q().as_ref());
    for (index, mut column) in basis.columns_mut().into_iter().enumerate() {
        if factors.thin_R()[(index, index)] < 0.0 {
            column *= -1.0;
        }
    }
    basis
}

/// Eigenvalues of a symmetric matrix, largest first, and eigenvectors in columns.
pub(crate) struct SymmetricEigen {
    pub values: Array1<f64>,
    pub vectors: Array2<f64>,
}

impl SymmetricEigen {
    pub fn new(matrix: &ArrayRef2<f64>) -> Result<Self> {
        let name = "eigenvalue solver";
        let eigen = finite(matrix, name)?.self_adjoint_eigen(Side::Lower).map_err(|_| breakdown(name))?;
        let values = eigen.S().column_vector().iter().rev().copied().collect();
        Ok(Self { values, vectors: from_faer(eigen.U().reverse_cols()) })
    }

    /// The matrix with each eigenvalue replaced by its image.
    pub fn map(&self, image: impl Fn(f64) -> f64) -> Array2<f64> {
        (&self.vectors * &self.values.mapv(image)).dot(&self.vectors.t())
    }
}

/// The thin singular value decomposition `left · diag(values) · rightᵀ`, largest value first.
pub(crate) struct Svd {
    pub left: Array2<f64>,
    pub values: Array1<f64>,
    pub right: Array2<f64>,
}

impl Svd {
    pub fn new(matrix: &ArrayRef2<f64>) -> Result<Self> {
        let name = "singular value decomposition";
        let svd = finite(matrix, name)?.thin_svd().map_err(|_| breakdown(name))?;
        let values = svd.S().column_vector().iter().copied().collect();
        Ok(Self { left: from_faer(svd.U()), values, right: from_faer(svd.V()) })
    }

    /// Minimises `‖matrix · X − targets‖² + ridge ‖X‖²`, leaving out directions lost in rounding.
    pub fn least_squares(&self, targets: &ArrayRef2<f64>, ridge: f64) -> Array2<f64> {
        let cutoff = 1e-13 * self.values[0];
        let gains = self.values.mapv(|value| if value > cutoff { value / (value * value + ridge) } else { 0.0 });
        self.right.dot(&(self.left.t().dot(targets) * gains.insert_axis(Axis(1))))
    }
}

/// The largest singular value of a tall matrix.
pub(crate) fn spectral_norm(matrix: &ArrayRef2<f64>) -> Result<f64> {
    if matrix.is_empty() {
        return Ok(0.0);
    }
    Ok(SymmetricEigen::new(&matrix.t().dot(matrix))?.values[0].max(0.0).sqrt())
}

/// The largest real part of an eigenvalue.
pub(crate) fn spectral_abscissa(matrix: &ArrayRef2<f64>) -> Result<f64> {
    Ok(eigenvalues(matrix)?.iter().fold(f64::NEG_INFINITY, |largest, value| value.re.max(largest)))
}

pub(crate) fn eigenvalues(matrix: &ArrayRef2<f64>) -> Result<Vec<faer::c64>> {
    let name = "eigenvalue solver";
    finite(matrix, name)?.eigenvalues().map_err(|_| breakdown(name))
}

/// Solves `AᵀP + PA = −I` for a stable `A`, by Newton's iteration for the matrix sign function.
pub(crate) fn solve_lyapunov(stable: &ArrayRef2<f64>) -> Result<Array2<f64>> {
    let identity = Array2::<f64>::eye(stable.nrows());
    let (mut sign, mut doubled) = (stable.to_owned(), identity.clone());
    for _ in 0..100 {
        let inverted = inverse(&sign);
        let balance = (norm(&inverted) / norm(&sign)).sqrt();
        doubled = (&doubled * balance + inverted.t().dot(&doubled).dot(&inverted) / balance) * 0.5;
        sign = (&sign * balance + inverted / balance) * 0.5;
        if norm(&(&sign + &identity)) < 1e-11 {
            return Ok(symmetric_part(&doubled) * 0.5);
        }
    }
    Err(breakdown("Lyapunov solver"))
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn lyapunov_solution_satisfies_its_equation() {
        let a = array![[-0.1, 30.0, 0.0], [0.0, -1.0, 4.0], [0.0, -4.0, -0.5]];
        let p = solve_lyapunov(&a).unwrap();
        assert!(norm(&(a.t().dot(&p) + p.dot(&a) + Array2::<f64>::eye(3))) < 1e-9);
        assert!(solve_lyapunov(&array![[1.0]]).is_err());
    }
}
