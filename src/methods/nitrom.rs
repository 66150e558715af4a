//! NiTROM (Padovan, Vollmer & Bodony, 2024): an oblique projection and free dynamics, trained together on
//!
//! ```text
//! J = Σ weight · ‖y − h(D z)‖²        dz/dt = f(z, u),  z(0) = Ψᵀx(0)
//! ```
//!
//! It starts from Operator Inference. Nothing keeps it stable but an optional [`GrowthPenalty`](crate::GrowthPenalty).

use super::{Approach, ReductionMethod};
use crate::options::Method;

pub(super) struct NiTrom;

impl ReductionMethod for NiTrom {
    fn name(&self) -> &str {
        Method::NiTrom.name()
    }

    fn is_stable(&self) -> bool {
        false
    }

    fn approach(&self) -> Approach {
        Approach::Trajectories
    }
}
