//! The data and the cost in training coordinates.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayRef2};
use rayon::prelude::*;

use super::envelope::Envelope;
use super::sensors::Sensors;
use crate::data::{Snapshots, Trajectory};
use crate::error::Result;
use crate::integrate::Observations;
use crate::integrate::Path;
use crate::integrate::RightHandSide;
use crate::integrate::Stepping;
use crate::limits::MAX_SUBSTEPS;
use crate::model::{Form, InputBox, Model, Parameters, Rest, Terms};
use crate::objective::{CostSettings, InputMatrix, Objective, Output, Penalty};
use crate::options::OptimizerChoice;
use crate::runtime::backend::{Backend, Precision};
use crate::runtime::linalg::sum_of_squares;

/// RK4 starts with steps of at most this share of a characteristic time.
const FIRST_STEP: f64 = 0.3;
/// A short forecast lasts this many characteristic times, which is about one period of an oscillation.
const SHORT_FORECAST: f64 = 6.0;
/// A driven system forgets the error of a step within about this many.
const DRIVEN_MEMORY: f64 = 50.0;

#[derive(Clone)]
pub(crate) struct Problem {
    pub backend: Backend,
    /// Each has its energy set, so that a window of it keeps its weight.
    pub trajectories: Vec<Trajectory>,
    pub settings: CostSettings,
    pub degree: usize,
    /// If inputs multiply states and each other, their ranges.
    pub bilinear: Option<InputBox>,
    pub(super) envelope: Envelope,
    /// The multiple of the data's extent at which models get a wall.
    pub confine: Option<f64>,
    /// Whether the trapping form must rest at the origin, which is then the caller's equilibrium.
    pub holds_equilibrium: bool,
    /// What a forecast may see, if some states are hidden.
    pub sensors: Option<Sensors>,
    /// The RK4 steps between snapshots, if the caller chose them.
    pub substeps: Option<usize>,
    pub optimizer: OptimizerChoice,
    /// The forms that suit the data, the strongest guarantee first.
    pub rests: Vec<Rest>,
    /// Whether the records go on moving, rather than settle from their first state.
    pub persistent: bool,
    /// The typical time between snapshots, in characteristic times. One is the time in which the state changes by its own size.
    pub dimensionless_step: f64,
    /// The mean squared norm of the noise in a snapshot, if that is enough to spoil it as a first state.
    pub noise: Option<f64>,
}

pub(crate) fn longest(trajectories: &[Trajectory]) -> usize {
    trajectories.iter().map(Trajectory::len).max().unwrap_or(0)
}

/// A model's right-hand side for each of some runs.
fn right_hand_sides<'a>(model: &Model, runs: impl IntoIterator<Item = &'a Trajectory>) -> Vec<Arc<RightHandSide>> {
    let mut last: Option<(&[f64], Arc<RightHandSide>)> = None;
    let rhs = |run: &'a Trajectory| {
        last.take_if(|(shares, _)| *shares != run.shares);
        last.get_or_insert_with(|| (&run.shares, Arc::new(RightHandSide::of(&model.dynamics_for(run))))).1.clone()
    };
    runs.into_iter().map(rhs).collect()
}

impl Problem {
    pub fn rank(&self) -> usize {
        self.settings.rank
    }

    /// The number of training coordinates.
    pub fn width(&self) -> usize {
        self.trajectories[0].width()
    }

    pub fn inputs(&self) -> usize {
        self.trajectories[0].input.width()
    }

    pub fn is_driven(&self) -> bool {
        self.inputs() > 0
    }

    /// What the cost sees of some states, a row for each.
    pub fn observe(&self, states: &ArrayRef2<f64>) -> Result<Array2<f64>> {
        self.settings.output.observe(&self.backend, states)
    }

    /// The snapshots in a short forecast.
    pub fn short_horizon(&self) -> usize {
        ((SHORT_FORECAST / self.dimensionless_step) as usize).max(4).max(self.shortest_horizon())
    }

    /// The fewest snapshots that say something of a model, once any hidden first state has been fitted to them.
    pub fn shortest_horizon(&self) -> usize {
        self.sensors
            .as_ref()
            .map_or(3, |sensors| (2 * sensors.history).max(4 * self.rank().div_ceil(sensors.matrix.nrows())))
    }

    /// Whether a snapshot is too noisy or too little to begin a forecast from.
    pub fn fits_first_states(&self) -> bool {
        self.noise.is_some() || self.sensors.is_some()
    }

    pub fn terms(&self) -> Terms {
        Terms::up_to(self.degree, self.bilinear.is_some())
    }

    pub fn form(&self, stable: bool, rest: Rest) -> Form {
        let learned_input = self.inputs() > 0 && matches!(self.settings.input, InputMatrix::Learned);
        Form {
            stable,
            rest,
            holds_equilibrium: self.holds_equilibrium,
            degree: self.degree,
            members: self.trajectories[0].members(),
            learned_input,
            bilinear: self.bilinear,
            margin: self.settings.margin,
            ball: self.settings.ball,
        }
    }

    /// The same problem for models with the margin and the ball of a form.
    pub fn damped_like(&self, form: Form) -> Self {
        Self {
            settings: CostSettings { margin: form.margin, ball: form.ball, ..self.settings.clone() },
            ..self.clone()
        }
    }

    /// The trajectory cost with the caller's penalties, this weight on the nonlinear terms, and any other.
    pub fn objective(
        &self,
        windows: &[Trajectory],
        substeps: usize,
        weight: f64,
        other: Option<Arc<dyn Penalty>>,
        rollout_precision: Precision,
    ) -> Result<Objective> {
        let mut settings = CostSettings { substeps, rollout_precision, ..self.settings.clone() }.penalised(weight);
        settings.penalties.extend(other);
        Objective::trajectory(&self.backend, windows, &settings)
    }

    /// The trajectory cost with no penalty.
    pub fn misfit(&self, windows: &[Trajectory], substeps: usize) -> Result<Objective> {
        let settings =
            CostSettings { substeps: substeps.min(MAX_SUBSTEPS), penalties: Vec::new(), ..self.settings.clone() };
        Objective::trajectory(&self.backend, windows, &settings)
    }

    /// That cost for a model, which may be infinite.
    pub fn cost_of(&self, model: &Model, windows: &[Trajectory], substeps: usize) -> Result<f64> {
        // The parameters' own offset lies within the decoder's span, so the data are moved instead.
        let about_offset = |window: &Trajectory| {
            Ok(Trajectory { snapshots: Snapshots::in_memory(&window.states()? - &model.offset), ..window.clone() })
        };
        let (mut model, mut windows) = (model.clone(), windows.to_vec());
        if !matches!(self.settings.output, Output::Map(_)) {
            windows = windows.iter().map(about_offset).collect::<Result<_>>()?;
            model.offset.fill(0.0);
        }
        let any_model = Form { holds_equilibrium: false, ..self.form(false, Rest::Trapping) };
        let Ok(parameters) = model.to_parameters(any_model) else { return Ok(f64::INFINITY) };
        self.misfit(&windows, substeps)?.cost(&parameters)
    }

    /// The same cost on the host, with steps that are sized for each interval. Each forecast begins at its own first
    /// state, or else at its encoded snapshot.
    pub fn controlled_cost(
        &self,
        model: &Model,
        windows: &[Trajectory],
        stepping: Stepping,
        own_first_states: bool,
    ) -> Result<f64> {
        let firsts = match own_first_states {
            true => self.first_states(model, windows, stepping)?,
            false => windows.iter().map(|window| model.encode(&window.initial_state()?)).collect::<Result<_>>()?,
        };
        let mut sum = 0.0;
        for ((window, rhs), first) in windows.iter().zip(right_hand_sides(model, windows)).zip(firsts) {
            let Some(path) = Path::new(&rhs, window, &first, stepping) else { return Ok(f64::INFINITY) };
            let errors = self.observe(&model.decode(&path.states)?)? - self.observe(&window.states()?)?;
            sum += sum_of_squares(&errors) / (window.len() as f64 * window.energy.unwrap_or(1.0));
        }
        Ok(sum / windows.len() as f64)
    }

    /// Where a training forecast begins, which may see all of its run. `rhs` is the model's own.
    fn first_state(
        &self,
        model: &Model,
        rhs: &RightHandSide,
        run: &Trajectory,
        stepping: Stepping,
    ) -> Result<Array1<f64>> {
        let encoded = model.encode(&run.initial_state()?)?;
        Ok(match &self.sensors {
            Some(sensors) => {
                // Training goes on from here, so the rest of a long run can wait.
                let (history, head) =
                    (sensors.history_of(model), run.slice(0..run.len().min(2 * self.short_horizon())));
                Observations::of_sensors(model, &head, &sensors.matrix, &history)?.first_state(
                    rhs,
                    stepping,
                    Some(encoded),
                )
            }
            None if self.noise.is_some() => Observations::whole(model, run)?.first_state(rhs, stepping, None),
            None => encoded,
        })
    }

    /// The same for each of some forecasts.
    pub fn first_states(&self, model: &Model, windows: &[Trajectory], stepping: Stepping) -> Result<Vec<Array1<f64>>> {
        let first = |(window, rhs): (&Trajectory, Arc<RightHandSide>)| self.first_state(model, &rhs, window, stepping);
        windows.par_iter().zip(right_hand_sides(model, windows)).map(first).collect()
    }

    pub fn model(&self, parameters: &Parameters) -> Result<Model> {
        self.misfit(&[self.trajectories[0].slice(0..2)], 1)?.model_in_training(parameters)
    }

    pub fn first_substeps(&self) -> usize {
        self.substeps.unwrap_or((self.dimensionless_step / FIRST_STEP).ceil().clamp(1.0, 16.0) as usize)
    }

    /// Sub-steps for a model that was not trained through RK4, and so may need finer ones.
    pub fn cautious_substeps(&self) -> usize {
        self.substeps.unwrap_or((2 * self.first_substeps()).max(4))
    }

    /// Steps that resolve a relative `error` in forecasts of this many snapshots.
    pub fn stepping(&self, error: f64, horizon: usize) -> Stepping {
        let duration = horizon as f64 * self.dimensionless_step;
        Stepping::resolving(error, if self.is_driven() { duration.min(DRIVEN_MEMORY) } else { duration })
    }
}
