//! The model file: one `.npz` that NumPy opens without pickles, or the same arrays for MATLAB.

use std::path::Path;

use ndarray::{Array, Array2, ArrayD, ArrayViewD, Axis, Dimension, aview0};

use super::{Dynamics, Metadata, Model};
use crate::atomic::write_atomically;
use crate::data::format::array::{Dense, NamedArray};
use crate::data::format::npz::{Archive, ArchiveWriter, check_version};
use crate::data::format::source::Source;
use crate::data::format::{Format, extension, mat};
use crate::error::{Error, Result, expect_finite, expect_shape};

const FORMAT_VERSION: u32 = 1;

/// An open model file.
enum Stored {
    Npz(Archive),
    Mat { arrays: Vec<NamedArray>, metadata: Option<String> },
}

impl Stored {
    fn open(path: &Path) -> Result<Self> {
        let source = Source::open(path)?;
        if !Format::of(&source).is_ok_and(|format| format == Format::Mat) {
            return Archive::of(&source).map(Self::Npz);
        }
        Ok(Self::Mat { arrays: mat::read(source.bytes()?)?, metadata: mat::read_text(source.bytes()?, "metadata")? })
    }

    fn has(&self, name: &str) -> bool {
        match self {
            Self::Npz(archive) => archive.has(name),
            Self::Mat { arrays, .. } => arrays.iter().any(|array| array.name == name),
        }
    }

    fn array<D: Dimension>(&mut self, name: &str) -> Result<Array<f64, D>> {
        let arrays = match self {
            Self::Npz(archive) => return archive.array(name),
            Self::Mat { arrays, .. } => arrays,
        };
        let array = arrays.iter().find(|array| array.name == name);
        let mut values = array.ok_or_else(|| Error::damaged(format!("it has no array {name:?}")))?.values()?;
        // MATLAB has no vectors, and drops last axes of length one.
        if D::NDIM == Some(1) && values.shape().contains(&1) {
            values = values.into_flat().into_dyn();
        }
        while Some(values.ndim()) < D::NDIM {
            values.insert_axis_inplace(Axis(values.ndim()));
        }
        let values = values.as_standard_layout().into_owned().into_dimensionality();
        values.map_err(|_| Error::damaged(format!("the array {name:?} has the wrong number of dimensions")))
    }

    fn metadata(&mut self) -> Result<Metadata> {
        match self {
            Self::Npz(archive) if archive.has("metadata") => archive.json("metadata"),
            Self::Mat { metadata: Some(json), .. } => serde_json::from_str(json).map_err(Error::damaged),
            _ => Ok(Metadata::default()),
        }
    }
}

impl Model {
    /// Writes the model atomically: as a MATLAB file if the name ends in `.mat`, and otherwise as an `.npz` archive.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.write(path.as_ref())
    }

    fn write(&self, path: &Path) -> Result<()> {
        let version = f64::from(FORMAT_VERSION);
        let mut arrays: Vec<(&str, ArrayViewD<'_, f64>)> = vec![
            ("format_version", aview0(&version).into_dyn()),
            ("encoder", self.encoder.view().into_dyn()),
            ("decoder", self.decoder.view().into_dyn()),
            ("offset", self.offset.view().into_dyn()),
            ("A", self.dynamics.linear.view().into_dyn()),
            ("H", self.dynamics.quadratic.view().into_dyn()),
            ("B", self.dynamics.input.view().into_dyn()),
            ("c", self.dynamics.constant.view().into_dyn()),
        ];
        for (name, matrix) in [("lyapunov", &self.lyapunov), ("output", &self.output)] {
            arrays.extend(matrix.iter().map(|matrix| (name, matrix.view().into_dyn())));
        }
        if extension(path) == "mat" {
            return write_atomically(path, |file| {
                mat::write_header(file)?;
                arrays
                    .iter()
                    .try_for_each(|(name, array)| mat::write_array(file, name, &Dense::real(array.to_owned())))?;
                mat::write_json(file, "metadata", &serde_json::to_string(&self.metadata)?)
            });
        }
        ArchiveWriter::write(path, |archive| {
            arrays.iter().try_for_each(|(name, array)| archive.numbers(name, array))?;
            archive.json("metadata", &self.metadata)
        })
    }

    /// Reads a model file of either kind, whatever its name.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(path.as_ref()).map_err(|error| error.in_file(path.as_ref()))
    }

    fn read(path: &Path) -> Result<Self> {
        let mut file = Stored::open(path)?;
        if !file.has("encoder") && !file.has("format_version") {
            return Err(Error::format(
                "it is not a model: it has no array `encoder`",
                "Give a file written by `gasnitrom fit`",
            ));
        }
        let version: ArrayD<f64> = file.array("format_version")?;
        check_version(version.first().copied(), FORMAT_VERSION)?;
        let dynamics = Dynamics::new(file.array("A")?, file.array("H")?)?;
        let dynamics = dynamics.with_input(file.array("B")?)?.with_constant(file.array("c")?)?;
        let mut model =
            Self::new(file.array("encoder")?, file.array("decoder")?, dynamics)?.with_offset(file.array("offset")?)?;
        if file.has("lyapunov") {
            model = model.with_lyapunov(file.array("lyapunov")?)?;
        }
        if file.has("output") {
            let output: Array2<f64> = file.array("output")?;
            expect_shape("the output matrix", output.shape(), &[output.nrows().max(1), model.width()])?;
            expect_finite("the output matrix", &output)?;
            model.output = Some(output);
        }
        let metadata = file.metadata()?;
        for (names, count) in [(&metadata.state_names, model.width()), (&metadata.input_names, model.inputs())] {
            if !names.is_empty() {
                expect_shape("a list of names in the metadata", &[names.len()], &[count])?;
            }
        }
        Ok(Self { metadata, ..model })
    }
}
