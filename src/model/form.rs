//! The families of models that a fit can search.

use std::fmt;

use serde::Serialize;

use super::{Block, Dynamics, InputBox, LEAST_SQUARED_PUSH, Structure, Term, Terms};
use crate::runtime::linalg::sum_of_squares;

/// Where a stable model settles when it has no input. The strongest guarantee comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Rest {
    /// At zero, or at the equilibrium that was given.
    KnownEquilibrium,
    /// At an equilibrium that is learned.
    LearnedEquilibrium,
    /// Anywhere within a ball, whose centre is learned.
    Trapping,
}

impl fmt::Display for Rest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::KnownEquilibrium => "known equilibrium",
            Self::LearnedEquilibrium => "learned equilibrium",
            Self::Trapping => "trapping",
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Form {
    pub stable: bool,
    pub rest: Rest,
    /// Whether the state zero stays an equilibrium although the centre is elsewhere. That decides c.
    pub holds_equilibrium: bool,
    pub degree: usize,
    /// One, or two for each parameter.
    pub members: usize,
    pub learned_input: bool,
    /// If inputs multiply states and each other, the values for which it is stable.
    pub bilinear: Option<InputBox>,
    pub margin: f64,
    /// The radius that further damping keeps the trapping ball within.
    pub ball: Option<f64>,
}

impl Form {
    /// Whether it has products of states or inputs, which are what a penalty restrains.
    pub fn is_penalised(self) -> bool {
        self.degree > 1 || self.bilinear.is_some()
    }

    pub fn has_offset(self) -> bool {
        self.rest != Rest::KnownEquilibrium
    }

    /// Whether the decoder may add any state, and a regression may have a constant term.
    pub fn has_free_offset(self) -> bool {
        self.has_offset() && !self.holds_equilibrium
    }

    /// Unconstrained dynamics need not be written about their equilibrium, so they keep c.
    pub fn has_constant(self) -> bool {
        self.rest == Rest::Trapping || (self.has_offset() && !self.stable)
    }

    /// Whether the cubic term alone keeps it stable, which leaves A and H free.
    pub fn is_held_by_cubic(self) -> bool {
        self.stable && self.degree > 2 && self.rest == Rest::Trapping
    }

    /// Whether A must decay, and H conserve energy.
    pub fn constrains_drift(self) -> bool {
        self.stable && !self.is_held_by_cubic()
    }

    /// Whether it can be given a [`ball`](Self::ball): A alone must decay, and c or B is free to push the state.
    pub fn takes_ball(self) -> bool {
        let is_pushed = !self.holds_equilibrium && (self.has_constant() || self.learned_input);
        self.constrains_drift() && self.bilinear.is_none() && is_pushed
    }

    /// The size of what pushes some dynamics of this form, where P = I.
    pub fn push(self, dynamics: &Dynamics) -> f64 {
        let pushes = dynamics.operators().filter(|&(term, _)| term.row().states == 0 && self.is_free(term));
        (pushes.map(|(_, operator)| sum_of_squares(&operator)).sum::<f64>() + LEAST_SQUARED_PUSH).sqrt()
    }

    /// The least decay rate of dynamics with this push, and a decoder of this Frobenius norm.
    pub fn least_decay(self, push: f64, gain: f64) -> f64 {
        self.margin + self.ball.map_or(0.0, |radius| push * gain / radius)
    }

    pub fn structure(self) -> Structure {
        Structure {
            margin: self.margin,
            constrains_drift: self.constrains_drift(),
            holds_equilibrium: self.holds_equilibrium,
            bilinear: self.bilinear,
        }
    }

    /// The terms of its dynamics.
    pub fn terms(self) -> Terms {
        Terms::up_to(self.degree, self.bilinear.is_some())
    }

    /// Whether a term's operator may be anything: it is fitted, and the stable form does not constrain it.
    pub fn is_free(self, term: Term) -> bool {
        match term {
            _ if !self.terms().has(term) => false,
            Term::Constant => self.has_constant() && !self.holds_equilibrium,
            Term::Input | Term::InputProducts => self.learned_input,
            Term::Linear | Term::Quadratic | Term::Bilinear => !self.constrains_drift(),
            Term::Cubic => !self.stable,
        }
    }

    /// The blocks of its parameters, apart from the bases.
    pub fn blocks(self) -> Vec<Block> {
        let mut blocks: Vec<Block> =
            Term::all().filter(|&term| self.is_free(term)).map(|term| term.row().block).collect();
        // H and c have blocks even where they are held at zero.
        blocks.extend(if self.constrains_drift() { &Block::STABLE[..] } else { &Block::FREE });
        blocks.extend(self.has_offset().then_some(Block::Shift));
        blocks.extend(self.has_free_offset().then_some(Block::Constant));
        if self.stable && self.terms().has(Term::Cubic) {
            blocks.extend(Block::STABLE_CUBIC.into_iter().chain([Block::MetricFactor]));
        }
        if self.constrains_drift() && self.bilinear.is_some() {
            blocks.extend(Block::STABLE_BILINEAR);
        }
        blocks.sort();
        blocks.dedup();
        blocks
    }

    /// The blocks that must stay zero.
    pub fn held_blocks(self) -> impl Iterator<Item = Block> {
        let cubes = [Block::Exchange, Block::Quadratic].into_iter().filter(move |_| self.degree < 2);
        cubes.chain((!self.has_constant()).then_some(Block::Constant))
    }
}
