//! Operator Inference: least squares on time derivatives, with a ridge on the quadratic term alone.

use ndarray::{Array1, Array2, Array3, Axis, s};

use super::Latent;
use crate::error::Result;
use crate::linalg::{Svd, sum_of_squares};
use crate::model::{Dynamics, Model};
use crate::objective::Samples;

/// The weighted regression, factorised once for every ridge.
pub(crate) struct Regression<'a> {
    latent: &'a Latent,
    has_constant: bool,
    targets: Array2<f64>,
    /// The r(r+1)/2 distinct products of states.
    products: Array2<f64>,
    /// The terms with no ridge: states, learned inputs and the constant.
    plain: Svd,
    /// What is left of the products and the targets once the plain terms have explained what they can.
    remainder: Svd,
    unexplained: Array2<f64>,
    /// The ridge at which the quadratic term begins to vanish.
    scale: f64,
}

fn pairs(rank: usize) -> Vec<[usize; 2]> {
    (0..rank).flat_map(|row| (0..=row).map(move |column| [row, column])).collect()
}

impl<'a> Regression<'a> {
    pub fn new(latent: &'a Latent, has_constant: bool) -> Result<Self> {
        let Samples { states, mut rates, inputs, roots } = Samples::new(&latent.trajectories)?;
        let pairs = pairs(states.ncols());
        let products = Array2::from_shape_fn((states.nrows(), pairs.len()), |(row, pair)| {
            states[[row, pairs[pair][0]]] * states[[row, pairs[pair][1]]]
        }) * &roots;
        let learned_inputs = match &latent.tied_input {
            Some(matrix) => {
                rates -= &inputs.dot(&matrix.t());
                0
            }
            None => inputs.ncols(),
        };
        let ones = Array2::ones((states.nrows(), usize::from(has_constant)));
        let plain_terms = ndarray::concatenate![Axis(1), states, inputs.slice(s![.., ..learned_inputs]), ones] * &roots;
        let (plain, targets) = (Svd::new(&plain_terms)?, rates * &roots);
        let residual = |columns: &Array2<f64>| columns - plain_terms.dot(&plain.least_squares(columns, 0.0));
        let (remainder, unexplained) = (Svd::new(&residual(&products))?, residual(&targets));
        Ok(Self {
            latent,
            has_constant,
            scale: sum_of_squares(&products).max(f64::MIN_POSITIVE),
            targets,
            products,
            plain,
            remainder,
            unexplained,
        })
    }

    /// Ridges from one that leaves the model nearly linear down to rounding, two to a decade.
    pub fn ridges(&self) -> impl Iterator<Item = f64> + use<> {
        let scale = self.scale;
        (-4..=28).map(move |step| scale * 10f64.powf(-0.5 * f64::from(step)))
    }

    /// An infinite ridge gives the linear model.
    pub fn solve(&self, ridge: f64) -> Result<Model> {
        let by_product = self.remainder.least_squares(&self.unexplained, ridge);
        let rank = by_product.ncols();
        let mut quadratic = Array3::zeros([rank; 3]);
        for ([row, column], weights) in pairs(rank).into_iter().zip(by_product.rows()) {
            quadratic.slice_mut(s![.., row, column]).scaled_add(0.5, &weights);
            quadratic.slice_mut(s![.., column, row]).scaled_add(0.5, &weights);
        }
        self.given(quadratic)
    }

    /// The best model that has this quadratic term.
    pub fn given(&self, quadratic: Array3<f64>) -> Result<Model> {
        let rank = self.targets.ncols();
        let pairs = pairs(rank);
        let by_product = Array2::from_shape_fn((pairs.len(), rank), |(pair, rate)| match pairs[pair] {
            [row, column] if row == column => quadratic[[rate, row, row]],
            [row, column] => quadratic[[rate, row, column]] + quadratic[[rate, column, row]],
        });
        let weights = self.plain.least_squares(&(&self.targets - self.products.dot(&by_product)), 0.0).reversed_axes();
        let end = weights.ncols() - usize::from(self.has_constant);
        let input = self.latent.tied_input.clone().unwrap_or_else(|| weights.slice(s![.., rank..end]).to_owned());
        let constant = if self.has_constant { weights.column(end).to_owned() } else { Array1::zeros(rank) };
        let dynamics = Dynamics::new(weights.slice(s![.., ..rank]).to_owned(), quadratic)?
            .with_input(input)?
            .with_constant(constant)?;
        Model::new(self.latent.bases.encoder.clone(), self.latent.bases.decoder.clone(), dynamics)
    }
}
