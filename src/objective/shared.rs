//! One cost, summed over the forecasts of several ranks.

use std::ops::Range;

use ndarray::{Array1, Axis};

use super::family::MixGroups;
use super::{Gradient, Objective};
use crate::data::Trajectory;
use crate::error::Result;
use crate::model::Parameters;
use crate::runtime::team::{Strip, Team};

/// The consecutive forecasts that begin within this rank's share of all their snapshots.
pub(super) fn own_forecasts(team: &Team, forecasts: &[Trajectory]) -> Range<usize> {
    let firsts = forecasts.iter().scan(0, |end, run| Some(std::mem::replace(end, *end + run.len())));
    let (firsts, share): (Vec<usize>, _) = (firsts.collect(), team.share(forecasts.iter().map(Trajectory::len).sum()));
    firsts.partition_point(|&first| first < share.start)..firsts.partition_point(|&first| first < share.end)
}

impl Objective {
    /// The same cost, with its trajectories divided among the ranks of a team.
    ///
    /// All must then ask for it at the same parameters. Their parts are summed in a fixed order, and each gets the sum.
    pub fn shared_by(mut self, team: &Team) -> Result<Self> {
        if team.size() > 1 {
            let own = own_forecasts(team, &self.trajectories);
            self.groups = MixGroups::new(&self.backend, &self.trajectories, own, &self.settings, &self.build)?;
            self.team = team.clone();
        }
        Ok(self)
    }

    /// The cost; infinite if the model overflows.
    pub fn cost(&mut self, parameters: &Parameters) -> Result<f64> {
        let own = if self.groups.is_empty() { Ok(0.0) } else { self.own_cost(parameters) };
        self.team.merge(own)?
    }

    /// The cost and its closed-form gradient.
    pub fn gradient(&mut self, parameters: &Parameters) -> Result<Gradient> {
        let own = (!self.groups.is_empty()).then(|| self.own_gradient(parameters)).transpose();
        let column = |Gradient { cost, blocks }| (cost, Strip::of(Array1::from(blocks.values).insert_axis(Axis(1))));
        let (cost, sum): (f64, Strip) = self.team.merge(own.map(|own| own.map(column).unwrap_or_default()))??;
        let mut blocks = parameters.holding(sum.values.into_raw_vec_and_offset().0);
        if !cost.is_finite() {
            blocks.values.fill(0.0);
        }
        Ok(Gradient { cost, blocks })
    }
}
