//! Adds a term that is no polynomial, by giving it to the fit as one more input.
//!
//! `cargo run --example new_term`
//!
//! A valve fills the first of two tanks. Its flow goes with the square root of the pressure u across it:
//!
//! ```text
//! dx₁/dt = √u − (x₁ − x₂)        dx₂/dt = (x₁ − x₂) − x₂ / 2
//! ```

mod systems;

use gasnitrom::ndarray::{Array2, array};
use gasnitrom::{Dataset, FitOptions, Input, Result, Trajectory, fit};

/// The functions of the pressure that a fit is given as its inputs.
type Terms = &'static [fn(f64) -> f64];

/// A pressure that swings between nearly nothing and its full value.
fn pressure(frequency: f64, time: f64) -> f64 {
    (1.1 + 0.5 * (frequency * time).sin() + 0.5 * (2.3 * frequency * time).cos()).powi(2)
}

fn run(frequency: f64, terms: Terms) -> Result<Trajectory> {
    let rates = |time: f64, levels: &Array2<f64>| {
        let between = levels[[0, 0]] - levels[[0, 1]];
        array![[pressure(frequency, time).sqrt() - between, between - 0.5 * levels[[0, 1]]]]
    };
    let input = Input::function(terms.len(), move |time, inputs| {
        for (input, term) in inputs.iter_mut().zip(terms) {
            *input = term(pressure(frequency, time));
        }
    });
    Ok(systems::simulate(rates, array![3.0, 2.0], 300, 0.2)?.with_input(input))
}

fn main() -> Result<()> {
    let choices: [(&str, Terms); 2] = [("u", &[|u| u]), ("u and √u", &[|u| u, f64::sqrt])];
    println!("{:<12}{:>10}{:>10}", "inputs", "held out", "unseen");
    for (name, terms) in choices {
        let fit = fit(&Dataset::new(vec![run(0.4, terms)?])?, &FitOptions::new(2))?;
        let error = fit.model.evaluate(&run(0.7, terms)?)?.variation_error;
        println!("{name:<12}{:>10.2e}{error:>10.2e}", fit.report.held_out.error);
    }
    Ok(())
}
