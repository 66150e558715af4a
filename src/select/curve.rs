//! A curved decoder for a finished model (Geelen, Wright & Willcox, 2023).
//!
//! What the projection leaves of each snapshot is regressed on the products of its latent states.
//! The encoder, the dynamics and their certificate stay as they are.

use std::collections::BTreeMap;

use ndarray::{Array2, Axis, concatenate, s};

use super::candidate::{Candidate, Outcome, Selection};
use super::rule::{keep, leader};
use super::starts::DECADES;
use crate::data::Trajectory;
use crate::error::Result;
use crate::model::{Form, Model, cubic};
use crate::objective::{root_weights, stack};
use crate::runtime::linalg::{Svd, sum_of_squares};
use crate::train::TrainingState;

/// More snapshots than this are sampled evenly.
const MOST_SAMPLES: usize = 8000;

/// The regression, factorised once for every ridge.
struct DecoderRegression<'a> {
    flat: &'a Model,
    /// The latent state, as a row, whose decoding must not change; the origin if any may.
    pivot: Array2<f64>,
    left_out: Array2<f64>,
    products: Array2<f64>,
    /// The flat decoder's terms: the latent states, and one if the offset is free.
    plain: Svd,
    /// What is left of the products once the plain terms have explained what they can.
    remainder: Svd,
}

impl<'a> DecoderRegression<'a> {
    fn new(flat: &'a Model, runs: &[Trajectory], form: Form) -> Result<Self> {
        let parts = runs.iter().map(|run| Ok(run.states()?.into_owned())).collect::<Result<Vec<_>>>()?;
        let rows = s![..;runs.iter().map(Trajectory::len).sum::<usize>().div_ceil(MOST_SAMPLES), ..];
        let (states, roots) = (stack(&parts)?.slice_move(rows), root_weights(runs, &parts)?.slice_move(rows));
        let latent = (&states - &flat.offset).dot(&flat.encoder.t());
        let pivot = (flat.encoder.dot(&flat.offset) * -f64::from(form.holds_equilibrium)).insert_axis(Axis(0));
        let ones = Array2::ones((latent.nrows(), usize::from(form.has_free_offset())));
        let plain_terms = concatenate![Axis(1), &latent - &pivot, ones] * &roots;
        let plain = Svd::new(&plain_terms)?;
        let products = (cubic::products(&latent) - cubic::products(&pivot)) * &roots;
        let remainder = Svd::new(&(&products - plain_terms.dot(&plain.least_squares(&products, 0.0))))?;
        Ok(Self { flat, pivot, left_out: (states - flat.decode(&latent)?) * roots, products, plain, remainder })
    }

    /// `share` is the ridge, relative to the products' energy.
    fn solve(&self, share: f64) -> Result<Model> {
        let by_product = self.remainder.least_squares(&self.left_out, share * sum_of_squares(&self.products));
        // Training suited the flat decoder to forecasts, so it only gives back what the products took of its part.
        let by_plain = -self.plain.least_squares(&self.products.dot(&by_product), 0.0);
        let (by_latent, by_one) = by_plain.view().split_at(Axis(0), self.flat.rank());
        let at_pivot = self.pivot.dot(&by_latent) + cubic::products(&self.pivot).dot(&by_product);
        let offset = &self.flat.offset + by_one.sum_axis(Axis(0)) - at_pivot.row(0);
        let decoder = &self.flat.decoder + &by_latent.t();
        Model { decoder, offset, ..self.flat.clone() }.with_curvature(by_product.reversed_axes())
    }
}

struct Curved {
    candidate: Candidate,
    /// The ridge, relative to the products' energy.
    share: f64,
}

/// A candidate with a curved decoder, whose ridge is the best on the validation set.
fn curved(selection: Selection<'_>, flat: &Candidate) -> Result<Curved> {
    let of_fold = |(model, data): (_, &Vec<Trajectory>)| DecoderRegression::new(model, data, flat.form);
    let regressions = flat.models().into_iter().zip(selection.folds).map(of_fold).collect::<Result<Vec<_>>>()?;
    let shares: Vec<f64> = (-2..DECADES as i32).map(|decade| 0.1f64.powi(decade)).collect();
    let enter = |&share: &f64| {
        let curved =
            |fold: usize| Ok(TrainingState { model: regressions[fold].solve(share)?, ..flat.states[fold].clone() });
        selection.enter(&flat.start, flat.source, flat.form, curved)
    };
    let candidates = shares.iter().map(enter).collect::<Result<Vec<_>>>()?;
    let place = candidates.iter().position(|candidate| std::ptr::eq(candidate, leader(&candidates))).unwrap_or(0);
    Ok(Curved { candidate: candidates[place].clone(), share: shares[place] })
}

/// The candidate to keep if it is to get that decoder. Training and higher terms suit a model to a flat one, so the
/// best with each and without are compared.
pub(super) fn keep_curved<'a>(selection: Selection<'_>, candidates: &[&'a Candidate]) -> Result<&'a Candidate> {
    let mut kinds: BTreeMap<_, Vec<&Candidate>> = BTreeMap::new();
    for &candidate in candidates {
        kinds.entry((candidate.is_trained(), candidate.form.degree)).or_default().push(candidate);
    }
    let flat = kinds.values().map(|kind| keep(kind, selection.validation)).collect::<Result<Vec<_>>>()?;
    let bent = flat.iter().map(|flat| Ok(curved(selection, flat)?.candidate)).collect::<Result<Vec<_>>>()?;
    let kept = keep(&Vec::from_iter(&bent), selection.validation)?;
    Ok(flat[bent.iter().position(|candidate| std::ptr::eq(candidate, kept)).unwrap_or(0)])
}

/// Gives a fit's models that decoder.
pub(super) fn curve(selection: Selection<'_>, outcome: &mut Outcome) -> Result<()> {
    let Curved { candidate, share } = curved(selection, &outcome.chosen)?;
    if let Some(refitted) = &mut outcome.refitted {
        let all = &selection.problem().trajectories;
        refitted.model = DecoderRegression::new(&refitted.model, all, candidate.form)?.solve(share)?;
    }
    outcome.chosen = candidate;
    Ok(())
}
