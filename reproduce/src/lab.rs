//! The settings of one run, and where it keeps things.

use std::path::{Path, PathBuf};

use clap::{Parser, ValueEnum};
use gasnitrom::report::{Chart, Table};
use gasnitrom::{Backend, Kernel};

use crate::Result;
use crate::cache::Cache;
use crate::folder::create_folder;

/// On every chart of a quick run, which is also how its files are told from real ones.
const QUICK_MARK: &str = "QUICK RUN";
/// Where the published recipe's figures lie, within the tuned one's folder.
pub(crate) const PUBLISHED_FOLDER: &str = "paper";

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(crate) enum RecipeName {
    /// Joint L-BFGS with a penalty on H: far cheaper, and more accurate on the cavity
    Tuned,
    /// The published coordinate descent, horizons and starts
    Paper,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum KernelName {
    /// The device's fused kernel
    Default,
    /// The tensor rollout
    Tensor,
}

/// Regenerates figures of the GasNiTROM paper as tables and charts.
#[derive(Parser)]
pub(crate) struct Arguments {
    /// Where to write [default: the project's figures, figures/paper or figures/quick]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// How NiTROM and GasNiTROM are trained
    #[arg(long, default_value = "tuned")]
    recipe: RecipeName,
    /// Recompute every stage instead of reading it from DIR/cache
    #[arg(long)]
    fresh: bool,
    /// Run the same code on a small problem, in seconds
    #[arg(long)]
    quick: bool,
    /// The rollout kernel
    #[arg(long, default_value = "default")]
    kernel: KernelName,
}

/// What the figures of one run share.
pub struct Lab {
    pub(crate) folder: PathBuf,
    pub(crate) recipe: RecipeName,
    pub(crate) quick: bool,
    /// Whether its figures are the project's own, which the manual shows.
    pub(crate) updates_project: bool,
    pub(crate) backend: Backend,
    pub(crate) cache: Cache,
}

fn holds_real_figures(folder: &Path) -> bool {
    let chart = |number: u8| std::fs::read_to_string(folder.join(format!("fig{number}.svg")));
    (1..=10).filter_map(|number| chart(number).ok()).any(|text| !text.contains(QUICK_MARK))
}

/// The folder of figures that the project keeps.
pub(crate) fn project_figures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("figures")
}

impl Lab {
    pub(crate) fn open(arguments: Arguments) -> Result<Self> {
        let Arguments { out, recipe, fresh, quick, kernel } = arguments;
        let mut backend = Backend::open()?;
        if kernel == KernelName::Tensor {
            backend = backend.with_kernel(Kernel::Tensor)?;
        }
        eprintln!("device: {backend}");
        let (figures, updates_project) = (project_figures(), out.is_none() && !quick);
        // The recipes share their simulations.
        let mut cache = figures.join("cache");
        let folder = match out {
            Some(out) => {
                let folder = if quick && holds_real_figures(&out) { out.join("quick") } else { out };
                cache = folder.join("cache");
                folder
            }
            None if quick => figures.join("quick"),
            None if recipe == RecipeName::Paper => figures.join(PUBLISHED_FOLDER),
            None => figures,
        };
        create_folder(&folder)?;
        Ok(Self { folder, recipe, quick, updates_project, backend, cache: Cache::open(cache, fresh)? })
    }

    /// Writes a figure's chart and its table, whose `extension` chooses the format.
    pub(crate) fn publish(&self, number: u8, mut chart: Chart, table: &Table, extension: &str) -> Result<()> {
        let recipe = if self.recipe == RecipeName::Paper { "Published recipe" } else { "Tuned recipe" };
        let quick =
            if self.quick { format!("{QUICK_MARK}: a small problem, not the paper's. ") } else { String::new() };
        chart.title = format!("Figure {number}. {}", chart.title);
        chart.subtitle = format!("{quick}{recipe}. {}", chart.subtitle).trim_end().to_owned();
        let path = |extension: &str| self.folder.join(format!("fig{number}.{extension}"));
        table.write(path(extension))?;
        chart.save(path("png"))?;
        chart.save(path("svg"))?;
        println!("wrote {}{{{extension},png,svg}}", path("").display());
        Ok(())
    }
}
