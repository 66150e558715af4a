//! One run from the rows of a table, without those that are empty or repeated.

use ndarray::Array2;

use super::roles::ColumnRoles;
use crate::data::{Input, RunLabel, Snapshots, Trajectory, disorder_error, first_disorder};
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::columns::{DecodedTable, means_missing};
use crate::io::read::log::{Log, counted};
use crate::io::read::{inputs, time};

pub(super) struct RunReader<'a> {
    pub table: &'a DecodedTable,
    pub roles: &'a ColumnRoles,
    pub rows: &'a [usize],
    pub run: Option<&'a RunLabel>,
}

/// A row that becomes a snapshot.
struct Kept {
    /// Its position among the rows.
    position: usize,
    /// NaN for those that are missing.
    readings: Vec<f64>,
}

impl Kept {
    /// Takes in another row of the same time, unless that contradicts it.
    fn absorbs(&mut self, readings: &[f64]) -> bool {
        let agrees =
            self.readings.iter().zip(readings).all(|(own, other)| own.is_nan() || other.is_nan() || own == other);
        self.readings
            .iter_mut()
            .zip(readings)
            .filter(|(own, _)| agrees && own.is_nan())
            .for_each(|(own, &other)| *own = other);
        agrees
    }
}

impl RunReader<'_> {
    fn value(&self, column: usize, row: usize) -> f64 {
        self.table.columns[column].values[row]
    }

    /// Fails unless the cell holds a finite number or is missing.
    fn check(&self, column: usize, row: usize) -> Result<()> {
        let value = self.value(column, row);
        let is_usable =
            value.is_finite() || (value.is_nan() && self.table.columns[column].word_at(row).is_none_or(means_missing));
        if is_usable { Ok(()) } else { Err(self.table.unusable_cell(column, row)) }
    }

    fn note(&self, log: &mut Log, rows: &[usize], text: impl Fn(String) -> String) {
        if let Some(&first) = rows.first() {
            let text = format!("{}; the first is {}", text(counted(rows.len(), "row")), self.table.place(first));
            log.note_of(self.run, text);
        }
    }

    fn kept(&self, clock: &[f64], options: &ReadOptions, log: &mut Log) -> Result<Vec<Kept>> {
        let ColumnRoles { states, inputs, .. } = self.roles;
        let time = self.roles.time.filter(|_| self.roles.step.is_none());
        let (mut kept, mut empty, mut repeated) = (Vec::<Kept>::new(), Vec::new(), Vec::new());
        let mut stepping = Vec::new();
        for (position, &row) in self.rows.iter().enumerate() {
            let is_needed = options.needed_states().is_none_or(|needed| kept.len() < needed);
            let checked = time.iter().chain(states.iter().filter(|_| is_needed)).chain(inputs);
            checked.chain(&self.roles.input_time).try_for_each(|&column| self.check(column, row))?;
            let reading = |&column: &usize| Some(self.value(column, row)).filter(|value| value.is_finite());
            let readings: Vec<f64> = states.iter().map(|column| reading(column).unwrap_or(f64::NAN)).collect();
            let is_empty = readings.iter().all(|reading| reading.is_nan());
            let repeats =
                |last: &mut Kept| clock[last.position] == clock[position] && (!is_needed || last.absorbs(&readings));
            let steps = |last: &Kept| {
                inputs
                    .iter()
                    .any(|&column| (self.value(column, row) - self.value(column, self.rows[last.position])).abs() > 0.0)
            };
            match time.filter(|&time| self.value(time, row).is_nan()) {
                Some(time) if !is_empty => return Err(self.table.unusable_cell(time, row)),
                // The inputs' own columns may simply be longer.
                Some(_) if self.roles.input_time.is_some() => {}
                Some(_) => empty.push(row),
                None if is_empty && is_needed && !options.keeps_missing => empty.push(row),
                None if kept.last_mut().is_some_and(repeats) => {
                    if kept.last().is_some_and(steps) { &mut stepping } else { &mut repeated }.push(row);
                }
                None => kept.push(Kept { position, readings }),
            }
        }
        let is_unread = |state: &usize| kept.iter().all(|row| row.readings[*state].is_nan());
        let unread = (0..states.len()).find(is_unread).filter(|_| kept.is_empty() || !options.keeps_missing);
        if let Some((state, &row)) = unread.zip(self.rows.first()) {
            return Err(self.table.unusable_cell(states[state], row).or_else_try("No row has this state"));
        }
        self.note(log, &empty, |rows| format!("skipped {rows} with missing states"));
        self.note(log, &repeated, |rows| format!("skipped {rows} that the row above already gives"));
        self.note(log, &stepping, |rows| format!("an input jumps in {rows} whose time stands twice"));
        Ok(kept)
    }

    fn check_order(&self, times: &[f64], kept: &[Kept]) -> Result<()> {
        let (Some(index), Some(column)) = (first_disorder(times), self.roles.time) else { return Ok(()) };
        let error = if self.table.has_header {
            disorder_error(times, index)
        } else {
            Error::data(
                format!(
                    "the table has no header, so this is taken as time, but it goes from {} to {}",
                    times[index - 1],
                    times[index]
                ),
                "Make times increase, or pass --time with another column's number, or --dt if there is none",
            )
        };
        Err(error.at(self.table.label(column)).at(self.table.place(self.rows[kept[index].position])))
    }

    fn channel(&self, column: usize, clock: &[f64], options: &ReadOptions, log: &mut Log) -> Result<Input> {
        let dating = |column: Option<usize>| self.table.columns[column?].dating.as_ref();
        let times = match self.roles.input_time {
            None => clock.to_vec(),
            Some(own) => {
                let shift = inputs::shift(dating(Some(own)), dating(self.roles.time))?;
                self.rows.iter().map(|&row| self.value(own, row) + shift).collect()
            }
        };
        let samples = || times.iter().zip(self.rows).map(|(&time, &row)| (time, row));
        let gaps: Vec<usize> = samples()
            .filter(|&(time, row)| !time.is_nan() && self.value(column, row).is_nan())
            .map(|(_, row)| row)
            .collect();
        let label = self.table.label(column);
        self.note(log, &gaps, |rows| format!("the input in {label} is filled in from its other values in {rows}"));
        inputs::channel(samples().map(|(time, row)| (time, self.value(column, row))), options.interpolation)
            .map_err(|error| error.at(label))
    }

    pub fn trajectory(&self, options: &ReadOptions, log: &mut Log) -> Result<Trajectory> {
        let clock: Vec<f64> = match (self.roles.step, self.roles.time) {
            (Some(step), _) => time::even_times(step, self.rows.len()),
            (None, time) => self.rows.iter().filter_map(|&row| Some(self.value(time?, row))).collect(),
        };
        let kept = self.kept(&clock, options, log)?;
        let times: Vec<f64> = kept.iter().map(|row| clock[row.position]).collect();
        self.check_order(&times, &kept)?;
        let readings =
            Array2::from_shape_fn((kept.len(), self.roles.states.len()), |(index, state)| kept[index].readings[state]);
        let has_gaps = readings.iter().any(|reading| reading.is_nan());
        let mut trajectory = Trajectory::unchecked(times, Snapshots::in_memory(readings))?;
        if has_gaps && !options.keeps_missing {
            trajectory = trajectory.filled(trajectory.states()?.into_owned())?;
        }
        if !options.first_state_only {
            log.note_unread(self.run, &trajectory);
        }
        let channels: Vec<Input> = self
            .roles
            .inputs
            .iter()
            .map(|&column| self.channel(column, &clock, options, log))
            .collect::<Result<_>>()?;
        let input = inputs::combined(&channels, trajectory.times[0], options.interpolation)?;
        Ok(trajectory.with_input(input))
    }
}
