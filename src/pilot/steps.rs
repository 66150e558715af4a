//! Whether inputs that move in steps were held between their samples, where nobody has said.

use ndarray::ArrayView1;

use super::{Action, Hints};
use crate::data::{Dataset, Interpolation, Trajectory};
use crate::error::Result;
use crate::options::FitOptions;

/// Ramps are kept if a regression misses by this many times less with them.
const CLEARLY: f64 = 1.1;

/// For each input of a run, the share of its steps in which it changes.
pub(crate) fn moving_shares(run: &Trajectory) -> Vec<f64> {
    let changes = |own: ArrayView1<f64>| own.windows(2).into_iter().filter(|pair| pair[0] != pair[1]).count();
    run.input.at(run.times()).columns().into_iter().map(|own| changes(own) as f64 / run.len() as f64).collect()
}

/// The data with every sampled input held until its next sample.
pub(crate) fn held(data: &Dataset) -> Dataset {
    let hold = |run: &Trajectory| Trajectory { input: run.input.held(), ..run.clone() };
    Dataset { trajectories: data.trajectories().iter().map(hold).collect(), ..data.clone() }
}

/// Ramps put each step half a sample early, which a fit of how the inputs act would take for a part of the plant.
pub(crate) fn were_held(data: &Dataset, options: &FitOptions) -> Result<bool> {
    let is_open = |run: &Trajectory| {
        run.presentation.is_interpolation_assumed && run.input.interpolation() == Interpolation::Linear
    };
    if !(options.auto || Action::of(options) != Action::default()) || !data.trajectories().iter().all(is_open) {
        return Ok(false);
    }
    let most_moving = data.trajectories().iter().flat_map(moving_shares).fold(0.0, f64::max);
    if most_moving == 0.0 || most_moving >= 0.5 {
        return Ok(false);
    }
    let [as_steps, as_ramps] =
        [&held(data), data].map(|data| Hints::new(data, options).map(|hints| hints.least_miss()));
    Ok(as_steps? < CLEARLY * as_ramps?)
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::data::Input;

    #[test]
    fn no_input_moves_in_a_run_of_one_snapshot() {
        let run = Trajectory::new(vec![0.0], array![[1.0, 2.0]]).unwrap().with_input(Input::constant(&[3.0]));
        assert_eq!(moving_shares(&run), [0.0]);
    }
}
