//! The errors of several methods over time.

use crate::compare::{ComparedFit, Comparison};
use crate::options::Method;
use crate::report::{Chart, Colour, Curve, Dash, LinePlot, Panel, Scale, Stroke};

const MOST_POINTS: usize = 2000;

impl Stroke {
    /// The line of one of the five methods in every chart, or else that of any other.
    pub fn of_method(method: Option<Method>) -> Self {
        let (colour, dash, width) = match method {
            Some(Method::PodGalerkin) => (Colour::ORANGE, Dash::Long, 2.0),
            Some(Method::OpInf) => (Colour::PURPLE, Dash::Dotted, 2.2),
            Some(Method::GasOpInf) => (Colour::GREEN, Dash::DashDot, 2.0),
            Some(Method::NiTrom) => (Colour::BLUE, Dash::Short, 2.0),
            Some(Method::GasNiTrom) => (Colour::VERMILION, Dash::Solid, 1.8),
            None => (Colour::GREY, Dash::Solid, 1.8),
        };
        Self { colour, dash, width }
    }
}

/// The root mean square over the runs that reach each time of the longest, counted from their first scored time.
fn curve(ComparedFit { fit, evaluations, .. }: &ComparedFit) -> Curve {
    let elapsed = |times: &[f64]| times.iter().map(|time| time - times[0]).collect::<Vec<f64>>();
    let runs: Vec<_> = evaluations.iter().map(|run| (elapsed(&run.times), run.variation_error_by_time())).collect();
    let end = |times: &[f64]| times[times.len() - 1];
    let longest = runs.iter().map(|(times, _)| &times[..]).max_by(|left, right| end(left).total_cmp(&end(right)));
    let longest = longest.unwrap_or_default();
    let times: Vec<f64> = longest.iter().copied().step_by(longest.len().div_ceil(MOST_POINTS).max(1)).collect();
    let mean_at = |&time: &f64| {
        let reached =
            runs.iter().filter_map(|(own, errors)| errors.get(own.partition_point(|&own| own < time * (1.0 - 1e-9))));
        (reached.clone().map(|error| error * error).sum::<f64>() / reached.count() as f64).sqrt()
    };
    let blow_ups = evaluations.iter().filter_map(|run| Some((run.latent.blow_up()? - run.times[0]).max(0.0)));
    let name = &fit.model.metadata().method;
    Curve {
        mark: blow_ups.reduce(f64::min),
        ..Curve::new(name, Stroke::of_method(name.parse().ok()), &times, times.iter().map(mean_at))
    }
}

impl Comparison {
    /// The error of each method over time, with a panel for each rank.
    pub fn chart(&self) -> Chart {
        let errors = self.fits.iter().flat_map(|fit| curve(fit).points).map(|[_, error]| error);
        let (lowest, highest) = errors
            .filter(|error| error.is_normal())
            .fold((1.0, 0.0), |(lowest, highest): (f64, f64), error| (lowest.min(error), highest.max(error)));
        // One scale serves all ranks. Neither a blow-up nor an exact first state may flatten it.
        let highest = (2.0 * highest).clamp(1e-12, 30.0);
        let least_mean = self.fits.iter().map(|fit| fit.score.error()).fold(highest, f64::min);
        let lowest = (0.5 * lowest).max(0.01 * least_mean).min(0.1 * highest);
        let panel = |fits: &[ComparedFit]| {
            Panel::Lines(LinePlot {
                title: format!("rank {}", fits[0].fit.model.rank()),
                x_label: "time since the first scored snapshot".to_owned(),
                y_label: "error against the variation".to_owned(),
                y_scale: Scale::Logarithmic,
                y_range: Some(lowest..highest),
                curves: fits.iter().map(curve).collect(),
                ..LinePlot::default()
            })
        };
        let ranks = self.fits.chunk_by(|left, right| left.fit.model.rank() == right.fit.model.rank());
        let mut subtitle = format!("scored on {}", self.scored_on);
        if self.fits.iter().any(|fit| fit.evaluations.len() > 1) {
            subtitle += "; root mean square over the runs";
        }
        if self.rows().iter().any(|row| row.blow_ups > 0) {
            subtitle += "; × marks a blow-up";
        }
        Chart { subtitle, ..Chart::new("Error on unseen data", ranks.map(panel).collect()) }
    }
}
