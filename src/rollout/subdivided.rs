//! A rollout whose long intervals are cut into pieces, so that uneven times get steps of like size.

use burn_tensor::{Int, Tensor};

use super::{Rollout, Sensitivity};
use crate::error::Result;
use crate::model::Operators;
use crate::runtime::backend::Backend;

/// Some of the rows of a matrix, and the way back to all of them.
pub(super) struct RowSelection {
    /// For each chosen row, its place among all.
    chosen: Tensor<1, Int>,
    /// For each row, its place among the chosen, or one past the last.
    places: Tensor<1, Int>,
}

impl RowSelection {
    pub fn new(backend: &Backend, chosen: &[usize], rows: usize) -> Self {
        let mut places = vec![chosen.len(); rows];
        chosen.iter().enumerate().for_each(|(place, &row)| places[row] = place);
        Self { chosen: backend.indices(chosen), places: backend.indices(&places) }
    }

    pub fn take(&self, all: Tensor<2>) -> Tensor<2> {
        all.select(0, self.chosen.clone())
    }

    /// The transpose of `take`: the other rows are zero.
    pub fn spread(&self, chosen: Tensor<2>) -> Tensor<2> {
        let nothing = chosen.clone().narrow(0, 0, 1).zeros_like();
        Tensor::cat(vec![chosen, nothing], 0).select(0, self.places.clone())
    }
}

pub(super) struct Subdivided {
    /// It has a row for the end of every piece.
    pub inner: Box<dyn Rollout>,
    pub snapshots: RowSelection,
}

impl Rollout for Subdivided {
    fn forward(&mut self, operators: Operators, initial: Tensor<2>) -> Result<Tensor<2>> {
        Ok(self.snapshots.take(self.inner.forward(operators, initial)?))
    }

    fn backward(&mut self, cotangents: Tensor<2>) -> Result<Sensitivity> {
        self.inner.backward(self.snapshots.spread(cotangents))
    }
}
