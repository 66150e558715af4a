//! A scalar field on a diverging colour scale, with a colour bar.

use std::io;
use std::ops::Range;

use ndarray::Array2;
use plotters::prelude::DrawingBackend;

use super::axes::{Axes, Axis, Scale};
use super::canvas::{Anchor, Area, Canvas, Pixel};
use super::{Colour, Stroke, TEXT_SIZE};

/// The bands of colour on each side of white.
const BANDS: i32 = 10;
/// From ColorBrewer's red-to-blue scale (Cynthia Brewer), each from pale to dark.
const NEGATIVE: [[f64; 3]; 4] = [[255.0; 3], [146.0, 197.0, 222.0], [67.0, 147.0, 195.0], [5.0, 48.0, 97.0]];
const POSITIVE: [[f64; 3]; 4] = [[255.0; 3], [244.0, 165.0, 130.0], [214.0, 96.0, 77.0], [103.0, 0.0, 31.0]];

/// A panel that shows values on an even grid: blue below zero and red above.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FieldPlot {
    /// The text above the panel.
    pub title: String,
    /// The values, with rows going up and the first and last on the edges.
    pub values: Array2<f64>,
    /// The horizontal extent.
    pub x_range: Range<f64>,
    /// The vertical extent.
    pub y_range: Range<f64>,
    /// The magnitude at which the colours saturate.
    pub limit: f64,
    /// The label of the colour bar.
    pub quantity: String,
    /// Text across the middle, such as why there are no values.
    pub remark: String,
    /// The label of the horizontal axis; `x` if empty.
    pub x_label: String,
    /// The label of the vertical axis; `y` if empty.
    pub y_label: String,
    /// Fills the panel, for axes that are in different units.
    pub is_stretched: bool,
}

fn band_colour(band: i32) -> Colour {
    let stops = if band < 0 { NEGATIVE } else { POSITIVE };
    let position = 3.0 * f64::from(band.abs()) / f64::from(BANDS);
    let stop = (position as usize).min(2);
    let channel = |index: usize| {
        (stops[stop][index] + (position - stop as f64) * (stops[stop + 1][index] - stops[stop][index])) as u8
    };
    Colour(channel(0), channel(1), channel(2))
}

impl FieldPlot {
    /// The band at fractions of the width and height, by bilinear interpolation.
    fn band(&self, x: f64, y: f64) -> i32 {
        let split = |fraction: f64, count: usize| {
            let position = fraction * (count - 1) as f64;
            (position as usize, (position as usize + 1).min(count - 1), position.fract())
        };
        let ((below, above, up), (left, right, along)) = (split(y, self.values.nrows()), split(x, self.values.ncols()));
        let in_row = |row: usize| (1.0 - along) * self.values[[row, left]] + along * self.values[[row, right]];
        let value = (1.0 - up) * in_row(below) + up * in_row(above);
        ((value / self.limit).clamp(-1.0, 1.0) * f64::from(BANDS)).round() as i32
    }

    /// Runs of one band become one rectangle, which keeps an SVG small.
    fn paint(&self, canvas: &mut Canvas<impl DrawingBackend>, area: Area) -> io::Result<()> {
        let width = area.right - area.left;
        let height = area.bottom - area.top;
        let (columns, rows) = if canvas.is_vector {
            (self.values.ncols(), self.values.nrows())
        } else {
            (2 * width as usize, 2 * height as usize)
        };
        for row in 0..rows {
            let bands: Vec<i32> = (0..columns)
                .map(|column| self.band((column as f64 + 0.5) / columns as f64, (row as f64 + 0.5) / rows as f64))
                .collect();
            let [bottom, top] = [row, row + 1].map(|edge| area.bottom - height * edge as f64 / rows as f64);
            let mut first = 0;
            for run in bands.chunk_by(|left, right| left == right) {
                let [left, right] =
                    [first, first + run.len()].map(|edge| area.left + width * edge as f64 / columns as f64);
                if run[0] != 0 {
                    canvas.fill(Area { left, top, right, bottom }, band_colour(run[0]))?;
                }
                first += run.len();
            }
        }
        Ok(())
    }

    fn draw_colour_bar(&self, canvas: &mut Canvas<impl DrawingBackend>, bar: Area) -> io::Result<()> {
        let level = |position: f64| bar.bottom + position.clamp(0.0, 1.0) * (bar.top - bar.bottom);
        for band in -BANDS..=BANDS {
            let [bottom, top] = [-0.5, 0.5].map(|side| level(0.5 + 0.5 * (f64::from(band) + side) / f64::from(BANDS)));
            canvas.fill(Area { top, bottom, ..bar }, band_colour(band))?;
        }
        canvas.frame(bar)?;
        for tick in Axis::new(Scale::Linear, &(-self.limit..self.limit)).ticks((bar.bottom - bar.top) / 26.0) {
            let y = level(tick.position);
            canvas.line(&[Pixel::new(bar.right, y), Pixel::new(bar.right + 4.0, y)], Stroke::thin(Colour::BLACK))?;
            canvas.text(
                &tick.label.unwrap_or_default(),
                Pixel::new(bar.right + 7.0, y),
                TEXT_SIZE - 2.0,
                Anchor::Left,
                Colour::BLACK,
            )?;
        }
        canvas.text(
            &self.quantity,
            Pixel::new(bar.right + 59.0, bar.centre().y),
            TEXT_SIZE - 1.0,
            Anchor::Upright,
            Colour::BLACK,
        )
    }

    pub(super) fn draw(&self, canvas: &mut Canvas<impl DrawingBackend>, area: Area) -> io::Result<()> {
        let room =
            Area { left: area.left + 64.0, top: area.top + 32.0, right: area.right - 96.0, bottom: area.bottom - 52.0 };
        let aspect = (self.x_range.end - self.x_range.start) / (self.y_range.end - self.y_range.start);
        let aspect = if aspect.is_normal() { aspect.abs() } else { 1.0 };
        let width = (room.right - room.left).min(aspect * (room.bottom - room.top)).max(1.0);
        let left = room.centre().x - 0.5 * width;
        let inner = Area { left, right: left + width, bottom: (room.top + width / aspect).min(room.bottom), ..room };
        let inner = if self.is_stretched { room } else { inner };
        if !self.values.is_empty() {
            self.paint(canvas, inner)?;
        }
        canvas.text(&self.remark, inner.centre(), TEXT_SIZE, Anchor::Centre, Colour::GREY)?;
        let axes = Axes {
            area: inner,
            x: Axis::new(Scale::Linear, &self.x_range),
            y: Axis::new(Scale::Linear, &self.y_range),
        };
        axes.draw(canvas, false)?;
        let x_label = if self.x_label.is_empty() { "x" } else { &self.x_label };
        let y_label = if self.y_label.is_empty() { "y" } else { &self.y_label };
        axes.label(canvas, [&self.title, x_label, y_label], 46.0)?;
        self.draw_colour_bar(canvas, Area { left: inner.right + 12.0, right: inner.right + 26.0, ..inner })
    }
}
