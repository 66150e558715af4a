//! The flags that describe a model and its training.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use ndarray::Array1;

use super::CommandResult;
use super::choice::choice;
use crate::{
    Adjoint, Backend, Dataset, Decoder, Delay, FitOptions, InputMatrix, Kernel, Method, Model, Optimizer,
    OptimizerChoice, Output, Precision, Rank, Scaling, Stage, Start,
};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum KernelName {
    Fused,
    Tensor,
}

/// The flags that describe a model and its training.
#[derive(Args)]
#[command(next_help_heading = "Model")]
pub struct Training {
    /// The number of latent states [default: enough for 99.9% of the variation, noise aside]
    #[arg(short, long, conflicts_with = "energy")]
    rank: Option<usize>,
    /// Take as many latent states as hold this share of the snapshots' energy, such as 0.999
    #[arg(long, value_name = "SHARE")]
    energy: Option<f64>,
    /// Choose all that is not given: rank, degree, decoder, history, how inputs act, and guarantee
    #[arg(long)]
    auto: bool,
    /// The most latent states in one term of the dynamics: 1, 2 or 3 [default: 2]
    #[arg(long)]
    degree: Option<usize>,
    /// How states are formed from latent states [default: linear]
    #[arg(long, value_parser = choice(&[("linear", Decoder::Linear), ("quadratic", Decoder::Quadratic)]))]
    decoder: Option<Decoder>,
    /// Let a forecast infer its state from this many snapshots, so that the rank may exceed the sensors
    #[arg(long, value_name = "N")]
    history: Option<usize>,
    /// Let inputs multiply states and each other, as a fan, a valve or a flow rate does
    #[arg(long)]
    bilinear: bool,
    /// Let inputs act on the states at once
    #[arg(long)]
    feedthrough: bool,
    /// The dead time of the inputs, in the data's unit of time: one for all, one for each, or auto
    #[arg(long, value_name = "SECONDS", value_delimiter = ',', allow_negative_numbers = true)]
    delay: Vec<String>,
    /// The method [default: gasnitrom]
    #[arg(long, ignore_case = true, value_parser = method_parser())]
    method: Option<Method>,
    /// Learn a ball that every trajectory enters [default: where the data do not decay]
    #[arg(long)]
    trapping: bool,
    /// Insist on a model that comes to rest
    #[arg(long, conflicts_with = "trapping")]
    no_trapping: bool,
    /// The most that the certified ball may exceed the data by [default: the least that costs no accuracy]
    #[arg(long, value_name = "FACTOR")]
    ball: Option<f64>,
    /// Keep any model within this multiple of the data's extent by a wall, so that one without a certificate may be chosen
    #[arg(long, value_name = "FACTOR")]
    confine: Option<f64>,
    /// Fit only these states, by name or by number among the states, from 1
    #[arg(long, value_name = "NAMES", value_delimiter = ',', conflicts_with = "output_matrix")]
    outputs: Vec<String>,
    /// Fit only the outputs C x, with C (outputs × states) from this file; --scale and --weights do not weigh them
    #[arg(long, value_name = "FILE")]
    output_matrix: Option<PathBuf>,
    /// The system's own input matrix (states × inputs), if it is known
    #[arg(long, value_name = "FILE")]
    input_matrix: Option<PathBuf>,
    /// The steady state: a file, numbers separated by commas, or 0 [default: zero, or learned]
    #[arg(long, value_name = "VECTOR", allow_hyphen_values = true)]
    equilibrium: Option<String>,
    /// How to scale variables: auto, none, each (by its own peak), or a vector of divisors
    #[arg(long, value_name = "HOW", default_value = "auto")]
    scale: String,
    /// A weight for each state's squared error, such as cell volumes: a file, or numbers
    #[arg(long, value_name = "VECTOR")]
    weights: Option<String>,

    /// The starts to try: pod, balanced or a model file
    #[arg(long, value_name = "STARTS", value_delimiter = ',', help_heading = OVERRIDES)]
    start: Vec<String>,
    /// The number of POD modes that the data are reduced to first
    #[arg(long, value_name = "MODES", help_heading = OVERRIDES)]
    preprojection: Option<usize>,
    /// The lengths of the forecasts that are trained on in turn, in snapshots
    #[arg(long, value_name = "COUNTS", value_delimiter = ',', help_heading = OVERRIDES)]
    horizons: Vec<usize>,
    /// The optimiser [default: marquardt up to about rank 10, and lbfgs above that or with --horizons]
    #[arg(long, value_name = "NAME", help_heading = OVERRIDES, value_parser = choice(OPTIMIZERS))]
    optimizer: Option<OptimizerChoice>,
    /// The iterations for each of --horizons
    #[arg(long, value_name = "COUNT", default_value_t = 300, requires = "horizons", help_heading = OVERRIDES)]
    iterations: usize,
    /// RK4 steps between snapshots in training
    #[arg(long, value_name = "COUNT", help_heading = OVERRIDES)]
    substeps: Option<usize>,
    /// The weight of the nonlinear terms, ‖H‖² + ‖G‖², in the cost
    #[arg(long, value_name = "WEIGHT", help_heading = OVERRIDES)]
    penalty: Option<f64>,
    /// The least decay rate of a stable model, per unit of the data's time
    #[arg(long, value_name = "RATE", help_heading = OVERRIDES)]
    margin: Option<f64>,
    /// Train in the data's own units of time and amplitude
    #[arg(long, help_heading = OVERRIDES)]
    keep_units: bool,

    /// How gradients of a rollout are formed
    #[arg(long, default_value = "discrete", help_heading = COMPUTATION)]
    #[arg(value_parser = choice(&[("discrete", Adjoint::Discrete), ("continuous", Adjoint::Continuous)]))]
    adjoint: Adjoint,
    /// The rollout kernel [default: fused, or tensor on the CPU in f32]
    #[arg(long, help_heading = COMPUTATION)]
    kernel: Option<KernelName>,
    /// The precision of tensors [default: f64 where the device has it]
    #[arg(long, help_heading = COMPUTATION, value_parser = choice(&[("f64", Precision::F64), ("f32", Precision::F32)]))]
    precision: Option<Precision>,
}

const OPTIMIZERS: &[(&str, OptimizerChoice)] = &[
    ("auto", OptimizerChoice::Automatic),
    ("marquardt", OptimizerChoice::Marquardt),
    ("lbfgs", OptimizerChoice::Lbfgs),
];
const OVERRIDES: &str = "Overriding automatic choices";
const COMPUTATION: &str = "Computation";

pub(super) fn time_budget(seconds: Option<f64>) -> CommandResult<Option<Duration>> {
    let budget = |seconds: f64| {
        Duration::try_from_secs_f64(seconds)
            .map_err(|_| format!("--time-budget is {seconds}. Give a number of seconds."))
    };
    Ok(seconds.map(budget).transpose()?)
}

pub(super) fn method_parser() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::ALL.iter().map(|method| method.name())).try_map(|name| name.parse::<Method>())
}

fn delay(words: &[String]) -> CommandResult<Option<Delay>> {
    let number =
        |word: &String| word.trim().parse().map_err(|_| format!("--delay is {word:?}. Give numbers, or auto."));
    Ok(match words {
        [] => None,
        [word] if word == "auto" => Some(Delay::Automatic),
        _ => Some(Delay::Given(words.iter().map(number).collect::<Result<_, _>>()?)),
    })
}

/// A value for each state, from one number for all, a list or a file.
fn vector(data: &Dataset, text: &str) -> CommandResult<Array1<f64>> {
    let listed: std::result::Result<Array1<f64>, _> = text.split(',').map(|number| number.trim().parse()).collect();
    if let (Ok(values), false) = (listed, Path::new(text).exists()) {
        return Ok(if values.len() == 1 { Array1::from_elem(data.width(), values[0]) } else { values });
    }
    match data.read_per_state(text)? {
        rows if rows.nrows() == 1 => Ok(rows.row(0).to_owned()),
        rows => Err(format!("{text}: it has {} values for each state. Give just one.", rows.nrows()).into()),
    }
}

impl Training {
    fn backend(&self) -> CommandResult<Backend> {
        let mut backend = Backend::open()?;
        if let Some(precision) = self.precision {
            backend = backend.with_precision(precision)?;
        }
        match (self.kernel, backend.kernel()) {
            (Some(KernelName::Tensor), _) => Ok(backend.with_kernel(Kernel::Tensor)?),
            (Some(KernelName::Fused), Kernel::Tensor) => {
                Err("on the CPU the fused kernel runs only in f64. Leave out --kernel.".into())
            }
            _ => Ok(backend),
        }
    }

    /// The paths that these flags may read, apart from starts, which a refit may replace.
    pub(super) fn files(&self) -> impl Iterator<Item = &Path> {
        let vectors = self.equilibrium.iter().chain(&self.weights).chain([&self.scale]).map(Path::new);
        self.output_matrix.iter().chain(&self.input_matrix).map(PathBuf::as_path).chain(vectors)
    }

    /// The options that these flags give for a fit of these data.
    pub fn options(&self, data: &Dataset) -> CommandResult<FitOptions> {
        let mut options = FitOptions::new(1);
        options.rank = self.rank.map(Rank::Exactly).or(self.energy.map(Rank::Energy)).unwrap_or(Rank::Automatic);
        (options.method, options.must_certify) = (self.method.unwrap_or_default(), self.method.is_some());
        (options.auto, options.degree, options.history) = (self.auto, self.degree, self.history);
        (options.decoder, options.ball, options.confine) = (self.decoder, self.ball, self.confine);
        (options.trapping, options.must_rest) = (self.trapping, self.no_trapping);
        (options.bilinear, options.feedthrough, options.delay) = (self.bilinear, self.feedthrough, delay(&self.delay)?);
        if let Some(path) = &self.output_matrix {
            options.output = Output::Matrix(data.read_per_state(path)?);
        } else if !self.outputs.is_empty() {
            let indices: crate::Result<_> = self.outputs.iter().map(|name| data.state_index(name)).collect();
            options.output = Output::Variables(indices.map_err(|error| format!("--outputs: {error}"))?);
        }
        if let Some(path) = &self.input_matrix {
            options.input = InputMatrix::Tied(data.read_input_matrix(path)?);
        }

        let preparation = &mut options.preparation;
        preparation.equilibrium = self.equilibrium.as_ref().map(|text| vector(data, text)).transpose()?;
        preparation.volumes = self.weights.as_ref().map(|text| vector(data, text)).transpose()?;
        preparation.scaling = match self.scale.as_str() {
            "auto" => Scaling::Automatic,
            "none" => Scaling::None,
            "each" => Scaling::PerVariable,
            other => Scaling::Given(vector(data, other)?),
        };
        preparation.preprojection = self.preprojection;
        preparation.keep_units = self.keep_units;

        let recipe = &mut options.recipe;
        for start in &self.start {
            recipe.starts.push(match start.as_str() {
                "pod" => Start::Pod,
                "balanced" => Start::Balanced,
                path => Start::Model(Box::new(Model::load(path)?)),
            });
        }
        recipe.optimizer = self.optimizer.unwrap_or_default();
        let optimizer = match recipe.optimizer {
            OptimizerChoice::Marquardt => Optimizer::LevenbergMarquardt { iterations: self.iterations },
            _ => Optimizer::Lbfgs { iterations: self.iterations },
        };
        recipe.stages = self.horizons.iter().map(|&horizon| Stage::new(horizon, optimizer)).collect();
        (recipe.substeps, recipe.penalty, recipe.margin) = (self.substeps, self.penalty, self.margin);
        recipe.adjoint = self.adjoint;

        let backend = self.backend()?;
        super::console::tell("device", &backend.to_string());
        options.execution.backend = Some(backend);
        Ok(options)
    }
}
