//! What the names of columns and arrays say, how they are looked up, and how they are spelled in other formats.

use std::collections::HashSet;

/// The name without the groups or structs that it is in.
pub(crate) fn leaf(name: &str) -> &str {
    let is_separator = |&(at, mark): &(usize, &str)| mark == "/" || name[at + 1..].starts_with(char::is_alphabetic);
    // What stands in brackets is a unit, as in `u (m/s)`.
    let bare = name.split([' ', '[']).next().unwrap_or_default();
    bare.rmatch_indices(['/', '.']).find(is_separator).map_or(name, |(at, _)| &name[at + 1..])
}

/// The groups or structs that it is in, with the last separator.
pub(crate) fn group(name: &str) -> &str {
    &name[..name.len() - leaf(name).len()]
}

/// The runs of letters in a name, in lower case.
pub(crate) fn words(name: &str) -> Vec<String> {
    name.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}

/// Whether a name, less any unit in brackets, is `t` or `time`.
pub(crate) fn names_time(name: &str) -> bool {
    let bare = name.split(['(', '[', '/']).next().unwrap_or_default().trim();
    bare.eq_ignore_ascii_case("t") || bare.eq_ignore_ascii_case("time")
}

/// Whether a name for time could as well be that of a temperature.
pub(crate) fn may_name_temperature(name: &str) -> bool {
    names_time(name) && name.starts_with('T') && !suggests_time(name)
}

/// Whether a name stands for time, and for nothing else.
pub(crate) fn means_time(name: &str) -> bool {
    (names_time(name) && !may_name_temperature(name)) || suggests_time(name)
}

/// Whether a name is one of the many others that people give to time.
pub(crate) fn suggests_time(name: &str) -> bool {
    const WORDS: [&str; 12] =
        ["time", "datetime", "date", "elapsed", "seconds", "tt", "tspan", "tout", "tvec", "zeit", "temps", "tiempo"];
    const AFTER_T: [&str; 10] = ["s", "ms", "us", "ns", "sec", "min", "h", "eval", "span", "vec"];
    match words(name).as_slice() {
        [first, ..] if first.starts_with("time") => true,
        // LabVIEW's name for it.
        _ if name == "X_Value" => true,
        [first, second] if first == "t" && name.starts_with('t') => AFTER_T.contains(&second.as_str()),
        words => words.iter().any(|word| WORDS.contains(&word.as_str())),
    }
}

/// Whether a name is one for the size of a solver's step.
pub(crate) fn names_step_size(name: &str) -> bool {
    const NAMES: [&str; 5] = ["deltatime", "timestep", "stepsize", "timestepsize", "physicaltimestep"];
    // With a capital, it may be a difference of temperatures.
    name == "dt" || NAMES.contains(&words(name).concat().as_str())
}

/// Whether a name is one for a coordinate in space, and for nothing else.
pub(crate) fn names_coordinate(name: &str) -> bool {
    let is_indexed = name.strip_prefix("Points").is_some_and(|rest| rest.starts_with([':', '_']));
    is_indexed || words(name).iter().any(|word| ["coordinate", "coordinates", "coord"].contains(&word.as_str()))
}

/// Whether a name may be that of the coordinate along this axis, with or without a unit.
pub(crate) fn suggests_coordinate(name: &str, axis: &str) -> bool {
    let words = words(name);
    words.last().is_some_and(|last| last == axis)
        || (words.len() <= 2 && words.first().is_some_and(|first| first == axis))
}

/// Whether a name is one for the number of a row or of a solver's step.
pub(crate) fn suggests_counter(name: &str) -> bool {
    const NAMES: [&str; 9] = ["step", "timestep", "index", "idx", "row", "sample", "level", "indexlevel", "unnamed"];
    counts_iterations(name) || (NAMES.contains(&words(name).concat().as_str()) && !name.eq_ignore_ascii_case("level"))
}

/// Whether a name is one for a solver's iterations, in all or in one step.
pub(crate) fn counts_iterations(name: &str) -> bool {
    words(name)
        .iter()
        .any(|word| ["iter", "iters", "niter", "niters", "iteration", "iterations"].contains(&word.as_str()))
}

/// Whether a name is one for a run of a system.
pub(crate) fn suggests_run(name: &str) -> bool {
    const WORDS: &str = "run traj trajectory trial case sim simulation experiment episode member batch ensemble ens realization realisation";
    words(name).iter().any(|word| WORDS.split(' ').any(|known| known == word)) && !suggests_time(name)
}

/// The names respelled, and then numbered where two would be the same. One that needs no respelling keeps its own.
pub(crate) fn distinct(names: &[&str], spell: fn(&str) -> String) -> Vec<String> {
    let mut taken: HashSet<String> = HashSet::new();
    let kept: Vec<bool> = names.iter().map(|&name| spell(name) == name && taken.insert(name.to_owned())).collect();
    let settle = |(name, kept): (&&str, bool)| {
        let spelled = spell(name);
        let mut choices = [spelled.clone()].into_iter().chain((2..).map(|number| format!("{spelled}_{number}")));
        choices.find(|choice| kept || taken.insert(choice.clone())).unwrap_or_default()
    };
    names.iter().zip(kept).map(settle).collect()
}

/// A name that MATLAB can give to a variable, with room for a number. It suits HDF5 too.
pub(crate) fn identifier(name: &str) -> String {
    let letters: String =
        name.chars().map(|letter| if letter.is_ascii_alphanumeric() { letter } else { '_' }).take(58).collect();
    if letters.starts_with(|letter: char| letter.is_ascii_alphabetic()) { letters } else { format!("v{letters}") }
}

/// The array behind an input's name: a matrix `u` gives the inputs `u[0]`, `u[1]` and so on.
pub(crate) fn array_of(input_name: &str) -> &str {
    let is_index = |(_, index): &(&str, &str)| index.parse::<usize>().is_ok();
    input_name
        .strip_suffix(']')
        .and_then(|name| name.rsplit_once('['))
        .filter(is_index)
        .map_or(input_name, |(array, _)| array)
}

/// The position of a name: its exact spelling if that is there, otherwise in any letter case.
pub(crate) fn position_of<'a>(names: impl Iterator<Item = &'a str> + Clone, wanted: &str) -> Option<usize> {
    let folded = wanted.trim().to_lowercase();
    names
        .clone()
        .position(|name| name == wanted)
        .or_else(|| names.into_iter().position(|name| name.to_lowercase() == folded))
}

/// The position of a name or, failing that, the one of `count` that it gives as a number from one.
pub(crate) fn position_or_number<'a>(
    names: impl Iterator<Item = &'a str> + Clone,
    count: usize,
    wanted: &str,
) -> Option<usize> {
    position_of(names, wanted).or_else(|| wanted.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < count))
}

/// The first few of some names, for a message.
pub(crate) fn listing(names: impl Iterator<Item = String>) -> String {
    let names: Vec<String> = names.take(13).collect();
    if names.len() > 12 { format!("{}, …", names[..12].join(", ")) } else { names.join(", ") }
}
