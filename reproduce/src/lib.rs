//! Regenerates the figures of the GasNiTROM paper and the benchmarks, through the public API of `gasnitrom` alone.

pub mod benchmark;
mod cache;
pub mod cavity;
mod claims;
mod experiment;
pub mod figures;
mod folder;
mod lab;
mod names;
mod progress;
pub mod toy;

use std::process::ExitCode;

use clap::Parser;

pub use crate::lab::Lab;

/// The result of any step of a reproduction.
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Reads the command line and makes a figure.
pub fn main(figure: fn(&Lab) -> Result<()>) -> ExitCode {
    exit_code(Lab::open(lab::Arguments::parse()).and_then(|lab| figure(&lab)))
}

/// Prints an error, if there is one.
pub fn exit_code(outcome: Result<()>) -> ExitCode {
    outcome.map(|()| ExitCode::SUCCESS).unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::FAILURE
    })
}
