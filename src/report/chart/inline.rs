//! One panel by itself, for a page.

use std::io;

use plotters::prelude::{BitMapBackend, DrawingBackend, SVGBackend};

use super::Panel;
use super::canvas::{Area, Canvas, OVERSAMPLING, write_png};
use crate::error::{Error, Result};

/// In pixels.
#[derive(Clone, Copy)]
pub(crate) struct Size {
    pub width: u32,
    pub height: u32,
}

impl Size {
    fn fine(self) -> (u32, u32) {
        (self.width * OVERSAMPLING as u32, self.height * OVERSAMPLING as u32)
    }
}

fn undrawable(cause: io::Error) -> Error {
    Error::numerical(format!("a chart cannot be drawn: {cause}"), "Rescale the data")
}

impl Panel {
    fn fill(&self, mut canvas: Canvas<impl DrawingBackend>, size: Size) -> io::Result<()> {
        canvas.clear()?;
        self.draw(&mut canvas, Area { left: 0.0, top: 0.0, right: size.width.into(), bottom: size.height.into() })?;
        canvas.finish()
    }

    pub(crate) fn svg(&self, size: Size) -> Result<String> {
        let mut text = String::new();
        self.fill(Canvas::new(SVGBackend::with_string(&mut text, size.fine()), true), size).map_err(undrawable)?;
        Ok(text)
    }

    pub(crate) fn png(&self, size: Size) -> Result<Vec<u8>> {
        let (width, height) = size.fine();
        let mut pixels = vec![0; 3 * (width * height) as usize];
        let mut file = Vec::new();
        self.fill(Canvas::new(BitMapBackend::with_buffer(&mut pixels, size.fine()), false), size)
            .and_then(|()| write_png(&mut file, &pixels, width as usize))
            .map_err(undrawable)?;
        Ok(file)
    }
}
