//! The matrix inequalities that prove a bound. With U = zᵀPz + 2qᵀz + s, and a time T,
//!
//! ```text
//! T dU/dt ≤ −2U
//! ```
//!
//! everywhere makes the ellipsoid U ≤ 0 attract and hold every trajectory. The left side is a polynomial, so it is
//! written as a quadratic form in 1, z, the distinct products m of z if there is a cubic term, and the inputs w, each
//! scaled to ±1. That form is linear in P, q and s, and so is the condition that the ellipsoid lies within a ball.

use ndarray::{Array1, Array2, Array3, Array4, ArrayView1, Axis, s};

use crate::error::Result;
use crate::model::bilinear::corners_of;
use crate::model::certificate::cubic_form;
use crate::model::{Dynamics, Extent, cubic, middles};
use crate::optimize::{lower_triangle, symmetric_from};
use crate::runtime::linalg::{Svd, mirror_lower, symmetric_part};

/// A change of P conserves energy if it adds less than this share of what any other can.
const ROUNDING: f64 = 1e-13;

/// The dynamics at one corner of the parameters' ranges. The middle of the inputs' ranges is in their constant.
pub(super) struct Corner {
    constant: Array1<f64>,
    pub linear: Array2<f64>,
    quadratic: Array3<f64>,
    /// The stored array, whose damping is the proof, and its symmetric part.
    cubic: Option<[Array4<f64>; 2]>,
    /// A column for each input that varies, times half its range.
    pub swings: Array2<f64>,
}

/// U, and what its proof needs besides.
pub(super) struct Proof<'a> {
    pub time: f64,
    pub metric: Array2<f64>,
    pub tilt: ArrayView1<'a, f64>,
    pub level: f64,
    /// The multiplier of each 1 − w² ≥ 0.
    pub input_multipliers: ArrayView1<'a, f64>,
    /// The lower triangle of a quadratic form in z that is moved to the products of 1 and m, so that the cubic term
    /// can outweigh it.
    pub transfer: ArrayView1<'a, f64>,
}

/// `Σᵢ vector[i] array[i, …]`, for each row of `vectors`, with the other axes flattened.
fn contracted<D: ndarray::Dimension>(vectors: &Array2<f64>, array: &ndarray::Array<f64, D>) -> Array2<f64> {
    let rank = vectors.ncols();
    vectors.dot(&array.to_shape((rank, array.len() / rank)).expect("its first axis is that of the rates"))
}

fn shaped<S: ndarray::ShapeArg>(matrix: Array2<f64>, shape: S) -> ndarray::Array<f64, S::Dim> {
    matrix.into_shape_clone(shape).expect("it has an entry for each index")
}

impl Corner {
    /// Each input has a lowest and a highest value; without any, the inputs are zero.
    ///
    /// Bilinear dynamics are affine in the inputs but for the products of their departures from the middle. So they
    /// are taken at each corner of the inputs' ranges, with those products as further inputs that are free of the others.
    pub fn all(dynamics: &Dynamics, inputs: &[[f64; 2]]) -> Vec<Self> {
        let Some(products) = dynamics.input_products.as_ref().filter(|_| !inputs.is_empty()) else {
            return vec![Self::new(dynamics, inputs)];
        };
        let middle = middles(inputs);
        let (mut by_products, mut ranges) = (Array2::zeros((dynamics.rank(), 0)), Vec::new());
        for [one, other] in lower_triangle(inputs.len()) {
            let column = &products.slice(s![.., one, other]) + &products.slice(s![.., other, one]);
            by_products.push_column(column.view()).expect("M has a slice for each rate");
            let largest = (inputs[one][1] - middle[one]) * (inputs[other][1] - middle[other]);
            ranges.push(if one == other { [0.0, 0.5 * largest] } else { [-largest, largest] });
        }
        let affine = Dynamics { input_products: None, ..dynamics.under(&middle) };
        let at = |corner: Vec<f64>| {
            let departure: Vec<f64> = corner.iter().zip(&middle).map(|(end, middle)| end - middle).collect();
            Self::new(&Dynamics { input: by_products.clone(), ..affine.under(&departure) }, &ranges)
        };
        corners_of(inputs).into_iter().map(at).collect()
    }

    fn new(dynamics: &Dynamics, inputs: &[[f64; 2]]) -> Self {
        let mut constant = dynamics.constant.clone();
        let mut swings = Array2::zeros((dynamics.rank(), 0));
        for (column, [lowest, highest]) in dynamics.input.columns().into_iter().zip(inputs) {
            constant.scaled_add(0.5 * (lowest + highest), &column);
            if highest > lowest {
                swings.push_column((&column * (0.5 * (highest - lowest))).view()).expect("B has a row for each rate");
            }
        }
        let cubic = dynamics.cubic.as_ref().filter(|array| array.iter().any(|&weight| weight != 0.0));
        Self {
            constant,
            linear: dynamics.linear.clone(),
            quadratic: dynamics.symmetric_quadratic(),
            cubic: cubic.map(|array| [array.clone(), cubic::symmetric(array)]),
            swings,
        }
    }

    /// Whether it stays at the origin.
    pub fn is_at_rest(&self) -> bool {
        self.constant.iter().chain(&self.swings).all(|&entry| entry == 0.0)
    }

    /// The length of m.
    pub fn products(&self) -> usize {
        self.cubic.as_ref().map_or(0, |_| lower_triangle(self.constant.len()).count())
    }

    /// The matrix of `−T (dU/dt) / 2 − U`, less the multipliers' terms. Without a cubic term, P must conserve H.
    pub fn decay(&self, proof: &Proof<'_>) -> Array2<f64> {
        let Proof { metric, tilt, .. } = proof;
        let rank = metric.nrows();
        let states = 1..1 + rank;
        let products = states.end..states.end + self.products();
        let inputs = products.end..products.end + self.swings.ncols();
        let tilt_row = tilt.insert_axis(Axis(0)).to_owned();

        // The lower triangle of (dU/dt) / 2 comes first.
        let mut form = Array2::zeros([inputs.end; 2]);
        form[[0, 0]] = tilt.dot(&self.constant) + proof.input_multipliers.sum();
        form.slice_mut(s![states.clone(), 0]).assign(&((metric.dot(&self.constant) + tilt.dot(&self.linear)) * 0.5));
        let mut of_states = symmetric_part(&metric.dot(&self.linear));
        of_states += &shaped(contracted(&tilt_row, &self.quadratic), [rank; 2]);
        if let Some([stored, symmetric]) = &self.cubic {
            let basis = cubic::product_basis(rank);
            let cubes = shaped(contracted(metric, &self.quadratic), [rank; 3])
                + shaped(contracted(&tilt_row, symmetric), [rank; 3]);
            let cubes = cubic_form(&cubes).into_shape_clone((rank * rank, rank)).expect("it is a cube");
            form.slice_mut(s![products.clone(), states.clone()]).assign(&(basis.t().dot(&cubes) * 0.5));
            let damping = cubic::damping(&shaped(contracted(metric, stored), [rank; 4]));
            form.slice_mut(s![products.clone(), products.clone()]).assign(&-damping);
            let transfer = symmetric_from(rank, &proof.transfer);
            form.slice_mut(s![products, 0]).assign(&(transfer.flatten().dot(&basis) * 0.5));
            of_states -= &transfer;
        }
        form.slice_mut(s![states.clone(), states.clone()]).assign(&of_states);
        form.slice_mut(s![inputs.clone(), 0]).assign(&(tilt.dot(&self.swings) * 0.5));
        form.slice_mut(s![inputs.clone(), states.clone()]).assign(&(self.swings.t().dot(metric) * 0.5));
        form.slice_mut(s![inputs.clone(), inputs]).diag_mut().assign(&-&proof.input_multipliers);

        form *= -proof.time;
        form.slice_mut(s![..states.end, ..states.end]).scaled_add(-1.0, &proof.matrix());
        mirror_lower(&mut form);
        form
    }
}

/// The symmetric matrix with this corner, edge and rest.
fn bordered(corner: f64, edge: &ArrayView1<'_, f64>, rest: &Array2<f64>) -> Array2<f64> {
    let mut matrix = Array2::from_elem([1 + edge.len(); 2], corner);
    matrix.slice_mut(s![1.., 0]).assign(edge);
    matrix.slice_mut(s![0, 1..]).assign(edge);
    matrix.slice_mut(s![1.., 1..]).assign(rest);
    matrix
}

impl Proof<'_> {
    /// U as a quadratic form in 1 and z.
    fn matrix(&self) -> Array2<f64> {
        bordered(self.level, &self.tilt, &self.metric)
    }

    /// A matrix that is definite if the ellipsoid reaches no further than √`squared_reach` times the data.
    pub fn containment(&self, extent: &Extent, squared_reach: f64) -> Array2<f64> {
        let pull = extent.metric.dot(&extent.centre);
        self.matrix() + bordered(squared_reach - pull.dot(&extent.centre), &pull.view(), &-&extent.metric)
    }
}

/// A basis of the symmetric matrices, other than the identity, in which all these quadratic terms conserve energy.
/// The identity must be one.
pub(super) fn other_metrics(rank: usize, quadratics: &[Array3<f64>]) -> Result<Vec<Array2<f64>>> {
    // Any of them has a first entry of zero, once a multiple of the identity is taken off.
    let entries = lower_triangle(rank).count();
    let units = Array2::<f64>::eye(entries).slice_move(s![1.., ..]);
    let matrices = |rows: &Array2<f64>| rows.outer_iter().map(|row| symmetric_from(rank, &row)).collect::<Vec<_>>();
    let mut powers = Array2::zeros((entries - 1, quadratics.len() * rank.pow(3)));
    for (mut row, metric) in powers.outer_iter_mut().zip(matrices(&units)) {
        let power = |quadratic| cubic_form(&shaped(contracted(&metric, quadratic), [rank; 3]));
        row.assign(&quadratics.iter().flat_map(power).collect::<Array1<f64>>());
    }
    if powers.iter().all(|&power| power == 0.0) {
        return Ok(matrices(&units));
    }
    let Svd { values, right, .. } = Svd::new(&powers.t())?;
    let constrained = values.iter().filter(|&&value| value > ROUNDING * values[0]).count();
    Ok(matrices(&right.slice(s![.., constrained..]).t().dot(&units)))
}
