//! The leading POD modes of normalised snapshots, found in passes over blocks of them.
//!
//! The smaller of the two Gram matrices is diagonalised: states × states, or snapshots × snapshots.
//! For a large state the modes are never stored; they stay combinations of the snapshots.

use std::ops::Range;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayRef2, Axis, s};

use crate::data::{Normalizer, Snapshots, Tile, Trajectory, blocks};
use crate::error::Result;
use crate::linalg::SymmetricEigen;

/// The largest Gram matrix. With more states and more snapshots than this, an even sample of the
/// snapshots gives the modes.
const MAX_GRAM: usize = 2000;
/// A mode with less than this share of the first one's energy is lost in the Gram matrix's rounding.
const NUMERICAL_RANK: f64 = 1e-14;
/// The most values that explicit modes may take (64 MiB).
const MAX_STORED: usize = 1 << 23;

enum Modes {
    /// (states, modes).
    Stored(Array2<f64>),
    /// (sampled snapshots, modes): the weights that combine those snapshots into modes.
    Combined(Array2<f64>),
}

pub(crate) struct Subspace {
    pub normalizer: Normalizer,
    /// The energy of every mode above rounding, largest first.
    pub energies: Array1<f64>,
    snapshots: Vec<Snapshots>,
    /// Every this many snapshots of each trajectory are sampled.
    stride: usize,
    modes: Modes,
    /// The inner products of all snapshots, while the modes are combinations of those.
    gram: Option<Array2<f64>>,
}

fn significant(eigen: &SymmetricEigen) -> usize {
    eigen.values.iter().take_while(|&&energy| energy > NUMERICAL_RANK * eigen.values[0]).count()
}

impl Subspace {
    pub fn new(data: &[Trajectory], normalizer: Normalizer) -> Result<Self> {
        let snapshots: Vec<Snapshots> = data.iter().map(|trajectory| trajectory.snapshots.clone()).collect();
        let (width, count) = (data[0].width(), snapshots.iter().map(Snapshots::len).sum::<usize>());
        let empty = Modes::Stored(Array2::zeros((width, 0)));
        let mut subspace = Self {
            normalizer,
            energies: Array1::zeros(0),
            snapshots,
            stride: count.div_ceil(MAX_GRAM),
            modes: empty,
            gram: None,
        };
        let by_state = width <= count.min(MAX_GRAM);
        let gram = if by_state { subspace.state_gram()? } else { subspace.snapshot_gram()? };
        let eigen = SymmetricEigen::new(&gram)?;
        subspace.gram = (!by_state && subspace.stride == 1).then_some(gram);
        let rank = significant(&eigen);
        subspace.energies = eigen.values.slice(s![..rank]).to_owned();
        let vectors = eigen.vectors.slice(s![.., ..rank]);
        subspace.modes = if by_state {
            Modes::Stored(vectors.to_owned())
        } else {
            Modes::Combined(&vectors / &subspace.energies.sqrt())
        };
        Ok(subspace)
    }

    fn width(&self) -> usize {
        self.normalizer.offset.len()
    }

    fn state_gram(&self) -> Result<Array2<f64>> {
        let mut gram = Array2::zeros((self.width(), self.width()));
        for snapshots in &self.snapshots {
            for times in blocks(snapshots.len(), self.width()) {
                let block = self.normalizer.states(&snapshots.read_rows(times)?, 0..self.width());
                general_mat_mul(1.0, &block.t(), &block, 1.0, &mut gram);
            }
        }
        Ok(gram)
    }

    fn snapshot_gram(&self) -> Result<Array2<f64>> {
        const BANDS: usize = 4;
        let count = self.sample_count();
        let mut gram = Array2::zeros((count, count));
        for states in self.state_blocks() {
            let block = self.sampled(states)?;
            let band = count.div_ceil(BANDS);
            rayon::scope(|scope| {
                for (index, mut rows) in gram.axis_chunks_iter_mut(Axis(0), band).enumerate() {
                    let (start, end, block) = (index * band, index * band + rows.nrows(), &block);
                    let (left, right) = (block.slice(s![start..end, ..]), block.slice(s![..end, ..]));
                    scope.spawn(move |_| {
                        general_mat_mul(1.0, &left, &right.t(), 1.0, &mut rows.slice_mut(s![.., ..end]))
                    });
                }
            });
        }
        // The bands covered only the lower triangle.
        Ok(Array2::from_shape_fn((count, count), |(row, column)| gram[[row.max(column), row.min(column)]]))
    }

    fn state_blocks(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        blocks(self.width(), self.snapshots.iter().map(Snapshots::len).sum())
    }

    /// Some variables of the sampled snapshots, normalised.
    fn sampled(&self, states: Range<usize>) -> Result<Array2<f64>> {
        let (mut sampled, mut first) = (Array2::zeros((self.sample_count(), states.len())), 0);
        for snapshots in &self.snapshots {
            let block = snapshots.read(&Tile { times: 0..snapshots.len(), states: states.clone() })?;
            let rows = block.slice(s![..;self.stride, ..]);
            self.normalizer.write_states(
                &rows,
                states.clone(),
                &mut sampled.slice_mut(s![first..first + rows.nrows(), ..]),
            );
            first += rows.nrows();
        }
        Ok(sampled)
    }

    fn sample_count(&self) -> usize {
        self.snapshots.iter().map(|snapshots| snapshots.len().div_ceil(self.stride)).sum()
    }

    /// Keeps the first `count` modes.
    pub fn truncate(&mut self, count: usize) -> Result<()> {
        let (Modes::Stored(columns) | Modes::Combined(columns)) = &mut self.modes;
        *columns = columns.slice(s![.., ..count]).to_owned();
        if matches!(self.modes, Modes::Combined(_)) && self.width() * count <= MAX_STORED {
            self.modes = Modes::Stored(self.lift(&Array2::eye(count))?);
            self.gram = None;
        }
        Ok(())
    }

    pub fn dimension(&self) -> usize {
        let (Modes::Stored(columns) | Modes::Combined(columns)) = &self.modes;
        columns.ncols()
    }

    /// The modes, with shape (states, modes), unless they are too large to store.
    pub fn stored(&self) -> Option<&Array2<f64>> {
        if let Modes::Stored(modes) = &self.modes { Some(modes) } else { None }
    }

    /// The share of the energy that the first `count` modes hold.
    pub fn captured(&self, count: usize) -> f64 {
        self.energies.iter().take(count).sum::<f64>() / self.energies.iter().sum::<f64>()
    }

    /// The normalised states, one in each column, that have the coordinates in the columns of `coordinates`.
    pub fn lift(&self, coordinates: &ArrayRef2<f64>) -> Result<Array2<f64>> {
        match &self.modes {
            Modes::Stored(modes) => Ok(modes.dot(coordinates)),
            Modes::Combined(weights) => {
                let weights = weights.dot(coordinates);
                let mut lifted = Array2::zeros((self.width(), coordinates.ncols()));
                for states in self.state_blocks() {
                    lifted.slice_mut(s![states.clone(), ..]).assign(&self.sampled(states)?.t().dot(&weights));
                }
                Ok(lifted)
            }
        }
    }

    /// The coordinates of each trajectory's own snapshots.
    pub fn coordinates(&self) -> Result<Vec<Array2<f64>>> {
        let (Modes::Combined(weights), Some(gram)) = (&self.modes, &self.gram) else {
            return self.project(&self.snapshots, |block, variables| self.normalizer.states(block, variables));
        };
        // This saves a pass over the data. Unlike the eigenvectors, it is accurate for faint snapshots too.
        let (all, mut end) = (gram.dot(weights), 0);
        let own_rows = |snapshots: &Snapshots| {
            end += snapshots.len();
            all.slice(s![end - snapshots.len()..end, ..]).as_standard_layout().into_owned()
        };
        Ok(self.snapshots.iter().map(own_rows).collect())
    }

    /// The coordinates of the rows of each matrix. `prepare` gets a block of one and the variables
    /// of that block, and returns the block as it is to be projected.
    pub fn project(
        &self,
        matrices: &[Snapshots],
        prepare: impl Fn(&ArrayRef2<f64>, Range<usize>) -> Array2<f64>,
    ) -> Result<Vec<Array2<f64>>> {
        let mut coordinates: Vec<Array2<f64>> =
            matrices.iter().map(|matrix| Array2::zeros((matrix.len(), self.dimension()))).collect();
        let mut add = |index: usize, tile: Tile, modes: &ArrayRef2<f64>| {
            let block = prepare(&matrices[index].read(&tile)?, tile.states);
            general_mat_mul(1.0, &block, modes, 1.0, &mut coordinates[index].slice_mut(s![tile.times, ..]));
            Ok(())
        };
        match &self.modes {
            Modes::Stored(modes) => {
                for (index, matrix) in matrices.iter().enumerate() {
                    matrix
                        .tiles()
                        .into_iter()
                        .try_for_each(|tile| add(index, tile.clone(), &modes.slice(s![tile.states, ..])))?;
                }
            }
            Modes::Combined(weights) => {
                for states in self.state_blocks() {
                    let modes = self.sampled(states.clone())?.t().dot(weights);
                    for (index, matrix) in matrices.iter().enumerate() {
                        add(index, Tile { times: 0..matrix.len(), states: states.clone() }, &modes)?;
                    }
                }
            }
        }
        Ok(coordinates)
    }

    /// The inner products of each row with the modes.
    pub fn project_rows(&self, rows: Array2<f64>) -> Result<Array2<f64>> {
        Ok(self.project(&[Snapshots::in_memory(rows)], |block, _| block.to_owned())?.remove(0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::norm;
    use crate::random::Random;

    #[test]
    fn stored_and_combined_modes_both_reproduce_low_rank_data() {
        // Tall, wide, and with more of both than one Gram matrix takes.
        for (times, states) in [(40, 7), (9, 300), (MAX_GRAM + 30, MAX_GRAM + 10)] {
            let mut random = Random::new(3);
            let data = random.array((times, 3), 1.0).dot(&random.array((3, states), 1.0));
            let trajectory = Trajectory::new((0..times).map(|time| time as f64).collect(), data.clone()).unwrap();
            let mut subspace = Subspace::new(&[trajectory], Normalizer::identity(states)).unwrap();
            assert_eq!(subspace.energies.len(), 3);
            for _ in 0..2 {
                let restored = subspace.lift(&subspace.project_rows(data.clone()).unwrap().t()).unwrap();
                assert!(norm(&(&restored.t() - &data)) < 1e-11 * norm(&data));
                let own = subspace.coordinates().unwrap().remove(0);
                assert!(norm(&(own - subspace.project_rows(data.clone()).unwrap())) < 1e-11 * norm(&data));
                subspace.truncate(3).unwrap();
            }
        }
    }

    #[test]
    fn faint_and_zero_trajectories_keep_their_size_beside_a_strong_one() {
        let data = Random::new(4).array((5, 300), 1.0);
        let runs = [1e-20, 1.0, 0.0].map(|size| Trajectory::new(vec![0.0, 1.0, 2.0, 3.0, 4.0], &data * size).unwrap());
        let coordinates = Subspace::new(&runs, Normalizer::identity(300)).unwrap().coordinates().unwrap();
        assert!(norm(&(&coordinates[0] * 1e20 - &coordinates[1])) < 1e-11 * norm(&data));
        assert_eq!(norm(&coordinates[2]), 0.0);
    }
}
