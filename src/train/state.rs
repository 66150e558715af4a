//! A model in training, and how it got there.

use ndarray::{Array2, ArrayViewMutD};

use crate::model::{Dynamics, Model, Parameters};
use crate::options::Optimizer;
use crate::runtime::progress::StopReason;

#[derive(Clone)]
pub(crate) struct TrainingState {
    pub model: Model,
    /// What a gradient method left. The next one goes on from these, rather than factor the model again.
    pub parameters: Option<Parameters>,
    /// The horizons that it was trained on; none if it is untrained.
    pub horizons: Vec<usize>,
    pub substeps: usize,
    /// The cost of its last stage, without penalties.
    pub cost: Option<f64>,
    /// The weight of ‖H‖² in that stage, or in the direct fit.
    pub penalty: f64,
    pub stop: StopReason,
    /// The optimisers that have trained it on trajectories, in the order of their first use.
    pub optimizers: Vec<String>,
}

fn arrays(model: &mut Model) -> Vec<ArrayViewMutD<'_, f64>> {
    let Model { encoder, decoder, offset, dynamics, slopes, .. } = model;
    let mut arrays = vec![encoder.view_mut().into_dyn(), decoder.view_mut().into_dyn(), offset.view_mut().into_dyn()];
    arrays.extend(std::iter::once(dynamics).chain(slopes).flat_map(Dynamics::operators_mut));
    arrays
}

impl TrainingState {
    pub fn untrained(model: Model, penalty: f64, substeps: usize) -> Self {
        Self {
            model,
            parameters: None,
            horizons: Vec::new(),
            substeps,
            cost: None,
            penalty,
            stop: StopReason::Solved,
            optimizers: Vec::new(),
        }
    }

    pub(super) fn note_optimizer(&mut self, optimizer: Optimizer) {
        if !self.optimizers.iter().any(|name| name == optimizer.name()) {
            self.optimizers.push(optimizer.name().to_owned());
        }
    }

    /// Its parameters or, if it has none, the numbers of its model.
    pub(super) fn values(&self) -> Vec<f64> {
        match &self.parameters {
            Some(parameters) => parameters.values.clone(),
            None => arrays(&mut self.model.clone()).into_iter().flatten().map(|value| *value).collect(),
        }
    }

    /// A model of the same sizes from such numbers, if there are just enough. A stable one has P = I.
    pub(super) fn model_holding(&self, values: &[f64], stable: bool) -> Option<Model> {
        let (mut model, mut values) = (self.model.clone(), values.iter());
        arrays(&mut model).into_iter().flatten().try_for_each(|entry| values.next().map(|value| *entry = *value))?;
        model.lyapunov = stable.then(|| Array2::eye(model.rank()));
        values.next().is_none().then_some(model)
    }
}
