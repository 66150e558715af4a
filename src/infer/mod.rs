//! Direct fits, which are also the starts of training: POD-Galerkin, OpInf and GasOpInf.
//!
//! Each gives a model for the settings that it is handed. None chooses among them.

mod galerkin;
mod gasopinf;
mod latent;
mod opinf;
mod stabilize;

pub(crate) use self::galerkin::{equations, galerkin};
pub(crate) use self::gasopinf::{GasOpInf, Solver, penalty_scale};
pub(crate) use self::latent::{Basis, Latent};
pub(crate) use self::opinf::Regression;
pub(crate) use self::stabilize::{conformed, stabilized};
