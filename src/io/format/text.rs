//! From the bytes of a text file to its characters.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};
use crate::io::ReadOptions;

pub(super) struct Decoded {
    pub text: String,
    /// Whether the code page is a guess, which can garble names but not numbers.
    pub guessed: bool,
}

/// UTF-16 without a byte-order mark shows in the zero byte that every digit carries.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = &bytes.as_chunks::<2>().0[..bytes.len().min(4096) / 2];
    let mostly_zero =
        |side: usize| pairs.iter().filter(|pair| pair[side] == 0 && pair[1 - side] != 0).count() * 2 > pairs.len();
    mostly_zero(1).then_some(UTF_16LE).or_else(|| mostly_zero(0).then_some(UTF_16BE))
}

/// Decodes by the byte-order mark, or else by the chosen encoding, or else as UTF-16, UTF-8 or Windows-1252.
pub(super) fn decode(bytes: Vec<u8>, options: &ReadOptions) -> Result<Decoded> {
    let remembered = || options.remembered.encoding.as_deref().filter(|_| str::from_utf8(&bytes).is_err());
    let label = options.encoding.as_deref().or_else(remembered);
    let unknown = |label| {
        Error::settings(format!("the encoding {label:?} is unknown"), "Use a name such as windows-1251 or shift_jis")
    };
    let named = label.map(|label| Encoding::for_label(label.as_bytes()).ok_or_else(|| unknown(label))).transpose()?;
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err(Error::format("the text is UTF-32", "Save it as UTF-8"));
    }
    let known = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding).or(named).or_else(|| unmarked_utf16(&bytes));
    let decoded = match known.filter(|&encoding| encoding != UTF_8) {
        Some(encoding) => Decoded { text: encoding.decode(&bytes).0.into_owned(), guessed: false },
        None => match String::from_utf8(bytes) {
            Ok(text) => Decoded { text, guessed: false },
            Err(invalid) => Decoded { text: WINDOWS_1252.decode(invalid.as_bytes()).0.into_owned(), guessed: true },
        },
    };
    if decoded.text.contains('\0') {
        return Err(Error::format(
            "it is a binary file of an unknown kind, or damaged text",
            "Give text, Parquet, .xlsx, .npy, .npz, .mat, HDF5, NetCDF-4, VTK or an OpenFOAM case",
        ));
    }
    Ok(decoded)
}

/// A line with something on it.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    /// Counted from one.
    pub number: usize,
    pub text: &'a str,
}

/// The length of the first line. A cell in quotes may run over a few, as a spreadsheet's headings do.
fn line_length(text: &str) -> usize {
    const MOST_BREAKS: usize = 8;
    let end_after = |start: usize| {
        text.as_bytes()[start..]
            .iter()
            .position(|&byte| byte == b'\n' || byte == b'\r')
            .map_or(text.len(), |length| start + length)
    };
    let first_end = end_after(0);
    let mut end = first_end;
    let mut quotes = text[..first_end].matches('"').count();
    while quotes % 2 == 1 {
        // A quote within a cell, such as the one for inches, opens nothing.
        let opens_cell = text[..end]
            .rsplit_once('"')
            .is_some_and(|(before, _)| before.is_empty() || before.ends_with(['\t', ';', ',', '|']));
        match text[end..]
            .split_inclusive(['\n', '\r'])
            .take(2 * MOST_BREAKS)
            .enumerate()
            .find(|(_, line)| line.contains('"'))
        {
            Some((breaks, line)) if opens_cell => {
                (0..breaks).for_each(|_| end = end_after(end + 1));
                quotes += line.matches('"').count();
            }
            _ => return first_end,
        }
    }
    end
}

/// The lines that are not blank, whichever way they end.
pub(super) fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    // Old DOS programs end a file with Ctrl-Z, and joined files have byte-order marks within.
    let mut rest = text.trim_end_matches('\x1a');
    let mut number = 1;
    let lines = std::iter::from_fn(move || {
        rest = Some(rest.trim_start_matches('\u{feff}')).filter(|rest| !rest.is_empty())?;
        let (text, after) = rest.split_at(line_length(rest));
        let line = Line { number, text };
        rest = after.trim_start_matches('\r').strip_prefix('\n').or(after.get(1..)).unwrap_or_default();
        number += 1 + text.matches('\n').count();
        Some(line)
    });
    lines.filter(|line| !line.text.trim().is_empty())
}
