//! GasNiTROM (Errico, Padovan & Bodony, 2026): NiTROM's cost, over dynamics that are stable for any parameters:
//!
//! ```text
//! A = (K − Kᵀ − RRᵀ) P − εI        H[:,:,k] = (S[:,:,k] − S[:,:,k]ᵀ) P
//! ```
//!
//! It starts from Operator Inference that is made stable, and then refitted as by GasOpInf.

use super::nitrom::NiTrom;
use super::{Approach, ReductionMethod};
use crate::options::Method;

pub(super) struct GasNiTrom;

impl ReductionMethod for GasNiTrom {
    fn name(&self) -> &str {
        Method::GasNiTrom.name()
    }

    fn is_stable(&self) -> bool {
        true
    }

    fn approach(&self) -> Approach {
        Approach::Trajectories
    }

    fn without_guarantee(&self) -> Option<&dyn ReductionMethod> {
        Some(&NiTrom)
    }
}
