//! The results as Markdown tables.

use std::fmt;
use std::path::Path;

use super::Row;
use crate::Result;

/// A table of the comparison, known by its header.
#[derive(Clone, Copy)]
pub struct Table(&'static str);

/// The default fit beside Operator Inference.
pub const DEFAULT_TABLE: Table = Table(
    "| System | Kind | Rank | Default | OpInf | Floor | Verdict | Ball | Rate | Covered | Width | Default, s | OpInf, s |",
);
/// The fit with `--auto` beside the default.
pub const AUTO_TABLE: Table =
    Table("| System | Kind | Given | Chosen | Guarantee | Verdict | Auto | Default | RMS; linear; NARX | Auto, s |");

/// The verdicts on several draws of each system.
pub const VERDICT_TABLE: Table = Table("| System | Draws | Good | Wrongly good | Accurate | Accurate and good |");

/// One system's line of a table.
pub struct Line {
    pub(super) name: String,
    pub(super) mark: &'static str,
    pub(super) cells: Vec<String>,
}

impl fmt::Display for Line {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "| `{}`{} | {} |", self.name, self.mark, self.cells.join(" | "))
    }
}

pub(super) fn error(value: f64, is_best: bool) -> String {
    let text = match value {
        _ if !value.is_finite() => "blows up".to_owned(),
        _ if value < 1e-12 => "0".to_owned(),
        _ if value < 0.01 => format!("{value:.1e}"),
        _ => format!("{value:.3}"),
    };
    if is_best { format!("**{text}**") } else { text }
}

fn ratio(value: Option<f64>) -> String {
    match value {
        Some(value) if value < 100.0 => format!("{value:.1}"),
        Some(value) => format!("{value:.0e}"),
        None => String::new(),
    }
}

impl Row<'_> {
    /// Its line in the table. A dagger marks a system outside the stable form.
    pub fn line(&self) -> Line {
        let Self { case, default, opinf, floor } = self;
        let cells = vec![
            case.kind.to_owned(),
            case.rank.to_string(),
            error(default.error, default.error < opinf.error),
            error(opinf.error, opinf.error < default.error),
            error(*floor, false),
            default.verdict.to_string(),
            ratio(default.ball_to_data),
            ratio(default.slowest_to_certified),
            default.coverage.map(|coverage| format!("{:.0}%", 100.0 * coverage.share)).unwrap_or_default(),
            ratio(default.coverage.map(|coverage| coverage.width_to_error)),
            format!("{:.1}", default.seconds),
            format!("{:.2}", opinf.seconds),
        ];
        Line { name: case.name.clone(), mark: if case.is_stable { "" } else { " †" }, cells }
    }
}

impl Table {
    /// Its header and the rule below that.
    pub fn head(self) -> String {
        format!("{}\n{}|", self.0, "|---".repeat(self.0.matches('|').count() - 1))
    }

    /// Puts these lines into this table of a page, each in place of that of the same system or else at the end.
    pub fn update(self, page: &Path, rows: &[Line]) -> Result<()> {
        let (name, Self(header)) = (page.display(), self);
        let text = std::fs::read_to_string(page)
            .map_err(|cause| format!("{name}: {cause}. Run this in the project's folder, or give --page."))?;
        let mut lines: Vec<String> = text.lines().map(str::to_owned).collect();
        let first = lines
            .iter()
            .position(|line| line == header)
            .ok_or_else(|| format!("{name}: it has no table to replace. Add the line {header}"))?;
        for row in rows {
            let end = first + lines[first..].iter().take_while(|line| line.starts_with('|')).count();
            match lines[first..end].iter_mut().find(|line| line.starts_with(&format!("| `{}`", row.name))) {
                Some(line) => *line = row.to_string(),
                None => lines.insert(end, row.to_string()),
            }
        }
        std::fs::write(page, lines.join("\n") + "\n")
            .map_err(|cause| format!("{name}: {cause}. Check its permissions.").into())
    }
}
