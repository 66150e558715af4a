//! Small disturbances about one state:
//!
//! ```text
//! dδz/dt = A δz + B u      δx = C δz + D u
//! ```

use std::f64::consts::TAU;

use ndarray::{Array1, Array2, ArrayRef1, Axis};
use serde::Serialize;

use super::{Dynamics, Model, cubic};
use crate::error::{Error, Result, expect_finite, expect_shape};
use crate::runtime::linalg::{eigenvalues, norm, solve};

const NEWTON_STEPS: usize = 60;
const HALVINGS: i32 = 20;
/// A rate this far below the size of its terms is zero.
const AT_REST: f64 = 1e-11;

/// A model's response to small disturbances about one state.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Linearization {
    /// The state, with shape (n).
    pub state: Array1<f64>,
    /// The inputs that it is about: zero, or for a bilinear model the middle of a range that does not hold zero.
    pub inputs: Vec<f64>,
    /// Whether the model rests there under those.
    pub is_equilibrium: bool,
    /// A, the Jacobian of the latent dynamics, with shape (r, r).
    pub linear: Array2<f64>,
    /// B, with shape (r, inputs).
    pub input: Array2<f64>,
    /// C, the Jacobian of the decoder, with shape (n, r).
    pub output: Array2<f64>,
    /// D, with shape (n, inputs), if the model has feedthrough.
    pub feedthrough: Option<Array2<f64>>,
}

/// A real eigenvalue λ, or a conjugate pair, in the data's unit of time.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Mode {
    /// Re λ: negative if the mode decays.
    pub growth_rate: f64,
    /// |Im λ|, in radians per unit of time; zero for a real eigenvalue.
    pub angular_frequency: f64,
    /// The same in cycles per unit of time.
    pub frequency: f64,
    /// −Re λ / |λ|: one for plain decay, and negative if the mode grows.
    pub damping_ratio: f64,
}

impl Linearization {
    /// The eigenvalues of A, each pair once, from the least damped to the most.
    pub fn modes(&self) -> Result<Vec<Mode>> {
        let mode = |value: faer::c64| Mode {
            growth_rate: value.re,
            angular_frequency: value.im.abs(),
            frequency: value.im.abs() / TAU,
            damping_ratio: if value.re == 0.0 { 0.0 } else { -value.re / value.re.hypot(value.im) },
        };
        let mut modes: Vec<Mode> =
            eigenvalues(&self.linear)?.into_iter().filter(|value| value.im >= 0.0).map(mode).collect();
        modes.sort_by(|left, right| right.growth_rate.total_cmp(&left.growth_rate));
        Ok(modes)
    }
}

impl Model {
    /// The linearisation about an equilibrium: the offset if the model rests there, and otherwise the one that
    /// Newton's method finds from the middle of the training data. If it finds none, it is about that middle.
    ///
    /// Parameters are at the middle of their ranges; [`at_parameters`](Self::at_parameters) moves them.
    pub fn linearized(&self) -> Result<Linearization> {
        let origin = Array1::zeros(self.rank());
        let middle =
            self.history.as_ref().map_or_else(|| self.metadata.range.middle(self.rank()), |prior| prior.mean.clone());
        let dynamics = self.dynamics.under(&self.dynamics.usual_inputs());
        let found = if dynamics.rests_at(&origin) {
            Some(origin)
        } else {
            dynamics.rest_near(&middle).or_else(|| dynamics.rest_near(&origin))
        };
        self.linearized_at(&found.unwrap_or(middle))
    }

    /// The linearisation about the encoding of any state.
    pub fn linearized_about(&self, state: &ArrayRef1<f64>) -> Result<Linearization> {
        expect_finite("the state", state)?;
        if self.history.is_some() {
            let cause = "one snapshot does not give the state of a model with a history";
            return Err(Error::settings(cause, "Linearise it about its equilibrium"));
        }
        expect_shape("the state", state.shape(), &[self.width()])?;
        self.linearized_at(&self.encode(&(&state.view() - self.usually_fed_through()))?)
    }

    fn usually_fed_through(&self) -> Array1<f64> {
        let inputs = Array1::from(self.dynamics.usual_inputs());
        self.feedthrough.as_ref().map_or_else(|| Array1::zeros(self.width()), |matrix| matrix.dot(&inputs))
    }

    fn linearized_at(&self, latent: &ArrayRef1<f64>) -> Result<Linearization> {
        let inputs = self.dynamics.usual_inputs();
        let dynamics = self.dynamics.under(&inputs);
        let (moved, here) = (dynamics.about(latent), latent.view().insert_axis(Axis(0)));
        Ok(Linearization {
            is_equilibrium: dynamics.rests_at(latent),
            state: self.decode(&here)?.remove_axis(Axis(0)) + self.usually_fed_through(),
            inputs,
            feedthrough: self.feedthrough.clone(),
            linear: moved.linear,
            input: moved.input,
            output: self.decoder_jacobian(latent),
        })
    }

    /// The derivative of the decoded state by the latent one, with shape (n, r).
    pub(crate) fn decoder_jacobian(&self, latent: &ArrayRef1<f64>) -> Array2<f64> {
        let Some(curvature) = &self.curvature else { return self.decoder.clone() };
        // A central difference of products is exact.
        let (steps, here) = (Array2::<f64>::eye(self.rank()), latent.view().insert_axis(Axis(0)));
        let slopes = (cubic::products(&(&steps + &here)) - cubic::products(&(&steps - &here))) * 0.5;
        curvature.dot(&slopes.t()) + &self.decoder
    }
}

impl Dynamics {
    fn rests_at(&self, latent: &ArrayRef1<f64>) -> bool {
        let terms = norm(&self.constant) + norm(&self.linear) * norm(latent);
        norm(&self.about(latent).constant) <= AT_REST * terms
    }

    /// Newton's method, with steps halved until the rate falls.
    fn rest_near(&self, guess: &ArrayRef1<f64>) -> Option<Array1<f64>> {
        let mut latent = guess.to_owned();
        for _ in 0..NEWTON_STEPS {
            if self.rests_at(&latent) {
                return Some(latent);
            }
            let here = self.about(&latent);
            let step = solve(&here.linear, &here.constant);
            let mut trials = (0..HALVINGS).map(|halvings| &latent - &step * 0.5f64.powi(halvings));
            latent = trials.find(|trial| norm(&self.about(trial).constant) < norm(&here.constant))?;
        }
        None
    }
}
