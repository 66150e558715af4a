//! Binary numbers of any width and byte order, as f64.

use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum NumberKind {
    Float,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Element {
    pub kind: NumberKind,
    pub size: usize,
    big_endian: bool,
}

impl Element {
    pub const DOUBLE: Self = Self { kind: NumberKind::Float, size: 8, big_endian: false };

    /// `None` for widths that are not supported.
    pub fn new(kind: NumberKind, size: usize, big_endian: bool) -> Option<Self> {
        matches!(
            (kind, size),
            (NumberKind::Float, 2 | 4 | 8) | (NumberKind::Signed | NumberKind::Unsigned, 1 | 2 | 4 | 8)
        )
        .then_some(Self { kind, size, big_endian })
    }

    /// The 64-bit integers in `bytes`, with all their digits.
    pub fn integers(self, bytes: &[u8]) -> impl Iterator<Item = i64> {
        let decode = if self.big_endian { i64::from_be_bytes } else { i64::from_le_bytes };
        bytes.as_chunks().0.iter().map(move |chunk| decode(*chunk))
    }

    /// A number of this type that is written as text.
    pub fn parse(self, word: &str) -> Result<f64> {
        let value = if (self.kind, self.size) == (NumberKind::Float, 4) {
            word.parse::<f32>().map(f64::from)
        } else {
            word.parse()
        };
        value.map_err(|_| Error::damaged(format!("\"{word:.40}\" stands where a number should")))
    }

    /// The bits of one entry.
    pub fn word(self, entry: &[u8]) -> u64 {
        let append = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
        if self.big_endian { entry.iter().fold(0, append) } else { entry.iter().rev().fold(0, append) }
    }

    /// Appends the numbers in `bytes` to `out`.
    pub fn decode(self, bytes: &[u8], out: &mut Vec<f64>) {
        macro_rules! extend {
            ($number:ty) => {{
                let chunks = bytes.as_chunks::<{ size_of::<$number>() }>().0.iter();
                if self.big_endian {
                    out.extend(chunks.map(|chunk| <$number>::from_be_bytes(*chunk) as f64));
                } else {
                    out.extend(chunks.map(|chunk| <$number>::from_le_bytes(*chunk) as f64));
                }
            }};
        }
        match (self.kind, self.size) {
            (NumberKind::Float, 2) => {
                out.extend(bytes.chunks_exact(2).map(|entry| half::f16::from_bits(self.word(entry) as u16).to_f64()));
            }
            (NumberKind::Float, 4) => extend!(f32),
            (NumberKind::Float, _) => extend!(f64),
            (NumberKind::Signed, 1) => extend!(i8),
            (NumberKind::Signed, 2) => extend!(i16),
            (NumberKind::Signed, 4) => extend!(i32),
            (NumberKind::Signed, _) => extend!(i64),
            (NumberKind::Unsigned, 1) => extend!(u8),
            (NumberKind::Unsigned, 2) => extend!(u16),
            (NumberKind::Unsigned, 4) => extend!(u32),
            (NumberKind::Unsigned, _) => extend!(u64),
        }
    }
}
