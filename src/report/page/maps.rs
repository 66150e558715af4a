//! Maps of truth, forecast and error, for a state that is a field.

use std::ops::Range;

use ndarray::{Array2, ArrayRef2, ArrayView1, Axis};

use super::markup::Markup;
use super::replay::{Replay, Replayed, StateStatistics};
use crate::data::{FEW_VARIABLES, StateArray};
use crate::error::Result;
use crate::report::FieldPlot;
use crate::report::digits::rounded;

/// The most samples along a side of a map.
const RESOLUTION: usize = 300;
pub(super) const MOST_PARTS: usize = 4;
/// A field whose mean is this many times its deviation would be one flat colour.
const DOMINANT_MEAN: f64 = 4.0;

/// Consecutive states that lie on one grid.
pub(super) struct GridPart {
    pub name: String,
    pub states: Range<usize>,
    pub extents: Vec<usize>,
}

pub(super) fn parts(replay: &Replay<'_>) -> Vec<GridPart> {
    let fields = &replay.run.presentation.fields;
    let width = replay.run.width();
    let mut parts: Vec<GridPart> = Vec::new();
    if fields.iter().map(StateArray::width).sum::<usize>() == width {
        for field in fields {
            let name =
                if field.name.is_empty() { "the state".to_owned() } else { format!("the array {:?}", field.name) };
            for prefix in if field.complex { &["the real part of ", "the imaginary part of "][..] } else { &[""] } {
                let first = parts.last().map_or(0, |part| part.states.end);
                let states = first..first + field.points();
                parts.push(GridPart { name: format!("{prefix}{name}"), states, extents: field.extents() });
            }
        }
    }
    parts.retain(|part| part.states.len() > FEW_VARIABLES);
    if parts.is_empty() && width > FEW_VARIABLES {
        parts.push(GridPart { name: "the state".to_owned(), states: 0..width, extents: vec![width] });
    }
    parts
}

/// Up to [`RESOLUTION`] indices, evenly from the first to the last.
pub(super) fn spread(count: usize) -> impl Iterator<Item = usize> + Clone {
    let gaps = count.min(RESOLUTION) - 1;
    (0..=gaps).map(move |gap| gap * (count - 1) / gaps.max(1))
}

/// The rows nearest to evenly spaced times.
fn even_rows(times: &[f64]) -> Vec<usize> {
    let first = times[0];
    let last = times[times.len() - 1];
    let nearest = |step: usize| {
        let time = first + (last - first) * step as f64 / (RESOLUTION - 1) as f64;
        let after = times.partition_point(|&other| other < time).min(times.len() - 1);
        after - usize::from(after > 0 && time - times[after - 1] < times[after] - time)
    };
    (0..RESOLUTION).map(nearest).collect()
}

pub(super) fn peak(values: &ArrayRef2<f64>) -> f64 {
    Some(values.fold(0.0, |peak: f64, value| peak.max(value.abs()))).filter(|peak| peak.is_normal()).unwrap_or(1.0)
}

/// Truth and forecast share their colours. The error has its own, unless it is larger than the truth.
fn triple(Replayed { truth, forecast }: Replayed, frame: &FieldPlot) -> [FieldPlot; 3] {
    let limit = peak(&truth);
    let error = &forecast - &truth;
    let map = |title: &str, values: Array2<f64>, limit: f64| {
        let remark = if values.iter().any(|value| value.is_nan()) { "blank after the blow-up" } else { "" }.to_owned();
        FieldPlot { title: title.to_owned(), values, limit, remark, ..frame.clone() }
    };
    let error_limit = peak(&error).min(2.0 * limit);
    [map("truth", truth, limit), map("forecast", forecast, limit), map("forecast − truth", error, error_limit)]
}

/// Some points of a grid of two axes, and the axes to draw them on.
pub(super) struct Plane {
    pub states: Vec<usize>,
    columns: usize,
    pub frame: FieldPlot,
}

impl Plane {
    /// A value for each of its points, as a picture.
    pub fn folded(&self, values: ArrayView1<'_, f64>) -> Array2<f64> {
        Array2::from_shape_fn((values.len() / self.columns, self.columns), |(row, column)| {
            values[row * self.columns + column]
        })
    }
}

impl GridPart {
    pub fn plane(&self) -> Option<Plane> {
        let [height, width] = self.extents[..] else { return None };
        let first = self.states.start;
        let frame = FieldPlot {
            x_label: "axis 2".to_owned(),
            y_label: "axis 1".to_owned(),
            x_range: 1.0..width as f64,
            y_range: 1.0..height as f64,
            is_stretched: true,
            ..FieldPlot::default()
        };
        let states = spread(height).flat_map(|row| spread(width).map(move |column| first + row * width + column));
        Some(Plane { states: states.collect(), columns: spread(width).count(), frame })
    }

    fn draw(&self, page: &mut Markup, replay: &Replay<'_>, statistics: &StateStatistics) -> Result<()> {
        let total = |term: &dyn Fn(usize) -> f64| self.states.clone().map(term).sum::<f64>();
        let is_centred = total(&|state| statistics.mean[state].powi(2))
            > DOMINANT_MEAN.powi(2) * total(&|state| statistics.variance[state]);
        let sample = |rows: &[usize], states: Vec<usize>| -> Result<Replayed> {
            let Replayed { truth, forecast } = replay.sample(rows, &states)?;
            let mean = statistics.mean.select(Axis(0), &states) * f64::from(is_centred);
            Ok(Replayed { truth: truth - &mean, forecast: forecast - &mean })
        };
        let subject = format!("{}{}", self.name, if is_centred { ", less its mean over time," } else { "" });

        // A grid of several axes is cut along its longest, through the point that moves most.
        let axis = (0..self.extents.len()).max_by_key(|&axis| self.extents[axis]).unwrap_or(0);
        let length = self.extents[axis];
        let stride = self.extents[axis + 1..].iter().product::<usize>();
        let liveliest = self
            .states
            .clone()
            .max_by(|&left, &right| statistics.variance[left].total_cmp(&statistics.variance[right]));
        let liveliest = liveliest.unwrap_or(self.states.start);
        let first = liveliest - (liveliest - self.states.start) / stride % length * stride;
        let line =
            sample(&even_rows(replay.run.times()), spread(length).map(|index| first + index * stride).collect())?;
        let (y_label, cut) = match self.extents.len() {
            1 => ("point".to_owned(), ""),
            _ => (format!("axis {}", axis + 1), ", along a line through the point that moves most"),
        };
        let frame = FieldPlot {
            x_label: "t".to_owned(),
            y_label,
            x_range: replay.span(),
            y_range: 1.0..length as f64,
            is_stretched: true,
            ..FieldPlot::default()
        };
        page.element("p", &format!("The maps show {subject} in {}{cut}.", replay.name));
        page.maps(triple(
            Replayed { truth: line.truth.reversed_axes(), forecast: line.forecast.reversed_axes() },
            &frame,
        ))?;

        let Some(plane) = self.plane() else { return Ok(()) };
        let last = replay.evaluation.latent.reached().nrows().clamp(1, replay.run.len()) - 1;
        let mut rows = vec![last / 8, last / 2, last];
        rows.dedup();
        let Replayed { truth, forecast } = sample(&rows, plane.states.clone())?;
        for (index, row) in rows.into_iter().enumerate() {
            page.element("p", &format!("The whole grid at t = {}.", rounded(replay.run.times()[row], 6)));
            let snapshot =
                Replayed { truth: plane.folded(truth.row(index)), forecast: plane.folded(forecast.row(index)) };
            page.maps(triple(snapshot, &plane.frame))?;
        }
        Ok(())
    }
}

pub(super) fn fields(page: &mut Markup, replay: &Replay<'_>, statistics: &StateStatistics) -> Result<()> {
    let parts = parts(replay);
    if !parts.is_empty() {
        page.element("h2", "Space and time");
    }
    parts.iter().take(MOST_PARTS).try_for_each(|part| part.draw(page, replay, statistics))?;
    if parts.len() > MOST_PARTS {
        page.aside(&format!("These are the first {MOST_PARTS} of {} fields.", parts.len()));
    }
    Ok(())
}
