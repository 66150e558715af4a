//! From the user's data to the problem that is trained: centre, scale, pre-project and normalise.

use ndarray::{Array1, Array2, Axis};

use super::frame::Frame;
use super::timing::Timing;
use super::{FitOptions, Method, Rank};
use crate::backend::Backend;
use crate::basis::Subspace;
use crate::data::{Centre, Clock, Dataset, Input, Normalizer, Trajectory};
use crate::error::{Error, Result};
use crate::limits::{MAX_PREPROJECTION, MAX_RANK};
use crate::linalg::{largest_magnitude, norm};
use crate::model::check_rank;
use crate::objective::{CostSettings, InputMatrix, mean_energy};

/// Modes are kept for training until less than this share of the energy is left out.
const DISCARDED_ENERGY: f64 = 1e-10;

/// The data and cost in training coordinates.
pub(super) struct Problem {
    /// Each has its energy set, so that a window of it keeps its weight.
    pub trajectories: Vec<Trajectory>,
    pub settings: CostSettings,
    pub trapping: bool,
    /// Whether the records go on moving, rather than decay from their first state.
    pub persistent: bool,
    /// The typical time between snapshots, over the time in which the state changes by its own size.
    pub pace: f64,
}

pub(super) struct Prepared {
    pub frame: Frame,
    pub problem: Problem,
    pub notices: Vec<String>,
}

pub(super) fn prepare(data: &Dataset, options: &FitOptions, backend: &Backend) -> Result<Prepared> {
    let (runs, preparation) = (data.trajectories(), &options.preparation);
    check_request(data, options)?;
    let centre = match &preparation.equilibrium {
        Some(equilibrium) => Centre::Given(equilibrium),
        None if options.trapping => Centre::Mean,
        None => Centre::Origin,
    };
    let normalizer =
        Normalizer::new(runs, centre, &preparation.scaling, preparation.volumes.as_ref(), !preparation.keep_units)?;
    let mut subspace = Subspace::new(runs, normalizer)?;
    let rank = choose_rank(&subspace, options.rank, &runs[0])?;
    subspace.truncate(choose_dimension(&subspace, rank, preparation.preprojection)?)?;

    let coordinates = subspace.coordinates()?;
    let energies =
        runs.iter().zip(&coordinates).map(|(run, states)| mean_energy(run, states)).collect::<Result<Vec<f64>>>()?;
    let timing = Timing::new(runs, &coordinates, preparation.keep_units);
    // Explicit horizons count the user's snapshots, so those are never thinned.
    let stride = if options.recipe.stages.is_empty() { timing.thinning(runs) } else { 1 };
    let mut frame = Frame {
        subspace,
        stride,
        amplitude: 1.0,
        time_unit: timing.clock.tick / timing.clock.new_tick,
        input_units: Array1::ones(data.inputs()),
    };
    if !preparation.keep_units {
        frame.amplitude = (energies.iter().sum::<f64>() / runs.len() as f64).sqrt();
        frame.input_units = input_peaks(runs);
    }

    let longest = runs.iter().map(Trajectory::duration).fold(0.0, f64::max);
    let mut settings = CostSettings::new(rank);
    settings.output = frame.output(&options.output)?;
    settings.input = input_matrix(runs, &frame, &options.input)?;
    settings.margin =
        frame.subspace.normalizer.rounding()(options.recipe.margin.unwrap_or(1e-3 / longest) * frame.time_unit);
    settings.adjoint = options.recipe.adjoint;
    settings.penalties.clone_from(&options.recipe.extra_penalties);

    let mut notices = Vec::new();
    let decays = coordinates.iter().all(decays);
    let driven = data.inputs() > 0 || runs.iter().any(|run| run.forcing.is_some());
    if !decays && !driven && !options.trapping && options.method.is_stable() {
        notices.push(
            "the data do not decay, but this model must come to rest. For a limit cycle, chaos or an unknown \
             equilibrium add --trapping; for a known one, give it with --equilibrium"
                .to_owned(),
        );
    }
    if matches!(options.method, Method::OpInf | Method::PodGalerkin) && !options.recipe.starts.is_empty() {
        notices.push(format!("{} is solved directly on the POD modes, so the given start is not used", options.method));
    }
    if stride > 1 {
        notices.push(format!("the data are finely sampled, so one snapshot in {stride} is trained on"));
    }
    let mut trajectories = Vec::new();
    for (index, states) in coordinates.into_iter().enumerate() {
        trajectories.push(convert(runs, index, states, &frame, timing.clock)?);
    }
    set_energies(&mut trajectories, runs, &frame, &settings, backend)?;

    let pace = timing.pace * stride as f64;
    // A step response settles without decaying, and is best fitted from its start.
    let keeps_moving = !decays && trajectories.iter().any(|run| run.len() as f64 * pace > 12.0);
    Ok(Prepared {
        frame,
        problem: Problem {
            trajectories,
            settings,
            trapping: options.trapping,
            persistent: options.trapping || keeps_moving,
            pace,
        },
        notices,
    })
}

/// Refuses what is wrong on its face, before any pass over the data.
fn check_request(data: &Dataset, options: &FitOptions) -> Result<()> {
    options.recipe.check()?;
    options.output.matrix(data.width())?;
    if let Some(short) = data.trajectories().iter().find(|run| run.len() < 3) {
        return Err(short.blame(Error::data(
            format!("it has too few snapshots, {}", short.len()),
            "Give at least 3, or widen --from and --to",
        )));
    }
    match options.rank {
        Rank::Exactly(rank) => check_rank(rank),
        Rank::Energy(share) if share > 0.0 && share <= 1.0 => Ok(()),
        Rank::Energy(share) => Err(Error::settings(
            format!("the energy share is {share}"),
            "Give a fraction above 0 and up to 1, such as 0.999",
        )),
    }
}

fn choose_rank(subspace: &Subspace, wanted: Rank, first: &Trajectory) -> Result<usize> {
    let available = subspace.energies.len();
    if available == 0 {
        let cause = "the snapshots are all zero, or constant at the equilibrium";
        return Err(first.blame(Error::data(cause, "Give trajectories that move")));
    }
    match wanted {
        Rank::Exactly(rank) if rank <= available => Ok(rank),
        Rank::Exactly(rank) => Err(first.blame(Error::settings(
            format!("the rank {rank} is above that of the data, whose {} states have rank {available}", first.width()),
            format!("Choose a rank up to {available}, add snapshots, or scale small variables up with --scale each"),
        ))),
        Rank::Energy(share) => match (1..available).find(|&rank| subspace.captured(rank) >= share).unwrap_or(available)
        {
            rank if rank <= MAX_RANK => Ok(rank),
            rank => Err(Error::settings(
                format!("a share of {share} takes {rank} modes, more than the limit of {MAX_RANK}"),
                "Ask for less energy, or give the rank",
            )),
        },
    }
}

fn choose_dimension(subspace: &Subspace, rank: usize, wanted: Option<usize>) -> Result<usize> {
    let available = subspace.energies.len();
    match wanted {
        Some(modes) if (rank..=MAX_PREPROJECTION).contains(&modes) => Ok(modes.min(available)),
        Some(modes) => Err(Error::settings(
            format!("the pre-projection has {modes} modes"),
            format!("Choose from the rank, {rank}, to {MAX_PREPROJECTION}"),
        )),
        None => {
            let most = available.min((4 * rank).max(60));
            Ok((rank..most).find(|&modes| 1.0 - subspace.captured(modes) < DISCARDED_ENERGY).unwrap_or(most))
        }
    }
}

/// Whether a record ends with clearly less energy than it had, and has not levelled off above zero.
fn decays(states: &Array2<f64>) -> bool {
    let energy = |from: usize, to: usize| {
        let part = states.slice(ndarray::s![states.nrows() * from / 4..states.nrows() * to / 4, ..]);
        norm(&part).powi(2) / part.nrows() as f64
    };
    let (earlier, last) = (energy(0, 3), energy(3, 4));
    last < 0.8 * earlier && (last < 0.9 * energy(2, 3) || last < 0.02 * earlier)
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

/// One trajectory in training coordinates, from its POD coordinates.
fn convert(runs: &[Trajectory], index: usize, states: Array2<f64>, frame: &Frame, clock: Clock) -> Result<Trajectory> {
    let (run, normalizer, stride) = (&runs[index], &frame.subspace.normalizer, frame.stride);
    let clock = Clock { origin: run.times()[0], ..clock };
    let thinned = |rows: Array2<f64>| &rows.slice(ndarray::s![..;stride, ..]) / frame.amplitude;
    let times = run.times().iter().step_by(stride).map(|&time| clock.read(time)).collect();
    let mut converted =
        Trajectory::new(times, thinned(states)).map_err(|error| run.blame(error))?.with_name(run.name());
    converted.input = match runs.iter().any(|run| run.forcing.is_some()) {
        true => Input::constant(&(0..runs.len()).map(|other| f64::from(other == index)).collect::<Vec<f64>>()),
        false => run.input.converted(clock, &frame.input_units, normalizer.rounding()),
    };
    if let Some(derivatives) = &run.derivatives {
        let forcing = run.forcing.clone().unwrap_or_else(|| Array1::zeros(run.width()));
        let mut rates = frame.subspace.project(std::slice::from_ref(derivatives), |block, variables| {
            normalizer.differences(
                (&block.view() + &forcing.slice(ndarray::s![variables.clone()])) * frame.time_unit,
                variables,
            )
        })?;
        converted = converted.with_derivatives(thinned(rates.remove(0)))?;
    }
    Ok(converted)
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
        trajectory.energy = Some(run.energy.map_or(measured, |given| normalizer.rounding()(given * unit)));
    }
    Ok(())
}
