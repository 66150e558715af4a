//! The normal equations, summed over the sensitivities of every snapshot.
//!
//! The shared unknowns are all the weights, then the free part of the decoder. Each forecast's first
//! state is a local unknown.

use ndarray::{Array1, Array2, ArrayView2, s};
use rayon::prelude::*;

use super::{Estimate, Squares};
use crate::linalg::{Gram, mirror_lower};
use crate::optimize::{Local, NormalEquations};
use crate::rollout::controlled::{Columns, Field, multiply_add};

/// Rows of the Jacobian are gathered up to this many before their Gram matrix is added.
const BATCH_ROWS: usize = 192;

/// The sums of some forecasts, in the [`Columns`] of their sensitivities.
struct Sums {
    /// For the weights alone.
    gram: Gram,
    /// The products of the Jacobian with the decoder's columns and, in the last row, with the residuals.
    border: Array2<f64>,
    locals: Vec<Local>,
}

pub(super) fn normal_equations(squares: &Squares<'_>, estimate: &Estimate) -> NormalEquations {
    let field = Field::new(squares.monomials, &estimate.point.weights);
    let windows: Vec<usize> = (0..squares.windows.len()).collect();
    // Neighbouring forecasts are of like length, so dealing them in turn evens out the work.
    let shard =
        |first: usize| sums(squares, estimate, &field, windows.iter().copied().skip(first).step_by(super::SHARDS));
    let shards: Vec<Sums> = (0..super::SHARDS).into_par_iter().map(shard).collect();

    let Columns { first_state, weights } = Columns::all(squares.monomials);
    let count = weights + shards[0].border.nrows() - 1;
    let (mut matrix, mut gradient) = (Array2::zeros((count, count)), Array1::zeros(count));
    matrix.diag_mut().slice_mut(s![weights..]).fill(1.0);
    let mut locals = Vec::new();
    for Sums { gram, border, locals: own } in shards {
        matrix.slice_mut(s![..weights, ..weights]).scaled_add(1.0, &gram.matrix());
        matrix.slice_mut(s![weights.., ..weights]).scaled_add(1.0, &border.slice(s![..-1, first_state..]));
        gradient.slice_mut(s![..weights]).scaled_add(1.0, &border.slice(s![-1, first_state..]));
        locals.push(own.into_iter());
    }
    mirror_lower(&mut matrix);
    let locals = windows.iter().filter_map(|window| locals[window % super::SHARDS].next()).collect();
    NormalEquations { matrix, gradient, locals, cone: None }
}

fn rows_of(values: &[f64], width: usize) -> ArrayView2<'_, f64> {
    ArrayView2::from_shape((values.len() / width, width), values).expect("the values are whole rows")
}

fn sums(squares: &Squares<'_>, estimate: &Estimate, field: &Field, windows: impl Iterator<Item = usize>) -> Sums {
    let (readout, rank, columns) = (&estimate.readout, squares.monomials.rank, Columns::all(squares.monomials));
    let (width, regressors) = (columns.count(), readout.regressors.ncols());
    let (mut gram, mut batch) = (Gram::zeros(columns.weights), Vec::new());
    let (mut border, mut locals) = (vec![0.0; (rank * regressors + 1) * width], Vec::new());
    for window in windows {
        let mut own = vec![0.0; rank * width];
        estimate.paths[window].sensitivities(
            field,
            &squares.windows[window].input,
            columns,
            |snapshot, sensitivity| {
                let (row, start) = (squares.targets.first_rows[window] + snapshot, batch.len());
                let root = squares.targets.roots[[row, 0]];
                batch.resize(start + rank * width, 0.0);
                multiply_add(&mut batch[start..], |row, state| root * readout.factor[[row, state]], sensitivity, width);
                let rows = &batch[start..];
                multiply_add(&mut own, |state, row| rows[row * width + state], rows, width);
                let (by_decoder, by_residual) = border.split_at_mut(rank * regressors * width);
                multiply_add(by_residual, |_, state| readout.residuals[[row, state]], rows, width);
                for (state, sums) in by_decoder.chunks_exact_mut((regressors * width).max(1)).enumerate() {
                    let column = |regressor: usize, _| readout.leverage[state] * readout.regressors[[row, regressor]];
                    multiply_add(sums, column, &rows[state * width..][..width], width);
                }
                if batch.len() >= BATCH_ROWS * width {
                    gram.add(&batch, width);
                    batch.clear();
                }
            },
        );
        let (own, shared) = (rows_of(&own, width), rows_of(&border, width));
        let mut coupling = Array2::zeros((rank, columns.weights + rank * regressors));
        coupling.slice_mut(s![.., ..columns.weights]).assign(&own.slice(s![.., columns.first_state..]));
        coupling.slice_mut(s![.., columns.weights..]).assign(&shared.slice(s![..-1, ..rank]).t());
        let gradient = shared.slice(s![-1, ..rank]).to_owned();
        locals.push(Local { matrix: own.slice(s![.., ..rank]).to_owned(), coupling, gradient });
        border.chunks_exact_mut(width).for_each(|row| row[..rank].fill(0.0));
    }
    gram.add(&batch, width);
    Sums { gram, border: rows_of(&border, width).to_owned(), locals }
}
