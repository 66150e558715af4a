//! A bilinear term that keeps stable dynamics stable for all inputs within their ranges, on Burn tensors.
//!
//! With θₖ the share of the way that uₖ lies from its lowest value to its highest, the linear part gains
//!
//! ```text
//! Σₖ (uₖ (Jₖ − Jₖᵀ) − θₖ UₖUₖᵀ − (1 − θₖ) VₖVₖᵀ) P
//! ```
//!
//! which can only remove energy. What is proportional to uₖ is Nₖ, and the rest joins A.

use burn_tensor::Tensor;

use super::{Operators, Term};

/// J, U and V as matrices with a row for each rate, or a gradient with respect to them.
pub(super) struct BilinearFactors {
    pub rotation: Tensor<2>,
    pub high: Tensor<2>,
    pub low: Tensor<2>,
}

/// What one input's part shares with its gradient.
struct Channel {
    range: [f64; 2],
    high: Tensor<2>,
    low: Tensor<2>,
    /// What P multiplies to give Nₖ, and to give the addition to A.
    slope: Tensor<2>,
    intercept: Tensor<2>,
}

pub(super) struct StableBilinear {
    metric: Tensor<2>,
    channels: Vec<Channel>,
}

/// The square matrix of one input.
fn slice(matrix: &Tensor<2>, input: usize) -> Tensor<2> {
    let [rank, columns] = matrix.dims();
    matrix.clone().reshape([rank, rank, columns / rank]).narrow(2, input, 1).reshape([rank, rank])
}

/// The inverse of `slice`, for all inputs.
fn joined(slices: Vec<Tensor<2>>) -> Tensor<2> {
    Tensor::cat(slices.into_iter().map(|slice| slice.unsqueeze_dim::<3>(2)).collect(), 2).flatten(1, 2)
}

fn skew(matrix: Tensor<2>) -> Tensor<2> {
    matrix.clone() - matrix.transpose()
}

impl StableBilinear {
    /// Each range must have a span.
    pub fn new(factors: &BilinearFactors, metric: Tensor<2>, ranges: &[[f64; 2]]) -> Self {
        let channel = |(input, &range): (usize, &[f64; 2])| {
            let [lowest, highest] = range;
            let [high, low] = [&factors.high, &factors.low].map(|factor| slice(factor, input));
            let [at_high, at_low] =
                [&high, &low].map(|own| own.clone().matmul(own.clone().transpose()) * (highest - lowest).recip());
            let slope = skew(slice(&factors.rotation, input)) - at_high.clone() + at_low.clone();
            Channel { range, high, low, slope, intercept: at_high * lowest - at_low * highest }
        };
        Self { metric, channels: ranges.iter().enumerate().map(channel).collect() }
    }

    pub fn added_to(&self, operators: Operators) -> Operators {
        let with_metric = |generator: &Tensor<2>| generator.clone().matmul(self.metric.clone());
        let bilinear = joined(self.channels.iter().map(|channel| with_metric(&channel.slope)).collect());
        let add = |operators: Operators, own: &Channel| operators.adding(Term::Linear, with_metric(&own.intercept));
        self.channels.iter().fold(operators.with(Term::Bilinear, bilinear), add)
    }

    /// The chain rule from A and N back to J, U and V, and to P. N is taken out of `gradient`.
    pub fn pull_back(self, gradient: &mut Operators) -> Option<(BilinearFactors, Tensor<2>)> {
        let (by_bilinear, by_linear) = (gradient.take(Term::Bilinear)?, gradient.get(Term::Linear)?);
        let by_intercept = by_linear.clone().matmul(self.metric.clone());
        let mut by_metric = self.metric.zeros_like();
        let (mut rotations, mut highs, mut lows) = (Vec::new(), Vec::new(), Vec::new());
        for (input, Channel { range: [lowest, highest], high, low, slope, intercept }) in
            self.channels.into_iter().enumerate()
        {
            let by_own = slice(&by_bilinear, input);
            let by_slope = by_own.clone().matmul(self.metric.clone());
            by_metric = by_metric + slope.transpose().matmul(by_own) + intercept.transpose().matmul(by_linear.clone());
            let by_factor = |by_square: Tensor<2>, factor: Tensor<2>| {
                (by_square.clone() + by_square.transpose()).matmul(factor) * (highest - lowest).recip()
            };
            highs.push(by_factor(by_intercept.clone() * lowest - by_slope.clone(), high));
            lows.push(by_factor(by_slope.clone() - by_intercept.clone() * highest, low));
            rotations.push(skew(by_slope));
        }
        Some((BilinearFactors { rotation: joined(rotations), high: joined(highs), low: joined(lows) }, by_metric))
    }
}
