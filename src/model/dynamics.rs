//! The operators of `dz/dt = c + A z + H:zz + G:zzz + B u + N:zu + M:uu`, on the host.

use ndarray::{
    Array, Array1, Array2, Array3, Array4, ArrayD, ArrayRef1, ArrayRef2, ArrayRef3, ArrayViewD, ArrayViewMutD, Axis,
    Dimension,
};

use super::cubic::{self, Expansion};
use super::{Term, Terms};
use crate::error::{Error, Result, expect_finite, expect_shape};
use crate::limits::{MAX_CUBIC_RANK, MAX_RANK};

/// The dynamics `dz/dt = c + A z + H:zz + G:zzz + B u`, where `(H:zz)ᵢ = Σⱼₖ Hᵢⱼₖ zⱼ zₖ`. G, if there is
/// one, likewise multiplies three states. [Bilinear](Self::with_bilinear) dynamics add `N:zu + M:uu`.
#[derive(Clone, Debug, PartialEq)]
pub struct Dynamics {
    pub(crate) constant: Array1<f64>,
    pub(crate) linear: Array2<f64>,
    pub(crate) quadratic: Array3<f64>,
    pub(crate) cubic: Option<Array4<f64>>,
    pub(crate) input: Array2<f64>,
    pub(crate) bilinear: Option<Array3<f64>>,
    pub(crate) input_products: Option<Array3<f64>>,
    /// With those two, the lowest and highest value of each input that a certificate is for.
    pub(crate) input_ranges: Vec<[f64; 2]>,
}

pub(crate) fn check_rank(rank: usize) -> Result<()> {
    if (1..=MAX_RANK).contains(&rank) {
        return Ok(());
    }
    Err(Error::settings(format!("the rank is {rank}"), format!("Choose a rank from 1 to the limit of {MAX_RANK}")))
}

pub(crate) fn check_cubic_rank(rank: usize) -> Result<()> {
    if rank <= MAX_CUBIC_RANK {
        return Ok(());
    }
    let remedy = format!("Choose a rank up to the limit of {MAX_CUBIC_RANK}, or --degree 2");
    Err(Error::settings(format!("a cubic model cannot have the rank {rank}"), remedy))
}

/// Applies a matrix to each index of a three-way array: `out[a,b,c] = Σ first[a,i] second[b,j] third[c,k] in[i,j,k]`.
pub(crate) fn transform(tensor: &ArrayRef3<f64>, matrices: [&ArrayRef2<f64>; 3]) -> Array3<f64> {
    let [first, second, third] = matrices;
    let mut inner = Array3::zeros((tensor.len_of(Axis(0)), second.nrows(), third.nrows()));
    for (slice, mut out) in tensor.outer_iter().zip(inner.outer_iter_mut()) {
        out.assign(&second.dot(&slice).dot(&third.t()));
    }
    let mut outer = Array3::zeros((first.nrows(), second.nrows(), third.nrows()));
    for (slice, mut out) in inner.axis_iter(Axis(1)).zip(outer.axis_iter_mut(Axis(1))) {
        out.assign(&first.dot(&slice));
    }
    outer
}

/// The array with two of its indices exchanged.
pub(crate) fn swapped(tensor: &ArrayRef3<f64>, first: usize, second: usize) -> Array3<f64> {
    let mut view = tensor.view();
    view.swap_axes(first, second);
    view.as_standard_layout().into_owned()
}

impl Dynamics {
    /// Unforced dynamics from A, with shape (r, r), and H, with shape (r, r, r).
    pub fn new(linear: Array2<f64>, quadratic: Array3<f64>) -> Result<Self> {
        let rank = linear.nrows();
        check_rank(rank)?;
        Self::zeros(rank, 0).with_operator(Term::Linear, linear)?.with_operator(Term::Quadratic, quadratic)
    }

    /// Sets G, with shape (r, r, r, r).
    pub fn with_cubic(self, cubic: Array4<f64>) -> Result<Self> {
        self.with_operator(Term::Cubic, cubic)
    }

    /// Sets B, with shape (r, inputs), in place of all that inputs did before.
    pub fn with_input(self, input: Array2<f64>) -> Result<Self> {
        let unforced = self.with_input_box(None);
        Self { input: Array2::zeros((unforced.rank(), input.ncols())), ..unforced }.with_operator(Term::Input, input)
    }

    /// Sets c, with shape (r).
    pub fn with_constant(self, constant: Array1<f64>) -> Result<Self> {
        self.with_operator(Term::Constant, constant)
    }

    pub(crate) fn zeros(rank: usize, inputs: usize) -> Self {
        Self {
            constant: Array1::zeros(rank),
            linear: Array2::zeros([rank; 2]),
            quadratic: Array3::zeros([rank; 3]),
            cubic: None,
            input: Array2::zeros((rank, inputs)),
            bilinear: None,
            input_products: None,
            input_ranges: Vec::new(),
        }
    }

    /// Sets the operator of any term.
    pub(crate) fn with_operator<D: Dimension>(mut self, term: Term, operator: Array<f64, D>) -> Result<Self> {
        fn typed<D: Dimension>(operator: ArrayD<f64>) -> Result<Array<f64, D>> {
            operator.into_dimensionality().map_err(Error::damaged)
        }
        if term.row().states > 2 {
            check_cubic_rank(self.rank())?;
        }
        expect_shape(term.row().symbol, operator.shape(), &term.shape(self.rank(), self.input.ncols()))?;
        expect_finite(term.row().symbol, &operator)?;
        let operator = operator.into_dyn();
        match term {
            Term::Constant => self.constant = typed(operator)?,
            Term::Linear => self.linear = typed(operator)?,
            Term::Quadratic => self.quadratic = typed(operator)?,
            Term::Input => self.input = typed(operator)?,
            Term::Cubic => self.cubic = Some(typed(operator)?),
            Term::Bilinear => self.bilinear = Some(typed(operator)?),
            Term::InputProducts => self.input_products = Some(typed(operator)?),
        }
        Ok(self)
    }

    /// The operators that it has, in the order of the table of terms.
    pub(crate) fn operators(&self) -> impl Iterator<Item = (Term, ArrayViewD<'_, f64>)> {
        let operators: [_; Term::COUNT] = [
            Some(self.constant.view().into_dyn()),
            Some(self.linear.view().into_dyn()),
            Some(self.quadratic.view().into_dyn()),
            Some(self.input.view().into_dyn()),
            self.cubic.as_ref().map(|cubic| cubic.view().into_dyn()),
            self.bilinear.as_ref().map(|own| own.view().into_dyn()),
            self.input_products.as_ref().map(|own| own.view().into_dyn()),
        ];
        Term::all().zip(operators).filter_map(|(term, operator)| Some((term, operator?)))
    }

    pub(crate) fn operators_mut(&mut self) -> impl Iterator<Item = ArrayViewMutD<'_, f64>> {
        let operators: [_; Term::COUNT] = [
            Some(self.constant.view_mut().into_dyn()),
            Some(self.linear.view_mut().into_dyn()),
            Some(self.quadratic.view_mut().into_dyn()),
            Some(self.input.view_mut().into_dyn()),
            self.cubic.as_mut().map(|cubic| cubic.view_mut().into_dyn()),
            self.bilinear.as_mut().map(|own| own.view_mut().into_dyn()),
            self.input_products.as_mut().map(|own| own.view_mut().into_dyn()),
        ];
        operators.into_iter().flatten()
    }

    /// The terms that it has, up to its degree.
    pub(crate) fn terms(&self) -> Terms {
        let degree = self.degree();
        self.operators().map(|(term, _)| term).filter(|term| term.row().states <= degree).collect()
    }

    /// The number of latent states, r.
    pub fn rank(&self) -> usize {
        self.linear.nrows()
    }

    /// c, with shape (r).
    pub fn constant(&self) -> &Array1<f64> {
        &self.constant
    }

    /// A, with shape (r, r).
    pub fn linear(&self) -> &Array2<f64> {
        &self.linear
    }

    /// H, with shape (r, r, r).
    pub fn quadratic(&self) -> &Array3<f64> {
        &self.quadratic
    }

    /// G, with shape (r, r, r, r), if the dynamics are cubic.
    pub fn cubic(&self) -> Option<&Array4<f64>> {
        self.cubic.as_ref()
    }

    /// B, with shape (r, inputs).
    pub fn input(&self) -> &Array2<f64> {
        &self.input
    }

    /// The largest real part of an eigenvalue of A: negative if small disturbances decay.
    pub fn growth_rate(&self) -> Result<f64> {
        crate::runtime::linalg::spectral_abscissa(&self.linear)
    }

    /// The most states that are multiplied in one term: 1, 2 or 3.
    pub fn degree(&self) -> usize {
        if self.cubic.is_some() { 3 } else { 1 + usize::from(self.quadratic.iter().any(|&weight| weight != 0.0)) }
    }

    /// The dynamics without their terms above this degree, and with room for those up to it.
    pub(crate) fn with_degree(mut self, degree: usize) -> Self {
        if degree < 2 {
            self.quadratic.fill(0.0);
        }
        let rank = self.rank();
        Self { cubic: (degree > 2).then(|| self.cubic.unwrap_or_else(|| Array4::zeros([rank; 4]))), ..self }
    }

    /// These dynamics plus a multiple of others with the same terms.
    pub(crate) fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.operators_mut().zip(other.operators()).for_each(|(mut own, (_, other))| own.scaled_add(factor, &other));
        self
    }

    /// The part of H that is symmetric in its last two indices: all that the dynamics see of it.
    pub(crate) fn symmetric_quadratic(&self) -> Array3<f64> {
        (swapped(&self.quadratic, 1, 2) + &self.quadratic) * 0.5
    }

    /// A tensor, skew in its first two indices, for the part of the dynamics that conserves ‖z‖².
    /// If H conserves it, the two give the same dynamics.
    pub(crate) fn skew_quadratic(&self) -> Array3<f64> {
        let symmetric = self.symmetric_quadratic();
        (&symmetric - swapped(&symmetric, 0, 1)) * (2.0 / 3.0)
    }

    /// The dynamics of `forward · z`, where `backward` is the inverse of `forward`.
    pub(crate) fn in_coordinates(&self, forward: &ArrayRef2<f64>, backward: &ArrayRef2<f64>) -> Self {
        let same = &Array2::eye(self.input.ncols());
        Self {
            constant: forward.dot(&self.constant),
            linear: forward.dot(&self.linear).dot(backward),
            quadratic: transform(&self.quadratic, [forward, &backward.t(), &backward.t()]),
            cubic: self
                .cubic
                .as_ref()
                .map(|own| cubic::transform(own, [forward, &backward.t(), &backward.t(), &backward.t()])),
            input: forward.dot(&self.input),
            bilinear: self.bilinear.as_ref().map(|own| transform(own, [forward, &backward.t(), same])),
            input_products: self.input_products.as_ref().map(|own| transform(own, [forward, same, same])),
            input_ranges: self.input_ranges.clone(),
        }
    }

    /// The dynamics of `z − centre`.
    pub(crate) fn about(&self, centre: &ArrayRef1<f64>) -> Self {
        let half_jacobian = contract_last(&self.symmetric_quadratic(), centre);
        let mut moved = Self {
            constant: &self.constant + (&self.linear + &half_jacobian).dot(centre),
            linear: &self.linear + half_jacobian * 2.0,
            ..self.clone()
        };
        if let Some(Expansion { constant, linear, quadratic }) =
            self.cubic.as_ref().map(|own| Expansion::new(own, centre))
        {
            moved.constant += &constant;
            moved.linear += &linear;
            moved.quadratic += &quadratic;
        }
        if let Some(bilinear) = &self.bilinear {
            moved.input += &contract_last(&swapped(bilinear, 1, 2), centre);
        }
        moved
    }

    /// The dynamics when every rate is multiplied by `speed` and each input by its `gain`.
    pub(crate) fn rescaled(&self, speed: f64, gains: &ArrayRef1<f64>) -> Self {
        let mut rescaled = self.with_inputs_from(&Array2::from_diag(&gains.view()));
        rescaled.operators_mut().for_each(|mut operator| operator *= speed);
        let ranges = self.input_ranges.iter().zip(gains).map(|(range, gain)| range.map(|end| end / gain));
        Self { input_ranges: ranges.collect(), ..rescaled }
    }

    /// The dynamics under other inputs v, where u = `matrix` · v. The caller gives them their ranges.
    pub(crate) fn with_inputs_from(&self, matrix: &ArrayRef2<f64>) -> Self {
        let same = &Array2::eye(self.rank());
        Self {
            input: self.input.dot(matrix),
            bilinear: self.bilinear.as_ref().map(|own| transform(own, [same, same, &matrix.t()])),
            input_products: self.input_products.as_ref().map(|own| transform(own, [same, &matrix.t(), &matrix.t()])),
            input_ranges: Vec::new(),
            ..self.clone()
        }
    }
}

/// The matrix `Σₖ tensor[i,j,k] vector[k]`.
pub(crate) fn contract_last(tensor: &ArrayRef3<f64>, vector: &ArrayRef1<f64>) -> Array2<f64> {
    tensor.map_axis(Axis(2), |lane| lane.dot(vector))
}
