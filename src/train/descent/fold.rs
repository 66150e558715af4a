//! The parameters that an optimiser sees: those of a range, with mirrored entries counted once.
//!
//! The dynamics depend only on the part of S that is skew in its first two indices, and on the part
//! of H that is symmetric in its last two. Leaving out the rest halves the work of L-BFGS. Folding
//! keeps lengths and angles, so it takes the same steps.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use crate::model::{Block, Parameters};

/// Below this rank the whole history of L-BFGS fits in a cache, and folding saves nothing.
const LEAST_RANK: usize = 16;

pub(super) struct Fold {
    /// The entries that stand for themselves, in order. All before S or H are among them.
    singles: Vec<usize>,
    pairs: Vec<[usize; 2]>,
    /// The second of a pair is the first times this.
    sign: f64,
}

impl Fold {
    /// Every entry of the range by itself.
    pub fn none(range: Range<usize>) -> Self {
        Self { singles: range.collect(), pairs: Vec::new(), sign: 1.0 }
    }

    pub fn new(parameters: &Parameters, range: Range<usize>, rank: usize) -> Self {
        let skew = parameters.has(Block::Exchange);
        let cube = parameters.range(if skew { Block::Exchange } else { Block::Quadratic });
        if rank < LEAST_RANK || !range.contains(&cube.start) {
            return Self::none(range);
        }
        let mut fold = Self { sign: if skew { -1.0 } else { 1.0 }, ..Self::none(range.start..cube.start) };
        for (offset, entry) in cube.clone().enumerate() {
            let [i, j, k] = [offset / (rank * rank), offset / rank % rank, offset % rank];
            let mirror = cube.start + if skew { (j * rank + i) * rank + k } else { (i * rank + k) * rank + j };
            if entry < mirror {
                fold.pairs.push([entry, mirror]);
            } else if entry == mirror && !skew {
                fold.singles.push(entry);
            }
        }
        fold.singles.extend(cube.end..range.end);
        fold
    }

    /// Leaves these entries out.
    pub fn without(mut self, entries: Range<usize>) -> Self {
        self.singles.retain(|entry| !entries.contains(entry));
        self.pairs.retain(|[entry, _]| !entries.contains(entry));
        self
    }

    /// Where some entries that stand for themselves lie in a folded point.
    pub fn place_of(&self, entries: Range<usize>) -> Range<usize> {
        let place = |end: usize| self.singles.partition_point(|&entry| entry < end);
        place(entries.start)..place(entries.end)
    }

    /// The folded form of all parameters, or of a gradient with respect to them.
    pub fn gather(&self, values: &[f64]) -> Vec<f64> {
        let singles = self.singles.iter().map(|&entry| values[entry]);
        let pairs =
            self.pairs.iter().map(|&[first, second]| (values[first] + self.sign * values[second]) * FRAC_1_SQRT_2);
        singles.chain(pairs).collect()
    }

    /// Writes a folded point into the parameters.
    pub fn scatter(&self, point: &[f64], values: &mut [f64]) {
        let (singles, pairs) = point.split_at(self.singles.len());
        self.singles.iter().zip(singles).for_each(|(&entry, &value)| values[entry] = value);
        for (&[first, second], value) in self.pairs.iter().zip(pairs) {
            let share = value * FRAC_1_SQRT_2;
            (values[first], values[second]) = (share, self.sign * share);
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::aview1;

    use super::*;
    use crate::runtime::random::Random;
    use crate::{Backend, CostSettings, Input, Objective, Trajectory};

    #[test]
    fn folding_keeps_the_cost_and_the_whole_gradient() {
        let states = Random::new(1).array((4, LEAST_RANK + 2), 0.3);
        let run = Trajectory::new(vec![0.0, 0.1, 0.2, 0.3], states).unwrap().with_input(Input::constant(&[1.0]));
        let mut objective =
            Objective::trajectory(&Backend::open().unwrap(), &[run], &CostSettings::new(LEAST_RANK)).unwrap();
        for dynamics in [&Block::STABLE[..], &Block::FREE] {
            let blocks = [&Block::BASES, dynamics, &[Block::Input]].concat();
            let mut point = Parameters::random(&blocks, objective.sizes(), 2).unwrap();
            let fold = Fold::new(&point, 0..point.values.len(), LEAST_RANK);
            let whole = objective.gradient(&point).unwrap();
            let (folded, gradient) = (fold.gather(&whole.blocks.values), aview1(&whole.blocks.values));
            assert!(folded.len() < gradient.len() * 2 / 3);
            assert!((aview1(&folded).dot(&aview1(&folded)) / gradient.dot(&gradient) - 1.0).abs() < 1e-12);
            fold.scatter(&fold.gather(&point.values), &mut point.values);
            assert!((objective.cost(&point).unwrap() / whole.cost - 1.0).abs() < 1e-12);
        }
    }
}
