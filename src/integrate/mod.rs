//! Integration on the host: one evaluator and one Runge–Kutta core, for Levenberg–Marquardt, scores and forecasts.
//!
//! [`RightHandSide`] evaluates the rates, [`step`] takes one step of any [`tableau`], [`control`] chooses the
//! steps, and [`solve`] runs the three for one trajectory or for several side by side. A [`Path`] keeps its steps
//! for their [`sensitivity`], and a [`forecast`] falls back on the [`midpoint`] rule if it runs out of them.

mod control;
mod first_state;
mod forecast;
mod midpoint;
mod observations;
mod path;
mod right_hand_side;
mod sensitivity;
mod solve;
mod step;
mod system;
mod tableau;
#[cfg(test)]
mod tests;
mod wall;

pub(crate) use self::control::Stepping;
pub use self::forecast::{Forecast, Integrator};
pub(crate) use self::observations::Observations;
pub(crate) use self::path::{Path, latent_states};
pub(crate) use self::right_hand_side::RightHandSide;
pub(crate) use self::sensitivity::SensitivityColumns;
pub(crate) use self::tableau::{DORMAND_PRINCE, RK4};
pub(crate) use self::wall::Wall;
