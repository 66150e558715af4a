//! Trajectories from the named arrays of a file.

mod axes;
mod input;
mod pool;
mod records;
mod state;

use self::pool::Pool;
use super::log::Log;
use super::{inspection, stack, time};
use crate::data::numbers::Numbers;
use crate::data::{Gaps, Presentation, RunLabel, Snapshots, StateArray, Trajectory, check_size, check_times};
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::array::NamedArray;
use crate::io::format::names::leaf;

/// The arrays of one run, by role.
struct ArrayRoles {
    time: Option<NamedArray>,
    states: Vec<NamedArray>,
    inputs: Vec<NamedArray>,
    input_time: Option<NamedArray>,
    rest: Pool,
}

pub(super) fn times_in(array: &NamedArray) -> Result<Vec<f64>> {
    if array.long_axes().len() > 1 {
        return Err(
            array.blame(Error::data(format!("the times have shape {:?}", array.shape), "Give them as a vector"))
        );
    }
    let times: Vec<f64> = array.values()?.into_iter().collect();
    check_times(&times).map(|()| times).map_err(|error| array.blame(error))
}

/// The times in an array, unless a step replaces them.
pub(super) fn times_or_steps(time: Option<&NamedArray>, step: Option<f64>, count: usize) -> Result<Vec<f64>> {
    match (step, time) {
        (None, Some(time)) => times_in(time),
        (step, _) => Ok(time::even_times(step.unwrap_or_default(), count)),
    }
}

pub(super) fn step_in_place_of(time: Option<&NamedArray>, options: &ReadOptions) -> Option<f64> {
    let times = time.and_then(|time| times_in(time).ok()).unwrap_or_default();
    options.step_in_place_of(time.map(|time| &*time.name), &times)
}

/// The snapshots that a forecast may begin from: those with no missing state.
fn complete_rows(snapshots: &Snapshots) -> Result<Vec<usize>> {
    let gaps = Gaps::of(snapshots)?;
    gaps.refuse_infinity(1, 0)?;
    gaps.complete(snapshots.len())
}

impl ArrayRoles {
    fn assign(arrays: Vec<NamedArray>, options: &ReadOptions) -> Result<Self> {
        let mut rest = Pool::new(arrays);
        let inputs = rest.take_inputs(&options.inputs)?;
        let mut states = rest.take_named_states(options)?;
        let input_time = rest.take_chosen(
            options.input_time.as_ref().filter(|_| !inputs.is_empty()),
            options.remembered.input_time.as_ref(),
        )?;
        let time = rest.take_time(states.first(), options)?;
        if states.is_empty() {
            states.push(rest.take_state(time.as_ref(), options)?);
        }
        Ok(Self { time, states, inputs, input_time, rest })
    }

    fn trajectory(mut self, run: Option<RunLabel>, options: &ReadOptions, log: &mut Log) -> Result<Trajectory> {
        let parts = self.parts(options, log)?;
        let fields: Vec<StateArray> = parts.iter().map(|part| part.field.clone()).collect();
        let numbers: Vec<Numbers> = parts.into_iter().flat_map(|part| part.numbers).collect();
        let blame = |error: Error| if let [only] = &self.states[..] { only.blame(error) } else { error };
        let mut snapshots = Snapshots::joined(numbers).map_err(blame)?;

        let mask = &options.remembered.mask;
        let is_masked =
            !mask.is_empty() && options.expected_width.is_some_and(|width| mask.leaves(width, snapshots.width()));
        if is_masked {
            snapshots = snapshots.without(mask);
        }

        let step = step_in_place_of(self.time.as_ref(), options);
        // A first state or a history alone has as many times as the file or its inputs give.
        let planned = self.inputs.iter().flat_map(|input| &input.shape).copied().max();
        let planned =
            planned.filter(|&planned| options.needed_states() == Some(snapshots.len()) && planned > snapshots.len());
        let count = self.time.as_ref().map(NamedArray::size).or(planned).unwrap_or(snapshots.len()).max(1);
        check_size(count, 1)?;
        let all_times = times_or_steps(self.time.as_ref(), step, count)?;
        let complete = match options.first_state_only {
            true => complete_rows(&snapshots).map_err(blame)?,
            false => (0..snapshots.len()).collect(),
        };
        let mut times = all_times.clone();
        if let Some(given) =
            options.needed_states().and_then(|needed| complete.get(..needed)).filter(|_| complete.len() < count)
        {
            // States that a forecast does not need repeat the first.
            let later = &all_times[given[given.len() - 1] + 1..];
            times = given.iter().map(|&row| all_times[row]).chain(later.iter().copied()).collect();
            snapshots = snapshots.select([given, &vec![given[0]; later.len()]].concat());
        } else if complete.len() < count {
            times = complete.iter().map(|&row| all_times[row]).collect();
            snapshots = snapshots.select(complete);
        }
        let mut trajectory = Trajectory::unchecked(times, snapshots)?;
        if !options.first_state_only && !inspection::is_due(&trajectory.snapshots)? {
            trajectory = trajectory.without_gaps().map_err(blame)?;
            log.note_unread(run.as_ref(), &trajectory);
        }
        if trajectory.len() < count {
            log.note_missing(run.as_ref(), count - trajectory.len());
        }

        let (input, input_names) = self.input(&all_times, fields[0].layout(), options, log)?;
        let unit = self
            .time
            .as_ref()
            .and_then(|time| time.parts().ok()?.dating.map(|dating| dating.unit()).or(time.unit.clone()));
        let time_unit = self
            .time
            .as_ref()
            .filter(|_| step.is_none())
            .and_then(|time| time.time_unit.as_ref().map(|unit| unit.seconds).or(time.is_dated.then_some(1.0)));
        let are_scalars = fields.len() > 1 && !is_masked && fields.iter().all(|field| field.width() == 1);
        let presentation = Presentation {
            run,
            time_name: self.time.as_ref().map(|time| time.name.clone()),
            time_source: time::source(self.time.map(|time| format!("{:?}", time.name)), unit, step),
            state_names: fields.iter().filter(|_| are_scalars).map(|field| leaf(&field.name).to_owned()).collect(),
            time_unit,
            is_masked,
            input_names,
            fields,
            ..Presentation::default()
        };
        self.rest.note_unused(log);
        Ok(Trajectory { presentation, ..trajectory.with_input(input) })
    }
}

pub(super) fn trajectories(
    mut arrays: Vec<NamedArray>,
    options: &ReadOptions,
    log: &mut Log,
) -> Result<Vec<Trajectory>> {
    records::gather_groups(&mut arrays, options);
    let layers = records::split(&arrays);
    if stack::are_snapshots(&layers) {
        let (stacked, options) = stack::stack(&layers, options, log)?;
        return Ok(vec![ArrayRoles::assign(stacked, &options)?.trajectory(None, &options, log)?]);
    }
    let axis = records::cut_batch(&mut arrays, options, log)?;
    let first = ArrayRoles::assign(records::first_of_each(&arrays), options)?;
    if first.states[0].record.is_none() {
        return Ok(vec![first.trajectory(None, options, log)?]);
    }
    // Every run has its states in the same arrays as the first.
    let mut options =
        ReadOptions { states: first.states.iter().map(|array| array.name.clone()).collect(), ..options.clone() };
    let mut trajectories = Vec::new();
    for record in records::split(&arrays) {
        let run = RunLabel { label: record[0].record.clone().unwrap_or_default(), column: None, axis };
        if !record.iter().any(|array| array.name == options.states[0] && array.fault.is_none()) {
            log.note(format!("left out {run}, which has no numbers in {:?}", options.states[0]));
            continue;
        }
        let place = run.to_string();
        let read = ArrayRoles::assign(record, &options).and_then(|roles| roles.trajectory(Some(run), &options, log));
        let trajectory = read.map_err(|error| error.at(place))?;
        if options.remembered.fields.is_empty() {
            options.remembered.fields.clone_from(&trajectory.presentation.fields);
        }
        trajectories.push(trajectory);
    }
    Ok(trajectories)
}
