//! Adds a sixth method through the public API, checks its gradient, and scores it beside the five.
//!
//! `cargo run --example new_method`
//!
//! The method is GasOpInf in integral form. It needs no time derivatives, since it asks that the trapezoidal
//! rule lead from each snapshot to the next:
//!
//! ```text
//! J = Σₖ weight · ‖(fₖ + fₖ₊₁) h/2 − (zₖ₊₁ − zₖ)‖² / h²
//! ```

use std::f64::consts::TAU;
use std::sync::Arc;

use gasnitrom::burn::Tensor;
use gasnitrom::ndarray::{Array1, Array2, Axis};
use gasnitrom::{
    Approach, Dataset, FitOptions, Method, RateCost, RateCostValue, RateSamples, ReductionMethod, Trajectory,
    check_gradient_with, fit_with,
};

struct IntegralGasOpInf;

impl ReductionMethod for IntegralGasOpInf {
    fn name(&self) -> &str {
        "integral-gasopinf"
    }

    fn is_stable(&self) -> bool {
        true
    }

    fn approach(&self) -> Approach {
        Approach::Rates(Arc::new(TrapezoidalDefect))
    }
}

struct TrapezoidalDefect;

impl RateCost for TrapezoidalDefect {
    fn evaluate(&self, samples: &RateSamples, rates: Tensor<2>) -> gasnitrom::Result<RateCostValue> {
        let pairs = rates.dims()[0] - 1;
        let earlier = |rows: &Tensor<2>| rows.clone().narrow(0, 0, pairs);
        let later = |rows: &Tensor<2>| rows.clone().narrow(0, 1, pairs);

        // A step of zero marks the end of a trajectory, where a pair of samples counts for nothing.
        let steps = earlier(&samples.steps);
        let is_end = steps.clone().equal_elem(0.0);
        let weights = earlier(&samples.root_weights).mask_fill(is_end.clone(), 0.0);
        let slopes = (later(&samples.states) - earlier(&samples.states)) / steps.mask_fill(is_end, 1.0);
        let defects = ((earlier(&rates) + later(&rates)) * 0.5 - slopes) * weights.clone();

        // Each rate is in the pair that it begins, and in the one that it ends.
        let by_pair = defects.clone() * weights;
        let none = by_pair.clone().narrow(0, 0, 1).zeros_like();
        let by_rates = Tensor::cat(vec![by_pair.clone(), none.clone()], 0) + Tensor::cat(vec![none, by_pair], 0);
        Ok(RateCostValue { cost: (defects.clone() * defects).sum(), by_rates })
    }
}

const POINTS: usize = 48;
const VISCOSITY: f64 = 0.15;

/// Burgers' equation on a ring, with the differences that conserve energy. Each row is one state.
fn burgers(states: &Array2<f64>) -> Array2<f64> {
    let spacing = TAU / POINTS as f64;
    Array2::from_shape_fn(states.raw_dim(), |(row, point)| {
        let [left, here, right] = [POINTS - 1, 0, 1].map(|offset| states[[row, (point + offset) % POINTS]]);
        let advection = (left + here + right) * (right - left) / (6.0 * spacing);
        VISCOSITY * (left - 2.0 * here + right) / (spacing * spacing) - advection
    })
}

/// A wave that steepens and decays, by the explicit midpoint rule.
fn simulate(amplitude: f64, overtone: f64) -> gasnitrom::Result<Trajectory> {
    const STEP: f64 = 0.002;
    const STEPS_PER_SNAPSHOT: usize = 100;
    let angles = Array1::from_shape_fn(POINTS, |point| TAU * point as f64 / POINTS as f64);
    let mut state = (angles.sin() * amplitude + (angles * 2.0).sin() * overtone).insert_axis(Axis(0));
    let mut snapshots = Array2::zeros((80, POINTS));
    for mut snapshot in snapshots.outer_iter_mut() {
        snapshot.assign(&state.row(0));
        for _ in 0..STEPS_PER_SNAPSHOT {
            state += &(burgers(&(burgers(&state) * (0.5 * STEP) + &state)) * STEP);
        }
    }
    let times = (0..snapshots.nrows()).map(|snapshot| (snapshot * STEPS_PER_SNAPSHOT) as f64 * STEP).collect();
    Trajectory::new(times, snapshots)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let starts = [[0.5, 0.2], [0.8, -0.3], [1.0, 0.0], [1.2, 0.3], [1.4, -0.2]];
    let runs = starts.into_iter().map(|[amplitude, overtone]| simulate(amplitude, overtone));
    let data = Dataset::new(runs.collect::<gasnitrom::Result<_>>()?)?;
    let unseen = simulate(1.1, -0.15)?;
    let mut options = FitOptions::new(4);
    options.equations = Some(Arc::new(burgers));

    let check = check_gradient_with(&IntegralGasOpInf, &data, &options)?;
    println!("{check}\n");
    if !check.passed() {
        return Err("the new method's gradient is wrong".into());
    }

    println!("{:<20}{:>10}{:>10}  certified", "method", "held out", "unseen");
    let built_in = Method::ALL.iter().map(|method| method.implementation());
    for method in built_in.chain([&IntegralGasOpInf as &dyn ReductionMethod]) {
        let fit = fit_with(method, &data, &options)?;
        let error = fit.model.evaluate(&unseen)?.variation_error;
        let is_certified = fit.model.certificate()?.is_some_and(|certificate| certificate.holds());
        println!("{:<20}{:>10.2e}{error:>10.2e}  {is_certified}", method.name(), fit.report.held_out.error);
    }
    Ok(())
}
