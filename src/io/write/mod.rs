//! Tables, arrays and trajectories as files, each of which appears whole or not at all.

mod archive;
mod arrays;
mod atomic;
mod mesh;
mod names;
mod table;
mod trajectory;

pub(crate) use self::archive::ArchiveWriter;
pub(crate) use self::atomic::{format_of, write_atomically};
pub(crate) use self::names::names_or_numbered;
pub use self::table::Table;
#[cfg(feature = "cli")]
pub(crate) use self::{atomic::Stream, atomic::check_writable, mesh::files_beside};
