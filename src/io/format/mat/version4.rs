//! MATLAB's level 4 `.mat`, as written by `save -v4`, by Modelica tools and by many instruments: matrices alone, each
//! after five integers and its name.

use ndarray::{ArrayD, ShapeBuilder};

use crate::data::numbers::Numbers;
use crate::error::{Error, Result};
use crate::io::format::array::{NamedArray, Parts, holds_text};
use crate::io::format::element::{Element, NumberKind};

const HEADER_BYTES: usize = 20;

struct Header {
    element: Element,
    /// 0 for numbers, 1 for text and 2 for a sparse matrix.
    class: usize,
    shape: [usize; 2],
    is_complex: bool,
    name_bytes: usize,
}

impl Header {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let words = bytes.first_chunk::<HEADER_BYTES>()?.as_chunks().0;
        // The first integer's decimal digits are the byte order, a zero, the type and the class.
        let big_endian = u32::from_le_bytes(words[0]) >= 1000;
        let word = |index: usize| if big_endian { u32::from_be_bytes(words[index]) } else { u32::from_le_bytes(words[index]) } as usize;
        let kinds = [
            NumberKind::Float,
            NumberKind::Float,
            NumberKind::Signed,
            NumberKind::Signed,
            NumberKind::Unsigned,
            NumberKind::Unsigned,
        ];
        let code = word(0).checked_sub(1000 * usize::from(big_endian))?;
        let element = Element::new(*kinds.get(code / 10)?, [8, 4, 4, 2, 2, 1][code / 10], big_endian)?;
        let header = Self {
            element,
            class: code % 10,
            shape: [word(1), word(2)],
            is_complex: word(3) == 1,
            name_bytes: word(4),
        };
        let name = bytes.get(HEADER_BYTES..)?.get(..header.name_bytes)?;
        (header.class <= 2 && word(3) <= 1 && matches!(name, [b'A'..=b'z', .., 0])).then_some(header)
    }
}

pub(in crate::io::format) fn is_version4(head: &[u8]) -> bool {
    Header::parse(head).is_some()
}

pub(in crate::io::format) fn read(mut bytes: &[u8]) -> Result<Vec<NamedArray>> {
    let mut arrays = Vec::new();
    while !bytes.is_empty() {
        let header = Header::parse(bytes).ok_or_else(|| Error::damaged("a matrix has a faulty header"))?;
        let name = String::from_utf8_lossy(&bytes[HEADER_BYTES..][..header.name_bytes - 1]).into_owned();
        bytes = &bytes[HEADER_BYTES + header.name_bytes..];
        let mut part = || {
            let length = header.shape[0].saturating_mul(header.shape[1]).saturating_mul(header.element.size);
            let mut values = Vec::new();
            header.element.decode(
                bytes.split_off(..length).ok_or_else(|| Error::damaged(format!("{name:?} is cut short")))?,
                &mut values,
            );
            ArrayD::from_shape_vec(header.shape.to_vec().f(), values).map(Numbers::in_memory).map_err(Error::damaged)
        };
        let parts = Parts { real: part()?, imaginary: header.is_complex.then(part).transpose()?, dating: None };
        arrays.push(match header.class {
            0 => NamedArray::new(name, header.shape.to_vec(), || Ok(parts)),
            1 => NamedArray::unusable(name, holds_text()),
            _ => NamedArray::unusable(name, Error::format("it is sparse", "Save it with the option -v7")),
        });
    }
    Ok(arrays)
}
