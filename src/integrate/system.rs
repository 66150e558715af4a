//! A model's dynamics, ready for forecasts: in the coordinates of its certificate, and with the limits of a run.

use ndarray::{Array2, ArrayRef1, Axis, concatenate, s};

use super::control::Allowance;
use super::solve::{Ending, InitialValueProblem, Solution, solve};
use super::{Forecast, Integrator, RightHandSide, Stepping, Wall, midpoint};
use crate::data::Input;
use crate::error::{Error, Result, expect_finite, expect_shape};
use crate::model::{Bounds, Certificate, Dynamics, Model, Term};
use crate::runtime::linalg::{cholesky, inverse, largest_magnitude, norm, symmetric_part};

/// The forecasts that advance side by side.
pub(super) const LANES: usize = 16;
/// A state this many times larger than anything that the problem suggests has blown up.
const BLOW_UP_FACTOR: f64 = 1e6;
const LARGEST_RADIUS: f64 = 1e100;
/// The multiply-adds that any forecast may spend, and what a step costs beside those of its weights.
const FREE_WORK: f64 = 4e9;
const STEP_OVERHEAD: f64 = 500.0;
/// Further steps accrue with each time scale of A, for up to this many of those in one forecast.
const MOST_TIME_SCALES: f64 = 1e6;
/// The steps of the midpoint rule between times, once a certified model has run out of others.
const UNRESOLVED_SUBSTEPS: usize = 4;

pub(super) struct System {
    pub rhs: RightHandSide,
    /// The certified bounds, which in these coordinates are on the Euclidean norm.
    pub bounds: Option<Bounds>,
    /// From the model's latent states to these coordinates, and back.
    forward: Array2<f64>,
    backward: Array2<f64>,
    /// The size of each term's weights.
    norms: Vec<f64>,
}

impl System {
    /// `dynamics` are the model's own, at some parameters and with any forcing.
    pub fn new(model: &Model, dynamics: &Dynamics) -> Result<Self> {
        let lyapunov = model.lyapunov();
        let certificate = lyapunov.map(|lyapunov| Certificate::of(dynamics, lyapunov)).transpose()?;
        let bounds = certificate.and_then(|certificate| certificate.bounds);
        let root = lyapunov.filter(|_| bounds.is_some()).and_then(|lyapunov| cholesky(&symmetric_part(lyapunov)));
        let forward = root.unwrap_or_else(|| Array2::eye(dynamics.rank()));
        let backward = inverse(&forward);
        let rhs = match bounds {
            Some(_) => RightHandSide::of(&dynamics.in_coordinates(&forward, &backward)),
            None => RightHandSide::of(dynamics),
        };
        let rhs = rhs.within(Wall::of(model).map(|wall| wall.in_coordinates(&forward, &backward)));
        let norms = Term::all().map(|term| rhs.norm_of(term)).collect();
        Ok(Self { rhs, bounds, forward, backward, norms })
    }

    /// Whether a certificate or a wall rules out a blow-up.
    fn is_bounded(&self) -> bool {
        self.bounds.is_some() || self.rhs.wall.is_some()
    }

    /// Whether it is certified by nonlinear terms that only exchange energy.
    pub fn conserves_energy(&self) -> bool {
        self.bounds.is_some() && self.rhs.monomials.terms().all(|term| term.row().states <= 2)
    }

    /// The forecast from one of the model's latent states, as a problem in these coordinates.
    pub fn problem<'a>(
        &self,
        initial: &ArrayRef1<f64>,
        times: &'a [f64],
        input: &'a Input,
        integrator: Integrator,
    ) -> Result<InitialValueProblem<'a>> {
        let monomials = self.rhs.monomials;
        crate::data::check_size(times.len(), monomials.rank)?;
        expect_shape("the initial latent state", initial.shape(), &[monomials.rank])?;
        expect_finite("the initial latent state", initial)?;
        expect_finite("the energy of the initial state", &[initial.dot(initial)])?;
        let mut largest_input = 0.0;
        if input.width() != 0 {
            expect_shape("the input", &[input.width()], &[monomials.inputs])?;
            let values = input.at(times);
            expect_finite("the input", &values)?;
            largest_input = largest_magnitude(&values);
        }

        let initial = self.forward.dot(initial);
        let span = times[times.len() - 1] - times[0];
        let plenty = match integrator {
            Integrator::Adaptive { tolerance } => Stepping::Within(tolerance).plenty(),
            Integrator::ImplicitMidpoint { .. } => 0.0,
        };
        let fastest_rate = self.norms[Term::Linear as usize] + self.norms[Term::Bilinear as usize] * largest_input;
        let allowance = Allowance {
            at_start: FREE_WORK / (7.0 * ((monomials.rank * monomials.count()) as f64 + STEP_OVERHEAD)),
            per_stop: plenty,
            per_unit_of_time: plenty * fastest_rate.min(MOST_TIME_SCALES / span),
        };
        let escape_radius = self.escape_radius(norm(&initial), largest_input, span);
        Ok(InitialValueProblem { initial, times, input, allowance, escape_radius })
    }

    /// The norm beyond which a run has blown up.
    fn escape_radius(&self, initial_norm: f64, largest_input: f64, span: f64) -> f64 {
        if self.is_bounded() {
            // The certificate of a bilinear model says nothing of inputs outside their ranges.
            return if self.rhs.monomials.range(Term::Bilinear).is_empty() { f64::INFINITY } else { LARGEST_RADIUS };
        }
        let mut forcing = 0.0;
        // Where a nonlinear term catches up with the linear one; never, in a linear model.
        let mut saturation = f64::INFINITY;
        for term in self.rhs.monomials.terms() {
            let size = self.norms[term as usize] * largest_input.powi(term.row().inputs as i32);
            match term.row().states {
                0 => forcing += size,
                1 => {}
                states => {
                    let ratio = self.norms[Term::Linear as usize] / size;
                    saturation = saturation.min(ratio.powf(((states - 1) as f64).recip()));
                }
            }
        }
        let scale = initial_norm.max(forcing * span).max(saturation);
        if scale > 0.0 { (BLOW_UP_FACTOR * scale).min(LARGEST_RADIUS) } else { LARGEST_RADIUS }
    }

    /// The model's latent states in each of up to [`LANES`] problems.
    pub fn forecast(&self, problems: &[InitialValueProblem<'_>], integrator: Integrator) -> Vec<Result<Forecast>> {
        let forecasts: Vec<Result<Forecast>> = match integrator {
            Integrator::ImplicitMidpoint { substeps } => {
                problems.iter().map(|problem| Ok(midpoint::integrate(self, problem, substeps))).collect()
            }
            Integrator::Adaptive { tolerance } => {
                let solutions = match problems.len() {
                    1 => solve::<1>(&self.rhs, problems, Stepping::Within(tolerance), |_, _, _| ()),
                    _ => solve::<LANES>(&self.rhs, problems, Stepping::Within(tolerance), |_, _, _| ()),
                };
                problems.iter().zip(solutions).map(|(problem, solution)| self.conclude(problem, solution)).collect()
            }
        };
        forecasts.into_iter().map(|forecast| forecast?.map(|states| Ok(states.dot(&self.backward.t())))).collect()
    }

    fn conclude(&self, problem: &InitialValueProblem<'_>, solution: Solution) -> Result<Forecast> {
        let Solution { states, ending, at_wall } = solution;
        let forecast = match ending {
            Ending::Finished => Ok(Forecast::Complete(states)),
            Ending::BlowUp { time } => Ok(Forecast::BlowUp { time, before: states }),
            Ending::OutOfSteps { time, .. } if !self.is_bounded() => Err(Error::numerical(
                format!("at t = {time} the model moves too fast to integrate"),
                "Ask for more times in between, or fit with a stable method (gasnitrom or gasopinf)",
            )),
            Ending::OutOfSteps { time, state } => {
                let times = &[&[time], &problem.times[states.nrows()..]].concat();
                let rest = InitialValueProblem { initial: state, times, ..*problem };
                let later = midpoint::integrate(self, &rest, UNRESOLVED_SUBSTEPS);
                let states = concatenate![Axis(0), states, later.states()?.slice(s![1.., ..])];
                Ok(Forecast::Unresolved { states, since: time })
            }
        };
        Ok(forecast?.confined_since(at_wall))
    }
}
