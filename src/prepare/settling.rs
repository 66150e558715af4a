//! Where the data come to rest, if they do: the centre of the coordinates, and the forms worth trying.

use ndarray::{Array1, Array2, s};
use serde::{Deserialize, Serialize};

use crate::data::{Energies, FEW_VARIABLES, Normalizer, Profile, Scales, Trajectory};
use crate::error::{Result, expect_finite, expect_shape};
use crate::model::Rest;
use crate::options::{FitOptions, Rank};
use crate::runtime::linalg::{mean_row, sum_of_squares};

/// Driven data vary about zero if their mean holds less than this share of the energy of their variation.
const SMALL_MEAN: f64 = 0.1;

pub(super) fn is_driven(runs: &[Trajectory]) -> bool {
    runs.iter().any(|run| run.input.width() > 0 || run.forcing.is_some())
}

/// Coordinates about the state where the system is taken to rest or, if none is known, about the mean.
#[derive(Serialize, Deserialize)]
pub(super) struct Centring {
    pub normalizer: Normalizer,
    pub is_at_rest: bool,
}

impl Centring {
    pub fn new(runs: &[Trajectory], profile: &Profile, options: &FitOptions) -> Result<Self> {
        let (preparation, width) = (&options.preparation, runs[0].width());
        if let Some(equilibrium) = &preparation.equilibrium {
            expect_shape("the equilibrium", equilibrium.shape(), &[width])?;
            expect_finite("the equilibrium", equilibrium)?;
        }
        // Volumes, a share of the energy and kept units all say that the variables have a norm in common.
        let has_norm =
            preparation.volumes.is_some() || matches!(options.rank, Rank::Energy(_)) || preparation.keep_units;
        let is_apart = width <= FEW_VARIABLES && !has_norm && !preparation.is_as_before;
        let about = |offset: Array1<f64>, is_at_rest: bool| {
            let volumes = preparation.volumes.as_ref();
            let scales = Scales::new(profile, &offset, &preparation.scaling, is_apart)?;
            Ok(Self {
                normalizer: Normalizer::new(profile, offset, scales, volumes, !preparation.keep_units)?,
                is_at_rest,
            })
        };
        if let Some(equilibrium) = &preparation.equilibrium {
            return about(equilibrium.clone(), true);
        }
        let centred: Result<Self> = about(profile.mean(), false);
        let factors = &centred.as_ref().map_err(Clone::clone)?.normalizer.factor;
        let varies_about_zero = || {
            profile.total(factors, |variable| variable.mean().powi(2))
                < SMALL_MEAN * profile.total(factors, |variable| variable.variance())
        };
        let rests_at_zero =
            profile.energies(factors).decay() || (is_driven(runs) && (varies_about_zero() || !profile.is_displaced));
        if rests_at_zero && !options.trapping { about(Array1::zeros(width), true) } else { centred }
    }
}

/// The forms to try, for coordinates that are or are not about a state of rest, and data that may settle.
pub(super) fn rests(options: &FitOptions, is_at_rest: bool, may_rest: bool) -> Vec<Rest> {
    if options.trapping {
        return vec![Rest::Trapping];
    }
    if options.preparation.equilibrium.is_some() {
        return vec![Rest::KnownEquilibrium];
    }
    let forms = [
        (Rest::KnownEquilibrium, is_at_rest),
        (Rest::LearnedEquilibrium, is_at_rest || may_rest || options.must_rest),
        (Rest::Trapping, !options.must_rest),
    ];
    forms.into_iter().filter_map(|(rest, suits)| suits.then_some(rest)).collect()
}

/// Whether a record dies away, to zero or to where it ends.
pub(super) fn settles(states: &Array2<f64>) -> bool {
    let energies_about = |centre: Array1<f64>| {
        let add = |sum: Energies, (index, state): (usize, ndarray::ArrayView1<'_, f64>)| {
            sum.plus(Energies::weights(index, states.nrows()), sum_of_squares(&(&state - &centre)))
        };
        states.outer_iter().enumerate().fold(Energies::default(), add)
    };
    let about_quarter = |quarter: usize| {
        let rows = states.slice(s![states.nrows() * quarter / 4..states.nrows() * (quarter + 1) / 4, ..]);
        energies_about(mean_row(&rows))
    };
    // Each late quarter is taken about its own mean, since about that of the last a cycle would seem to shrink.
    let to_its_end = Energies { third_quarter: about_quarter(2).third_quarter, ..about_quarter(3) };
    energies_about(Array1::zeros(states.ncols())).decay() || to_its_end.decay()
}
