//! The named arrays of a file.

use std::cell::LazyCell;
use std::rc::Rc;

use ndarray::ArrayD;

use super::moment::Dating;
use super::names::{leaf, means_time};
use super::time_unit::TimeUnit;
use crate::data::blocks;
use crate::data::numbers::{Numbers, count};
use crate::error::{Error, Result};

/// Imaginary parts below this share of the largest real one are a spectral solver's rounding.
pub(crate) const ROUNDING: f64 = 1e-5;

/// The real and any imaginary parts of an array.
#[derive(Clone)]
pub(crate) struct Parts {
    pub real: Numbers,
    pub imaginary: Option<Numbers>,
    /// What the numbers stand for, if they were dates or durations.
    pub dating: Option<Dating>,
}

impl Parts {
    pub fn real(real: Numbers) -> Self {
        Self { real, imaginary: None, dating: None }
    }

    /// From an array whose last axis holds the two parts, if it is complex.
    pub fn of_pairs(numbers: Numbers, complex: bool) -> Self {
        if !complex {
            return Self::real(numbers);
        }
        let last = numbers.shape().len() - 1;
        Self { real: numbers.clone().at(last, 0), imaginary: Some(numbers.at(last, 1)), dating: None }
    }

    pub fn map(self, view: impl Fn(Numbers) -> Numbers) -> Self {
        Self { real: view(self.real), imaginary: self.imaginary.map(view), ..self }
    }

    pub fn is_nearly_real(&self) -> Result<bool> {
        let largest = |numbers: &Numbers| {
            let row = Numbers::stacked(vec![numbers.clone()]);
            let mut largest = 0.0;
            for columns in blocks(row.row_width(), 1) {
                largest = row.pieces(0..1, columns)?.iter().flatten().fold(largest, |most: f64, x| most.max(x.abs()));
            }
            Ok(largest)
        };
        self.imaginary.as_ref().map_or(Ok(true), |imaginary| Ok(largest(imaginary)? <= ROUNDING * largest(&self.real)?))
    }
}

pub(super) fn holds_text() -> Error {
    Error::format("it holds text", "Give an array of numbers")
}

/// What a file itself says that an array is, whatever its name suggests.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Time,
    /// The numbers of the runs in an ensemble.
    Runs,
    /// Something that was measured or computed, and no time.
    Quantity,
    /// The file holds it in a way that cannot be read, so it may well be the state.
    Unreadable,
}

type Loader = LazyCell<Result<Parts>, Box<dyn FnOnce() -> Result<Parts>>>;

/// An array of a file. It is decoded when first needed, so one that cannot be used is only an error then.
#[derive(Clone)]
pub(crate) struct NamedArray {
    /// With the groups or structs that it is in, as in `flow/u` or `sol.t`. Empty for a `.npy` file.
    pub name: String,
    /// Empty for a scalar, or if unknown.
    pub shape: Vec<usize>,
    /// The names of the axes, as far as the file gives them.
    pub axis_names: Vec<String>,
    /// Which of several alike records it belongs to, such as the row of a cell array.
    pub record: Option<String>,
    pub unit: Option<String>,
    /// The same, if it is one of time.
    pub time_unit: Option<Rc<TimeUnit>>,
    pub role: Option<Role>,
    /// Whether it holds dates or durations.
    pub is_dated: bool,
    /// Why it holds no numbers, if that is known without decoding it.
    pub fault: Option<Error>,
    parts: Rc<Loader>,
}

impl NamedArray {
    pub fn new(name: impl Into<String>, shape: Vec<usize>, load: impl FnOnce() -> Result<Parts> + 'static) -> Self {
        let parts: Rc<Loader> = Rc::new(LazyCell::new(Box::new(load)));
        let axis_names = Vec::new();
        let name = name.into();
        Self {
            name,
            shape,
            axis_names,
            record: None,
            unit: None,
            time_unit: None,
            role: None,
            is_dated: false,
            fault: None,
            parts,
        }
    }

    pub fn in_memory(name: impl Into<String>, values: ArrayD<f64>) -> Self {
        Self::new(name, values.shape().to_vec(), || Ok(Parts::real(Numbers::in_memory(values))))
    }

    pub fn unusable(name: impl Into<String>, error: Error) -> Self {
        Self { fault: Some(error.clone()), ..Self::new(name, Vec::new(), || Err(error)) }
    }

    #[cfg(feature = "hdf5")]
    pub fn unreadable(name: impl Into<String>, error: Error) -> Self {
        Self::unusable(name, error).with_role(Role::Unreadable)
    }

    /// The error for one that cannot be read, where nobody has said which the state is.
    pub fn may_be_the_state(&self) -> Error {
        let fault = self.fault.clone().unwrap_or_else(holds_text);
        self.blame(fault.or_else_try("If it is not needed, name the states with --state"))
    }

    pub fn with_role(self, role: Role) -> Self {
        Self { role: Some(role), ..self }
    }

    /// Whether it holds times, by what the file says or else by its name.
    pub fn is_time(&self) -> bool {
        self.role.map_or_else(|| self.is_dated || means_time(leaf(&self.name)), |role| role == Role::Time)
    }

    /// The same times in the unit of others and from their epoch, if both have a unit.
    pub fn on_clock_of(&self, others: &Self) -> Result<Self> {
        let units = self.time_unit.as_ref().zip(others.time_unit.as_ref());
        let Some((own, wanted)) = units.filter(|(own, wanted)| own != wanted) else { return Ok(self.clone()) };
        let times = self.values()?.mapv(own.conversion_to(wanted).map_err(|error| self.blame(error))?);
        Ok(self.derived(self.shape.clone(), || Ok(Parts::real(Numbers::in_memory(times)))))
    }

    /// The same array with other values.
    pub fn derived(&self, shape: Vec<usize>, load: impl FnOnce() -> Result<Parts> + 'static) -> Self {
        let Self { shape, parts, .. } = Self::new("", shape, load);
        Self { shape, parts, ..self.clone() }
    }

    /// The array at one index of an axis.
    pub fn at(&self, axis: usize, index: usize) -> Self {
        let whole = self.parts.clone();
        let mut shape = self.shape.clone();
        shape.remove(axis);
        let mut part = self.derived(shape, move || Ok((**whole).clone()?.map(|numbers| numbers.at(axis, index))));
        if axis < part.axis_names.len() {
            part.axis_names.remove(axis);
        }
        part
    }

    pub fn in_record(self, record: String) -> Self {
        Self { record: Some(record), ..self }
    }

    pub fn size(&self) -> usize {
        count(&self.shape)
    }

    /// The axes that are longer than one.
    pub fn long_axes(&self) -> Vec<usize> {
        (0..self.shape.len()).filter(|&axis| self.shape[axis] > 1).collect()
    }

    /// Names this array in an error.
    pub fn blame(&self, error: Error) -> Error {
        error.in_array(&self.name)
    }

    /// Its numbers. An error does not yet name the array.
    pub fn parts(&self) -> Result<Parts> {
        (**self.parts).clone()
    }

    /// All its numbers, which must be real.
    pub fn values(&self) -> Result<ArrayD<f64>> {
        let read = || {
            let parts = self.parts()?;
            if !parts.is_nearly_real()? {
                return Err(Error::data("the values are complex, as only states may be", "Save its parts separately"));
            }
            Ok(parts.real.read_all()?.into_owned())
        };
        read().map_err(|error| self.blame(error))
    }
}

/// An array to be written.
#[derive(Clone)]
pub(crate) struct Dense {
    pub real: ArrayD<f64>,
    pub imaginary: Option<ArrayD<f64>>,
}

impl Dense {
    pub fn real(real: ArrayD<f64>) -> Self {
        Self { real, imaginary: None }
    }

    /// The entries with the last index running fastest, each real part followed by any imaginary one.
    pub fn interleaved(&self) -> impl Iterator<Item = f64> {
        let mut imaginary = self.imaginary.iter().flatten();
        self.real.iter().flat_map(move |real| [Some(real), imaginary.next()]).flatten().copied()
    }
}
