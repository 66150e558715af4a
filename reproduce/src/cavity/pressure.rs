//! The exact projection onto divergence-free fields.
//!
//! A cosine transform in y leaves one tridiagonal system in x for each wavenumber. At this size the
//! transform is fastest as a matrix product, and folding rows about the middle halves that product.

use std::f64::consts::PI;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::Grid;
use super::vectorized;

pub(super) struct Projector {
    cells: usize,
    /// The orthonormal cosines of even and of odd wavenumber, on the lower half of the rows.
    cosines: [Mat<f64>; 2],
    /// Their transposes. The product is fastest when its left factor is stored by columns.
    transposed: [Mat<f64>; 2],
    /// Elimination's reciprocal pivots, by column of cells and wavenumber (even ones first).
    pivots: Vec<f64>,
    /// By row of cells the divergence, then its spectrum, laid out like `pivots`, and in the end the pressure.
    cell_values: Vec<f64>,
    /// The sums of mirrored rows, then their differences.
    folded: Vec<f64>,
}

impl Projector {
    pub fn new(grid: Grid) -> Self {
        let (cells, half) = (grid.cells, grid.cells / 2);
        let angle = |wavenumber: usize| PI * wavenumber as f64 / cells as f64;
        let cosine = |wavenumber: usize, row: usize| {
            (if wavenumber == 0 { 1.0 } else { 2.0 } / cells as f64).sqrt()
                * (angle(wavenumber) * (row as f64 + 0.5)).cos()
        };
        let mut pivots = vec![0.0; cells * cells];
        for mode in 0..cells {
            let wavenumber = 2 * (mode % half) + mode / half;
            let mut previous = 0.0;
            for column in 0..cells {
                // The mean pressure is free, so its last cell is tied to zero in place of a wall.
                let at_wall = column == 0 || (column == cells - 1 && wavenumber > 0);
                previous = 1.0 / (2.0 * angle(wavenumber).cos() - 4.0 + f64::from(at_wall) - previous);
                pivots[column * cells + mode] = previous;
            }
        }
        let cosines = [0, 1].map(|parity| Mat::from_fn(half, half, |row, mode| cosine(2 * mode + parity, row)));
        let transposed = cosines.each_ref().map(|cosines| cosines.transpose().to_owned());
        let zeros = vec![0.0; cells * cells];
        Self { cells, cosines, transposed, pivots, cell_values: zeros.clone(), folded: zeros }
    }

    pub fn project(&mut self, field: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                let (u, v) = field.split_at_mut(field.len() / 2);
                self.divergence(u, v);
                self.transform();
                self.eliminate();
                self.transform_back();
                self.subtract_gradient(u, v);
            },
        );
    }

    #[inline(always)]
    fn divergence(&mut self, u: &[f64], v: &[f64]) {
        let cells = self.cells;
        self.cell_values[..v.len()].copy_from_slice(v);
        self.cell_values[v.len()..].fill(0.0);
        self.cell_values[cells..].iter_mut().zip(v).for_each(|(cell, below)| *cell -= below);
        for (row, u) in self.cell_values.chunks_exact_mut(cells).zip(u.chunks_exact(cells - 1)) {
            row[1..cells - 1]
                .iter_mut()
                .zip(u.iter().zip(&u[1..]))
                .for_each(|(cell, (left, right))| *cell += right - left);
            row[0] += u[0];
            row[cells - 1] -= u[cells - 2];
        }
    }

    #[inline(always)]
    fn transform(&mut self) {
        let (cells, half) = (self.cells, self.cells / 2);
        let ((lower, upper), (sums, differences)) =
            (self.cell_values.split_at(half * cells), self.folded.split_at_mut(half * cells));
        let mirrored = lower.chunks_exact(cells).zip(upper.chunks_exact(cells).rev());
        for ((lower, upper), (sums, differences)) in
            mirrored.zip(sums.chunks_exact_mut(cells).zip(differences.chunks_exact_mut(cells)))
        {
            butterfly([lower, upper], [sums, differences]);
        }
        let mut spectrum = MatMut::from_column_major_slice_mut(&mut self.cell_values, cells, cells);
        for (parity, (cosines, folded)) in self.transposed.iter().zip(self.folded.chunks(half * cells)).enumerate() {
            let (out, folded) =
                (spectrum.as_mut().subrows_mut(parity * half, half), MatRef::from_row_major_slice(folded, half, cells));
            matmul(out, Accum::Replace, cosines, folded, 1.0, Par::Seq);
        }
    }

    /// The Thomas algorithm, for all wavenumbers at once.
    #[inline(always)]
    fn eliminate(&mut self) {
        let cells = self.cells;
        self.cell_values.iter_mut().zip(&self.pivots[..cells]).for_each(|(value, pivot)| *value *= pivot);
        for column in 1..cells {
            let (before, here) = self.cell_values[(column - 1) * cells..(column + 1) * cells].split_at_mut(cells);
            here.iter_mut()
                .zip(before.iter().zip(&self.pivots[column * cells..]))
                .for_each(|(value, (before, pivot))| *value = (*value - before) * pivot);
        }
        for column in (0..cells - 1).rev() {
            let (here, after) = self.cell_values[column * cells..(column + 2) * cells].split_at_mut(cells);
            here.iter_mut()
                .zip(after.iter().zip(&self.pivots[column * cells..]))
                .for_each(|(value, (after, pivot))| *value -= after * pivot);
        }
    }

    #[inline(always)]
    fn transform_back(&mut self) {
        let (cells, half) = (self.cells, self.cells / 2);
        let spectrum = MatRef::from_column_major_slice(&self.cell_values, cells, cells);
        for (parity, (cosines, folded)) in self.cosines.iter().zip(self.folded.chunks_mut(half * cells)).enumerate() {
            let out = MatMut::from_row_major_slice_mut(folded, half, cells);
            matmul(out, Accum::Replace, cosines, spectrum.subrows(parity * half, half), 1.0, Par::Seq);
        }
        let ((even, odd), (lower, upper)) =
            (self.folded.split_at(half * cells), self.cell_values.split_at_mut(half * cells));
        let mirrored = lower.chunks_exact_mut(cells).zip(upper.chunks_exact_mut(cells).rev());
        for ((lower, upper), (even, odd)) in mirrored.zip(even.chunks_exact(cells).zip(odd.chunks_exact(cells))) {
            butterfly([even, odd], [lower, upper]);
        }
    }

    #[inline(always)]
    fn subtract_gradient(&self, u: &mut [f64], v: &mut [f64]) {
        let (cells, pressure) = (self.cells, &self.cell_values);
        v.iter_mut().zip(pressure.iter().zip(&pressure[cells..])).for_each(|(v, (below, above))| *v -= above - below);
        for (u, row) in u.chunks_exact_mut(cells - 1).zip(pressure.chunks_exact(cells)) {
            u.iter_mut().zip(row.iter().zip(&row[1..])).for_each(|(u, (left, right))| *u -= right - left);
        }
    }
}

/// The sum and the difference of two rows.
#[inline(always)]
fn butterfly([first, second]: [&[f64]; 2], [sums, differences]: [&mut [f64]; 2]) {
    for ((first, second), (sum, difference)) in first.iter().zip(second).zip(sums.iter_mut().zip(differences)) {
        (*sum, *difference) = (first + second, first - second);
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;

    #[test]
    fn projection_removes_a_gradient_and_keeps_a_divergence_free_field() {
        let grid = Grid { cells: 12, reynolds: 1.0 };
        let solenoidal =
            grid.velocity(&Array2::from_shape_fn((11, 11), |(row, column)| ((row * 7 + column * column) as f64).sin()));
        let mut projector = Projector::new(grid);
        projector.cell_values = (0..144).map(|cell| f64::from(cell * cell).cos()).collect();
        let mut field = solenoidal.clone();
        let (u, v) = field.split_at_mut(grid.faces());
        projector.subtract_gradient(u, v);
        assert!(field.iter().zip(&solenoidal).any(|(a, b)| (a - b).abs() > 1.0));
        projector.project(&mut field);
        assert!(field.iter().zip(&solenoidal).all(|(a, b)| (a - b).abs() < 1e-12));
    }
}
