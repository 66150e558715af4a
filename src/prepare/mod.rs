//! From the user's data to the problem that is trained: centre, scale, pre-project and normalise.
//!
//! | Choice | Rule |
//! |---|---|
//! | Centre | Zero if the data decay to it or, with inputs, start at it or vary about it; otherwise the mean |
//! | Scale | By peaks about that centre, as [`Scaling`](crate::Scaling) says |
//! | Units | Normalised and rounded to eight digits, so that a change of units changes nothing |
//! | Rank | 99.9% of the energy, noise aside, and 99% of each of a few variables |
//! | Pre-projection | POD modes until 1e-10 of the energy is left, but at most the larger of 60 and four times the rank |
//! | Noise | The median of sixth differences. If it matters, each training forecast's first state is fitted too |
//! | Thinning | Finely sampled records of over 16,000 snapshots |

mod delays;
mod envelope;
mod frame;
mod latent;
mod noise;
mod problem;
mod rank;
mod restatement;
mod sensors;
mod settling;
mod test_runs;
mod timing;

use std::sync::Arc;

use ndarray::{Array1, Array2, Axis, s};

pub(crate) use self::delays::{Embedding, spreads};
use self::envelope::{Envelope, input_box};
pub(crate) use self::frame::Frame;
pub(crate) use self::latent::{Basis, Latent, pod_bases, pod_modes};
pub(crate) use self::noise::noise_variances;
use self::noise::step_through_noise;
pub(crate) use self::problem::{Problem, longest};
pub(crate) use self::rank::{AUTOMATIC_SHARE, holding};
pub(crate) use self::restatement::{Restatement, parameter_range};
use self::sensors::Sensors;
use self::settling::{Centring, is_driven, rests, settles};
pub(crate) use self::test_runs::TestRuns;
use self::timing::{Timing, longest_interval};
use crate::basis::Subspace;
use crate::data::{Clock, Dataset, Input, Survey, Sweep, Trajectory, snapshots_of};
use crate::error::{Error, Result};
use crate::limits::MAX_MARQUARDT_RANK;
use crate::model::Monomials;
use crate::model::{Rest, Terms, check_cubic_rank, holds_zero};
use crate::objective::{CostSettings, InputMatrix, Output, mean_energy};
use crate::options::{FitOptions, OptimizerChoice, Rank};
use crate::runtime::backend::Backend;
use crate::runtime::linalg::largest_magnitude;

/// Noise spoils first states once its energy is this share of what the rank leaves out,
const NOISE_OF_DISCARDED: f64 = 0.1;
/// and this share of the whole.
const NOISE_OF_WHOLE: f64 = 1e-8;
/// A record that does not settle is persistent once it lasts this many short forecasts.
const PERSISTENT_FORECASTS: usize = 2;

pub(crate) struct Prepared {
    pub frame: Frame,
    pub problem: Problem,
    /// Whether the data are unforced and yet do not settle.
    pub restless: bool,
    pub test: Option<TestRuns>,
}

/// The `survey` is that of the user's data.
pub(crate) fn prepare(restatement: &Restatement<'_>, sweep: &Sweep, survey: Option<Arc<Survey>>) -> Result<Prepared> {
    let (runs, options) = (&restatement.runs[..], &*restatement.options);
    let preparation = &options.preparation;
    let backend = options.execution.backend.clone().map_or_else(Backend::open, Ok)?;
    let survey = if options.hidden_history().is_some() { Survey::of(&snapshots_of(runs), sweep)? } else { survey };
    let Centring { normalizer, is_at_rest } =
        sweep.team.led(|| Centring::new(runs, &survey.unwrap_or_default().profile, options))?;
    let most = rank::most_modes(options.rank, preparation.preprojection);
    let mut subspace = Subspace::new(snapshots_of(runs), normalizer, sweep, most)?;
    let mut rank = rank::rank_by_energy(&subspace, options.rank, &runs[0])?;
    let wanted = preparation.preprojection;
    if options.rank == Rank::Automatic {
        rank = rank.min(wanted.unwrap_or(rank).max(1));
    }
    subspace.truncate(rank::dimension(&subspace, rank, wanted)?)?;

    let mut coordinates = subspace.coordinates()?;
    let energies =
        runs.iter().zip(&coordinates).map(|(run, states)| mean_energy(run, states)).collect::<Result<Vec<f64>>>()?;
    let timing = Timing::new(runs, &coordinates, preparation.keep_units);
    let noise = noise_variances(runs, &coordinates, timing.ticks);
    let spectrum = mean_squares(&coordinates);
    if options.rank == Rank::Automatic {
        rank = rank::rank_of_signal(&subspace, &spectrum, &noise)?;
        subspace.truncate(rank::dimension(&subspace, rank, wanted)?.min(subspace.dimension()))?;
        coordinates.iter_mut().for_each(|states| states.slice_collapse(s![.., ..subspace.dimension()]));
    }
    let [noise, discarded] = [noise.slice(s![..subspace.dimension()]), spectrum.slice(s![rank..subspace.dimension()])]
        .map(|part| part.sum());
    let noise =
        Some(noise).filter(|&noise| noise > (NOISE_OF_DISCARDED * discarded).max(NOISE_OF_WHOLE * spectrum.sum()));
    let dimensionless_step = noise.map_or(timing.dimensionless_step, |noise| {
        step_through_noise(&coordinates, noise).min(timing.dimensionless_step)
    });
    // Explicit horizons and a history count the user's snapshots, so those are never thinned.
    let stride = if options.recipe.stages.is_empty() && options.hidden_history().is_none() {
        timing::thinning(runs, dimensionless_step)
    } else {
        1
    };

    let mut frame = Frame {
        subspace,
        stride,
        amplitude: 1.0,
        time_unit: timing.clock.tick / timing.clock.new_tick,
        input_units: Array1::ones(runs[0].input.width()),
    };
    if !preparation.keep_units {
        frame.amplitude = (energies.iter().sum::<f64>() / runs.len() as f64).sqrt();
        frame.input_units = input_peaks(runs);
    }
    let (all_settle, is_driven) = (coordinates.iter().all(settles), is_driven(runs));
    let reduced = coordinates.into_iter().zip(frame.rates(runs)?).enumerate();
    let converted = reduced.map(|(index, (states, rates))| convert(runs, index, states, rates, &frame, timing.clock));
    let mut trajectories = converted.collect::<Result<Vec<_>>>()?;
    let mut settings = cost_settings(runs, options, &frame, rank)?;
    settings.longest_interval = options.recipe.substeps.is_none().then(|| longest_interval(&trajectories));
    set_energies(&mut trajectories, runs, &frame, &settings, &backend)?;

    let mut rests = rests(options, is_at_rest, all_settle || is_driven);
    let bilinear = options.bilinear.then(|| input_box(&trajectories, !rests.contains(&Rest::Trapping))).transpose()?;
    if let Some(inputs) = bilinear {
        settings.input_ranges = inputs.ranges().to_vec();
        // Nothing is known of a state of rest where the inputs are never off.
        rests.retain(|&rest| rest == Rest::Trapping || inputs.ranges().iter().all(holds_zero));
    }
    let sensors = options.hidden_history().zip(settings.output.matrix(trajectories[0].width())?);
    let mut problem = Problem {
        sensors: sensors.map(|(history, matrix)| Sensors::new(history, matrix, &trajectories)).transpose()?,
        envelope: Envelope::of(&trajectories)?,
        confine: options.confine,
        holds_equilibrium: options.trapping && preparation.equilibrium.is_some(),
        degree: options.degree(),
        backend,
        trajectories,
        settings,
        substeps: options.recipe.substeps,
        optimizer: options.recipe.optimizer,
        rests,
        bilinear,
        persistent: false,
        dimensionless_step: dimensionless_step * stride as f64,
        noise: noise.map(|noise| noise / frame.amplitude.powi(2)),
    };
    problem.persistent = !all_settle && longest(&problem.trajectories) > PERSISTENT_FORECASTS * problem.short_horizon();
    let test = options.test.as_ref().map(|test| TestRuns::new(test, restatement, &frame, &problem, timing.clock));
    Ok(Prepared { test: test.transpose()?, frame, problem, restless: !all_settle && !is_driven })
}

/// Refuses what is wrong on its face, before any pass over the data.
pub(crate) fn check_request(data: &Dataset, options: &FitOptions) -> Result<()> {
    options.check()?;
    options.check_inputs(data)?;
    options.output.matrix(data.width())?;
    if let Some(short) = data.trajectories().iter().find(|run| run.len() < 3) {
        return Err(short.blame(Error::data(
            format!("it has too few snapshots, {}", short.len()),
            "Give at least 3, or widen --from and --to",
        )));
    }
    if let Some(test) = &options.test {
        test_runs::check(data, test, options.history.unwrap_or(1))?;
    }
    rank::check(options.rank)
}

/// The mean square of each coordinate.
fn mean_squares(coordinates: &[Array2<f64>]) -> Array1<f64> {
    let count = coordinates.iter().map(Array2::nrows).sum::<usize>() as f64;
    let rows = coordinates.iter().flat_map(|states| states.outer_iter());
    rows.fold(Array1::zeros(coordinates[0].ncols()), |sum, state| sum + state.pow2()) / count
}

fn cost_settings(runs: &[Trajectory], options: &FitOptions, frame: &Frame, rank: usize) -> Result<CostSettings> {
    let duration = runs.iter().map(Trajectory::duration).fold(0.0, f64::max);
    if options.degree() > 2 {
        check_cubic_rank(rank)?;
    }
    let weights = |rank: usize, degree: usize| rank * Monomials::new(rank, 0, Terms::up_to(degree, false)).width();
    let is_plain = runs[0].members() * weights(rank, options.degree()) <= weights(MAX_MARQUARDT_RANK, 2)
        && options.recipe.extra_penalties.is_empty()
        && !matches!(options.output, Output::Map(_));
    let wants_marquardt = options.recipe.optimizer == OptimizerChoice::Marquardt
        || options.recipe.stages.iter().any(|stage| stage.optimizer.is_marquardt());
    if wants_marquardt && !is_plain {
        let cause = format!(
            "Levenberg–Marquardt takes no output map, no extra penalty and no more weights than at rank {MAX_MARQUARDT_RANK}"
        );
        // Only a Rust program can ask for it in a stage alone.
        let is_chosen = options.recipe.optimizer == OptimizerChoice::Marquardt;
        return Err(Error::settings(
            cause,
            if is_chosen { "Use --optimizer lbfgs" } else { "Use Lbfgs in every stage" },
        ));
    }
    let mut settings = CostSettings::new(rank);
    settings.output = frame.output(&options.output)?;
    settings.input = input_matrix(runs, frame, &options.input)?;
    settings.margin =
        frame.subspace.normalizer.rounded(options.recipe.margin.unwrap_or(1e-3 / duration) * frame.time_unit);
    settings.adjoint = options.recipe.adjoint;
    settings.penalties.clone_from(&options.recipe.extra_penalties);
    Ok(settings)
}

fn input_peaks(runs: &[Trajectory]) -> Array1<f64> {
    let mut peaks = Array1::zeros(runs[0].input.width());
    for run in runs {
        peaks.zip_mut_with(
            &run.input.at(run.times()).map_axis(Axis(0), |values| largest_magnitude(&values)),
            |peak: &mut f64, &own| *peak = peak.max(own),
        );
    }
    peaks.mapv(|peak| if peak.is_normal() { peak } else { 1.0 })
}

/// A forcing vector becomes a tied input that is one for its own trajectory and zero for the others.
fn input_matrix(runs: &[Trajectory], frame: &Frame, wanted: &InputMatrix) -> Result<InputMatrix> {
    let width = runs[0].width();
    let rows = match wanted {
        _ if runs.iter().any(|run| run.forcing.is_some()) => {
            if runs[0].input.width() > 0 {
                return Err(Error::data(
                    "the data have both inputs and forcing vectors",
                    "Give the forcing as one more input",
                ));
            }
            Array2::from_shape_fn((runs.len(), width), |(run, state)| {
                runs[run].forcing.as_ref().map_or(0.0, |forcing| forcing[state])
            })
        }
        InputMatrix::Learned => return Ok(InputMatrix::Learned),
        InputMatrix::Tied(matrix) => {
            crate::error::expect_shape("the tied input matrix", matrix.shape(), &[width, frame.input_units.len()])?;
            (matrix * &frame.input_units).reversed_axes()
        }
    };
    Ok(InputMatrix::Tied(frame.reduce(rows * frame.time_unit)?.reversed_axes()))
}

/// One trajectory in training coordinates, from the POD coordinates of its states and of any rates.
fn convert(
    runs: &[Trajectory],
    index: usize,
    states: Array2<f64>,
    rates: Option<Array2<f64>>,
    frame: &Frame,
    clock: Clock,
) -> Result<Trajectory> {
    let (run, normalizer, stride) = (&runs[index], &frame.subspace.normalizer, frame.stride);
    let clock = Clock { origin: run.times()[0], ..clock };
    let thinned = |rows: Array2<f64>| &rows.slice(ndarray::s![..;stride, ..]) / frame.amplitude;
    let times = run.times().iter().step_by(stride).map(|&time| clock.read(time)).collect();
    let mut converted =
        Trajectory::new(times, thinned(states)).map_err(|error| run.blame(error))?.with_name(run.name());
    converted.input = match runs.iter().any(|run| run.forcing.is_some()) {
        true => Input::constant(&(0..runs.len()).map(|other| f64::from(other == index)).collect::<Vec<f64>>()),
        false => run.input.converted(clock, &frame.input_units, |value| normalizer.rounded(value)),
    };
    converted.shares.clone_from(&run.shares);
    match rates {
        Some(rates) => converted.with_derivatives(thinned(rates)),
        None => Ok(converted),
    }
}

/// Gives each trajectory its energy scale: the user's, in training units, or else its mean squared output.
fn set_energies(
    trajectories: &mut [Trajectory],
    runs: &[Trajectory],
    frame: &Frame,
    settings: &CostSettings,
    backend: &Backend,
) -> Result<()> {
    let measure = |run: &Trajectory| mean_energy(run, &settings.output.observe(backend, &run.states()?)?);
    let measured = trajectories.iter().map(measure).collect::<Result<Vec<f64>>>()?;
    // Scaling leaves given energies meaningful only relative to each other.
    let ratios: Vec<f64> =
        runs.iter().zip(&measured).filter_map(|(run, measured)| Some(measured / run.energy?)).collect();
    let normalizer = &frame.subspace.normalizer;
    let unit = if normalizer.unitless { ratios.iter().sum::<f64>() / ratios.len() as f64 } else { 1.0 };
    for ((trajectory, run), measured) in trajectories.iter_mut().zip(runs).zip(measured) {
        trajectory.energy = Some(run.energy.map_or(measured, |given| normalizer.rounded(given * unit)));
    }
    Ok(())
}
