//! Files: `format` decodes them, `read` gives their contents roles, and `write` saves results.

pub(crate) mod format;
mod options;
mod read;
pub(crate) mod write;

pub use self::options::ReadOptions;
#[cfg(feature = "cli")]
pub(crate) use self::read::{FileKind, read_sensors};
pub use self::read::{HeldArray, HeldColumn, Origin};
