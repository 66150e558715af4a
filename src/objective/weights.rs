//! The weight of each snapshot in a cost.

use ndarray::{Array1, Array2, Axis, concatenate};

use crate::data::Trajectory;
use crate::error::{Error, Result};

/// The rows of several matrices of one width, in order.
pub(crate) fn stack(parts: &[Array2<f64>]) -> Result<Array2<f64>> {
    let views: Vec<_> = parts.iter().map(|part| part.view()).collect();
    concatenate(Axis(0), &views)
        .map_err(|cause| Error::data(format!("arrays do not stack: {cause}"), "Give them one width"))
}

/// The mean squared norm of the rows of a trajectory's outputs, which must not all be zero.
pub(crate) fn mean_energy(trajectory: &Trajectory, outputs: &Array2<f64>) -> Result<f64> {
    let energy = crate::runtime::linalg::sum_of_squares(outputs) / outputs.nrows() as f64;
    if energy > 0.0 && energy.is_finite() {
        return Ok(energy);
    }
    let cause =
        if energy == 0.0 { "it is zero throughout, so no error is relative to it" } else { "its energy overflows" };
    Err(trajectory.blame(Error::data(cause, "Leave this trajectory out")))
}

/// The square root of each snapshot's weight, as a column. `outputs` has a matrix for each trajectory.
pub(crate) fn root_weights(trajectories: &[Trajectory], outputs: &[Array2<f64>]) -> Result<Array2<f64>> {
    let mut roots = Vec::new();
    for (trajectory, outputs) in trajectories.iter().zip(outputs) {
        let energy = trajectory.energy.map_or_else(|| mean_energy(trajectory, outputs), Ok)?;
        let weight = ((trajectories.len() * trajectory.len()) as f64 * energy).recip();
        roots.extend(std::iter::repeat_n(weight.sqrt(), trajectory.len()));
    }
    Ok(Array1::from(roots).insert_axis(Axis(1)))
}
