//! The derivatives of a path with respect to its first state and the weights, for the steps that it took.
//!
//! Over one interval the sensitivity S obeys
//!
//! ```text
//! S ← Φ S + Σ Λ ⊗ monomials
//! ```
//!
//! where Φ and each stage's Λ are the derivatives of the interval's last state with respect to its
//! first and to that stage's rate. They are r × r, and come from a backward sweep. So only one
//! product for each snapshot costs r² times the weights, however many steps lie between.

use ndarray::{Array2, aview_mut1, aview1};

use super::step::{TimeStep, resolvent};
use super::tableau::MAX_STAGES;
use super::{Path, RightHandSide};
use crate::data::Input;
use crate::model::{Monomials, Term};
use crate::runtime::small_product::{multiply_add, padded};

/// The columns of a sensitivity: the first state, padded, and then any weights, row after row.
#[derive(Clone, Copy)]
pub(crate) struct SensitivityColumns {
    pub first_state: usize,
    pub weights: usize,
}

impl SensitivityColumns {
    pub fn all(monomials: Monomials) -> Self {
        Self { first_state: padded(monomials.rank), weights: monomials.rank * monomials.width() }
    }

    pub fn first_state(rank: usize) -> Self {
        Self { first_state: padded(rank), weights: 0 }
    }

    pub fn count(self) -> usize {
        self.first_state + self.weights
    }
}

/// The backward sweep over one interval.
struct BackwardSweep<'a> {
    rhs: &'a RightHandSide,
    input: &'a Input,
    /// Φ, from the stages swept so far.
    transition: Vec<f64>,
    /// Λ for each stage swept so far, and the monomials there.
    by_rates: Vec<f64>,
    monomials: Vec<f64>,
    /// The derivative with respect to the state at each stage of one step.
    by_stages: Vec<f64>,
    jacobian: Vec<f64>,
}

fn identity(rank: usize, width: usize, matrix: &mut [f64]) {
    matrix.fill(0.0);
    (0..rank).for_each(|state| matrix[state * width + state] = 1.0);
}

/// Adds this many zeros to a vector, and returns them.
fn appended(values: &mut Vec<f64>, count: usize) -> &mut [f64] {
    let start = values.len();
    values.resize(start + count, 0.0);
    &mut values[start..]
}

/// Multiplies each padded row by a matrix.
fn multiply_rows(rows: &mut [f64], matrix: &Array2<f64>) {
    for row in rows.chunks_exact_mut(padded(matrix.nrows())).map(|row| &mut row[..matrix.nrows()]) {
        let product = aview1(row).dot(matrix);
        aview_mut1(row).assign(&product);
    }
}

impl BackwardSweep<'_> {
    fn back(&mut self, step: TimeStep, stages: &[[f64; 1]]) {
        let TimeStep { size, tableau, .. } = step;
        let monomials = self.rhs.monomials;
        let (width, square) = (padded(monomials.rank), self.transition.len());
        let by_stages = &mut self.by_stages[..tableau.stages() * square];
        by_stages.fill(0.0);
        // The last stage is the result, and an explicit step does not use the rates there.
        by_stages[(tableau.stages() - 1) * square..].copy_from_slice(&self.transition);
        for stage in (0..tableau.stages() - usize::from(!tableau.is_implicit())).rev() {
            let values = appended(&mut self.monomials, monomials.width());
            step.write_inputs(stage, self.input, &mut values[monomials.range(Term::Input)]);
            self.rhs.write_monomials(&stages[stage * width..], values.as_chunks_mut().0);
            self.rhs.write_jacobian(|place| values[place], &mut self.jacobian);
            let inputs = values[monomials.range(Term::Input)].iter().copied();
            let at_wall =
                self.rhs.confine_jacobian(|state| stages[stage * width + state][0], inputs, &mut self.jacobian);

            let by_rate = appended(&mut self.by_rates, square);
            let coupling = |_, later: usize| size * tableau.weight(stage + later, stage);
            multiply_add(by_rate, coupling, &by_stages[stage * square..], square);
            if tableau.is_implicit() {
                multiply_rows(by_rate, &resolvent(&self.jacobian, monomials.rank, step.implicit_weight()));
            }
            let by_stage = &mut by_stages[stage * square..][..square];
            multiply_add(by_stage, |row, column| by_rate[row * width + column], &self.jacobian, width);
            at_wall.iter().for_each(|by_learned| multiply_rows(by_rate, by_learned));
        }
        self.transition.fill(0.0);
        multiply_add(&mut self.transition, |_, _| 1.0, by_stages, square);
    }
}

impl Path {
    /// Shows `visit` each snapshot's index and sensitivity, which has a row for each latent state.
    pub fn sensitivities(
        &self,
        rhs: &RightHandSide,
        input: &Input,
        columns: SensitivityColumns,
        mut visit: impl FnMut(usize, &[f64]),
    ) {
        let (rank, width, count) = (rhs.monomials.rank, columns.first_state, columns.count());
        let square = || vec![0.0; rank * width];
        let mut sweep = BackwardSweep {
            rhs,
            input,
            transition: square(),
            by_rates: Vec::new(),
            monomials: Vec::new(),
            by_stages: square().repeat(MAX_STAGES),
            jacobian: square(),
        };
        let (mut current, mut next) = (vec![0.0; rank * count], vec![0.0; rank * count]);
        identity(rank, count, &mut current);
        visit(0, &current);
        for interval in self.steps.chunk_by(|step, next| step.snapshot == next.snapshot) {
            identity(rank, width, &mut sweep.transition);
            sweep.by_rates.clear();
            sweep.monomials.clear();
            for taken in interval.iter().rev() {
                sweep.back(taken.step, &self.stages[taken.first_value..]);
            }
            next.fill(0.0);
            multiply_add(&mut next, |row, column| sweep.transition[row * width + column], &current, count);
            for (state, row) in next.chunks_exact_mut(count).enumerate() {
                let by_rate = |rate: usize, stage: usize| sweep.by_rates[(stage * rank + state) * width + rate];
                multiply_add(&mut row[width..], by_rate, &sweep.monomials, rhs.monomials.width());
            }
            std::mem::swap(&mut current, &mut next);
            visit(interval[0].snapshot, &current);
        }
    }
}
