//! NumPy's `.npz`: a zip archive of `.npy` arrays.

use std::io::{BufReader, Read};
use std::path::Path;

use ndarray::{Array, ArrayD, Dimension};
use serde::de::DeserializeOwned;
use zip::ZipArchive;

use super::array::NamedArray;
use super::npy::Header;
use super::source::{ByteSource, ReadSeek, unpacked_length};
use crate::error::{Error, Result};
use crate::limits::MAX_UNPACKED_BYTES;

type Zip = ZipArchive<BufReader<Box<dyn ReadSeek>>>;

pub(super) fn open_zip(source: &ByteSource) -> Result<Zip> {
    ZipArchive::new(BufReader::new(source.reader()?))
        .map_err(|cause| Error::damaged(format!("it is not a whole .npz or .xlsx archive: {cause}")))
}

pub(crate) struct Archive {
    zip: Zip,
    names: Vec<String>,
}

/// The arrays of an archive, each of which opens it again if it is needed.
pub(super) fn arrays(source: &ByteSource) -> Result<Vec<NamedArray>> {
    let mut archive = Archive::of(source)?;
    let names = archive.names.clone();
    let array = |name: String| match archive.start(&name) {
        Ok((header, _)) => {
            let source = source.clone();
            let entry = name.clone();
            header.array(&name, move || Archive::of(&source)?.decode(&entry, Header::read_parts))
        }
        Err(error) => NamedArray::unusable(name, error),
    };
    Ok(names.into_iter().map(array).collect())
}

impl Archive {
    pub fn open(path: &Path) -> Result<Self> {
        Self::of(&ByteSource::open(path)?)
    }

    pub fn of(source: &ByteSource) -> Result<Self> {
        let zip = open_zip(source)?;
        let names: Vec<String> =
            zip.file_names().flatten().filter_map(|name| Some(name.strip_suffix(".npy")?.to_owned())).collect();
        if names.is_empty() {
            let cause = "this zip archive holds no NumPy arrays";
            return Err(Error::format(cause, "If it is a spreadsheet, save it as .xlsx or CSV; otherwise unpack it"));
        }
        Ok(Self { zip, names })
    }

    pub fn has(&self, name: &str) -> bool {
        self.names.iter().any(|present| present == name)
    }

    /// An entry's header, and what follows it.
    fn start(&mut self, name: &str) -> Result<(Header, impl Read + use<'_>)> {
        let mut entry = self.zip.by_name(&format!("{name}.npy")).map_err(Error::damaged)?;
        let available = entry.size();
        Ok((Header::read(&mut entry, available)?, entry))
    }

    fn decode<T>(&mut self, name: &str, read: impl FnOnce(&Header, &mut dyn Read) -> Result<T>) -> Result<T> {
        let (header, mut entry) = self.start(name)?;
        let value = read(&header, &mut entry)?;
        // The checksum is only compared at the end of the entry.
        unpacked_length(entry, MAX_UNPACKED_BYTES).map(|_| value)
    }

    fn entry<T>(&mut self, name: &str, read: impl FnOnce(&Header, &mut dyn Read) -> Result<T>) -> Result<T> {
        self.decode(name, read).map_err(|error| error.in_array(name))
    }

    /// An array that must have `D` dimensions.
    pub fn array<D: Dimension>(&mut self, name: &str) -> Result<Array<f64, D>> {
        self.entry(name, |header, reader| {
            let parts = header.read_parts(reader);
            let array = header.array("", || parts).values()?.into_dimensionality::<D>();
            let array = array.map_err(|_| {
                Error::damaged(format!("the shape {:?} has the wrong number of dimensions", header.shape))
            })?;
            Ok(if array.is_standard_layout() { array } else { array.as_standard_layout().into_owned() })
        })
    }

    pub fn json<T: DeserializeOwned>(&mut self, name: &str) -> Result<T> {
        self.entry(name, |header, reader| serde_json::from_str(&header.read_text(reader)?).map_err(Error::damaged))
    }

    /// Fails if the file is of a later version than `newest`.
    pub fn check_version(&mut self, name: &str, newest: u32) -> Result<()> {
        let version: ArrayD<f64> = self.array(name)?;
        check_version(version.first().copied(), newest)
    }
}

pub(crate) fn check_version(version: Option<f64>, newest: u32) -> Result<()> {
    match version {
        Some(version) if version > f64::from(newest) => Err(Error::format(
            format!("it has format version {version}, and this release reads up to {newest}"),
            "Upgrade to a newer gasnitrom",
        )),
        Some(version) if version >= 1.0 => Ok(()),
        _ => Err(Error::damaged("its format version is not valid")),
    }
}
