//! Everything that training adjusts, as named blocks of one flat vector.

use std::fmt;
use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef, ArrayViewD, Dimension};

use super::Term;
use crate::data::Trajectory;
use crate::error::{Error, Result, expect_finite, expect_shape};
use crate::runtime::linalg::orthonormalize;
use crate::runtime::random::Random;

/// One block of [`Parameters`]. With n states, rank r and m inputs, the shapes are as noted.
/// In a [`family`](Parameters::family), the blocks of the dynamics are stacked along their first axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Block {
    /// Φ (n, r), which spans the decoder.
    TrialBasis,
    /// Ψ (n, r), the transposed encoder.
    TestBasis,
    /// K (r, r), whose skew part turns the state without changing its energy.
    Rotation,
    /// R (r, r), where RRᵀ removes energy.
    Dissipation,
    /// Q (r, r), which defines the energy through P = Q⁻¹Q⁻ᵀ.
    MetricFactor,
    /// S (r, r, r), whose skew slices exchange energy between states.
    Exchange,
    /// A (r, r), where it is free.
    Linear,
    /// H (r, r, r), where it is free.
    Quadratic,
    /// B (r, m), where it is learned.
    Input,
    /// c (r), the constant term of the trapping form.
    Constant,
    /// m (r), the centre of the trapping form.
    Shift,
    /// δ (trajectories, r), by which each first latent state departs from its encoded snapshot.
    Departures,
    /// G (r, r, r, r), where it is free.
    Cubic,
    /// T (r, r, r, r), whose part that is skew in the first two indices exchanges energy.
    CubicExchange,
    /// L (r, r, r, r), where as an r² × r² matrix LLᵀ removes energy.
    CubicDissipation,
    /// N (r, r, m), where it is free.
    Bilinear,
    /// M (r, m, m).
    InputProducts,
    /// J (r, r, m), whose skew slices turn the state in proportion to each input.
    BilinearRotation,
    /// U (r, r, m), where each slice's UUᵀ removes energy at the highest value of its input.
    HighDissipation,
    /// V (r, r, m), the same at the lowest.
    LowDissipation,
}

impl Block {
    /// The blocks of an oblique projection.
    pub const BASES: [Self; 2] = [Self::TrialBasis, Self::TestBasis];
    /// The blocks of dynamics that are stable by construction.
    pub const STABLE: [Self; 4] = [Self::Rotation, Self::Dissipation, Self::MetricFactor, Self::Exchange];
    /// The blocks of unconstrained dynamics.
    pub const FREE: [Self; 2] = [Self::Linear, Self::Quadratic];
    /// The blocks that the trapping form adds. With the centre alone, c is the one that makes the state zero an equilibrium.
    pub const TRAPPING: [Self; 2] = [Self::Constant, Self::Shift];
    /// The blocks of a cubic term that damps. They go with [`STABLE`](Self::STABLE) dynamics, or with
    /// [`FREE`](Self::FREE) ones and [`MetricFactor`](Self::MetricFactor), which they then trap.
    pub const STABLE_CUBIC: [Self; 2] = [Self::CubicExchange, Self::CubicDissipation];
    /// The blocks of a bilinear term that go with [`STABLE`](Self::STABLE) dynamics, and keep them stable over
    /// [`CostSettings::input_ranges`](crate::CostSettings::input_ranges).
    pub const STABLE_BILINEAR: [Self; 3] = [Self::BilinearRotation, Self::HighDissipation, Self::LowDissipation];

    /// Whether all members of a family have the same.
    pub(super) fn is_shared(self) -> bool {
        matches!(self, Self::TrialBasis | Self::TestBasis | Self::MetricFactor | Self::Shift | Self::Departures)
    }

    fn is_cubic(self) -> bool {
        self.term().is_some_and(|term| term.row().states > 2)
    }

    /// The term whose operator it holds, or helps to assemble.
    pub(crate) fn term(self) -> Option<Term> {
        match self {
            Self::Rotation | Self::Dissipation | Self::MetricFactor => Some(Term::Linear),
            Self::Exchange => Some(Term::Quadratic),
            Self::CubicExchange | Self::CubicDissipation => Some(Term::Cubic),
            Self::BilinearRotation | Self::HighDissipation | Self::LowDissipation => Some(Term::Bilinear),
            _ => Term::all().find(|term| term.row().block == self),
        }
    }

    fn shape(self, sizes: Sizes, trajectories: usize) -> Vec<usize> {
        let Sizes { states, rank, inputs } = sizes;
        match (self.term(), self) {
            (Some(term), _) => term.shape(rank, inputs),
            (None, Self::Shift) => vec![rank],
            (None, Self::Departures) => vec![trajectories, rank],
            (None, _) => vec![states, rank],
        }
    }
}

/// Prints the block's symbol.
impl fmt::Display for Block {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::TrialBasis => "Phi",
            Self::TestBasis => "Psi",
            Self::Rotation => "K",
            Self::Dissipation => "R",
            Self::MetricFactor => "Q",
            Self::Exchange => "S",
            Self::Shift => "m",
            Self::Departures => "delta",
            Self::CubicExchange => "T",
            Self::CubicDissipation => "L",
            Self::BilinearRotation => "J",
            Self::HighDissipation => "U",
            Self::LowDissipation => "V",
            operator => operator.term().map_or("", |term| term.row().symbol),
        })
    }
}

/// The dimensions of a problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sizes {
    /// The number of state variables, n.
    pub states: usize,
    /// The number of latent states, r.
    pub rank: usize,
    /// The number of inputs, m.
    pub inputs: usize,
}

#[derive(Clone, Debug, PartialEq)]
struct BlockPlace {
    block: Block,
    shape: Vec<usize>,
    range: Range<usize>,
}

/// A point in parameter space, or a gradient there.
///
/// The blocks that are present decide the form of the model: [`Block::STABLE`] or [`Block::FREE`]
/// dynamics, an oblique projection or none, a learned input matrix, the trapping form, a cubic or a bilinear term.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Parameters {
    /// In the order of [`Block`], so that the bases come first.
    entries: Vec<BlockPlace>,
    pub(crate) values: Vec<f64>,
}

impl Parameters {
    /// Adds a block, or replaces it.
    pub fn with<D: Dimension>(mut self, block: Block, values: &ArrayRef<f64, D>) -> Self {
        let index = self.entries.partition_point(|entry| entry.block < block);
        let start = self.entries.get(index).map_or(self.values.len(), |entry| entry.range.start);
        let replaced = if self.has(block) { self.entries.remove(index).range } else { start..start };
        self.values.splice(replaced, values.iter().copied());
        self.entries.insert(index, BlockPlace { block, shape: values.shape().to_vec(), range: 0..0 });
        let mut end = 0;
        for entry in &mut self.entries {
            entry.range = end..end + entry.shape.iter().product::<usize>();
            end = entry.range.end;
        }
        self
    }

    pub(crate) fn without(mut self, block: Block) -> Self {
        self = self.with(block, &Array1::zeros(0));
        self.entries.retain(|entry| entry.block != block);
        self
    }

    /// Seeded values of moderate size for the given blocks, with a truly oblique projection.
    /// Departures are for one trajectory.
    pub fn random(blocks: &[Block], sizes: Sizes, seed: u64) -> Result<Self> {
        super::check_rank(sizes.rank)?;
        if blocks.iter().any(|block| block.is_cubic()) {
            super::check_cubic_rank(sizes.rank)?;
        }
        if sizes.rank > sizes.states {
            let cause = format!("the rank {} is above the {} states", sizes.rank, sizes.states);
            return Err(Error::settings(cause, "Lower the rank"));
        }
        crate::data::check_size(sizes.states.max(sizes.inputs), sizes.rank)?;
        let mut random = Random::new(seed);
        let Sizes { states, rank, .. } = sizes;
        let unit = (rank as f64).sqrt().recip();
        let trial = orthonormalize(&random.array((states, rank), 1.0));
        Ok(blocks.iter().fold(Self::default(), |parameters, &block| match block {
            Block::TrialBasis => parameters.with(block, &trial),
            Block::TestBasis => {
                let tilt = random.array((states, rank), 0.3 / (states as f64).sqrt());
                parameters.with(block, &orthonormalize(&(tilt + &trial)))
            }
            Block::MetricFactor => {
                parameters.with(block, &(random.array((rank, rank), 0.15 * unit) + Array2::<f64>::eye(rank)))
            }
            Block::Exchange | Block::Quadratic => {
                parameters.with(block, &random.array(block.shape(sizes, 1), 0.2 * unit * unit))
            }
            _ if block.is_cubic() => parameters.with(block, &random.array(block.shape(sizes, 1), 0.2 * unit.powi(3))),
            _ => parameters.with(block, &random.array(block.shape(sizes, 1), 0.5 * unit)),
        }))
    }

    /// The parameters of dynamics that depend on [`CostSettings::parameters`](crate::CostSettings::parameters),
    /// from a member for the lowest and then the highest value of each. The bases, Q, the centre and
    /// the departures are the first member's.
    pub fn family(members: &[Self]) -> Result<Self> {
        let Some(first) = members.first().filter(|first| members.iter().all(|member| member.entries == first.entries))
        else {
            return Err(Error::settings("the members of a family are unlike, or absent", "Give each the same blocks"));
        };
        let mut family = first.clone();
        for block in first.blocks().filter(|block| members.len() > 1 && !block.is_shared()) {
            let parts: Vec<_> = members.iter().filter_map(|member| member.get(block)).collect();
            family = family.with(block, &ndarray::concatenate(ndarray::Axis(0), &parts).map_err(Error::damaged)?);
        }
        Ok(family)
    }

    /// The blocks that are present.
    pub fn blocks(&self) -> impl Iterator<Item = Block> + '_ {
        self.entries.iter().map(|entry| entry.block)
    }

    /// One block, if it is present.
    pub fn get(&self, block: Block) -> Option<ArrayViewD<'_, f64>> {
        let entry = self.entry(block)?;
        ArrayViewD::from_shape(entry.shape.as_slice(), &self.values[entry.range.clone()]).ok()
    }

    fn entry(&self, block: Block) -> Option<&BlockPlace> {
        self.entries.iter().find(|entry| entry.block == block)
    }

    pub(crate) fn has(&self, block: Block) -> bool {
        self.entry(block).is_some()
    }

    /// Where a block lies in the flat vector; empty if it is absent.
    pub(crate) fn range(&self, block: Block) -> Range<usize> {
        self.entry(block).map_or(0..0, |entry| entry.range.clone())
    }

    pub(crate) fn vector(&self, block: Block) -> Option<Array1<f64>> {
        self.get(block)?.into_dimensionality().ok().map(|view| view.to_owned())
    }

    pub(crate) fn matrix(&self, block: Block) -> Option<Array2<f64>> {
        self.get(block)?.into_dimensionality().ok().map(|view| view.to_owned())
    }

    /// The same blocks with other values.
    pub(crate) fn holding(&self, values: Vec<f64>) -> Self {
        Self { entries: self.entries.clone(), values }
    }

    /// Fails unless the blocks make up a model of these sizes.
    pub(crate) fn check(&self, sizes: Sizes, trajectories: &[Trajectory], learned_input: bool) -> Result<()> {
        let any = |group: &[Block]| group.iter().any(|&block| self.has(block));
        let mut needed = if any(&Block::FREE) { Block::FREE.to_vec() } else { Block::STABLE.to_vec() };
        if any(&Block::STABLE_CUBIC) {
            needed.extend(Block::STABLE_CUBIC.into_iter().chain(any(&Block::FREE).then_some(Block::MetricFactor)));
        } else if any(&Block::FREE) && self.has(Block::Cubic) {
            needed.push(Block::Cubic);
        }
        if any(&Block::BASES) || sizes.states != sizes.rank {
            needed.extend(Block::BASES);
        }
        if any(&Block::TRAPPING) {
            needed.extend([Block::Shift].into_iter().chain(self.has(Block::Constant).then_some(Block::Constant)));
        }
        if learned_input && self.blocks().filter_map(Block::term).any(Term::is_bilinear) {
            needed.push(Block::InputProducts);
            needed.extend(if any(&Block::FREE) { &[Block::Bilinear][..] } else { &Block::STABLE_BILINEAR });
        }
        needed.extend(learned_input.then_some(Block::Input));
        needed.extend(self.has(Block::Departures).then_some(Block::Departures));
        needed.sort();
        if !self.blocks().eq(needed.iter().copied()) {
            let found: Vec<Block> = self.blocks().collect();
            return Err(Error::settings(format!("the parameters hold {found:?}"), format!("Give exactly {needed:?}")));
        }
        for entry in &self.entries {
            let mut expected = entry.block.shape(sizes, trajectories.len());
            expected[0] *= if entry.block.is_shared() { 1 } else { trajectories[0].members() };
            if entry.block.is_cubic() {
                super::check_cubic_rank(sizes.rank)?;
            }
            if entry.shape != expected {
                expect_shape(&format!("the block {}", entry.block), &entry.shape, &expected)?;
            }
        }
        Ok(())
    }

    pub(crate) fn check_finite(&self) -> Result<()> {
        expect_finite("the parameters", &self.values)
    }
}
