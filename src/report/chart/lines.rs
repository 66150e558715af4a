//! Curves on axes.

use std::io;
use std::ops::Range;

use plotters::prelude::DrawingBackend;

use super::axes::{Axes, Axis, Scale};
use super::canvas::{Anchor, Area, Canvas, Pixel};
use super::{Colour, Dash, Stroke};

const SHADE: Colour = Colour(238, 241, 245);

/// One curve.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Curve {
    /// Its entry in the legend.
    pub label: String,
    /// How it is drawn.
    pub stroke: Stroke,
    /// Its points as `[x, y]`. Those that are not finite are left out.
    pub points: Vec<[f64; 2]>,
    /// An x to mark with a cross at the top of the plot, such as the time of a blow-up.
    pub mark: Option<f64>,
    /// Draws a dot at each point, in place of the line.
    pub(crate) as_dots: bool,
}

impl Curve {
    /// A curve through the pairs of `x` and `y`.
    pub fn new(label: impl Into<String>, stroke: Stroke, x: &[f64], y: impl IntoIterator<Item = f64>) -> Self {
        let points = x.iter().zip(y).map(|(&x, y)| [x, y]).collect();
        Self { label: label.into(), stroke, points, mark: None, as_dots: false }
    }
}

/// A panel of curves, which are cut off at its edges.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LinePlot {
    /// The text above the panel.
    pub title: String,
    /// The label of the horizontal axis.
    pub x_label: String,
    /// The label of the vertical axis.
    pub y_label: String,
    /// The horizontal extent; that of the curves if `None`.
    pub x_range: Option<Range<f64>>,
    /// The vertical extent; that of the curves if `None`.
    pub y_range: Option<Range<f64>>,
    /// The spacing of the vertical axis.
    pub y_scale: Scale,
    /// A range of x to shade.
    pub shaded: Option<Range<f64>>,
    /// The text in the shaded range.
    pub shade_label: String,
    /// The curves, drawn in order.
    pub curves: Vec<Curve>,
}

/// The fractions of a segment between which it lies in an area, if it does.
fn visible_part(from: Pixel, to: Pixel, area: Area) -> Option<Range<f64>> {
    let mut part: Range<f64> = 0.0..1.0;
    for (start, change, low, high) in
        [(from.x, to.x - from.x, area.left, area.right), (from.y, to.y - from.y, area.top, area.bottom)]
    {
        if change == 0.0 && !(low..=high).contains(&start) {
            return None;
        } else if change != 0.0 {
            let enter = (low - start) / change;
            let leave = (high - start) / change;
            part = part.start.max(enter.min(leave))..part.end.min(enter.max(leave));
        }
    }
    (!part.is_empty()).then_some(part)
}

impl LinePlot {
    fn axes(&self, area: Area) -> Axes {
        let points = || self.curves.iter().flat_map(|curve| &curve.points);
        let extent =
            || points().fold(f64::INFINITY..f64::NEG_INFINITY, |range, [x, _]| range.start.min(*x)..range.end.max(*x));
        let x_range = self.x_range.clone().unwrap_or_else(extent);
        let shown = points().filter(|[x, _]| (x_range.start..=x_range.end).contains(x)).map(|[_, y]| *y);
        Axes {
            area: Area {
                left: area.left + 84.0,
                top: area.top + 32.0,
                right: area.right - 18.0,
                bottom: area.bottom - 52.0,
            },
            y: self
                .y_range
                .as_ref()
                .map_or_else(|| Axis::around(self.y_scale, shown), |range| Axis::new(self.y_scale, range)),
            x: Axis::new(Scale::Linear, &x_range),
        }
    }

    pub(super) fn draw(&self, canvas: &mut Canvas<impl DrawingBackend>, area: Area) -> io::Result<()> {
        let axes = self.axes(area);
        let inner = axes.area;
        let across = |x: f64| axes.point(x, 1.0).x;
        if let Some(range) = &self.shaded {
            canvas.fill(
                Area { left: across(range.start).max(inner.left), right: across(range.end).min(inner.right), ..inner },
                SHADE,
            )?;
        }
        axes.draw(canvas, true)?;
        if let Some(range) = &self.shaded {
            // Crosses have the top line to themselves.
            let has_cross = self.curves.iter().filter_map(|curve| curve.mark).any(|x| x <= range.end);
            canvas.text(
                &self.shade_label,
                Pixel::new(across(range.end).min(inner.right) - 6.0, inner.top + if has_cross { 26.0 } else { 12.0 }),
                12.0,
                Anchor::Right,
                Colour::GREY,
            )?;
        }
        for curve in &self.curves {
            let finite = curve.points.iter().filter(|point| point.iter().all(|value| value.is_finite()));
            let points: Vec<Pixel> = finite.map(|&[x, y]| axes.point(x, y)).collect();
            if curve.as_dots {
                let mut visible = points.iter().filter(|&&point| visible_part(point, point, inner).is_some());
                visible.try_for_each(|&point| canvas.dot(point, 2.2 * curve.stroke.width, curve.stroke.colour))?;
                continue;
            }
            let mut piece = Vec::new();
            for pair in points.windows(2) {
                let part = visible_part(pair[0], pair[1], inner);
                if part.as_ref().is_none_or(|part| part.start > 0.0) {
                    canvas.line(&std::mem::take(&mut piece), curve.stroke)?;
                }
                let Some(part) = part else { continue };
                if piece.is_empty() {
                    piece.push(pair[0].toward(pair[1], part.start));
                }
                piece.push(pair[0].toward(pair[1], part.end));
            }
            canvas.line(&piece, curve.stroke)?;
        }
        axes.label(canvas, [&self.title, &self.x_label, &self.y_label], 68.0)?;
        for curve in &self.curves {
            let Some(x) = curve.mark.map(across).filter(|x| (inner.left..=inner.right).contains(x)) else { continue };
            for reach in [-5.5, 5.5] {
                let ends = [Pixel::new(x - reach, inner.top + 2.5), Pixel::new(x + reach, inner.top + 13.5)];
                canvas.line(&ends, Stroke { dash: Dash::Solid, width: 2.6, ..curve.stroke })?;
            }
        }
        Ok(())
    }
}
