//! Names that differ only by a number, such as `u_0.5.npy` and `u_10.npy`.

use std::collections::BTreeMap;

pub(super) struct NumberedName {
    /// Its place in the list of names.
    pub index: usize,
    pub number: f64,
}

/// A name as its numbers, and the text around them with a zero in place of each.
fn dissect(name: &str) -> (String, Vec<f64>) {
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let mut pattern = String::new();
    let mut numbers = Vec::new();
    let mut rest = name;
    while let Some(start) = rest.find(|letter: char| letter.is_ascii_digit()) {
        let mut end = start + digits(&rest[start..]);
        for marks in [&["."][..], &["e-", "e+", "E-", "E+"]] {
            let more = marks.iter().find_map(|mark| {
                Some(mark.len() + Some(digits(rest[end..].strip_prefix(mark)?)).filter(|&count| count > 0)?)
            });
            end += more.unwrap_or(0);
        }
        pattern += &format!("{}0", &rest[..start]);
        numbers.extend(rest[start..end].parse::<f64>());
        rest = &rest[end..];
    }
    (pattern + rest, numbers)
}

/// Most of the names, in the order of the first number in which they differ; empty unless there are two such.
pub(super) fn numbered(names: &[String]) -> Vec<NumberedName> {
    let mut families: BTreeMap<String, Vec<(usize, Vec<f64>)>> = BTreeMap::new();
    for (index, (pattern, numbers)) in names.iter().map(|name| dissect(name)).enumerate() {
        families.entry(pattern).or_default().push((index, numbers));
    }
    let Some(family) = families.into_values().find(|family| 2 * family.len() > names.len()) else { return Vec::new() };
    let first = &family[0].1;
    let Some(place) = (0..first.len()).find(|&place| family.iter().any(|(_, numbers)| numbers[place] != first[place]))
    else {
        return Vec::new();
    };
    let mut members: Vec<NumberedName> =
        family.iter().map(|(index, numbers)| NumberedName { index: *index, number: numbers[place] }).collect();
    members.sort_by(|left, right| left.number.total_cmp(&right.number));
    // Names such as run1_step2 number two things at once.
    if members.is_sorted_by(|left, right| left.number < right.number) { members } else { Vec::new() }
}
