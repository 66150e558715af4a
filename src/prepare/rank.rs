//! How many latent states a model gets, and how many POD modes it is trained on.

use ndarray::{Array1, ArrayRef1, Axis, s};

use crate::basis::Subspace;
use crate::data::Trajectory;
use crate::error::{Error, Result};
use crate::limits::{MAX_PREPROJECTION, MAX_RANK};
use crate::model::check_rank;
use crate::options::Rank;

/// Modes are kept for training until less than this share of the energy is left out.
const DISCARDED_ENERGY: f64 = 1e-10;
/// What an automatic rank holds of the whole signal, and of each of a few variables.
pub(crate) const AUTOMATIC_SHARE: f64 = 0.999;
const VARIABLE_SHARE: f64 = 0.99;

pub(super) fn check(wanted: Rank) -> Result<()> {
    match wanted {
        Rank::Exactly(rank) => check_rank(rank),
        Rank::Energy(share) if !(share > 0.0 && share <= 1.0) => Err(Error::settings(
            format!("the energy share is {share}"),
            "Give a fraction above 0 and up to 1, such as 0.999",
        )),
        Rank::Energy(_) | Rank::Automatic => Ok(()),
    }
}

/// The fewest modes that hold this share of the sum of `energies`.
pub(crate) fn holding(energies: &ArrayRef1<f64>, share: f64) -> usize {
    let held = |rank: usize| energies.iter().take(rank).sum::<f64>() / energies.iter().sum::<f64>();
    (1..energies.len()).find(|&rank| held(rank) >= share).unwrap_or(energies.len())
}

/// The rank as far as the energies tell it. An automatic one is settled by [`rank_of_signal`].
pub(super) fn rank_by_energy(subspace: &Subspace, wanted: Rank, first: &Trajectory) -> Result<usize> {
    let available = subspace.energies.len();
    if available == 0 {
        let cause = "the snapshots are all zero, or constant at the equilibrium";
        return Err(first.blame(Error::data(cause, "Give trajectories that move")));
    }
    let holding_share = |share: f64| (1..available).find(|&rank| subspace.captured(rank) >= share).unwrap_or(available);
    match wanted {
        Rank::Exactly(rank) if rank <= available => Ok(rank),
        Rank::Exactly(rank) => Err(first.blame(Error::settings(
            format!("the rank {rank} is above that of the data, whose {} states have rank {available}", first.width()),
            format!("Choose a rank up to {available}, add snapshots, or scale small variables up with --scale each"),
        ))),
        Rank::Energy(share) => within_limit(holding_share(share), share),
        Rank::Automatic => Ok(holding_share(AUTOMATIC_SHARE).min(MAX_RANK)),
    }
}

fn within_limit(rank: usize, share: f64) -> Result<usize> {
    if rank <= MAX_RANK {
        return Ok(rank);
    }
    Err(Error::settings(
        format!("a share of {share} takes {rank} modes, more than the limit of {MAX_RANK}"),
        "Ask for less energy, or give the rank",
    ))
}

/// The automatic rank, from the mean square of each coordinate and the variance of its noise.
pub(super) fn rank_of_signal(subspace: &Subspace, energies: &ArrayRef1<f64>, noise: &ArrayRef1<f64>) -> Result<usize> {
    // A mode that is mostly noise has no dynamics to learn.
    let signal = |(energy, noise): (&f64, &f64)| if *energy > 2.0 * noise { energy - noise } else { 0.0 };
    let mut signals: Array1<f64> = energies.iter().zip(noise).map(signal).collect();
    signals[0] = signals[0].max(f64::MIN_POSITIVE);
    let mut rank = holding(&signals, AUTOMATIC_SHARE);
    if let Some(modes) = subspace.stored().filter(|modes| modes.nrows() <= crate::data::FEW_VARIABLES) {
        let by_variable = modes.slice(s![.., ..signals.len()]).pow2() * &signals;
        let moving = by_variable.axis_iter(Axis(0)).filter(|own| own.sum() > DISCARDED_ENERGY * signals[0]);
        rank = moving.map(|own| holding(&own, VARIABLE_SHARE)).fold(rank, usize::max);
    }
    within_limit(rank, AUTOMATIC_SHARE)
}

fn usual_modes(rank: usize) -> usize {
    (4 * rank).max(60)
}

/// The most POD modes that the data may be reduced to, as far as the request tells.
pub(super) fn most_modes(rank: Rank, wanted: Option<usize>) -> usize {
    wanted.unwrap_or(if let Rank::Exactly(rank) = rank { usual_modes(rank) } else { MAX_RANK })
}

/// The number of POD modes that the data are reduced to.
pub(super) fn dimension(subspace: &Subspace, rank: usize, wanted: Option<usize>) -> Result<usize> {
    let available = subspace.energies.len();
    match wanted {
        Some(modes) if (rank..=MAX_PREPROJECTION).contains(&modes) => Ok(modes.min(available)),
        Some(modes) => Err(Error::settings(
            format!("the pre-projection has {modes} modes"),
            format!("Choose from the rank, {rank}, to {MAX_PREPROJECTION}"),
        )),
        None => {
            let most = available.min(usual_modes(rank));
            Ok((rank..most).find(|&modes| 1.0 - subspace.captured(modes) < DISCARDED_ENERGY).unwrap_or(most))
        }
    }
}
