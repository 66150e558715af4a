//! One optimiser applied to one cost.

use std::ops::Range;
use std::time::Instant;

use super::Optimizer;
use super::fold::Fold;
use super::monitor::{Deadline, Monitor};
use crate::error::Result;
use crate::model::{Block, Parameters};
use crate::objective::Objective;
use crate::optimize::{self, Factor, Geometry, Manifold, Problem, Slope, Stiff, StopReason, StoppingRule};

const ADAMW_STEPS: usize = 15;
const ADAMW_RATE: f64 = 1e-4;
const ADAMW_DECAY: f64 = 1e-5;
const BASIS_STEPS: usize = 10;
const BASIS_RATE: f64 = 5e-3;

/// The unit in which L-BFGS measures Q. Q multiplies all of A and H, so the larger the model, the
/// further a small change in it moves the cost. At rank 50 this halves the cost that the cavity
/// reaches in its first few hundred iterations.
fn metric_unit(rank: usize) -> f64 {
    (2.0 / rank as f64).sqrt().min(1.0)
}

impl Optimizer {
    /// The most iterations that it takes.
    pub(super) fn iterations(self) -> usize {
        match self {
            Self::Lbfgs { iterations } => iterations,
            Self::AlternatingLbfgs { blocks, iterations } => blocks.saturating_mul(iterations),
            Self::AlternatingAdamW { blocks } => blocks.saturating_mul(ADAMW_STEPS + BASIS_STEPS) / 2,
        }
    }
}

#[derive(Clone, Copy)]
enum Rule {
    Lbfgs(usize),
    AdamW,
    GradientDescent,
}

pub(super) struct Descent<'a> {
    pub objective: &'a mut Objective,
    pub monitor: &'a Monitor,
    pub deadline: Deadline,
    /// The planned work, in the monitor's units, that this descent accounts for.
    pub work: f64,
}

impl Descent<'_> {
    pub fn run(mut self, parameters: &mut Parameters, optimizer: Optimizer) -> Result<StopReason> {
        let (started, on_data) = (Instant::now(), self.objective.time_on_data());
        let each = self.work / optimizer.iterations().max(1) as f64;
        let (all, bases) = (0..parameters.values.len(), 0..parameters.range(Block::TestBasis).end);
        let reason = match optimizer {
            Optimizer::Lbfgs { iterations } => self.minimize(parameters, all, Rule::Lbfgs(iterations), each)?,
            Optimizer::AlternatingLbfgs { blocks, iterations } => {
                self.alternate(parameters, bases, blocks, [Rule::Lbfgs(iterations); 2], each)?
            }
            Optimizer::AlternatingAdamW { blocks } => {
                self.alternate(parameters, bases, blocks, [Rule::AdamW, Rule::GradientDescent], each)?
            }
        };
        // Work that an early stop saved counts as done.
        self.monitor.advance(self.work.max(0.0), None);
        let mut tally = self.monitor.tally();
        tally.total += started.elapsed();
        tally.on_data += self.objective.time_on_data() - on_data;
        Ok(reason)
    }

    /// `rules` are for the dynamics, which go first, and for the bases.
    fn alternate(
        &mut self,
        parameters: &mut Parameters,
        bases: Range<usize>,
        blocks: usize,
        rules: [Rule; 2],
        each: f64,
    ) -> Result<StopReason> {
        let ranges = [bases.end..parameters.values.len(), bases];
        for block in 0..blocks {
            let reason = self.minimize(parameters, ranges[block % 2].clone(), rules[block % 2], each)?;
            if matches!(reason, StopReason::Overflow | StopReason::TimeBudget | StopReason::Interrupted) {
                return Ok(reason);
            }
        }
        Ok(StopReason::IterationLimit)
    }

    /// Minimises over one range of the flat parameters, holding the rest.
    fn minimize(
        &mut self,
        parameters: &mut Parameters,
        range: Range<usize>,
        rule: Rule,
        each: f64,
    ) -> Result<StopReason> {
        let curved = [(Block::TrialBasis, Geometry::Grassmann), (Block::TestBasis, Geometry::Stiefel)];
        let factors = curved.map(|(block, geometry)| Factor {
            geometry,
            range: parameters.range(block),
            columns: self.objective.sizes().rank,
        });
        // The bases come first, so a range holds them, at their own offsets, exactly if it starts at zero.
        let factors = factors.into_iter().filter(|factor| range.start == 0 && !factor.range.is_empty()).collect();
        let metric = parameters.range(Block::MetricFactor);
        let stiff = range.contains(&metric.start).then(|| Stiff {
            range: metric.start - range.start..metric.end - range.start,
            unit: metric_unit(self.objective.sizes().rank),
        });
        let manifold = Manifold { factors, stiff: stiff.into_iter().collect() };
        let fold = match rule {
            Rule::Lbfgs(_) => Fold::new(parameters, range, self.objective.sizes().rank),
            // AdamW treats each entry by itself, so folding would change its steps.
            Rule::AdamW | Rule::GradientDescent => Fold::none(range),
        };
        let start = fold.gather(&parameters.values);
        let mut slope = |point: &[f64]| {
            self.monitor.tally().gradients += 1;
            fold.scatter(point, &mut parameters.values);
            let result = self.objective.gradient(parameters)?;
            Ok(Slope { cost: result.cost, gradient: fold.gather(&result.blocks.values) })
        };
        let mut watch = |cost: f64| {
            self.work -= each;
            self.monitor.advance(each, Some(cost));
            self.monitor.reason_to_stop(self.deadline)
        };
        let mut problem = Problem { manifold: &manifold, slope: &mut slope };
        let limit = |iterations: usize, watch| StoppingRule { iterations, watch };
        let outcome = match rule {
            Rule::Lbfgs(iterations) => optimize::lbfgs(&mut problem, start, limit(iterations, &mut watch)),
            Rule::AdamW => {
                optimize::adamw(&mut problem, start, limit(ADAMW_STEPS, &mut watch), ADAMW_RATE, ADAMW_DECAY)
            }
            Rule::GradientDescent => {
                optimize::gradient_descent(&mut problem, start, limit(BASIS_STEPS, &mut watch), BASIS_RATE)
            }
        }?;
        fold.scatter(&outcome.point, &mut parameters.values);
        Ok(outcome.reason)
    }
}
