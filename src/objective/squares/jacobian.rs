//! The normal equations, summed over the sensitivities of every snapshot.
//!
//! The shared unknowns are all the weights, then the free part of the decoder. Each forecast's first
//! state is a local unknown. A forecast sees only its own mix of a family's members, so the sums are
//! made for each mix and then shared out.

use ndarray::{Array1, Array2, ArrayView2, s};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Estimate, Squares};
use crate::integrate::RightHandSide;
use crate::integrate::SensitivityColumns;
use crate::optimize::{Local, NormalEquations};
use crate::runtime::linalg::{Gram, mirror_lower};
use crate::runtime::small_product::multiply_add;
use crate::runtime::team::{Partial, array};

/// Rows of the Jacobian are gathered up to this many before their Gram matrix is added.
const BATCH_ROWS: usize = 192;

/// The sums of some forecasts, in the [`SensitivityColumns`] of their sensitivities.
struct NormalSums {
    /// For the weights alone.
    gram: Gram,
    /// The products of the Jacobian with the decoder's columns and, in the last row, with the residuals.
    border: Array2<f64>,
    locals: Vec<Local>,
}

/// The equations of some consecutive forecasts.
#[derive(Serialize, Deserialize)]
struct Total {
    #[serde(with = "array")]
    matrix: Array2<f64>,
    #[serde(with = "array")]
    gradient: Array1<f64>,
    locals: Vec<Local>,
}

impl Total {
    /// Equations whose solution is zero.
    fn unmoved(count: usize, rank: usize, forecasts: usize) -> Self {
        let local = |_| Local {
            matrix: Array2::eye(rank),
            coupling: Array2::zeros((rank, count)),
            gradient: Array1::zeros(rank),
        };
        Self { matrix: Array2::eye(count), gradient: Array1::zeros(count), locals: (0..forecasts).map(local).collect() }
    }
}

impl Partial for Total {
    fn merge(&mut self, later: Self) {
        self.matrix += &later.matrix;
        self.gradient += &later.gradient;
        self.locals.extend(later.locals);
    }
}

pub(super) fn normal_equations(squares: &Squares<'_>, estimate: &Estimate) -> NormalEquations {
    let SensitivityColumns { first_state, weights: own } = SensitivityColumns::all(squares.monomials);
    let weights = estimate.point.weights.len();
    let count = weights + squares.monomials.rank * estimate.readout.regressors.ncols();
    let (mut matrix, mut gradient, mut locals) = (Array2::zeros((count, count)), Array1::zeros(count), Vec::new());
    for windows in squares.mixes() {
        let shares = squares.windows[windows.start].mix();
        let members = || shares.iter().enumerate().map(|(member, &share)| (member * own..(member + 1) * own, share));
        let rhs = estimate.point.rhs(shares);
        // Neighbouring forecasts are of like length, so dealing them in turn evens out the work.
        let shard = |first: usize| sums(squares, estimate, &rhs, windows.clone().skip(first).step_by(super::SHARDS));
        let mut dealt = Vec::new();
        for NormalSums { gram, border, locals } in
            (0..super::SHARDS).into_par_iter().map(shard).collect::<Vec<NormalSums>>()
        {
            let gram = gram.matrix();
            for (rows, share) in members() {
                for (columns, other) in members() {
                    matrix.slice_mut(s![rows.clone(), columns]).scaled_add(share * other, &gram);
                }
                matrix.slice_mut(s![weights.., rows.clone()]).scaled_add(share, &border.slice(s![..-1, first_state..]));
                gradient.slice_mut(s![rows]).scaled_add(share, &border.slice(s![-1, first_state..]));
            }
            dealt.push(locals.into_iter());
        }
        let shared_out = |local: Local| {
            let mut coupling = Array2::zeros((local.gradient.len(), count));
            members().for_each(|(columns, share)| {
                coupling.slice_mut(s![.., columns]).scaled_add(share, &local.coupling.slice(s![.., ..own]))
            });
            coupling.slice_mut(s![.., weights..]).assign(&local.coupling.slice(s![.., own..]));
            Local { coupling, ..local }
        };
        locals.extend((0..windows.len()).filter_map(|window| dealt[window % super::SHARDS].next()).map(shared_out));
    }
    // If another rank has failed, the next forecasts end the stage, and any equations will do until then.
    let unmoved = || Total::unmoved(count, squares.monomials.rank, squares.windows.len());
    let Total { mut matrix, gradient, locals } =
        squares.team.merge(Total { matrix, gradient, locals }).unwrap_or_else(|_| unmoved());
    matrix.diag_mut().slice_mut(s![weights..]).fill(1.0);
    mirror_lower(&mut matrix);
    NormalEquations { matrix, gradient, locals, cone: None }
}

fn rows_of(values: &[f64], width: usize) -> ArrayView2<'_, f64> {
    ArrayView2::from_shape((values.len() / width, width), values).expect("the values are whole rows")
}

fn sums(
    squares: &Squares<'_>,
    estimate: &Estimate,
    rhs: &RightHandSide,
    windows: impl Iterator<Item = usize>,
) -> NormalSums {
    let (readout, rank, columns) =
        (&estimate.readout, squares.monomials.rank, SensitivityColumns::all(squares.monomials));
    let (width, regressors) = (columns.count(), readout.regressors.ncols());
    let (mut gram, mut batch) = (Gram::zeros(columns.weights), Vec::new());
    let (mut border, mut locals) = (vec![0.0; (rank * regressors + 1) * width], Vec::new());
    let first_own = squares.own_windows().start;
    for window in windows {
        let mut own = vec![0.0; rank * width];
        estimate.paths[window - first_own].sensitivities(
            rhs,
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
    NormalSums { gram, border: rows_of(&border, width).to_owned(), locals }
}
