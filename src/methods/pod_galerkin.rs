//! POD-Galerkin: known equations projected onto the POD modes.
//!
//! The equations are quadratic, so their operators follow exactly from their values at the modes
//! and at sums of two modes.

use ndarray::{Array1, Array2, Array3, Axis, s};

use super::{Approach, ReducedProblem, ReductionMethod};
use crate::data::Dataset;
use crate::error::{Error, Result, expect_shape};
use crate::model::{Dynamics, Model};
use crate::objective::InputMatrix;
use crate::options::{Equations, FitOptions, Method, Used, refuse_together};
use crate::prepare::pod_bases;

pub(super) struct PodGalerkin;

impl ReductionMethod for PodGalerkin {
    fn name(&self) -> &str {
        Method::PodGalerkin.name()
    }

    fn is_stable(&self) -> bool {
        false
    }

    fn approach(&self) -> Approach {
        Approach::Direct
    }

    fn is_intrusive(&self) -> bool {
        true
    }

    fn configure(&self, data: &Dataset, options: &mut FitOptions) -> Result<()> {
        let others = [
            Used("--degree", options.degree() != 2),
            Used("--parameters", !options.parameters.is_empty()),
            Used("--history", options.hidden_history().is_some()),
            Used("--auto", options.auto),
            Used("--feedthrough", options.feedthrough),
        ];
        refuse_together(Used("--method pod-galerkin", true), &others)?;
        if data.inputs() > 0 && matches!(options.input, InputMatrix::Learned) {
            let remedy = "Give the system's own with --input-matrix";
            return Err(Error::settings("pod-galerkin cannot learn an input matrix", remedy));
        }
        equations(options)?;
        // Equations have their own equilibrium.
        if !options.trapping {
            options.preparation.equilibrium.get_or_insert_with(|| Array1::zeros(data.width()));
        }
        Ok(())
    }

    fn solve(&self, problem: &ReducedProblem<'_>) -> Result<Vec<Model>> {
        Ok(vec![project(problem, equations(problem.options)?)?])
    }
}

fn equations(options: &FitOptions) -> Result<&Equations> {
    options.equations.as_ref().ok_or_else(|| {
        Error::settings(
            "pod-galerkin projects the system's equations, which data files do not hold",
            "Use opinf, its counterpart for data, or give `equations` in Python or Rust",
        )
    })
}

fn project(reduced: &ReducedProblem<'_>, equations: &Equations) -> Result<Model> {
    let (ReducedProblem { problem, frame, .. }, rank) = (reduced, reduced.rank());
    let input = match &problem.settings.input {
        InputMatrix::Tied(matrix) => pod_bases(problem).encoder.dot(matrix),
        InputMatrix::Learned => Array2::zeros((rank, 0)),
    };
    let projection = frame.export(&reduced.on_pod_modes(Dynamics::zeros(rank, input.ncols()))?)?;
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
    reduced.on_pod_modes(dynamics)
}
