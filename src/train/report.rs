//! What a fit chose, and how it went.

use serde::Serialize;

use crate::model::Model;
use crate::optimize::StopReason;

/// A fitted model with the account of its fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The model, in the data's own units.
    pub model: Model,
    /// The choices that were made.
    pub report: FitReport,
}

/// One candidate for a setting, and the cost that it was judged by.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Trial<T> {
    /// The candidate.
    pub value: T,
    /// Its cost; infinite if its model overflowed.
    pub cost: f64,
}

/// The choices of a fit. Costs are mean squared relative errors, without penalties.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FitReport {
    /// The device, precision and kernel.
    pub backend: String,
    /// The share of the snapshots' energy in as many POD modes as the model has states.
    pub captured_energy: f64,
    /// The number of POD modes that the data were reduced to.
    pub preprojection: usize,
    /// How variables were scaled.
    pub scaling: String,
    /// The unit of time in training, in the data's unit.
    pub time_unit: f64,
    /// The start that was kept.
    pub start: String,
    /// The starts that were compared, by training cost.
    pub start_trials: Vec<Trial<String>>,
    /// The weight of ‖H‖², in training units.
    pub penalty: f64,
    /// The weights that were compared.
    pub penalty_trials: Vec<Trial<f64>>,
    /// The horizons that were trained on, in the data's own snapshots.
    pub horizons: Vec<usize>,
    /// RK4 steps between snapshots at the end.
    pub substeps: usize,
    /// The final trajectory cost.
    pub cost: f64,
    /// The same with halved steps. It differs if the model has learned its integrator's error.
    pub cost_with_halved_steps: f64,
    /// Why the last optimisation ended.
    pub stop: StopReason,
    /// The gradients that were computed.
    pub gradients: usize,
    /// The share of training spent in the optimiser, the parameterisation and transfers.
    pub overhead: f64,
    /// The time that the fit took.
    pub seconds: f64,
    /// What the user should know about the data or the result.
    pub notices: Vec<String>,
}
