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
mod terms;
mod weights;

use burn_tensor::Tensor;

use self::adapter::{Adapter, buffer_of, tensor_of};
use self::features::{Extended, Factor, Features};
use self::field::Field;
use self::gradient::Product;
use self::sweep::Sweeps;
use self::weights::Packing;
use super::{Adjoint, Rollout, Schedule, Sensitivity, no_forward_sweep};
use crate::error::Result;
use crate::model::Operators;

/// What stays on the device from one rollout to the next, while the model keeps its terms.
struct Resident {
    terms: Vec<Vec<Factor>>,
    packing: Packing,
    rates: Field,
    pull_back: Field,
    sweeps: Sweeps,
    product: Product,
}

pub(super) struct GpuRollout {
    schedule: Schedule,
    extended: Extended,
    adjoint: Adjoint,
    resident: Option<Resident>,
    /// The operators of the last rollout, whose gradient has the same terms.
    operators: Option<Operators>,
}

impl GpuRollout {
    pub fn new(schedule: Schedule, rank: usize, adjoint: Adjoint) -> Self {
        let extended = Extended { rank, inputs: schedule.inputs };
        Self { schedule, extended, adjoint, resident: None, operators: None }
    }

    fn upload(&self, adapter: &Adapter, terms: Vec<Vec<Factor>>) -> Result<Resident> {
        let features = Features::new(self.extended, &terms);
        let derivatives = features.derivatives();
        let sweeps = Sweeps::new(adapter, &self.schedule, self.extended, self.adjoint)?;
        let rates = Field::new(adapter, self.extended, &features.monomials)?;
        let product = Product::new(adapter, rates.shape, sweeps.stage_count())?;
        Ok(Resident {
            pull_back: Field::new(adapter, self.extended, &derivatives.monomials)?,
            packing: Packing::new(adapter, &features, &derivatives, product.parts)?,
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
        let (mut factors, mut matrices) = (Vec::new(), Vec::new());
        for term in terms::split(operators.clone()) {
            factors.push(term.factors);
            matrices.push(buffer_of(term.matrix)?);
        }
        let resident = match self.resident.take() {
            Some(resident) if resident.terms == factors => resident,
            _ => self.upload(&Adapter::of(&initial), factors)?,
        };
        let Resident { packing, rates, sweeps, .. } = self.resident.insert(resident);
        packing.pack(&matrices, &rates.weights);
        self.operators = Some(operators);
        tensor_of(sweeps.forward(rates, initial)?)
    }

    fn backward(&mut self, cotangents: Tensor<2>) -> Result<Sensitivity> {
        let (resident, operators) = self.resident.as_ref().zip(self.operators.take()).ok_or_else(no_forward_sweep)?;
        let Resident { packing, rates, pull_back, sweeps, product, .. } = resident;
        packing.differentiate(&rates.weights, &pull_back.weights);
        let swept = sweeps.backward(pull_back, &buffer_of(cotangents)?)?;
        let by_weights = product.run(rates, &sweeps.stages, &swept.by_rates);
        let matrices = packing.unpack(by_weights)?.into_iter().map(tensor_of).collect::<Result<_>>()?;
        Ok(Sensitivity { operators: terms::join(&operators, matrices)?, initial: tensor_of(swept.by_initial)? })
    }
}
