//! The certificate in plain words.

use super::markup::{Markup, Tone};
use crate::error::Result;
use crate::model::{Bounds, Certificate, Model};
use crate::report::digits::rounded;

fn promise(bounds: &Bounds, model: &Model) -> String {
    let unforced = bounds.state_bound(0.0);
    let mut promise = if unforced > 0.0 {
        format!("From any start, the unforced state ends up within {} of the model's centre.", rounded(unforced, 3))
    } else {
        "From any start, the unforced model comes to rest at its equilibrium.".to_owned()
    };
    if model.inputs() > model.parameters().len() {
        // The bound is a polynomial in U of degree two at most.
        let bend = bounds.curvature_gain * bounds.input_gain.powi(2);
        let slope = bounds.input_gain * (bounds.state_gain + 2.0 * bounds.curvature_gain * bounds.radius);
        let bend = if bend > 0.0 { format!(" + {} × U²", rounded(bend, 3)) } else { String::new() };
        promise += &format!(" Inputs no larger than U take it at most {} × U{bend} further.", rounded(slope, 3));
    }
    if !model.parameters().is_empty() {
        promise += " This holds while the parameters are within their ranges.";
    }
    let halving = rounded(std::f64::consts::LN_2 / bounds.decay_rate, 3);
    format!(
        "{promise} In the certificate's own measure, the distance to go halves at least every {halving} units of time."
    )
}

pub(super) fn explain(page: &mut Markup, model: &Model) -> Result<()> {
    page.element("h2", "Certificate");
    let Some(certificate) = model.certificate()? else {
        let meaning =
            "Nothing rules out a blow-up, above all from states or under inputs unlike those it was fitted to.";
        page.finding(Tone::Doubtful, "This model has no certificate.", meaning);
        return Ok(());
    };
    match &certificate.bounds {
        Some(bounds) => {
            page.finding(Tone::Good, "No forecast can blow up.", &promise(bounds, model));
            page.element("p", "These are worst cases, often far beyond what the model does. They bound a forecast; they do not make it accurate.");
        }
        None => {
            let meaning = "The model claims to be stable, but its operators do not prove it. Fit it again.";
            page.finding(Tone::Bad, "The certificate fails.", meaning);
        }
    }
    let row =
        |claim: &str, test: &str, value: f64, need: &str| [claim, test, &rounded(value, 3), need].map(str::to_owned);
    let Certificate { smallest_metric_eigenvalue: metric, largest_growth_eigenvalue: growth, energy_residual, .. } =
        certificate;
    let mut rows = vec![row("The energy zᵀPz is positive", "smallest eigenvalue of P", metric, "positive")];
    if !certificate.held_by_cubic_term {
        rows.push(row("The linear term drains it", "largest eigenvalue of PA + AᵀP", growth, "negative"));
        rows.push(row("The quadratic term conserves it", "relative size of zᵀP(H:zz)", energy_residual, "rounding"));
    }
    let claim = "Far out, the cubic term drains it faster than the others can add";
    rows.extend(
        certificate.cubic_damping.map(|damping| row(claim, "δ in zᵀP(G:zzz) ≤ −δ (zᵀPz)²", damping, "positive")),
    );
    page.table(["The proof", "Recomputed from the operators", "Value", "Must be"], rows.into_iter());
    Ok(())
}
