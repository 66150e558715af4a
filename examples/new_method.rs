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

mod systems;

use std::sync::Arc;

use gasnitrom::burn::Tensor;
use gasnitrom::{
    Approach, FitOptions, Method, RateCost, RateCostValue, RateSamples, ReductionMethod, check_gradient_with, fit_with,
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

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let data = systems::waves()?;
    let unseen = systems::wave(1.1, -0.15)?;
    let mut options = FitOptions::new(4);
    options.equations = Some(Arc::new(systems::burgers));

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
