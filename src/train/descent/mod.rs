//! One gradient method applied to one cost.

mod fold;

use std::ops::Range;
use std::time::Instant;

use self::fold::Fold;
use crate::error::Result;
use crate::model::{Block, Form, Parameters};
use crate::objective::Objective;
use crate::optimize::{self, Factor, Geometry, Manifold, Minimization, Slope, Stiff, StoppingRule};
use crate::options::{ADAMW_STEPS, BASIS_STEPS, Optimizer};
use crate::runtime::monitor::{Budget, Monitor};
use crate::runtime::progress::StopReason;

const ADAMW_RATE: f64 = 1e-4;
const ADAMW_DECAY: f64 = 1e-5;
const BASIS_RATE: f64 = 5e-3;

/// The unit in which L-BFGS measures Q. Q multiplies all of A and H, so the larger the model, the
/// further a small change in it moves the cost. At rank 50 this halves the cost that the cavity
/// reaches in its first few hundred iterations.
fn metric_unit(rank: usize) -> f64 {
    (2.0 / rank as f64).sqrt().min(1.0)
}

#[derive(Clone, Copy)]
enum Rule {
    Lbfgs(usize),
    PreconditionedLbfgs(usize),
    AdamW,
    GradientDescent,
}

pub(crate) struct Descent<'a> {
    pub objective: &'a mut Objective,
    pub monitor: &'a Monitor,
    /// The blocks that it has no use for stay as they are.
    pub form: Form,
    pub budget: Budget,
}

impl Descent<'_> {
    pub fn run(mut self, parameters: &mut Parameters, optimizer: Optimizer) -> Result<StopReason> {
        let (started, on_data) = (Instant::now(), self.objective.time_on_data());
        let each = self.budget.work / optimizer.iterations().max(1) as f64;
        let (all, bases) = (0..parameters.values.len(), 0..parameters.range(Block::TestBasis).end);
        let reason = match optimizer {
            Optimizer::Lbfgs { iterations } | Optimizer::LevenbergMarquardt { iterations } => {
                self.minimize(parameters, all, Rule::Lbfgs(iterations), each)?
            }
            Optimizer::PreconditionedLbfgs { iterations } => {
                self.minimize(parameters, all, Rule::PreconditionedLbfgs(iterations), each)?
            }
            Optimizer::AlternatingLbfgs { blocks, iterations } => {
                self.alternate(parameters, bases, blocks, [Rule::Lbfgs(iterations); 2], each)?
            }
            Optimizer::AlternatingAdamW { blocks } => {
                self.alternate(parameters, bases, blocks, [Rule::AdamW, Rule::GradientDescent], each)?
            }
        };
        // Work that an early stop saved counts as done.
        self.monitor.advance(self.budget.work.max(0.0), None);
        self.monitor.tally().add(started.elapsed(), self.objective.time_on_data() - on_data);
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
        let rank = self.objective.sizes().rank;
        let fold = match rule {
            Rule::Lbfgs(_) | Rule::PreconditionedLbfgs(_) => Fold::new(parameters, range, rank),
            // AdamW treats each entry by itself, so folding would change its steps.
            Rule::AdamW | Rule::GradientDescent => Fold::none(range),
        };
        let fold = self.form.held_blocks().fold(fold, |fold, block| fold.without(parameters.range(block)));
        // Each departure moves only its own forecast's share of the cost.
        let forecasts = parameters.range(Block::Departures).len() / rank;
        let units = [(Block::MetricFactor, metric_unit(rank)), (Block::Departures, (forecasts as f64).sqrt())];
        let stiff = units.map(|(block, unit)| Stiff { range: fold.place_of(parameters.range(block)), unit });
        let manifold = Manifold { factors, stiff: stiff.into() };
        let start = fold.gather(&parameters.values);
        let mut slope = |point: &[f64]| {
            self.monitor.tally().gradients += 1;
            fold.scatter(point, &mut parameters.values);
            let result = self.objective.gradient(parameters)?;
            Ok(Slope { cost: result.cost, gradient: fold.gather(&result.blocks.values) })
        };
        let mut watch = |cost: f64| {
            self.budget.work -= each;
            self.monitor.advance(each, Some(cost));
            self.monitor.reason_to_stop(self.budget.deadline)
        };
        let mut problem = Minimization { manifold: &manifold, slope: &mut slope };
        let limit = |iterations: usize, watch| StoppingRule { iterations, watch };
        let outcome = match rule {
            Rule::Lbfgs(iterations) => optimize::lbfgs(&mut problem, start, limit(iterations, &mut watch)),
            Rule::PreconditionedLbfgs(iterations) => {
                optimize::preconditioned_lbfgs(&mut problem, start, limit(iterations, &mut watch))
            }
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
