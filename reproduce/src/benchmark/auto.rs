//! Systems that need more than a quadratic model of their states, fitted with `--auto`.

use std::path::Path;

use gasnitrom::{Dataset, FitOptions, Method, Model, Rank, fit};
use ndarray::s;

use super::simulation::Draw;
use super::table::{Line, error};
use super::{Case, fields, oscillators, plants};
use crate::Result;

/// Root mean square errors that others have published for a measured signal.
pub(super) struct Published {
    pub unit: &'static str,
    /// That unit, in the data's own.
    pub scale: f64,
    pub linear: f64,
    pub narx: f64,
}

/// A case, and what `--auto` is told of it.
pub struct AutoCase {
    /// Its rank and `--trapping` are those of the default fit beside it.
    pub case: Case,
    pub(super) gives_rank: bool,
    pub(super) history: Option<usize>,
    pub(super) published: Option<Published>,
}

/// Every generated system that is fitted with `--auto`.
pub fn generated_auto_cases() -> Result<Vec<AutoCase>> {
    let small = oscillators::beyond_quadratic(Draw::default())?.into_iter().map(AutoCase::new);
    let pulses = AutoCase::at_its_rank(fields::burgers_pulses(Draw::default())?);
    Ok(small.chain([pulses]).chain(plants::cases(Draw::default())?.into_iter().map(AutoCase::new)).collect())
}

impl AutoCase {
    pub(super) fn new(case: Case) -> Self {
        Self { case, gives_rank: false, history: None, published: None }
    }

    pub(super) fn at_its_rank(case: Case) -> Self {
        Self { gives_rank: true, ..Self::new(case) }
    }

    fn flags(&self) -> String {
        let rank = self.gives_rank.then(|| format!(" --rank {}", self.case.rank));
        let history = self.history.map(|history| format!(" --history {history}"));
        ["--auto".to_owned()].into_iter().chain(rank).chain(history).collect()
    }

    /// Writes the data as [`Case::export`] does.
    pub fn export(&self, folder: &Path) -> Result<String> {
        self.case.export_with(folder, &self.flags())
    }

    /// Fits it with `--auto`, and without.
    pub fn run(&self) -> Result<Line> {
        let case = &self.case;
        let mut options = FitOptions::new(case.rank);
        (options.auto, options.history) = (true, self.history);
        if !self.gives_rank {
            options.rank = Rank::Automatic;
        }
        let fit = fit(&Dataset::new(case.fitted.clone())?, &options)?;
        let kept = fit.report.attempts.iter().find(|attempt| attempt.is_kept).ok_or("--auto kept no attempt")?;
        let mut chosen = format!("rank {}, degree {}", kept.rank, kept.degree);
        chosen.extend(fit.model.curvature().map(|_| ", curved"));
        chosen.extend(fit.model.history().map(|history| format!(", history {}", history.snapshots)));
        chosen.extend((kept.parameters > 0).then_some(", parameter"));
        chosen.extend(kept.bilinear.then_some(", bilinear"));
        chosen.extend(kept.feedthrough.then_some(", feedthrough"));
        chosen.extend(fit.model.delays().iter().map(|delay| format!(", delay {delay:.2}")));
        let (found, default) = (case.error(&fit.model), case.outcome(Method::default())?.error);
        let cells = vec![
            case.kind.to_owned(),
            format!("`{}`", self.flags()),
            chosen,
            kept.guarantee.to_string(),
            fit.report.verdict.to_string(),
            error(found, found < default),
            error(default, default < found),
            self.beside_published(&fit.model)?,
            format!("{:.1}", fit.report.seconds),
        ];
        Ok(Line { name: case.name.clone(), mark: "", cells })
    }

    /// The root mean square error on the one unseen run, after its history.
    fn beside_published(&self, model: &Model) -> Result<String> {
        let (Some(Published { unit, scale, linear, narx }), run) = (&self.published, &self.case.unseen[0]) else {
            return Ok(String::new());
        };
        let errors = model.replay(run, run.times(), Default::default())?.states()? - &run.states()?;
        let ours = errors.slice(s![self.history.unwrap_or(0).., ..]).pow2().mean().unwrap_or(f64::NAN).sqrt() / scale;
        Ok(format!("{ours:.*} {unit}; {linear}; {narx}", if ours < 10.0 { 3 } else { 1 }))
    }
}
