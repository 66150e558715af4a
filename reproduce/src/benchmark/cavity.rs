//! The paper's cavity as a user would meet it: whole fields, with no equations, derivatives or recipe.

use ndarray::Array1;
use rayon::prelude::*;

use super::Case;
use crate::Result;
use crate::cavity::{Cavity, Grid, steady_flow};
use crate::experiment::{TRAINING_IMPULSES, impulse_response};

/// The name of [`cavity_case`], which is known without the simulations.
pub const CAVITY: &str = "cavity";
const UNSEEN_IMPULSES: [f64; 4] = [-0.7, -0.35, 0.35, 0.7];

/// The paper's seven impulse responses, and four others to score on. They take half a minute to simulate.
pub fn cavity_case() -> Result<Case> {
    let cavity = Cavity::new(Grid::PAPER, Array1::from(steady_flow(Grid::PAPER, |_| ())?));
    let responses =
        |sizes: &[f64]| sizes.par_iter().map(|&size| impulse_response(&cavity, size)).collect::<Result<Vec<_>>>();
    Ok(Case::new(
        CAVITY,
        "the paper's flow, non-normal",
        30,
        responses(&TRAINING_IMPULSES)?,
        responses(&UNSEEN_IMPULSES)?,
    ))
}
