//! The change of variables between the user's data and the small, unit-sized problem that is trained.

use std::sync::Arc;

use burn_tensor::Tensor;
use ndarray::{Array1, Array2, ArrayRef2, Axis, concatenate, s};

use crate::basis::Subspace;
use crate::error::{Result, expect_shape};
use crate::linalg::inverse;
use crate::model::{Dynamics, Model};
use crate::objective::{Output, OutputMap};
use crate::tensors::matrix_like;

/// Training coordinates are the POD coordinates of normalised states, divided by `amplitude`.
pub(crate) struct Frame {
    pub subspace: Subspace,
    pub amplitude: f64,
    /// One unit of training time, in the data's unit.
    pub time_unit: f64,
    /// One in this many snapshots is trained on.
    pub stride: usize,
    /// One unit of each training input, in the data's units.
    pub input_units: Array1<f64>,
}

impl Frame {
    /// The training coordinates of differences of states, a row for each.
    pub fn reduce(&self, differences: Array2<f64>) -> Result<Array2<f64>> {
        let normalizer = &self.subspace.normalizer;
        Ok(self.subspace.project_rows(normalizer.differences(differences, 0..normalizer.factor.len()))?
            / self.amplitude)
    }

    /// Linear functions of states, a row for each, as functions of training coordinates.
    fn restrict(&self, functions: &ArrayRef2<f64>) -> Result<Array2<f64>> {
        Ok(self.subspace.project_rows(&functions.view() / &self.subspace.normalizer.factor)? * self.amplitude)
    }

    /// The user's output as a function of training coordinates.
    pub fn output(&self, output: &Output) -> Result<Output> {
        let normalizer = &self.subspace.normalizer;
        Ok(match (output, output.matrix(normalizer.factor.len())?) {
            (Output::Map(map), _) => {
                crate::data::check_size(normalizer.factor.len(), self.subspace.dimension())?;
                let modes = self.subspace.lift(&Array2::from_diag_elem(self.subspace.dimension(), self.amplitude))?
                    / normalizer.factor.view().insert_axis(Axis(1));
                Output::Map(Arc::new(LiftedMap {
                    map: map.clone(),
                    modes,
                    offset: normalizer.offset.clone().insert_axis(Axis(0)),
                }))
            }
            (_, None) => Output::State,
            // Chosen variables are compared after scaling, like the whole state.
            (Output::Variables(_), Some(selection)) => Output::Matrix(self.subspace.project_rows(selection)?),
            (_, Some(matrix)) => {
                let restricted = self.restrict(&matrix)?;
                let unit = if normalizer.unitless {
                    crate::linalg::largest_magnitude(&restricted).max(f64::MIN_POSITIVE)
                } else {
                    1.0
                };
                Output::Matrix((restricted / unit).mapv(normalizer.rounding()))
            }
        })
    }

    /// A trained model in the user's variables and units.
    pub fn export(&self, trained: &Model) -> Result<Model> {
        let normalizer = &self.subspace.normalizer;
        // Lifting may take a pass over the data, so the encoder, decoder, offset and curvature share one.
        let (rank, shift) = (trained.rank(), trained.offset.view().insert_axis(Axis(1)));
        let curvature = trained.curvature.clone().unwrap_or_else(|| Array2::zeros((trained.width(), 0)));
        crate::data::check_size(normalizer.factor.len(), curvature.ncols())?;
        let lifted = self.subspace.lift(&concatenate![
            Axis(1),
            &trained.encoder.t() / self.amplitude,
            &trained.decoder * self.amplitude,
            &shift * self.amplitude,
            curvature * self.amplitude
        ])?;
        let encoder = &lifted.slice(s![.., ..rank]).t() * &normalizer.factor;
        let decoder = &lifted.slice(s![.., rank..2 * rank]) / &normalizer.factor.view().insert_axis(Axis(1));
        let offset = &lifted.column(2 * rank) / &normalizer.factor + &normalizer.offset;
        let curvature = trained
            .curvature
            .as_ref()
            .map(|_| &lifted.slice(s![.., 2 * rank + 1..]) / &normalizer.factor.view().insert_axis(Axis(1)));
        drop(lifted);
        // The weakest modes are orthonormal only to a few digits, so make the two exact inverses again.
        let decoder = decoder.dot(&inverse(&encoder.dot(&decoder)));
        // Inputs beyond the user's stood for forcing vectors, which a forecast encodes for itself.
        let rescaled = |dynamics: &Dynamics| {
            let input = dynamics.input.slice(s![.., ..self.input_units.len()]).to_owned();
            Dynamics { input, ..dynamics.clone() }.rescaled(self.time_unit.recip(), &self.input_units.recip())
        };
        let model = Model::new(encoder.as_standard_layout().into_owned(), decoder, rescaled(&trained.dynamics))?;
        let (lyapunov, slopes) = (trained.lyapunov.clone(), trained.slopes.iter().map(rescaled).collect());
        Ok(Model { lyapunov, slopes, curvature, ..model.with_offset(offset)? })
    }

    /// A user's model in training variables and units.
    pub fn import(&self, model: &Model, rank: usize) -> Result<Model> {
        let normalizer = &self.subspace.normalizer;
        let found = [model.width(), model.rank(), model.inputs()];
        expect_shape(
            "the start's (states, rank, inputs)",
            &found,
            &[normalizer.factor.len(), rank, self.input_units.len()],
        )?;
        let encoder = self.restrict(&model.encoder)?;
        let decoder = self.reduce(model.decoder.t().to_owned())?.reversed_axes();
        let decoder = decoder.dot(&inverse(&encoder.dot(&decoder)));
        let offset = self.reduce((&model.offset - &normalizer.offset).insert_axis(Axis(0)))?.row(0).to_owned();
        let imported = Model::new(encoder, decoder, model.dynamics.rescaled(self.time_unit, &self.input_units))?
            .with_offset(offset)?;
        Ok(Model { lyapunov: model.lyapunov.clone(), ..imported })
    }
}

/// A user's output map, applied to the states that training coordinates stand for.
struct LiftedMap {
    map: Arc<dyn OutputMap>,
    modes: Array2<f64>,
    offset: Array2<f64>,
}

impl LiftedMap {
    fn lift(&self, coordinates: &Tensor<2>) -> Tensor<2> {
        coordinates.clone().matmul(matrix_like(coordinates, &self.modes).transpose())
            + matrix_like(coordinates, &self.offset)
    }
}

impl OutputMap for LiftedMap {
    fn apply(&self, coordinates: Tensor<2>) -> Tensor<2> {
        self.map.apply(self.lift(&coordinates))
    }

    fn pull_back(&self, coordinates: Tensor<2>, cotangents: Tensor<2>) -> Tensor<2> {
        let by_states = self.map.pull_back(self.lift(&coordinates), cotangents);
        // A result of the wrong shape goes to the caller as it is, which reports it.
        if by_states.dims()[1] == self.modes.nrows() {
            by_states.matmul(matrix_like(&coordinates, &self.modes))
        } else {
            by_states
        }
    }
}
