//! Axes: from values to pixels, and their ticks.

use std::io;
use std::ops::Range;

use plotters::prelude::DrawingBackend;

use super::canvas::{Anchor, Area, Canvas, Pixel};
use super::{Colour, Stroke, TEXT_SIZE};

const GRID: Colour = Colour(222, 222, 222);

/// How values are spaced along an axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scale {
    /// Evenly.
    #[default]
    Linear,
    /// By their logarithm, with a tick at each power of ten.
    Logarithmic,
}

pub(super) struct Tick {
    /// From zero at the start of the axis to one at its end.
    pub position: f64,
    /// Minor ticks have none.
    pub label: Option<String>,
}

#[derive(Clone)]
pub(super) struct Axis {
    scale: Scale,
    /// In logarithms, if the scale is.
    span: Range<f64>,
}

fn power_of_ten(exponent: i32) -> String {
    let raised =
        |letter: char| letter.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻');
    format!("10{}", exponent.to_string().chars().map(raised).collect::<String>())
}

/// A multiple of `step`, with as many digits as tell it from its neighbours.
fn decimal(value: f64, step: f64) -> String {
    let place = (step * 1.001).log10().floor();
    let text = if value == 0.0 {
        "0".to_owned()
    } else if (-4.0..5.0).contains(&place) {
        format!("{value:.digits$}", digits = (-place).max(0.0) as usize)
    } else {
        format!("{value:.digits$e}", digits = ((value.abs() * 1.001).log10().floor() - place).clamp(0.0, 15.0) as usize)
    };
    text.replace('-', "−")
}

impl Axis {
    pub fn new(scale: Scale, range: &Range<f64>) -> Self {
        let mut axis = Self { scale, span: 0.0..1.0 };
        let start = axis.stretch(range.start);
        let end = axis.stretch(range.end);
        if (end - start).is_finite() {
            let slack =
                if end - start > 1e-12 * end.abs() { 0.0 } else { (0.1 * start.abs()).max(f64::from(start == 0.0)) };
            axis.span = start - slack..end.max(start) + slack;
        }
        axis
    }

    /// An axis that holds all the values that its scale can show, with some room above and below.
    pub fn around(scale: Scale, values: impl Iterator<Item = f64>) -> Self {
        let shown = values.filter(|&value| value.is_finite() && (scale == Scale::Linear || value > 0.0));
        let range =
            shown.fold(f64::INFINITY..f64::NEG_INFINITY, |range, value| range.start.min(value)..range.end.max(value));
        let Range { start, end } = Self::new(scale, &range).span;
        let room = 0.05 * (end - start);
        let span = match scale {
            Scale::Linear => (if start == 0.0 { 0.0 } else { start - room })..end + room,
            Scale::Logarithmic => start.max(end - 8.0).floor()..end.floor() + 1.0,
        };
        Self { scale, span }
    }

    fn stretch(&self, value: f64) -> f64 {
        if self.scale == Scale::Linear { value } else { value.max(f64::MIN_POSITIVE).log10() }
    }

    pub fn position(&self, value: f64) -> f64 {
        (self.stretch(value) - self.span.start) / (self.span.end - self.span.start)
    }

    /// Ticks for an axis that has room for about `labels` labels.
    pub fn ticks(&self, labels: f64) -> Vec<Tick> {
        let (Range { start, end }, labels) = (self.span.clone(), labels.max(2.0));
        let mut ticks = Vec::new();
        if self.scale == Scale::Linear {
            let rough = (end - start) / labels;
            let decade = 10f64.powf(rough.log10().floor());
            let step =
                [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade >= rough * 0.999).unwrap_or(10.0) * decade;
            let values = (0..=labels as i32 + 1).map(|index| ((start / step - 1e-9).ceil() + f64::from(index)) * step);
            ticks
                .extend(values.map(|value| Tick { position: self.position(value), label: Some(decimal(value, step)) }));
        } else {
            let every = ((end - start) / (1.6 * labels)).ceil().max(1.0) as i32;
            for exponent in start.floor() as i32..=end.ceil() as i32 {
                let label = (exponent % every == 0).then(|| power_of_ten(exponent));
                let at = |factor: i32| self.position(f64::from(factor) * 10f64.powi(exponent));
                ticks.push(Tick { position: at(1), label });
                ticks.extend((2..10).filter(|_| every == 1).map(|factor| Tick { position: at(factor), label: None }));
            }
        }
        ticks.retain(|tick| (-1e-9..=1.0 + 1e-9).contains(&tick.position));
        ticks
    }
}

/// Two axes and the rectangle that they span.
pub(super) struct Axes {
    pub area: Area,
    pub x: Axis,
    pub y: Axis,
}

impl Axes {
    /// The pixel at positions along the two axes.
    fn at(&self, x: f64, y: f64) -> Pixel {
        let Area { left, top, right, bottom } = self.area;
        Pixel::new(left + x * (right - left), bottom + y * (top - bottom))
    }

    /// The pixel of two values. Those far outside stay outside, but finite.
    pub fn point(&self, x: f64, y: f64) -> Pixel {
        self.at(self.x.position(x).clamp(-1e3, 1e3), self.y.position(y).clamp(-1e3, 1e3))
    }

    pub fn draw(&self, canvas: &mut Canvas<impl DrawingBackend>, with_grid: bool) -> io::Result<()> {
        let Area { left, top, right, bottom } = self.area;
        let ink = Stroke::thin(Colour::BLACK);
        let size = TEXT_SIZE - 1.0;
        for Tick { position, label } in self.x.ticks((right - left) / 70.0) {
            let foot = self.at(position, 0.0);
            canvas.line(&[foot, Pixel::new(foot.x, bottom + 5.0)], ink)?;
            canvas.text(
                &label.unwrap_or_default(),
                Pixel::new(foot.x, bottom + 16.0),
                size,
                Anchor::Centre,
                Colour::BLACK,
            )?;
        }
        for Tick { position, label } in self.y.ticks((bottom - top) / 36.0) {
            let foot = self.at(0.0, position);
            if with_grid && label.is_some() {
                canvas.line(&[foot, Pixel::new(right, foot.y)], Stroke::thin(GRID))?;
            }
            canvas.line(&[foot, Pixel::new(left - if label.is_some() { 5.0 } else { 3.0 }, foot.y)], ink)?;
            canvas.text(
                &label.unwrap_or_default(),
                Pixel::new(left - 8.0, foot.y),
                size,
                Anchor::Right,
                Colour::BLACK,
            )?;
        }
        Ok(())
    }

    /// Draws the frame, the title above it and the axis labels, the vertical one `gap` to its left.
    pub fn label(
        &self,
        canvas: &mut Canvas<impl DrawingBackend>,
        [title, x_label, y_label]: [&str; 3],
        gap: f64,
    ) -> io::Result<()> {
        let area = self.area;
        let centre = self.area.centre();
        canvas.frame(area)?;
        canvas.text(title, Pixel::new(centre.x, area.top - 14.0), TEXT_SIZE + 1.0, Anchor::Centre, Colour::BLACK)?;
        canvas.text(x_label, Pixel::new(centre.x, area.bottom + 36.0), TEXT_SIZE, Anchor::Centre, Colour::BLACK)?;
        canvas.text(y_label, Pixel::new(area.left - gap, centre.y), TEXT_SIZE, Anchor::Upright, Colour::BLACK)
    }
}
