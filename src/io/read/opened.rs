//! A file, opened and decoded once.

use std::path::Path;

use super::log::{Flag, Log};
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::io::format::source::ByteSource;
use crate::io::format::{Contents, Format};

pub(super) struct Opened {
    pub format: Format,
    pub contents: Contents,
}

impl Opened {
    pub fn new(path: &Path, options: &ReadOptions) -> Result<Self> {
        let open = || {
            let mut source = ByteSource::open(path)?;
            source.is_shared = options.is_shared;
            let format = Format::of(&source)?;
            Ok(Self { format, contents: format.decode(&source, options)? })
        };
        open().map_err(|error: Error| error.in_file(path))
    }

    /// Its contents, once what the decoder assumed is noted.
    pub fn into_contents(mut self, log: &mut Log) -> Contents {
        match self.format {
            Format::Text => log.mark_used(Flag::Text),
            Format::Workbook => log.mark_used(Flag::Sheet),
            _ => {}
        }
        if let Contents::Table(table) = &mut self.contents {
            table.notices.drain(..).for_each(|notice| log.note(notice));
        }
        self.contents
    }
}
