//! The five cavity models at each of the paper's two sizes.

use std::sync::Arc;

use gasnitrom::{
    Dataset, FitOptions, Input, InputMatrix, Method, Model, Optimizer, Precision, Recipe, Scaling, Stabilization,
    Trajectory,
};
use ndarray::{Array2, Axis};

use super::cavity_data::{CavityData, INTERVAL, SNAPSHOTS};
use super::training::{Study, Trained, from_start, starts_from, train_all};
use crate::lab::RecipeName;
use crate::{Lab, Result};

/// The iterations of a stage of the tuned recipe.
const ITERATIONS: usize = 520;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Size {
    /// Rank 50, trained on the first half of each trajectory.
    Large,
    /// Rank 30, trained on all of it.
    Small,
}

impl Size {
    fn horizon(self) -> usize {
        if self == Self::Large { SNAPSHOTS / 2 } else { SNAPSHOTS }
    }

    pub fn training_end(self) -> f64 {
        self.horizon() as f64 * INTERVAL
    }

    /// The paper's low and high forcing amplitudes.
    pub fn amplitudes(self) -> [f64; 2] {
        [0.1, if self == Self::Large { 0.7 } else { 0.9 }]
    }
}

struct Setup<'a> {
    lab: &'a Lab,
    source: &'a CavityData,
    size: Size,
    data: Dataset,
}

impl Setup<'_> {
    fn rank(&self) -> usize {
        let rank = if self.size == Size::Large { 50 } else { 30 };
        if self.lab.quick { rank / 7 } else { rank }
    }

    fn is_published(&self) -> bool {
        self.lab.recipe == RecipeName::Paper
    }

    /// One joint L-BFGS, whose rollouts in f32 are far more exact than the gain of any of its iterations.
    /// Both methods get the same work, and each spends it as was best on impulses that no figure shows.
    fn tuned_recipe(&self, method: Method) -> Recipe {
        let stage = |horizon: usize, iterations: usize| {
            let mut stage = from_start(horizon, Optimizer::PreconditionedLbfgs { iterations });
            stage.rollout_precision = Precision::F32;
            stage
        };
        let mut recipe = Recipe::default();
        recipe.stages = match (self.size, method) {
            (Size::Large, _) => vec![stage(SNAPSHOTS / 2, ITERATIONS)],
            (Size::Small, Method::NiTrom) => vec![stage(SNAPSHOTS, ITERATIONS * 3 / 2)],
            (Size::Small, _) => vec![stage(SNAPSHOTS / 2, ITERATIONS), stage(SNAPSHOTS, ITERATIONS)],
        };
        recipe.substeps = Some(3);
        recipe.penalty = Some(if self.size == Size::Large { 1e-6 } else { 1e-5 });
        recipe
    }

    fn trajectory_recipe(&self, method: Method) -> Recipe {
        let mut recipe =
            if self.is_published() { Recipe::published(self.size.horizon()) } else { self.tuned_recipe(method) };
        if self.is_published() && (self.size, method) == (Size::Small, Method::NiTrom) {
            // The shortest horizons leave this model's A too unstable for a penalty at the end to mend.
            recipe.extra_penalties.extend(recipe.growth_penalty.take().map(|penalty| Arc::new(penalty) as _));
        }
        for stage in recipe.stages.iter_mut().filter(|_| self.lab.quick) {
            stage.optimizer = match stage.optimizer {
                Optimizer::AlternatingLbfgs { .. } => Optimizer::AlternatingLbfgs { blocks: 2, iterations: 5 },
                Optimizer::AlternatingAdamW { .. } => Optimizer::AlternatingAdamW { blocks: 2 },
                _ => Optimizer::PreconditionedLbfgs { iterations: 20 },
            };
        }
        recipe
    }
}

impl Study for Setup<'_> {
    fn name(&self) -> &'static str {
        if self.size == Size::Large { "cavity50" } else { "cavity30" }
    }

    fn key(&self) -> String {
        format!("{:?}", self.source.resolution)
    }

    fn data(&self) -> &Dataset {
        &self.data
    }

    fn options(&self, method: Method, earlier: &[&Trained]) -> FitOptions {
        let (cavity, modes) = (self.source.cavity.clone(), self.source.modes.clone());
        let mut options = FitOptions::new(self.rank());
        options.method = method;
        options.input = InputMatrix::Tied(cavity.input.dot(&*modes).insert_axis(Axis(1)));
        options.preparation.preprojection = Some(modes.ncols());
        options.preparation.keep_units = true;
        options.preparation.scaling = Scaling::None;
        options.equations =
            Some(Arc::new(move |coordinates: &Array2<f64>| cavity.rates(&coordinates.dot(&modes.t())).dot(&*modes)));
        if matches!(method, Method::NiTrom | Method::GasNiTrom) {
            options.recipe = self.trajectory_recipe(method);
        } else {
            // As in the authors' runs, OpInf sees every snapshot and GasOpInf the training window.
            let horizon = if method == Method::OpInf { SNAPSHOTS } else { self.size.horizon() };
            options.recipe.stages = vec![from_start(horizon, Optimizer::Lbfgs { iterations: 0 })];
            options.recipe.substeps = Some(5);
        }
        let start = match method {
            Method::GasNiTrom => Method::GasOpInf,
            _ => Method::PodGalerkin,
        };
        options.recipe.starts = starts_from(earlier, &[start]);
        options.recipe.stabilization = Some(Stabilization::Clip);
        if method == Method::GasOpInf && !self.is_published() {
            // This keeps the Galerkin model's transient growth, and one fit from it beats the published search.
            options.recipe.stabilization = Some(Stabilization::Lyapunov);
            options.recipe.penalty = Some(1e-7);
        }
        options
    }

    fn export(&self, model: &Model) -> Result<Model> {
        Ok(model.lifted(&self.source.modes)?)
    }
}

/// Models of the POD coordinates of the cavity's perturbations.
pub(crate) struct CavityStudy<'a> {
    pub(super) lab: &'a Lab,
    pub data: CavityData,
    pub size: Size,
    pub models: Vec<Trained>,
}

impl<'a> CavityStudy<'a> {
    pub fn new(lab: &'a Lab, size: Size) -> Result<Self> {
        let data = CavityData::new(lab)?;
        let mut trajectories = Vec::new();
        for (response, rates) in data.training.iter().zip(&data.rates) {
            let trajectory =
                Trajectory::new(CavityData::times(), response.coordinates.clone())?.with_derivatives(rates.clone())?;
            // The impulses are unforced, but an input that is zero gives every model its B.
            trajectories.push(trajectory.with_energy(response.mean_energy())?.with_input(Input::constant(&[0.0])));
        }
        let models = train_all(lab, &Setup { lab, source: &data, size, data: Dataset::new(trajectories)? })?;
        Ok(Self { lab, data, size, models })
    }

    pub fn rank(&self) -> usize {
        self.models[0].model.rank()
    }
}
