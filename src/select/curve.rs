//! A curved decoder for a finished model (Geelen, Wright & Willcox, 2023).
//!
//! What the projection leaves of each snapshot is regressed on the products of its latent states.
//! The encoder, the dynamics and their certificate stay as they are.

use ndarray::{Array2, Axis, concatenate, s};

use super::candidate::{Candidate, best};
use super::validation::ValidationSet;
use crate::data::Trajectory;
use crate::error::Result;
use crate::model::{Model, cubic};
use crate::objective::{root_weights, stack};
use crate::runtime::linalg::{Svd, sum_of_squares};

/// The ridges go down this many decades from one that leaves the decoder nearly flat.
const DECADES: i32 = 10;
/// More snapshots than this are sampled evenly.
const MOST_SAMPLES: usize = 8000;

/// The regression, factorised once for every ridge.
struct DecoderRegression<'a> {
    flat: &'a Model,
    left_out: Array2<f64>,
    products: Array2<f64>,
    /// The flat decoder's terms: the latent states, and one if the offset is free.
    plain: Svd,
    /// What is left of the products once the plain terms have explained what they can.
    remainder: Svd,
}

impl<'a> DecoderRegression<'a> {
    fn new(flat: &'a Model, runs: &[Trajectory], has_offset: bool) -> Result<Self> {
        let parts = runs.iter().map(|run| Ok(run.states()?.into_owned())).collect::<Result<Vec<_>>>()?;
        let rows = s![..;runs.iter().map(Trajectory::len).sum::<usize>().div_ceil(MOST_SAMPLES), ..];
        let (states, roots) = (stack(&parts)?.slice_move(rows), root_weights(runs, &parts)?.slice_move(rows));
        let latent = (&states - &flat.offset).dot(&flat.encoder.t());
        let plain_terms =
            concatenate![Axis(1), latent, Array2::ones((latent.nrows(), usize::from(has_offset)))] * &roots;
        let (plain, products) = (Svd::new(&plain_terms)?, cubic::products(&latent) * &roots);
        let remainder = Svd::new(&(&products - plain_terms.dot(&plain.least_squares(&products, 0.0))))?;
        Ok(Self { flat, left_out: (states - flat.decode(&latent)?) * roots, products, plain, remainder })
    }

    /// `share` is the ridge, relative to the products' energy.
    fn solve(&self, share: f64) -> Result<Model> {
        let by_product = self.remainder.least_squares(&self.left_out, share * sum_of_squares(&self.products));
        // Training suited the flat decoder to forecasts, so it only gives back what the products took of its part.
        let by_plain = -self.plain.least_squares(&self.products.dot(&by_product), 0.0);
        let (by_latent, by_one) = by_plain.view().split_at(Axis(0), self.flat.rank());
        let (decoder, offset) = (&self.flat.decoder + &by_latent.t(), &self.flat.offset + by_one.sum_axis(Axis(0)));
        Model { decoder, offset, ..self.flat.clone() }.with_curvature(by_product.reversed_axes())
    }
}

/// A model that was fitted to some of the data, and its counterpart for all of them.
pub(super) struct Curved {
    pub chosen: Candidate,
    pub finished: Model,
}

/// Both models with a curved decoder, whose ridge is the best for the first on the validation set.
pub(super) fn curve(
    validation: &ValidationSet<'_>,
    fitted: &[Trajectory],
    chosen: &Candidate,
    finished: &Model,
) -> Result<Curved> {
    let (has_offset, shares) = (chosen.form.has_offset(), (-2..DECADES).map(|decade| 0.1f64.powi(decade)));
    let regression = DecoderRegression::new(chosen.model(), fitted, has_offset)?;
    let enter = |share: f64| {
        let mut candidate = chosen.clone();
        candidate.state.model = regression.solve(share)?;
        Ok(Candidate { score: validation.score(candidate.model())?, ..candidate })
    };
    let candidates = shares.clone().map(enter).collect::<Result<Vec<_>>>()?;
    let index =
        best(&candidates).and_then(|best| candidates.iter().position(|other| std::ptr::eq(best, other))).unwrap_or(0);
    let finished = DecoderRegression::new(finished, &validation.problem.trajectories, has_offset)?
        .solve(shares.clone().nth(index).unwrap_or(1.0))?;
    Ok(Curved { chosen: candidates[index].clone(), finished })
}
