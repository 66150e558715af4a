//! Files in which words of text alternate with numbers that may be text or binary.

use super::element::Element;
use crate::data::check_size;
use crate::error::{Error, Result};

pub(super) struct Scanner<'a> {
    pub rest: &'a [u8],
    /// Characters that are words by themselves.
    pub punctuation: &'static [u8],
}

impl<'a> Scanner<'a> {
    /// The next word, which is empty at the end.
    pub fn word(&mut self) -> &'a str {
        self.rest = self.rest.trim_ascii_start();
        let ends = |byte: &u8| byte.is_ascii_whitespace() || self.punctuation.contains(byte);
        let length = self.rest.iter().position(ends).map_or(self.rest.len(), |length| length.max(1));
        str::from_utf8(self.rest.split_off(..length).unwrap_or_default()).unwrap_or("\u{fffd}")
    }

    pub fn peek(&self) -> &'a str {
        Self { ..*self }.word()
    }

    /// Passes a mark, and gives what stood before it.
    pub fn until(&mut self, mark: &[u8]) -> &'a [u8] {
        let (before, after) =
            self.rest.split_at(self.rest.windows(mark.len()).position(|own| own == mark).unwrap_or(self.rest.len()));
        self.rest = after.get(mark.len()..).unwrap_or_default();
        before
    }

    pub fn count(&mut self) -> Result<usize> {
        let word = self.word();
        word.parse().map_err(|_| Error::damaged(format!("\"{word:.40}\" stands where a count should")))
    }

    pub fn binary(&mut self, count: usize, element: Element) -> Result<Vec<f64>> {
        check_size(count, 1)?;
        let bytes =
            self.rest.split_off(..count * element.size).ok_or_else(|| Error::damaged("an array is cut short"))?;
        let mut values = Vec::new();
        element.decode(bytes, &mut values);
        Ok(values)
    }
}
