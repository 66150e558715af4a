//! The bytes of an array in a VTK XML file: a header of lengths, and then blocks that may be compressed.

use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::read::ZlibDecoder;

use super::tree::Node;
use crate::error::{Error, Result};
use crate::io::format::element::{Element, NumberKind};
use crate::io::format::source::too_much_to_unpack;
use crate::limits::MAX_UNPACKED_BYTES;

/// Bytes as they are, or in base64.
pub(super) struct Stored<'a> {
    rest: &'a [u8],
    /// What has been decoded of base64, and not yet taken.
    decoded: Option<Vec<u8>>,
}

fn cut_short() -> Error {
    Error::damaged("an array is cut short")
}

impl<'a> Stored<'a> {
    pub fn new(bytes: &'a [u8], is_base64: bool) -> Self {
        Self { rest: bytes, decoded: is_base64.then(Vec::new) }
    }

    /// Some writers encode the header and the blocks apart, so padding may come between them.
    fn take(&mut self, count: usize) -> Result<Vec<u8>> {
        let Some(decoded) = &mut self.decoded else {
            return Ok(self.rest.split_off(..count).ok_or_else(cut_short)?.to_vec());
        };
        while decoded.len() < count {
            let letters =
                self.rest.get(..(count - decoded.len()).div_ceil(3).saturating_mul(4)).ok_or_else(cut_short)?;
            let unbroken = letters.iter().position(|&letter| letter == b'=').map_or(letters.len(), |at| at / 4 * 4 + 4);
            STANDARD
                .decode_vec(self.rest.split_off(..unbroken).ok_or_else(cut_short)?, decoded)
                .map_err(Error::damaged)?;
        }
        let later = decoded.split_off(count);
        Ok(std::mem::replace(decoded, later))
    }
}

#[derive(Clone, Copy)]
enum Compressor {
    Zlib,
    Lz4,
}

/// What the root of a file says of all its arrays.
pub(super) struct Encoding {
    pub big_endian: bool,
    length: Element,
    compressor: Option<Compressor>,
}

impl Encoding {
    pub fn of(root: &Node) -> Result<Self> {
        let big_endian = root.attribute("byte_order") == Some("BigEndian");
        let size = match root.attribute("header_type") {
            None | Some("UInt32") => 4,
            Some("UInt64") => 8,
            Some(_) => 0,
        };
        let length = Element::new(NumberKind::Unsigned, size, big_endian)
            .ok_or_else(|| Error::damaged("its header_type is unknown"))?;
        let compressor = match root.attribute("compressor") {
            None | Some("") => None,
            Some("vtkZLibDataCompressor") => Some(Compressor::Zlib),
            Some("vtkLZ4DataCompressor") => Some(Compressor::Lz4),
            Some(other) => {
                return Err(Error::format(
                    format!("it is compressed by {other}"),
                    "Save it with zlib, with LZ4, or uncompressed",
                ));
            }
        };
        Ok(Self { big_endian, length, compressor })
    }

    pub fn unpack(&self, mut stored: Stored<'_>) -> Result<Vec<u8>> {
        let mut length = || stored.take(self.length.size).map(|bytes| self.length.word(&bytes) as usize);
        let first = length()?;
        let Some(compressor) = self.compressor else { return stored.take(first) };
        let (blocks, usual, last) = (first, length()?, length()?);
        if blocks.saturating_mul(usual.max(last)) > MAX_UNPACKED_BYTES {
            return Err(too_much_to_unpack());
        }
        let mut bytes = Vec::new();
        for (block, packed) in (0..blocks).map(|_| length()).collect::<Result<Vec<_>>>()?.into_iter().enumerate() {
            let (packed, size) = (stored.take(packed)?, if block + 1 == blocks && last > 0 { last } else { usual });
            let expected = bytes.len() + size;
            match compressor {
                Compressor::Zlib => drop(
                    ZlibDecoder::new(&packed[..])
                        .take(size as u64 + 1)
                        .read_to_end(&mut bytes)
                        .map_err(Error::damaged)?,
                ),
                Compressor::Lz4 => bytes.extend(lz4_flex::block::decompress(&packed, size).map_err(Error::damaged)?),
            }
            if bytes.len() != expected {
                return Err(cut_short());
            }
        }
        Ok(bytes)
    }
}
