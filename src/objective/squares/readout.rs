//! The best decoder for given latent paths, and the residuals that it leaves.
//!
//! With the encoder E held, and E D = I, the best decoder is
//!
//! ```text
//! D = E⁺ + (I − E⁺E) D₀
//! ```
//!
//! where D₀ is the plain regression of the snapshots on the paths. An offset is one more column.

use ndarray::{Array1, Array2, ArrayRef2, ArrayView1, Axis, concatenate, s};

use super::point::Point;
use crate::data::Trajectory;
use crate::error::Result;
use crate::model::{Form, Model};
use crate::objective::{Output, root_weights, stack};
use crate::runtime::linalg::{SymmetricEigen, cholesky, inverse, sum_of_squares};

/// What the outputs do not show counts this much, which leaves no part of the decoder undetermined.
const UNOBSERVED: f64 = 1e-10;
/// The ridge of a fitted encoder, as a share of the energy that the decoder leaves.
const ENCODER_RIDGE: f64 = 1e-2;

/// The snapshots of all forecasts, a row for each.
pub(super) struct Targets {
    states: Array2<f64>,
    /// The row of each forecast's first snapshot.
    pub first_rows: Vec<usize>,
    /// A column with the square root of each row's weight.
    pub roots: Array2<f64>,
    /// The states times the roots, through the symmetric matrix that makes the cost a plain norm.
    observed: Array2<f64>,
    /// The inverse of that matrix.
    observer_inverse: Array2<f64>,
}

/// Latent paths, decoded. For one snapshot, the cost of a small change δz in the latent state and
/// δΓ in the free part of the decoder is, up to a constant,
///
/// ```text
/// ‖residual + root · factor · δz‖² + 2 root · (δΓ · regressor) · (leverage ∘ factor · δz) + ‖δΓ · regressor‖²
/// ```
pub(super) struct Readout {
    pub latent: Array2<f64>,
    pub decoder: Array2<f64>,
    pub offset: Array1<f64>,
    pub misfit: f64,
    pub residuals: Array2<f64>,
    pub factor: Array2<f64>,
    pub leverage: Array1<f64>,
    /// Orthonormal columns; none if the encoder leaves the decoder no freedom.
    pub regressors: Array2<f64>,
}

impl Targets {
    pub fn new(windows: &[Trajectory], output: &Output) -> Result<Self> {
        let parts = windows.iter().map(|window| Ok(window.states()?.into_owned())).collect::<Result<Vec<_>>>()?;
        let (states, width) = (stack(&parts)?, windows[0].width());
        let (observer, roots) = match output.matrix(width)? {
            None => (Array2::eye(width), root_weights(windows, &parts)?),
            Some(matrix) => {
                let outputs: Vec<_> = parts.iter().map(|part| part.dot(&matrix.t())).collect();
                let metric = SymmetricEigen::new(&matrix.t().dot(&matrix))?;
                (metric.map(|gain| gain.max(UNOBSERVED * metric.values[0]).sqrt()), root_weights(windows, &outputs)?)
            }
        };
        let mut end = 0;
        let first_row = |window: &Trajectory| {
            end += window.len();
            end - window.len()
        };
        Ok(Self {
            first_rows: windows.iter().map(first_row).collect(),
            observed: states.dot(&observer) * &roots,
            observer_inverse: inverse(&observer),
            states,
            roots,
        })
    }

    pub fn first_state(&self, window: usize) -> ArrayView1<'_, f64> {
        self.states.row(self.first_rows[window])
    }

    pub fn first_states(&self) -> Array2<f64> {
        self.states.select(Axis(0), &self.first_rows)
    }

    /// The model in coordinates where the encoded snapshots are of size one, and any P is a multiple of I.
    pub fn unit_sized(&self, model: &Model, form: Form) -> Result<Model> {
        let model = if form.stable { model.with_unit_metric()? } else { model.with_orthonormal_encoder() };
        let size = (sum_of_squares(&self.states.dot(&model.encoder.t())) / self.states.nrows() as f64).sqrt();
        Ok(model
            .in_coordinates(&Array2::from_diag_elem(model.rank(), if size.is_normal() { size.recip() } else { 1.0 })))
    }

    /// `None` if the paths or the encoder are degenerate.
    pub fn read(&self, point: &Point, latent: Array2<f64>, form: Form) -> Option<Readout> {
        let (rank, offsets) = (latent.ncols(), usize::from(form.has_free_offset()));
        // A held equilibrium is decoded exactly, so the offset is the decoder's own image of the bias.
        let held = &point.bias * f64::from(form.holds_equilibrium);
        let paths = concatenate![Axis(1), &latent + &held, Array2::ones((latent.nrows(), offsets))] * &self.roots;
        let spread = SymmetricEigen::new(&paths.t().dot(&paths)).ok()?;
        let scales = spread.values.mapv(|energy| (energy.max(0.0) + 1e-14 * spread.values[0]).sqrt().recip());
        let whitening = &spread.vectors * &scales;
        let regressors = paths.dot(&whitening);
        let plain = self.observed.t().dot(&regressors).dot(&whitening.t());

        let encoder = point.encoder.dot(&self.observer_inverse);
        let least = inverse(&encoder.dot(&encoder.t()));
        let bias = point.bias.view().insert_axis(Axis(1));
        let wanted = concatenate![Axis(1), Array2::eye(rank), bias.slice(s![.., ..offsets])];
        let readout = encoder.t().dot(&least.dot(&(wanted - encoder.dot(&plain)))) + plain;
        let errors = paths.dot(&readout.t()) - &self.observed;

        let observed_decoder = readout.slice(s![.., ..rank]);
        let root = cholesky(&observed_decoder.t().dot(&observed_decoder))?;
        let back = inverse(&root);
        let fixed = SymmetricEigen::new(&back.t().dot(&least).dot(&back)).ok()?;
        let decoder = self.observer_inverse.dot(&readout);
        Some(Readout {
            misfit: sum_of_squares(&errors),
            residuals: errors.dot(&observed_decoder.dot(&back).dot(&fixed.vectors)),
            factor: fixed.vectors.t().dot(&root),
            leverage: fixed.values.mapv(|share| (1.0 - share).max(0.0).sqrt()),
            regressors: if encoder.ncols() > rank { regressors } else { Array2::zeros((latent.nrows(), 0)) },
            offset: decoder.slice(s![.., rank..]).sum_axis(Axis(1)) + decoder.slice(s![.., ..rank]).dot(&held),
            decoder: decoder.slice_move(s![.., ..rank]),
            latent,
        })
    }

    /// The encoder that best maps the snapshots to the latent states that were found for them. It
    /// is the decoder's pseudo-inverse, plus a regression on what the decoder leaves of a snapshot.
    pub fn fitted_encoder(&self, model: &Model, latent: &ArrayRef2<f64>) -> Result<Array2<f64>> {
        let nearest = model.nearest_encoder();
        let outside = Array2::eye(model.width()) - model.decoder.dot(&nearest);
        let centred = (&self.states - &model.offset) * &self.roots;
        let left = centred.dot(&outside.t());
        let ridge = ENCODER_RIDGE * sum_of_squares(&left) + 1e-14 * sum_of_squares(&centred);
        let gain = SymmetricEigen::new(&left.t().dot(&left))?.map(|energy| (energy.max(0.0) + ridge).recip());
        let missed = &latent.view() * &self.roots - centred.dot(&nearest.t());
        Ok(missed.t().dot(&left).dot(&gain).dot(&outside) + nearest)
    }
}
