//! Reduced models: their dynamics, parameterisation, certificate and file.

mod actuation;
mod assembly;
mod bilinear;
mod bound;
mod certificate;
mod conversion;
pub(crate) mod cubic;
mod dynamics;
mod extent;
mod family;
mod file;
mod form;
mod history;
mod linearization;
mod metadata;
mod monomials;
mod operators;
mod parameters;
mod projection;
mod range;
mod stable;
mod stable_ball;
mod stable_bilinear;
mod stable_cubic;
mod structure;
mod subspaces;
mod sweep;
mod terms;
mod uncertainty;

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, s};

pub(crate) use self::assembly::{Assembly, BlockTensors, Coordinates, Damping, ModelGradient};
pub(crate) use self::bilinear::{InputBox, InputGrowth, holds_zero, middles};
pub(crate) use self::bound::LOOSE_BALL;
pub use self::bound::{BestBound, Decay, TrappingBall};
pub use self::certificate::{Bounds, Certificate};
pub use self::dynamics::Dynamics;
pub(crate) use self::dynamics::{check_cubic_rank, check_rank, contract_last};
pub use self::extent::Confinement;
pub(crate) use self::extent::Extent;
pub use self::family::ParameterRange;
pub(crate) use self::family::{check_ranges, parameter_name, parameter_value, plain_inputs, separated};
pub(crate) use self::form::Form;
pub use self::form::Rest;
pub use self::history::History;
pub use self::linearization::{Linearization, Mode};
pub use self::metadata::Metadata;
pub(crate) use self::monomials::{Monomials, ProductRun, choices, products, without};
pub(crate) use self::operators::{Features, Operators};
pub use self::parameters::{Block, Parameters, Sizes};
pub(crate) use self::range::TrainedRange;
pub use self::stable::Drift;
pub(crate) use self::stable_ball::LEAST_SQUARED_PUSH;
pub use self::structure::Stabilization;
pub(crate) use self::structure::{Structure, least_cubic_damping};
pub use self::subspaces::ProjectionModes;
pub use self::sweep::StabilitySweep;
pub(crate) use self::terms::{Term, Terms};
pub(crate) use self::uncertainty::{Uncertainty, growth_at, half_width, variances};
use crate::error::{Error, Result, expect_finite, expect_shape};
use crate::runtime::linalg::{SymmetricEigen, spectral_norm};

/// A reduced model, in the data's own units:
///
/// ```text
/// z = encoder · (x − offset)      dz/dt = c + A z + H:zz + B u      x̂ = offset + decoder · z
/// ```
///
/// It may also have a cubic term, a [`curvature`](Self::curvature) in its decoder, [`parameters`](Self::parameters),
/// and a [`history`](Self::history) in place of its encoder. Its inputs may be [bilinear](Dynamics::bilinear), and have
/// [`delays`](Self::delays) and [`feedthrough`](Self::feedthrough).
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(crate) encoder: Array2<f64>,
    pub(crate) decoder: Array2<f64>,
    pub(crate) offset: Array1<f64>,
    pub(crate) curvature: Option<Array2<f64>>,
    pub(crate) history: Option<History>,
    pub(crate) feedthrough: Option<Array2<f64>>,
    pub(crate) delays: Vec<f64>,
    pub(crate) dynamics: Dynamics,
    pub(crate) slopes: Vec<Dynamics>,
    /// One for each slope, once training is over.
    pub(crate) parameters: Vec<ParameterRange>,
    pub(crate) lyapunov: Option<Array2<f64>>,
    /// Once training is over, unless an earlier release saved it.
    pub(crate) extent: Option<Extent>,
    pub(crate) confinement: Option<Confinement>,
    pub(crate) uncertainty: Option<Uncertainty>,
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
        let (curvature, history, slopes, parameters, lyapunov, output, metadata) = Default::default();
        let offset = Array1::zeros(states);
        Ok(Self {
            encoder,
            decoder,
            offset,
            curvature,
            history,
            feedthrough: None,
            delays: Vec::new(),
            dynamics,
            slopes,
            parameters,
            lyapunov,
            extent: None,
            confinement: None,
            uncertainty: None,
            output,
            metadata,
        })
    }

    /// Sets the decoder's [`curvature`](Self::curvature).
    pub fn with_curvature(self, curvature: Array2<f64>) -> Result<Self> {
        let products = self.rank() * (self.rank() + 1) / 2;
        expect_shape("the decoder's curvature", curvature.shape(), &[self.width(), products])?;
        expect_finite("the decoder's curvature", &curvature)?;
        if self.history.is_some() {
            return Err(Error::settings(
                "a model with a history cannot have a curved decoder",
                "Leave out one of them",
            ));
        }
        Ok(Self { curvature: Some(curvature), ..self })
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
    /// (states, coordinates), as a model of the states themselves. It has no bands.
    pub fn lifted(&self, basis: &ArrayRef2<f64>) -> Result<Self> {
        expect_shape("the basis", basis.shape(), &[basis.nrows().max(1), self.width()])?;
        expect_finite("the basis", basis)?;
        if self.history.is_some() {
            return Err(Error::settings("a model with a history cannot be lifted", "Lift its forecasts instead"));
        }
        Ok(Self {
            encoder: self.encoder.dot(&basis.t()),
            decoder: basis.dot(&self.decoder),
            offset: basis.dot(&self.offset),
            curvature: self.curvature.as_ref().map(|curvature| basis.dot(curvature)),
            feedthrough: self.feedthrough.as_ref().map(|matrix| basis.dot(matrix)),
            output: self.output.as_ref().map(|output| output.dot(&basis.t())),
            uncertainty: None,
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

    /// The number of inputs, m, with any parameters among them.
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

    /// If the decoder is curved, what each product zⱼzₖ adds to the state, with shape (n, r(r+1)/2).
    /// The products go row by row through the lower triangle, k ≤ j.
    pub fn curvature(&self) -> Option<&Array2<f64>> {
        self.curvature.as_ref()
    }

    /// How a forecast infers its first state, if one snapshot does not give it.
    pub fn history(&self) -> Option<&History> {
        self.history.as_ref()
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

    /// ‖decoder · encoder‖, the most that encoding and decoding can enlarge a state. It is one for an orthogonal
    /// projection. If it is large, the model amplifies states that are unlike its data. `None` with a history.
    pub fn projector_norm(&self) -> Result<Option<f64>> {
        if self.history.is_some() {
            return Ok(None);
        }
        if self.width() == self.rank() {
            return spectral_norm(&self.encoder.dot(&self.decoder)).map(Some);
        }
        let root = SymmetricEigen::new(&self.decoder.t().dot(&self.decoder))?.map(|value| value.max(0.0).sqrt());
        spectral_norm(&root.dot(&self.encoder.dot(&self.encoder.t())).dot(&root)).map(|square| Some(square.sqrt()))
    }

    /// Names, method and settings.
    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    /// The latent state of a state. With a history this is only a guess: see [`first_state`](Self::first_state).
    pub fn encode(&self, state: &ArrayRef1<f64>) -> Result<Array1<f64>> {
        expect_shape("the state", state.shape(), &[self.width()])?;
        Ok(self.encoder.dot(&(&state.view() - &self.offset)))
    }

    /// The states, with shape (times, n), of latent states with shape (times, r).
    pub fn decode(&self, latent: &ArrayRef2<f64>) -> Result<Array2<f64>> {
        expect_shape("the array of latent states", latent.shape(), &[latent.nrows(), self.rank()])?;
        crate::data::check_size(latent.nrows(), self.width())?;
        Ok(self.decode_part(latent, 0..self.width()))
    }

    /// The same for some of the states alone, by their places from zero, at a cost that does not grow with the others.
    pub fn decode_states(&self, latent: &ArrayRef2<f64>, states: &[usize]) -> Result<Array2<f64>> {
        self.of_states(states)?.decode(latent)
    }

    /// A model that decodes only these states. Its encoder means nothing.
    pub(crate) fn of_states(&self, states: &[usize]) -> Result<Self> {
        if states.is_empty() || states.iter().any(|&state| state >= self.width()) {
            let cause = format!("the states {states:?} are not among the model's {}", self.width());
            return Err(Error::settings(cause, "Give at least one, by its place from zero"));
        }
        let decoder = self.decoder.select(Axis(0), states);
        let residual = |own: &Uncertainty| own.with_residual(own.residual.column(0).select(Axis(0), states));
        Ok(Self {
            offset: self.offset.select(Axis(0), states),
            curvature: self.curvature.as_ref().map(|curvature| curvature.select(Axis(0), states)),
            feedthrough: self.feedthrough.as_ref().map(|matrix| matrix.select(Axis(0), states)),
            delays: self.delays.clone(),
            slopes: self.slopes.clone(),
            parameters: self.parameters.clone(),
            extent: self.extent.clone(),
            confinement: self.confinement,
            uncertainty: self.uncertainty.as_ref().map(residual),
            ..Self::new(decoder.t().to_owned(), decoder, self.dynamics.clone())?
        })
    }

    /// Some columns of the decoded states.
    pub(crate) fn decode_part(&self, latent: &ArrayRef2<f64>, states: Range<usize>) -> Array2<f64> {
        let rows = s![states.clone(), ..];
        let flat = latent.dot(&self.decoder.slice(rows).t()) + self.offset.slice(s![states]);
        self.curvature
            .iter()
            .fold(flat, |flat, curvature| flat + cubic::products(latent).dot(&curvature.slice(rows).t()))
    }

    /// The same model in the latent coordinates `forward · z`. Like `about`, it is for models in
    /// training, which have no curvature, history or extent yet.
    pub(crate) fn in_coordinates(&self, forward: &ArrayRef2<f64>) -> Self {
        let backward = crate::runtime::linalg::inverse(forward);
        Self {
            encoder: forward.dot(&self.encoder),
            decoder: self.decoder.dot(&backward),
            dynamics: self.dynamics.in_coordinates(forward, &backward),
            slopes: self.slopes.iter().map(|slope| slope.in_coordinates(forward, &backward)).collect(),
            lyapunov: self.lyapunov.as_ref().map(|lyapunov| backward.t().dot(lyapunov).dot(&backward)),
            ..self.clone()
        }
    }

    /// The same model with its latent origin moved to `centre`, where P no longer applies.
    pub(crate) fn about(&self, centre: &ArrayRef1<f64>) -> Self {
        Self {
            offset: &self.offset + self.decoder.dot(centre),
            dynamics: self.dynamics.about(centre),
            slopes: self.slopes.iter().map(|slope| slope.about(centre)).collect(),
            lyapunov: None,
            ..self.clone()
        }
    }
}
