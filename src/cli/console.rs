//! Results to standard output, and everything else to standard error.

use std::cell::{Cell, RefCell};
use std::io::{self, Write};

use super::CommandResult;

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
    /// Whether a file is written to standard output, so that results go to standard error.
    pub static IS_OUTPUT_TAKEN: Cell<bool> = const { Cell::new(false) };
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
    let stream: &mut dyn Write = if IS_OUTPUT_TAKEN.get() { &mut io::stderr() } else { &mut io::stdout() };
    match writeln!(stream, "{}", lines.join("\n")) {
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
