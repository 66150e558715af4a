//! Between parameters, which training adjusts, and models, which users keep.

use burn_tensor::Tensor;
use ndarray::{Array1, Array2, Array3, ArrayD, ArrayRef2, Axis};

use super::dynamics::transform;
use super::structure::singular;
use super::{
    Block, Damping, Dynamics, Form, InputBox, Model, Operators, Parameters, Structure, Term, cubic, least_cubic_damping,
};
use crate::error::{Error, Result};
use crate::runtime::linalg::{SymmetricEigen, cholesky, inverse, norm, orthonormalize, symmetric_part};
use crate::runtime::tensors::to_host;

/// Where a root is singular its gradient vanishes, and training could never add damping there. So every direction
/// keeps this share of the largest rate.
const SEED: f64 = 1e-6;

impl Operators {
    fn download(self) -> Result<Dynamics> {
        let [rank, _] = self.get(Term::Linear).map_or([0; 2], Tensor::dims);
        let [_, inputs] = self.get(Term::Input).map_or([0; 2], Tensor::dims);
        self.into_terms().try_fold(Dynamics::zeros(rank, inputs), |dynamics, (term, matrix)| {
            let operator = ArrayD::from_shape_vec(term.shape(rank, inputs), to_host(matrix)?);
            dynamics.with_operator(term, operator.map_err(Error::damaged)?)
        })
    }
}

impl Model {
    /// A stable model comes out in the coordinates where P = I, so that its certificate is well
    /// conditioned however training left Q.
    pub(crate) fn from_parameters(
        parameters: &Parameters,
        members: Vec<Operators>,
        damping: Damping<'_>,
    ) -> Result<Self> {
        let bilinear = parameters.has(Block::InputProducts).then(|| InputBox::new(damping.input_ranges)).transpose()?;
        let download = |member: Operators| Ok(member.download()?.with_input_box(bilinear));
        let members = members.into_iter().map(download).collect::<Result<Vec<_>>>()?;
        let rank = members[0].rank();
        let basis = |block| parameters.matrix(block).unwrap_or_else(|| Array2::eye(rank));
        let (trial, test) = (basis(Block::TrialBasis), basis(Block::TestBasis));
        let decoder = trial.dot(&inverse(&test.t().dot(&trial)));
        let offset = decoder.dot(&parameters.vector(Block::Shift).unwrap_or_else(|| Array1::zeros(rank)));
        let mut model =
            Self::new(test.t().to_owned(), decoder, members[0].clone())?.with_offset(offset)?.with_members(members);
        if let Some(factor) = parameters.matrix(Block::MetricFactor) {
            let structure = Structure {
                margin: damping.margin,
                bilinear,
                constrains_drift: !parameters.has(Block::Linear),
                holds_equilibrium: parameters.has(Block::Shift) && !parameters.has(Block::Constant),
            };
            model = model.in_coordinates(&inverse(&factor).t()).structured(structure)?;
        }
        Ok(model.map_members(|member| Dynamics { quadratic: member.symmetric_quadratic(), ..member }))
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

    /// Parameters for this model, with orthonormal bases. A stable form needs the model's P.
    pub(crate) fn to_parameters(&self, form: Form) -> Result<Parameters> {
        let model = self.with_orthonormal_encoder();
        let root = form.stable.then(|| model.metric_root()).transpose()?;
        // P has no scale of its own; this one keeps Q and its inverse alike in size.
        let root = root.map(|root| &root * (norm(&inverse(&root)) / norm(&root)).sqrt());
        let members =
            model.members().into_iter().map(|member| member_blocks(&member, &model.decoder, root.as_deref(), form));
        let mut parameters = Parameters::family(&members.collect::<Result<Vec<_>>>()?)?
            .with(Block::TrialBasis, &orthonormalize(&model.decoder))
            .with(Block::TestBasis, &model.encoder.t());
        if form.has_offset() {
            parameters = parameters.with(Block::Shift, &model.encoder.dot(&model.offset));
        }
        parameters.check_finite().map_err(|_| singular("the start's encoder"))?;
        Ok(parameters)
    }
}

/// The blocks of some dynamics in a form. A stable one has P = rootᵀ root.
fn member_blocks(
    dynamics: &Dynamics,
    decoder: &ArrayRef2<f64>,
    root: Option<&ArrayRef2<f64>>,
    form: Form,
) -> Result<Parameters> {
    let mut blocks = Parameters::default();
    let wanted = form.blocks();
    for (term, operator) in dynamics.operators().filter(|(term, _)| wanted.contains(&term.row().block)) {
        blocks = blocks.with(term.row().block, &operator);
    }
    let Some(root) = root else { return Ok(blocks) };
    let back = inverse(root);
    let plain = dynamics.in_coordinates(root, &back);
    if form.constrains_drift() {
        let least_decay = form.least_decay(form.push(&plain), norm(&decoder.dot(&back)));
        let skew = (&plain.linear - &plain.linear.t()) * 0.25;
        let mut damping = -symmetric_part(&plain.linear);
        if let Some(inputs) = form.bilinear {
            damping -= &plain.input_growth(inputs.ranges())?;
            blocks = with_bilinear_blocks(blocks, &plain, inputs, &back)?;
        }
        blocks = blocks
            .with(Block::Rotation, &back.dot(&skew).dot(&back.t()))
            .with(Block::Dissipation, &back.dot(&factor(&damping, least_decay)?))
            .with(Block::Exchange, &(transform(&plain.skew_quadratic(), [&back, &back, &root.t()]) * 0.5));
    }
    if let Some(array) = &plain.cubic {
        let (damping, forward) = (cubic::damping(array), root.t());
        let [exchange, damping] = [cubic::exchange(array, &damping), cubic::spread(plain.rank(), &damping)]
            .map(|part| cubic::transform(&part, [&forward; 4]));
        let dissipation = factor(&cubic::as_matrix(&damping), least_cubic_damping(form.margin))?;
        blocks = blocks
            .with(Block::CubicExchange, &(exchange * 0.5))
            .with(Block::CubicDissipation, &cubic::from_matrix(&dissipation));
    }
    Ok(blocks.with(Block::MetricFactor, &back.t()))
}

/// Adds J, U and V, from dynamics whose P is the identity and the way `back` from their coordinates.
fn with_bilinear_blocks(
    blocks: Parameters,
    plain: &Dynamics,
    inputs: InputBox,
    back: &ArrayRef2<f64>,
) -> Result<Parameters> {
    let Some(bilinear) = &plain.bilinear else { return Ok(blocks) };
    let [mut rotation, mut high, mut low] = [(); 3].map(|()| Array3::zeros(bilinear.raw_dim()));
    let seed = SEED * norm(&plain.linear_under(&super::middles(inputs.ranges())));
    for (input, (slice, [lowest, highest])) in bilinear.axis_iter(Axis(2)).zip(inputs.ranges()).enumerate() {
        let skew = (&slice - &slice.t()) * 0.25;
        rotation.index_axis_mut(Axis(2), input).assign(&back.dot(&skew).dot(&back.t()));
        let change = SymmetricEigen::new(&(symmetric_part(&slice) * (highest - lowest)))?;
        for (factor, sign) in [(&mut high, -1.0), (&mut low, 1.0)] {
            let root = change.map(|rate| ((sign * rate).max(0.0) + seed).sqrt());
            factor.index_axis_mut(Axis(2), input).assign(&back.dot(&root));
        }
    }
    Ok(blocks
        .with(Block::BilinearRotation, &rotation)
        .with(Block::HighDissipation, &high)
        .with(Block::LowDissipation, &low))
}

/// The symmetric root of what a damping has beyond the least that it must.
fn factor(damping: &ArrayRef2<f64>, least: f64) -> Result<Array2<f64>> {
    let damping = SymmetricEigen::new(damping)?;
    let seed = SEED * damping.values[0].max(least);
    Ok(damping.map(|rate| (rate - least).max(seed).sqrt()))
}
