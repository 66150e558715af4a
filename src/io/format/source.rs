//! The bytes behind a path, however often they are needed.

use std::fmt;
use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::Path;
use std::sync::Arc;

use flate2::read::MultiGzDecoder;

use crate::error::{Error, Result};
use crate::limits::MAX_UNPACKED_BYTES;

pub(crate) trait ReadSeek: Read + Seek {}

impl<T: Read + Seek> ReadSeek for T {}

#[derive(Clone)]
struct SharedBytes(Arc<Vec<u8>>);

impl AsRef<[u8]> for SharedBytes {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// A file stays on disk, and is not held open, since a folder may have thousands. A pipe can be
/// read only once, so its bytes are kept, as are those unpacked from gzip.
#[derive(Clone)]
pub(crate) struct ByteSource {
    path: Arc<Path>,
    length: u64,
    kept: Option<SharedBytes>,
    /// Whether several ranks read it, each its own share.
    pub is_shared: bool,
}

pub(super) fn too_much_to_unpack() -> Error {
    Error::data(
        format!("it comes to more than the limit of {MAX_UNPACKED_BYTES} bytes that are unpacked in memory"),
        "Save it as a plain file, or as .npy or HDF5, which are streamed",
    )
}

/// How many bytes come out of an unpacker, counted without keeping them, so that a refusal is quick.
pub(super) fn unpacked_length(unpacker: impl Read, limit: usize) -> Result<usize> {
    let length = io::copy(&mut unpacker.take(limit as u64 + 1), &mut io::sink()).map_err(Error::damaged)? as usize;
    if length > limit { Err(too_much_to_unpack()) } else { Ok(length) }
}

impl ByteSource {
    pub fn open(path: &Path) -> Result<Self> {
        let unreadable = |cause| Error::reading(path, cause);
        let mut file = File::open(path).map_err(unreadable)?;
        let metadata = file.metadata().map_err(unreadable)?;
        let mut source = Self { path: path.into(), length: metadata.len(), kept: None, is_shared: false };
        let mut head = Vec::new();
        let wanted = if metadata.is_file() { 2 } else { MAX_UNPACKED_BYTES + 1 };
        (&mut file).take(wanted as u64).read_to_end(&mut head).map_err(unreadable)?;
        let is_gzip = head.starts_with(&[0x1f, 0x8b]);
        if head.len() > MAX_UNPACKED_BYTES {
            return Err(too_much_to_unpack());
        } else if !metadata.is_file() {
            source.keep(head);
        }
        if is_gzip {
            let length = unpacked_length(MultiGzDecoder::new(source.reader()?), MAX_UNPACKED_BYTES)?;
            let mut bytes = Vec::with_capacity(length);
            MultiGzDecoder::new(source.reader()?).read_to_end(&mut bytes).map_err(Error::damaged)?;
            source.keep(bytes);
        }
        Ok(source)
    }

    fn keep(&mut self, bytes: Vec<u8>) {
        (self.length, self.kept) = (bytes.len() as u64, Some(SharedBytes(Arc::new(bytes))));
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    pub fn unreadable(&self, cause: impl fmt::Display) -> Error {
        Error::reading(&self.path, cause)
    }

    /// A reader at the first byte.
    pub fn reader(&self) -> Result<Box<dyn ReadSeek>> {
        Ok(match &self.kept {
            Some(bytes) => Box::new(Cursor::new(bytes.clone())),
            None => Box::new(File::open(&self.path).map_err(|cause| self.unreadable(cause))?),
        })
    }

    pub fn bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.reader()?.read_to_end(&mut bytes).map_err(|cause| self.unreadable(cause))?;
        Ok(bytes)
    }
}
