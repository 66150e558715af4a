//! Inputs that multiply states and each other, on the host:
//!
//! ```text
//! (N:zu)ᵢ = Σⱼₖ Nᵢⱼₖ zⱼ uₖ        (M:uu)ᵢ = Σⱼₖ Mᵢⱼₖ uⱼ uₖ
//! ```
//!
//! The linear part is then A + Σ uₖNₖ. It is affine in u, so decay at the corners of the inputs' ranges holds between them.

use ndarray::{Array1, Array2, Array3, ArrayRef2, Axis, aview1};

use super::dynamics::swapped;
use super::{Dynamics, Term, contract_last};
use crate::error::{Error, Result, expect_finite, expect_not_negative, expect_shape};
use crate::limits::MAX_PARAMETERS;
use crate::runtime::linalg::{SymmetricEigen, symmetric_part};

/// The lowest and highest value of each input of a bilinear form.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct InputBox {
    ranges: [[f64; 2]; MAX_PARAMETERS],
    count: usize,
}

/// Fails unless these are ranges, and few enough to visit all their corners.
pub(crate) fn check_input_ranges(ranges: &[[f64; 2]]) -> Result<()> {
    if ranges.len() > MAX_PARAMETERS {
        let cause = format!("a bilinear model cannot have {} inputs", ranges.len());
        return Err(Error::settings(cause, format!("Give at most {MAX_PARAMETERS}, or leave out --bilinear")));
    }
    expect_finite("the inputs' ranges", ranges.as_flattened())?;
    ranges.iter().try_for_each(|[lowest, highest]| expect_not_negative("the span of an input", highest - lowest))
}

impl InputBox {
    pub fn new(ranges: &[[f64; 2]]) -> Result<Self> {
        check_input_ranges(ranges)?;
        Ok(Self {
            ranges: std::array::from_fn(|input| ranges.get(input).copied().unwrap_or_default()),
            count: ranges.len(),
        })
    }

    pub fn ranges(&self) -> &[[f64; 2]] {
        &self.ranges[..self.count]
    }
}

pub(crate) fn middles(ranges: &[[f64; 2]]) -> Vec<f64> {
    ranges.iter().map(|[lowest, highest]| 0.5 * (lowest + highest)).collect()
}

pub(crate) fn holds_zero([lowest, highest]: &[f64; 2]) -> bool {
    (*lowest..=*highest).contains(&0.0)
}

/// The inputs at each corner of some ranges. Without any there is one corner.
pub(super) fn corners_of(ranges: &[[f64; 2]]) -> Vec<Vec<f64>> {
    ranges.iter().fold(vec![Vec::new()], |corners, range| {
        let ends = &range[..1 + usize::from(range[1] > range[0])];
        corners.iter().flat_map(|corner| ends.iter().map(move |&end| [&corner[..], &[end]].concat())).collect()
    })
}

/// The most that one input's uN adds to the symmetric part of A over its range, as a matrix that is no smaller than
/// the addition at either end. With S the symmetric part of N, it is `middle · S + half the span · |S|`.
pub(crate) struct InputGrowth {
    symmetric: SymmetricEigen,
    range: [f64; 2],
}

impl InputGrowth {
    pub fn new(slice: &ArrayRef2<f64>, range: [f64; 2]) -> Result<Self> {
        Ok(Self { symmetric: SymmetricEigen::new(&symmetric_part(slice))?, range })
    }

    pub fn matrix(&self) -> Array2<f64> {
        self.symmetric.map(|rate| (self.range[0] * rate).max(self.range[1] * rate))
    }

    /// Its derivative by one entry of N (the formula of Daleckii and Krein).
    pub fn slope(&self, [row, column]: [usize; 2]) -> Array2<f64> {
        let (SymmetricEigen { values, vectors }, [lowest, highest]) = (&self.symmetric, self.range);
        let turned = Array2::from_shape_fn(vectors.raw_dim(), |(one, other)| {
            let sign = (values[one] + values[other]) / (values[one].abs() + values[other].abs() + f64::MIN_POSITIVE);
            vectors[[row, one]] * vectors[[column, other]] * 0.5 * (lowest + highest + (highest - lowest) * sign)
        });
        vectors.dot(&symmetric_part(&turned)).dot(&vectors.t())
    }
}

impl Dynamics {
    /// Sets N, with shape (r, r, inputs), and M, with shape (r, inputs, inputs), once B is set. A certificate then holds
    /// for inputs within `ranges`, which has the lowest and highest value of each.
    pub fn with_bilinear(self, bilinear: Array3<f64>, products: Array3<f64>, ranges: Vec<[f64; 2]>) -> Result<Self> {
        self.with_operator(Term::Bilinear, bilinear)?.with_operator(Term::InputProducts, products)?.with_ranges(ranges)
    }

    pub(super) fn with_ranges(self, input_ranges: Vec<[f64; 2]>) -> Result<Self> {
        expect_shape("the list of the inputs' ranges", &[input_ranges.len()], &[self.input.ncols()])?;
        check_input_ranges(&input_ranges)?;
        Ok(Self { input_ranges, ..self })
    }

    /// N, with shape (r, r, inputs), if the dynamics are bilinear.
    pub fn bilinear(&self) -> Option<&Array3<f64>> {
        self.bilinear.as_ref()
    }

    /// M, with shape (r, inputs, inputs), if the dynamics are bilinear.
    pub fn input_products(&self) -> Option<&Array3<f64>> {
        self.input_products.as_ref()
    }

    /// If the dynamics are bilinear, the lowest and highest value of each input that they were trained on, and that any
    /// certificate is for. A parameter has zeros here.
    pub fn input_ranges(&self) -> &[[f64; 2]] {
        &self.input_ranges
    }

    /// The dynamics with room for N and M within a box, or else without them.
    pub(crate) fn with_input_box(self, inputs: Option<InputBox>) -> Self {
        let (rank, count) = self.input.dim();
        Self {
            bilinear: inputs.map(|_| self.bilinear.unwrap_or_else(|| Array3::zeros((rank, rank, count)))),
            input_products: inputs.map(|_| self.input_products.unwrap_or_else(|| Array3::zeros((rank, count, count)))),
            input_ranges: inputs.map(|inputs| inputs.ranges().to_vec()).unwrap_or_default(),
            ..self
        }
    }

    /// A under these inputs, or under none if the list is empty.
    pub(crate) fn linear_under(&self, inputs: &[f64]) -> Array2<f64> {
        let bilinear = self.bilinear.iter().filter(|_| !inputs.is_empty());
        bilinear.fold(self.linear.clone(), |linear, own| linear + contract_last(own, &aview1(inputs)))
    }

    /// The dynamics of the departure of the inputs from these values.
    pub(crate) fn under(&self, inputs: &[f64]) -> Self {
        let mut moved = Self { linear: self.linear_under(inputs), input_ranges: Vec::new(), ..self.clone() };
        let inputs = Array1::from_shape_fn(self.input.ncols(), |input| inputs.get(input).copied().unwrap_or(0.0));
        moved.constant += &self.input.dot(&inputs);
        if let Some(products) = &self.input_products {
            let slope = contract_last(&(swapped(products, 1, 2) + products), &inputs);
            moved.constant.scaled_add(0.5, &slope.dot(&inputs));
            moved.input += &slope;
        }
        moved
    }

    /// The inputs about which they are described: zero, or the middle of a range that does not hold zero.
    pub(crate) fn usual_inputs(&self) -> Vec<f64> {
        let usual = |(range, middle): (&[f64; 2], f64)| if holds_zero(range) { 0.0 } else { middle };
        let mut inputs: Vec<f64> = self.input_ranges.iter().zip(middles(&self.input_ranges)).map(usual).collect();
        inputs.resize(self.input.ncols(), 0.0);
        inputs
    }

    /// The sum of the [`InputGrowth`] of all inputs.
    pub(super) fn input_growth(&self, ranges: &[[f64; 2]]) -> Result<Array2<f64>> {
        let mut sum = Array2::zeros(self.linear.raw_dim());
        for (slice, &range) in self.bilinear.iter().flat_map(|own| own.axis_iter(Axis(2))).zip(ranges) {
            sum += &InputGrowth::new(&slice, range)?.matrix();
        }
        Ok(sum)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::linalg::norm;
    use crate::runtime::random::Random;

    #[test]
    fn the_growth_covers_both_ends_and_has_the_stated_slope() {
        let (slice, range): (Array2<f64>, _) = (Random::new(3).array((4, 4), 1.0), [-0.3, 1.1]);
        let growth = InputGrowth::new(&slice, range).unwrap();
        for end in range {
            let spare = SymmetricEigen::new(&(growth.matrix() - symmetric_part(&slice) * end)).unwrap().values;
            assert!(spare[3] > -1e-12, "{spare}");
        }
        let moved = |change: f64| {
            let mut moved = slice.clone();
            moved[[2, 1]] += change;
            InputGrowth::new(&moved, range).unwrap().matrix()
        };
        assert!(norm(&((moved(1e-6) - moved(-1e-6)) / 2e-6 - growth.slope([2, 1]))) < 1e-7);
    }
}
