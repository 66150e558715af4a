//! The latent dynamics one step at a time. The inputs, with any parameters among them, are held during a step.
//! They are those that act, so any dead time lies before them.

use ndarray::{Array1, Array2, ArrayRef1, ArrayView2, Axis, aview1, s};

use super::held::HeldInputs;
use crate::data::{Input, check_size, check_times};
use crate::error::{Error, Result, expect_finite, expect_positive, expect_shape};
use crate::integrate::{Forecast, Integrator, Path, RightHandSide, SensitivityColumns, Stepping, Wall};
use crate::model::{Model, Monomials, Term, Terms};

/// The error allowed in each step within a step whose Jacobians are wanted: that of a forecast.
const STEPPING: Stepping = Stepping::Within(1e-9);
/// The Jacobian jumps where a wall begins to push, and its error there is about the square root of the state's.
const STEPPING_AT_WALL: Stepping = Stepping::Within(1e-13);

/// The derivatives of the latent rate, or of a step.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Jacobians {
    /// By the latent state, with shape (r, r).
    pub by_state: Array2<f64>,
    /// By the inputs, with shape (r, m). The column of a parameter is the derivative by that.
    pub by_input: Array2<f64>,
}

/// A forecast under a feedback law.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ClosedLoop {
    /// The latent states.
    pub latent: Forecast,
    /// What the law gave, with a row for each time that a step began at.
    pub inputs: Array2<f64>,
}

/// Where a step leads, and the derivatives of that in the given columns.
pub(super) struct LinearizedStep {
    pub next: Array1<f64>,
    pub sensitivity: Array2<f64>,
}

impl LinearizedStep {
    pub fn new(
        rhs: &RightHandSide,
        first: Array1<f64>,
        times: [f64; 2],
        input: &Input,
        stepping: Stepping,
        columns: SensitivityColumns,
    ) -> Result<Self> {
        let path = Path::across(rhs, &times, input, first, stepping).ok_or_else(|| {
            let cause = format!("the model blows up, or moves too fast, between t = {} and {}", times[0], times[1]);
            Error::numerical(cause, "Take a shorter step, and check the units of the state and the inputs")
        })?;
        let mut sensitivity = Array2::zeros((rhs.monomials.rank, columns.count()));
        path.sensitivities(rhs, input, columns, |_, values| {
            if let Ok(values) = ArrayView2::from_shape(sensitivity.raw_dim(), values) {
                sensitivity.assign(&values);
            }
        });
        Ok(Self { next: path.states.row(1).to_owned(), sensitivity })
    }
}

impl Model {
    /// The monomials of its dynamics at any values of the parameters.
    pub(super) fn monomials(&self) -> Monomials {
        let degree = self.slopes.iter().map(|slope| slope.degree()).fold(self.dynamics.degree(), usize::max);
        Monomials::new(self.rank(), self.inputs(), Terms::up_to(degree, self.dynamics.bilinear.is_some()))
    }

    /// Its right-hand side, with any wall, at these values of the parameters.
    pub(super) fn rhs_at(&self, parameters: &[f64]) -> RightHandSide {
        let monomials = self.monomials();
        RightHandSide::new(monomials, &monomials.weights(&self.dynamics_at(parameters))).within(Wall::of(self))
    }

    pub(super) fn parameters_among(&self, inputs: &[f64]) -> Vec<f64> {
        self.parameters.iter().map(|range| inputs[range.input]).collect()
    }

    fn check_point(&self, latent: &ArrayRef1<f64>, inputs: &[f64]) -> Result<()> {
        expect_shape("the latent state", latent.shape(), &[self.rank()])?;
        expect_shape("the input", &[inputs.len()], &[self.inputs()])?;
        expect_finite("the latent state", latent)?;
        expect_finite("the input", inputs)
    }

    fn rhs_under(&self, latent: &ArrayRef1<f64>, inputs: &[f64]) -> Result<RightHandSide> {
        self.check_point(latent, inputs)?;
        Ok(self.rhs_at(&self.parameters_among(inputs)))
    }

    /// dz/dt at a latent state, under one value of each input.
    pub fn rate(&self, latent: &ArrayRef1<f64>, inputs: &[f64]) -> Result<Array1<f64>> {
        Ok(self.rhs_under(latent, inputs)?.confined_tangent(&latent.to_owned(), inputs).0.rates)
    }

    /// The exact Jacobians of [`rate`](Self::rate).
    pub fn jacobians(&self, latent: &ArrayRef1<f64>, inputs: &[f64]) -> Result<Jacobians> {
        let (tangent, by_learned) = self.rhs_under(latent, inputs)?.confined_tangent(&latent.to_owned(), inputs);
        let mut by_input = self.dynamics_at(&self.parameters_among(inputs)).under(inputs).about(latent).input;
        for (range, slope) in self.parameters.iter().zip(&self.slopes) {
            let change = slope.under(inputs).about(latent).constant;
            by_input.column_mut(range.input).scaled_add(1.0, &change);
        }
        Ok(Jacobians { by_state: tangent.jacobian, by_input: by_learned.dot(&by_input) })
    }

    /// The latent state after a time, to the tolerance of a forecast.
    pub fn step(&self, latent: &ArrayRef1<f64>, inputs: &[f64], duration: f64) -> Result<Array1<f64>> {
        expect_positive("the step's duration", duration)?;
        self.check_point(latent, inputs)?;
        let step = self.forecast_latent(latent, &[0.0, duration], &Input::constant(inputs), Integrator::default())?;
        Ok(step.states()?.row(1).to_owned())
    }

    /// The Jacobians of [`step`](Self::step). They are exact for the Runge–Kutta steps that are taken within it.
    pub fn step_jacobians(&self, latent: &ArrayRef1<f64>, inputs: &[f64], duration: f64) -> Result<Jacobians> {
        expect_positive("the step's duration", duration)?;
        let rhs = self.rhs_under(latent, inputs)?;
        let (monomials, rank) = (rhs.monomials, self.rank());
        let columns =
            if inputs.is_empty() { SensitivityColumns::first_state(rank) } else { SensitivityColumns::all(monomials) };
        let stepping = if self.confinement.is_some() { STEPPING_AT_WALL } else { STEPPING };
        let LinearizedStep { sensitivity, .. } =
            LinearizedStep::new(&rhs, latent.to_owned(), [0.0, duration], &Input::constant(inputs), stepping, columns)?;
        let by_weights = sensitivity.slice(s![.., columns.first_state..]);

        // A held input acts as a change of c and of A does, and a parameter as one of all the weights.
        let at_point = self.dynamics_at(&self.parameters_among(inputs)).under(inputs);
        let mut by_input = Array2::zeros((rank, inputs.len()));
        for (channel, mut column) in by_input.columns_mut().into_iter().enumerate() {
            let slope =
                self.parameters.iter().position(|range| range.input == channel).map(|place| &self.slopes[place]);
            let mut change =
                slope.map_or_else(|| Array2::zeros((rank, monomials.width())), |slope| monomials.weights(slope));
            change.column_mut(monomials.range(Term::Constant).start).scaled_add(1.0, &at_point.input.column(channel));
            if let Some(bilinear) = &at_point.bilinear {
                change
                    .slice_mut(s![.., monomials.range(Term::Linear)])
                    .scaled_add(1.0, &bilinear.slice(s![.., .., channel]));
            }
            column.assign(&by_weights.dot(&change.into_flat()));
        }
        Ok(Jacobians { by_state: sensitivity.slice_move(s![.., ..rank]), by_input })
    }

    /// A forecast from a latent state under a feedback law, which gives the inputs from the time and the latent state.
    /// As in a digital controller, it is asked at each of the times, and its inputs are held until the next.
    /// They act after any dead time, and the first are taken to have stood before.
    pub fn forecast_with_feedback(
        &self,
        initial: &ArrayRef1<f64>,
        times: &[f64],
        mut law: impl FnMut(f64, &ArrayRef1<f64>) -> Result<Vec<f64>>,
    ) -> Result<ClosedLoop> {
        check_times(times)?;
        check_size(times.len(), self.rank().max(self.inputs()))?;
        self.check_point(initial, &vec![0.0; self.inputs()])?;
        let mut states = initial.to_owned().insert_axis(Axis(0));
        let mut inputs = Array2::zeros((0, self.inputs()));
        let (mut unresolved, mut at_wall) = (None, None);
        let mut held = HeldInputs::new(self);
        for pair in times.windows(2) {
            let state = states.row(states.nrows() - 1).to_owned();
            let chosen = law(pair[0], &state)?;
            self.check_point(&state, &chosen)?;
            let step = self.forecast_latent(&state, pair, &held.from(pair[0], &chosen)?, Integrator::default())?;
            inputs.push_row(aview1(&chosen)).map_err(Error::damaged)?;
            match step {
                Forecast::BlowUp { time, .. } => {
                    return Ok(ClosedLoop { latent: Forecast::BlowUp { time, before: states }, inputs });
                }
                Forecast::Unresolved { since, .. } => unresolved = unresolved.or(Some(since)),
                _ => at_wall = at_wall.or(step.at_wall()),
            }
            states.push_row(step.reached().row(1)).map_err(Error::damaged)?;
        }
        let latent = match unresolved {
            Some(since) => Forecast::Unresolved { states, since },
            None => Forecast::Complete(states),
        };
        Ok(ClosedLoop { latent: latent.confined_since(at_wall), inputs })
    }
}
