//! The model file: one `.npz` that NumPy opens without pickles, or the same arrays for MATLAB.

use std::path::Path;

use ndarray::{Array, Array1, Array2, ArrayD, ArrayRef, ArrayViewD, Axis, CowArray, Dimension, IxDyn, arr0};

use super::{
    Confinement, Dynamics, Extent, History, Metadata, Model, ParameterRange, Term, Uncertainty, check_ranges,
    check_rank,
};
use crate::error::{Error, Result, expect_finite, expect_shape};
use crate::io::format::array::{Dense, NamedArray};
use crate::io::format::npz::{Archive, check_version};
use crate::io::format::source::ByteSource;
use crate::io::format::{Format, extension, mat};
use crate::io::write::{ArchiveWriter, write_atomically};

/// A model is written in the lowest version that can hold it.
const LATEST_VERSION: u32 = 3;

fn operator_name(term: Term, suffix: &str) -> String {
    format!("{}{suffix}", term.row().symbol)
}

fn whole(name: &str, value: f64) -> Result<usize> {
    let count = Some(value as usize).filter(|&count| count as f64 == value);
    count.ok_or_else(|| Error::damaged(format!("the array {name:?} holds {value} in place of a count")))
}

/// The arrays of a file, by name.
#[derive(Default)]
struct Arrays<'a>(Vec<(String, CowArray<'a, f64, IxDyn>)>);

impl<'a> Arrays<'a> {
    fn add<D: Dimension + 'a>(&mut self, name: &str, array: Option<&'a ArrayRef<f64, D>>) {
        self.0.extend(array.map(|array| (name.to_owned(), array.view().into_dyn().into())));
    }

    fn add_owned<D: Dimension>(&mut self, name: &str, array: Array<f64, D>) {
        self.0.push((name.to_owned(), array.into_dyn().into()));
    }

    fn add_dynamics(&mut self, suffix: &str, dynamics: &'a Dynamics) {
        let named = |(term, operator): (Term, ArrayViewD<'a, f64>)| (operator_name(term, suffix), operator.into());
        self.0.extend(dynamics.operators().map(named));
    }
}

/// An open model file.
enum Stored {
    Npz(Archive),
    Mat { arrays: Vec<NamedArray>, metadata: Option<String> },
}

impl Stored {
    fn open(path: &Path) -> Result<Self> {
        let source = ByteSource::open(path)?;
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
        let values = self.array_with_axes(name, D::NDIM)?.into_dimensionality();
        values.map_err(|_| Error::damaged(format!("the array {name:?} has the wrong number of dimensions")))
    }

    fn array_with_axes(&mut self, name: &str, axes: Option<usize>) -> Result<ArrayD<f64>> {
        let arrays = match self {
            Self::Npz(archive) => return archive.array(name),
            Self::Mat { arrays, .. } => arrays,
        };
        let array = arrays.iter().find(|array| array.name == name);
        let mut values = array.ok_or_else(|| Error::damaged(format!("it has no array {name:?}")))?.values()?;
        // MATLAB has no vectors, and drops last axes of length one.
        if axes == Some(1) && values.shape().contains(&1) {
            values = values.into_flat().into_dyn();
        }
        while Some(values.ndim()) < axes {
            values.insert_axis_inplace(Axis(values.ndim()));
        }
        Ok(values.as_standard_layout().into_owned())
    }

    /// The first entry of an array, if it is a whole number that is not negative.
    fn count(&mut self, name: &str) -> Result<usize> {
        whole(name, self.array::<IxDyn>(name)?.first().copied().unwrap_or(f64::NAN))
    }

    /// The operators whose names end in this.
    fn dynamics(&mut self, suffix: &str) -> Result<Dynamics> {
        let linear: Array2<f64> = self.array(&operator_name(Term::Linear, suffix))?;
        let input: Array2<f64> = self.array(&operator_name(Term::Input, suffix))?;
        check_rank(linear.nrows())?;
        expect_shape("B", input.shape(), &[linear.nrows(), input.ncols()])?;
        let mut dynamics = Dynamics::zeros(linear.nrows(), input.ncols());
        let is_bilinear = Term::all().any(|term| term.is_bilinear() && self.has(term.row().symbol));
        for term in Term::all() {
            let is_present = if term.is_bilinear() { is_bilinear } else { self.has(term.row().symbol) };
            if term.row().file_version == 1 || is_present {
                let operator = self.array_with_axes(&operator_name(term, suffix), Some(1 + term.degree()))?;
                dynamics = dynamics.with_operator(term, operator)?;
            }
        }
        if !is_bilinear {
            return Ok(dynamics);
        }
        let ranges: Array2<f64> = self.array("input_ranges")?;
        expect_shape("the table of the inputs' ranges", ranges.shape(), &[input.ncols(), 2])?;
        dynamics.with_ranges(ranges.outer_iter().map(|range| [range[0], range[1]]).collect())
    }

    fn add_parameters(&mut self, model: &mut Model) -> Result<()> {
        let table: Array2<f64> = self.array("parameters")?;
        expect_shape("the table of parameters", table.shape(), &[table.nrows(), 3])?;
        for row in table.outer_iter() {
            model.parameters.push(ParameterRange {
                input: whole("parameters", row[0])?,
                lowest: row[1],
                highest: row[2],
            });
        }
        check_ranges(&model.parameters, model.inputs())?;
        for index in 1..=table.nrows() {
            let slope = self.dynamics(&format!("_{index}"))?;
            expect_shape("a slope of B", slope.input.shape(), model.dynamics.input.shape())?;
            model.slopes.push(slope);
        }
        Ok(())
    }

    fn history(&mut self) -> Result<History> {
        let [weights, mean]: [Result<Array1<f64>>; 2] =
            ["history_weights", "history_mean"].map(|name| self.array(name));
        let precision = self.array("history_precision")?;
        Ok(History { snapshots: self.count("history")?, weights: weights?, mean: mean?, precision })
    }

    fn add_extent(&mut self, model: &mut Model) -> Result<()> {
        if self.has("extent_centre") {
            let extent = Extent { centre: self.array("extent_centre")?, metric: self.array("extent_metric")? };
            extent.check(model.rank())?;
            model.extent = Some(extent);
        }
        if self.has("confinement") {
            let numbers: Array1<f64> = self.array("confinement")?;
            expect_shape("the confinement", numbers.shape(), &[3])?;
            let confinement = Confinement { inner: numbers[0], outer: numbers[1], rate: numbers[2] };
            confinement.check(model.extent.as_ref())?;
            model.confinement = Some(confinement);
        }
        Ok(())
    }

    fn uncertainty(&mut self) -> Result<Uncertainty> {
        let residual: Array1<f64> = self.array("residual_deviation")?;
        Ok(Uncertainty {
            mean: self.array("latent_mean")?,
            covariance: self.array("latent_covariance")?,
            error_covariance: self.array("error_covariance")?,
            growth: self.array("error_growth")?,
            process_noise: self.array("process_noise")?,
            residual: residual.insert_axis(Axis(1)),
            residual_floor: 0.0,
        })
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

    /// The version of the format that it is saved in: 3 if its inputs are bilinear or have delays or feedthrough, 2 if
    /// it has a cubic term, a curved decoder, parameters or a history, and otherwise 1.
    pub fn format_version(&self) -> u32 {
        let is_plain = self.curvature.is_none() && self.history.is_none() && self.parameters.is_empty();
        let of_terms = self.dynamics.operators().map(|(term, _)| term.row().file_version);
        let of_inputs = (self.feedthrough.is_some() || !self.delays.is_empty()).then_some(3);
        of_terms.chain(of_inputs).fold(if is_plain { 1 } else { 2 }, u32::max)
    }

    fn arrays(&self) -> Arrays<'_> {
        let mut arrays = Arrays::default();
        arrays.add_owned("format_version", arr0(f64::from(self.format_version())));
        arrays.add("encoder", Some(&self.encoder));
        arrays.add("decoder", Some(&self.decoder));
        arrays.add("offset", Some(&self.offset));
        arrays.add_dynamics("", &self.dynamics);
        for (name, matrix) in [("lyapunov", &self.lyapunov), ("output", &self.output), ("curvature", &self.curvature)] {
            arrays.add(name, matrix.as_deref());
        }
        arrays.add("D", self.feedthrough.as_deref());
        if !self.delays.is_empty() {
            arrays.add_owned("delays", Array1::from(self.delays.clone()));
        }
        if self.dynamics.bilinear.is_some() {
            arrays.add_owned("input_ranges", Array2::from(self.dynamics.input_ranges.clone()));
        }
        if !self.parameters.is_empty() {
            let row = |range: &ParameterRange| [range.input as f64, range.lowest, range.highest];
            arrays.add_owned("parameters", Array2::from(self.parameters.iter().map(row).collect::<Vec<_>>()));
        }
        (1..).zip(&self.slopes).for_each(|(index, slope)| arrays.add_dynamics(&format!("_{index}"), slope));
        if let Some(history) = &self.history {
            arrays.add_owned("history", arr0(history.snapshots as f64));
            arrays.add("history_weights", Some(&history.weights));
            arrays.add("history_mean", Some(&history.mean));
            arrays.add("history_precision", Some(&history.precision));
        }
        arrays.add("extent_centre", self.extent.as_ref().map(|extent| &*extent.centre));
        arrays.add("extent_metric", self.extent.as_ref().map(|extent| &*extent.metric));
        if let Some(Confinement { inner, outer, rate }) = self.confinement {
            arrays.add_owned("confinement", ndarray::array![inner, outer, rate]);
        }
        if let Some(uncertainty) = &self.uncertainty {
            arrays.add("latent_mean", Some(&uncertainty.mean));
            arrays.add("latent_covariance", Some(&uncertainty.covariance));
            arrays.add("error_covariance", Some(&uncertainty.error_covariance));
            arrays.add("error_growth", Some(&uncertainty.growth));
            arrays.add("process_noise", Some(&uncertainty.process_noise));
            arrays.add_owned("residual_deviation", uncertainty.residual.column(0).to_owned());
        }
        arrays
    }

    /// The numbers of the model file, each array under its name there.
    pub fn named_arrays(&self) -> Vec<(String, CowArray<'_, f64, IxDyn>)> {
        self.arrays().0
    }

    fn write(&self, path: &Path) -> Result<()> {
        let Arrays(arrays) = self.arrays();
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
        check_version(version.first().copied(), LATEST_VERSION)?;
        let dynamics = file.dynamics("")?;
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
        if file.has("D") {
            model = model.with_feedthrough(file.array("D")?)?;
        }
        if file.has("delays") {
            model = model.with_delays(file.array::<ndarray::Ix1>("delays")?.to_vec())?;
        }
        if file.has("parameters") {
            file.add_parameters(&mut model)?;
        }
        if file.has("history") {
            let history = file.history()?;
            history.check(model.width(), model.rank())?;
            model.history = Some(history);
        }
        if file.has("curvature") {
            model = model.with_curvature(file.array("curvature")?)?;
        }
        file.add_extent(&mut model)?;
        if file.has("error_growth") {
            let uncertainty = file.uncertainty()?;
            uncertainty.check(model.width(), model.rank())?;
            model.uncertainty = Some(uncertainty);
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
