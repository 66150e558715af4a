//! How each variable moves, from one pass over the data.

use ndarray::{Array1, ArrayRef1, ArrayRef2};
use serde::{Deserialize, Serialize};

use crate::data::snapshots::Tile;
use crate::runtime::team::Partial;

/// Mean energies over parts of a record.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Energies {
    pub first_half: f64,
    pub third_quarter: f64,
    pub last_quarter: f64,
}

impl Energies {
    /// The weights that average the energy of one snapshot, among so many, into its part.
    pub fn weights(index: usize, count: usize) -> Self {
        let weight = |from: usize, to: usize| {
            let part = count * from / 4..count * to / 4;
            if part.contains(&index) { (part.len() as f64).recip() } else { 0.0 }
        };
        Self { first_half: weight(0, 2), third_quarter: weight(2, 3), last_quarter: weight(3, 4) }
    }

    pub fn plus(self, other: Self, factor: f64) -> Self {
        Self {
            first_half: self.first_half + factor * other.first_half,
            third_quarter: self.third_quarter + factor * other.third_quarter,
            last_quarter: self.last_quarter + factor * other.last_quarter,
        }
    }

    /// Whether the record ends with clearly less energy than it had, and has not levelled off above zero.
    pub fn decay(self) -> bool {
        let earlier = (2.0 * self.first_half + self.third_quarter) / 3.0;
        let last = self.last_quarter;
        last < 0.8 * earlier && (last < 0.9 * self.third_quarter || last < 0.02 * earlier)
    }
}

/// One variable, over all runs.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct VariableProfile {
    /// Moments are taken about its first value, so that a large offset costs them no digits.
    reference: f64,
    mean: f64,
    mean_square: f64,
    mean_square_jump: f64,
    /// The same over two steps.
    mean_square_leap: f64,
    lowest: f64,
    highest: f64,
    /// About zero, summed over the runs.
    energies: Energies,
}

impl VariableProfile {
    fn at(first: f64) -> Self {
        Self { reference: first, lowest: first, highest: first, ..Self::default() }
    }

    /// Takes in its moments over later snapshots, which are this share of all.
    fn merge(&mut self, later: &Self, share: f64) {
        let shift = later.reference - self.reference;
        self.mean += later.mean + share * shift;
        self.mean_square += later.mean_square + shift * (2.0 * later.mean + share * shift);
        self.mean_square_jump += later.mean_square_jump;
        self.mean_square_leap += later.mean_square_leap;
        (self.lowest, self.highest) = (self.lowest.min(later.lowest), self.highest.max(later.highest));
        self.energies = self.energies.plus(later.energies, 1.0);
    }

    pub fn mean(&self) -> f64 {
        self.reference + self.mean
    }

    pub fn variance(&self) -> f64 {
        (self.mean_square - self.mean * self.mean).max(0.0)
    }

    pub fn peak(&self, centre: f64) -> f64 {
        (self.highest - centre).max(centre - self.lowest)
    }

    /// Whether it has next to no correlation with itself one snapshot later, or two.
    pub fn is_white(&self) -> bool {
        let correlation = |mean_square_change: f64| 1.0 - mean_square_change / (2.0 * self.variance());
        [self.mean_square_jump, self.mean_square_leap].into_iter().all(|change| correlation(change).abs() < 0.2)
    }

    /// Its typical change from one snapshot to the next, over its typical distance from `centre`.
    pub fn jumpiness(&self, centre: f64) -> f64 {
        (self.mean_square_jump / (self.variance() + (self.mean() - centre).powi(2))).sqrt()
    }
}

/// Some consecutive variables over some snapshots and, once all parts are merged, all of both.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Profile {
    first: usize,
    pub variables: Vec<VariableProfile>,
    /// The share of all snapshots that it covers.
    share: f64,
    /// Whether some run begins away from zero.
    pub is_displaced: bool,
}

impl Partial for Profile {
    fn merge(&mut self, later: Self) {
        self.is_displaced |= later.is_displaced;
        if later.first > self.first {
            return self.variables.extend(later.variables);
        }
        self.variables.iter_mut().zip(&later.variables).for_each(|(own, other)| own.merge(other, later.share));
        self.share += later.share;
    }
}

impl Profile {
    /// Takes in a block of a run of this `length`, where all runs have `count` snapshots.
    pub fn add(&mut self, tile: &Tile, block: &ArrayRef2<f64>, length: usize, count: usize) {
        if self.variables.is_empty() {
            self.first = tile.states.start;
        }
        let own = tile.states.start - self.first..tile.states.end - self.first;
        let share = (count as f64).recip();
        if own.end > self.variables.len() {
            self.variables.extend(block.row(0).iter().map(|&first| VariableProfile::at(first)));
        }
        self.share += if own.start == 0 { share * block.nrows() as f64 } else { 0.0 };
        self.is_displaced |= tile.times.start == 0 && block.row(0).iter().any(|&value| value != 0.0);
        for (index, row) in block.outer_iter().enumerate() {
            let weights = Energies::weights(tile.times.start + index, length);
            let values =
                row.into_iter().zip(block.row(index.saturating_sub(1))).zip(block.row(index.saturating_sub(2)));
            for (variable, ((&value, before), earlier)) in self.variables[own.clone()].iter_mut().zip(values) {
                let change = value - variable.reference;
                variable.mean += share * change;
                variable.mean_square += share * change * change;
                variable.mean_square_jump += share * (value - before).powi(2);
                variable.mean_square_leap += share * (value - earlier).powi(2);
                (variable.lowest, variable.highest) = (variable.lowest.min(value), variable.highest.max(value));
                variable.energies = variable.energies.plus(weights, value * value);
            }
        }
    }

    pub fn mean(&self) -> Array1<f64> {
        self.variables.iter().map(VariableProfile::mean).collect()
    }

    /// Each variable's largest distance from its offset.
    pub fn peaks(&self, offset: &ArrayRef1<f64>) -> Array1<f64> {
        self.variables.iter().zip(offset).map(|(variable, &offset)| variable.peak(offset)).collect()
    }

    /// The sum of some quantity of each variable that is quadratic in it, once it is multiplied by its factor.
    pub fn total(&self, factors: &ArrayRef1<f64>, quantity: impl Fn(&VariableProfile) -> f64) -> f64 {
        self.variables.iter().zip(factors).map(|(variable, factor)| factor * factor * quantity(variable)).sum()
    }

    /// The energies about zero, with each variable multiplied by its factor.
    pub fn energies(&self, factors: &ArrayRef1<f64>) -> Energies {
        let variables = self.variables.iter().zip(factors);
        variables.fold(Energies::default(), |sum, (variable, factor)| sum.plus(variable.energies, factor * factor))
    }
}
