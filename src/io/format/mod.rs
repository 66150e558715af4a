//! File formats: bytes in, named numbers out. Nothing here knows what a trajectory is.

pub(crate) mod array;
pub(crate) mod columns;
mod cut_short;
mod delimited;
mod dialect;
mod element;
pub(crate) mod foam_field;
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
mod refused;
mod scanner;
pub(crate) mod scratch;
mod solver;
pub(crate) mod source;
mod text;
pub(crate) mod time_unit;
pub(crate) mod vtk;
#[cfg(feature = "xlsx")]
mod workbook;

use std::io::{Read, Seek, SeekFrom};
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
    Mat4,
    Hdf5,
    Vtk,
    /// A list of VTK files with their times.
    VtkSeries,
    FoamField,
}

/// What a file holds.
pub(crate) enum Contents {
    Table(DecodedTable),
    Arrays(Vec<NamedArray>),
    /// The other files that hold its snapshots.
    Series(Vec<vtk::TimeStep>),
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

/// HDF5 lets a block of the user's own come first, which is where MATLAB puts its header. Its length is a power of two.
fn has_hdf5_mark(source: &ByteSource) -> Result<bool> {
    let (mut reader, mut mark) = (source.reader()?, [0; 8]);
    let mut places =
        std::iter::successors(Some(0), |place| Some(512.max(2 * place))).take_while(|&place| place < source.length());
    Ok(places.any(|place| {
        reader.seek(SeekFrom::Start(place)).and_then(|_| reader.read_exact(&mut mark)).is_ok()
            && mark == *b"\x89HDF\r\n\x1a\n"
    }))
}

impl Format {
    /// The format that a file's first bytes show, whatever its name.
    pub fn of(source: &ByteSource) -> Result<Self> {
        let mut head = Vec::new();
        source.reader()?.take(4096).read_to_end(&mut head).map_err(|cause| source.unreadable(cause))?;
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
            head if has_hdf5_mark(source)? || head.starts_with(b"MATLAB 7.3") => Ok(Self::Hdf5),
            head if mat::version4::is_version4(head) => Ok(Self::Mat4),
            head if vtk::is_series(head) => Ok(Self::VtkSeries),
            head if vtk::is_mesh(head) => Ok(Self::Vtk),
            head if foam_field::class(head).is_some() => Ok(Self::FoamField),
            head if let Some(refusal) = refused::refusal(head) => Err(refusal),
            _ => match extension(source.path()).as_str() {
                "mat" => refuse(
                    "this is not a MATLAB file, or it is truncated",
                    "In MATLAB or Octave, save it with the option -v7",
                ),
                kind @ ("npy" | "npz" | "parquet" | "h5" | "hdf5" | "nc" | "xlsx" | "vtk" | "vtu" | "vti" | "pvd") => {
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
            Self::Mat4 => Contents::Arrays(mat::version4::read(&source.bytes()?)?),
            Self::Vtk => Contents::Arrays(vtk::Mesh::read(source, vtk::Parts::Fields)?.arrays()),
            Self::VtkSeries => Contents::Series(vtk::series(source)?),
            Self::FoamField => Contents::Arrays(vec![foam_field::read(source)?]),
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
