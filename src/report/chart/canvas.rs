//! Drawing on a plotters backend in fractional pixels.
//!
//! plotters works in whole pixels and does not smooth wide lines, so everything is drawn larger
//! and then scaled down.

use std::io::{self, Write};
use std::sync::Once;

use plotters::coord::Shift;
use plotters::prelude::{Circle, PathElement, Polygon, RGBColor, Rectangle, WHITE};
use plotters::prelude::{Color, DrawingArea, DrawingBackend, FontStyle, FontTransform, IntoDrawingArea, IntoFont};
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{Colour, Stroke};

pub(super) const OVERSAMPLING: usize = 4;
/// A PNG keeps this many pixels for each nominal one, which is enough for print.
const PNG_DENSITY: usize = 2;
/// Viewers of an SVG that lack the first font fall back to the others.
const FONT: &str = "DejaVu Sans, Verdana, sans-serif";

/// A position in fractional pixels.
#[derive(Clone, Copy)]
pub(super) struct Pixel {
    pub x: f64,
    pub y: f64,
}

impl Pixel {
    pub fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    pub fn toward(self, other: Self, fraction: f64) -> Self {
        Self::new(self.x + fraction * (other.x - self.x), self.y + fraction * (other.y - self.y))
    }

    fn distance(self, other: Self) -> f64 {
        (self.x - other.x).hypot(self.y - other.y)
    }

    fn fine(self) -> (i32, i32) {
        ((self.x * OVERSAMPLING as f64).round() as i32, (self.y * OVERSAMPLING as f64).round() as i32)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Area {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

impl Area {
    pub fn centre(self) -> Pixel {
        Pixel::new(0.5 * (self.left + self.right), 0.5 * (self.top + self.bottom))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Anchor {
    Left,
    Centre,
    Right,
    /// Centred, and reading upward.
    Upright,
}

fn font(size: f64) -> plotters::style::FontDesc<'static> {
    static REGISTER: Once = Once::new();
    // If the embedded font were refused, drawing text would report it.
    REGISTER.call_once(|| drop(plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())));
    (FONT, size * OVERSAMPLING as f64 * 1.15).into_font()
}

/// User text on one line, without the control characters that XML forbids.
fn printable(text: &str) -> String {
    text.chars()
        .map(|letter| if letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}') { ' ' } else { letter })
        .take(200)
        .collect()
}

pub(super) fn text_width(text: &str, size: f64) -> f64 {
    font(size).box_size(&printable(text)).map_or(0.0, |(width, _)| f64::from(width) / OVERSAMPLING as f64)
}

fn rgb(Colour(red, green, blue): Colour) -> RGBColor {
    RGBColor(red, green, blue)
}

fn failure(cause: impl std::fmt::Display) -> io::Error {
    io::Error::other(cause.to_string())
}

pub(super) struct Canvas<B: DrawingBackend> {
    root: DrawingArea<B, Shift>,
    pub is_vector: bool,
}

impl<B: DrawingBackend> Canvas<B> {
    pub fn new(backend: B, is_vector: bool) -> Self {
        Self { root: backend.into_drawing_area(), is_vector }
    }

    pub fn clear(&mut self) -> io::Result<()> {
        self.root.fill(&WHITE).map_err(failure)
    }

    pub fn finish(self) -> io::Result<()> {
        self.root.present().map_err(failure)
    }

    pub fn fill(&mut self, area: Area, colour: Colour) -> io::Result<()> {
        let corners = [Pixel::new(area.left, area.top).fine(), Pixel::new(area.right, area.bottom).fine()];
        self.root.draw(&Rectangle::new(corners, rgb(colour).filled())).map_err(failure)
    }

    pub fn dot(&mut self, centre: Pixel, radius: f64, colour: Colour) -> io::Result<()> {
        let radius = (radius * OVERSAMPLING as f64) as u32;
        self.root.draw(&Circle::new(centre.fine(), radius, rgb(colour).filled())).map_err(failure)
    }

    pub fn frame(&mut self, Area { left, top, right, bottom }: Area) -> io::Result<()> {
        let corners = [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)];
        self.line(&corners.map(|(x, y)| Pixel::new(x, y)), Stroke::thin(Colour::BLACK))
    }

    pub fn text(&mut self, text: &str, at: Pixel, size: f64, anchor: Anchor, colour: Colour) -> io::Result<()> {
        if text.is_empty() {
            return Ok(());
        }
        let (font, horizontal) = match anchor {
            Anchor::Left => (font(size), HPos::Left),
            Anchor::Centre => (font(size), HPos::Center),
            Anchor::Right => (font(size), HPos::Right),
            Anchor::Upright => (font(size).transform(FontTransform::Rotate270), HPos::Center),
        };
        let style = font.color(&rgb(colour)).pos(Pos::new(horizontal, VPos::Center));
        self.root.draw_text(&printable(text), &style, at.fine()).map_err(failure)
    }

    pub fn line(&mut self, points: &[Pixel], stroke: Stroke) -> io::Result<()> {
        let Some(&first) = points.first() else { return Ok(()) };
        let pattern = stroke.dash.pattern();
        let mut piece = vec![first];
        let mut part = 0;
        let mut remaining = pattern[0];
        for pair in points.windows(2) {
            let mut from = pair[0];
            let to = pair[1];
            while from.distance(to) > remaining {
                from = from.toward(to, remaining / from.distance(to));
                piece.push(from);
                if part % 2 == 0 {
                    self.solid(&piece, stroke)?;
                }
                (piece, part) = (vec![from], part + 1);
                remaining = pattern[part % pattern.len()];
            }
            remaining -= from.distance(to);
            piece.push(to);
        }
        if part % 2 == 0 { self.solid(&piece, stroke) } else { Ok(()) }
    }

    fn solid(&mut self, points: &[Pixel], stroke: Stroke) -> io::Result<()> {
        let colour = rgb(stroke.colour);
        if self.is_vector {
            let mut path: Vec<(i32, i32)> = points.iter().map(|point| point.fine()).collect();
            path.dedup();
            return self
                .root
                .draw(&PathElement::new(path, colour.stroke_width((stroke.width * OVERSAMPLING as f64) as u32)))
                .map_err(failure);
        }
        // plotters' own wide lines grow spikes at sharp corners, so each segment is a rectangle.
        for pair in points.windows(2).filter(|pair| pair[0].distance(pair[1]) > 0.0) {
            let scale = 0.5 * (stroke.width - 0.25) / pair[0].distance(pair[1]);
            let along = (pair[1].x - pair[0].x) * scale;
            let across = (pair[1].y - pair[0].y) * scale;
            let corner = |end: Pixel, out: f64, side: f64| {
                Pixel::new(end.x + out * along - side * across, end.y + out * across + side * along).fine()
            };
            let corners = vec![
                corner(pair[0], -0.3, 1.0),
                corner(pair[1], 0.3, 1.0),
                corner(pair[1], 0.3, -1.0),
                corner(pair[0], -0.3, -1.0),
            ];
            self.root.draw(&Polygon::new(corners, colour.filled())).map_err(failure)?;
        }
        Ok(())
    }
}

/// Averages oversampled RGB pixels down, and encodes them.
pub(super) fn write_png(file: &mut impl Write, pixels: &[u8], fine_width: usize) -> io::Result<()> {
    const FACTOR: usize = OVERSAMPLING / PNG_DENSITY;
    let width = fine_width / FACTOR;
    let mut averaged = Vec::with_capacity(pixels.len() / FACTOR.pow(2));
    for rows in pixels.chunks_exact(3 * fine_width * FACTOR) {
        averaged.extend((0..3 * width).map(|entry| {
            let first = entry / 3 * 3 * FACTOR + entry % 3;
            let samples = (0..FACTOR.pow(2))
                .map(|sample| usize::from(rows[first + 3 * (sample / FACTOR * fine_width + sample % FACTOR)]));
            (samples.sum::<usize>() / FACTOR.pow(2)) as u8
        }));
    }
    let mut encoder = png::Encoder::new(file, width as u32, (averaged.len() / (3 * width)) as u32);
    encoder.set_color(png::ColorType::Rgb);
    Ok(encoder.write_header()?.write_image_data(&averaged)?)
}
