//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Seek};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};
use crate::io::format::extension;

/// An output that is written to, and never replaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stream {
    StandardOutput,
    /// A pipe, a device, or another of the process's open files.
    Other,
}

impl Stream {
    /// These names count as streams even if the shell has led them to a file, to which it may be appending.
    pub fn of(path: &Path) -> Option<Self> {
        if ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"].iter().any(|name| path == Path::new(name)) {
            return Some(Self::StandardOutput);
        }
        let is_open_file = ["/dev/stderr", "/dev/fd", "/proc/self/fd"].iter().any(|name| path.starts_with(name));
        (is_open_file || (path.exists() && !path.is_file() && !path.is_dir())).then_some(Self::Other)
    }

    /// Some formats seek as they are written, so the whole goes to a scratch file first.
    fn send(self, path: &Path, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> io::Result<()> {
        let mut draft = BufWriter::new(tempfile::tempfile()?);
        write(&mut draft)?;
        let mut draft = draft.into_inner()?;
        draft.rewind()?;
        let mut stream: Box<dyn io::Write> = match self {
            Self::StandardOutput => Box::new(io::stdout()),
            Self::Other => Box::new(File::options().append(true).open(path)?),
        };
        match io::copy(&mut draft, &mut stream).and_then(|_| stream.flush()) {
            // A reader that has seen enough, such as `head`, is no error.
            Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            sent => sent,
        }
    }
}

/// The extension that says how to write a path: its own or, for a stream that has none, the `usual` one.
pub(crate) fn format_of(path: &Path, usual: &str) -> String {
    Some(extension(path)).filter(|own| !own.is_empty() || Stream::of(path).is_none()).unwrap_or(usual.to_owned())
}

/// An empty file beside the one that it is to become.
struct Draft {
    file: NamedTempFile,
    target: PathBuf,
}

impl Draft {
    fn new(path: &Path) -> Result<Self> {
        // Write through a symbolic link rather than replace it.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        if target.is_dir() {
            return Err(Error::writing(path, "it is a folder").or_else_try("Give the name of a file"));
        } else if !folder.is_dir() {
            return Err(Error::writing(path, "its folder does not exist").or_else_try("Create the folder"));
        }
        // Created by hand, since a temporary file's usual permissions would hide the result from colleagues.
        let file = tempfile::Builder::new().prefix(".gasnitrom-").make_in(folder, |draft| File::create_new(draft));
        Ok(Self { file: file.map_err(|cause| Error::writing(path, cause.kind()))?, target })
    }

    fn finish(self, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> io::Result<()> {
        let (file, draft) = self.file.into_parts();
        if let Ok(replaced) = fs::metadata(&self.target) {
            // Some shared file systems have no permissions to set, which is no reason to lose the result.
            let _ = file.set_permissions(replaced.permissions());
        }
        let mut writer = BufWriter::new(file);
        write(&mut writer)?;
        writer.into_inner()?.sync_all()?;
        draft.persist(&self.target).map_err(io::Error::from)
    }
}

/// Fails if a file could not be written, and leaves nothing behind.
#[cfg(feature = "cli")]
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    match fs::metadata(path) {
        _ if Stream::of(path).is_some() => Ok(()),
        Err(cause) if cause.kind() == io::ErrorKind::InvalidFilename => Err(Error::writing(path, cause)),
        _ => Draft::new(path).map(drop),
    }
}

/// Writes a file beside `path` and renames it into place, so that a failure or an interruption
/// leaves whatever was there before. A file that is replaced keeps its permissions.
pub(crate) fn write_atomically(path: &Path, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
    let written = match Stream::of(path) {
        Some(stream) => stream.send(path, write),
        None => Draft::new(path)?.finish(write),
    };
    written.map_err(|cause| Error::writing(path, cause))
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_no_litter() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("kept");
        fs::write(&path, "old").unwrap();
        let failed = write_atomically(&path, |file| file.write_all(b"new").and(Err(io::Error::other("disk full"))));
        assert!(failed.unwrap_err().to_string().contains("disk full"));
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn a_replaced_file_keeps_its_permissions() {
        use std::os::unix::fs::PermissionsExt;

        let file = tempfile::NamedTempFile::new().unwrap();
        for mode in [0o600, 0o664] {
            fs::set_permissions(&file, fs::Permissions::from_mode(mode)).unwrap();
            write_atomically(file.path(), |file| file.write_all(b"new")).unwrap();
            assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, mode);
        }
    }
}
