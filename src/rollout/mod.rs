//! RK4 through a batch of trajectories, and its adjoint: one seam with three implementations.
//!
//! The adjoints of all snapshots add up to one backward sweep with a jump at each snapshot.
//! Latent states and their cotangents have a row for each snapshot, trajectory after trajectory.

mod fused;
#[cfg(feature = "wgpu")]
pub(crate) mod gpu;
mod schedule;
mod subdivided;
mod tensor;

use burn_tensor::Tensor;

pub(crate) use self::schedule::{StepSchedule, pieces};
use self::subdivided::{RowSelection, Subdivided};
use crate::error::Result;
use crate::integrate::RK4;
use crate::model::Operators;
use crate::runtime::backend::{Backend, Kernel, Precision};

/// How the gradient of a rollout is formed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Adjoint {
    /// The adjoint of RK4 itself: the gradient of the computed cost, to rounding.
    #[default]
    Discrete,
    /// The paper's adjoint equation, solved by RK4. It meets the discrete one at fourth order in the step.
    Continuous,
}

/// When each stage is evaluated, as a fraction of the step, and how far along the stage before it.
const NODES: [f64; 4] = *RK4.nodes.first_chunk().unwrap();
const WEIGHTS: [f64; 4] = *RK4.coupling[4].first_chunk().unwrap();
/// The state at mid-step from the four rates.
///
/// RK4 on the adjoint equation is the discrete sweep with the solution itself in place of the stage
/// states, so the continuous adjoint differs only in what the forward sweep records.
const MIDPOINT_WEIGHTS: [f64; 4] = [5.0 / 24.0, 1.0 / 6.0, 1.0 / 6.0, -1.0 / 24.0];

/// A cost's gradient with respect to what a rollout starts from.
pub(crate) struct Sensitivity {
    pub operators: Operators,
    pub initial: Tensor<2>,
}

pub(crate) trait Rollout: Send {
    /// The latent state at every snapshot, from one initial row for each trajectory.
    fn forward(&mut self, operators: Operators, initial: Tensor<2>) -> Result<Tensor<2>>;

    /// Carries the gradient with respect to the result of the last `forward` back through it.
    fn backward(&mut self, cotangents: Tensor<2>) -> Result<Sensitivity>;
}

/// A `precision` below the backend's own is taken up by the fused CPU kernel alone.
pub(crate) fn plan(
    backend: &Backend,
    schedule: StepSchedule,
    rank: usize,
    adjoint: Adjoint,
    precision: Precision,
) -> Box<dyn Rollout> {
    let is_subdivided = schedule.snapshots.len() < schedule.rows;
    let snapshots = is_subdivided.then(|| RowSelection::new(backend, &schedule.snapshots, schedule.rows));
    let inner = match backend.kernel() {
        Kernel::Tensor => Box::new(tensor::TensorRollout::new(backend, &schedule, adjoint)),
        Kernel::Fused(set) => fused::Plan { backend, schedule, rank, adjoint, precision }.rollout(set),
        #[cfg(feature = "wgpu")]
        Kernel::FusedGpu => Box::new(gpu::GpuRollout::new(schedule, rank, adjoint)),
    };
    match snapshots {
        Some(snapshots) => Box::new(Subdivided { inner, snapshots }),
        None => inner,
    }
}

fn no_forward_sweep() -> crate::Error {
    crate::Error::numerical("an adjoint was asked for before any rollout", "Report this as a bug")
}
