//! One run from the rows of a table, without those that are incomplete or repeated.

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

    /// The positions among the rows of those that become snapshots.
    fn kept(&self, clock: &[f64], options: &ReadOptions, log: &mut Log) -> Result<Vec<usize>> {
        let ColumnRoles { states, inputs, .. } = self.roles;
        let time = self.roles.time.filter(|_| self.roles.step.is_none());
        let [mut kept, mut incomplete, mut repeated]: [Vec<usize>; 3] = Default::default();
        for (position, &row) in self.rows.iter().enumerate() {
            let needed =
                if options.needed_states().is_some_and(|needed| kept.len() >= needed) { &[][..] } else { states };
            time.iter()
                .chain(needed)
                .chain(inputs)
                .chain(&self.roles.input_time)
                .try_for_each(|&column| self.check(column, row))?;
            let is_missing = |&column: &usize| self.value(column, row).is_nan();
            let repeats = |&last: &usize| {
                let is_same =
                    |&column: &usize| self.value(column, row).total_cmp(&self.value(column, self.rows[last])).is_eq();
                clock[last] == clock[position] && needed.iter().chain(inputs).all(is_same)
            };
            match time.filter(is_missing) {
                Some(time) if !states.iter().all(is_missing) => return Err(self.table.unusable_cell(time, row)),
                // The inputs' own columns may simply be longer.
                Some(_) if self.roles.input_time.is_some() => {}
                Some(_) => incomplete.push(row),
                None if !options.keeps_missing && needed.iter().any(is_missing) => incomplete.push(row),
                None if kept.last().is_some_and(repeats) => repeated.push(row),
                None => kept.push(position),
            }
        }
        if let (None, Some(&row)) = (kept.first(), incomplete.first()) {
            let column = states.iter().copied().find(|&column| self.value(column, row).is_nan()).unwrap_or(states[0]);
            return Err(self.table.unusable_cell(column, row).or_else_try("No row has every state"));
        }
        self.note(log, &incomplete, |rows| format!("skipped {rows} with missing states"));
        self.note(log, &repeated, |rows| format!("skipped {rows} that the row above already gives"));
        Ok(kept)
    }

    fn check_order(&self, times: &[f64], kept: &[usize]) -> Result<()> {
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
        Err(error.at(self.table.label(column)).at(self.table.place(self.rows[kept[index]])))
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
        let times: Vec<f64> = kept.iter().map(|&position| clock[position]).collect();
        self.check_order(&times, &kept)?;
        // States that a forecast does not need repeat the first.
        let states = Array2::from_shape_fn((kept.len(), self.roles.states.len()), |(index, state)| {
            let value = |index: usize| self.value(self.roles.states[state], self.rows[kept[index]]);
            if value(index).is_finite() || options.keeps_missing { value(index) } else { value(0) }
        });
        let trajectory = match options.keeps_missing {
            true => Trajectory::unchecked(times, Snapshots::in_memory(states))?,
            false => Trajectory::new(times, states)?,
        };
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
