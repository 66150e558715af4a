//! The change of variables between the user's data and the small, unit-sized problem that is trained.

use std::ops::Range;
use std::sync::Arc;

use burn_tensor::Tensor;
use ndarray::{Array1, Array2, ArrayRef2, Axis, concatenate, s};

use crate::basis::Subspace;
use crate::data::{Snapshots, Trajectory};
use crate::error::{Result, expect_finite, expect_shape};
use crate::model::{Confinement, Dynamics, Metadata, Model, Uncertainty};
use crate::objective::{Output, OutputMap};
use crate::runtime::linalg::{inverse, sum_of_squares};
use crate::runtime::tensors::matrix_like;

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

    /// The POD coordinates of each run's derivatives with its forcing, in training time, if it has any.
    pub fn rates(&self, runs: &[Trajectory]) -> Result<Vec<Option<Array2<f64>>>> {
        let (given, rates): (Vec<&Trajectory>, Vec<Snapshots>) =
            runs.iter().filter_map(|run| Some((run, run.derivatives.clone()?))).unzip();
        let forced = |index: usize, block: &ArrayRef2<f64>, variables: Range<usize>| {
            let forcing = given[index].forcing.iter().map(|forcing| forcing.slice(s![variables.clone()]));
            let rates = forcing.fold(block.to_owned(), |rates, forcing| rates + forcing);
            self.subspace.normalizer.differences(rates * self.time_unit, variables)
        };
        let mut reduced =
            if rates.is_empty() { Vec::new() } else { self.subspace.project(&rates, forced)? }.into_iter();
        Ok(runs.iter().map(|run| run.derivatives.as_ref().and_then(|_| reduced.next())).collect())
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
                    crate::runtime::linalg::largest_magnitude(&restricted).max(f64::MIN_POSITIVE)
                } else {
                    1.0
                };
                Output::Matrix((restricted / unit).mapv(|entry| normalizer.rounded(entry)))
            }
        })
    }

    /// A trained model in the user's variables and units.
    pub fn export(&self, trained: &Model) -> Result<Model> {
        self.whole(&self.in_users_time(trained), self.subspace.lift(&self.columns(trained)?)?)
    }

    /// A trained model in the user's units of time and input, but still of training coordinates.
    pub fn in_users_time(&self, trained: &Model) -> Model {
        // Inputs beyond the user's stood for forcing vectors, which a forecast encodes for itself.
        let rescaled = |dynamics: &Dynamics| {
            let input = dynamics.input.slice(s![.., ..self.input_units.len()]).to_owned();
            Dynamics { input, ..dynamics.clone() }.rescaled(self.time_unit.recip(), &self.input_units.recip())
        };
        let slopes = trained.slopes.iter().map(rescaled).collect();
        let confinement = trained.confinement.map(|wall| Confinement { rate: wall.rate / self.time_unit, ..wall });
        let uncertainty = trained.uncertainty.clone().map(|own| own.in_time_unit(self.time_unit));
        Model { dynamics: rescaled(&trained.dynamics), slopes, confinement, uncertainty, ..trained.clone() }
    }

    /// A model's encoder, decoder, offset, curvature and residual side by side, since lifting them may take a pass
    /// over the data.
    pub fn columns(&self, model: &Model) -> Result<Array2<f64>> {
        let curvature = model.curvature.clone().unwrap_or_else(|| Array2::zeros((model.width(), 0)));
        let residual =
            model.uncertainty.as_ref().map_or_else(|| Array2::zeros((model.width(), 0)), |own| own.residual.clone());
        crate::data::check_size(self.subspace.normalizer.factor.len(), curvature.ncols())?;
        Ok(concatenate![
            Axis(1),
            &model.encoder.t() / self.amplitude,
            &model.decoder * self.amplitude,
            &model.offset.view().insert_axis(Axis(1)) * self.amplitude,
            curvature * self.amplitude,
            residual * self.amplitude
        ])
    }

    /// The model for some of the user's states, from their rows of its lifted [`columns`](Self::columns).
    pub fn part_of(&self, model: &Model, lifted: &ArrayRef2<f64>, states: Range<usize>) -> Model {
        let (normalizer, rank) = (&self.subspace.normalizer, model.rank());
        let factor = normalizer.factor.slice(s![states.clone()]);
        let unscaled = |columns: Range<usize>| &lifted.slice(s![.., columns]) / &factor.insert_axis(Axis(1));
        let products = 2 * rank + 1..2 * rank + 1 + model.curvature.as_ref().map_or(0, Array2::ncols);
        let with_deviations = |own: &Uncertainty| {
            let floor = own.residual_floor * self.amplitude.powi(2);
            let variances = lifted.slice(s![.., products.end..]).map_axis(Axis(1), |row| sum_of_squares(&row) + floor);
            own.with_residual(variances.sqrt() / factor.abs())
        };
        Model {
            uncertainty: model.uncertainty.as_ref().map(with_deviations),
            encoder: Array2::from_shape_fn((rank, factor.len()), |(row, state)| lifted[[state, row]] * factor[state]),
            decoder: unscaled(rank..2 * rank),
            offset: &lifted.column(2 * rank) / &factor + normalizer.offset.slice(s![states]),
            curvature: model.curvature.as_ref().map(|_| unscaled(products.clone())),
            dynamics: model.dynamics.clone(),
            slopes: model.slopes.clone(),
            parameters: model.parameters.clone(),
            lyapunov: model.lyapunov.clone(),
            extent: model.extent.clone(),
            confinement: model.confinement,
            history: None,
            feedthrough: None,
            delays: Vec::new(),
            output: None,
            metadata: Metadata::default(),
        }
    }

    /// The same for all states.
    pub fn whole(&self, model: &Model, lifted: Array2<f64>) -> Result<Model> {
        let mut whole = self.part_of(model, &lifted, 0..lifted.nrows());
        drop(lifted);
        // The weakest modes are orthonormal only to a few digits, so make the two exact inverses again.
        whole.decoder = whole.decoder.dot(&inverse(&whole.encoder.dot(&whole.decoder)));
        expect_finite("the encoder", &whole.encoder)?;
        expect_finite("the decoder", &whole.decoder)?;
        expect_finite("the offset", &whole.offset).map(|()| whole)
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
