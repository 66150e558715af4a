//! The sum over trajectories whose dynamics are different mixes of a family's members.

use std::ops::Range;

use burn_tensor::Tensor;

use super::{CostSettings, DataTerm, Misfit, TermBuilder};
use crate::data::Trajectory;
use crate::error::{Error, Result};
use crate::model::{Coordinates, ModelGradient, Operators};
use crate::runtime::backend::Backend;

/// The runs of consecutive trajectories that have one mix.
pub(super) fn mixes(trajectories: &[Trajectory]) -> impl Iterator<Item = Range<usize>> {
    trajectories.chunk_by(|left, right| left.shares == right.shares).scan(0, |end, alike| {
        *end += alike.len();
        Some(*end - alike.len()..*end)
    })
}

/// The part of a range that lies in another; it may end before it starts.
pub(super) fn within(range: &Range<usize>, other: &Range<usize>) -> Range<usize> {
    range.start.max(other.start)..range.end.min(other.end)
}

/// Trajectories that share their dynamics, and so one rollout.
struct MixGroup {
    trajectories: Range<usize>,
    shares: Vec<f64>,
    term: Box<dyn DataTerm>,
}

/// Those of some consecutive trajectories, among `count`.
pub(super) struct MixGroups {
    groups: Vec<MixGroup>,
    own: Range<usize>,
    count: usize,
}

impl MixGroups {
    pub fn new(
        backend: &Backend,
        all: &[Trajectory],
        own: Range<usize>,
        settings: &CostSettings,
        build: &TermBuilder,
    ) -> Result<Self> {
        let group = |trajectories: Range<usize>| {
            let (shares, term) =
                (all[trajectories.start].mix().to_vec(), build(backend, &all[trajectories.clone()], settings)?);
            Ok(MixGroup { trajectories, shares, term })
        };
        let groups = mixes(all).map(|mix| within(&mix, &own)).filter(|mix| !mix.is_empty()).map(group);
        Ok(Self { groups: groups.collect::<Result<_>>()?, own, count: all.len() })
    }

    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    pub fn misfit(
        &mut self,
        coordinates: &Coordinates,
        mut members: Vec<Operators>,
        with_gradient: bool,
    ) -> Result<Misfit> {
        let (own, count) = (&self.own, self.count);
        if let ([only], 1, true) = (&mut self.groups[..], members.len(), own.len() == count) {
            return only.term.misfit(coordinates, members.remove(0), with_gradient);
        }
        let parts = self.groups.iter_mut().map(|group| group.misfit(coordinates, &members, count, with_gradient));
        let sum = parts.collect::<Result<Vec<_>>>()?.into_iter().reduce(|sum, part| Misfit {
            cost: sum.cost + part.cost,
            gradient: sum.gradient.zip(part.gradient).map(|(sum, part)| joined(sum, part)),
        });
        let mut sum = sum.ok_or_else(|| Error::data("there are no trajectories", "Give at least one"))?;
        // The first states of other ranks' trajectories do not move this part.
        if let Some((gradient, all)) = sum.gradient.as_mut().zip(coordinates.departures.as_ref()) {
            let among_all = |rows: Tensor<2>| all.zeros_like().slice_assign([own.clone(), 0..rows.dims()[1]], rows);
            gradient.departures = gradient.departures.take().map(among_all);
        }
        Ok(sum)
    }
}

impl MixGroup {
    /// Its part in the cost of `count` trajectories.
    fn misfit(
        &mut self,
        coordinates: &Coordinates,
        members: &[Operators],
        count: usize,
        with_gradient: bool,
    ) -> Result<Misfit> {
        let parts = members.iter().zip(&self.shares).map(|(member, &share)| member.clone().times(share));
        let mixed = parts.reduce(Operators::plus).unwrap_or_else(|| members[0].clone());
        let own = |all: Tensor<2>| all.narrow(0, self.trajectories.start, self.trajectories.len());
        let coordinates = Coordinates { departures: coordinates.departures.clone().map(own), ..coordinates.clone() };
        let Misfit { cost, gradient } = self.term.misfit(&coordinates, mixed, with_gradient)?;

        let weight = self.trajectories.len() as f64 / count as f64;
        let scaled = |tensor: Option<Tensor<2>>| tensor.map(|tensor| tensor * weight);
        let gradient = gradient.map(|own| ModelGradient {
            operators: self.shares.iter().map(|share| own.operators[0].clone().times(share * weight)).collect(),
            decoder: scaled(own.decoder),
            test_basis: scaled(own.test_basis),
            shift: scaled(own.shift),
            departures: scaled(own.departures),
        });
        Ok(Misfit { cost: cost * weight, gradient })
    }
}

/// The gradient for two consecutive groups.
fn joined(first: ModelGradient, second: ModelGradient) -> ModelGradient {
    let add = |left: Option<Tensor<2>>, right| left.zip(right).map(|(left, right)| left + right);
    ModelGradient {
        operators: first.operators.into_iter().zip(second.operators).map(|(left, right)| left.plus(right)).collect(),
        decoder: add(first.decoder, second.decoder),
        test_basis: add(first.test_basis, second.test_basis),
        shift: add(first.shift, second.shift),
        departures: first.departures.zip(second.departures).map(|(left, right)| Tensor::cat(vec![left, right], 0)),
    }
}
