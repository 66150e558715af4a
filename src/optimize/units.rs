//! The unit in which L-BFGS measures each entry: a diagonal preconditioner.
//!
//! Units can be learned from the curvature pairs. With S and Y an entry's sums of squared steps and
//! of squared changes in the gradient, each relative to its mean over all entries,
//!
//! ```text
//! unit = (S + ε)^⅛ / (Y + ε)^¼
//! ```
//!
//! Y^-¼ gives the rows of the Hessian equal norms, and (S / Y)^¼ fits the secant equations. This is
//! their geometric mean, which trained the cavity better than either.

use ndarray::{Array1, aview_mut1, aview1};

use super::Manifold;
use super::history::{CurvatureHistory, Spreads};

/// ε, which bounds the unit of an entry that the cost hardly depends on.
const FLOOR: f64 = 0.01;

pub(super) struct Units {
    /// The manifold's own.
    given: Array1<f64>,
    present: Array1<f64>,
}

impl Units {
    pub fn of(manifold: &Manifold, entries: usize) -> Self {
        let mut given = vec![1.0; entries];
        manifold.stiff.iter().for_each(|stiff| given[stiff.range.clone()].fill(stiff.unit));
        Self { present: given.clone().into(), given: given.into() }
    }

    /// Takes a gradient into these units, or a step out of them.
    pub fn multiply(&self, mut vector: Vec<f64>) -> Vec<f64> {
        aview_mut1(&mut vector).zip_mut_with(&self.present, |value, unit| *value *= unit);
        vector
    }

    /// Takes a step into these units.
    pub fn divide(&self, mut step: Vec<f64>) -> Vec<f64> {
        aview_mut1(&mut step).zip_mut_with(&self.present, |value, unit| *value /= unit);
        step
    }

    /// Learns new units from a history, and restates it in them.
    pub fn learn(&mut self, history: &mut CurvatureHistory) {
        let Some(Spreads { steps, changes }) = history.spreads() else { return };
        let learned_before = (&self.present / &self.given).pow2();
        let relative = |spread: Array1<f64>| {
            let mean = spread.sum() / spread.len() as f64;
            spread / mean + FLOOR
        };
        let steps = relative(&aview1(&steps) * &learned_before);
        let changes = relative(&aview1(&changes) / &learned_before);
        let units = (steps.sqrt() / changes).sqrt().sqrt() * &self.given;
        history.rescale(&(&units / &self.present).to_vec());
        self.present = units;
    }
}
