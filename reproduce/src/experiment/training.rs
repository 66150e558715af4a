//! One cached, resumable fit, and the order in which the five methods build on each other.

use std::ops::ControlFlow;
use std::sync::Arc;

use gasnitrom::report::Meter;
use gasnitrom::{Dataset, ErrorKind, FitOptions, FitReport, Method, Model, Optimizer, Stage, Start, Windows};

use crate::cache::discard;
use crate::folder::create_folder;
use crate::{Lab, Result};

#[derive(Clone)]
pub(crate) struct Trained {
    pub method: Method,
    pub model: Model,
    /// Everything that decided the model, for the keys of stages that use it.
    pub key: String,
}

/// Data, and the options with which each method is fitted to it.
pub(super) trait Study: Sync {
    /// The first part of its models' file names.
    fn name(&self) -> &'static str;
    /// Everything that decided the data.
    fn key(&self) -> String;
    fn data(&self) -> &Dataset;
    /// `earlier` holds the models that this method may start from.
    fn options(&self, method: Method, earlier: &[&Trained]) -> FitOptions;
    /// The model as it is saved for users.
    fn export(&self, model: &Model) -> Result<Model>;
    /// Whether figures show its models. Otherwise they are neither saved for users nor announced.
    fn is_shown(&self) -> bool {
        true
    }
}

/// A stage that forecasts from each trajectory's first state alone, as the paper's cost does.
pub(super) fn from_start(horizon: usize, optimizer: Optimizer) -> Stage {
    let mut stage = Stage::new(horizon, optimizer);
    stage.windows = Windows::FromStart;
    stage
}

pub(super) fn starts_from(earlier: &[&Trained], methods: &[Method]) -> Vec<Start> {
    earlier
        .iter()
        .filter(|trained| methods.contains(&trained.method))
        .map(|trained| Start::Model(Box::new(trained.model.clone())))
        .collect()
}

fn announce(name: &str, report: &FitReport) {
    eprintln!(
        "{name}: {:.1} s, {} gradients, {:.0}% overhead, cost {:.3e} ({:.3e} with halved steps), penalty {:.1e}, {} sub-steps, start: {}",
        report.seconds,
        report.gradients,
        100.0 * report.overhead,
        report.cost,
        report.cost_with_halved_steps,
        report.penalty,
        report.substeps,
        report.start,
    );
}

fn train(lab: &Lab, study: &impl Study, method: Method, earlier: &[&Trained]) -> Result<Trained> {
    let mut options = study.options(method, earlier);
    let FitOptions { rank, recipe, preparation, .. } = &options;
    let start = |start: &Start| match start {
        Start::Model(model) => {
            earlier.iter().filter(|trained| trained.model == **model).map(|trained| trained.key.as_str()).collect()
        }
        other => format!("{other:?}"),
    };
    let starts: Vec<String> = recipe.starts.iter().map(start).collect();
    let training =
        (&recipe.stages, recipe.substeps, recipe.penalty, recipe.growth_penalty, recipe.stabilization, recipe.margin);
    let key = format!("{} {method} {rank:?} {preparation:?} {starts:?} {training:?} {}", study.key(), lab.backend);

    let name = format!("{}_{method}", study.name());
    let (path, checkpoint) = (lab.cache.path(&name, &key, "npz"), lab.cache.path(&name, &key, "checkpoint.npz"));
    if Model::load(&path).is_err() {
        options.execution.backend = Some(lab.backend.clone());
        options.execution.resume = checkpoint.exists();
        options.execution.checkpoint = Some(checkpoint.clone());
        if study.is_shown() {
            let meter = Meter::new(&name);
            options.execution.observer = Some(Arc::new(move |progress| {
                meter.update(progress.phase, progress.fraction, progress.cost);
                ControlFlow::Continue(())
            }));
        }
        let fit = match gasnitrom::fit(study.data(), &options) {
            // A checkpoint that is damaged or stale is no loss: the fit starts again.
            Err(error) if error.file() == Some(&checkpoint) && error.kind() != ErrorKind::Io => {
                options.execution.resume = false;
                gasnitrom::fit(study.data(), &options)?
            }
            fit => fit?,
        };
        drop(options);
        if study.is_shown() {
            announce(&name, &fit.report);
        }
        fit.model.save(&path)?;
        discard(&checkpoint);
    }
    // Always the file's own numbers, so that a second run gives the same tables as the first.
    let model = Model::load(&path)?;
    if study.is_shown() {
        let folder = lab.folder.join("models");
        create_folder(&folder)?;
        study.export(&model)?.save(folder.join(format!("{name}.npz")))?;
    }
    Ok(Trained { method, model, key })
}

/// All five models, in the order of [`Method::ALL`]. The free and the stable ones train side by side.
pub(super) fn train_all(lab: &Lab, study: &impl Study) -> Result<Vec<Trained>> {
    let galerkin = train(lab, study, Method::PodGalerkin, &[])?;
    let chain = |first: Method, second: Method| -> Result<[Trained; 2]> {
        let first = train(lab, study, first, &[&galerkin])?;
        let second = train(lab, study, second, &[&galerkin, &first])?;
        Ok([first, second])
    };
    let (free, stable) =
        rayon::join(|| chain(Method::OpInf, Method::NiTrom), || chain(Method::GasOpInf, Method::GasNiTrom));
    let ([opinf, nitrom], [gasopinf, gasnitrom]) = (free?, stable?);
    Ok(vec![galerkin, opinf, gasopinf, nitrom, gasnitrom])
}
