//! Partial results, and the one order in which they are merged.

use std::ops::Range;

use ndarray::{Array2, ArrayViewMut2, Axis, s};
use serde::{Deserialize, Serialize};

use super::Payload;
use crate::error::Result;

/// What some of the work has come to.
pub(crate) trait Partial: Payload {
    /// Takes in the result of the work that follows this one's.
    fn merge(&mut self, later: Self);
}

impl Partial for () {
    fn merge(&mut self, (): Self) {}
}

impl Partial for f64 {
    fn merge(&mut self, later: Self) {
        *self += later;
    }
}

/// The first error stands for the whole.
impl<T: Partial> Partial for Result<T> {
    fn merge(&mut self, later: Self) {
        match (&mut *self, later) {
            (Ok(own), Ok(later)) => own.merge(later),
            (Ok(_), error) => *self = error,
            (Err(_), _) => {}
        }
    }
}

/// Lists are joined.
impl<T: Payload> Partial for Vec<T> {
    fn merge(&mut self, later: Self) {
        self.extend(later);
    }
}

impl<A: Partial, B: Partial> Partial for (A, B) {
    fn merge(&mut self, later: Self) {
        self.0.merge(later.0);
        self.1.merge(later.1);
    }
}

/// A result for each of several matrices.
#[derive(Serialize, Deserialize)]
pub(crate) struct Each<T>(pub Vec<T>);

impl<T: Default> Each<T> {
    pub fn new(count: usize) -> Self {
        Self(std::iter::repeat_with(T::default).take(count).collect())
    }
}

impl<T: Partial> Partial for Each<T> {
    fn merge(&mut self, later: Self) {
        self.0.iter_mut().zip(later.0).for_each(|(own, later)| own.merge(later));
    }
}

/// Consecutive rows of a matrix that is zero elsewhere. Merging adds them, so it sums where the work
/// was cut across the rows, and joins where it was cut between them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Strip {
    first: usize,
    #[serde(with = "array")]
    pub values: Array2<f64>,
}

impl Strip {
    /// A whole matrix.
    pub fn of(values: Array2<f64>) -> Self {
        Self { first: 0, values }
    }

    /// Some rows of this many columns, to be added to. They must not begin before any that it has.
    pub fn rows(&mut self, rows: Range<usize>, columns: usize) -> ArrayViewMut2<'_, f64> {
        if self.values.nrows() == 0 {
            *self = Self { first: rows.start, values: Array2::zeros((rows.len(), columns)) };
        }
        let missing = rows.end.saturating_sub(self.first + self.values.nrows());
        if missing > 0 {
            let zeros = ndarray::aview0(&0.0);
            let zeros = zeros.broadcast((missing, columns)).expect("one number fills any shape");
            self.values.append(Axis(0), zeros).expect("all rows have one length");
        }
        self.values.slice_mut(s![rows.start - self.first..rows.end - self.first, ..])
    }
}

impl Partial for Strip {
    fn merge(&mut self, later: Self) {
        match later.values.dim() {
            (0, _) => {}
            _ if self.values.nrows() == 0 => *self = later,
            (rows, columns) => self.rows(later.first..later.first + rows, columns).scaled_add(1.0, &later.values),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Tree<T> {
    leaves: Range<usize>,
    result: T,
}

/// The results of consecutive leaves of one binary tree, merged as far as they can be.
///
/// Only siblings are ever merged. So the whole is the same to the last bit, wherever the leaves were
/// divided among ranks.
#[derive(Serialize, Deserialize)]
pub(crate) struct Forest<T>(Vec<Tree<T>>);

impl<T: Partial> Forest<T> {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    pub fn push(&mut self, leaves: Range<usize>, result: T) {
        let mut tree = Tree { leaves, result };
        while let Some(mut left) = self.0.pop_if(|left| {
            left.leaves.len() == tree.leaves.len() && left.leaves.start.is_multiple_of(2 * left.leaves.len())
        }) {
            left.result.merge(tree.result);
            tree = Tree { leaves: left.leaves.start..tree.leaves.end, result: left.result };
        }
        self.0.push(tree);
    }

    pub fn whole(self) -> Option<T> {
        self.0.into_iter().map(|tree| tree.result).reduce(|mut sum, later| {
            sum.merge(later);
            sum
        })
    }
}

impl<T: Partial> Partial for Forest<T> {
    fn merge(&mut self, later: Self) {
        later.0.into_iter().for_each(|tree| self.push(tree.leaves, tree.result));
    }
}

/// An array in a message, for `#[serde(with = "array")]`.
pub(crate) mod array {
    use ndarray::{Array, ArrayD, Dimension};
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer, D: Dimension>(array: &Array<f64, D>, serializer: S) -> Result<S::Ok, S::Error> {
        (array.shape(), array.as_standard_layout().as_slice().unwrap_or_default()).serialize(serializer)
    }

    pub fn deserialize<'de, S: Deserializer<'de>, D: Dimension>(deserializer: S) -> Result<Array<f64, D>, S::Error> {
        let (shape, values): (Vec<usize>, Vec<f64>) = Deserialize::deserialize(deserializer)?;
        ArrayD::from_shape_vec(shape, values).and_then(ArrayD::into_dimensionality).map_err(S::Error::custom)
    }
}
