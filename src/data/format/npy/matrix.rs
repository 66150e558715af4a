//! Matrices that stay on disk.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use ndarray::Array2;

use super::{BUFFER_BYTES, Content, Header, open};
use crate::error::{Error, Result};

/// A real matrix in a file, read a rectangle at a time.
#[derive(Clone, Debug)]
pub(crate) struct NpyMatrix {
    path: PathBuf,
    header: Header,
    /// The rows and columns as they lie in the file.
    stored: [usize; 2],
    transposed: bool,
}

impl NpyMatrix {
    /// `None` if the file holds anything but a real matrix.
    pub fn open(path: &Path) -> Result<Option<Self>> {
        let (_, header) = open(path)?;
        let extents: Vec<usize> = header.shape.iter().copied().filter(|&extent| extent != 1).collect();
        let (&[rows, columns], Content::Real) = (extents.as_slice(), header.content) else { return Ok(None) };
        let transposed = header.fortran_order;
        let stored = if transposed { [columns, rows] } else { [rows, columns] };
        Ok((rows * columns > 0).then(|| Self { path: path.to_owned(), header, stored, transposed }))
    }

    pub fn transpose(self) -> Self {
        Self { transposed: !self.transposed, ..self }
    }

    pub fn rows(&self) -> usize {
        self.stored[usize::from(self.transposed)]
    }

    pub fn columns(&self) -> usize {
        self.stored[usize::from(!self.transposed)]
    }

    pub fn read(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Array2<f64>> {
        let shape = (rows.len(), columns.len());
        let (lines, entries) = if self.transposed { (columns, rows) } else { (rows, columns) };
        let values = self.read_stored(lines, entries).map_err(|cause| Error::reading(&self.path, cause))?;
        // One layout in memory gives one order of summation, however the file was saved.
        Array2::from_shape_vec(shape, if self.transposed { transpose(&values, shape.0) } else { values })
            .map_err(Error::damaged)
    }

    fn read_stored(&self, lines: Range<usize>, entries: Range<usize>) -> io::Result<Vec<f64>> {
        let size = self.header.element.size;
        let (line_bytes, wanted_bytes) = (self.stored[1] * size, entries.len() * size);
        // Reading across short gaps is faster than seeking over each.
        let together = if line_bytes - wanted_bytes <= 4096 { (BUFFER_BYTES / line_bytes).max(1) } else { 1 };
        let (mut file, mut buffer) = (File::open(&self.path)?, Vec::new());
        let mut values = Vec::with_capacity(lines.len() * entries.len());
        for first in lines.clone().step_by(together) {
            buffer.resize((together.min(lines.end - first) - 1) * line_bytes + wanted_bytes, 0);
            file.seek(SeekFrom::Start(self.header.length + (first * line_bytes + entries.start * size) as u64))?;
            file.read_exact(&mut buffer)?;
            buffer.chunks(line_bytes).for_each(|line| self.header.element.decode(&line[..wanted_bytes], &mut values));
        }
        Ok(values)
    }
}

/// The transpose of a row-major matrix, taken a band of rows at a time so that they stay in the cache.
fn transpose(values: &[f64], columns: usize) -> Vec<f64> {
    const BAND: usize = 32;
    let mut transposed = vec![0.0; values.len()];
    for (index, band) in values.chunks(BAND * columns.max(1)).enumerate() {
        for (column, out) in transposed.chunks_exact_mut(values.len() / columns).enumerate() {
            out[index * BAND..].iter_mut().zip(band.chunks_exact(columns)).for_each(|(out, row)| *out = row[column]);
        }
    }
    transposed
}

#[cfg(test)]
mod tests {
    use ndarray::s;

    use super::*;

    #[test]
    fn rectangles_are_read_either_way_round() {
        let stored = Array2::from_shape_fn((75, 40), |(row, column)| (100 * row + column) as f64);
        let mut file = tempfile::NamedTempFile::new().unwrap();
        super::super::write(&mut file, &stored).unwrap();
        let matrix = NpyMatrix::open(file.path()).unwrap().unwrap();
        assert_eq!(matrix.read(3..73, 1..38).unwrap(), stored.slice(s![3..73, 1..38]));
        assert_eq!(matrix.transpose().read(1..38, 3..73).unwrap(), stored.slice(s![3..73, 1..38]).t());
    }
}
