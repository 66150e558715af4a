//! Numbers that have been decoded once, and wait on disk for the passes over them.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use super::element::Element;
use super::raw::Raw;
use crate::data::numbers::{BlockStore, Values};
use crate::error::{Error, Result};

/// One file serves all arrays, since a folder may have thousands. It has no name, and so cannot be left behind.
static SCRATCH: Mutex<Weak<Mutex<File>>> = Mutex::new(Weak::new());

fn failure(cause: io::Error) -> Error {
    Error::writing(&std::env::temp_dir(), cause).or_else_try("TMPDIR names another folder for unpacked arrays")
}

fn scratch() -> Result<Arc<Mutex<File>>> {
    let mut shared = SCRATCH.lock().unwrap_or_else(PoisonError::into_inner);
    let new = || tempfile::tempfile().map(|file| Arc::new(Mutex::new(file))).map_err(failure);
    shared.upgrade().map_or_else(new, Ok).inspect(|file| *shared = Arc::downgrade(file))
}

/// An array in the scratch file.
pub(crate) struct Spilled {
    file: Arc<Mutex<File>>,
    raw: Raw,
}

impl Spilled {
    pub fn new(values: &Values) -> Result<Self> {
        let bytes: Vec<[u8; 8]> = values.iter().map(|value| value.to_le_bytes()).collect();
        let file = scratch()?;
        let mut open = file.lock().unwrap_or_else(PoisonError::into_inner);
        let start = open.seek(SeekFrom::End(0)).map_err(failure)?;
        open.write_all(bytes.as_flattened()).map_err(failure)?;
        drop(open);
        Ok(Self { file, raw: Raw { shape: values.shape().to_vec(), element: Element::DOUBLE, start } })
    }
}

impl BlockStore for Spilled {
    fn read(&self, block: &[Range<usize>]) -> Result<Values> {
        self.raw.read(&mut *self.file.lock().unwrap_or_else(PoisonError::into_inner), block).map_err(failure)
    }
}
