//! Public data sets, which `docs/comparison.md` credits.

use std::path::Path;

use gasnitrom::{Dataset, ReadOptions};

use super::Case;
use crate::Result;

/// The cases whose files lie in `burgers`, `cgl/train`, `cgl/held_out` and `vonkarman` within a folder.
pub fn public_cases(folder: &Path) -> Result<Vec<Case>> {
    let read = |name: &str| {
        Dataset::read([folder.join(name)], &ReadOptions::default()).map(|data| data.trajectories().to_vec())
    };
    let wake = read("vonkarman")?[0].window(60.0, f64::INFINITY)?;
    Ok(vec![
        Case::continued("burgers", "public: one transient, continued", 4, read("burgers")?.remove(0), 6.67)?,
        Case::new("ginzburg-landau", "public: cubic, non-normal", 5, read("cgl/train")?, read("cgl/held_out")?)
            .outside_the_form(),
        Case::continued("wake", "public: limit cycle", 9, wake, 199.95)?.with_trapping(),
    ])
}
