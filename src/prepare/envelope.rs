//! How far the data and their inputs go, which is what bounds and walls are measured against.

use ndarray::{Array1, Array2};

use super::Problem;
use crate::data::Trajectory;
use crate::error::Result;
use crate::integrate::Wall;
use crate::model::{BestBound, Confinement, Dynamics, Extent, InputBox, Model, TrainedRange};
use crate::runtime::linalg::{mean_row, norm, symmetric_part};

/// The stable bilinear form divides by the span of each input, so one that never moves gets this much.
const LEAST_SPAN: f64 = 1e-6;

#[derive(Clone)]
pub(crate) struct Envelope {
    mean: Array1<f64>,
    /// The largest distance of a snapshot from the mean.
    radius: f64,
    /// The lowest and highest value of each input.
    inputs: Vec<[f64; 2]>,
}

impl Envelope {
    pub(super) fn of(runs: &[Trajectory]) -> Result<Self> {
        let snapshots = runs.iter().map(Trajectory::len).sum::<usize>() as f64;
        let mut mean = Array1::zeros(runs[0].width());
        let mut range = TrainedRange::default();
        for run in runs {
            mean.scaled_add(run.len() as f64 / snapshots, &mean_row(&run.states()?));
            range.include(&Array2::zeros((run.len(), 0)), &run.input.at(run.times()));
        }
        // Data that stand still are measured against their own size.
        let mut radius = f64::EPSILON * norm(&mean);
        for run in runs {
            radius = run.states()?.outer_iter().map(|state| norm(&(&state - &mean))).fold(radius, f64::max);
        }
        Ok(Self { mean, radius, inputs: range.inputs(0, runs[0].input.width()).to_vec() })
    }
}

/// The inputs of some runs, for a bilinear form. One that must rest needs them to hold zero.
pub(super) fn input_box(runs: &[Trajectory], must_rest: bool) -> Result<InputBox> {
    let mut ranges = vec![if must_rest { [0.0; 2] } else { [f64::MAX, f64::MIN] }; runs[0].input.width()];
    for run in runs {
        for (range, [lowest, highest]) in ranges.iter_mut().zip(run.input.ranges(run.times())) {
            *range = [range[0].min(lowest), range[1].max(highest)];
        }
    }
    ranges.iter_mut().for_each(|range| range[1] = range[1].max(range[0] + LEAST_SPAN * range[0].abs().max(1.0)));
    InputBox::new(&ranges)
}

impl Problem {
    /// The inverse of the time in which the state changes by its own size.
    pub fn characteristic_rate(&self) -> f64 {
        let run = &self.trajectories[0];
        self.dimensionless_step * (run.len() - 1) as f64 / run.duration()
    }

    fn extent_for(&self, model: &Model) -> Extent {
        let Envelope { mean, radius, .. } = &self.envelope;
        Extent {
            centre: model.nearest_encoder().dot(&(mean - &model.offset)),
            metric: symmetric_part(&model.decoder.t().dot(&model.decoder)) / radius.powi(2),
        }
    }

    /// A model in training with the extent of the data, and with its wall if it is to have one.
    pub fn enclosed(&self, model: &Model) -> Model {
        let confinement = self.confine.map(|factor| Confinement::new(factor, self.characteristic_rate()));
        let boxed = |dynamics: &Dynamics| dynamics.clone().with_input_box(self.bilinear);
        let (dynamics, slopes) = (boxed(&model.dynamics), model.slopes.iter().map(boxed).collect());
        Model { extent: Some(self.extent_for(model)), confinement, dynamics, slopes, ..model.clone() }
    }

    /// A model in training, in the coordinates where the data fill the unit ball, and about the data's mean if its
    /// centre may move.
    pub fn in_frame_of_data(&self, model: &Model, moves_centre: bool) -> Result<Model> {
        let Extent { centre, metric } = self.extent_for(model);
        let moved = if moves_centre { model.about(&centre) } else { model.clone() };
        Model { lyapunov: Some(metric), ..moved }.with_unit_metric()
    }

    /// The largest distance of a snapshot from the mean.
    pub fn extent(&self) -> f64 {
        self.envelope.radius
    }

    /// The wall that a model in training will have.
    pub fn wall_of(&self, model: &Model) -> Option<Wall> {
        self.confine.and_then(|_| Wall::of(&self.enclosed(model)))
    }

    /// The best bound of a model in training, under the inputs of the data.
    pub fn best_bound(&self, model: &Model) -> Result<Option<BestBound>> {
        self.enclosed(model).as_family().best_bound_under(&self.envelope.inputs)
    }
}
