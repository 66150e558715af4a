//! Regenerates the table of `docs/comparison.md`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use reproduce::Result;
use reproduce::benchmark::{generated_cases, markdown, public_cases, replace_table};

/// Fits the default method and Operator Inference to many systems, and scores both on unseen data.
#[derive(Parser)]
struct Arguments {
    /// Only these systems [default: all]
    systems: Vec<String>,
    /// Also the public data in this folder
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// The page whose table gets the results
    #[arg(long, value_name = "FILE", default_value = "docs/comparison.md")]
    page: PathBuf,
    /// Only print the table
    #[arg(long)]
    print: bool,
    /// Fit nothing, but write each system's data to this folder and print its flags
    #[arg(long, value_name = "DIR")]
    export: Option<PathBuf>,
}

fn compare(arguments: &Arguments) -> Result<()> {
    let mut cases = generated_cases()?;
    cases.extend(arguments.data.as_deref().map(public_cases).transpose()?.into_iter().flatten());
    let names: Vec<&str> = cases.iter().map(|case| case.name.as_str()).collect();
    if let Some(unknown) = arguments.systems.iter().find(|name| !names.contains(&name.as_str())) {
        return Err(format!(
            "there is no system {unknown:?}. Choose from {}; public data need --data.",
            names.join(", ")
        )
        .into());
    }
    cases.retain(|case| arguments.systems.is_empty() || arguments.systems.contains(&case.name));
    if let Some(folder) = &arguments.export {
        return cases.iter().try_for_each(|case| case.export(folder).map(|flags| println!("{flags}")));
    }
    if !arguments.print {
        // Before the long work, so that a wrong page is found at once.
        replace_table(&arguments.page, &[])?;
    }
    println!("{}", markdown(&[]));
    let mut rows = Vec::new();
    for case in cases {
        let row = case.run()?;
        println!("{}", row.line());
        rows.push(row);
    }
    if arguments.print { Ok(()) } else { replace_table(&arguments.page, &rows) }
}

fn main() -> ExitCode {
    reproduce::exit_code(compare(&Arguments::parse()))
}
