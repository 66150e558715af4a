//! The results as a Markdown table.

use std::path::Path;

use super::Row;
use crate::Result;

const HEADER: &str = "| System | Kind | Rank | Default | OpInf | Floor | Verdict | Default, s | OpInf, s |";

fn error(value: f64, is_best: bool) -> String {
    let text = match value {
        _ if !value.is_finite() => "blows up".to_owned(),
        _ if value < 1e-12 => "0".to_owned(),
        _ if value < 0.01 => format!("{value:.1e}"),
        _ => format!("{value:.3}"),
    };
    if is_best { format!("**{text}**") } else { text }
}

impl Row {
    /// Its line in the table. A dagger marks a system outside the stable form.
    pub fn line(&self) -> String {
        let Self { case, default, opinf, floor } = self;
        let cells = [
            format!("`{}`{}", case.name, if case.is_stable { "" } else { " †" }),
            case.kind.to_owned(),
            case.rank.to_string(),
            error(default.error, default.error < opinf.error),
            error(opinf.error, opinf.error < default.error),
            error(*floor, false),
            default.verdict.to_string(),
            format!("{:.1}", default.seconds),
            format!("{:.2}", opinf.seconds),
        ];
        format!("| {} |", cells.join(" | "))
    }
}

/// The table of these rows.
pub fn markdown(rows: &[Row]) -> String {
    let rule = format!("{}|", "|---".repeat(HEADER.matches('|').count() - 1));
    [HEADER.to_owned(), rule].into_iter().chain(rows.iter().map(Row::line)).collect::<Vec<_>>().join("\n")
}

/// Puts these rows into the table of a page, each in place of that of the same system or else at the end.
pub fn replace_table(page: &Path, rows: &[Row]) -> Result<()> {
    let name = page.display();
    let text = std::fs::read_to_string(page)
        .map_err(|cause| format!("{name}: {cause}. Run this in the project's folder, or give --page."))?;
    let mut lines: Vec<String> = text.lines().map(str::to_owned).collect();
    let first = lines
        .iter()
        .position(|line| line == HEADER)
        .ok_or_else(|| format!("{name}: it has no table to replace. Add the line {HEADER}"))?;
    for row in rows {
        let end = first + lines[first..].iter().take_while(|line| line.starts_with('|')).count();
        match lines[first..end].iter_mut().find(|line| line.starts_with(&format!("| `{}`", row.case.name))) {
            Some(line) => *line = row.line(),
            None => lines.insert(end, row.line()),
        }
    }
    std::fs::write(page, lines.join("\n") + "\n")
        .map_err(|cause| format!("{name}: {cause}. Check its permissions.").into())
}
