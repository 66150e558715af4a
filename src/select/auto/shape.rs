//! The choices that one attempt makes, as options and as the command's flags.

use crate::data::Dataset;
use crate::io::format::names::array_of;
use crate::methods::ReductionMethod;
use crate::model::{Monomials, Terms};
use crate::options::{Decoder, Delay, FitOptions, Method, Rank};
use crate::pilot::Action;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Shape {
    pub rank: Rank,
    pub degree: usize,
    pub decoder: Decoder,
    pub history: usize,
    /// Whether the inputs that can be parameters are.
    pub has_parameters: bool,
    pub action: Action,
    /// Whether the method gives up its guarantee.
    pub is_free: bool,
}

impl Shape {
    pub fn method(self, given: &dyn ReductionMethod) -> &dyn ReductionMethod {
        given.without_guarantee().filter(|_| self.is_free).unwrap_or(given)
    }

    /// `constants` are the inputs that can be parameters.
    pub fn options(self, given: &FitOptions, constants: &[usize]) -> FitOptions {
        FitOptions {
            rank: self.rank,
            degree: Some(self.degree),
            decoder: Some(self.decoder),
            history: Some(self.history),
            parameters: if self.has_parameters { constants.to_vec() } else { Vec::new() },
            bilinear: self.action.bilinear,
            feedthrough: self.action.feedthrough,
            delay: given.delay.clone().or(self.action.delay.then_some(Delay::Automatic)),
            ..given.clone()
        }
    }

    /// The weights of its dynamics, with this many parameters; none while the rank is open.
    pub fn weights(self, inputs: usize, parameters: usize) -> usize {
        let rank = if let Rank::Exactly(rank) = self.rank { rank } else { 0 };
        let members = if self.has_parameters { 2 * parameters } else { 1 };
        members * rank * Monomials::new(rank, inputs, Terms::up_to(self.degree, self.action.bilinear)).count()
    }
}

/// A word that a POSIX shell passes on as it is.
fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|letter| letter.is_alphanumeric() || "_-.,/=".contains(letter));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// The flags that give these options, in place of `--auto` and those that it takes.
pub(super) fn flags(method: &dyn ReductionMethod, options: &FitOptions, rank: usize, data: &Dataset) -> String {
    let mut flags = vec![format!("--rank {rank}"), format!("--degree {}", options.degree())];
    flags.extend(options.is_curved().then(|| "--decoder quadratic".to_owned()));
    flags.extend(options.hidden_history().map(|history| format!("--history {history}")));
    flags.extend(options.bilinear.then(|| "--bilinear".to_owned()));
    flags.extend(options.feedthrough.then(|| "--feedthrough".to_owned()));
    flags.extend(options.delay.as_ref().map(|delay| match delay {
        Delay::Given(delays) => format!("--delay {}", delays.iter().map(f64::to_string).collect::<Vec<_>>().join(",")),
        Delay::Automatic => "--delay auto".to_owned(),
    }));
    let mut names: Vec<&str> =
        options.parameters.iter().filter_map(|&input| Some(array_of(data.input_names().get(input)?))).collect();
    names.dedup();
    flags.extend((!names.is_empty()).then(|| quoted(&format!("--parameters={}", names.join(",")))));
    flags.extend((method.name() != Method::default().name()).then(|| format!("--method {}", method.name())));
    flags.join(" ")
}
