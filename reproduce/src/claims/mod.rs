//! Each checkable claim of the paper, beside what this code finds.
//!
//! Where the paper gives words and no number, the claim's text states the test that is applied.

mod cavity;
mod claim;
mod page;
mod table;
mod toy;

use std::path::Path;

pub(crate) use self::cavity::{of_large_cavity, of_small_cavity};
use self::claim::Claim;
pub(crate) use self::toy::of_toy;
use crate::lab::{PUBLISHED_FOLDER, RecipeName, project_figures};
use crate::{Lab, Result};

/// The manual's page, from the project's folder of figures.
const PAGE: &str = "../docs/reproduction.md";

/// Puts findings into the run's table. Those on other figures stay, as the figures themselves do.
pub(crate) fn publish(lab: &Lab, found: Vec<Claim>) -> Result<()> {
    let mut claims = table::read(&lab.folder);
    claims.retain(|old| found.iter().all(|new| new.figure != old.figure));
    claims.extend(found);
    claims.sort_by_key(|claim| claim.figure);
    let published = (lab.recipe == RecipeName::Tuned).then(|| table::read(&lab.folder.join(PUBLISHED_FOLDER)));
    table::write(&lab.folder, &claims, published.as_deref())?;
    let holding = claims.iter().filter(|claim| claim.holds).count();
    println!("wrote {}: {holding} of {} claims hold", table::path(&lab.folder).display(), claims.len());
    if lab.updates_project { set_side_by_side(&project_figures()) } else { Ok(()) }
}

/// Shows both recipes' findings in the project's main table and in its manual.
fn set_side_by_side(figures: &Path) -> Result<()> {
    let (tuned, published) = (table::read(figures), table::read(&figures.join(PUBLISHED_FOLDER)));
    if tuned.is_empty() {
        return Ok(());
    }
    table::write(figures, &tuned, Some(&published))?;
    page::update(&figures.join(PAGE), &tuned, &published)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_and_the_committed_tables_agree() {
        let project = tempfile::tempdir().unwrap();
        let (original, copy) = (project_figures(), project.path().join("figures"));
        let files = ["claims.csv", "paper/claims.csv", PAGE];
        for file in files {
            std::fs::create_dir_all(copy.join(file).parent().unwrap()).unwrap();
            std::fs::copy(original.join(file), copy.join(file)).unwrap();
        }
        assert_ne!(table::read(&copy), []);
        set_side_by_side(&copy).unwrap();
        for file in files {
            let [before, after] = [&original, &copy].map(|folder| std::fs::read_to_string(folder.join(file)).unwrap());
            assert!(before.lines().eq(after.lines()), "{file} is stale: run reproduce_all");
        }
    }
}
