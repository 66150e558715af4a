//! A trajectory from the columns of a table.

use ndarray::Array2;

use super::{Matrix, ReadOptions, listing, may_name_temperature, position_of_time, position_or_number};
use crate::data::format::{Column, Columns};
use crate::data::trajectory::{Presentation, disorder_error, first_disorder};
use crate::data::{Input, Trajectory};
use crate::error::{Error, Result};

fn label(table: &Columns, index: usize) -> String {
    match table.columns[index].name.as_str() {
        "" => format!("column {}", index + 1),
        name => format!("column {name:?}"),
    }
}

/// A column by name or, failing that, by its number from one.
fn find(table: &Columns, name: &str) -> Result<usize> {
    let names = table.columns.iter().map(|column| column.name.as_str());
    position_or_number(names.clone(), table.columns.len(), name).ok_or_else(|| {
        if table.has_header {
            let cause = format!(
                "it has no column {name:?}; its columns are {}",
                listing(names.map(|name| format!("{name:?}")))
            );
            Error::data(cause, "Correct the name, in the file or in --time, --state or --inputs")
        } else {
            Error::data(
                format!("it has no header to find {name:?} in"),
                format!("Give a column number from 1 to {}", table.columns.len()),
            )
        }
    })
}

/// The chosen columns as a matrix. With `first_only`, faulty rows after the first repeat the first.
fn numbers(table: &Columns, chosen: &[usize], first_only: bool) -> Result<Array2<f64>> {
    let faults = chosen.iter().filter_map(|&index| Some((index, table.columns[index].fault.as_ref()?)));
    if let Some((index, fault)) =
        faults.filter(|(_, fault)| !first_only || fault.row == 0).min_by_key(|(_, fault)| fault.row)
    {
        return Err(fault.error.clone().at(label(table, index)).at(table.place(fault.row)));
    }
    let rows = table.columns.first().map_or(0, |column| column.values.len());
    Ok(Array2::from_shape_fn((rows, chosen.len()), |(row, column)| {
        let values = &table.columns[chosen[column]].values;
        if values[row].is_nan() { values[0] } else { values[row] }
    }))
}

/// A table with no time. If it has a header and as many columns as there are `names`, or more, they are found by name.
pub(super) fn matrix(table: &Columns, names: &[String]) -> Result<Matrix> {
    let all: Vec<usize> =
        (0..table.columns.len()).filter(|&index| !is_filler(&table.columns[index], table.has_header)).collect();
    let by_name = table.has_header && names.len() > 1 && all.len() >= names.len();
    let chosen = if by_name { names.iter().map(|name| find(table, name)).collect::<Result<_>>()? } else { all };
    Ok(Matrix { values: numbers(table, &chosen, false)?, by_name })
}

/// Whether a column is blank, or holds the row numbers that pandas and R write.
fn is_filler(column: &Column, has_header: bool) -> bool {
    let unnamed =
        has_header && (column.name.is_empty() || column.name == "Unnamed: 0" || column.name == "__index_level_0__");
    let counts = || column.values.iter().all(|value| value.fract() == 0.0) && first_disorder(&column.values).is_none();
    (column.name.is_empty() && column.values.iter().all(|value| value.is_nan())) || (unnamed && counts())
}

fn time_column(table: &Columns, usable: &[usize], options: &ReadOptions) -> Result<Option<usize>> {
    let found = match &options.time {
        Some(name) => Some(find(table, name)?),
        None if table.has_header => position_of_time(table.columns.iter().map(|column| column.name.as_str()))?,
        None => usable.first().copied().filter(|_| options.step.is_none()),
    };
    // With a step given, a `T` that does not tick evenly is a temperature.
    let is_state = |column: &Column| {
        let mut steps = column.values.windows(2).map(|pair| pair[1] - pair[0]);
        let first = steps.next().unwrap_or(1.0);
        may_name_temperature(&column.name) && !steps.all(|step| (step - first).abs() < 0.01 * first)
    };
    let found =
        found.filter(|&index| options.time.is_some() || options.step.is_none() || !is_state(&table.columns[index]));
    if found.is_none() && options.step.is_none() {
        let cause = format!(
            "no column is named t or time; its columns are {}",
            listing(table.columns.iter().map(|column| format!("{:?}", column.name)))
        );
        return Err(Error::data(cause, "Name the time column with --time, or give the step with --dt"));
    }
    Ok(found)
}

fn times(table: &Columns, column: usize) -> Result<Vec<f64>> {
    let times: Vec<f64> = numbers(table, &[column], false)?.into_iter().collect();
    let Some(row) = first_disorder(&times) else { return Ok(times) };
    let error = if table.has_header {
        disorder_error(&times, row)
    } else {
        Error::data(
            format!(
                "the table has no header, so this is taken as time, but it goes from {} to {}",
                times[row - 1],
                times[row]
            ),
            "Make times increase, or pass --time with another column's number, or --dt if there is none",
        )
    };
    Err(error.at(label(table, column)).at(table.place(row)))
}

pub(super) fn trajectory(table: &mut Columns, options: &ReadOptions) -> Result<Trajectory> {
    let usable: Vec<usize> =
        (0..table.columns.len()).filter(|&index| !is_filler(&table.columns[index], table.has_header)).collect();
    let time = time_column(table, &usable, options)?;
    let find_all = |names: &[String]| names.iter().map(|name| find(table, name)).collect::<Result<Vec<usize>>>();
    let inputs = find_all(&options.inputs)?;
    let others: Vec<usize> =
        usable.into_iter().filter(|&index| Some(index) != time && !inputs.contains(&index)).collect();
    let is_label = |index: &usize| {
        table.columns[*index].has_words && table.columns[*index].values.iter().all(|value| value.is_nan())
    };
    let (labels, others): (Vec<usize>, Vec<usize>) = others.into_iter().partition(is_label);
    let by_expected_name = options.states.is_empty() && table.has_header && !options.expected_names.is_empty();
    let states = match options.states.as_slice() {
        [] if by_expected_name => find_all(&options.expected_names)?,
        [] => others.clone(),
        names => find_all(names)?,
    };
    // A model's own states keep its order, however they were listed.
    let states = match find_all(if options.states.is_empty() { &[] } else { &options.expected_names }) {
        Ok(expected)
            if table.has_header
                && expected.len() == states.len()
                && expected.iter().all(|index| states.contains(index)) =>
        {
            expected
        }
        _ => states,
    };
    if states.is_empty() {
        return Err(Error::data("it has no column of states", "Give a column for each state beside the time"));
    } else if by_expected_name && options.expected_width.is_none() && others.len() != states.len() {
        let cause = format!("it has {} columns of states, but the first table has {}", others.len(), states.len());
        return Err(Error::data(cause, "Give runs with the same variables, or name the ones to use with --state"));
    }
    let mut used: Vec<usize> = time.iter().chain(&states).chain(&inputs).copied().collect();
    used.sort_unstable();
    let names = |indices: &[usize]| {
        indices.iter().map(|&index| table.columns[index].name.clone()).filter(|_| table.has_header).collect::<Vec<_>>()
    };
    let mut seen = std::collections::HashSet::new();
    if let Some(&index) = used.iter().find(|&&index| !seen.insert(label(table, index))) {
        return Err(
            Error::data("it appears twice", "Give each column its own name, and one role").at(label(table, index))
        );
    }

    let values = numbers(table, &states, options.first_state_only)?;
    let times = match (options.even_times(values.nrows()), time) {
        (None, Some(column)) => times(table, column)?,
        (even, _) => even.unwrap_or_default(),
    };
    let input = Input::sampled(times.clone(), numbers(table, &inputs, false)?, options.interpolation)?;
    let mut trajectory =
        Trajectory::new(times, values)?.with_input(if inputs.is_empty() { Input::none() } else { input });
    trajectory.presentation = Presentation {
        time_name: names(time.as_slice()).pop(),
        state_names: names(&states),
        input_names: if table.has_header { names(&inputs) } else { options.inputs.clone() },
        column_order: names(&used),
        ..Presentation::default()
    };
    for index in labels {
        table.notices.push(format!("{} holds only text, and is left out", label(table, index)));
    }
    if !table.has_header && options.time.is_none() {
        let role = if time.is_some() { "time" } else { "a state; if it is time, add --time 1" };
        table.notices.push(format!("it has no header, so its first column is taken as {role}"));
    }
    Ok(trajectory)
}
