//! Reduced models: their dynamics, parameterisation, certificate and file.

mod assembly;
mod certificate;
mod conversion;
mod dynamics;
mod file;
mod form;
mod metadata;
mod operators;
mod parameters;
mod projection;
mod range;
mod stable;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2};

pub(crate) use self::assembly::{Assembly, BlockTensors, Coordinates, ModelGradient};
pub use self::certificate::{Bounds, Certificate};
pub use self::conversion::Stabilization;
pub use self::dynamics::Dynamics;
pub(crate) use self::dynamics::{check_rank, contract_last};
pub(crate) use self::form::Form;
pub use self::form::Rest;
pub use self::metadata::Metadata;
pub(crate) use self::operators::{Features, Operators};
pub use self::parameters::{Block, Parameters, Sizes};
pub(crate) use self::range::TrainedRange;
pub use self::stable::Drift;
use crate::error::{Result, expect_finite, expect_shape};

/// A reduced model, in the data's own units:
///
/// ```text
/// z = encoder · (x − offset)      dz/dt = c + A z + H:zz + B u      x̂ = offset + decoder · z
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(crate) encoder: Array2<f64>,
    pub(crate) decoder: Array2<f64>,
    pub(crate) offset: Array1<f64>,
    pub(crate) dynamics: Dynamics,
    pub(crate) lyapunov: Option<Array2<f64>>,
    pub(crate) output: Option<Array2<f64>>,
    pub(crate) metadata: Metadata,
}

impl Model {
    /// A model from an encoder with shape (r, n), a decoder with shape (n, r), and its dynamics.
    pub fn new(encoder: Array2<f64>, decoder: Array2<f64>, dynamics: Dynamics) -> Result<Self> {
        let (rank, states) = (dynamics.rank(), decoder.nrows().max(1));
        expect_shape("the encoder", encoder.shape(), &[rank, states])?;
        expect_shape("the decoder", decoder.shape(), &[states, rank])?;
        expect_finite("the encoder", &encoder)?;
        expect_finite("the decoder", &decoder)?;
        let offset = Array1::zeros(states);
        Ok(Self { encoder, decoder, offset, dynamics, lyapunov: None, output: None, metadata: Metadata::default() })
    }

    /// Sets the state that the latent origin stands for, with shape (n).
    pub fn with_offset(self, offset: Array1<f64>) -> Result<Self> {
        expect_shape("the offset", offset.shape(), &[self.width()])?;
        expect_finite("the offset", &offset)?;
        Ok(Self { offset, ..self })
    }

    /// Claims that zᵀPz is a Lyapunov function. [`Model::certificate`] checks the claim.
    pub fn with_lyapunov(self, lyapunov: Array2<f64>) -> Result<Self> {
        expect_shape("the Lyapunov matrix", lyapunov.shape(), &[self.rank(); 2])?;
        expect_finite("the Lyapunov matrix", &lyapunov)?;
        Ok(Self { lyapunov: Some(lyapunov), ..self })
    }

    /// A model fitted to the coordinates of states in an orthonormal `basis`, with shape
    /// (states, coordinates), as a model of the states themselves.
    pub fn lifted(&self, basis: &ArrayRef2<f64>) -> Result<Self> {
        expect_shape("the basis", basis.shape(), &[basis.nrows().max(1), self.width()])?;
        expect_finite("the basis", basis)?;
        Ok(Self {
            encoder: self.encoder.dot(&basis.t()),
            decoder: basis.dot(&self.decoder),
            offset: basis.dot(&self.offset),
            output: self.output.as_ref().map(|output| output.dot(&basis.t())),
            metadata: Metadata { state_names: Vec::new(), ..self.metadata.clone() },
            ..self.clone()
        })
    }

    /// The number of latent states, r.
    pub fn rank(&self) -> usize {
        self.dynamics.rank()
    }

    /// The number of state variables, n.
    pub fn width(&self) -> usize {
        self.offset.len()
    }

    /// The number of inputs, m.
    pub fn inputs(&self) -> usize {
        self.dynamics.input.ncols()
    }

    /// The encoder, with shape (r, n).
    pub fn encoder(&self) -> &Array2<f64> {
        &self.encoder
    }

    /// The decoder, with shape (n, r).
    pub fn decoder(&self) -> &Array2<f64> {
        &self.decoder
    }

    /// The state at the latent origin, with shape (n).
    pub fn offset(&self) -> &Array1<f64> {
        &self.offset
    }

    /// The latent dynamics.
    pub fn dynamics(&self) -> &Dynamics {
        &self.dynamics
    }

    /// P, with shape (r, r), where stability is guaranteed.
    pub fn lyapunov(&self) -> Option<&Array2<f64>> {
        self.lyapunov.as_ref()
    }

    /// C, with shape (outputs, n), if the model was fitted to the outputs C x and not the whole state.
    pub fn output(&self) -> Option<&Array2<f64>> {
        self.output.as_ref()
    }

    /// Names, method and settings.
    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    /// The latent state of a state.
    pub fn encode(&self, state: &ArrayRef1<f64>) -> Result<Array1<f64>> {
        expect_shape("the state", state.shape(), &[self.width()])?;
        Ok(self.encoder.dot(&(&state.view() - &self.offset)))
    }

    /// The states, with shape (times, n), of latent states with shape (times, r).
    pub fn decode(&self, latent: &ArrayRef2<f64>) -> Result<Array2<f64>> {
        expect_shape("the array of latent states", latent.shape(), &[latent.nrows(), self.rank()])?;
        crate::data::check_size(latent.nrows(), self.width())?;
        Ok(latent.dot(&self.decoder.t()) + &self.offset)
    }

    /// The same model in the latent coordinates `forward · z`.
    pub(crate) fn in_coordinates(&self, forward: &ArrayRef2<f64>) -> Self {
        let backward = crate::linalg::inverse(forward);
        Self {
            encoder: forward.dot(&self.encoder),
            decoder: self.decoder.dot(&backward),
            dynamics: self.dynamics.in_coordinates(forward, &backward),
            lyapunov: self.lyapunov.as_ref().map(|lyapunov| backward.t().dot(lyapunov).dot(&backward)),
            ..self.clone()
        }
    }

    /// The same model with its latent origin moved to `centre`, where P no longer applies.
    pub(crate) fn about(&self, centre: &ArrayRef1<f64>) -> Self {
        Self {
            offset: &self.offset + self.decoder.dot(centre),
            dynamics: self.dynamics.about(centre),
            lyapunov: None,
            ..self.clone()
        }
    }
}
