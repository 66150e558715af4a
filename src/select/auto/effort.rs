//! The work that attempts have taken, and that the next would.
//!
//! It is in seconds of one core, but counted and never timed, so that the same data give the same
//! model on a fast or a busy machine.

use super::Shape;
use crate::data::Dataset;
use crate::options::{Decoder, Rank};

/// What a search may take for up to so many snapshots. It grows with more, by at most this factor.
const SECONDS: f64 = 60.0;
const SNAPSHOTS: f64 = 10_000.0;
const MOST_GROWTH: f64 = 4.0;
/// With hidden states, a pilot model has several starts, and makes an attempt this many times as long.
const HIDDEN_PILOT: f64 = 10.0;

pub(super) struct Effort {
    snapshots: f64,
    inputs: usize,
    parameters: usize,
    spent: f64,
    /// How many times longer the last training took than its size suggested, as it does with many steps.
    surprise: f64,
    /// The shapes whose training is in the checkpoint, with a linear decoder.
    trained: Vec<Shape>,
}

fn flat(shape: Shape) -> Shape {
    Shape { decoder: Decoder::Linear, ..shape }
}

impl Effort {
    /// `parameters` counts the inputs that can be such.
    pub fn new(data: &Dataset, parameters: usize) -> Self {
        let snapshots = data.trajectories().iter().map(|run| run.len()).sum::<usize>() as f64;
        Self { snapshots, inputs: data.inputs(), parameters, spent: 0.0, surprise: 1.0, trained: Vec::new() }
    }

    /// What finding the starts takes, which is also about what training does if its steps are few.
    fn by_size(&self, shape: Shape) -> f64 {
        let weights = shape.weights(self.inputs, self.parameters) as f64;
        self.snapshots.min(SNAPSHOTS) * (1e-4 + 5e-6 * weights) + 3e-5 * weights * weights.min(1e3)
    }

    pub fn of(&self, shape: Shape) -> f64 {
        let has_dear_pilot = shape.history > 1 && (shape.action.delay || shape.action.feedthrough);
        let size = self.by_size(shape) * if has_dear_pilot { HIDDEN_PILOT } else { 1.0 };
        size * if self.trained.contains(&flat(shape)) { 0.5 } else { 1.0 + self.surprise }
    }

    /// Whether the data have a snapshot for each weight of a rate.
    pub fn is_determined(&self, shape: Shape) -> bool {
        let Rank::Exactly(rank) = shape.rank else { return true };
        shape.weights(self.inputs, self.parameters) as f64 <= self.snapshots * rank as f64
    }

    pub fn affords(&self, shape: Shape) -> bool {
        self.spent + self.of(shape) <= SECONDS * (self.snapshots / SNAPSHOTS).clamp(1.0, MOST_GROWTH)
    }

    pub fn add(&mut self, shape: Shape, training: f64) {
        self.spent += self.by_size(shape) + training;
        if !self.trained.contains(&flat(shape)) {
            self.surprise = training / self.by_size(shape);
            self.trained.push(flat(shape));
        }
    }
}
