//! The tables of claims in the manual: a tally below the title, and each figure's claims below its picture.

use std::path::Path;

use super::claim::{Claim, NOT_RUN};
use crate::Result;

fn finding(claim: &Claim) -> String {
    let emphasis = if claim.holds { "" } else { "**" };
    let mut cell = format!("{emphasis}{}{emphasis}<br>{}", claim.verdict(), claim.ours);
    if !claim.perturbed.is_empty() {
        cell += &format!("<br>*holds in {} perturbed runs*", claim.perturbed);
    }
    cell
}

fn figure_table(claims: &[Claim], published: &[Claim]) -> Vec<String> {
    let row = |claim: &Claim| {
        let other = match claim.among(published) {
            None => NOT_RUN.to_owned(),
            Some(other) if other == claim => "the same".to_owned(),
            Some(other) => finding(other),
        };
        format!("| {} | {} | {} | {other} |", claim.statement, claim.paper, finding(claim))
    };
    let head = ["| Claim | Paper | Tuned recipe | Published recipe |", "|---|---|---|---|"];
    head.map(str::to_owned).into_iter().chain(claims.iter().map(row)).collect()
}

fn tally(tuned: &[Claim], published: &[Claim]) -> Vec<String> {
    let row = |recipe: &str, findings: &[Claim]| {
        let count = |holds: Option<bool>| {
            tuned.iter().filter(|claim| claim.among(findings).map(|found| found.holds) == holds).count()
        };
        format!("| {recipe} | {} | {} | {} |", count(Some(true)), count(Some(false)), count(None))
    };
    let head = ["| Recipe | Claims that hold | That do not | Not run |", "|---|---|---|---|"];
    head.map(str::to_owned).into_iter().chain([row("Tuned", tuned), row("Published", published)]).collect()
}

/// Replaces the first table after the line that begins with `anchor`.
fn replace_table(lines: &mut Vec<String>, anchor: &str, table: Vec<String>) -> Result<()> {
    let is_row = |line: &String| line.starts_with('|');
    let start = lines
        .iter()
        .position(|line| line.starts_with(anchor))
        .and_then(|from| Some(from + lines[from..].iter().position(is_row)?))
        .ok_or_else(|| format!("it has no table after a line that begins with {anchor}"))?;
    let length = lines[start..].iter().take_while(|line| is_row(line)).count();
    lines.splice(start..start + length, table);
    Ok(())
}

fn with_tables(page: &str, tuned: &[Claim], published: &[Claim]) -> Result<String> {
    let mut lines: Vec<String> = page.lines().map(str::to_owned).collect();
    replace_table(&mut lines, "# ", tally(tuned, published))?;
    for claims in tuned.chunk_by(|left, right| left.figure == right.figure) {
        replace_table(&mut lines, &format!("![Figure {}]", claims[0].figure), figure_table(claims, published))?;
    }
    Ok(lines.join("\n") + "\n")
}

pub(super) fn update(page: &Path, tuned: &[Claim], published: &[Claim]) -> Result<()> {
    let rewrite =
        || -> Result<()> { Ok(std::fs::write(page, with_tables(&std::fs::read_to_string(page)?, tuned, published)?)?) };
    Ok(rewrite()
        .map_err(|cause| format!("{}: cannot be updated: {cause}. Restore it, or give --out.", page.display()))?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_tables_of_claims_are_replaced() {
        let page = "# Title\n| old |\n\n| kept |\n![Figure 10](a)\n\n| old |\n| old |\n![Figure 1](b)\n| old |\nend\n";
        let tuned = [Claim::new(1, "A", "a", "1".to_owned(), true), Claim::new(10, "B", "b", "2".to_owned(), false)];
        let updated = with_tables(page, &tuned, &tuned[..1]).unwrap();
        assert!(!updated.contains("| old |"), "{updated}");
        for part in [
            "| Tuned | 1 | 1 | 0 |\n| Published | 1 | 0 | 1 |\n\n| kept |\n",
            "| B | b | **does not hold**<br>2 | not run |\n![Figure 1]",
            "| A | a | holds<br>1 | the same |\nend\n",
        ] {
            assert!(updated.contains(part), "{updated}");
        }
        assert!(with_tables("# Title\n| old |\n", &tuned, &[]).is_err());
    }
}
