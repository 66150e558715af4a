//! The fused CPU rollout: the tensor rollout's arithmetic, in vector registers.
//!
//! Trajectories advance in small groups. A group's states form one *block* of numbers, laid out in
//! one of two ways: a trajectory in each vector lane for small ranks ([`lanes`]), or states along
//! the lanes for large ranks and lone trajectories ([`rows`]). The RK4 [`sweep`]s serve both.
//! Rows may be in f32, which doubles the lanes; whatever enters or leaves the kernel is f64.

mod aligned;
mod group;
mod lanes;
mod layout;
mod product;
mod rows;
mod sweep;
mod weights;

use std::sync::Arc;

use burn_tensor::Tensor;
use pulp::Simd;
use rayon::prelude::*;

use self::aligned::Aligned;
use self::group::RolloutGroup;
use self::layout::BlockLayout;
use self::weights::{WeightMap, Weights};
use super::{Adjoint, Rollout, Sensitivity, StepSchedule, no_forward_sweep};
use crate::error::Result;
use crate::model::{Operators, Terms};
use crate::runtime::backend::{Backend, InstructionSet, Precision};
use crate::runtime::simd::{Arithmetic, Double, Single};
use crate::runtime::tensors::to_host;

/// Groups are dealt into at most this many shards, whatever the thread count, so that sums keep one order.
const MAX_SHARDS: usize = 8;
/// Below this many multiply-adds in a sweep, waking a second thread costs more than it saves.
const PARALLEL_WORK: usize = 2_000_000;

/// The operators, packed to suit a [`BlockLayout`].
///
/// Each shard has its own, and packs it on the thread that uses it: cores that stream the same
/// weights take half as long again, because every cache miss is then served by the other core.
trait Packing<S: Arithmetic>: Send {
    fn forward(&mut self, simd: S, weights: &Weights, groups: &mut [RolloutGroup<S::Number>], adjoint: Adjoint);
    /// Sweeps every group backward and returns the sum of their gradients.
    fn backward(
        &mut self,
        simd: S,
        weights: &Weights,
        groups: &mut [RolloutGroup<S::Number>],
        cotangents: &[f64],
        scratch: &mut Aligned<S::Number>,
    ) -> Weights;
}

/// The work of one thread.
struct Shard<S: Arithmetic> {
    packing: Box<dyn Packing<S>>,
    groups: Vec<RolloutGroup<S::Number>>,
    /// Room for the cotangents of a backward sweep.
    scratch: Aligned<S::Number>,
}

struct FusedRollout<S: Arithmetic> {
    simd: S,
    backend: Backend,
    rank: usize,
    adjoint: Adjoint,
    schedule: Arc<StepSchedule>,
    /// `None`, and no shards, until the operators show which terms there are.
    map: Option<WeightMap>,
    shards: Vec<Shard<S>>,
    parallel: bool,
    /// Those of the last rollout.
    weights: Option<Weights>,
}

/// What a rollout is for, whichever instructions run it.
pub(super) struct Plan<'a> {
    pub backend: &'a Backend,
    pub schedule: StepSchedule,
    pub rank: usize,
    pub adjoint: Adjoint,
    pub precision: Precision,
}

impl Plan<'_> {
    pub fn rollout(self, set: InstructionSet) -> Box<dyn Rollout> {
        #[cfg(target_arch = "x86_64")]
        match (set, pulp::x86::V4::try_new(), pulp::x86::V3::try_new()) {
            (InstructionSet::Avx512, Some(simd), _) => return self.on_vectors(simd),
            (InstructionSet::Avx2, _, Some(simd)) => return self.on_vectors(simd),
            _ => {}
        }
        #[cfg(target_arch = "aarch64")]
        if let (InstructionSet::Neon, Some(simd)) = (set, pulp::aarch64::Neon::try_new()) {
            return self.on_vectors(simd);
        }
        self.with(Double(pulp::Scalar::new()))
    }

    /// Single precision gains only where a state fills several vectors.
    fn on_vectors(self, simd: impl Simd) -> Box<dyn Rollout> {
        if self.precision == Precision::F32 && self.rank > lanes::MAX_RANK {
            self.with(Single(simd))
        } else {
            self.with(Double(simd))
        }
    }

    fn with(self, simd: impl Arithmetic) -> Box<dyn Rollout> {
        Box::new(FusedRollout {
            simd,
            backend: self.backend.clone(),
            rank: self.rank,
            adjoint: self.adjoint,
            schedule: Arc::new(self.schedule),
            shards: Vec::new(),
            parallel: false,
            map: None,
            weights: None,
        })
    }
}

impl<S: Arithmetic> FusedRollout<S> {
    /// Deals the trajectories into groups and shards that suit these terms.
    fn arrange(&mut self, terms: Terms) -> WeightMap {
        let map = WeightMap::new(self.rank, self.schedule.inputs, terms);
        let monomials = map.monomials;
        let (schedule, batch) = (&self.schedule, self.schedule.courses.len());
        let parallel = schedule.rows * schedule.substeps * 4 * monomials.count() * monomials.rank > PARALLEL_WORK;
        let layout = BlockLayout::suiting::<S>(monomials, batch);

        // Trajectories of like length share a group, so that little of it idles.
        let mut order: Vec<usize> = (0..batch).collect();
        order.sort_by_key(|&member| std::cmp::Reverse(schedule.courses[member].step_sizes.len()));
        let count = layout.groups::<S>(batch, parallel);
        let mut shards: Vec<Shard<S>> = (0..count.min(MAX_SHARDS))
            .map(|_| Shard {
                packing: layout.packing(monomials, parallel),
                groups: Vec::new(),
                scratch: Aligned::zeros(0),
            })
            .collect();
        for index in 0..count {
            let members = &order[index * batch / count..(index + 1) * batch / count];
            let group =
                RolloutGroup::new(schedule.clone(), members, layout.arrangement::<S>(monomials.rank, members.len()));
            shards[index % MAX_SHARDS].groups.push(group);
        }
        (self.shards, self.parallel) = (shards, parallel);
        map
    }

    /// Runs `work` on every shard and returns the results in shard order.
    fn each_shard<T: Send>(&mut self, work: impl Fn(&mut Shard<S>) -> T + Send + Sync) -> Vec<T> {
        if self.parallel {
            self.shards.par_iter_mut().map(work).collect()
        } else {
            self.shards.iter_mut().map(work).collect()
        }
    }

    fn groups(&self) -> impl Iterator<Item = &RolloutGroup<S::Number>> {
        self.shards.iter().flat_map(|shard| &shard.groups)
    }
}

impl<S: Arithmetic> Rollout for FusedRollout<S> {
    fn forward(&mut self, operators: Operators, initial: Tensor<2>) -> Result<Tensor<2>> {
        let terms = operators.terms();
        let map = self.map.take().filter(|map| map.terms == terms).unwrap_or_else(|| self.arrange(terms));
        let (weights, initial) = (map.pack(operators)?, to_host(initial)?);
        let (simd, adjoint) = (self.simd, self.adjoint);
        self.each_shard(|Shard { packing, groups, .. }| {
            groups.iter_mut().for_each(|group| group.start(&initial));
            packing.forward(simd, &weights, groups, adjoint);
        });
        (self.map, self.weights) = (Some(map), Some(weights));
        let mut latent = vec![0.0; self.schedule.rows * self.rank];
        self.groups().for_each(|group| group.copy_snapshots(&mut latent));
        Ok(self.backend.tensor(latent, [self.schedule.rows, self.rank]))
    }

    fn backward(&mut self, cotangents: Tensor<2>) -> Result<Sensitivity> {
        let weights = self.weights.take().ok_or_else(no_forward_sweep)?;
        let (simd, cotangents) = (self.simd, to_host(cotangents)?);
        let gradients = self.each_shard(|Shard { packing, groups, scratch }| {
            packing.backward(simd, &weights, groups, &cotangents, scratch)
        });
        let gradient = gradients.into_iter().reduce(Weights::plus).ok_or_else(no_forward_sweep)?;
        let map = self.map.as_ref().ok_or_else(no_forward_sweep)?;
        let mut initial = vec![0.0; self.schedule.courses.len() * self.rank];
        self.groups().for_each(|group| group.copy_adjoint(&mut initial));
        Ok(Sensitivity {
            operators: map.unpack(&self.backend, &gradient),
            initial: self.backend.tensor(initial, [self.schedule.courses.len(), self.rank]),
        })
    }
}
