//! Named columns, written as CSV, TSV, spaced text or Parquet.

use std::io::{self, Write};
use std::path::Path;

use polars_core::prelude::{Column, CompatLevel, DataFrame, PolarsResult, SchemaExt};
use polars_io::SerWriter;
use polars_io::csv::write::CsvWriter;
use polars_parquet::write::{
    CompressionOptions, Encoding, FileWriter, StatisticsOptions, Version, WriteOptions, row_group_iter,
};

use super::atomic::write_atomically;
use super::format_of;
use crate::error::{Error, Result};
use crate::io::format::heading::looks_like_formula;
use crate::io::format::number::is_number;

pub(super) const EXTENSIONS: [&str; 7] = ["", "csv", "tsv", "tab", "txt", "dat", "parquet"];

#[derive(Clone, Debug)]
enum ColumnValues {
    Numbers(Vec<f64>),
    Text(Vec<String>),
}

/// A table, built column by column.
#[derive(Clone, Debug, Default)]
pub struct Table {
    columns: Vec<(String, ColumnValues)>,
}

/// Text that a spreadsheet will show and not run. The reader removes the apostrophe again.
fn guarded(text: &str) -> String {
    if looks_like_formula(text) && !is_number(text) { format!("'{text}") } else { text.to_owned() }
}

fn write_parquet(frame: &DataFrame, file: impl Write) -> PolarsResult<()> {
    let options = WriteOptions {
        statistics: StatisticsOptions::default(),
        version: Version::V1,
        compression: CompressionOptions::Zstd(None),
        data_page_size: None,
    };
    let mut writer = FileWriter::try_new(file, frame.schema().to_arrow(CompatLevel::newest()), options)?;
    for batch in frame.iter_chunks(CompatLevel::newest(), false).filter(|batch| !batch.is_empty()) {
        let fields = writer.parquet_schema().fields().to_vec();
        let encodings = fields.iter().map(|_| vec![Encoding::Plain]).collect();
        writer.write(batch.len() as u64, row_group_iter(batch, encodings, fields, options))?;
    }
    writer.end(None).map(drop)
}

impl Table {
    /// Adds a column of numbers.
    pub fn numbers(mut self, name: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        self.columns.push((name.into(), ColumnValues::Numbers(values.into_iter().collect())));
        self
    }

    /// Adds a column of text.
    pub fn text<T: Into<String>>(mut self, name: impl Into<String>, values: impl IntoIterator<Item = T>) -> Self {
        self.columns.push((name.into(), ColumnValues::Text(values.into_iter().map(Into::into).collect())));
        self
    }

    /// Writes the table atomically, in the format of the path's extension: `.parquet`, `.tsv`,
    /// `.txt` or `.dat` (spaces, with the header as a comment), or `.csv`, which is also what a name
    /// with no extension gets. Any other is refused.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        self.write_to(path.as_ref())
    }

    // Not generic, so that polars' writers are compiled once and not in every caller.
    fn write_to(&self, path: &Path) -> Result<()> {
        let kind = format_of(path, "csv");
        if !EXTENSIONS.contains(&kind.as_str()) {
            return Err(Error::settings(
                format!("a table cannot be written as .{kind}"),
                "End the name in .csv, .tsv, .txt or .parquet",
            )
            .in_file(path));
        }
        let mut frame =
            self.frame(if kind == "parquet" { str::to_owned } else { guarded }).map_err(|error| error.in_file(path))?;
        write_atomically(path, |file| {
            let separator = match kind.as_str() {
                "parquet" => return write_parquet(&frame, file).map_err(io::Error::other),
                "tsv" | "tab" => b'\t',
                "txt" | "dat" => file.write_all(b"# ").map(|()| b' ')?,
                _ => b',',
            };
            CsvWriter::new(file).with_separator(separator).finish(&mut frame).map_err(io::Error::other)
        })
    }

    fn frame(&self, spell: fn(&str) -> String) -> Result<DataFrame> {
        let column = |(name, cells): &(String, ColumnValues)| match cells {
            ColumnValues::Numbers(values) => Column::new(spell(name).into(), values),
            ColumnValues::Text(values) => {
                Column::new(spell(name).into(), values.iter().map(|text| spell(text)).collect::<Vec<String>>())
            }
        };
        let columns: Vec<Column> = self.columns.iter().map(column).collect();
        let height = columns.first().map_or(0, Column::len);
        DataFrame::new(height, columns).map_err(|cause| {
            Error::data(format!("the table is not valid: {cause}"), "Give columns one length and different names")
        })
    }
}
