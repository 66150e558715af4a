//! From any dynamics to nearby ones that are stable, in the coordinates where P = I.

use ndarray::Array2;

use super::bilinear::corners_of;
use super::{Dynamics, InputBox, Model, cubic, middles};
use crate::error::{Error, Result};
use crate::runtime::linalg::{SymmetricEigen, cholesky, norm, solve_lyapunov, symmetric_part};

/// How dynamics with no guarantee are made a start for a stable method.
///
/// Either way H loses the part that does not conserve the chosen energy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stabilization {
    /// The paper's: P = I, and each direction in which energy grows is damped at a rate of 0.1.
    /// This removes transient growth.
    Clip,
    /// P solves AᵀP + PA = −I, which keeps a non-normal A. An unstable A is shifted first.
    Lyapunov,
}

/// What a stable form asks of the operators. Any cubic term must damp.
#[derive(Clone, Copy)]
pub(crate) struct Structure {
    pub margin: f64,
    /// Whether A must decay, and H conserve energy.
    pub constrains_drift: bool,
    /// Whether the state zero must be an equilibrium.
    pub holds_equilibrium: bool,
    /// The inputs under which A must decay, if they multiply states.
    pub bilinear: Option<InputBox>,
}

/// δ, for states of size one. It is far below the margin, since data that need A and H free seldom decay at all.
pub(crate) fn least_cubic_damping(margin: f64) -> f64 {
    1e-3 * margin
}

pub(super) fn singular(what: &str) -> Error {
    Error::numerical(format!("{what} is singular"), "Try another start or a lower rank")
}

impl Structure {
    /// A model's dynamics in the middle of any parameters' ranges, and of the inputs' if those multiply states.
    pub fn central_dynamics(self, model: &Model) -> Dynamics {
        let mean = model.mean_dynamics();
        self.bilinear.map(|inputs| mean.under(&middles(inputs.ranges()))).unwrap_or(mean)
    }

    fn imposed(self, dynamics: Dynamics) -> Result<Dynamics> {
        let mut dynamics = dynamics.with_input_box(self.bilinear);
        if self.constrains_drift {
            for inputs in corners_of(&dynamics.input_ranges) {
                let growth = SymmetricEigen::new(&symmetric_part(&dynamics.linear_under(&inputs)))?;
                dynamics.linear -= &growth.map(|rate| (rate + self.margin).max(0.0));
            }
            dynamics.quadratic = dynamics.skew_quadratic();
        }
        if let Some(array) = &mut dynamics.cubic {
            let own = cubic::damping(array);
            let wanted = SymmetricEigen::new(&own)?.map(|rate| rate.max(least_cubic_damping(self.margin)));
            *array = cubic::exchange(array, &own) - cubic::spread(array.dim().0, &wanted);
        }
        Ok(dynamics)
    }
}

impl Model {
    /// With P = I, removes what lies outside the stable form, such as rounding in f32.
    pub(crate) fn structured(self, structure: Structure) -> Result<Self> {
        let members = self.members().into_iter().map(|member| structure.imposed(member)).collect::<Result<_>>()?;
        let model = Self { lyapunov: Some(Array2::eye(self.rank())), ..self.with_members(members) };
        Ok(if structure.holds_equilibrium { model.resting_at_zero() } else { model })
    }

    /// With the offset and the constant term at which the state zero is decoded exactly, and is an equilibrium.
    pub(crate) fn resting_at_zero(mut self) -> Self {
        let rest = -self.encoder.dot(&self.offset);
        self.offset = -self.decoder.dot(&rest);
        self.map_members(|member| Dynamics { constant: &member.constant - member.about(&rest).constant, ..member })
    }

    /// A nearby model with a guarantee.
    pub(crate) fn stabilized(&self, how: Stabilization, structure: Structure) -> Result<Self> {
        let mut model = self.with_orthonormal_encoder();
        let linear = structure.central_dynamics(&model).linear;
        let damping = match how {
            Stabilization::Clip => {
                SymmetricEigen::new(&symmetric_part(&linear))?.map(|rate| if rate >= 0.0 { rate + 0.1 } else { 0.0 })
            }
            Stabilization::Lyapunov => {
                let least_decay = (1e-3 * norm(&linear) / self.rank() as f64).max(10.0 * structure.margin);
                let growth = structure.central_dynamics(self).growth_rate()?;
                // Reflect the fastest growth rate, or only just stabilise it if it is near zero.
                let shift = if growth > -least_decay { growth + least_decay.max(0.1 * growth) } else { 0.0 };
                Array2::from_diag_elem(self.rank(), shift)
            }
        };
        if structure.constrains_drift {
            model.dynamics.linear -= &damping;
        }
        if how == Stabilization::Lyapunov {
            let root =
                cholesky(&solve_lyapunov(&(linear - damping))?).ok_or_else(|| singular("the Lyapunov matrix"))?;
            // δ is meant for states of size one.
            let unit = if model.dynamics.cubic.is_some() { norm(&root) / (self.rank() as f64).sqrt() } else { 1.0 };
            model = model.in_coordinates(&(root / unit));
        }
        model.structured(structure)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array3, array};

    use super::*;

    #[test]
    fn only_the_lyapunov_start_keeps_a_non_normal_operator() {
        let linear = array![[-1.0, 20.0], [0.0, -2.0]];
        let model =
            Model::new(Array2::eye(2), Array2::eye(2), Dynamics::new(linear.clone(), Array3::zeros([2; 3])).unwrap())
                .unwrap();
        let change = |how| {
            let stable = model
                .stabilized(
                    how,
                    Structure { margin: 1e-6, constrains_drift: true, holds_equilibrium: false, bilinear: None },
                )
                .unwrap();
            assert!(stable.certificate().unwrap().unwrap().holds());
            norm(&(stable.decoder.dot(&stable.dynamics.linear).dot(&stable.encoder) - &linear))
        };
        assert!(change(Stabilization::Lyapunov) < 1e-10);
        assert!(change(Stabilization::Clip) > 1.0);
    }
}
