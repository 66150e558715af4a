//! The text of each setting in a checkpoint's keys.
//!
//! Stored checkpoints hold hashes of this text, so it must never change, whatever the types and fields come to be
//! called. A new setting is spelled only where it differs from what earlier releases did.

use crate::data::Interpolation;
use crate::model::{Form, Rest};
use crate::objective::GrowthPenalty;
use crate::options::{Optimizer, Rank, Stage, Windows};
use crate::rollout::Adjoint;
use crate::runtime::backend::Precision;
use crate::train::{Regularisation, Weight};

pub(crate) trait Spelled {
    fn spelled(&self) -> String;
}

/// Several settings as one.
pub(crate) fn together(settings: &[&dyn Spelled]) -> String {
    format!("({})", settings.iter().map(|setting| setting.spelled()).collect::<Vec<_>>().join(", "))
}

/// Text that has been spelled already.
impl Spelled for String {
    fn spelled(&self) -> String {
        self.clone()
    }
}

macro_rules! spelled_as_in_rust {
    ($($kind:ty),*) => {
        $(impl Spelled for $kind {
            fn spelled(&self) -> String {
                format!("{self:?}")
            }
        })*
    };
}

spelled_as_in_rust!(bool, usize, u64, f64, &str, Vec<usize>);

impl<T: Spelled> Spelled for Option<T> {
    fn spelled(&self) -> String {
        self.as_ref().map_or_else(|| "None".to_owned(), |value| format!("Some({})", value.spelled()))
    }
}

impl Spelled for Rank {
    fn spelled(&self) -> String {
        match self {
            Self::Exactly(rank) => format!("Exactly({rank})"),
            Self::Energy(share) => format!("Energy({share:?})"),
            Self::Automatic => "Automatic".to_owned(),
        }
    }
}

impl Spelled for Adjoint {
    fn spelled(&self) -> String {
        match self {
            Self::Discrete => "Discrete".to_owned(),
            Self::Continuous => "Continuous".to_owned(),
        }
    }
}

impl Spelled for Interpolation {
    fn spelled(&self) -> String {
        match self {
            Self::Linear => "Linear".to_owned(),
            Self::Hold => "Hold".to_owned(),
        }
    }
}

impl Spelled for Form {
    fn spelled(&self) -> String {
        let Self { stable, rest, holds_equilibrium, degree, members, learned_input, bilinear, margin, ball } = self;
        let held = if *holds_equilibrium { ", holds_equilibrium: true" } else { "" };
        let ball = ball.map(|radius| format!(", ball: {radius:?}")).unwrap_or_default();
        let bilinear = bilinear.map(|inputs| format!(", bilinear: {:?}", inputs.ranges())).unwrap_or_default();
        let rest = match rest {
            Rest::KnownEquilibrium => "KnownEquilibrium",
            Rest::LearnedEquilibrium => "LearnedEquilibrium",
            Rest::Trapping => "Trapping",
        };
        format!(
            "Form {{ stable: {stable}, rest: {rest}, degree: {degree}, members: {members}, \
             learned_input: {learned_input}, margin: {margin:?}{held}{ball}{bilinear} }}"
        )
    }
}

impl Spelled for Stage {
    fn spelled(&self) -> String {
        let Self { horizon, windows, optimizer, rollout_precision } = self;
        let windows = match windows {
            Windows::Automatic => "Automatic".to_owned(),
            Windows::FromStart => "FromStart".to_owned(),
            Windows::Every(spacing) => format!("Every({spacing})"),
        };
        let optimizer = match optimizer {
            Optimizer::Lbfgs { iterations } => format!("Lbfgs {{ iterations: {iterations} }}"),
            Optimizer::PreconditionedLbfgs { iterations } => {
                format!("PreconditionedLbfgs {{ iterations: {iterations} }}")
            }
            Optimizer::AlternatingLbfgs { blocks, iterations } => {
                format!("AlternatingLbfgs {{ blocks: {blocks}, iterations: {iterations} }}")
            }
            Optimizer::AlternatingAdamW { blocks } => format!("AlternatingAdamW {{ blocks: {blocks} }}"),
            Optimizer::LevenbergMarquardt { iterations } => {
                format!("LevenbergMarquardt {{ iterations: {iterations} }}")
            }
        };
        let precision = match rollout_precision {
            Precision::F64 => "",
            Precision::F32 => ", rollout_precision: F32",
        };
        format!("Stage {{ horizon: {horizon}, windows: {windows}, optimizer: {optimizer}{precision} }}")
    }
}

impl Spelled for Regularisation {
    fn spelled(&self) -> String {
        let Self { penalty, perturbation } = self;
        let penalty = match penalty {
            Weight::Fixed(weight) => format!("Fixed({weight:?})"),
            Weight::OfCost(multiple) => format!("OfCost({multiple:?})"),
        };
        format!("Restraint {{ penalty: {penalty}, shake: {perturbation:?} }}")
    }
}

impl Spelled for GrowthPenalty {
    fn spelled(&self) -> String {
        let Self { weight, time } = self;
        format!("GrowthPenalty {{ weight: {weight:?}, time: {time:?} }}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_are_spelled_as_stored_checkpoints_know_them() {
        let form = Form {
            stable: true,
            rest: Rest::Trapping,
            holds_equilibrium: false,
            ball: None,
            bilinear: None,
            degree: 2,
            members: 1,
            learned_input: false,
            margin: 1e-7,
        };
        let stage = Stage::new(4, Optimizer::Lbfgs { iterations: 2 });
        let growth = Some(GrowthPenalty { weight: 1e-3, time: 100.0 });
        let regularisation = Regularisation::by(Weight::OfCost(0.01));
        assert_eq!(
            together(&[&vec![3usize, 5], &form, &stage, &regularisation, &growth, &false, &None::<usize>]),
            "([3, 5], Form { stable: true, rest: Trapping, degree: 2, members: 1, learned_input: false, margin: 1e-7 }, \
             Stage { horizon: 4, windows: Automatic, optimizer: Lbfgs { iterations: 2 } }, \
             Restraint { penalty: OfCost(0.01), shake: 0.0 }, Some(GrowthPenalty { weight: 0.001, time: 100.0 }), false, None)"
        );
    }
}
