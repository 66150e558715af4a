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

use super::step::{STAGES, Step, resolvent};
use super::{Field, Monomials, Path};
use crate::data::Input;
use crate::runtime::small_product::{multiply_add, padded};

/// The columns of a sensitivity: the first state, padded, and then any weights, row after row.
#[derive(Clone, Copy)]
pub(crate) struct Columns {
    pub first_state: usize,
    pub weights: usize,
}

impl Columns {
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
struct Sweep<'a> {
    field: &'a Field,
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

impl Sweep<'_> {
    fn back(&mut self, step: Step, stages: &[f64]) {
        let monomials = self.field.monomials;
        let (width, square, weight) = (padded(monomials.rank), self.transition.len(), step.implicit_weight());
        self.by_stages.fill(0.0);
        // The last stage is the result.
        self.by_stages[(STAGES - 1) * square..].copy_from_slice(&self.transition);
        for stage in (0..if weight > 0.0 { STAGES } else { STAGES - 1 }).rev() {
            let (state, by_rate) = (&stages[stage * width..][..width], appended(&mut self.by_rates, square));
            let coupling = |_, later: usize| step.size * step.tableau.coupling[stage + later][stage];
            multiply_add(by_rate, coupling, &self.by_stages[stage * square..], square);
            self.field.jacobian(state, &mut self.jacobian);
            if weight > 0.0 {
                let direct = by_rate.to_vec();
                by_rate.fill(0.0);
                let resolvent = resolvent(&self.jacobian, monomials.rank, weight);
                multiply_add(by_rate, |row, column| direct[row * width + column], &resolvent, width);
            }
            let by_stage = &mut self.by_stages[stage * square..][..square];
            multiply_add(by_stage, |row, column| by_rate[row * width + column], &self.jacobian, width);

            let values = appended(&mut self.monomials, monomials.width());
            monomials.write(state, values);
            step.write_inputs(stage, self.input, &mut values[monomials.input_range()]);
        }
        self.transition.fill(0.0);
        multiply_add(&mut self.transition, |_, _| 1.0, &self.by_stages, square);
    }
}

impl Path {
    /// Shows `visit` each snapshot's index and sensitivity, which has a row for each latent state.
    pub fn sensitivities(&self, field: &Field, input: &Input, columns: Columns, mut visit: impl FnMut(usize, &[f64])) {
        let (rank, width, count) = (field.monomials.rank, columns.first_state, columns.count());
        let square = || vec![0.0; rank * width];
        let mut sweep = Sweep {
            field,
            input,
            transition: square(),
            by_rates: Vec::new(),
            monomials: Vec::new(),
            by_stages: square().repeat(STAGES),
            jacobian: square(),
        };
        let (mut current, mut next) = (vec![0.0; rank * count], vec![0.0; rank * count]);
        identity(rank, count, &mut current);
        visit(0, &current);
        let mut first = 0;
        for (interval, &end) in self.reached.iter().enumerate() {
            identity(rank, width, &mut sweep.transition);
            sweep.by_rates.clear();
            sweep.monomials.clear();
            for index in (first..end).rev() {
                sweep.back(self.steps[index], &self.stages[index * STAGES * width..][..STAGES * width]);
            }
            next.fill(0.0);
            multiply_add(&mut next, |row, column| sweep.transition[row * width + column], &current, count);
            for (state, row) in next.chunks_exact_mut(count).enumerate() {
                let by_rate = |rate: usize, stage: usize| sweep.by_rates[(stage * rank + state) * width + rate];
                multiply_add(&mut row[width..], by_rate, &sweep.monomials, field.monomials.width());
            }
            std::mem::swap(&mut current, &mut next);
            visit(interval + 1, &current);
            first = end;
        }
    }
}
