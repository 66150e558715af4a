//! The model file: one `.npz` that NumPy opens without pickles.

use std::path::Path;

use ndarray::{Array2, arr0};

use super::{Dynamics, Metadata, Model};
use crate::data::format::npz::{Archive, ArchiveWriter};
use crate::error::{Error, Result, expect_finite, expect_shape};

const FORMAT_VERSION: u32 = 1;

impl Model {
    /// Writes the model as an `.npz` file, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.write(path.as_ref())
    }

    fn write(&self, path: &Path) -> Result<()> {
        ArchiveWriter::write(path, |archive| {
            archive.numbers("format_version", &arr0(f64::from(FORMAT_VERSION)))?;
            archive.numbers("encoder", &self.encoder)?;
            archive.numbers("decoder", &self.decoder)?;
            archive.numbers("offset", &self.offset)?;
            archive.numbers("A", &self.dynamics.linear)?;
            archive.numbers("H", &self.dynamics.quadratic)?;
            archive.numbers("B", &self.dynamics.input)?;
            archive.numbers("c", &self.dynamics.constant)?;
            for (name, matrix) in [("lyapunov", &self.lyapunov), ("output", &self.output)] {
                matrix.iter().try_for_each(|matrix| archive.numbers(name, matrix))?;
            }
            archive.json("metadata", &self.metadata)
        })
    }

    /// Reads a model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(path.as_ref()).map_err(|error| error.in_file(path.as_ref()))
    }

    fn read(path: &Path) -> Result<Self> {
        let mut archive = Archive::open(path)?;
        if !archive.has("encoder") && !archive.has("format_version") {
            return Err(Error::format(
                "it is not a model: it has no array `encoder`",
                "Give a file written by `gasnitrom fit`",
            ));
        }
        archive.check_version("format_version", FORMAT_VERSION)?;
        let dynamics = Dynamics::new(archive.array("A")?, archive.array("H")?)?;
        let dynamics = dynamics.with_input(archive.array("B")?)?.with_constant(archive.array("c")?)?;
        let mut model = Self::new(archive.array("encoder")?, archive.array("decoder")?, dynamics)?
            .with_offset(archive.array("offset")?)?;
        if archive.has("lyapunov") {
            model = model.with_lyapunov(archive.array("lyapunov")?)?;
        }
        if archive.has("output") {
            let output: Array2<f64> = archive.array("output")?;
            expect_shape("the output matrix", output.shape(), &[output.nrows().max(1), model.width()])?;
            expect_finite("the output matrix", &output)?;
            model.output = Some(output);
        }
        if archive.has("metadata") {
            let metadata: Metadata = archive.json("metadata")?;
            for (names, count) in [(&metadata.state_names, model.width()), (&metadata.input_names, model.inputs())] {
                if !names.is_empty() {
                    expect_shape("a list of names in the metadata", &[names.len()], &[count])?;
                }
            }
            model.metadata = metadata;
        }
        Ok(model)
    }
}
