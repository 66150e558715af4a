//! Files: `format` decodes them, `read` gives their contents roles, and `write` saves results.

pub(crate) mod format;
mod options;
mod read;
pub(crate) mod write;

pub use self::options::ReadOptions;
pub use self::read::{HeldArray, HeldColumn, Origin};
