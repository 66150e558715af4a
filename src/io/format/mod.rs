//! File formats: bytes in, named numbers out. Nothing here knows what a trajectory is.

pub(crate) mod array;
pub(crate) mod columns;
mod delimited;
mod dialect;
mod element;
#[cfg(feature = "hdf5")]
pub(crate) mod hdf5;
pub(crate) mod heading;
pub(crate) mod mat;
pub(crate) mod moment;
pub(crate) mod names;
pub(crate) mod npy;
pub(crate) mod npz;
pub(crate) mod number;
mod parquet;
mod raw;
mod solver;
pub(crate) mod source;
mod text;
#[cfg(feature = "xlsx")]
mod workbook;

use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use self::array::NamedArray;
use self::columns::DecodedTable;
use self::source::ByteSource;
use crate::error::{Error, Result};
use crate::io::ReadOptions;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Text,
    Parquet,
    Workbook,
    Npy,
    Npz,
    Mat,
    Hdf5,
}

/// What a file holds.
pub(crate) enum Contents {
    Table(DecodedTable),
    Arrays(Vec<NamedArray>),
}

pub(crate) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The extension in lower case. The digits that end a name such as `run_0.5` are none.
pub(crate) fn extension(path: &Path) -> String {
    let extension = path.extension().map(|extension| extension.to_string_lossy().to_lowercase());
    extension.filter(|extension| extension.contains(char::is_alphabetic)).unwrap_or_default()
}

/// Runs another crate's decoder, some of which assert on damaged files.
fn guarded<T>(decode: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(decode)).unwrap_or_else(|_| Err(Error::damaged("a part cannot be decoded")))
}

/// The error for a format that was left out of the build.
#[cfg(not(all(feature = "hdf5", feature = "xlsx")))]
pub(crate) fn not_built(feature: &str) -> Error {
    Error::format(format!("this build has no support for {feature}"), format!("Build with the feature `{feature}`"))
}

impl Format {
    /// The format that a file's first bytes show, whatever its name.
    pub fn of(source: &ByteSource) -> Result<Self> {
        const HDF5: &[u8] = b"\x89HDF\r\n\x1a\n";
        let mut head = Vec::new();
        source.reader()?.take(4096 + 8).read_to_end(&mut head).map_err(|cause| source.unreadable(cause))?;
        // HDF5 lets a block of the user's own come first, which is where MATLAB puts its header.
        let is_hdf5 = [0, 512, 1024, 2048, 4096].iter().any(|&at| head.get(at..at + HDF5.len()) == Some(HDF5));
        let refuse = |cause: &str, remedy: &str| Err(Error::format(cause, remedy));
        match head.as_slice() {
            [] => refuse("the file is empty", "Save it again"),
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Ok(Self::Npy),
            [b'P', b'K', 3 | 5, 4 | 6, ..] => {
                let is_workbook = npz::open_zip(source)?.index_for_name("xl/workbook.xml").is_some();
                Ok(if is_workbook { Self::Workbook } else { Self::Npz })
            }
            [b'P', b'A', b'R', b'1', ..] => Ok(Self::Parquet),
            head if matches!(head.get(124..128), Some(b"\x00\x01IM" | b"\x01\x00MI")) => Ok(Self::Mat),
            head if is_hdf5 || head.starts_with(b"MATLAB 7.3") => Ok(Self::Hdf5),
            [b'C', b'D', b'F', 1 | 2 | 5, ..] => {
                refuse("this is classic NetCDF, not NetCDF-4", "Convert it with: nccopy -k nc4 old.nc new.nc")
            }
            [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                refuse("this is an old or encrypted Excel workbook", "Save it as .xlsx without a password, or as CSV")
            }
            head if head.starts_with(b"#!TDV") => refuse("this is a binary Tecplot file", "Write it as ASCII"),
            _ => match extension(source.path()).as_str() {
                "mat" => refuse(
                    "this is not a MATLAB v5 or v7.3 file, or it is truncated",
                    "In MATLAB or Octave, save it with the option -v7",
                ),
                kind @ ("npy" | "npz" | "parquet" | "h5" | "hdf5" | "nc" | "xlsx") => {
                    Err(Error::damaged(format!("it does not begin like a .{kind} file")))
                }
                _ => Ok(Self::Text),
            },
        }
    }

    pub fn decode(self, source: &ByteSource, options: &ReadOptions) -> Result<Contents> {
        Ok(match self {
            Self::Text => delimited::read(source.bytes()?, options)?,
            Self::Parquet => Contents::Table(guarded(|| parquet::read(source))?),
            Self::Npy => Contents::Arrays(vec![npy::array(source)?]),
            Self::Npz => Contents::Arrays(npz::arrays(source)?),
            Self::Mat => Contents::Arrays(mat::read(source.bytes()?)?),
            #[cfg(feature = "xlsx")]
            Self::Workbook => Contents::Table(guarded(|| workbook::read(source, options))?),
            #[cfg(not(feature = "xlsx"))]
            Self::Workbook => return Err(not_built("xlsx")),
            #[cfg(feature = "hdf5")]
            Self::Hdf5 => Contents::Arrays(guarded(|| hdf5::read(source))?),
            #[cfg(not(feature = "hdf5"))]
            Self::Hdf5 => return Err(not_built("hdf5")),
        })
    }
}
