//! One field of an OpenFOAM time directory, in text or binary. Only its values in the cells are read, and not its boundaries.

use std::collections::HashMap;

use ndarray::ArrayD;

use super::array::{NamedArray, Role};
use super::element::{Element, NumberKind};
use super::scanner::Scanner;
use super::source::ByteSource;
use crate::data::check_size;
use crate::error::{Error, Result};

/// The kinds of value, as a field's class spells them, and their components.
const KINDS: [(&str, usize); 5] =
    [("SphericalTensor", 1), ("SymmTensor", 6), ("Tensor", 9), ("Vector", 3), ("Scalar", 1)];

struct Dictionary<'a>(Scanner<'a>);

impl<'a> Dictionary<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        Self(Scanner { rest: bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes), punctuation: b"(){};" })
    }

    /// The next word that is in no comment.
    fn word(&mut self) -> &'a str {
        loop {
            self.0.rest = self.0.rest.trim_ascii_start();
            match self.0.rest {
                [b'/', b'*', ..] => self.0.until(b"*/"),
                [b'/', b'/', ..] => self.0.until(b"\n"),
                _ => return self.0.word(),
            };
        }
    }

    fn expect(&mut self, wanted: &str) -> Result<()> {
        match self.word() {
            word if word == wanted => Ok(()),
            word => Err(not_understood(word)),
        }
    }

    /// The entries of `FoamFile`, with which every such file begins.
    fn header(&mut self) -> Option<HashMap<&'a str, String>> {
        self.expect("FoamFile").and_then(|()| self.expect("{")).ok()?;
        let mut entries = HashMap::new();
        loop {
            let key = self.word();
            if key.is_empty() || key == "}" {
                return Some(entries);
            }
            // A value in quotes may have semicolons of its own.
            let mut value = self.0.until(b";").to_vec();
            while value.iter().filter(|&&byte| byte == b'"').count() % 2 == 1 && !self.0.rest.is_empty() {
                value.extend(self.0.until(b";"));
            }
            entries.insert(key, String::from_utf8_lossy(value.trim_ascii()).into_owned());
        }
    }

    /// One scalar, or the components of one value in their brackets.
    fn value(&mut self, components: usize, values: &mut Vec<f64>) -> Result<()> {
        let has_brackets = components > 1 || self.0.peek() == "(";
        has_brackets.then(|| self.expect("(")).transpose()?;
        for _ in 0..components {
            let word = self.word();
            values.push(word.parse().map_err(|_| not_understood(word))?);
        }
        has_brackets.then(|| self.expect(")")).transpose().map(drop)
    }

    /// What follows `internalField`. A uniform field has no axis for its cells.
    fn internal_field(&mut self, components: usize, binary: Option<Element>) -> Result<ArrayD<f64>> {
        let (mut values, mut shape) = (Vec::new(), Vec::from_iter((components > 1).then_some(components)));
        match self.word() {
            "uniform" => self.value(components, &mut values)?,
            "nonuniform" => {
                self.word();
                let cells = self.0.count()?;
                check_size(cells, components)?;
                shape.insert(0, cells);
                match (self.word(), binary) {
                    ("{", _) => {
                        self.value(components, &mut values).and_then(|()| self.expect("}"))?;
                        values = values.repeat(cells);
                    }
                    ("(", Some(element)) => {
                        values =
                            self.0.binary(cells * components, element).and_then(|own| self.expect(")").map(|()| own))?
                    }
                    ("(", None) => (0..cells)
                        .try_for_each(|_| self.value(components, &mut values))
                        .and_then(|()| self.expect(")"))?,
                    (word, _) => return Err(not_understood(word)),
                }
            }
            word => return Err(not_understood(word)),
        }
        self.expect(";").and_then(|()| ArrayD::from_shape_vec(shape, values).map_err(Error::damaged))
    }
}

fn not_understood(word: &str) -> Error {
    if word.starts_with(['$', '#']) {
        let remedy = "Expand it with foamDictionary -expand, or leave this time out with --from";
        return Error::format(format!("its values are given by \"{word:.40}\", which cannot be followed"), remedy);
    }
    Error::damaged(if word.is_empty() { "it ends early".to_owned() } else { format!("\"{word:.40}\" is out of place") })
}

/// The class of the file that begins with these bytes, such as `volVectorField`, if it is a field.
pub(crate) fn class(head: &[u8]) -> Option<String> {
    Dictionary::new(head).header()?.remove("class").filter(|class| class.contains("Field"))
}

pub(crate) fn read(source: &ByteSource) -> Result<NamedArray> {
    let bytes = source.bytes()?;
    let mut file = Dictionary::new(&bytes);
    let header = file.header().ok_or_else(|| Error::damaged("it has no FoamFile header"))?;
    let entry = |key: &str| header.get(key).map_or("", String::as_str);
    let unknown =
        || Error::format(format!("its class {:?} cannot be read", entry("class")), "Choose other fields with --state");
    let (_, components) = KINDS.into_iter().find(|(kind, _)| entry("class").contains(kind)).ok_or_else(unknown)?;
    let size = if entry("arch").contains("scalar=32") { 4 } else { 8 };
    let binary =
        Element::new(NumberKind::Float, size, entry("arch").contains("MSB")).filter(|_| entry("format") == "binary");
    let mut depth = 0usize;
    loop {
        match file.word() {
            "internalField" | "value" if depth == 0 => break,
            "{" => depth += 1,
            "}" => depth = depth.saturating_sub(1),
            "" => return Err(Error::damaged("it has no internalField")),
            _ => {}
        }
    }
    let name = super::file_name(source.path());
    Ok(NamedArray::in_memory(name.trim_end_matches(".gz"), file.internal_field(components, binary)?)
        .with_role(Role::Quantity))
}
