//! Results to standard output, and everything else to standard error.

use std::cell::RefCell;
use std::io::{self, Write};
use std::path::Path;

use super::CommandResult;
use crate::io::format::extension;

/// Extensions that promise some other format than a model's. Any other name, such as `model.v2`, misleads nobody.
const OTHER_FORMATS: &str = "csv tsv txt dat json xls xlsx parquet npy h5 hdf5 nc gz zip pkl pickle pt onnx png svg";

/// Text from a user's file or name, with the characters that would steer a terminal spelled out.
pub fn plain(text: &str) -> String {
    text.chars()
        .map(|letter| if letter.is_control() { letter.escape_default().to_string() } else { letter.to_string() })
        .collect()
}

/// Hears the kind of a message, such as `note`, and its text.
type Listener = Box<dyn Fn(&str, &str)>;

thread_local! {
    /// Takes the place of standard error, for a program that embeds the command.
    pub static LISTENER: RefCell<Option<Listener>> = const { RefCell::new(None) };
}

pub fn tell(kind: &str, message: &str) {
    if LISTENER.with_borrow(|listener| listener.as_ref().map(|hear| hear(kind, message))).is_some() {
        return;
    }
    // There is nowhere left to report a failure of standard error.
    let _ = writeln!(io::stderr(), "{kind}: {}", plain(message));
}

/// Prints lines. A reader that has seen enough, such as `head`, is no error.
pub fn print(lines: &[String]) -> CommandResult<()> {
    match writeln!(io::stdout(), "{}", lines.join("\n")) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("standard output cannot be written: {error}").into())
        }
        _ => Ok(()),
    }
}

pub fn print_json(value: &serde_json::Value) -> CommandResult<()> {
    print(&[serde_json::to_string_pretty(value)?])
}

pub fn field(name: &str, value: impl AsRef<str>) -> String {
    format!("{name:<16}{}", plain(value.as_ref()))
}

/// Refuses, before any long work, an output that cannot be written or would replace an input.
pub fn check_output<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> CommandResult<()> {
    let folder = output.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let existing = output.canonicalize().ok();
    let problem = if !folder.is_dir() {
        "its folder does not exist. Create the folder, or choose another path"
    } else if output.is_dir() {
        "it is a folder. Give the name of a file"
    } else if existing.is_some() && inputs.into_iter().any(|input| input.canonicalize().ok() == existing) {
        "writing it would replace one of this command's inputs. Choose another name"
    } else {
        return Ok(());
    };
    Err(format!("{}: {problem}.", output.display()).into())
}

/// Refuses a name that promises another format than a chart has.
pub fn check_chart_name(path: &Path) -> CommandResult<()> {
    if matches!(extension(path).as_str(), "png" | "svg") {
        return Ok(());
    }
    Err(format!("{}: charts are PNG or SVG. End the name in .png or .svg.", path.display()).into())
}

/// Refuses a model file that cannot be written, would replace an input, or is named for another format.
pub fn check_model_output<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> CommandResult<()> {
    check_output(output, inputs)?;
    let kind = extension(output);
    if OTHER_FORMATS.split(' ').any(|other| other == kind) {
        let name = output.display();
        return Err(format!("{name}: a model cannot be written as .{kind}. End the name in .npz or .mat.").into());
    }
    Ok(())
}

/// The library turns its decoders' panics on a damaged file into errors, so they need no report of their own.
pub fn quieten_decoders() {
    const DECODERS: [&str; 4] = ["polars", "hdf5-reader", "calamine", "lzf"];
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|place| DECODERS.iter().any(|name| place.file().contains(name))) {
            report(panic);
        }
    }));
}
