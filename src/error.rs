//! The one error type of the library.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

/// The result of any call that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// The broad class of an [`Error`], for programs that react to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file could not be opened, read or written.
    Io,
    /// A file is damaged, ambiguous or of an unsupported format.
    Format,
    /// The numbers are readable but unusable, such as repeated times.
    Data,
    /// A setting is out of range or contradicts the data.
    Settings,
    /// The compute device is missing or failed, or another MPI rank did.
    Device,
    /// A computation broke down.
    Numerical,
}

/// What went wrong, where, and what to do about it.
#[derive(Clone, Debug, Serialize, Deserialize, thiserror::Error)]
#[error("{}{cause}. {remedy}.", self.location())]
pub struct Error {
    kind: ErrorKind,
    file: Option<Box<Path>>,
    place: Option<Box<str>>,
    cause: Box<str>,
    remedy: Box<str>,
}

impl Error {
    fn new(kind: ErrorKind, cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        let (cause, remedy) = (cause.into().into(), remedy.into().into());
        Self { kind, file: None, place: None, cause, remedy }
    }

    pub(crate) fn format(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::new(ErrorKind::Format, cause, remedy)
    }

    pub(crate) fn data(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::new(ErrorKind::Data, cause, remedy)
    }

    pub(crate) fn settings(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::new(ErrorKind::Settings, cause, remedy)
    }

    pub(crate) fn device(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::new(ErrorKind::Device, cause, remedy)
    }

    pub(crate) fn numerical(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::new(ErrorKind::Numerical, cause, remedy)
    }

    pub(crate) fn reading(path: &Path, source: impl std::fmt::Display) -> Self {
        let remedy = "Check the path and its permissions";
        Self::new(ErrorKind::Io, format!("cannot be read: {source}"), remedy).in_file(path)
    }

    pub(crate) fn writing(path: &Path, source: impl std::fmt::Display) -> Self {
        let remedy = "Check that the folder exists, is writable and has space";
        Self::new(ErrorKind::Io, format!("cannot be written: {source}"), remedy).in_file(path)
    }

    pub(crate) fn interrupted() -> Self {
        Self::new(ErrorKind::Io, "interrupted while the data were being read", "Begin again; nothing has been changed")
    }

    /// A file whose bytes do not follow its own format.
    pub(crate) fn damaged(cause: impl std::fmt::Display) -> Self {
        Self::format(format!("the file is truncated or damaged ({cause})"), "Save or copy it again")
    }

    /// Adds a second thing to try.
    pub(crate) fn or_else_try(self, remedy: &str) -> Self {
        Self { remedy: format!("{}. {remedy}", self.remedy).into(), ..self }
    }

    /// The place and the cause, for a notice about something that was passed over.
    pub(crate) fn reason(&self) -> String {
        self.place.iter().map(|place| format!("{place}: ")).chain([self.cause.to_string()]).collect()
    }

    /// Names the file, unless a deeper call already did.
    pub(crate) fn in_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.file.get_or_insert_with(|| path.into().into());
        self
    }

    /// Names the place, in front of any narrower place already known.
    pub(crate) fn at(mut self, place: impl Into<String>) -> Self {
        let place = place.into();
        self.place = Some(match self.place {
            Some(inner) => format!("{place}, {inner}").into(),
            None => place.into(),
        });
        self
    }

    /// Names an array as the place, unless it has no name.
    pub(crate) fn in_array(self, name: &str) -> Self {
        if name.is_empty() { self } else { self.at(format!("array {name:?}")) }
    }

    /// The broad class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The file at fault, if there is one.
    pub fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    fn location(&self) -> String {
        let file = self.file.iter().map(|file| format!("{}: ", file.display()));
        file.chain(self.place.iter().map(|place| format!("{place}: "))).collect()
    }
}

/// Fails unless an array given by the caller has the expected shape.
pub(crate) fn expect_shape(name: &str, found: &[usize], expected: &[usize]) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    Err(Error::data(
        format!("{name} has shape {found:?} where {expected:?} is needed"),
        "Check its size and whether it is transposed",
    ))
}

/// Fails unless every value given by the caller is finite.
pub(crate) fn expect_finite<'a>(name: &str, values: impl IntoIterator<Item = &'a f64>) -> Result<()> {
    match values.into_iter().enumerate().find(|(_, value)| !value.is_finite()) {
        None => Ok(()),
        Some((index, value)) => {
            Err(Error::data(format!("entry {} of {name} is {value}", index + 1), "Replace it by a finite number"))
        }
    }
}

/// Fails unless a setting is a finite number above zero.
pub(crate) fn expect_positive(name: &str, value: f64) -> Result<()> {
    if value > 0.0 && value.is_finite() {
        return Ok(());
    }
    Err(Error::settings(format!("{name} is {value}"), "Give a finite number above zero"))
}

/// Fails unless a setting is zero or a finite number above it.
pub(crate) fn expect_not_negative(name: &str, value: f64) -> Result<()> {
    if value >= 0.0 && value.is_finite() {
        return Ok(());
    }
    Err(Error::settings(format!("{name} is {value}"), "Give zero or a finite number above it"))
}
