//! What a fit chose, and how it went.

use serde::Serialize;

use super::{Attempt, HeldOut, Verdict};
use crate::model::{Model, Rest};
use crate::runtime::progress::StopReason;
use crate::validate::Evaluation;

/// A fitted model with the account of its fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The model, in the data's own units.
    pub model: Model,
    /// The choices that were made.
    pub report: FitReport,
    /// The model's errors on each trajectory, if [`Execution::evaluates`](crate::Execution::evaluates) asked for them.
    pub evaluations: Vec<Evaluation>,
}

/// One candidate for a setting, and the cost that it was judged by.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Trial<T> {
    /// The candidate.
    pub value: T,
    /// Its squared held-out error or, if nothing was held out, its training cost; infinite if its model overflowed.
    pub cost: f64,
}

/// The verdict on a fit, and its choices. Costs are mean squared relative errors, without penalties.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FitReport {
    /// Whether the model can be trusted on data like these.
    pub verdict: Verdict,
    /// Unless the verdict is good, a sentence with the likely cause and the flag to try.
    pub advice: Option<String>,
    /// The errors that the verdict rests on.
    pub held_out: HeldOut,
    /// Where the model settles or, if it has no guarantee, whether it has an offset and a constant term.
    pub form: Rest,
    /// How many times further the [best ball](Model::best_bound) reaches from the data's mean than they do, under
    /// inputs in their range.
    /// `None` if there is no ball: the model comes to rest, or has no certificate.
    pub ball_to_data: Option<f64>,
    /// The [projector's norm](Model::projector_norm) in the scaled variables.
    pub projector_norm: Option<f64>,
    /// The least decay rate that a stable model was fitted with, in the inverse of the data's time unit.
    pub margin: Option<f64>,
    /// What the certificate and the verdict do not promise.
    pub caveats: Vec<String>,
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
    /// The optimiser that ran, such as `L-BFGS`, or several in turn, such as `L-BFGS, then AdamW`. It is `none`
    /// for a model that was solved for, or a start that was kept as it is.
    pub optimizer: String,
    /// Whether each training forecast got its own first state, for noise or hidden states.
    pub own_first_states: bool,
    /// The start that was kept.
    pub start: String,
    /// The starts that were compared, as they were and after training.
    pub start_trials: Vec<Trial<String>>,
    /// The weight of ‖H‖², in training units.
    pub penalty: f64,
    /// The weights that were compared.
    pub penalty_trials: Vec<Trial<f64>>,
    /// The horizons that were trained on, in the data's own snapshots.
    pub horizons: Vec<usize>,
    /// The steps between snapshots at the end; their mean, where each interval has its own.
    pub substeps: usize,
    /// The final trajectory cost.
    pub cost: f64,
    /// The same with halved steps. It differs if the model has learned its integrator's error.
    pub cost_with_halved_steps: f64,
    /// Why the last optimisation ended.
    pub stop: StopReason,
    /// The gradients and Jacobians that were computed.
    pub gradients: usize,
    /// The share of training spent in the optimiser, the parameterisation and transfers.
    pub overhead: f64,
    /// The time that the fit took.
    pub seconds: f64,
    /// What the user should know about the data or the result.
    pub notices: Vec<String>,
    /// What [`auto`](crate::FitOptions::auto) tried, in order. The rest of the report is of the one that it kept.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub attempts: Vec<Attempt>,
    /// The command's flags that repeat that choice, in place of `--auto`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub flags: Option<String>,
    /// The seconds that training would take on one core, from a count of its operations.
    #[serde(skip)]
    pub(super) work: f64,
}
