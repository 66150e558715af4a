//! Parquet tables, through polars' decoder.

use std::io::{Cursor, Read, Seek, SeekFrom};

use polars_arrow::array::{Array, BooleanArray, PrimitiveArray, Utf8ViewArray};
use polars_arrow::datatypes::{ArrowDataType, Field, TimeUnit};
use polars_parquet::read::{
    BasicDecompressor, FileMetadata, PageReader, column_iter_to_arrays, infer_schema, read_metadata,
};
use polars_parquet_format::PageHeader;
use polars_parquet_format::thrift::protocol::TCompactInputProtocol;

use super::columns::{Column, DecodedTable};
use super::moment::{DAY, Dating, SECOND};
use super::source::ByteSource;
use crate::data::{DecimalMark, check_size};
use crate::error::{Error, Result};
use crate::limits::MAX_UNPACKED_BYTES;

pub(super) fn read(source: &ByteSource) -> Result<DecodedTable> {
    let metadata = read_metadata(&mut source.reader()?).map_err(Error::damaged)?;
    let rows = metadata.row_groups.iter().fold(0, |rows: usize, group| rows.saturating_add(group.num_rows()));
    check_size(rows.max(metadata.num_rows), metadata.schema().columns().len())?;
    let mut table = DecodedTable::named(Vec::new());
    for field in infer_schema(&metadata).map_err(Error::damaged)?.iter_values() {
        let mut column = Column { name: field.name.trim().to_owned(), ..Column::default() };
        let mut field = field.clone();
        if let ArrowDataType::Dictionary(_, values, _) = field.dtype {
            field.dtype = *values;
        }
        // Lists and structs are not decoded, so that they matter only if they are used.
        let arrays = if field.dtype.is_nested() { None } else { Some(arrays(source, &metadata, &field)?) };
        if arrays.and_then(|arrays| fill(&mut column, &field.dtype, &arrays)).is_none() {
            let remedy = "Save it as 32-bit or 64-bit numbers, or name the columns to use with --state";
            column.fault = Some(Error::data("it does not hold plain numbers", remedy));
            column.values = vec![f64::NAN; rows];
        } else if column.values.len() != rows {
            return Err(Error::damaged("its columns differ in length"));
        }
        table.columns.push(column);
    }
    Ok(table)
}

/// Fails if a page differs from the checksum that it may have.
fn check_pages(mut bytes: &[u8]) -> Result<()> {
    while !bytes.is_empty() {
        let header = PageHeader::read_from_in_protocol(&mut TCompactInputProtocol::new(&mut bytes, MAX_UNPACKED_BYTES));
        // Whatever else is wrong, the decoder will say.
        let Ok(PageHeader { crc, compressed_page_size, .. }) = header else { break };
        let Some(page) = bytes.split_off(..compressed_page_size as usize) else { break };
        if crc.is_some_and(|crc| crc as u32 != crc32fast::hash(page)) {
            return Err(Error::damaged("a page does not match its checksum"));
        }
    }
    Ok(())
}

/// A column's values, in pieces.
fn arrays(source: &ByteSource, metadata: &FileMetadata, field: &Field) -> Result<Vec<Box<dyn Array>>> {
    let mut reader = source.reader()?;
    let mut arrays = Vec::new();
    for chunk in metadata.row_groups.iter().filter_map(|group| group.columns_under_root_iter(&field.name)?.next()) {
        let range = chunk.byte_range();
        let mut bytes = Vec::new();
        check_size((chunk.uncompressed_size() as usize / 8).max(chunk.num_values() as usize), 1)?;
        reader.seek(SeekFrom::Start(range.start)).map_err(Error::damaged)?;
        (&mut reader).take(range.end.saturating_sub(range.start)).read_to_end(&mut bytes).map_err(Error::damaged)?;
        check_pages(&bytes).map_err(|error| error.at(format!("column {:?}", field.name)))?;
        let pages = PageReader::new(Cursor::new(bytes.into()), chunk, Vec::new(), usize::MAX);
        let kind = &chunk.descriptor().descriptor.primitive_type;
        let decoded =
            column_iter_to_arrays(vec![BasicDecompressor::new(pages, Vec::new())], vec![kind], field.clone(), None);
        arrays.extend(decoded.map_err(Error::damaged)?.0);
    }
    Ok(arrays)
}

/// The values of an array of any of these types, converted to one.
macro_rules! converted {
    ($array:expr, $wanted:ty, [$($stored:ty),*]) => {
        None$(.or_else(|| {
            let values = $array.as_any().downcast_ref::<PrimitiveArray<$stored>>()?;
            Some(values.iter().map(|value| value.map(|&value| value as $wanted)).collect::<Vec<_>>())
        }))*
    };
}

/// The nanoseconds in one count of a date or duration.
fn tick(kind: &ArrowDataType) -> Option<i128> {
    use ArrowDataType::{Date32, Date64, Duration, Time32, Time64, Timestamp};
    Some(match kind {
        Date32 => DAY,
        Date64 => SECOND / 1000,
        Timestamp(unit, _) | Duration(unit) | Time32(unit) | Time64(unit) => match unit {
            TimeUnit::Second => SECOND,
            TimeUnit::Millisecond => 1_000_000,
            TimeUnit::Microsecond => 1000,
            TimeUnit::Nanosecond => 1,
        },
        _ => return None,
    })
}

/// `None` for a type that is not supported.
fn fill(column: &mut Column, kind: &ArrowDataType, arrays: &[Box<dyn Array>]) -> Option<()> {
    if let Some(tick) = tick(kind) {
        let counts: Vec<_> = arrays.iter().map(|array| converted!(array, i128, [i32, i64])).collect::<Option<_>>()?;
        let moments: Vec<_> = counts.into_iter().flatten().map(|count| count.map(|count| count * tick)).collect();
        let are_dates = matches!(kind, ArrowDataType::Date32 | ArrowDataType::Date64 | ArrowDataType::Timestamp(..));
        let (seconds, dating) = Dating::seconds(&moments, are_dates);
        (column.values, column.dating) = (seconds, Some(dating));
        return Some(());
    }
    let divisor = if let ArrowDataType::Decimal(_, scale) = kind { 10f64.powi(*scale as i32) } else { 1.0 };
    for array in arrays {
        if let Some(texts) = array.as_any().downcast_ref::<Utf8ViewArray>() {
            texts.iter().for_each(|text| column.push_text(text.unwrap_or_default().trim(), DecimalMark::Point));
        } else if let Some(truths) = array.as_any().downcast_ref::<BooleanArray>() {
            column.values.extend(truths.iter().map(|truth| truth.map_or(f64::NAN, f64::from)));
        } else if *kind == ArrowDataType::Null {
            column.values.extend(vec![f64::NAN; array.len()]);
        } else {
            let numbers = converted!(array, f64, [f64, f32, i8, i16, i32, i64, i128, u8, u16, u32, u64])?;
            column.values.extend(numbers.into_iter().map(|number| number.map_or(f64::NAN, |number| number / divisor)));
        }
    }
    Some(())
}
