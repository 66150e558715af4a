//! The claims about the cavity.

use gasnitrom::Method::{self, GasNiTrom, GasOpInf, NiTrom, OpInf, PodGalerkin};

use super::claim::{Claim, OBLIQUE, ORTHOGONAL, best, fate, list};
use crate::experiment::{CavityData, CavityStudy, FREQUENCIES, ForcedCase, Impulses, Size};
use crate::{Lab, Result};

/// The forced response has settled by this time.
const SETTLED: f64 = 30.0;
const NO_CASES: &str = "there are no forced cases";

/// The claims on figures 3 to 7.
pub(crate) fn of_large_cavity(lab: &Lab) -> Result<Vec<Claim>> {
    let study = CavityStudy::new(lab, Size::Large)?;
    let forced = study.forced(&FREQUENCIES)?;
    // The last two cases have k = 4, at the low and at the high amplitude.
    let [gentle, strong] = forced.last_chunk().ok_or(NO_CASES)?;
    let mut claims = data_claims(&study);
    claims.extend(impulse_claims(&study)?);
    claims.extend(forced_claims(&forced));
    claims.extend([
        never_worse(6, &forced),
        nitrom_blows_up(6, strong),
        largest_vorticity(7, gentle, "0.71"),
        largest_vorticity(7, strong, "5.3"),
    ]);
    Ok(claims)
}

/// The claims on figures 9 and 10.
pub(crate) fn of_small_cavity(lab: &Lab) -> Result<Vec<Claim>> {
    let forced = CavityStudy::new(lab, Size::Small)?.forced(&FREQUENCIES)?;
    let strongest = forced.last().ok_or(NO_CASES)?;
    let others = [PodGalerkin, OpInf, GasOpInf, GasNiTrom];
    Ok(vec![
        settles_near_truth(9, &forced, strongest.sinusoid.amplitude, "nearly correct"),
        never_worse(9, &forced),
        nitrom_blows_up(9, strongest),
        Claim::new(
            10,
            "The other four models stay bounded at a = 0.9, k = 4",
            "all bounded",
            list(&others, |method| fate(strongest.energy.of(method).first_blow_up())),
            others.iter().all(|&method| strongest.energy.of(method).blow_ups.is_empty()),
        ),
        largest_vorticity(10, strongest, "6.1"),
    ])
}

fn data_claims(study: &CavityStudy<'_>) -> Vec<Claim> {
    let CavityData { captured, training, .. } = &study.data;
    let (leading, all) = (100.0 * captured[study.rank() - 1], 100.0 * captured[captured.len() - 1]);
    let mean_energy = |snapshot: usize| {
        training.iter().map(|response| response.energy[snapshot] / response.mean_energy()).sum::<f64>()
    };
    let times = CavityData::times();
    // The first time unit holds the impulse itself, which has not yet decayed.
    let later = (0..times.len()).filter(|&snapshot| times[snapshot] >= 1.0);
    let peak = later
        .max_by(|&left, &right| mean_energy(left).total_cmp(&mean_energy(right)))
        .map_or(0.0, |snapshot| times[snapshot]);
    vec![
        Claim::new(3, "The variance in 50 POD modes", "99.6%", format!("{leading:.2}%"), (leading - 99.6).abs() < 0.05),
        Claim::new(3, "The variance in 200 POD modes", "over 99.99%", format!("{all:.4}%"), all > 99.99),
        Claim::new(
            3,
            "The time of the transient energy peak (within 1)",
            "about 5",
            format!("{peak}"),
            (peak - 5.0).abs() <= 1.0,
        ),
    ]
}

fn impulse_claims(study: &CavityStudy<'_>) -> Result<Vec<Claim>> {
    let (errors, end) = (study.impulse_errors(Impulses::Test)?, study.size.training_end());
    let within = |method: Method| errors.mean(method, |time| time < end);
    let after = |method: Method| errors.mean(method, |time| time >= end);
    let largest_ratio = |method: Method| {
        let ratios = &errors.of(method).values / &errors.of(GasNiTrom).values;
        errors
            .times
            .iter()
            .zip(ratios)
            .filter(|(time, _)| **time < end)
            .fold(0.0, |largest, (_, ratio)| ratio.max(largest))
    };
    let peak = |method: Method| errors.of(method).peak();
    Ok(vec![
        Claim::new(
            5,
            "NiTROM and GasNiTROM have similar test errors for t < 20 (within a factor of 2)",
            "similar",
            list(&OBLIQUE, |method| format!("{:.1e}", within(method))),
            (0.5..=2.0).contains(&(within(NiTrom) / within(GasNiTrom))),
        ),
        Claim::new(
            5,
            "The other models are up to two orders of magnitude less accurate (largest ratio to GasNiTROM for t < 20, at least 50)",
            "up to 100",
            list(&ORTHOGONAL, |method| format!("{:.0}", largest_ratio(method))),
            ORTHOGONAL.iter().all(|&method| largest_ratio(method) >= 50.0),
        ),
        Claim::new(
            5,
            "Past t = 20 NiTROM's error is an order of magnitude above GasNiTROM's (at least 5 times)",
            "about 10 times",
            list(&OBLIQUE, |method| format!("{:.1e}", after(method))),
            after(NiTrom) >= 5.0 * after(GasNiTrom),
        ),
        Claim::new(
            5,
            "Only the orthogonal projections have a large error peak (at least 10 times the others' peaks)",
            "near t = 5",
            list(Method::ALL, |method| format!("{:.1e}", peak(method))),
            OBLIQUE.iter().all(|&oblique| ORTHOGONAL.iter().all(|&other| peak(other) >= 10.0 * peak(oblique))),
        ),
    ])
}

fn at_amplitude(cases: &[ForcedCase], amplitude: f64) -> impl Iterator<Item = &ForcedCase> {
    cases.iter().filter(move |case| case.sinusoid.amplitude == amplitude)
}

/// A method's settled energy over the true one, at each frequency.
fn settled(cases: &[ForcedCase], amplitude: f64, method: Method) -> Vec<f64> {
    let share = |case: &ForcedCase| {
        case.energy.mean(method, |time| time >= SETTLED) / case.energy.mean(None, |time| time >= SETTLED)
    };
    at_amplitude(cases, amplitude).map(share).collect()
}

fn spelled(shares: &[f64]) -> String {
    shares.iter().map(|share| format!("{share:.2}")).collect::<Vec<_>>().join(" / ")
}

fn settles_near_truth(figure: u8, cases: &[ForcedCase], amplitude: f64, paper: &str) -> Claim {
    let shares = settled(cases, amplitude, GasNiTrom);
    let statement =
        format!("At a = {amplitude} GasNiTROM settles near the true energy (within a factor of 2, for k = 1 / 2 / 4)");
    Claim::new(figure, statement, paper, spelled(&shares), shares.iter().all(|share| (0.5..=2.0).contains(share)))
}

fn forced_claims(cases: &[ForcedCase]) -> Vec<Claim> {
    let [low, high] = Size::Large.amplitudes();
    let strong: Vec<&ForcedCase> = at_amplitude(cases, high).collect();
    let mean_distance =
        |method: Method| strong.iter().map(|case| case.energy.distance(method)).sum::<f64>() / strong.len() as f64;
    vec![
        settles_near_truth(6, cases, low, "meaningful amplitude"),
        Claim::new(
            6,
            "At a = 0.1 the orthogonal projections settle much lower (under half the true energy, for k = 1 / 2 / 4)",
            "much lower",
            list(&ORTHOGONAL, |method| spelled(&settled(cases, low, method))),
            ORTHOGONAL.iter().flat_map(|&method| settled(cases, low, method)).all(|share| share < 0.5),
        ),
        Claim::new(
            6,
            "At a = 0.7 GasNiTROM is the best on average (relative error of the energy)",
            "best",
            list(Method::ALL, |method| format!("{:.2}", mean_distance(method))),
            best(mean_distance) == Some(GasNiTrom),
        ),
    ]
}

fn never_worse(figure: u8, cases: &[ForcedCase]) -> Claim {
    let count =
        cases.iter().filter(|case| case.energy.distance(GasNiTrom) <= 1.1 * case.energy.distance(NiTrom)).count();
    let statement =
        "GasNiTROM does as well as NiTROM or better in every forced case (error of the energy at most 10% larger)";
    Claim::new(figure, statement, "6 of 6", format!("{count} of {}", cases.len()), count == cases.len())
}

fn nitrom_blows_up(figure: u8, case: &ForcedCase) -> Claim {
    let blow_up = case.energy.of(NiTrom).first_blow_up();
    // A model can grow without bound and still be finite at the end.
    let excess = case.energy.of(NiTrom).peak() / case.energy.of(None).peak();
    Claim::new(
        figure,
        format!("NiTROM blows up at a = {}, k = 4", case.sinusoid.amplitude),
        "blows up",
        if blow_up.is_some() { fate(blow_up) } else { format!("finite, at up to {excess:.1e} times the true peak") },
        blow_up.is_some(),
    )
}

fn largest_vorticity(figure: u8, case: &ForcedCase, paper: &str) -> Claim {
    let largest = case.vorticity[0].iter().flatten().copied().fold(0.0, f64::max);
    let statement =
        format!("The largest true vorticity at t = 30 for a = {}, k = 4 (within 2%)", case.sinusoid.amplitude);
    Claim::new(
        figure,
        statement,
        paper,
        format!("{largest:.2}"),
        paper.parse().is_ok_and(|printed: f64| (largest / printed - 1.0).abs() <= 0.02),
    )
}
