//! Several runs in one table.

use std::collections::HashMap;

use super::find;
use crate::error::Result;
use crate::io::ReadOptions;
use crate::io::format::columns::{Column, DecodedTable};
use crate::io::format::names::{suggests_run, words};
use crate::io::read::log::{Flag, Log};

pub(super) struct RunRows {
    pub label: Option<String>,
    pub rows: Vec<usize>,
}

/// The rows that share each label in a column, in the order of their first. A blank continues the run above.
pub(super) fn groups(table: &DecodedTable, column: Option<usize>) -> Vec<RunRows> {
    let Some(column) = column.map(|column| &table.columns[column]) else {
        return vec![RunRows { label: None, rows: (0..table.rows()).collect() }];
    };
    let mut groups = Vec::new();
    let mut by_label = HashMap::new();
    let mut label = String::new();
    for (row, value) in column.values.iter().enumerate() {
        label = if value.is_nan() { column.word_at(row).map_or(label, str::to_owned) } else { value.to_string() };
        let index = *by_label.entry(label.clone()).or_insert(groups.len());
        if index == groups.len() {
            groups.push(RunRows { label: Some(label.clone()), rows: Vec::new() });
        }
        groups[index].rows.push(row);
    }
    groups
}

/// The column that the options or the format name for the runs. `Some(None)` if they say that there is none.
pub(super) fn named(table: &DecodedTable, options: &ReadOptions, log: &mut Log) -> Result<Option<Option<usize>>> {
    log.mark_used(Flag::Runs);
    let column = |name: &String| if name == "none" { Ok(None) } else { find(table, name).map(Some) };
    // A remembered number is that of an axis if the table has a header.
    let remembered = options.remembered.runs.as_ref().filter(|name| table.has_header != name.parse::<usize>().is_ok());
    Ok(options
        .runs
        .as_ref()
        .map(column)
        .transpose()?
        .or(remembered.and_then(|name| column(name).ok()))
        .or(table.run.map(Some)))
}

/// Of the `free` columns, one that is named like a run or holds text, and under each of whose labels time increases.
pub(super) fn evident(table: &DecodedTable, time: Option<usize>, free: &[usize]) -> Option<usize> {
    let increases = |rows: &[usize]| {
        let times = time.into_iter().flat_map(|time| rows.iter().map(move |&row| table.columns[time].values[row]));
        times.filter(|time| !time.is_nan()).is_sorted()
    };
    let repeats = |time: usize| table.columns[time].values.windows(2).filter(|pair| pair[0] == pair[1]).count();
    let all: Vec<usize> = (0..table.rows()).collect();
    // Runs that are sorted together by time repeat many times.
    let restarts = !increases(&all) || time.is_some_and(|time| 4 * repeats(time) >= table.rows());
    let splits = |column: usize| {
        let groups = groups(table, Some(column));
        let is_run = |group: &RunRows| group.rows.len() > 1 && increases(&group.rows);
        groups.iter().all(is_run)
            && (groups.len() > 1 || (!restarts && table.columns[column].numbers().next().is_some()))
    };
    let is_named = |&index: &usize| {
        let Column { name, dating, .. } = &table.columns[index];
        // Where time runs on, the name must say nothing else.
        let is_bare = words(name)
            .iter()
            .all(|word| suggests_run(word) || ["id", "no", "number", "zone"].contains(&word.as_str()));
        let is_telling = if restarts { suggests_run(name) || is_bare } else { suggests_run(name) && is_bare };
        is_telling && dating.is_none() && table.columns[index].numbers().all(|value| value.fract() == 0.0)
    };
    let texts = free.iter().copied().filter(|&index| restarts && table.columns[index].text().next().is_some());
    free.iter().copied().filter(is_named).chain(texts).find(|&column| splits(column))
}
