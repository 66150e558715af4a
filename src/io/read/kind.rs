//! What a file that is already there holds.

use std::path::Path;

use super::opened::Opened;
use crate::io::ReadOptions;
use crate::io::format::Contents;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FileKind {
    Model,
    Checkpoint,
    /// Any other numbers.
    Data,
    /// There is no such file, or none that holds numbers.
    Other,
}

impl FileKind {
    pub fn of(path: &Path) -> Self {
        let opened = path.is_file().then(|| Opened::new(path, &ReadOptions::default()));
        match opened.and_then(Result::ok).map(|opened| opened.contents) {
            None => Self::Other,
            Some(Contents::Table(_) | Contents::Series(_)) => Self::Data,
            Some(Contents::Arrays(arrays)) => {
                let has = |name: &str| arrays.iter().any(|array| array.name == name);
                if has("checkpoint_version") {
                    Self::Checkpoint
                } else if has("format_version") && has("encoder") {
                    Self::Model
                } else {
                    Self::Data
                }
            }
        }
    }
}
