//! The claims about the toy model.

use gasnitrom::Method::{self, GasNiTrom, GasOpInf, NiTrom, OpInf, PodGalerkin};

use super::claim::{Claim, OBLIQUE, ORTHOGONAL, best, fate, list};
use crate::experiment::{TOY_AMPLITUDES, ToyStudy};
use crate::progress::with_progress;
use crate::toy::TRAINING_END;
use crate::{Lab, Result};

const PERTURBED_RUNS: u64 = 20;

/// The claims on figures 1 and 2, each with a count of the perturbed runs in which it holds.
pub(crate) fn of_toy(lab: &Lab) -> Result<Vec<Claim>> {
    let seeds: Vec<u64> = (0..if lab.quick { 2 } else { PERTURBED_RUNS }).collect();
    let runs = with_progress("toy", "repeating on perturbed data", &seeds, |&seed, show| {
        show();
        judge(&ToyStudy::perturbed(lab, seed)?)
    })?;
    let mut claims = judge(&ToyStudy::new(lab)?)?;
    for (index, claim) in claims.iter_mut().enumerate() {
        claim.perturbed = format!("{} of {}", runs.iter().filter(|run| run[index].holds).count(), runs.len());
    }
    Ok(claims)
}

fn judge(study: &ToyStudy) -> Result<Vec<Claim>> {
    let (errors, low, high) =
        (study.step_errors()?, study.sinusoid_outputs(TOY_AMPLITUDES[0])?, study.sinusoid_outputs(TOY_AMPLITUDES[1])?);
    let within = |method: Method| errors.mean(method, |time| time <= TRAINING_END);
    let after = |method: Method| errors.mean(method, |time| time > TRAINING_END);
    let (free, stable) = ([PodGalerkin, OpInf, NiTrom], [GasOpInf, GasNiTrom]);
    let nitrom = errors.of(NiTrom);
    Ok(vec![
        Claim::new(
            1,
            "GasNiTROM has a lower test error than NiTROM for t ≤ 10",
            "lower",
            list(&OBLIQUE, |method| format!("{:.1e}", within(method))),
            within(GasNiTrom) < within(NiTrom),
        ),
        Claim::new(
            1,
            "NiTROM becomes unstable by t = 30 (a blow-up, or a mean error above 1)",
            "unstable",
            format!("{} of {} runs blow up; peak error {:.1e}", nitrom.blow_ups.len(), errors.runs, nitrom.peak()),
            nitrom.peak() > 1.0,
        ),
        Claim::new(
            1,
            "GasNiTROM keeps a low error for t > 10 (the lowest of the five)",
            "low",
            list(Method::ALL, |method| format!("{:.1e}", after(method))),
            best(after) == Some(GasNiTrom),
        ),
        Claim::new(
            2,
            "All models stay bounded at amplitude 0.45",
            "all bounded",
            list(Method::ALL, |method| fate(low.of(method).first_blow_up())),
            low.series.iter().all(|series| series.blow_ups.is_empty()),
        ),
        Claim::new(
            2,
            "NiTROM and GasNiTROM are the most accurate at amplitude 0.45 (relative error of y)",
            "the best two",
            list(Method::ALL, |method| format!("{:.2}", low.distance(method))),
            OBLIQUE.iter().all(|&oblique| ORTHOGONAL.iter().all(|&other| low.distance(oblique) < low.distance(other))),
        ),
        Claim::new(
            2,
            "POD-Galerkin, OpInf and NiTROM blow up at amplitude 0.65",
            "all three",
            list(&free, |method| fate(high.of(method).first_blow_up())),
            free.iter().all(|&method| !high.of(method).blow_ups.is_empty()),
        ),
        Claim::new(
            2,
            "GasOpInf and GasNiTROM stay bounded at amplitude 0.65",
            "both",
            list(&stable, |method| format!("peak {:.1}", high.of(method).peak())),
            stable.iter().all(|&method| high.of(method).peak().is_finite()),
        ),
        Claim::new(
            2,
            "GasNiTROM is more accurate than GasOpInf at amplitude 0.65 (relative error of y)",
            "more accurate",
            list(&stable, |method| format!("{:.2}", high.distance(method))),
            high.distance(GasNiTrom) < high.distance(GasOpInf),
        ),
    ])
}
