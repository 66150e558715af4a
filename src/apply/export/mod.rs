//! A model for other programs: as one C file, or as a unit of the Functional Mock-up Interface.

mod c;
mod fmu;

use std::io::Write;
use std::path::Path;

use crate::error::{Error, Result};
use crate::io::write::{format_of, names_or_numbered, write_atomically};
use crate::model::Model;

/// What an export has written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Exported {
    /// What the names of the C functions begin with, and the unit's identifier.
    pub identifier: String,
    /// What the user should know, in sentences.
    pub notices: Vec<String>,
}

/// The stem of a file's name, as a C identifier.
fn identifier(path: &Path) -> String {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let letters: String =
        stem.chars().map(|letter| if letter.is_ascii_alphanumeric() { letter } else { '_' }).collect();
    if letters.starts_with(|first: char| first.is_ascii_alphabetic()) { letters } else { format!("model_{letters}") }
}

impl Model {
    /// The names under which its states are written: its own, or else `x1`, `x2` and so on.
    pub fn state_labels(&self) -> Vec<String> {
        names_or_numbered(&self.metadata.state_names, "x", self.width())
    }

    pub(crate) fn input_labels(&self) -> Vec<String> {
        names_or_numbered(&self.metadata.input_names, "u", self.inputs())
    }

    /// Writes the model atomically: as C99 if the path ends in `.c`, or for co-simulation by FMI 2.0 if in `.fmu`.
    ///
    /// A unit holds its source, and a binary if the C compiler in the variable `CC`, or else `cc`, can build one.
    pub fn export(&self, path: impl AsRef<Path>) -> Result<Exported> {
        let path = path.as_ref();
        if !self.delays.is_empty() {
            let cause = "a model with a delay cannot be exported, since that has no memory of past inputs";
            let remedy =
                "Fit without --delay to inputs that you have shifted by it, and delay them in the other program";
            return Err(Error::settings(cause, remedy).in_file(path));
        }
        let identifier = identifier(path);
        let source = c::source(self, &identifier);
        let mut notices = Vec::from_iter(self.history.as_ref().map(|_| {
            "this model has hidden states, so the encoding of one snapshot is only a guess at its state".to_owned()
        }));
        match format_of(path, "c").as_str() {
            "c" => write_atomically(path, |file| file.write_all(source.as_bytes()))?,
            "fmu" => notices.extend(fmu::write(self, &identifier, &source, path)?),
            kind => {
                let cause = format!("a model cannot be exported as .{kind}");
                return Err(Error::settings(cause, "End the name in .c or .fmu").in_file(path));
            }
        }
        Ok(Exported { identifier, notices })
    }
}
