//! The file `claims.csv`. Each recipe's folder has its own, and the tuned recipe's repeats the published one's findings.

use std::path::{Path, PathBuf};

use gasnitrom::report::Table;

use super::claim::{Claim, HOLDS, NOT_RUN};
use crate::Result;

pub(super) fn path(folder: &Path) -> PathBuf {
    folder.join("claims.csv")
}

/// The findings of a folder's own recipe. A table that is missing or damaged has none.
pub(super) fn read(folder: &Path) -> Vec<Claim> {
    let claim = |record: csv::Result<csv::StringRecord>| {
        let record = record.ok()?;
        let (figure, holds) = (record.get(0)?.parse().ok()?, record.get(4)? == HOLDS);
        let claim = Claim::new(figure, record.get(1)?, record.get(2)?, record.get(3)?.to_owned(), holds);
        Some(Claim { perturbed: record.get(5).unwrap_or_default().to_owned(), ..claim })
    };
    let records = csv::Reader::from_path(path(folder)).map(csv::Reader::into_records);
    records.ok().and_then(|records| records.map(claim).collect()).unwrap_or_default()
}

/// Adds the three columns of one recipe's findings.
fn with_findings(table: Table, prefix: &str, findings: &[Option<&Claim>]) -> Table {
    let column = |cell: fn(&Claim) -> &str, missing| findings.iter().map(move |claim| claim.map_or(missing, cell));
    table
        .text(format!("{prefix}ours"), column(|claim| &claim.ours, ""))
        .text(format!("{prefix}verdict"), column(|claim| claim.verdict(), NOT_RUN))
        .text(format!("{prefix}perturbed"), column(|claim| &claim.perturbed, ""))
}

pub(super) fn write(folder: &Path, claims: &[Claim], published: Option<&[Claim]>) -> Result<()> {
    let statements = Table::default()
        .text("figure", claims.iter().map(|claim| claim.figure.to_string()))
        .text("claim", claims.iter().map(|claim| claim.statement.as_str()))
        .text("paper", claims.iter().map(|claim| claim.paper.as_str()));
    let mut table = with_findings(statements, "", &claims.iter().map(Some).collect::<Vec<_>>());
    if let Some(published) = published {
        let findings: Vec<_> = claims.iter().map(|claim| claim.among(published)).collect();
        table = with_findings(table, "published_", &findings);
    }
    Ok(table.write(path(folder))?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn findings_are_read_back_and_a_missing_one_is_not_guessed() {
        let folder = tempfile::tempdir().unwrap();
        assert_eq!(read(folder.path()), []);
        let counted = Claim { perturbed: "1 of 2".to_owned(), ..Claim::new(1, "A, B", "yes", "0.1".to_owned(), true) };
        let claims = [counted, Claim::new(9, "C", "no", "0.2".to_owned(), false)];
        write(folder.path(), &claims, Some(&[Claim::new(1, "A, B", "yes", "0.3".to_owned(), false)])).unwrap();
        assert_eq!(read(folder.path()), claims);
        let text = std::fs::read_to_string(path(folder.path())).unwrap().replace("\"\"", "");
        assert_eq!(
            text.lines().collect::<Vec<_>>(),
            [
                "figure,claim,paper,ours,verdict,perturbed,published_ours,published_verdict,published_perturbed",
                "1,\"A, B\",yes,0.1,holds,1 of 2,0.3,does not hold,",
                "9,C,no,0.2,does not hold,,,not run,",
            ]
        );
    }
}
