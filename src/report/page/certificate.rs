//! The certificate in plain words.

use super::markup::{Markup, Tone};
use crate::error::Result;
use crate::model::{Certificate, Model};
use crate::report::digits::rounded;
use crate::report::guarantee::{self, Statement};

fn sentence(statement: Statement) -> String {
    let mut letters = statement.text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}

fn promise(model: &Model) -> Result<String> {
    let mut sentences: Vec<String> = guarantee::best_bound(model)?.into_iter().map(sentence).collect();
    if !model.parameters().is_empty() {
        sentences.push("This holds while the parameters are within their ranges.".to_owned());
    }
    Ok(sentences.join(" "))
}

pub(super) fn explain(page: &mut Markup, model: &Model) -> Result<()> {
    page.element("h2", "Certificate");
    match (model.certificate()?, model.confinement()) {
        (Some(certificate), _) => prove(page, model, certificate)?,
        (None, Some(_)) => {
            page.finding(Tone::Doubtful, "This model has no certificate.", "Only its wall keeps it from blowing up.");
        }
        (None, None) => {
            let meaning =
                "Nothing rules out a blow-up, above all from states or under inputs unlike those it was fitted to.";
            page.finding(Tone::Doubtful, "This model has no certificate.", meaning);
        }
    }
    for statement in model.confinement().map(guarantee::wall).into_iter().chain(guarantee::projector(model)?) {
        page.element("p", &sentence(statement));
    }
    Ok(())
}

fn prove(page: &mut Markup, model: &Model, certificate: Certificate) -> Result<()> {
    if certificate.holds() {
        page.finding(Tone::Good, "No forecast can blow up.", &promise(model)?);
        page.element("p", "These are worst cases. They bound a forecast; they do not make it accurate.");
    } else {
        let meaning = "The model claims to be stable, but its operators do not prove it. Fit it again.";
        page.finding(Tone::Bad, "The certificate fails.", meaning);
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
