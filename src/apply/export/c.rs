//! A model's numbers as C, in front of the functions of `model.c`, which are the same for every model.

use std::fmt::Display;

use ndarray::{Array1, Array2};

use crate::integrate::DORMAND_PRINCE;
use crate::model::{Confinement, Model};

/// The most factors of a term: three states and a parameter.
const FACTORS: usize = 4;
const ENTRIES_IN_A_LINE: usize = 5;

/// C has no empty arrays, so one without entries gets a zero.
fn array(kind: &str, name: &str, entries: impl IntoIterator<Item = impl Display>) -> String {
    let mut entries: Vec<String> = entries.into_iter().map(|entry| entry.to_string()).collect();
    entries.extend(entries.is_empty().then(|| "0".to_owned()));
    let lines: Vec<String> =
        entries.chunks(ENTRIES_IN_A_LINE).map(|line| format!("    {},\n", line.join(", "))).collect();
    format!("{kind} {name}[] = {{\n{}}};\n", lines.concat())
}

/// Each with the digits that give it back exactly.
fn numbers<'a>(name: &str, values: impl IntoIterator<Item = &'a f64>) -> String {
    array("static const double", &format!("MODEL_{name}"), values.into_iter().map(|value| format!("{value:e}")))
}

/// Any text as a string literal. Only letters, digits and spaces stand as they are.
fn literal(text: &str) -> String {
    let escaped = |byte: u8| match byte {
        b' ' | b'_' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escaped).collect::<String>())
}

/// The polynomial as a list of terms. Their factors are places among the variables `[z, u − centre, 1]`.
struct Polynomial {
    factors: Vec<[usize; FACTORS]>,
    /// Each term's weight in each rate.
    weights: Vec<f64>,
    centres: Array1<f64>,
}

impl Polynomial {
    fn of(model: &Model) -> Self {
        let monomials = model.monomials();
        let one = model.rank() + model.inputs();
        let mut polynomial = Self { factors: Vec::new(), weights: Vec::new(), centres: Array1::zeros(model.inputs()) };
        let slopes = model.parameters.iter().map(|range| model.rank() + range.input).zip(&model.slopes);
        for (parameter, dynamics) in std::iter::once((one, &model.dynamics)).chain(slopes) {
            let weights = monomials.weights(dynamics);
            for (own, column) in monomials.factors().into_iter().zip(weights.columns()) {
                let mut factors = [one, one, one, parameter];
                factors[..own.len()].copy_from_slice(&own);
                polynomial.factors.push(factors);
                polynomial.weights.extend(column);
            }
        }
        for range in &model.parameters {
            polynomial.centres[range.input] = range.middle();
        }
        polynomial
    }
}

/// The whole file. Its public names begin with the `identifier`.
pub(super) fn source(model: &Model, identifier: &str) -> String {
    let Polynomial { factors, weights, centres } = Polynomial::of(model);
    let wall = model.extent.as_ref().zip(model.confinement);
    let stages = DORMAND_PRINCE.stages();
    let coupling = Array2::from_shape_fn([stages; 2], |(stage, rate)| DORMAND_PRINCE.weight(stage, rate));
    let sizes = [
        ("STATES", model.width()),
        ("RANK", model.rank()),
        ("INPUTS", model.inputs()),
        ("TERMS", factors.len()),
        ("FACTORS", FACTORS),
        ("STAGES", stages),
        ("IS_CURVED", usize::from(model.curvature.is_some())),
        ("FEEDS_THROUGH", usize::from(model.feedthrough.is_some())),
        ("HAS_WALL", usize::from(wall.is_some())),
    ];
    let radii = wall.map(|(_, Confinement { inner, outer, rate })| [inner, outer, rate]);
    let data = [
        sizes.map(|(name, size)| format!("#define MODEL_{name} {size}\n")).concat(),
        numbers("encoder", &model.encoder),
        numbers("decoder", &model.decoder),
        numbers("offset", &model.offset),
        numbers("curvature", model.curvature.iter().flatten()),
        numbers("feedthrough", model.feedthrough.iter().flatten()),
        array("static const int", "MODEL_factors", factors.iter().flatten()),
        numbers("weights", &weights),
        numbers("input_centres", &centres),
        numbers("wall_centre", wall.iter().flat_map(|(extent, _)| &extent.centre)),
        numbers("wall_metric", wall.iter().flat_map(|(extent, _)| &extent.metric)),
        numbers("wall", &radii.unwrap_or_default()),
        numbers("coupling", &coupling),
        numbers("error_weights", DORMAND_PRINCE.error),
    ];
    let code = include_str!("model.c").replace("/* The model's numbers stand here. */\n", &data.join("\n"));
    // The names come last, so that nothing in them is replaced.
    let names = |kind: &str, names: Vec<String>| {
        array("const char *const", &format!("{identifier}_{kind}_names"), names.iter().map(|name| literal(name)))
    };
    let parts =
        [prefixed(&code, identifier), names("state", model.state_labels()), names("input", model.input_labels())];
    parts.join("\n")
}

/// Some of our own C, with its names made those of one model.
pub(super) fn prefixed(code: &str, identifier: &str) -> String {
    code.replace("MODEL_", &format!("{identifier}_"))
}
