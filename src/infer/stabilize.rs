//! From any model to a nearby one of a given form.

use ndarray::{Array1, Axis, aview1};

use super::{Latent, Regression};
use crate::error::Result;
use crate::linalg::{SymmetricEigen, all_finite, norm, solve, symmetric_part};
use crate::model::{Dynamics, Form, Model, Rest, Stabilization, contract_last};
use crate::objective::InputMatrix;
use crate::optimize::{Manifold, Problem, Slope, StoppingRule, lbfgs};

const NEWTON_ITERATIONS: usize = 20;
/// The decay asked of every direction, relative to the size of A.
const WANTED_DECAY: f64 = 0.02;
/// Keeps the centre near the data where no centre is good enough.
const PULL: f64 = 1e-6;

/// The model without the terms that the form lacks, and with B tied to its encoder if `input` says so.
pub(crate) fn conformed(mut model: Model, form: Form, input: &InputMatrix) -> Model {
    if !form.has_offset() {
        model.offset.fill(0.0);
    }
    if !form.has_constant() {
        model.dynamics.constant.fill(0.0);
    }
    if let InputMatrix::Tied(matrix) = input {
        model.dynamics.input = model.encoder.dot(matrix);
    }
    if !form.stable {
        model.lyapunov = None;
    }
    model
}

/// A model of a stable form. Given the data on the model's own bases, the trapping form first refits
/// the other terms to what is left of H.
pub(crate) fn stabilized(model: &Model, latent: Option<&Latent>, form: Form, how: Stabilization) -> Result<Model> {
    let mut centred = match form.rest {
        Rest::KnownEquilibrium => model.clone(),
        Rest::LearnedEquilibrium => model.about(&equilibrium(&model.dynamics)),
        Rest::Trapping => {
            let mut conserving = model.with_orthonormal_encoder();
            conserving.dynamics.quadratic = conserving.dynamics.skew_quadratic();
            if let Some(latent) = latent {
                conserving = Regression::new(latent, true)?.given(conserving.dynamics.quadratic)?;
            }
            conserving.about(&trapping_centre(&conserving.dynamics)?)
        }
    };
    if !form.has_constant() {
        centred.dynamics.constant.fill(0.0);
    }
    centred.stabilized(how, form.margin)
}

/// The state nearest to rest that Newton's method finds from the origin.
fn equilibrium(dynamics: &Dynamics) -> Array1<f64> {
    let (mut state, mut best, mut least) =
        (Array1::zeros(dynamics.rank()), Array1::zeros(dynamics.rank()), f64::INFINITY);
    for _ in 0..NEWTON_ITERATIONS {
        let Dynamics { constant, linear, .. } = dynamics.about(&state);
        if norm(&constant) < least {
            (best, least) = (state.clone(), norm(&constant));
        }
        state -= &solve(&linear, &constant);
        if !all_finite(&state) {
            break;
        }
    }
    best
}

/// The centre that comes closest to trapping energy-conserving dynamics.
///
/// Moving the origin to m changes the linear part to A + 2 H m. A ball about m traps every
/// trajectory if the symmetric part of that is negative definite (Schlegel & Noack, 2015). How far
/// it falls short is a convex function of m.
fn trapping_centre(dynamics: &Dynamics) -> Result<Array1<f64>> {
    let rank = dynamics.rank();
    let unit = (norm(&dynamics.linear) / (rank as f64).sqrt()).max(f64::MIN_POSITIVE);
    let (linear, by_centre) = (&dynamics.linear / unit, dynamics.symmetric_quadratic() * (2.0 / unit));
    let mut slope = |centre: &[f64]| {
        let centre = aview1(centre);
        let Ok(growth) = SymmetricEigen::new(&symmetric_part(&(contract_last(&by_centre, &centre) + &linear))) else {
            return Ok(Slope { cost: f64::INFINITY, gradient: vec![0.0; rank] });
        };
        let excess = growth.map(|rate| (rate + WANTED_DECAY).max(0.0));
        let along = by_centre.axis_iter(Axis(2)).map(|slice| (&slice * &excess).sum());
        let gradient = along.zip(centre).map(|(along, entry)| 2.0 * (along + PULL * entry)).collect();
        Ok(Slope { cost: norm(&excess).powi(2) + PULL * centre.dot(&centre), gradient })
    };
    let mut problem = Problem { manifold: &Manifold::default(), slope: &mut slope };
    Ok(lbfgs(&mut problem, vec![0.0; rank], StoppingRule { iterations: 200, watch: &mut |_| None })?.point.into())
}
