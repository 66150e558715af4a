//! The toy study: models of rank 2 from four step responses, tested on other steps and on sinusoids.

use std::sync::Arc;

use gasnitrom::{
    Dataset, FitOptions, Input, InputMatrix, Method, Model, Optimizer, Output, Recipe, Scaling, Stabilization, Start,
};
use ndarray::{Array1, Array2, Axis};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::training::{Study, Trained, from_start, starts_from, train_all};
use super::{Comparison, Series};
use crate::lab::RecipeName;
use crate::{Lab, Result, toy};

pub(crate) const TOY_AMPLITUDES: [f64; 2] = [0.45, 0.65];
const TEST_SEED: u64 = 1;
const TEST_END: f64 = 30.0;
/// The largest relative change to a snapshot in a perturbed run: far above rounding, and far below any model's error.
const PERTURBATION: f64 = 1e-6;

struct Setup {
    data: Dataset,
    /// The seed with which the data were perturbed, if they were.
    seed: Option<u64>,
    recipe: RecipeName,
    quick: bool,
}

impl Setup {
    fn trajectory_recipe(&self, method: Method, earlier: &[&Trained]) -> Recipe {
        let effort = |iterations: usize| if self.quick { iterations / 20 } else { iterations };
        let mut recipe = Recipe::default();
        if self.recipe == RecipeName::Paper {
            // For this system the paper has one horizon, L-BFGS throughout and no stability penalty.
            recipe = Recipe::published(toy::SNAPSHOTS);
            recipe.stages =
                vec![from_start(toy::SNAPSHOTS, Optimizer::AlternatingLbfgs { blocks: 17, iterations: effort(60) })];
            recipe.growth_penalty = None;
            recipe.starts =
                starts_from(earlier, &[if method.is_stable() { Method::GasOpInf } else { Method::PodGalerkin }]);
        } else {
            recipe.stages = vec![from_start(toy::SNAPSHOTS, Optimizer::Lbfgs { iterations: effort(2000) })];
            recipe.starts =
                [starts_from(earlier, &[Method::PodGalerkin, Method::GasOpInf]), vec![Start::Pod, Start::Balanced]]
                    .concat();
            (recipe.penalty, recipe.substeps) = (Some(0.0), Some(5));
        }
        recipe
    }
}

impl Study for Setup {
    fn name(&self) -> &'static str {
        if self.seed.is_some() { "perturbed_toy" } else { "toy" }
    }

    fn key(&self) -> String {
        self.seed.map_or(self.name().to_owned(), |seed| format!("{} {PERTURBATION} {seed}", self.name()))
    }

    fn data(&self) -> &Dataset {
        &self.data
    }

    fn options(&self, method: Method, earlier: &[&Trained]) -> FitOptions {
        let mut options = FitOptions::new(2);
        options.method = method;
        options.output = Output::Matrix(Array2::ones((1, 3)));
        options.input = InputMatrix::Tied(Array2::ones((3, 1)));
        options.equations = Some(Arc::new(toy::rates));
        options.preparation.keep_units = true;
        options.preparation.scaling = Scaling::None;
        if matches!(method, Method::NiTrom | Method::GasNiTrom) {
            options.recipe = self.trajectory_recipe(method, earlier);
        } else {
            options.recipe.stages = vec![from_start(toy::SNAPSHOTS, Optimizer::Lbfgs { iterations: 0 })];
            options.recipe.substeps = Some(5);
            options.recipe.starts = starts_from(earlier, &[Method::PodGalerkin]);
            options.recipe.stabilization = Some(Stabilization::Clip);
        }
        options
    }

    fn export(&self, model: &Model) -> Result<Model> {
        Ok(model.clone())
    }

    fn is_shown(&self) -> bool {
        self.seed.is_none()
    }
}

pub(crate) struct ToyStudy {
    system: Model,
    pub models: Vec<Trained>,
    test_steps: usize,
}

/// The output y of a model from rest.
fn respond(method: Option<Method>, model: &Model, input: &Input, times: &[f64]) -> Result<Series> {
    let forecast = model.forecast(&Array1::zeros(model.width()), times, input)?;
    Ok(Series::padded(method, &forecast.reached().sum_axis(Axis(1)), times.len(), forecast.blow_up()))
}

/// Times with this many to a unit. Dividing keeps them short in a table.
fn times(per_unit: u16) -> Vec<f64> {
    (0..=TEST_END as u16 * per_unit).map(|index| f64::from(index) / f64::from(per_unit)).collect()
}

impl ToyStudy {
    pub fn new(lab: &Lab) -> Result<Self> {
        Self::train(lab, toy::training_data()?, None)
    }

    /// The study on slightly different snapshots, which shows how much of a result is chance. Its tests are the same.
    pub fn perturbed(lab: &Lab, seed: u64) -> Result<Self> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let perturb = |value: f64| value * (1.0 + random.random_range(-PERTURBATION..PERTURBATION));
        Self::train(lab, toy::altered_training_data(perturb)?, Some(seed))
    }

    fn train(lab: &Lab, data: Dataset, seed: Option<u64>) -> Result<Self> {
        let setup = Setup { data, seed, recipe: lab.recipe, quick: lab.quick };
        Ok(Self {
            system: toy::system()?,
            models: train_all(lab, &setup)?,
            test_steps: if lab.quick { 10 } else { 100 },
        })
    }

    /// The mean squared output error over random steps, each relative to its squared steady output.
    pub fn step_errors(&self) -> Result<Comparison> {
        let (times, mut random) = (times(10), ChaCha8Rng::seed_from_u64(TEST_SEED));
        let steps: Vec<f64> = (0..self.test_steps).map(|_| random.random_range(0.0..0.25)).collect();
        let truths: Vec<Series> = steps
            .iter()
            .map(|&step| respond(None, &self.system, &Input::constant(&[step]), &times))
            .collect::<Result<_>>()?;
        let errors = |trained: &Trained| {
            let error = |(&step, truth): (&f64, &Series)| {
                let output = respond(Some(trained.method), &trained.model, &Input::constant(&[step]), &times)?;
                Ok(Series { values: ((&output.values - &truth.values) / toy::steady_output(step)).pow2(), ..output })
            };
            Ok(Series::mean(steps.par_iter().zip(&truths).map(error).collect::<Result<_>>()?))
        };
        Ok(Comparison { series: self.models.iter().map(errors).collect::<Result<_>>()?, runs: steps.len(), times })
    }

    pub fn sinusoid_outputs(&self, amplitude: f64) -> Result<Comparison> {
        let (times, input) = (times(50), toy::sinusoid(amplitude));
        let sources = std::iter::once((None, &self.system))
            .chain(self.models.iter().map(|trained| (Some(trained.method), &trained.model)));
        Ok(Comparison {
            series: sources.map(|(method, model)| respond(method, model, &input, &times)).collect::<Result<_>>()?,
            runs: 1,
            times,
        })
    }
}
