//! The right-hand side and its derivatives, on Burn tensors. Rows are samples throughout.

use burn_tensor::Tensor;

use crate::runtime::tensors::Rows;

/// The operators of `dz/dt = c + A z + H:zz + G:zzz + B u` as tensors, or a gradient with respect to them.
#[derive(Clone, Debug)]
pub(crate) struct Operators {
    pub linear: Tensor<2>,
    pub quadratic: Tensor<3>,
    /// G in its own order, with shape (r², r²).
    pub cubic: Option<Tensor<2>>,
    /// Absent without inputs, since Burn has no empty tensors.
    pub input: Option<Tensor<2>>,
    /// A row, with shape (1, r).
    pub constant: Option<Tensor<2>>,
}

/// States, the products of their entries, and inputs: what the right-hand side is formed from.
#[derive(Clone, Debug)]
pub(crate) struct Features {
    pub states: Tensor<2>,
    products: Tensor<2>,
    pub inputs: Option<Tensor<2>>,
}

/// For each row, the products of its entries in `left` with those in `right`.
fn outer(left: &Tensor<2>, right: &Tensor<2>) -> Tensor<2> {
    let [rows, rank] = left.dims();
    (left.clone().reshape([rows, rank, 1]) * right.clone().reshape([rows, 1, rank])).reshape([rows, rank * rank])
}

/// For each row, the square matrix in `matrices` times the vector in `vectors`.
fn applied(matrices: Tensor<2>, vectors: &Tensor<2>) -> Tensor<2> {
    let [rows, rank] = vectors.dims();
    (matrices.reshape([rows, rank, rank]) * vectors.clone().reshape([rows, 1, rank])).sum_dim(2).reshape([rows, rank])
}

impl Features {
    pub fn new(states: Tensor<2>, inputs: Option<Tensor<2>>) -> Self {
        Self { products: outer(&states, &states), states, inputs }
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

    /// The operators that give, at z, what these give at z − shift. They must not be cubic.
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
        if let Some(cubic) = &self.cubic {
            rates = rates + applied(features.products.clone().matmul(cubic.clone().transpose()), &features.states);
        }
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
        let by_cubic = || outer(&cotangents, &features.states).transpose().matmul(features.products.clone());
        Self {
            linear: against(&features.states),
            quadratic: against(&features.products).reshape([rank; 3]),
            cubic: self.cubic.is_some().then(by_cubic),
            input: features.inputs.as_ref().map(against),
            constant: self.constant.as_ref().map(|_| Rows::like(&cotangents).sum(&cotangents)),
        }
    }

    pub fn plus(self, other: Self) -> Self {
        let add = |left: Option<Tensor<2>>, right| left.zip(right).map(|(left, right)| left + right);
        Self {
            linear: self.linear + other.linear,
            quadratic: self.quadratic + other.quadratic,
            cubic: add(self.cubic, other.cubic),
            input: add(self.input, other.input),
            constant: add(self.constant, other.constant),
        }
    }

    pub fn times(self, factor: f64) -> Self {
        let scale = |tensor: Option<Tensor<2>>| tensor.map(|tensor| tensor * factor);
        Self {
            linear: self.linear * factor,
            quadratic: self.quadratic * factor,
            cubic: scale(self.cubic),
            input: scale(self.input),
            constant: scale(self.constant),
        }
    }

    pub fn jacobian(&self) -> Jacobian {
        let [rank, _] = self.linear.dims();
        let doubled = self.quadratic.clone() + self.quadratic.clone().swap_dims(1, 2);
        let triple = |cubic: &Tensor<2>| {
            let array = cubic.clone().reshape([rank; 4]);
            (array.clone() + array.clone().swap_dims(1, 3) + array.swap_dims(2, 3)).reshape([rank * rank; 2])
        };
        Jacobian { linear: self.linear.clone(), doubled: flatten(doubled), tripled: self.cubic.as_ref().map(triple) }
    }
}

/// The derivative of the right-hand side with respect to the state.
pub(crate) struct Jacobian {
    linear: Tensor<2>,
    doubled: Tensor<2>,
    /// G with each of its three states in the last place, summed.
    tripled: Option<Tensor<2>>,
}

impl Jacobian {
    /// The transposed Jacobian at each state, applied to its cotangent.
    pub fn pull_back(&self, states: Tensor<2>, cotangents: Tensor<2>) -> Tensor<2> {
        let [rows, rank] = states.dims();
        let mut forms = cotangents.clone().matmul(self.doubled.clone());
        if let Some(tripled) = &self.tripled {
            let by_pair = outer(&cotangents, &states).matmul(tripled.clone());
            forms = forms + by_pair.reshape([rows, rank, rank]).swap_dims(1, 2).reshape([rows, rank * rank]);
        }
        cotangents.matmul(self.linear.clone()) + applied(forms, &states)
    }
}
