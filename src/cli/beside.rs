//! A run with further columns beside each state's, such as the ends of a band.

use std::collections::HashSet;

use ndarray::{Array2, Axis, concatenate};

use super::CommandResult;
use crate::data::StateArray;
use crate::{Model, Trajectory};

/// Each of the `others` has a suffix for the names, and values with the shape of the states.
pub fn with_columns_beside(
    model: &Model,
    run: &Trajectory,
    others: &[(&str, &Array2<f64>)],
) -> CommandResult<Trajectory> {
    let states = run.states()?;
    let parts: Vec<_> = std::iter::once(states.view()).chain(others.iter().map(|(_, values)| values.view())).collect();
    let mut wide = Trajectory::new(run.times().to_vec(), concatenate(Axis(1), &parts)?)?;
    wide = wide.with_name(run.name()).with_input(run.input().clone());
    wide.presentation = run.presentation.clone();

    let suffixes = || std::iter::once("").chain(others.iter().map(|(suffix, _)| *suffix));
    let labels = model.state_labels();
    let presentation = &mut wide.presentation;
    presentation.state_names =
        suffixes().flat_map(|suffix| labels.iter().map(move |name| format!("{name}{suffix}"))).collect();
    let own_order = std::mem::take(&mut presentation.column_order);
    let time = presentation.time_name.iter().cloned().chain(["t".to_owned()]).filter(|name| !own_order.contains(name));
    let leading: Vec<String> = time.chain(["run".to_owned()]).chain(own_order.iter().cloned()).collect();
    let is_state: HashSet<&String> = labels.iter().collect();
    let is_listed: HashSet<&String> = own_order.iter().collect();
    let inputs = model.input_labels();
    let unlisted = labels.iter().chain(&inputs).filter(|name| !is_listed.contains(name));
    for name in leading.iter().chain(unlisted) {
        let count = if is_state.contains(name) { others.len() + 1 } else { 1 };
        presentation.column_order.extend(suffixes().take(count).map(|suffix| format!("{name}{suffix}")));
    }
    let matrix = StateArray { shape: vec![model.width()], ..StateArray::default() };
    let fields = if presentation.fields.is_empty() { vec![matrix] } else { presentation.fields.clone() };
    let renamed = |suffix: &str, field: &StateArray| StateArray {
        name: format!("{}{suffix}", if field.name.is_empty() { "x" } else { &field.name }),
        ..field.clone()
    };
    presentation.fields =
        suffixes().flat_map(|suffix| fields.iter().map(move |field| renamed(suffix, field))).collect();
    let mask = presentation.remembered.mask.repeated(run.width(), others.len() + 1);
    std::sync::Arc::make_mut(&mut presentation.remembered).mask = mask;
    Ok(wide)
}
