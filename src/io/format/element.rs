//! Binary numbers of any width and byte order, as f64.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum NumberKind {
    Float,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Element {
    kind: NumberKind,
    pub size: usize,
    big_endian: bool,
}

impl Element {
    #[cfg(feature = "hdf5")]
    pub const DOUBLE: Self = Self { kind: NumberKind::Float, size: 8, big_endian: false };

    /// `None` for widths that are not supported.
    pub fn new(kind: NumberKind, size: usize, big_endian: bool) -> Option<Self> {
        matches!((kind, size), (NumberKind::Float, 4 | 8) | (NumberKind::Signed | NumberKind::Unsigned, 1 | 2 | 4 | 8))
            .then_some(Self { kind, size, big_endian })
    }

    /// The 64-bit integers in `bytes`, with all their digits.
    pub fn integers(self, bytes: &[u8]) -> impl Iterator<Item = i64> {
        let decode = if self.big_endian { i64::from_be_bytes } else { i64::from_le_bytes };
        bytes.as_chunks().0.iter().map(move |chunk| decode(*chunk))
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
