//! The pilot model, and the guesses that it is fitted from.

use ndarray::{Array1, Array2, Axis, concatenate, s};

use super::channels::{Channels, MOST_RANK};
use super::joint::Freedom;
use super::spans::{Regressed, Spans, regression};
use crate::data::Trajectory;
use crate::error::Result;
use crate::model::{Monomials, Term, Terms};
use crate::objective::stack;
use crate::options::{FitOptions, Rank};
use crate::prepare::{AUTOMATIC_SHARE, Embedding, holding, spreads};
use crate::runtime::linalg::{SymmetricEigen, mean_row, spectral_abscissa};

/// dz/dt = weights · monomials(z, v), and channels = readout · [z, 1, v], where v are the delayed inputs.
#[derive(Clone)]
pub(super) struct Plant {
    pub monomials: Monomials,
    pub weights: Array2<f64>,
    pub readout: Array2<f64>,
    pub delays: Array1<f64>,
    /// The latent states of each run and the channels that they give, a row for each time.
    pub latent: Vec<Array2<f64>>,
    pub outputs: Vec<Array2<f64>>,
}

/// What the readout multiplies, a row for each time.
pub(super) fn regressors(latent: &Array2<f64>, inputs: &Array2<f64>) -> Array2<f64> {
    concatenate![Axis(1), latent.view(), Array2::ones((latent.nrows(), 1)), inputs.view()]
}

impl Plant {
    pub fn feedthrough(&self) -> Array2<f64> {
        self.readout.slice(s![.., self.monomials.rank + 1..]).to_owned()
    }

    /// The same dynamics, with room for more terms.
    pub fn with_monomials(&self, monomials: Monomials) -> Result<Self> {
        Ok(Self { weights: monomials.weights(&self.monomials.dynamics(&self.weights)?), monomials, ..self.clone() })
    }
}

/// A linear model and, if the fit is to have other terms, one with those.
pub(super) struct Start {
    pub linear: Plant,
    pub nonlinear: Option<Plant>,
}

/// What a regression on the channels themselves says of the inputs.
#[derive(Clone)]
pub(super) struct Guess {
    delays: Array1<f64>,
    feedthrough: Array2<f64>,
    /// What the inputs add to the rates.
    forcing: Array2<f64>,
}

fn is_bilinear(options: &FitOptions) -> bool {
    options.bilinear || !options.parameters.is_empty()
}

/// The latent states of some runs: their leading modes, or a guess at hidden ones. Each is of unit size.
fn latent_states(runs: &[Trajectory], options: &FitOptions) -> Result<Vec<Array2<f64>>> {
    let states_of =
        |runs: &[Trajectory]| runs.iter().map(|run| Ok(run.states()?.into_owned())).collect::<Result<Vec<_>>>();
    let latent: Vec<Array2<f64>> = if let Some(history) = options.hidden_history() {
        let Embedding { runs: embedded, rank, .. } = Embedding::new(runs, history, options.rank, false)?;
        let hidden = runs[0].width()..runs[0].width() + rank.min(MOST_RANK);
        states_of(&embedded)?.into_iter().map(|states| states.slice_move(s![.., hidden.clone()])).collect()
    } else {
        let (states, all) = states_of(runs).and_then(|states| Ok((states.clone(), stack(&states)?)))?;
        let centred = &all - mean_row(&all);
        let SymmetricEigen { values, vectors } = SymmetricEigen::new(&centred.t().dot(&centred))?;
        let rank = if let Rank::Exactly(rank) = options.rank { rank } else { holding(&values, AUTOMATIC_SHARE) };
        let modes = vectors.slice_move(s![.., ..rank.clamp(1, values.len().min(MOST_RANK))]);
        states.iter().map(|states| states.dot(&modes)).collect()
    };
    let all = stack(&latent)?;
    let (mean, units) = (mean_row(&all), spreads(&all));
    Ok(latent.into_iter().map(|own| (own - &mean) / &units).collect())
}

impl Guess {
    /// `delays` are those of the inputs, unless they are to be found.
    pub fn new(channels: &Channels, options: &FitOptions, freedom: &Freedom, mut delays: Array1<f64>) -> Result<Self> {
        let spans = Spans::new(&channels.runs)?;
        let monomials = spans.affordable(options.degree(), is_bilinear(options));
        if !freedom.delayed.is_empty() {
            delays = spans.best_delays(monomials, &freedom.delayed, &freedom.direct, channels.step)?;
        }
        let Regressed { weights, feedthrough, .. } = spans.regressed(monomials, &delays, &freedom.direct)?;
        Ok(Self { delays, feedthrough, forcing: monomials.dynamics(&weights)?.input })
    }

    /// To second order, a smooth input acts alike if its feedthrough D is reversed and its delay shortened by 2D/B.
    fn mirrored(&self, inputs: &[usize]) -> Self {
        let mut other = self.clone();
        for &input in inputs {
            let forcing = self.forcing.column(input);
            let lead = 2.0 * self.feedthrough.column(input).dot(&forcing) / forcing.dot(&forcing);
            if lead.is_finite() && lead <= self.delays[input] {
                other.delays[input] -= lead;
                other.feedthrough.column_mut(input).scaled_add(-lead, &forcing);
            }
        }
        other
    }

    /// The regression takes the lag of hidden states for dead time, so with those, shorter delays are tried too.
    pub fn starts(&self, channels: &Channels, options: &FitOptions, freedom: &Freedom) -> Result<Vec<Start>> {
        let may_be_shorter =
            options.hidden_history().is_some() && freedom.delayed.iter().any(|&own| self.delays[own] > 0.0);
        let shares = if may_be_shorter { &[1.0, 0.75, 0.5, 0.0][..] } else { &[1.0] };
        let mut guesses: Vec<Self> =
            shares.iter().map(|&share| Self { delays: &self.delays * share, ..self.clone() }).collect();
        for inputs in freedom.delayed.chunks(1).chain([&freedom.delayed[..]]) {
            let mirrored = self.mirrored(inputs);
            if guesses.iter().all(|guess| guess.delays != mirrored.delays) {
                guesses.push(mirrored);
            }
        }
        guesses.iter().map(|guess| guess.start(channels, options)).collect()
    }

    fn start(&self, channels: &Channels, options: &FitOptions) -> Result<Start> {
        let delays = &self.delays;
        let net = |run: &Trajectory| run.net_of(&delays.to_vec(), Some(&self.feedthrough));
        let runs = channels.runs.iter().map(net).collect::<Result<Vec<_>>>()?;
        let latent = latent_states(&runs, options)?;
        let (mut of_latent, mut targets, mut rows) = (Vec::new(), Vec::new(), Vec::new());
        for (run, states) in runs.iter().zip(&latent) {
            of_latent.push(Trajectory::new(run.times().to_vec(), states.clone())?.with_input(run.input.clone()));
            targets.push(run.states()?.into_owned());
            rows.push(regressors(states, &Array2::zeros((run.len(), 0))));
        }
        let readout = concatenate![Axis(1), regression(&stack(&rows)?, &stack(&targets)?)?.t(), self.feedthrough];

        let spans = Spans::new(&of_latent)?;
        let regressed = |monomials: Monomials| -> Result<Plant> {
            let weights = spans.regressed(monomials, &Array1::zeros(channels.inputs()), &[])?.weights;
            let (readout, delays, latent) = (readout.clone(), delays.clone(), latent.clone());
            Ok(Plant { monomials, weights, readout, delays, latent, outputs: Vec::new() })
        };
        let mut linear = regressed(Monomials::new(latent[0].ncols(), channels.inputs(), Terms::up_to(1, false)))?;
        // A start that grows would leave long forecasts nothing to go by.
        let mut operator = linear.weights.slice_mut(s![.., linear.monomials.range(Term::Linear)]);
        let growth = spectral_abscissa(&operator)?.max(0.0);
        operator.diag_mut().mapv_inplace(|rate| rate - 2.0 * growth);
        let all_terms =
            Some(spans.affordable(options.degree(), is_bilinear(options))).filter(|own| *own != linear.monomials);
        Ok(Start { nonlinear: all_terms.map(regressed).transpose()?, linear })
    }
}
