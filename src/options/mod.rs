//! What the caller of [`fit`](crate::fit) can choose.

mod combinations;
mod recipe;

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use ndarray::{Array1, Array2};

pub(crate) use self::combinations::{Used, refuse_together};
pub(crate) use self::recipe::{ADAMW_STEPS, BASIS_STEPS, LBFGS, MARQUARDT};
pub use self::recipe::{Optimizer, OptimizerChoice, Recipe, Stage, Start, Windows};
use crate::data::{Dataset, Scaling};
use crate::error::Error;
use crate::objective::{InputMatrix, Output};
use crate::runtime::backend::Backend;
use crate::runtime::progress::Observer;

/// The five methods by name. [`ReductionMethod`](crate::ReductionMethod) is for adding another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Method {
    /// Projects known equations onto POD modes; needs [`FitOptions::equations`].
    PodGalerkin,
    /// Operator Inference: least squares on time derivatives, in POD coordinates.
    OpInf,
    /// Operator Inference with dynamics that are stable by construction.
    GasOpInf,
    /// Fits an oblique projection and free dynamics to whole trajectories.
    NiTrom,
    /// Fits an oblique projection and stable dynamics to whole trajectories.
    #[default]
    GasNiTrom,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[Self::PodGalerkin, Self::OpInf, Self::GasOpInf, Self::NiTrom, Self::GasNiTrom];

    /// The spelling in commands, tables and files.
    pub fn name(self) -> &'static str {
        match self {
            Self::PodGalerkin => "pod-galerkin",
            Self::OpInf => "opinf",
            Self::GasOpInf => "gasopinf",
            Self::NiTrom => "nitrom",
            Self::GasNiTrom => "gasnitrom",
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|method| method.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
            let names: Vec<&str> = Self::ALL.iter().map(|method| method.name()).collect();
            Error::settings(format!("there is no method {name:?}"), format!("Choose from {}", names.join(", ")))
        })
    }
}

/// The size of the model.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Rank {
    /// This many latent states.
    Exactly(usize),
    /// As many as it takes POD to hold this share of the snapshots' energy, such as 0.999. The
    /// energy is taken about the equilibrium if that is known, and otherwise about the mean.
    Energy(f64),
    /// Like a share of 0.999, but noise does not count, and each of up to 16 variables keeps 99% of its own.
    Automatic,
}

/// How states are formed from latent states.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Decoder {
    /// `offset + D z`.
    #[default]
    Linear,
    /// The same with the products of latent states, which can follow a state that travels.
    Quadratic,
}

impl fmt::Display for Decoder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(if *self == Self::Linear { "linear" } else { "quadratic" })
    }
}

/// The dead time before an input takes effect.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Delay {
    /// One for all inputs, or one for each that is no parameter, in the data's unit of time.
    Given(Vec<f64>),
    /// That of each input is found from the data, up to a quarter of the longest run.
    Automatic,
}

/// What is done to the data before training. All of it is folded into the model.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Preparation {
    /// The steady state that trajectories decay to or, with [`trapping`](FitOptions::trapping), one that may be
    /// unstable. If `None`, it is zero or is learned, as the data suggest.
    pub equilibrium: Option<Array1<f64>>,
    /// How variables are scaled relative to each other.
    pub scaling: Scaling,
    /// A positive weight for each variable's squared error, such as its cell's volume. Like
    /// scaling, it does not weigh the outputs of a matrix or a map.
    pub volumes: Option<Array1<f64>>,
    /// The number of POD modes that the data are reduced to first; automatic if `None`.
    pub preprojection: Option<usize>,
    /// Trains in the data's own units of time, amplitude and input, so that penalties and learning
    /// rates are in those units too. By default all three are normalised.
    pub keep_units: bool,
    /// Prepares the data as the release did that began a checkpoint, so that its entries still apply.
    pub(crate) is_as_before: bool,
}

/// The unforced right-hand side of a quadratic full-order system, from states with shape
/// (rows, states) to their rates.
pub type Equations = Arc<dyn Fn(&Array2<f64>) -> Array2<f64> + Send + Sync>;

/// Where and for how long a fit runs. Of these, only the backend changes a fit that runs to its end.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Execution {
    /// The device and kernel; [`Backend::open`] if `None`.
    pub backend: Option<Backend>,
    /// The time to share out among the stages of training, counted from the end of the pre-projection.
    pub time_budget: Option<Duration>,
    /// A file to keep finished stages in.
    pub checkpoint: Option<PathBuf>,
    /// Continues from the checkpoint, also within a stage that was cut short. It must come from the same data, method, rank and form.
    /// Optimisations whose other settings have changed start again.
    pub resume: bool,
    /// Hears of progress, and can stop the fit.
    pub observer: Option<Observer>,
    /// Fills [`Fit::evaluations`](crate::Fit::evaluations), which for large data saves two passes over them.
    pub evaluates: bool,
}

/// The settings of a fit. Only the rank has no default.
#[derive(Clone)]
#[non_exhaustive]
pub struct FitOptions {
    /// The size of the model.
    pub rank: Rank,
    /// The method.
    pub method: Method,
    /// Learns a centre and a constant term, for data that do not decay. A stable model then enters a
    /// bounded ball rather than come to rest. If false, this form is still used where the data need it.
    pub trapping: bool,
    /// Never uses the trapping form unasked.
    pub must_rest: bool,
    /// The most that the certified ball may reach beyond the data's mean, as a multiple of their own extent. If `None`,
    /// it is the smallest that costs no accuracy.
    pub ball: Option<f64>,
    /// Puts a [wall](crate::Confinement) at this multiple of the data's extent. A stable method may then return a
    /// model without its certificate, if that is more accurate and no `ball` is asked for.
    pub confine: Option<f64>,
    /// The most latent states in one term of the dynamics: 1, 2 or 3. If `None`, 2.
    pub degree: Option<usize>,
    /// If `None`, it is linear.
    pub decoder: Option<Decoder>,
    /// The inputs, by index from zero, that are constant within a run and on which every operator depends.
    pub parameters: Vec<usize>,
    /// Lets inputs multiply states and each other. A certificate is then for inputs within their trained range.
    pub bilinear: bool,
    /// Lets inputs act on the states at once.
    pub feedthrough: bool,
    /// If `None`, inputs have no dead time.
    pub delay: Option<Delay>,
    /// How many snapshots a forecast may infer its state from. Above one, the rank may exceed the number of states.
    pub history: Option<usize>,
    /// Chooses on held-out data what is not given: an [automatic](Rank::Automatic) rank, the degree, the
    /// decoder, the history, the parameters, how inputs act, and the guarantee.
    pub auto: bool,
    /// Keeps [`auto`](Self::auto) from giving up the certificate of a stable method.
    pub must_certify: bool,
    /// The quantities whose forecast error is minimised.
    pub output: Output,
    /// Where the input matrix comes from.
    pub input: InputMatrix,
    /// The full-order equations, which only POD-Galerkin uses.
    pub equations: Option<Equations>,
    /// The caller's own runs to choose and judge by. All the data are then fitted, and none of these.
    pub test: Option<Dataset>,
    /// What is done to the data first.
    pub preparation: Preparation,
    /// How the model is trained.
    pub recipe: Recipe,
    /// Device, time budget, checkpoints and progress.
    pub execution: Execution,
}

impl FitOptions {
    /// GasNiTROM with this many latent states, and everything else chosen automatically.
    pub fn new(rank: usize) -> Self {
        let (method, output, input, preparation, recipe, execution) = Default::default();
        Self {
            rank: Rank::Exactly(rank),
            method,
            trapping: false,
            must_rest: false,
            ball: None,
            confine: None,
            degree: None,
            decoder: None,
            parameters: Vec::new(),
            bilinear: false,
            feedthrough: false,
            delay: None,
            history: None,
            auto: false,
            must_certify: false,
            output,
            input,
            equations: None,
            test: None,
            preparation,
            recipe,
            execution,
        }
    }

    pub(crate) fn degree(&self) -> usize {
        self.degree.unwrap_or(2)
    }

    /// The history, if it is more than the first state.
    pub(crate) fn hidden_history(&self) -> Option<usize> {
        self.history.filter(|&snapshots| snapshots > 1)
    }

    pub(crate) fn is_curved(&self) -> bool {
        self.decoder == Some(Decoder::Quadratic)
    }
}
