//! Between parameters, which training adjusts, and models, which users keep.

use ndarray::{Array1, Array2, Array3};

use super::dynamics::transform;
use super::{Block, Dynamics, Form, Model, Operators, Parameters};
use crate::error::{Error, Result};
use crate::linalg::{SymmetricEigen, cholesky, inverse, norm, orthonormalize, solve_lyapunov, symmetric_part};
use crate::tensors::{matrix_to_host, to_host};

/// How dynamics with no guarantee are made a start for a stable method.
///
/// Either way H loses the part that does not conserve the chosen energy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stabilization {
    /// The paper's: P = I, and each direction in which energy grows is damped at a rate of 0.1.
    /// This removes transient growth.
    Clip,
    /// P solves AᵀP + PA = −I, which keeps a non-normal A. An unstable A is shifted first.
    Lyapunov,
}

fn singular(what: &str) -> Error {
    Error::numerical(format!("{what} is singular"), "Try another start or a lower rank")
}

impl Model {
    /// A stable model comes out in the coordinates where P = I, so that its certificate is well
    /// conditioned however training left Q.
    pub(crate) fn from_parameters(parameters: &Parameters, operators: Operators, margin: f64) -> Result<Self> {
        let linear = matrix_to_host(operators.linear)?;
        let rank = linear.nrows();
        let quadratic = to_host(operators.quadratic)?;
        let mut dynamics =
            Dynamics::new(linear, Array3::from_shape_fn([rank; 3], |(i, j, k)| quadratic[(i * rank + j) * rank + k]))?;
        if let Some(input) = operators.input {
            dynamics = dynamics.with_input(matrix_to_host(input)?)?;
        }
        if let Some(constant) = parameters.vector(Block::Constant) {
            dynamics = dynamics.with_constant(constant)?;
        }
        let basis = |block| parameters.matrix(block).unwrap_or_else(|| Array2::eye(rank));
        let (trial, test) = (basis(Block::TrialBasis), basis(Block::TestBasis));
        let decoder = trial.dot(&inverse(&test.t().dot(&trial)));
        let offset = decoder.dot(&parameters.vector(Block::Shift).unwrap_or_else(|| Array1::zeros(rank)));
        let mut model = Self::new(test.t().to_owned(), decoder, dynamics)?.with_offset(offset)?;
        if let Some(factor) = parameters.matrix(Block::MetricFactor) {
            model = model.in_coordinates(&inverse(&factor).t());
            model.restore_structure(margin)?;
        }
        model.dynamics.quadratic = model.dynamics.symmetric_quadratic();
        Ok(model)
    }

    /// With P = I, removes what rounding, perhaps in f32, left outside the stable form.
    pub(crate) fn restore_structure(&mut self, margin: f64) -> Result<()> {
        let growth = SymmetricEigen::new(&symmetric_part(&self.dynamics.linear))?;
        self.dynamics.linear -= &growth.map(|rate| (rate + margin).max(0.0));
        self.dynamics.quadratic = self.dynamics.skew_quadratic();
        self.lyapunov = Some(Array2::eye(self.rank()));
        Ok(())
    }

    /// The same model with orthonormal rows in its encoder.
    pub(crate) fn with_orthonormal_encoder(&self) -> Self {
        self.in_coordinates(&inverse(&self.encoder.dot(&orthonormalize(&self.encoder.t()))))
    }

    /// The same stable model in the coordinates where P = I.
    pub(crate) fn with_unit_metric(&self) -> Result<Self> {
        Ok(self.in_coordinates(&self.metric_root()?))
    }

    fn metric_root(&self) -> Result<Array2<f64>> {
        self.lyapunov.as_deref().and_then(cholesky).ok_or_else(|| singular("the start's Lyapunov matrix"))
    }

    /// The encoder that gives the latent state whose decoding is nearest to a state.
    pub(crate) fn nearest_encoder(&self) -> Array2<f64> {
        inverse(&self.decoder.t().dot(&self.decoder)).dot(&self.decoder.t())
    }

    /// A nearby model with a guarantee.
    pub(crate) fn stabilized(&self, how: Stabilization, margin: f64) -> Result<Self> {
        let mut model = self.with_orthonormal_encoder();
        let linear = &mut model.dynamics.linear;
        match how {
            Stabilization::Clip => {
                let growth = SymmetricEigen::new(&symmetric_part(linear))?;
                *linear -= &growth.map(|rate| if rate >= 0.0 { rate + 0.1 } else { 0.0 });
            }
            Stabilization::Lyapunov => {
                let least_decay = (1e-3 * norm(linear) / self.rank() as f64).max(10.0 * margin);
                let growth = self.dynamics.growth_rate()?;
                if growth > -least_decay {
                    // Reflect the fastest growth rate, or only just stabilise it if it is near zero.
                    linear.diag_mut().mapv_inplace(|entry| entry - growth - least_decay.max(0.1 * growth));
                }
                let root = cholesky(&solve_lyapunov(linear)?).ok_or_else(|| singular("the Lyapunov matrix"))?;
                model = model.in_coordinates(&root);
            }
        }
        model.restore_structure(margin)?;
        Ok(model)
    }

    /// Parameters for this model, with orthonormal bases. A stable form needs the model's P.
    pub(crate) fn to_parameters(&self, form: Form) -> Result<Parameters> {
        let model = self.with_orthonormal_encoder();
        let mut parameters = if form.stable { model.stable_blocks(form.margin)? } else { model.free_blocks() };
        parameters = parameters
            .with(Block::TrialBasis, &orthonormalize(&model.decoder))
            .with(Block::TestBasis, &model.encoder.t());
        if form.learned_input {
            parameters = parameters.with(Block::Input, &model.dynamics.input);
        }
        if form.has_offset() {
            parameters = parameters
                .with(Block::Constant, &model.dynamics.constant)
                .with(Block::Shift, &model.encoder.dot(&model.offset));
        }
        parameters.check_finite().map_err(|_| singular("the start's encoder"))?;
        Ok(parameters)
    }

    fn free_blocks(&self) -> Parameters {
        Parameters::default()
            .with(Block::Linear, &self.dynamics.linear)
            .with(Block::Quadratic, &self.dynamics.quadratic)
    }

    fn stable_blocks(&self, margin: f64) -> Result<Parameters> {
        let root = self.metric_root()?;
        // P has no scale of its own; this one keeps Q and its inverse alike in size.
        let root = &root * (norm(&inverse(&root)) / norm(&root)).sqrt();
        let back = inverse(&root);
        let plain = self.dynamics.in_coordinates(&root, &back);
        let damping = SymmetricEigen::new(&-symmetric_part(&plain.linear))?;
        // Where R is singular its gradient vanishes, and training could never add damping there.
        let least = 1e-6 * damping.values[0].max(margin);
        let skew = (&plain.linear - &plain.linear.t()) * 0.25;
        Ok(Parameters::default()
            .with(Block::Rotation, &back.dot(&skew).dot(&back.t()))
            .with(Block::Dissipation, &back.dot(&damping.map(|rate| (rate - margin).max(least).sqrt())))
            .with(Block::MetricFactor, &back.t())
            .with(Block::Exchange, &(transform(&plain.skew_quadratic(), [&back, &back, &root.t()]) * 0.5)))
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn only_the_lyapunov_start_keeps_a_non_normal_operator() {
        let linear = array![[-1.0, 20.0], [0.0, -2.0]];
        let model =
            Model::new(Array2::eye(2), Array2::eye(2), Dynamics::new(linear.clone(), Array3::zeros([2; 3])).unwrap())
                .unwrap();
        let change = |how| {
            let stable = model.stabilized(how, 1e-6).unwrap();
            assert!(stable.certificate().unwrap().unwrap().holds());
            norm(&(stable.decoder.dot(&stable.dynamics.linear).dot(&stable.encoder) - &linear))
        };
        assert!(change(Stabilization::Lyapunov) < 1e-10);
        assert!(change(Stabilization::Clip) > 1.0);
    }
}
