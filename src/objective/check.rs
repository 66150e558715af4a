//! The three-way gradient check: closed form against Burn autodiff and against finite differences.

use std::fmt;

use ndarray::{Array1, aview_mut1, aview1};
use serde::Serialize;

use super::{JacobianCheck, Objective};
use crate::error::{Error, Result, expect_shape};
use crate::model::{Block, BlockTensors, Parameters};
use crate::runtime::backend::Precision;
use crate::runtime::linalg::norm;
use crate::runtime::random::Random;

/// What a precision allows a check to ask.
#[derive(Clone, Copy)]
struct Tolerances {
    autodiff: f64,
    differences: f64,
    step: f64,
    /// A block that vanishes by symmetry is measured against this share of the whole gradient.
    floor: f64,
}

impl Tolerances {
    fn of(precision: Precision) -> Self {
        match precision {
            Precision::F64 => Self { autodiff: 1e-9, differences: 1e-6, step: 1e-4, floor: 1e-4 },
            Precision::F32 => Self { autodiff: 1e-3, differences: 2e-2, step: 1e-2, floor: 1e-2 },
        }
    }
}

/// Slopes of the cost along directions within one block.
struct Slopes {
    block: Block,
    /// Scaled so that their outer products sum to the identity, exactly or on average.
    directions: Vec<Array1<f64>>,
    values: Array1<f64>,
}

/// Two independent references for the gradient of an [`Objective`] at one point.
///
/// ```
/// use gasnitrom::ndarray::Array2;
/// use gasnitrom::{Backend, Block, CostSettings, GradientCheck, Objective, Parameters, Trajectory};
///
/// let states = Array2::from_shape_fn((4, 3), |(time, state)| ((time + 2 * state) as f64).cos());
/// let data = [Trajectory::new(vec![0.0, 0.1, 0.3, 0.4], states)?];
/// let mut objective = Objective::trajectory(&Backend::open()?, &data, &CostSettings::new(2))?;
/// let blocks = [&Block::BASES[..], &Block::STABLE].concat();
/// let point = Parameters::random(&blocks, objective.sizes(), 7)?;
/// assert!(GradientCheck::run(&mut objective, &point)?.passed());
/// # Ok::<(), gasnitrom::Error>(())
/// ```
pub struct GradientCheck {
    autodiff: Parameters,
    slopes: Vec<Slopes>,
    tolerances: Tolerances,
}

/// How far one block of a gradient is from each reference, relative to the block's norm.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BlockCheck {
    /// The block.
    pub block: Block,
    /// The norm of its gradient by autodiff.
    pub norm: f64,
    /// The relative distance from autodiff.
    pub autodiff_error: f64,
    /// The relative distance from central differences.
    pub difference_error: f64,
    /// Whether both are within tolerance.
    pub passed: bool,
}

/// The result of a [`GradientCheck`], block by block. It prints as a table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GradientReport {
    /// A result for each block.
    pub blocks: Vec<BlockCheck>,
    /// The largest distance from autodiff that passes.
    pub autodiff_tolerance: f64,
    /// The largest distance from finite differences that passes.
    pub difference_tolerance: f64,
    /// The check of Levenberg–Marquardt's Jacobian, where a fit would follow that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub jacobian: Option<JacobianCheck>,
}

impl GradientCheck {
    /// Checks the objective's own closed-form gradient.
    pub fn run(objective: &mut Objective, point: &Parameters) -> Result<GradientReport> {
        Self::new(objective, point)?.compare(&objective.gradient(point)?.blocks)
    }

    /// Computes the references. Both use only the forward code, never the adjoint.
    pub fn new(objective: &mut Objective, point: &Parameters) -> Result<Self> {
        if !objective.cost(point)?.is_finite() {
            return Err(Error::numerical(
                "the cost overflows at this point",
                "Use more sub-steps or a shorter horizon",
            ));
        }
        let tolerances = Tolerances::of(objective.backend.precision());
        let slopes = point.blocks().map(|block| differences(objective, point, block, tolerances.step));
        let slopes = slopes.collect::<Result<_>>()?;
        Ok(Self { autodiff: Self::autodiff(objective, point)?, slopes, tolerances })
    }

    /// The gradient by Burn's automatic differentiation.
    pub fn autodiff(objective: &Objective, point: &Parameters) -> Result<Parameters> {
        let mut twin = Objective::new(
            &objective.backend.autodiff(),
            &objective.trajectories,
            &objective.settings,
            objective.build.clone(),
        )?;
        let leaves: Vec<_> =
            twin.upload(point)?.0.into_iter().map(|(block, leaf)| (block, leaf.require_grad())).collect();
        let gradients = twin.forward(BlockTensors(leaves.clone()))?.backward();
        let by_leaf = leaves.into_iter().filter_map(|(block, leaf)| Some((block, leaf.grad(&gradients)?)));
        BlockTensors(by_leaf.collect()).download(point)
    }

    /// Measures any candidate gradient against the references.
    pub fn compare(&self, candidate: &Parameters) -> Result<GradientReport> {
        let Tolerances { autodiff, differences, floor, .. } = self.tolerances;
        let smallest = (floor * norm(&aview1(&self.autodiff.values))).max(f64::MIN_POSITIVE);
        let check = |slopes: &Slopes| {
            let block = slopes.block;
            let reference = aview1(&self.autodiff.values[self.autodiff.range(block)]);
            let candidate = aview1(&candidate.values[candidate.range(block)]);
            expect_shape(&format!("the gradient's block {block}"), candidate.shape(), reference.shape())?;
            let scale = norm(&reference).max(smallest);
            let predicted: Array1<f64> = slopes.directions.iter().map(|direction| direction.dot(&candidate)).collect();
            let autodiff_error = norm(&(&candidate - &reference)) / scale;
            let difference_error = norm(&(predicted - &slopes.values)) / scale;
            let passed = autodiff_error <= autodiff && difference_error <= differences;
            Ok(BlockCheck { block, norm: norm(&reference), autodiff_error, difference_error, passed })
        };
        let blocks = self.slopes.iter().map(check).collect::<Result<_>>()?;
        Ok(GradientReport { blocks, autodiff_tolerance: autodiff, difference_tolerance: differences, jacobian: None })
    }
}

/// Fourth-order central differences: along every entry of a small block, or random directions in a large one.
fn differences(objective: &mut Objective, point: &Parameters, block: Block, step: f64) -> Result<Slopes> {
    // A GPU takes milliseconds for each small operation, so it gets fewer.
    let most = if objective.backend.on_cpu() { 12 } else { 1 };
    let range = point.range(block);
    let mut random = Random::new(range.start as u64);
    let direction = |index: usize| match range.len() {
        length if length <= most => Array1::from_shape_fn(length, |entry| f64::from(entry == index)),
        length => random.array(length, (most as f64).sqrt().recip()),
    };
    let directions: Vec<Array1<f64>> = (0..most.min(range.len())).map(direction).collect();
    let mut slope = |direction: &Array1<f64>| {
        let step = step / norm(direction);
        let mut cost = |distance: f64| {
            let mut moved = point.clone();
            aview_mut1(&mut moved.values[range.clone()]).scaled_add(distance, direction);
            objective.cost(&moved)
        };
        Ok((8.0 * (cost(step)? - cost(-step)?) - (cost(2.0 * step)? - cost(-2.0 * step)?)) / (12.0 * step))
    };
    let values = directions.iter().map(&mut slope).collect::<Result<_>>()?;
    Ok(Slopes { block, directions, values })
}

impl GradientReport {
    /// Whether every block passed, and any Jacobian.
    pub fn passed(&self) -> bool {
        self.blocks.iter().all(|check| check.passed) && self.jacobian.as_ref().is_none_or(|check| check.passed)
    }
}

impl fmt::Display for GradientReport {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = |passed: bool| if passed { "ok" } else { "FAILED" };
        writeln!(formatter, "{:<6}{:>11}{:>14}{:>17}", "block", "norm", "vs autodiff", "vs differences")?;
        for BlockCheck { block, norm, autodiff_error, difference_error, passed } in &self.blocks {
            let verdict = verdict(*passed);
            writeln!(formatter, "{block:<6}{norm:>11.2e}{autodiff_error:>14.1e}{difference_error:>17.1e}  {verdict}")?;
        }
        write!(formatter, "{:<17}{:>14.0e}{:>17.0e}", "tolerance", self.autodiff_tolerance, self.difference_tolerance)?;
        let Some(JacobianCheck { slope_error, curvature_error, tolerance, passed }) = self.jacobian else {
            return Ok(());
        };
        write!(
            formatter,
            "\nThe Jacobian of Levenberg-Marquardt, vs differences: slope {slope_error:.1e}, \
             curvature {curvature_error:.1e}, tolerance {tolerance:.0e}  {}",
            verdict(passed)
        )
    }
}
