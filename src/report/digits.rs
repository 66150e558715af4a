//! Numbers for people to read.

/// A number to so many digits, without the noise of binary fractions.
pub(super) fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if value == 0.0 || (1e-4..1e12).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

/// A relative error below this is none.
#[cfg(feature = "html")]
pub(super) const ROUNDING: f64 = 1e-13;

/// A share as a percentage, to two digits.
#[cfg(feature = "html")]
pub(crate) fn percent(share: f64) -> String {
    match share {
        _ if share < ROUNDING => "0%".to_owned(),
        _ if share.is_finite() => format!("{}%", rounded(100.0 * share, 2)),
        _ => "infinite".to_owned(),
    }
}
