//! The names under which a trajectory's variables are written.

use crate::data::Trajectory;
use crate::io::format::names::{identifier, leaf, means_time};

/// The given names, or else `x1`, `x2` and so on.
pub(crate) fn names_or_numbered(names: &[String], prefix: &str, count: usize) -> Vec<String> {
    let name = |index: usize| {
        names.get(index).filter(|name| !name.is_empty()).cloned().unwrap_or_else(|| format!("{prefix}{}", index + 1))
    };
    (0..count).map(name).collect()
}

/// The name of a run's times, if a reader would know them by it in any format, and otherwise `t`.
pub(super) fn time_name(run: &Trajectory) -> &str {
    let name = run.presentation.time_name.as_deref().unwrap_or_default();
    let is_known = |name: &&str| means_time(name) && means_time(&identifier(name)) && !name.contains('.');
    [leaf(name)].into_iter().find(is_known).or(Some(name).filter(|name| identifier(name) == *name)).unwrap_or("t")
}
