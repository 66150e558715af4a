//! Charts as grids of panels, saved as PNG or SVG.

mod axes;
mod canvas;
mod field;
#[cfg(feature = "html")]
mod inline;
mod lines;
mod style;

use std::io::{self, Write};
use std::path::Path;

use plotters::prelude::{BitMapBackend, DrawingBackend, SVGBackend};

pub use self::axes::Scale;
use self::canvas::{Anchor, Area, Canvas, OVERSAMPLING, Pixel};
pub use self::field::FieldPlot;
#[cfg(feature = "html")]
pub(super) use self::inline::Size;
pub use self::lines::{Curve, LinePlot};
pub use self::style::{Colour, Dash, Stroke};
use crate::error::{Error, Result};
use crate::io::format::extension;
use crate::io::write::write_atomically;

const TITLE_HEIGHT: f64 = 58.0;
const LEGEND_ROW_HEIGHT: f64 = 26.0;
const LEGEND_SAMPLE: f64 = 44.0;
const TEXT_SIZE: f64 = 15.0;

/// One plot of a chart.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Panel {
    /// Curves on axes.
    Lines(LinePlot),
    /// A scalar field.
    Field(FieldPlot),
}

impl Panel {
    fn draw(&self, canvas: &mut Canvas<impl DrawingBackend>, area: Area) -> io::Result<()> {
        match self {
            Self::Lines(plot) => plot.draw(canvas, area),
            Self::Field(plot) => plot.draw(canvas, area),
        }
    }
}

/// Panels in a grid, under a title and above one legend, which therefore covers no data.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Chart {
    /// The title.
    pub title: String,
    /// A smaller line under the title.
    pub subtitle: String,
    /// The panels, row after row.
    pub panels: Vec<Panel>,
    /// The panels in a row.
    pub columns: usize,
    /// The width of a panel in pixels, with its labels.
    pub panel_width: u16,
    /// The height of a panel in pixels, with its labels.
    pub panel_height: u16,
}

struct LegendEntry<'a> {
    curve: &'a Curve,
    row: usize,
    left: f64,
}

impl Chart {
    /// A chart with two panels in a row.
    pub fn new(title: impl Into<String>, panels: Vec<Panel>) -> Self {
        let columns = panels.len().clamp(1, 2);
        Self { title: title.into(), subtitle: String::new(), panels, columns, panel_width: 600, panel_height: 400 }
    }

    /// Writes the chart atomically: as SVG if the path ends in `.svg`, and otherwise as PNG.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.write(path.as_ref())
    }

    fn write(&self, path: &Path) -> Result<()> {
        let legend = self.legend();
        let legend_rows = legend.last().map_or(0, |entry| entry.row + 1);
        let [width, height] =
            [self.width(), self.grid_bottom() + legend_rows as f64 * LEGEND_ROW_HEIGHT + 8.0].map(|side| side as usize);
        if self.panel_width.min(self.panel_height) < 120 || width.saturating_mul(height) > 40_000_000 {
            let cause = format!("the chart would be {width} × {height} pixels");
            return Err(
                Error::settings(cause, "Use fewer panels, each at least 120 pixels wide and high").in_file(path)
            );
        }
        let fine = ((width * OVERSAMPLING) as u32, (height * OVERSAMPLING) as u32);
        write_atomically(path, |file| {
            if extension(path) == "svg" {
                let mut text = String::new();
                self.draw(Canvas::new(SVGBackend::with_string(&mut text, fine), true), &legend)?;
                let sized = |width, height| format!("width=\"{width}\" height=\"{height}\"");
                return file.write_all(
                    text.replacen(&sized(fine.0 as usize, fine.1 as usize), &sized(width, height), 1).as_bytes(),
                );
            }
            let mut pixels = vec![0; 3 * fine.0 as usize * fine.1 as usize];
            self.draw(Canvas::new(BitMapBackend::with_buffer(&mut pixels, fine), false), &legend)?;
            canvas::write_png(file, &pixels, fine.0 as usize)
        })
    }

    fn width(&self) -> f64 {
        self.columns.max(1) as f64 * f64::from(self.panel_width)
    }

    fn grid_bottom(&self) -> f64 {
        TITLE_HEIGHT + self.panels.len().div_ceil(self.columns.max(1)) as f64 * f64::from(self.panel_height)
    }

    /// One entry for each label, in rows centred under the panels.
    fn legend(&self) -> Vec<LegendEntry<'_>> {
        let curves = self
            .panels
            .iter()
            .flat_map(|panel| if let Panel::Lines(plot) = panel { plot.curves.as_slice() } else { &[] });
        let mut entries: Vec<LegendEntry<'_>> = Vec::new();
        let mut row_widths = vec![0.0];
        for curve in curves.filter(|curve| !curve.label.is_empty()) {
            if entries.iter().any(|entry| entry.curve.label == curve.label) {
                continue;
            }
            let width = LEGEND_SAMPLE + canvas::text_width(&curve.label, TEXT_SIZE) + 30.0;
            if row_widths.last().is_some_and(|used| used + width > self.width()) {
                row_widths.push(0.0);
            }
            let row = row_widths.len() - 1;
            entries.push(LegendEntry { curve, row, left: row_widths[row] });
            row_widths[row] += width;
        }
        entries.iter_mut().for_each(|entry| entry.left += 0.5 * (self.width() - row_widths[entry.row]) + 10.0);
        entries
    }

    fn draw(&self, mut canvas: Canvas<impl DrawingBackend>, legend: &[LegendEntry<'_>]) -> io::Result<()> {
        canvas.clear()?;
        canvas.text(&self.title, Pixel::new(0.5 * self.width(), 20.0), 20.0, Anchor::Centre, Colour::BLACK)?;
        canvas.text(&self.subtitle, Pixel::new(0.5 * self.width(), 44.0), 14.0, Anchor::Centre, Colour::GREY)?;
        let width = f64::from(self.panel_width);
        let height = f64::from(self.panel_height);
        for (index, panel) in self.panels.iter().enumerate() {
            let row = index / self.columns.max(1);
            let column = index % self.columns.max(1);
            let left = column as f64 * width;
            let top = TITLE_HEIGHT + row as f64 * height;
            let area = Area { left, top, right: left + width, bottom: top + height };
            panel.draw(&mut canvas, area)?;
        }
        for LegendEntry { curve, row, left } in legend {
            let middle = self.grid_bottom() + (*row as f64 + 0.5) * LEGEND_ROW_HEIGHT;
            canvas.line(&[Pixel::new(*left, middle), Pixel::new(left + LEGEND_SAMPLE, middle)], curve.stroke)?;
            canvas.text(
                &curve.label,
                Pixel::new(left + LEGEND_SAMPLE + 7.0, middle),
                TEXT_SIZE,
                Anchor::Left,
                Colour::BLACK,
            )?;
        }
        canvas.finish()
    }
}
