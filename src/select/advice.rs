//! What to try after a fit that is not good. Each remedy rests on a candidate that did better, or on a diagnosis.

use super::HeldOut;
use super::candidate::{Candidate, Selection, optional};
use super::rule::{LOST, ROOM, best, reach};
use super::verdict::{BEATEN, Fault};
use crate::data::{Dataset, Interpolation, Trajectory};
use crate::error::Result;
use crate::methods::ReductionMethod;
use crate::model::{Form, Rest, parameter_name};
use crate::options::Method;
use crate::pilot::{Action, Hints, moving_shares};
use crate::prepare::{Basis, parameter_range};
use crate::runtime::progress::StopReason;

/// Up to this rank, a cubic regression is cheap enough to try for the advice alone.
const MOST_PROBED_RANK: usize = 8;

pub(super) struct Evidence<'a> {
    pub selection: Selection<'a>,
    pub data: &'a Dataset,
    /// The candidates that were scored on the validation set.
    pub tried: &'a [Candidate],
    pub held_out: &'a HeldOut,
    pub cut_short: Option<StopReason>,
}

impl Evidence<'_> {
    /// One sentence with the causes that were found, and their flags.
    pub fn advice(&self, fault: &Fault<'_>) -> Result<String> {
        match (self.cut_short, fault) {
            (_, Fault::Unlearnable(sentences)) => return Ok(sentences.join("; ")),
            (Some(StopReason::Interrupted), _) => {
                return Ok("training was interrupted; continue it with --resume".to_owned());
            }
            (Some(_), _) => return Ok("training ran out of time; continue it with --resume, and more time".to_owned()),
            (None, Fault::TooFewData) => {
                return Ok("there are too few data to tell; give longer runs, or more of them".to_owned());
            }
            _ => {}
        }
        let mut findings = Vec::from_iter(match fault {
            Fault::LosesState(state) => Some(format!("the state {} is not followed", state.name)),
            _ if self.selection.options.confine.is_some() && self.held_out.worst_error().is_infinite() => {
                Some("its forecasts reach the wall, which bounds a model but does not mend it".to_owned())
            }
            Fault::Strays => Some("a long free run does not stay like the data".to_owned()),
            _ if self.held_out.error >= self.held_out.constant => Some("a constant does as well".to_owned()),
            _ => None,
        });
        let cause = self.cause()?;
        let is_unexplained = cause.is_none();
        findings.extend(cause.into_iter().chain(self.stepped_input()));
        if is_unexplained && findings.is_empty() {
            findings.push("no candidate did clearly better, and no cause was found".to_owned());
        }
        if !self.selection.options.auto && !self.selection.method.is_intrusive() {
            findings.push("--auto tries other forms and ranks".to_owned());
        }
        Ok(findings.join("; "))
    }

    fn cause(&self) -> Result<Option<String>> {
        let Selection { method, options, .. } = self.selection;
        let (held_out, error) = (self.held_out, self.held_out.worst_error());
        let free = method.without_guarantee().map_or(Method::OpInf.name(), ReductionMethod::name);
        if error > LOST && self.selection.is_plant_unstable()? {
            let remedy = if method.is_stable() {
                format!(", and no stable model can be like it; try --method {free}")
            } else {
                String::new()
            };
            return Ok(Some(format!("the plant is unstable, so a forecast without its feedback diverges{remedy}")));
        }
        if let Some((flag, lead)) = self.action_lead()? {
            return Ok(Some(format!(
                "a regression does {} times better if the inputs act in another way; try {flag}",
                times(lead)
            )));
        }
        let lead = held_out.lead().filter(|_| method.is_stable());
        if let Some(lead) = if lead.is_none() { self.cubic_lead()? } else { None } {
            return Ok(Some(format!("a cubic regression does {} times better; try --degree 3", times(lead))));
        }
        let can_raise_rank = self.selection.frame.subspace.energies.len() > self.selection.problem().rank();
        Ok(match (lead, self.constant_input()) {
            (Some(lead), _) => Some(format!(
                "an unconstrained model does {} times better, so the system may have no quadratic Lyapunov function; \
                 try {}--method {free}, which has no certificate",
                times(lead),
                if options.confine.is_none() { "--confine 2, which bounds such a model by a wall, or " } else { "" }
            )),
            _ if 2.0 * held_out.noise > error => Some(
                "the error is mostly the data's own noise, which no model can forecast; smooth the data".to_owned(),
            ),
            _ if 2.0 * held_out.floor > error && can_raise_rank => {
                Some("no model of this rank can do much better; try a higher --rank".to_owned())
            }
            (_, Some(name)) if options.parameters.is_empty() && !options.auto => Some(format!(
                "the input {name} is constant within each run, and may change the dynamics; try --parameters"
            )),
            _ if method.is_stable() && held_out.free_run.is_some() && self.is_held_to_rest() => Some(
                "the data keep moving, but the model was made to come to rest; try --trapping in place of that"
                    .to_owned(),
            ),
            _ if !method.trains() && 2.0 * held_out.floor < error => Some(
                "the error is far above the floor, so it lies in dynamics that were not trained on forecasts; \
                 try --method gasnitrom"
                    .to_owned(),
            ),
            _ => None,
        })
    }

    fn is_held_to_rest(&self) -> bool {
        let problem = self.selection.problem();
        !problem.is_driven() && !problem.rests.contains(&Rest::Trapping)
    }

    /// How many times better a cubic regression is than every candidate, if the degree was open and that is enough to count.
    fn cubic_lead(&self) -> Result<Option<f64>> {
        let (selection, tried) = (self.selection, self.tried);
        let is_open = selection.options.degree.is_none() && !tried.is_empty();
        if !is_open || selection.problem().rank() > MOST_PROBED_RANK {
            return Ok(None);
        }
        let form = Form { degree: 3, rest: Rest::Trapping, ..tried[0].form };
        let cubic = optional(selection.regressions(Basis::Pod, form))?.unwrap_or_default();
        let reach = reach(cubic.iter().chain(tried));
        let lead = best(&cubic)
            .zip(best(tried))
            .map(|(cubic, other)| other.scores.worst_at(reach) / cubic.scores.worst_at(reach));
        let follows = best(&cubic).is_some_and(|cubic| cubic.scores.worst_at(reach) <= super::POOR);
        Ok(lead.filter(|&lead| lead > BEATEN && follows))
    }

    /// The flag for the way of acting that the inputs most seem to have, if that is clear, and how much it explains.
    fn action_lead(&self) -> Result<Option<(&'static str, f64)>> {
        let options = self.selection.options;
        if options.auto || self.constant_input().is_some() || self.selection.method.is_intrusive() {
            return Ok(None);
        }
        let (hints, given) = (optional(Hints::new(self.data, options))?.unwrap_or_default(), Action::of(options));
        // The data are already net of any dead time and feedthrough that were asked for.
        let net = Action { bilinear: given.bilinear, ..Action::default() };
        let is_new = |(_, flag): &(Action, &str)| given.extensions().any(|(_, open)| open == *flag);
        let leads = net.extensions().filter(is_new).map(|(action, flag)| (flag, hints.lead(action, net)));
        Ok(leads.max_by(|left, right| left.1.total_cmp(&right.1)).filter(|(_, lead)| *lead > ROOM))
    }

    /// The name of an input that could be a parameter.
    fn constant_input(&self) -> Option<String> {
        let input = (0..self.data.inputs()).find(|&input| parameter_range(self.data, input).is_ok())?;
        Some(parameter_name(self.data.input_names(), input))
    }

    /// A remark if an input mostly stands still between samples, and yet was taken to ramp from one to the next.
    fn stepped_input(&self) -> Option<String> {
        let is_stepped = |run: &Trajectory| {
            run.input.interpolation() == Interpolation::Linear
                && moving_shares(run).iter().any(|&share| share > 0.0 && share < 0.5)
        };
        let remark = "the inputs move in steps, but were joined by ramps; try --interpolation hold";
        self.data.trajectories().iter().any(is_stepped).then(|| remark.to_owned())
    }
}

fn times(lead: f64) -> String {
    if lead < 1e3 { format!("{lead:.0}") } else { format!("{lead:.0e}") }
}
