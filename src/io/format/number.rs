//! Numbers as people and programs spell them.

use crate::data::DecimalMark;

/// The whole part without its thousands separators, if they stand where such separators do.
fn ungrouped(whole: &str, mark: DecimalMark) -> Option<String> {
    let other_mark = if mark == DecimalMark::Point { ',' } else { '.' };
    let groups: Vec<&str> = whole.split([other_mark, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    let regular = || {
        (1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3)
    };
    (groups.len() == 1 || regular()).then(|| groups.concat())
}

/// Reads a number, which may be NaN or infinite. Beyond Rust's own forms it takes a decimal comma,
/// thousands separators, a typographic minus, and Fortran's `1.0D-03` and `1.0-103`.
pub(crate) fn parse(text: &str, mark: DecimalMark) -> Option<f64> {
    if mark == DecimalMark::Point
        && let Ok(value) = text.parse()
    {
        return Some(value);
    }
    let text = text.replace('−', "-");
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(&text);
    let separator = if mark == DecimalMark::Point { '.' } else { ',' };
    let (mantissa, exponent) = match unsigned.find(['e', 'E', 'd', 'D', 'q', 'Q', '+', '-']) {
        None => (unsigned, "0"),
        Some(at) if !unsigned[at..].starts_with(['+', '-']) => (&unsigned[..at], &unsigned[at + 1..]),
        // Fortran drops the letter from an exponent of three digits.
        Some(at) if unsigned.len() == at + 4 && unsigned[..at].contains(separator) => unsigned.split_at(at),
        Some(_) => return None,
    };
    let (whole, fraction) = mantissa.split_once(separator).unwrap_or((mantissa, ""));
    let sign = &text[..text.len() - unsigned.len()];
    format!("{sign}{}.{fraction}e{exponent}", ungrouped(whole, mark)?).parse().ok()
}

/// What one cell shows about the decimal mark of its file.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum DecimalEvidence {
    Nothing,
    Proves(DecimalMark),
    /// Such as 1,234, which is a number either way.
    Ambiguous,
}

pub(super) fn evidence(text: &str) -> DecimalEvidence {
    if !text.contains(['.', ',']) {
        return DecimalEvidence::Nothing;
    }
    match (parse(text, DecimalMark::Point), parse(text, DecimalMark::Comma)) {
        (Some(_), Some(_)) => DecimalEvidence::Ambiguous,
        (Some(_), None) => DecimalEvidence::Proves(DecimalMark::Point),
        (None, Some(_)) => DecimalEvidence::Proves(DecimalMark::Comma),
        (None, None) => DecimalEvidence::Nothing,
    }
}

pub(crate) fn is_number(text: &str) -> bool {
    parse(text, DecimalMark::Point).or_else(|| parse(text, DecimalMark::Comma)).is_some()
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};
    use super::*;

    #[test]
    fn spellings_give_their_value() {
        for (text, value) in
            [("1.0D-03", 1e-3), ("-.5d+2", -50.0), ("1.5-103", 1.5e-103), ("−2", -2.0), ("1,234.5", 1234.5)]
        {
            assert_eq!(parse(text, Point), Some(value), "{text}");
        }
        for (text, value) in
            [("0,25", 0.25), ("1.234,5", 1234.5), ("1 234,5", 1234.5), ("-1,5E-03", -1.5e-3), ("7", 7.0)]
        {
            assert_eq!(parse(text, Comma), Some(value), "{text}");
        }
    }

    #[test]
    fn near_misses_are_not_numbers() {
        for text in ["", "-", "e", "d5", "2024-01-02", "1-2", "1.2.3", "1,23,4", "12:30", "5%", "1.0D", "--1"] {
            assert!(!is_number(text), "{text}");
        }
    }
}
