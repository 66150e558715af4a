//! Tangent projections and retractions.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, aview_mut1};

use crate::runtime::linalg::{cholesky, inverse, orthonormalize, sum_of_squares, symmetric_part};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Geometry {
    /// Subspaces, each held as an orthonormal basis.
    Grassmann,
    /// Matrices with orthonormal columns.
    Stiefel,
}

/// A row-major matrix within the flat vector that lies on a curved space.
#[derive(Clone, Debug)]
pub(crate) struct Factor {
    pub geometry: Geometry,
    pub range: Range<usize>,
    pub columns: usize,
}

impl Factor {
    fn read<'a>(&self, values: &'a [f64]) -> ArrayView2<'a, f64> {
        let shape = (self.range.len() / self.columns, self.columns);
        ArrayView2::from_shape(shape, &values[self.range.clone()]).expect("the shape fits within the range")
    }

    fn write(&self, matrix: &Array2<f64>, values: &mut [f64]) {
        let rows = values[self.range.clone()].chunks_exact_mut(self.columns);
        rows.zip(matrix.rows()).for_each(|(values, row)| aview_mut1(values).assign(&row));
    }
}

/// Euclidean entries in which the cost is known to curve more, or less, than in others. L-BFGS
/// measures them in this unit.
#[derive(Clone, Debug)]
pub(crate) struct Stiff {
    pub range: Range<usize>,
    pub unit: f64,
}

/// A product of curved factors; entries outside them are Euclidean.
#[derive(Clone, Debug, Default)]
pub(crate) struct Manifold {
    pub factors: Vec<Factor>,
    pub stiff: Vec<Stiff>,
}

impl Manifold {
    /// Projects a vector onto the tangent space at a point.
    pub fn project(&self, point: &[f64], vector: &mut [f64]) {
        for factor in &self.factors {
            let (basis, ambient) = (factor.read(point), factor.read(vector));
            let along = basis.t().dot(&ambient);
            let normal = match factor.geometry {
                Geometry::Grassmann => along,
                Geometry::Stiefel => symmetric_part(&along),
            };
            factor.write(&(&ambient - basis.dot(&normal)), vector);
        }
    }

    /// Moves along a tangent direction and returns to the manifold by QR with a positive diagonal.
    pub fn retract(&self, point: &[f64], direction: &[f64], distance: f64) -> Vec<f64> {
        let mut moved = point.to_vec();
        aview_mut1(&mut moved).scaled_add(distance, &ndarray::aview1(direction));
        for factor in &self.factors {
            let matrix = factor.read(&moved);
            // After a short step the matrix is well conditioned, and Cholesky gives the same factor faster.
            let short = sum_of_squares(&matrix) < factor.columns as f64 + 1.0;
            let basis = match cholesky(&matrix.t().dot(&matrix)).filter(|_| short) {
                Some(upper) => matrix.dot(&inverse(&upper)),
                None => orthonormalize(&matrix),
            };
            factor.write(&basis, &mut moved);
        }
        moved
    }
}
