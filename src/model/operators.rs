//! The right-hand side and its derivatives, on Burn tensors. Rows are samples throughout.

use burn_tensor::Tensor;

use crate::tensors::Rows;

/// The operators of `dz/dt = c + A z + H:zz + B u` as tensors, or a gradient with respect to them.
#[derive(Clone, Debug)]
pub(crate) struct Operators {
    pub linear: Tensor<2>,
    pub quadratic: Tensor<3>,
    /// Absent without inputs, since Burn has no empty tensors.
    pub input: Option<Tensor<2>>,
    /// A row, with shape (1, r).
    pub constant: Option<Tensor<2>>,
}

/// States, the products of their entries, and inputs: what the right-hand side is linear in.
#[derive(Clone, Debug)]
pub(crate) struct Features {
    pub states: Tensor<2>,
    products: Tensor<2>,
    inputs: Option<Tensor<2>>,
}

impl Features {
    pub fn new(states: Tensor<2>, inputs: Option<Tensor<2>>) -> Self {
        let [rows, rank] = states.dims();
        let products = states.clone().reshape([rows, rank, 1]) * states.clone().reshape([rows, 1, rank]);
        Self { states, products: products.reshape([rows, rank * rank]), inputs }
    }
}

fn flatten(quadratic: Tensor<3>) -> Tensor<2> {
    let [rank, ..] = quadratic.dims();
    quadratic.reshape([rank, rank * rank])
}

impl Operators {
    /// The matrix `Σₖ (Hᵢⱼₖ + Hᵢₖⱼ) rowₖ`: how the Jacobian changes when the state moves by `row`.
    fn jacobian_change(&self, row: &Tensor<2>) -> Tensor<2> {
        let [_, rank] = row.dims();
        self.jacobian().doubled.reshape([rank * rank, rank]).matmul(row.clone().transpose()).reshape([rank, rank])
    }

    /// The operators that give, at z, what these give at z − shift.
    pub fn shifted(&self, shift: &Tensor<2>) -> Self {
        let constant = Self { input: None, ..self.clone() }.rates(&Features::new(-shift.clone(), None));
        Self { linear: self.linear.clone() - self.jacobian_change(shift), constant: Some(constant), ..self.clone() }
    }

    /// From a gradient with respect to the shifted operators, those with respect to these and to the shift.
    pub fn pull_back_shift(&self, shift: &Tensor<2>, by_shifted: Self) -> (Self, Option<Tensor<2>>) {
        let Some(by_constant) = by_shifted.constant.clone() else { return (by_shifted, None) };
        let [_, rank] = shift.dims();
        let through_constant = self.gradient(&Features::new(-shift.clone(), None), by_constant.clone());
        let by_linear = by_shifted.linear.clone().reshape([rank * rank, 1]);
        let spread = by_linear.clone().matmul(shift.clone()).reshape([rank; 3]);
        let jacobian = self.jacobian();
        let through_linear = by_linear.transpose().matmul(jacobian.doubled.clone().reshape([rank * rank, rank]));
        let gradient = Self {
            linear: by_shifted.linear + through_constant.linear,
            quadratic: by_shifted.quadratic + through_constant.quadratic - spread.clone() - spread.swap_dims(1, 2),
            ..by_shifted
        };
        (gradient, Some(-(jacobian.pull_back(-shift.clone(), by_constant) + through_linear)))
    }

    pub fn rates(&self, features: &Features) -> Tensor<2> {
        let mut rates = features.states.clone().matmul(self.linear.clone().transpose())
            + features.products.clone().matmul(flatten(self.quadratic.clone()).transpose());
        if let (Some(input), Some(inputs)) = (&self.input, &features.inputs) {
            rates = rates + inputs.clone().matmul(input.clone().transpose());
        }
        if let Some(constant) = &self.constant {
            rates = rates + Rows::like(&features.states).repeat(constant);
        }
        rates
    }

    /// The gradient of `Σ cotangents · rates` with respect to the operators.
    pub fn gradient(&self, features: &Features, cotangents: Tensor<2>) -> Self {
        let [_, rank] = cotangents.dims();
        let against = |columns: &Tensor<2>| cotangents.clone().transpose().matmul(columns.clone());
        Self {
            linear: against(&features.states),
            quadratic: against(&features.products).reshape([rank; 3]),
            input: features.inputs.as_ref().map(against),
            constant: self.constant.as_ref().map(|_| Rows::like(&cotangents).sum(&cotangents)),
        }
    }

    pub fn plus(self, other: Self) -> Self {
        let add = |left: Option<Tensor<2>>, right| left.zip(right).map(|(left, right)| left + right);
        Self {
            linear: self.linear + other.linear,
            quadratic: self.quadratic + other.quadratic,
            input: add(self.input, other.input),
            constant: add(self.constant, other.constant),
        }
    }

    pub fn jacobian(&self) -> Jacobian {
        let doubled = self.quadratic.clone() + self.quadratic.clone().swap_dims(1, 2);
        Jacobian { linear: self.linear.clone(), doubled: flatten(doubled) }
    }
}

/// The derivative of the right-hand side with respect to the state.
pub(crate) struct Jacobian {
    linear: Tensor<2>,
    doubled: Tensor<2>,
}

impl Jacobian {
    /// The transposed Jacobian at each state, applied to its cotangent.
    pub fn pull_back(&self, states: Tensor<2>, cotangents: Tensor<2>) -> Tensor<2> {
        let [rows, rank] = states.dims();
        let forms = cotangents.clone().matmul(self.doubled.clone()).reshape([rows, rank, rank]);
        let quadratic = (forms * states.reshape([rows, 1, rank])).sum_dim(2).reshape([rows, rank]);
        cotangents.matmul(self.linear.clone()) + quadratic
    }
}
