//! From any model to a nearby one of a given form.

use ndarray::{Array1, Axis, aview1};

use super::Regression;
use crate::error::Result;
use crate::model::{Dynamics, Form, Model, Rest, Stabilization, contract_last};
use crate::objective::InputMatrix;
use crate::optimize::{Manifold, Minimization, Slope, StoppingRule, lbfgs};
use crate::prepare::Latent;
use crate::runtime::linalg::{SymmetricEigen, all_finite, norm, solve, symmetric_part};

const NEWTON_ITERATIONS: usize = 20;
/// The decay asked of every direction, relative to the size of A.
const WANTED_DECAY: f64 = 0.02;
/// Keeps the centre near the data where no centre is good enough.
const PULL: f64 = 1e-6;

/// The model with just the terms and members of the form, and with B tied to its encoder if `input` says so.
pub(crate) fn conformed(mut model: Model, form: Form, input: &InputMatrix) -> Result<Model> {
    let gains_cubic = form.degree > 2 && model.dynamics.cubic.is_none();
    if !form.has_offset() {
        model.offset.fill(0.0);
    }
    let tied = if let InputMatrix::Tied(matrix) = input { Some(model.encoder.dot(matrix)) } else { None };
    let conform = |member: Dynamics| Dynamics {
        constant: if form.has_constant() { member.constant.clone() } else { Array1::zeros(member.rank()) },
        input: tied.clone().unwrap_or_else(|| member.input.clone()),
        ..member.with_degree(form.degree).with_input_box(form.bilinear)
    };
    let members = model.members().into_iter().map(conform).cycle().take(form.members).collect();
    model.lyapunov.take_if(|_| !form.stable);
    let mut model = model.with_members(members);
    if form.holds_equilibrium {
        model = model.resting_at_zero();
    }
    if gains_cubic && model.lyapunov.is_some() {
        model.with_unit_metric()?.structured(form.structure())
    } else {
        Ok(model)
    }
}

/// A model of a stable form.
pub(crate) fn stabilized(model: &Model, latent: Option<&Latent>, form: Form, how: Stabilization) -> Result<Model> {
    centred(model, latent, form)?.stabilized(how, form.structure())
}

/// The model about the centre that a stable form needs. Given the data on the model's own bases, the quadratic
/// trapping form first refits the other terms to what is left of H.
pub(crate) fn centred(model: &Model, latent: Option<&Latent>, form: Form) -> Result<Model> {
    let centred = match form.rest {
        Rest::LearnedEquilibrium => model.about(&equilibrium(&model.mean_dynamics())),
        Rest::Trapping if form.constrains_drift() => {
            let conserve = |member: Dynamics| Dynamics { quadratic: member.skew_quadratic(), ..member };
            let in_metric =
                if model.lyapunov.is_some() { model.with_unit_metric()? } else { model.with_orthonormal_encoder() };
            let mut conserving = in_metric.map_members(conserve);
            if let Some(latent) = latent {
                conserving = Regression::new(latent, form)?.given(&conserving)?;
            }
            conserving.about(&trapping_centre(&form.structure().central_dynamics(&conserving))?)
        }
        _ => model.clone(),
    };
    let without_constant = |member: Dynamics| Dynamics { constant: Array1::zeros(member.rank()), ..member };
    Ok(if form.has_constant() { centred } else { centred.map_members(without_constant) })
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
    let mut problem = Minimization { manifold: &Manifold::default(), slope: &mut slope };
    Ok(lbfgs(&mut problem, vec![0.0; rank], StoppingRule { iterations: 200, watch: &mut |_| None })?.point.into())
}
