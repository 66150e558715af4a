//! Default fits to systems other than the paper's, beside Operator Inference, and fits with `--auto`.

mod auto;
mod cavity;
mod coverage;
mod fields;
mod oscillators;
mod plants;
mod public;
mod simulation;
mod table;
mod verdicts;

use std::path::Path;

use gasnitrom::{Dataset, FitOptions, Method, Model, Trajectory, Verdict, fit};
use ndarray::{Array2, Axis, concatenate, s};

pub use self::auto::{AutoCase, generated_auto_cases};
pub use self::cavity::{CAVITY, cavity_case};
use self::coverage::Coverage;
pub use self::public::{public_auto_cases, public_cases};
use self::simulation::Draw;
pub use self::table::{AUTO_TABLE, DEFAULT_TABLE, Line, Table, VERDICT_TABLE};
pub use self::verdicts::Tally;
use crate::Result;

/// A system with data to fit, and other data to score on.
pub struct Case {
    /// Its name on the command line and in the table.
    pub name: String,
    kind: &'static str,
    /// Whether the system itself has the stable form, or the trapping form.
    is_stable: bool,
    rank: usize,
    trapping: bool,
    fitted: Vec<Trajectory>,
    unseen: Vec<Trajectory>,
    /// The unseen runs are forecast from their first state, and scored from this time on.
    scored_from: f64,
}

/// Every generated system.
pub fn generated_cases() -> Result<Vec<Case>> {
    drawn_cases(0)
}

/// The same with other inputs, first states, noise and random coefficients for each seed.
pub fn drawn_cases(seed: u32) -> Result<Vec<Case>> {
    Ok(fields::cases(Draw(seed))?.into_iter().chain(oscillators::cases(Draw(seed))?).collect())
}

/// How one method did on one case.
struct Outcome {
    /// The mean over the unseen runs, against their variation.
    error: f64,
    /// The score that the fit gave itself.
    held_out: f64,
    seconds: f64,
    verdict: Verdict,
    ball_to_data: Option<f64>,
    /// The decay rate of the slowest eigenvalue over the certified one, if the model comes to rest.
    slowest_to_certified: Option<f64>,
    /// `None` if a forecast blows up.
    coverage: Option<Coverage>,
}

/// The results for one case.
struct Row<'a> {
    case: &'a Case,
    default: Outcome,
    opinf: Outcome,
    floor: f64,
}

impl Case {
    fn new(name: &str, kind: &'static str, rank: usize, fitted: Vec<Trajectory>, unseen: Vec<Trajectory>) -> Self {
        let name = name.to_owned();
        Self { name, kind, is_stable: true, rank, trapping: false, fitted, unseen, scored_from: f64::NEG_INFINITY }
    }

    /// A run that is fitted up to a time, and scored after it.
    fn continued(name: &str, kind: &'static str, rank: usize, run: Trajectory, time: f64) -> Result<Self> {
        let fitted = vec![run.window(f64::NEG_INFINITY, time)?];
        Ok(Self { scored_from: time, ..Self::new(name, kind, rank, fitted, vec![run]) })
    }

    fn with_trapping(self) -> Self {
        Self { trapping: true, ..self }
    }

    fn outside_the_form(self) -> Self {
        Self { is_stable: false, ..self }
    }

    /// Fits the default method and Operator Inference.
    pub fn run(&self) -> Result<Line> {
        let (default, opinf) = (self.outcome(Method::default())?, self.outcome(Method::OpInf)?);
        Ok(Row { default, opinf, floor: self.floor()?, case: self }.line())
    }

    fn outcome(&self, method: Method) -> Result<Outcome> {
        let mut options = FitOptions::new(self.rank);
        (options.method, options.trapping) = (method, self.trapping);
        let fit = fit(&Dataset::new(self.fitted.clone())?, &options)?;
        let decay = fit.model.best_bound()?.and_then(|bound| bound.decay);
        Ok(Outcome {
            coverage: Coverage::of(&fit.model, &self.unseen, self.scored_from).ok(),
            ball_to_data: fit.report.ball_to_data,
            slowest_to_certified: decay.map(|decay| decay.slowest_rate / decay.rate),
            error: self.error(&fit.model),
            held_out: fit.report.held_out.error,
            seconds: fit.report.seconds,
            verdict: fit.report.verdict,
        })
    }

    /// The mean error on the unseen runs. A model too fast to integrate has failed like one that blows up.
    fn error(&self, model: &Model) -> f64 {
        let error = |run: &Trajectory| {
            model.evaluate_from(run, self.scored_from).map_or(f64::INFINITY, |found| found.variation_error)
        };
        self.unseen.iter().map(error).sum::<f64>() / self.unseen.len() as f64
    }

    /// What projection onto the POD modes of the fitted data, about their mean, leaves of the unseen.
    fn floor(&self) -> Result<f64> {
        let parts = self.fitted.iter().map(Trajectory::states).collect::<gasnitrom::Result<Vec<_>>>()?;
        let all = concatenate(Axis(0), &parts.iter().map(|part| part.view()).collect::<Vec<_>>())?;
        let mean_of = |states: &Array2<f64>| states.sum_axis(Axis(0)) / states.nrows() as f64;
        let (mean, times) = (mean_of(&all), (0..all.nrows()).map(|row| row as f64).collect());
        let modes = gasnitrom::Pod::new(&Dataset::new(vec![Trajectory::new(times, all - &mean)?])?, self.rank)?.modes;
        let mut sum = 0.0;
        for run in &self.unseen {
            let scored =
                run.states()?.slice(s![run.times().partition_point(|&time| time < self.scored_from).., ..]).to_owned();
            let centred = &scored - &mean;
            let left = centred.dot(&modes).dot(&modes.t()) - centred;
            sum += (left.pow2().sum() / (&scored - mean_of(&scored)).pow2().sum()).sqrt();
        }
        Ok(sum / self.unseen.len() as f64)
    }

    /// Writes the data as tables for other programs, and returns the flags that fit and score them.
    pub fn export(&self, folder: &Path) -> Result<String> {
        self.export_with(folder, &format!("--rank {}{}", self.rank, if self.trapping { " --trapping" } else { "" }))
    }

    fn export_with(&self, folder: &Path, flags: &str) -> Result<String> {
        for (part, runs) in [("fit", &self.fitted), ("unseen", &self.unseen)] {
            let folder = folder.join(&self.name).join(part);
            crate::folder::create_folder(&folder)?;
            runs.iter().enumerate().try_for_each(|(index, run)| run.save(folder.join(format!("{index:02}.csv"))))?;
        }
        let data = Dataset::new(self.fitted.clone())?;
        let name = |input: usize| data.input_names().get(input).cloned().unwrap_or_else(|| format!("u{}", input + 1));
        let inputs: Vec<String> = (0..data.inputs()).map(name).collect();
        let mut text = format!("{}: fit {flags}", self.name);
        text.extend((!inputs.is_empty()).then(|| format!(" --inputs {}", inputs.join(","))));
        text.push_str("; evaluate");
        text.extend(self.scored_from.is_finite().then(|| format!(" --score-from {}", self.scored_from)));
        Ok(text)
    }
}
