//! Writing NumPy's `.npz` archives.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

use ndarray::{ArrayRef, Dimension};
use serde::Serialize;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::atomic::write_atomically;
use crate::error::Result;
use crate::io::format::array::Dense;
use crate::io::format::npy;

pub(crate) struct ArchiveWriter<'a>(ZipWriter<&'a mut BufWriter<File>>);

impl ArchiveWriter<'_> {
    /// Writes an archive atomically.
    pub fn write(path: &Path, fill: impl FnOnce(&mut ArchiveWriter<'_>) -> io::Result<()>) -> Result<()> {
        write_atomically(path, |file| {
            let mut archive = ArchiveWriter(ZipWriter::new(file));
            fill(&mut archive)?;
            archive.0.finish()?;
            Ok(())
        })
    }

    fn start(&mut self, name: &str, values: usize) -> io::Result<()> {
        let options =
            SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(values >= 1 << 28);
        Ok(self.0.start_file(format!("{name}.npy"), options)?)
    }

    pub fn numbers<D: Dimension>(&mut self, name: &str, array: &ArrayRef<f64, D>) -> io::Result<()> {
        self.start(name, array.len())?;
        npy::write(&mut self.0, array)
    }

    pub fn dense(&mut self, name: &str, array: &Dense) -> io::Result<()> {
        self.start(name, 2 * array.real.len())?;
        npy::write_dense(&mut self.0, array)
    }

    pub fn json(&mut self, name: &str, value: &impl Serialize) -> io::Result<()> {
        self.start(name, 0)?;
        npy::write_text(&mut self.0, &serde_json::to_string(value)?)
    }
}
