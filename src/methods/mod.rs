//! Direct fits, which are also the starts of training: POD-Galerkin, OpInf and GasOpInf.
//!
//! Each gives a model for the settings that it is handed. None chooses among them.

mod gasopinf;
mod opinf;
mod pod_galerkin;
mod stabilize;

pub(crate) use self::gasopinf::{GasOpInf, Solver, penalty_scale};
pub(crate) use self::opinf::Regression;
pub(crate) use self::pod_galerkin::{equations, galerkin};
pub(crate) use self::stabilize::{conformed, stabilized};
pub(crate) use crate::prepare::latent::{Basis, Latent};
