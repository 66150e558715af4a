//! The elements of an XML file.

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::error::{Error, Result};

/// VTK's own files go five deep.
const MAX_DEPTH: usize = 32;

#[derive(Default)]
pub(super) struct Node {
    pub name: String,
    pub attributes: Vec<(String, String)>,
    pub text: String,
    pub children: Vec<Node>,
}

impl Node {
    fn opened(tag: &BytesStart<'_>) -> Result<Self> {
        let mut attributes = Vec::new();
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(Error::damaged)?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(Error::damaged)?;
            attributes.push((attribute.key.as_ref().to_owned(), value.into_owned()));
        }
        Ok(Self { name: tag.name().as_ref().to_owned(), attributes, ..Self::default() })
    }

    /// The root. It may end with the tag that opens appended data, which need not be text.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let text = String::from_utf8_lossy(bytes);
        let mut reader = Reader::from_str(&text);
        let mut open: Vec<Self> = Vec::new();
        loop {
            let closed = match reader.read_event().map_err(Error::damaged)? {
                Event::Start(tag) if tag.name().as_ref() == "AppendedData" && open.len() == 1 => {
                    open[0].children.push(Self::opened(&tag)?);
                    open.pop()
                }
                Event::Start(tag) if open.len() < MAX_DEPTH => {
                    open.push(Self::opened(&tag)?);
                    None
                }
                Event::Empty(tag) => Some(Self::opened(&tag)?),
                Event::End(_) => open.pop(),
                Event::Text(text) => {
                    open.last_mut().into_iter().for_each(|node| node.text += &text);
                    None
                }
                Event::Start(_) | Event::Eof => return Err(Error::damaged("an element is not closed")),
                _ => None,
            };
            match (closed, open.last_mut()) {
                (Some(node), Some(parent)) => parent.children.push(node),
                (Some(root), None) => return Ok(root),
                (None, _) => {}
            }
        }
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }
}
