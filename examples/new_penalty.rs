//! Adds a penalty through the public API, checks its gradient, and fits with and without it.
//!
//! `cargo run --example new_penalty`
//!
//! The penalty is a smoothed 1-norm of H, which favours few interactions among the latent states:
//!
//! ```text
//! weight · Σ √(Hᵢⱼₖ² + ε²)
//! ```

mod systems;

use std::sync::Arc;

use gasnitrom::burn::Tensor;
use gasnitrom::{Drift, FitOptions, Optimizer, Penalty, PenaltyGradient, Stage, check_gradient, fit};

/// ε, in training units, where the data and their rates of change are of order one.
const SMOOTHING: f64 = 0.01;

struct SparseInteractions {
    weight: f64,
}

fn smoothed_magnitudes(drift: &Drift) -> Tensor<3> {
    (drift.quadratic.clone() * drift.quadratic.clone() + SMOOTHING * SMOOTHING).sqrt()
}

impl Penalty for SparseInteractions {
    fn value(&self, drift: &Drift) -> gasnitrom::Result<Tensor<1>> {
        Ok(smoothed_magnitudes(drift).sum() * self.weight)
    }

    fn gradient(&self, drift: &Drift) -> gasnitrom::Result<PenaltyGradient> {
        let by_quadratic = drift.quadratic.clone() / smoothed_magnitudes(drift) * self.weight;
        Ok(PenaltyGradient { linear: None, quadratic: Some(by_quadratic) })
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let data = systems::waves()?;
    let unseen = systems::wave(1.1, -0.15)?;
    let mut plain = FitOptions::new(4);
    // With stages and a penalty given, nothing else is chosen, so the two fits differ by the new penalty alone.
    plain.recipe.stages = vec![Stage::new(80, Optimizer::Lbfgs { iterations: 300 })];
    plain.recipe.penalty = Some(0.0);
    let mut penalised = plain.clone();
    penalised.recipe.extra_penalties.push(Arc::new(SparseInteractions { weight: 1e-5 }));

    let check = check_gradient(&data, &penalised)?;
    println!("{check}\n");
    if !check.passed() {
        return Err("the new penalty's gradient is wrong".into());
    }

    println!("{:<12}{:>10}{:>10}", "fit", "Σ|H|", "unseen");
    for (name, options) in [("plain", plain), ("penalised", penalised)] {
        let model = fit(&data, &options)?.model;
        let size = model.dynamics().quadratic().abs().sum();
        println!("{name:<12}{size:>10.2}{:>10.2e}", model.evaluate(&unseen)?.variation_error);
    }
    Ok(())
}
