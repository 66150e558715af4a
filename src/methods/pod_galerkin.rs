//! POD-Galerkin: known equations projected onto the POD modes.
//!
//! The equations are quadratic, so their operators follow exactly from their values at the modes
//! and at sums of two modes.

use ndarray::{Array2, Array3, Axis, s};

use super::Basis;
use crate::error::{Error, Result, expect_shape};
use crate::model::{Dynamics, Model};
use crate::objective::InputMatrix;
use crate::options::{Equations, FitOptions};
use crate::prepare::{Frame, Problem};

/// The equations, if the options have all that POD-Galerkin needs.
pub(crate) fn equations(options: &FitOptions, inputs: usize) -> Result<&Equations> {
    if inputs > 0 && matches!(options.input, InputMatrix::Learned) {
        return Err(Error::settings(
            "pod-galerkin cannot learn an input matrix",
            "Give the system's own with InputMatrix::Tied",
        ));
    }
    options.equations.as_ref().ok_or_else(|| {
        Error::settings(
            "pod-galerkin projects the system's equations, which data files do not hold",
            "Use opinf, its counterpart for data, or call the library with FitOptions::equations",
        )
    })
}

pub(crate) fn galerkin(problem: &Problem, frame: &Frame, equations: &Equations) -> Result<Model> {
    let (bases, rank) = (Basis::Pod.of(problem, &problem.trajectories)?, problem.rank());
    let input = match &problem.settings.input {
        InputMatrix::Tied(matrix) => bases.encoder.dot(matrix),
        InputMatrix::Learned => Array2::zeros((rank, 0)),
    };
    let still = Dynamics::new(Array2::zeros((rank, rank)), Array3::zeros([rank; 3]))?.with_input(input.clone())?;
    let projection = frame.export(&Model::new(bases.encoder.clone(), bases.decoder.clone(), still)?)?;
    let rates_at = |latent: Array2<f64>| {
        let states = projection.decode(&latent)?;
        let rates = equations(&states);
        expect_shape("the equations' result", rates.shape(), states.shape())?;
        Ok::<_, Error>(rates.dot(&projection.encoder.t()) * frame.time_unit)
    };

    let axes = Array2::<f64>::eye(rank);
    let constant = rates_at(Array2::zeros((1, rank)))?.remove_axis(Axis(0));
    let (ahead, behind) = (rates_at(axes.clone())?, rates_at(-&axes)?);
    let mut quadratic = Array3::zeros([rank; 3]);
    for row in 0..rank {
        let sums = rates_at(&axes.slice(s![..=row, ..]) + &axes.row(row))?;
        let mixed = ((sums - ahead.slice(s![..=row, ..]) - ahead.row(row) + &constant) * 0.5).reversed_axes();
        quadratic.slice_mut(s![.., row, ..=row]).assign(&mixed);
        quadratic.slice_mut(s![.., ..=row, row]).assign(&mixed);
    }
    let dynamics = Dynamics::new(((ahead - behind) * 0.5).reversed_axes(), quadratic)?
        .with_input(input)?
        .with_constant(constant)?;
    Model::new(bases.encoder, bases.decoder, dynamics)
}
