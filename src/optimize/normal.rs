//! The normal equations of a sum of squares whose unknowns are shared, or local to a few residuals.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, s};
use serde::{Deserialize, Serialize};

use super::cone::{Cone, constrained_minimum};
use crate::runtime::linalg::{Cholesky, Gram, cholesky, inverse, sum_of_squares};
use crate::runtime::team::array;

/// With residuals ρ and their Jacobian J, `matrix` is JᵀJ and `gradient` is Jᵀρ.
pub(crate) struct NormalEquations {
    pub matrix: Array2<f64>,
    pub gradient: Array1<f64>,
    pub locals: Vec<Local>,
    /// A constraint on the last shared unknowns.
    pub cone: Option<Cone>,
}

/// The part for unknowns that meet no other local ones.
#[derive(Serialize, Deserialize)]
pub(crate) struct Local {
    #[serde(with = "array")]
    pub matrix: Array2<f64>,
    /// A row for each of these unknowns and a column for each shared one.
    #[serde(with = "array")]
    pub coupling: Array2<f64>,
    #[serde(with = "array")]
    pub gradient: Array1<f64>,
}

/// A change of the shared unknowns, as its entries that are not zero.
pub(crate) type Direction = Vec<(usize, f64)>;

/// The combinations of rows that the directions stand for.
fn combine(directions: &[Direction], rows: &ArrayRef2<f64>) -> Array2<f64> {
    let rows = rows.as_standard_layout();
    let mut combined = Array2::zeros((directions.len(), rows.ncols()));
    for (mut sum, direction) in combined.outer_iter_mut().zip(directions) {
        direction.iter().for_each(|&(index, weight)| sum.scaled_add(weight, &rows.row(index)));
    }
    combined
}

/// An addition to the gradients of some normal equations.
pub(crate) struct Pull {
    shared: Array1<f64>,
    locals: Vec<Array1<f64>>,
}

fn project(directions: &[Direction], vector: &ArrayRef1<f64>) -> Array1<f64> {
    directions.iter().map(|direction| direction.iter().map(|&(index, weight)| weight * vector[index]).sum()).collect()
}

impl NormalEquations {
    /// The equations for the distances along these directions, in place of the shared unknowns.
    pub fn along(&self, directions: &[Direction]) -> Self {
        let local = |local: &Local| {
            let coupling = Array2::from_shape_fn((local.gradient.len(), directions.len()), |(row, column)| {
                directions[column].iter().map(|&(index, weight)| weight * local.coupling[[row, index]]).sum()
            });
            Local { coupling, matrix: local.matrix.clone(), gradient: local.gradient.clone() }
        };
        Self {
            matrix: combine(directions, &combine(directions, &self.matrix).t()),
            gradient: project(directions, &self.gradient),
            locals: self.locals.iter().map(local).collect(),
            cone: None,
        }
    }

    /// What a change in the first shared unknowns adds to the gradients along these directions.
    pub fn pull(&self, change: &ArrayRef1<f64>, directions: &[Direction]) -> Pull {
        let first = s![.., ..change.len()];
        let locals = self.locals.iter().map(|local| local.coupling.slice(first).dot(change)).collect();
        Pull { shared: project(directions, &self.matrix.slice(first).dot(change)), locals }
    }
}

/// A change of all unknowns.
pub(crate) struct Step {
    pub shared: Array1<f64>,
    pub locals: Vec<Array1<f64>>,
    /// The fall in the sum of squares that the linearised residuals promise.
    pub promise: f64,
}

/// Normal equations with the local unknowns eliminated (a Schur complement), for any damping.
pub(crate) struct Reduced {
    cone: Option<Cone>,
    matrix: Array2<f64>,
    gradient: Array1<f64>,
    /// For each group of local unknowns, the change of variables that makes its matrix the identity.
    whitenings: Vec<Array2<f64>>,
    /// In those variables: the coupling of all local unknowns, its Gram matrix, and their gradient.
    coupling: Array2<f64>,
    explained: Array2<f64>,
    local_gradient: Array1<f64>,
}

impl Reduced {
    /// `None` if some local unknowns are not determined.
    pub fn new(equations: NormalEquations) -> Option<Self> {
        let NormalEquations { matrix, gradient, locals, cone } = equations;
        let count = locals.iter().map(|local| local.gradient.len()).sum();
        let (mut coupling, mut local_gradient) = (Array2::zeros((count, gradient.len())), Array1::zeros(count));
        let (mut whitenings, mut end) = (Vec::new(), 0);
        for local in locals {
            let (whitening, rows) = (inverse(&cholesky(&local.matrix)?), end..end + local.gradient.len());
            end = rows.end;
            coupling.slice_mut(s![rows.clone(), ..]).assign(&whitening.t().dot(&local.coupling));
            local_gradient.slice_mut(s![rows]).assign(&whitening.t().dot(&local.gradient));
            whitenings.push(whitening);
        }
        let mut explained = Gram::zeros(gradient.len());
        explained.add(coupling.as_slice()?, gradient.len());
        Some(Self { cone, matrix, gradient, whitenings, coupling, explained: explained.matrix(), local_gradient })
    }

    /// The equations with `damping` added to the shared diagonal. Local matrices grow by that share
    /// of themselves, which leaves their elimination valid.
    pub fn damped(&self, damping: f64) -> Option<Damped<'_>> {
        let mut matrix = self.matrix.clone();
        matrix.scaled_add(-(1.0 + damping).recip(), &self.explained);
        matrix.diag_mut().mapv_inplace(|entry| entry + damping);
        Some(Damped { equations: self, damping, factor: Cholesky::new(&matrix)? })
    }
}

pub(crate) struct Damped<'a> {
    equations: &'a Reduced,
    damping: f64,
    factor: Cholesky,
}

impl Damped<'_> {
    /// The step that solves the equations, with this added to their gradients.
    pub fn step(&self, pull: Option<&Pull>) -> Option<Step> {
        let Self { equations: Reduced { cone, gradient, whitenings, coupling, local_gradient, .. }, damping, factor } =
            self;
        let (mut gradient, mut local_gradient, shrink) =
            (gradient.clone(), local_gradient.clone(), (1.0 + damping).recip());
        if let Some(Pull { shared, locals }) = pull {
            gradient += shared;
            local_gradient +=
                &Array1::from_iter(locals.iter().zip(whitenings).flat_map(|(pull, whitening)| pull.dot(whitening)));
        }
        let target = factor.forward(&(local_gradient.dot(coupling) * shrink - gradient));
        let mut reached = target.clone();
        if let Some(cone) = cone {
            // The other unknowns can follow whatever the last ones do, so only the factor's corner matters.
            let count = cone.unknowns();
            let (corner, last) = (factor.corner(count), s![target.len() - count..]);
            let change =
                constrained_minimum(cone, &corner, &target.slice(last), factor.backward(&target).slice_move(last))?;
            reached.slice_mut(last).assign(&corner.dot(&change));
        }
        let shared = factor.backward(&reached);
        let white = (coupling.dot(&shared) + &local_gradient) * -shrink;
        let promise = reached.dot(&(&target * 2.0 - &reached))
            + shrink * sum_of_squares(&local_gradient)
            + damping * (sum_of_squares(&shared) + sum_of_squares(&white));
        let mut end = 0;
        let local = |whitening: &Array2<f64>| {
            end += whitening.nrows();
            whitening.dot(&white.slice(s![end - whitening.nrows()..end]))
        };
        Some(Step { locals: whitenings.iter().map(local).collect(), shared, promise })
    }
}
