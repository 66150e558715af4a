//! Public data sets, which `docs/comparison.md` credits.

use std::path::Path;

use gasnitrom::{Dataset, ReadOptions, Trajectory};

use super::auto::Published;
use super::{AutoCase, Case};
use crate::Result;

fn read(path: &Path, options: &ReadOptions) -> Result<Vec<Trajectory>> {
    Ok(Dataset::read([path], options)?.trajectories().to_vec())
}

fn ginzburg_landau(folder: &Path) -> Result<Case> {
    let [fitted, unseen] = ["cgl/train", "cgl/held_out"].map(|name| read(&folder.join(name), &ReadOptions::default()));
    Ok(Case::new("ginzburg-landau", "public: cubic, non-normal", 5, fitted?, unseen?).outside_the_form())
}

/// The cases whose files lie in `burgers`, `cgl/train`, `cgl/held_out` and `vonkarman` within a folder.
pub fn public_cases(folder: &Path) -> Result<Vec<Case>> {
    let first = |name: &str| read(&folder.join(name), &ReadOptions::default()).map(|mut runs| runs.remove(0));
    Ok(vec![
        Case::continued("burgers", "public: one transient, continued", 4, first("burgers")?, 6.67)?,
        ginzburg_landau(folder)?,
        Case::continued("wake", "public: limit cycle", 9, first("vonkarman")?.window(60.0, f64::INFINITY)?, 199.95)?
            .with_trapping(),
    ])
}

/// Ginzburg–Landau, and the three rigs in `measured` under the split and the errors of Champneys et al. (2024).
pub fn public_auto_cases(folder: &Path) -> Result<Vec<AutoCase>> {
    let signal = |file: &str, [input, output]: [&str; 2], step: f64| {
        let mut options = ReadOptions::default();
        (options.inputs, options.states, options.step) = (vec![input.to_owned()], vec![output.to_owned()], Some(step));
        read(&folder.join("measured").join(file), &options)
    };
    let measured = |case: Case, published: Published| AutoCase {
        history: Some(50),
        published: Some(published),
        ..AutoCase::new(case)
    };
    let [fitted, unseen] = [["uEst", "yEst"], ["uVal", "yVal"]].map(|columns| signal("tanks.csv", columns, 4.0));
    let tanks = Case::new("tanks", "public: measured, overflowing", 1, fitted?, unseen?);

    let step = 51_200f64.recip();
    let circuit = signal("WienerHammerBenchmark.csv", ["uBenchMark", "yBenchMark"], step)?.remove(0);
    let rows = |first: f64, end: f64| circuit.window((first - 0.5) * step, (end - 0.5) * step).map(|run| vec![run]);
    let circuit = Case::new(
        "wiener-hammerstein",
        "public: measured circuit",
        1,
        rows(5_200.0, 105_200.0)?,
        rows(105_200.0, 184_000.0)?,
    );
    let [fitted, unseen] = ["DATA_EMPS.mat", "DATA_EMPS_PULSES.mat"].map(|file| signal(file, ["vir", "qm"], 1e-3));
    let drive = Case::new("emps", "public: measured drive with friction", 1, fitted?, unseen?);
    Ok(vec![
        AutoCase::at_its_rank(ginzburg_landau(folder)?),
        measured(tanks, Published { unit: "V", scale: 1.0, linear: 0.588, narx: 0.413 }),
        measured(circuit, Published { unit: "mV", scale: 1e-3, linear: 43.4, narx: 27.3 }),
        AutoCase {
            history: Some(20),
            ..measured(drive, Published { unit: "mm", scale: 1e-3, linear: 5.53, narx: 5.17 })
        },
    ])
}
