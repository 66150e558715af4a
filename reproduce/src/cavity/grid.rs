//! The staggered grid, and quantities derived from a velocity field on it.

use ndarray::{Array1, Array2};

/// A square grid and the Reynolds number of the flow on it.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    /// The cells along each side; an even number.
    pub cells: usize,
    /// The lid's speed times the side, over the viscosity.
    pub reynolds: f64,
}

impl Grid {
    /// The paper's grid and Reynolds number.
    pub const PAPER: Self = Self { cells: 100, reynolds: 8300.0 };

    /// The side of a cell.
    pub fn spacing(self) -> f64 {
        1.0 / self.cells as f64
    }

    /// The entries of one velocity component.
    pub(super) fn faces(self) -> usize {
        self.cells * (self.cells - 1)
    }

    /// The entries of a velocity field.
    pub fn states(self) -> usize {
        2 * self.faces()
    }

    /// u on the face to the right of a cell.
    pub fn u(self, field: &[f64], row: usize, column: usize) -> f64 {
        field[row * (self.cells - 1) + column]
    }

    /// v on the face above a cell.
    pub fn v(self, field: &[f64], row: usize, column: usize) -> f64 {
        field[self.faces() + row * self.cells + column]
    }

    /// ∂v/∂x − ∂u/∂y at the interior corners of the cells.
    pub fn vorticity(self, field: &[f64]) -> Array2<f64> {
        Array2::from_shape_fn((self.cells - 1, self.cells - 1), |(row, column)| {
            let along_x = self.v(field, row, column + 1) - self.v(field, row, column);
            (along_x - self.u(field, row + 1, column) + self.u(field, row, column)) / self.spacing()
        })
    }

    /// The divergence-free field of a stream function that is given at the interior corners.
    pub(super) fn velocity(self, stream: &Array2<f64>) -> Vec<f64> {
        let cells = self.cells;
        // Corners are counted from the walls here, where the stream function is zero.
        let at = |row: usize, column: usize| {
            stream.get([row.wrapping_sub(1), column.wrapping_sub(1)]).copied().unwrap_or(0.0) * cells as f64
        };
        let u = (0..cells).flat_map(|row| (1..cells).map(move |column| at(row + 1, column) - at(row, column)));
        let v = (1..cells).flat_map(|row| (0..cells).map(move |column| at(row, column) - at(row, column + 1)));
        u.chain(v).collect()
    }

    /// The paper's input: a narrow Gaussian in u at (0.95, 0.95), before projection.
    pub(super) fn bump(self) -> Array1<f64> {
        let (width, spacing) = (self.cells - 1, self.spacing());
        Array1::from_shape_fn(self.states(), |index| {
            let (x, y) = ((index % width + 1) as f64 * spacing, ((index / width) as f64 + 0.5) * spacing);
            // The far tail would be subnormal numbers, which are slow and change nothing.
            let exponent = -5000.0 * ((x - 0.95).powi(2) + (y - 0.95).powi(2));
            if index < self.faces() && exponent > -200.0 { exponent.exp() } else { 0.0 }
        })
    }
}
