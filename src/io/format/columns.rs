//! The columns of a table.

use ndarray::{Array1, arr0};

use super::array::{NamedArray, Parts};
use super::moment::Dating;
use super::names::{listing, means_time};
use super::number::{self};
use crate::data::numbers::Numbers;
use crate::data::{DecimalMark, check_size};
use crate::error::{Error, Result};

/// A cell that holds something other than a number.
#[derive(Clone)]
pub(crate) struct Word {
    pub row: usize,
    pub text: Box<str>,
}

#[derive(Clone, Default)]
pub(crate) struct Column {
    /// Empty if the table has no header.
    pub name: String,
    /// NaN where a cell holds no number.
    pub values: Vec<f64>,
    /// In the order of their rows.
    pub words: Vec<Word>,
    /// What the values stand for, if the cells were dates or durations.
    pub dating: Option<Dating>,
    /// Why it cannot be decoded. It is only an error if the column is needed.
    pub fault: Option<Error>,
}

pub(crate) fn means_missing(cell: &str) -> bool {
    const MARKS: [&str; 10] = ["", "na", "n/a", "<na>", "nat", "null", "none", "?", "-", "--"];
    cell.starts_with('#') || MARKS.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

impl Column {
    pub fn push_text(&mut self, cell: &str, mark: DecimalMark) {
        let value = number::parse(cell, mark);
        if value.is_none() && !cell.is_empty() {
            self.words.push(Word { row: self.values.len(), text: cell.into() });
        }
        self.values.push(value.unwrap_or(f64::NAN));
    }

    pub fn word_at(&self, row: usize) -> Option<&str> {
        self.words.binary_search_by_key(&row, |word| word.row).ok().map(|index| &*self.words[index].text)
    }

    /// The words that are not marks for a missing number.
    pub fn text(&self) -> impl Iterator<Item = &Word> + Clone {
        self.words.iter().filter(|word| !means_missing(&word.text))
    }

    pub fn numbers(&self) -> impl Iterator<Item = f64> + Clone {
        self.values.iter().copied().filter(|value| !value.is_nan())
    }
}

#[derive(Default)]
pub(crate) struct DecodedTable {
    pub columns: Vec<Column>,
    pub has_header: bool,
    /// The line of each row in a text file; empty for other formats.
    pub lines: Vec<usize>,
    /// The column of times, where the format itself says which it is.
    pub time: Option<usize>,
    /// Likewise, the column that tells runs apart.
    pub run: Option<usize>,
    /// Whether the format says that its rows are points in space.
    pub is_spatial: bool,
    pub notices: Vec<String>,
}

impl DecodedTable {
    /// A table with a header, and as yet no rows.
    pub fn named(names: Vec<String>) -> Self {
        let columns = names.into_iter().map(|name| Column { name, ..Column::default() }).collect();
        Self { columns, has_header: true, ..Self::default() }
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.values.len())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.columns.iter().map(|column| column.name.as_str())
    }

    /// Adds the row on a line. Cells that it lacks at its end are missing.
    pub fn push_row(&mut self, line: usize, cells: &[impl AsRef<str>], mark: DecimalMark) -> Result<()> {
        if cells.len() > self.columns.len() {
            let cause = format!("the row has {} values, but the table has {} columns", cells.len(), self.columns.len());
            return Err(Error::format(cause, "Give every row one value for each column").at(format!("line {line}")));
        } else if !cells.is_empty() {
            check_size(self.lines.len() + 1, self.columns.len())?;
            self.lines.push(line);
            for (index, column) in self.columns.iter_mut().enumerate() {
                column.push_text(cells.get(index).map_or("", AsRef::as_ref), mark);
            }
        }
        Ok(())
    }

    pub fn truncate(&mut self, rows: usize) {
        self.lines.truncate(rows);
        for column in &mut self.columns {
            column.values.truncate(rows);
            column.words.retain(|word| word.row < rows);
        }
    }

    /// Adds the rows under a later header, which must name the same columns, in any order.
    pub fn append(&mut self, mut later: Self) -> Result<()> {
        if self.rows() == 0 {
            *self = later;
            return Ok(());
        } else if later.rows() == 0 {
            return Ok(());
        }
        let [before, after] = [&*self, &later].map(|table| listing(table.names().map(str::to_owned)));
        let unlike =
            Error::data(format!("the columns change from {before} to {after}"), "Give each part a file of its own");
        let unlike = unlike.at(later.place(0));
        for column in &mut self.columns {
            let place =
                later.columns.iter().position(|other| other.name == column.name).ok_or_else(|| unlike.clone())?;
            let Column { values, words, .. } = later.columns.remove(place);
            column.words.extend(words.into_iter().map(|word| Word { row: word.row + column.values.len(), ..word }));
            column.values.extend(values);
        }
        self.lines.extend(later.lines);
        self.notices.extend(later.notices);
        if later.columns.is_empty() { check_size(self.rows(), self.columns.len()) } else { Err(unlike) }
    }

    /// The columns of a table that is one snapshot, named by their numbers if there is no header. A time
    /// that is the same in every row becomes a scalar.
    pub fn arrays(&self) -> impl Iterator<Item = NamedArray> {
        self.columns.iter().enumerate().map(|(index, column)| {
            let name = if self.has_header { column.name.clone() } else { format!("{}", index + 1) };
            if let Some(word) = column.text().next() {
                let error = self.unusable_cell(index, word.row);
                return NamedArray::new(name, vec![column.values.len()], || Err(error));
            }
            let is_time = column.dating.is_some() || means_time(&name);
            let values = match column.values[..] {
                [first, ..] if is_time && column.numbers().all(|value| value == first) => arr0(first).into_dyn(),
                _ => Array1::from(column.values.clone()).into_dyn(),
            };
            let shape = values.shape().to_vec();
            let dating = column.dating.clone();
            let mut array =
                NamedArray::new(name, shape, || Ok(Parts { dating, ..Parts::real(Numbers::in_memory(values)) }));
            array.is_dated = column.dating.is_some();
            array
        })
    }

    pub fn place(&self, row: usize) -> String {
        self.lines.get(row).map_or_else(|| format!("row {}", row + 1), |line| format!("line {line}"))
    }

    pub fn label(&self, column: usize) -> String {
        match self.columns[column].name.as_str() {
            "" => format!("column {}", column + 1),
            name => format!("column {name:?}"),
        }
    }

    /// The error for a cell that should hold a finite number.
    pub fn unusable_cell(&self, column: usize, row: usize) -> Error {
        let cause = match (self.columns[column].word_at(row), self.columns[column].values[row]) {
            (Some(text), _) => format!("\"{text:.40}\" is not a finite number"),
            (None, value) if value.is_nan() => "the value is missing".to_owned(),
            (None, value) => format!("\"{value}\" is not a finite number"),
        };
        let remedy = "Correct it or remove the row (uneven steps are fine), or name the columns to use with --state";
        Error::data(cause, remedy).at(self.label(column)).at(self.place(row))
    }
}
