//! What each column of a table is: time, a state, an input, the run, or left out for a reason that is told.

use std::collections::HashSet;

use super::{find, is_filler, is_index, quoted_names, runs};
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::columns::{Column, DecodedTable};
use crate::io::format::names::{listing, suggests_time};
use crate::io::read::log::Log;
use crate::io::read::time::{self, TimeCandidate};

#[derive(Default)]
pub(super) struct ColumnRoles {
    pub time: Option<usize>,
    /// The step that stands in for times, or replaces them.
    pub step: Option<f64>,
    pub states: Vec<usize>,
    pub inputs: Vec<usize>,
    pub input_time: Option<usize>,
    pub run: Option<usize>,
}

/// Whether a column holds text, as opposed to numbers among which some are mistyped, or all have a sign such as % or V.
fn is_text(column: &Column) -> bool {
    let is_numeral = |text: &&str| {
        let letters = text.matches(|letter: char| letter.is_alphabetic() && !"eE".contains(letter)).count();
        let digits = text.trim_start_matches(|sign: char| !sign.is_alphanumeric());
        let has_several_points = digits.split(['+', '-']).any(|part| part.matches('.').count() > 1);
        let is_short = digits.starts_with(|digit: char| digit.is_ascii_digit()) && letters <= 3;
        is_short && digits.contains(['.', ',', '%']) && !has_several_points
    };
    let numerals: Vec<&str> = column.text().map(|word| &*word.text).filter(is_numeral).collect();
    let words = column.text().count();
    let are_numbers = 2 * numerals.len() > words && numerals.iter().any(|numeral| *numeral != numerals[0]);
    words > 0 && words >= column.numbers().count() && !are_numbers
}

/// Why a column is no state unless it is asked for, as what "it holds".
fn reason_to_pass_over(table: &DecodedTable, index: usize, keeps_first_rows: bool) -> Option<String> {
    let column = &table.columns[index];
    let numbers = column.numbers().count();
    let has_words = column.text().next().is_some();
    Some(match numbers {
        _ if column.fault.is_some() => return None,
        _ if column.dating.is_some() => "dates or durations".to_owned(),
        0 if is_text(column) => "text".to_owned(),
        _ if is_text(column) => format!("text, and numbers in only {numbers} of {} rows", table.rows()),
        _ if has_words => return None,
        0 => "nothing".to_owned(),
        _ if is_filler(table, index) || time::is_counter(&column.name, &column.values) => {
            "the numbers of rows or steps".to_owned()
        }
        _ if time::is_step_size(&column.name, &column.values) => "the sizes of steps".to_owned(),
        1 if table.rows() > 2 && !column.values[0].is_nan() && !keeps_first_rows => {
            format!("one value, {}, in the first row", column.values[0])
        }
        _ => return None,
    })
}

impl ColumnRoles {
    /// The columns that have a role, in the file's order.
    pub fn used(&self) -> Vec<usize> {
        let single = [self.time, self.input_time, self.run];
        let mut used: Vec<usize> = single.iter().flatten().chain(&self.states).chain(&self.inputs).copied().collect();
        used.sort_unstable();
        used
    }

    fn free(&self, table: &DecodedTable) -> Vec<usize> {
        let used = self.used();
        (0..table.columns.len()).filter(|index| used.binary_search(index).is_err()).collect()
    }

    pub fn assign(table: &DecodedTable, options: &ReadOptions, log: &mut Log) -> Result<Self> {
        let mut roles = Self {
            inputs: find_all(table, &options.inputs)?,
            states: named_states(table, options)?,
            ..Self::default()
        };
        if !roles.inputs.is_empty() {
            let remembered = options.remembered.input_time.as_ref().and_then(|name| find(table, name).ok());
            roles.input_time = options.input_time.as_ref().map(|name| find(table, name)).transpose()?.or(remembered);
        }
        let named_run = runs::named(table, options, log)?;
        roles.run = named_run.flatten();
        roles.time = roles.find_time(table, options)?;
        let number =
            |time: usize| if table.has_header { table.columns[time].name.clone() } else { format!("{}", time + 1) };
        let own_times = roles.time.map_or(&[][..], |time| &table.columns[time].values);
        roles.step = options.step_in_place_of(roles.time.map(number).as_deref(), own_times);
        roles.run = named_run.unwrap_or_else(|| runs::evident(table, roles.time, &roles.free(table)));
        roles.settle_states(table, options, log)?;
        roles.check(table)?;
        if !table.has_header && options.time.is_none() && options.remembered.is_empty() {
            let role = if roles.time.is_some() { "time" } else { "data; if it is time, add --time 1" };
            log.note(format!("it has no header, so its first column is taken as {role}"));
        }
        roles.run.inspect(|&run| log.note(format!("{} tells the runs apart", table.label(run))));
        Ok(roles)
    }

    fn find_time(&self, table: &DecodedTable, options: &ReadOptions) -> Result<Option<usize>> {
        let remembered =
            options.remembered.time.as_ref().filter(|name| table.has_header != name.parse::<usize>().is_ok());
        let named = options.time.as_ref().map(|name| find(table, name)).transpose()?;
        if let Some(time) = named.or(remembered.and_then(|name| find(table, name).ok())).or(table.time) {
            return Ok(Some(time));
        }
        let mut free = self.free(table);
        free.retain(|&index| !is_filler(table, index) && !is_text(&table.columns[index]));
        let found = if table.has_header {
            let candidate = |&index: &usize| {
                let Column { name, values, dating, .. } = &table.columns[index];
                TimeCandidate { index, name, values, is_dated: dating.is_some(), is_nameless: is_index(table, index) }
            };
            time::choose(&free.iter().map(candidate).collect::<Vec<_>>(), options.has_step())?
        } else {
            let has_spare =
                self.states.is_empty() && options.expected_width.is_some_and(|width| free.len() == width + 1);
            free.first().copied().filter(|_| !options.has_step() || (options.step.is_none() && has_spare))
        };
        if found.is_none() && !options.has_step() {
            let cause =
                format!("no column is named t or time and holds times; its columns are {}", quoted_names(table));
            return Err(Error::data(cause, "Name the time column with --time, or give the step with --dt"));
        }
        Ok(found)
    }

    /// Takes the free columns as the states if none were named, and tells of each that is left out.
    fn settle_states(&mut self, table: &DecodedTable, options: &ReadOptions, log: &mut Log) -> Result<()> {
        let free = self.free(table);
        let reason = |index: usize, keeps_first_rows: bool| {
            let Column { name, values, .. } = &table.columns[index];
            let is_clock =
                (suggests_time(name) || name.starts_with("__index")) && values.len() > 2 && time::rises(values);
            reason_to_pass_over(table, index, keeps_first_rows).or_else(|| is_clock.then(|| "other times".to_owned()))
        };
        // Where a first state is all that is needed, it may be all that there is.
        let full = free.iter().filter(|&&index| reason(index, false).is_none()).count();
        let keeps_first_rows = options.first_state_only && full < options.expected_width.unwrap_or(1);
        let mut left_out: Vec<(usize, Option<String>)> =
            free.iter().map(|&index| (index, reason(index, keeps_first_rows))).collect();
        if self.states.is_empty() {
            self.states = left_out.extract_if(.., |(_, reason)| reason.is_none()).map(|(index, _)| index).collect();
        }
        let others: Vec<usize> =
            left_out.iter().filter(|(_, reason)| reason.is_none()).map(|(index, _)| *index).collect();
        if self.states.is_empty() {
            let reasons = left_out
                .iter()
                .filter_map(|(index, reason)| Some(format!("; {} holds {}", table.label(*index), reason.as_ref()?)));
            let cause = format!("it has no column of states{}", reasons.take(4).collect::<String>());
            return Err(Error::data(cause, "Give a column of numbers for each state beside the time"));
        } else if !others.is_empty() && options.states.is_empty() && options.expected_width.is_none() {
            let found = self.states.len() + others.len();
            let first = self.states.len();
            let cause = format!("it has {found} columns of states, but the first table has {first}");
            return Err(Error::data(cause, "Give runs with the same variables, or name the ones to use with --state"));
        }
        for (index, reason) in left_out {
            let is_blank = table.columns[index].name.is_empty() && reason.as_deref() == Some("nothing");
            reason
                .filter(|_| !is_blank)
                .inspect(|reason| log.note(format!("left out {}, which holds {reason}", table.label(index))));
        }
        if !others.is_empty() {
            log.note(format!(
                "left out {}: not among the chosen states",
                listing(others.iter().map(|&index| table.label(index)))
            ));
        }
        Ok(())
    }

    fn check(&self, table: &DecodedTable) -> Result<()> {
        let mut seen = HashSet::new();
        for index in self.used() {
            let column = &table.columns[index];
            let is_replaced = self.step.is_some() && self.time == Some(index);
            let ambiguity = column.dating.as_ref().and_then(|dating| dating.ambiguity.clone());
            let twice = || Error::data("it appears twice", "Give each column its own name, and one role");
            let fault = column.fault.clone().or(ambiguity).filter(|_| !is_replaced && self.run != Some(index));
            if let Some(error) = fault.or_else(|| (!seen.insert(table.label(index))).then(twice)) {
                return Err(error.at(table.label(index)));
            }
        }
        Ok(())
    }
}

fn find_all(table: &DecodedTable, names: &[String]) -> Result<Vec<usize>> {
    names.iter().map(|name| find(table, name)).collect()
}

/// The states that the options, an earlier table or a model name; empty if they name none.
fn named_states(table: &DecodedTable, options: &ReadOptions) -> Result<Vec<usize>> {
    let expected = find_all(table, if table.has_header { &options.expected_names } else { &[] });
    let chosen = find_all(table, &options.states)?;
    match expected {
        // A model's own states keep its order, however they were listed.
        Ok(expected)
            if expected.len() == chosen.len()
                && expected.iter().all(|index| chosen.contains(index))
                && !chosen.is_empty() =>
        {
            Ok(expected)
        }
        _ if !chosen.is_empty() => Ok(chosen),
        _ if !table.has_header => Ok(find_all(table, &options.remembered.states).unwrap_or_default()),
        expected => expected,
    }
}
