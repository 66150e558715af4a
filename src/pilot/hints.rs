//! Which ways for inputs to act are worth a fit, by what they explain in a cheap regression.

use ndarray::Array1;

use super::channels::Channels;
use super::spans::Spans;
use crate::data::Dataset;
use crate::error::Result;
use crate::model::plain_inputs;
use crate::options::FitOptions;

/// How inputs act, beyond adding to the rates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Action {
    pub bilinear: bool,
    pub feedthrough: bool,
    pub delay: bool,
}

impl Action {
    pub fn of(options: &FitOptions) -> Self {
        Self { bilinear: options.bilinear, feedthrough: options.feedthrough, delay: options.delay.is_some() }
    }

    /// Those that have one way more, each with its flag.
    pub fn extensions(self) -> impl Iterator<Item = (Self, &'static str)> {
        let all = [
            (Self { bilinear: true, ..self }, "--bilinear"),
            (Self { feedthrough: true, ..self }, "--feedthrough"),
            (Self { delay: true, ..self }, "--delay auto"),
        ];
        all.into_iter().filter(move |(other, _)| *other != self)
    }

    /// Those that have one way less, but still more than the `given` ones. The first to be found may have stood in for a later.
    pub fn reductions(self, given: Self) -> impl Iterator<Item = Self> {
        let all = [
            Self { bilinear: given.bilinear, ..self },
            Self { feedthrough: given.feedthrough, ..self },
            Self { delay: given.delay, ..self },
        ];
        all.into_iter().filter(move |other| ![self, given].contains(other))
    }
}

/// The misfit of the regression under each action.
#[derive(Default)]
pub(crate) struct Hints(Vec<(Action, f64)>);

impl Hints {
    /// There are none without inputs.
    pub fn new(data: &Dataset, options: &FitOptions) -> Result<Self> {
        let plain = plain_inputs(options.parameters.iter().copied(), data.inputs());
        if plain.is_empty() {
            return Ok(Self::default());
        }
        let channels = Channels::new(data, options)?;
        let spans = Spans::new(&channels.runs)?;
        // All get the same terms of the states, or a higher degree would count for the others.
        let degree = spans.affordable(options.degree(), true).terms().map(|term| term.row().states).max().unwrap_or(1);
        let mut misfits = Vec::new();
        for (bilinear, feedthrough) in [(false, false), (false, true), (true, false), (true, true)] {
            let (monomials, direct) = (spans.affordable(degree, bilinear), if feedthrough { &plain[..] } else { &[] });
            let found = spans.best_delays(monomials, &plain, direct, channels.step)?;
            for (delay, delays) in [(false, Array1::zeros(data.inputs())), (true, found)] {
                misfits.push((
                    Action { bilinear, feedthrough, delay },
                    spans.regressed(monomials, &delays, direct)?.misfit,
                ));
            }
        }
        Ok(Self(misfits))
    }

    /// The root mean square that the regression misses by under the best action.
    pub fn least_miss(&self) -> f64 {
        self.0.iter().map(|(_, misfit)| misfit.sqrt()).fold(f64::INFINITY, f64::min)
    }

    /// How many times less the regression misses by under one action than under another.
    pub fn lead(&self, action: Action, over: Action) -> f64 {
        let misfit = |wanted: Action| self.0.iter().find(|(own, _)| *own == wanted).map(|(_, misfit)| misfit);
        misfit(over)
            .zip(misfit(action))
            .map(|(other, own)| (other / own).sqrt())
            .filter(|lead| !lead.is_nan())
            .unwrap_or(1.0)
    }
}
