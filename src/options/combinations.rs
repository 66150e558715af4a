//! The options that do not go together, each refused by name.

use super::{FitOptions, Start};
use crate::data::Scaling;
use crate::error::{Error, Result};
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
}
