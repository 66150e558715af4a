//! Regenerates the tables of `docs/comparison.md`.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use reproduce::Result;
use reproduce::benchmark::{
    AUTO_TABLE, AutoCase, CAVITY, Case, DEFAULT_TABLE, Line, Table, Tally, VERDICT_TABLE, cavity_case, drawn_cases,
    generated_auto_cases, generated_cases, public_auto_cases, public_cases,
};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum TableName {
    Default,
    Auto,
    Verdicts,
}

/// Fits the default method, Operator Inference and --auto to many systems, and scores them on unseen data.
#[derive(Parser)]
struct Arguments {
    /// Only these systems [default: all]
    systems: Vec<String>,
    /// Also the public data in this folder
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Only this table [default: all, but the verdicts only if no system is named]
    #[arg(long)]
    table: Option<TableName>,
    /// The seeds that each generated system is drawn from, for the table of verdicts
    #[arg(long, value_delimiter = ',', default_value = "11,12,13")]
    seeds: Vec<u32>,
    /// The page whose tables get the results
    #[arg(long, value_name = "FILE", default_value = "docs/comparison.md")]
    page: PathBuf,
    /// Only print the tables
    #[arg(long)]
    print: bool,
    /// Fit nothing, but write each system's data to this folder and print its flags
    #[arg(long, value_name = "DIR")]
    export: Option<PathBuf>,
}

impl Arguments {
    fn wants(&self, table: TableName, system: &str) -> bool {
        let is_named = self.systems.is_empty() || self.systems.iter().any(|name| name == system);
        self.table.is_none_or(|only| only == table) && is_named
    }

    /// Prints each line as it is made, and then puts them all on the page.
    fn tabulate(&self, table: Table, lines: impl ExactSizeIterator<Item = Result<Line>>) -> Result<()> {
        if lines.len() == 0 {
            return Ok(());
        }
        let update = |lines: &[Line]| if self.print { Ok(()) } else { table.update(&self.page, lines) };
        // Before the long work, so that a wrong page is found at once.
        update(&[])?;
        println!("{}", table.head());
        update(&lines.map(|line| line.inspect(|line| println!("{line}"))).collect::<Result<Vec<Line>>>()?)
    }
}

fn compare(arguments: &Arguments) -> Result<()> {
    let (mut cases, mut autos) = (generated_cases()?, generated_auto_cases()?);
    if let Some(folder) = &arguments.data {
        cases.extend(public_cases(folder)?);
        autos.extend(public_auto_cases(folder)?);
    }
    let names: BTreeSet<&str> =
        cases.iter().chain(autos.iter().map(|auto| &auto.case)).map(|case| &*case.name).chain([CAVITY]).collect();
    if let Some(unknown) = arguments.systems.iter().find(|name| !names.contains(name.as_str())) {
        let names = Vec::from_iter(names).join(", ");
        return Err(format!("there is no system {unknown:?}. Choose from {names}; public data need --data.").into());
    }
    cases.retain(|case| arguments.wants(TableName::Default, &case.name));
    if arguments.wants(TableName::Default, CAVITY) {
        cases.push(cavity_case()?);
    }
    autos.retain(|auto| arguments.wants(TableName::Auto, &auto.case.name));
    if let Some(folder) = &arguments.export {
        let mut all = cases.iter().map(|case| case.export(folder)).chain(autos.iter().map(|auto| auto.export(folder)));
        return all.try_for_each(|flags| flags.map(|flags| println!("{flags}")));
    }
    arguments.tabulate(DEFAULT_TABLE, cases.iter().map(Case::run))?;
    arguments.tabulate(AUTO_TABLE, autos.iter().map(AutoCase::run))?;
    tabulate_verdicts(arguments)
}

fn tabulate_verdicts(arguments: &Arguments) -> Result<()> {
    let mut tallies: Vec<(String, Tally)> = Vec::new();
    let is_wanted = arguments.table.map_or(arguments.systems.is_empty(), |only| only == TableName::Verdicts);
    for &seed in arguments.seeds.iter().filter(|_| is_wanted) {
        for case in drawn_cases(seed)?.into_iter().filter(|case| arguments.wants(TableName::Verdicts, &case.name)) {
            let own = Tally::of(&case)?;
            match tallies.iter_mut().find(|(name, _)| *name == case.name) {
                Some((_, tally)) => *tally = tally.plus(own),
                None => tallies.push((case.name, own)),
            }
        }
    }
    let total = tallies.iter().map(|(_, tally)| *tally).reduce(Tally::plus).filter(|_| arguments.systems.is_empty());
    tallies.extend(total.map(|total| ("all".to_owned(), total)));
    arguments.tabulate(VERDICT_TABLE, tallies.iter().map(|(name, tally)| Ok(tally.line(name))))
}

fn main() -> ExitCode {
    reproduce::exit_code(compare(&Arguments::parse()))
}
