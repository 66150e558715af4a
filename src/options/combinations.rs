//! The options that do not go together, each refused by name.

use super::{Delay, FitOptions, Start};
use crate::data::{Dataset, Scaling};
use crate::error::{Error, Result, expect_not_negative};
use crate::limits::MAX_PARAMETERS;
use crate::objective::{InputMatrix, Output};

/// A ball or a wall beyond this multiple of the data bounds nothing that rounding does not.
const MOST_FACTOR: f64 = 1e12;

/// An option, as the command spells it, and whether it is in use.
pub(crate) struct Used(pub &'static str, pub bool);

pub(crate) fn refuse_together(one: Used, others: &[Used]) -> Result<()> {
    match others.iter().find(|other| one.1 && other.1) {
        Some(other) => Err(Error::settings(format!("{} does not go with {}", one.0, other.0), "Leave out one of them")),
        None => Ok(()),
    }
}

impl FitOptions {
    pub(crate) fn check(&self) -> Result<()> {
        if !(1..=3).contains(&self.degree()) {
            return Err(Error::settings(format!("the degree is {}", self.degree()), "Choose 1, 2 or 3"));
        }
        if self.history == Some(0) {
            return Err(Error::settings("the history has no snapshots", "Give at least 1"));
        }
        for (flag, factor) in [("--ball", self.ball), ("--confine", self.confine)] {
            if let Some(factor) = factor.filter(|factor| !(*factor > 1.0 && *factor <= MOST_FACTOR)) {
                let remedy =
                    format!("Give a multiple of the data's extent above 1, such as 3, and up to {MOST_FACTOR:e}");
                return Err(Error::settings(format!("{flag} is {factor}"), remedy));
            }
        }
        let (preparation, starts) = (&self.preparation, &self.recipe.starts);
        let models =
            || starts.iter().filter_map(|start| if let Start::Model(model) = start { Some(model) } else { None });
        let has_input_matrix = || Used("--input-matrix", matches!(self.input, InputMatrix::Tied(_)));
        let has_start = || Used("a model in --start", models().next().is_some());
        refuse_together(Used("--parameters", !self.parameters.is_empty()), &[has_input_matrix(), has_start()])?;
        refuse_together(Used("--bilinear", self.bilinear), &[has_input_matrix()])?;
        refuse_together(
            Used("--history", self.hidden_history().is_some()),
            &[
                Used("--decoder quadratic", self.is_curved()),
                Used("--outputs or --output-matrix", !matches!(self.output, Output::State)),
                Used("--equilibrium", preparation.equilibrium.is_some()),
                Used("--scale", !matches!(preparation.scaling, Scaling::Automatic)),
                Used("--weights", preparation.volumes.is_some()),
                Used("--preprojection", preparation.preprojection.is_some()),
                has_input_matrix(),
                has_start(),
            ],
        )?;
        if models().any(|model| model.history.is_some() || !model.parameters.is_empty()) {
            return Err(Error::settings(
                "a model with a history or parameters cannot be a start",
                "Leave it out of --start",
            ));
        }
        self.recipe.check()
    }

    /// Refuses choices of how inputs act that do not suit the inputs of the data.
    pub(crate) fn check_inputs(&self, data: &Dataset) -> Result<()> {
        let inputs = data.inputs().saturating_sub(self.parameters.len());
        let choices = [
            Used("--bilinear", self.bilinear),
            Used("--feedthrough", self.feedthrough),
            Used("--delay", self.delay.is_some()),
        ];
        if let Some(Used(flag, _)) = choices.iter().find(|choice| choice.1 && inputs == 0) {
            return Err(Error::settings(
                format!("{flag} is about inputs, and the data have none"),
                "Name them with --inputs",
            ));
        }
        if self.bilinear && data.inputs() > MAX_PARAMETERS {
            let remedy = format!("Give at most {MAX_PARAMETERS}, with any parameters among them");
            return Err(Error::settings(format!("--bilinear cannot take {} inputs", data.inputs()), remedy));
        }
        let Some(Delay::Given(delays)) = &self.delay else { return Ok(()) };
        if delays.len() != 1 && delays.len() != inputs {
            let cause = format!("--delay has {} values, and the data have {inputs} inputs", delays.len());
            return Err(Error::settings(cause, "Give one for all, one for each, or auto"));
        }
        delays.iter().try_for_each(|&delay| expect_not_negative("--delay", delay))?;
        let longest = data.trajectories().iter().map(|run| run.duration()).fold(0.0, f64::max);
        match delays.iter().find(|&&delay| delay >= longest) {
            Some(delay) => Err(Error::settings(
                format!("--delay is {delay}, and the longest run lasts {longest}"),
                "Give it in the data's own unit of time",
            )),
            None => Ok(()),
        }
    }
}
