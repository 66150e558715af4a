//! The fused GPU rollout: the tensor rollout's arithmetic, in CubeCL, on Burn's own device buffers.
//!
//! The right-hand side is weights times [`features`], and so is the transposed Jacobian applied to a
//! cotangent, so one routine in [`field`] serves both [`sweep`]s. A workgroup takes one trajectory
//! through as many steps as the [`budget`] of a dispatch allows, and records its stages. The
//! weights' [`gradient`] is one matrix product over those. Nothing here reads from the device.

mod adapter;
mod budget;
mod features;
mod field;
mod gather;
mod gradient;
mod sweep;
mod weights;

use burn_tensor::Tensor;

use self::adapter::{Adapter, buffer_of, tensor_of};
use self::features::{Extended, FeatureTable};
use self::field::DeviceField;
use self::gradient::GradientProduct;
use self::sweep::Sweeps;
use self::weights::DevicePacking;
use super::{Adjoint, Rollout, Sensitivity, StepSchedule, no_forward_sweep};
use crate::error::Result;
use crate::model::{Operators, Terms};

/// The most buffers that a kernel binds: nine in the backward sweep, and one for their lengths. WebGPU promises eight.
pub(crate) const BINDINGS: u32 = 10;

/// How many the adapter that holds a tensor allows; `None` if tensors are not buffers that a kernel can bind, as when
/// another crate has switched on Burn's `fusion`.
pub(crate) fn allowed_bindings(tensor: Tensor<2>) -> Option<u32> {
    Some(Adapter::of(&buffer_of(tensor).ok()?).limits().max_bindings)
}

/// What stays on the device from one rollout to the next, while the model keeps its terms.
struct Resident {
    terms: Terms,
    packing: DevicePacking,
    rates: DeviceField,
    pull_back: DeviceField,
    sweeps: Sweeps,
    product: GradientProduct,
}

pub(super) struct GpuRollout {
    schedule: StepSchedule,
    extended: Extended,
    adjoint: Adjoint,
    resident: Option<Resident>,
}

impl GpuRollout {
    pub fn new(schedule: StepSchedule, rank: usize, adjoint: Adjoint) -> Self {
        let extended = Extended { rank, inputs: schedule.inputs };
        Self { schedule, extended, adjoint, resident: None }
    }

    fn upload(&self, adapter: &Adapter, terms: Terms) -> Result<Resident> {
        let features = FeatureTable::new(self.extended, terms);
        let derivatives = features.derivatives();
        let sweeps = Sweeps::new(adapter, &self.schedule, self.extended, self.adjoint)?;
        let rates = DeviceField::new(adapter, self.extended, &features.monomials)?;
        let product = GradientProduct::new(adapter, rates.shape, sweeps.stage_count())?;
        Ok(Resident {
            pull_back: DeviceField::new(adapter, self.extended, &derivatives.monomials)?,
            packing: DevicePacking::new(adapter, &features, &derivatives, product.parts)?,
            terms,
            rates,
            sweeps,
            product,
        })
    }
}

impl Rollout for GpuRollout {
    fn forward(&mut self, operators: Operators, initial: Tensor<2>) -> Result<Tensor<2>> {
        let initial = buffer_of(initial)?;
        let terms = operators.terms();
        let matrices = operators.into_terms().map(|(_, matrix)| buffer_of(matrix)).collect::<Result<Vec<_>>>()?;
        let resident = match self.resident.take() {
            Some(resident) if resident.terms == terms => resident,
            _ => self.upload(&Adapter::of(&initial), terms)?,
        };
        let Resident { packing, rates, sweeps, .. } = self.resident.insert(resident);
        packing.pack(&matrices, &rates.weights);
        tensor_of(sweeps.forward(rates, initial)?)
    }

    fn backward(&mut self, cotangents: Tensor<2>) -> Result<Sensitivity> {
        let Resident { terms, packing, rates, pull_back, sweeps, product } =
            self.resident.as_ref().ok_or_else(no_forward_sweep)?;
        packing.differentiate(&rates.weights, &pull_back.weights);
        let swept = sweeps.backward(pull_back, &buffer_of(cotangents)?)?;
        let by_weights = product.run(rates, &sweeps.stages, &swept.by_rates);
        let matrices = packing.unpack(by_weights)?.into_iter().map(tensor_of).collect::<Result<Vec<_>>>()?;
        Ok(Sensitivity { operators: terms.iter().zip(matrices).collect(), initial: tensor_of(swept.by_initial)? })
    }
}
