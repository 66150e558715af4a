//! One claim of the paper, and the phrases in which findings are told.

use gasnitrom::Method;

use crate::names::label;

pub(super) const ORTHOGONAL: [Method; 3] = [Method::PodGalerkin, Method::OpInf, Method::GasOpInf];
pub(super) const OBLIQUE: [Method; 2] = [Method::NiTrom, Method::GasNiTrom];

pub(super) const HOLDS: &str = "holds";
pub(super) const NOT_RUN: &str = "not run";

/// What the paper says, and what one recipe finds.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Claim {
    pub(super) figure: u8,
    pub(super) statement: String,
    pub(super) paper: String,
    pub(super) ours: String,
    pub(super) holds: bool,
    /// The perturbed runs in which it holds, as "17 of 20"; empty if there were none.
    pub(super) perturbed: String,
}

impl Claim {
    pub(super) fn new(figure: u8, statement: impl Into<String>, paper: &str, ours: String, holds: bool) -> Self {
        Self { figure, statement: statement.into(), paper: paper.to_owned(), ours, holds, perturbed: String::new() }
    }

    pub(super) fn verdict(&self) -> &'static str {
        if self.holds { HOLDS } else { "does not hold" }
    }

    /// The same claim among the findings of another run.
    pub(super) fn among<'a>(&self, others: &'a [Self]) -> Option<&'a Self> {
        others.iter().find(|other| other.figure == self.figure && other.statement == self.statement)
    }
}

/// Each method with what is said of it.
pub(super) fn list(methods: &[Method], describe: impl Fn(Method) -> String) -> String {
    methods.iter().map(|&method| format!("{} {}", label(Some(method)), describe(method))).collect::<Vec<_>>().join("; ")
}

/// The method with the lowest score.
pub(super) fn best(score: impl Fn(Method) -> f64) -> Option<Method> {
    Method::ALL.iter().copied().min_by(|&left, &right| score(left).total_cmp(&score(right)))
}

pub(super) fn fate(blow_up: Option<f64>) -> String {
    blow_up.map_or("bounded".to_owned(), |time| format!("blows up at t = {time:.1}"))
}
