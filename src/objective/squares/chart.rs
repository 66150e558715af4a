//! The directions in which a point may move, and how it gets there.
//!
//! An encoder moves by N (I − D E), for any N, which keeps E D = I. Its first states then move by
//! N times what the projection leaves of their snapshots.

use ndarray::{Array1, Array2, ArrayRef2, Axis, concatenate, s};

use super::frame::{FrameChange, frame_directions};
use super::point::Point;
use super::stable;
use crate::error::Result;
use crate::model::{Form, Term};
use crate::optimize::{Direction, NormalEquations, Pull, Step};
use crate::runtime::linalg::mirror_lower;

/// What a point may change besides its weights.
pub(super) struct Freedom {
    /// P and the centre of a stable form.
    pub frame: bool,
    pub encoder: Option<EncoderFreedom>,
}

pub(super) struct EncoderFreedom {
    /// I − D E.
    pub outside: Array2<f64>,
    pub offset: Array1<f64>,
    /// The full system's input matrix, if B is that matrix encoded.
    pub tied_input: Option<Array2<f64>>,
}

/// The unknowns are, in order: the encoder's, the frame's, the decoder's, and the weights'.
pub(crate) struct LocalChart {
    form: Form,
    encoder: Option<EncoderFreedom>,
    directions: Vec<Direction>,
    frame: std::ops::Range<usize>,
    first_weight: usize,
    /// The equations in all the weights, which the directions are combinations of.
    unconstrained: NormalEquations,
}

/// The changes of the weights that keep them in a form. Those of the cone come last, in its order.
fn weight_directions(point: &Point, form: Form) -> Vec<Direction> {
    let monomials = point.monomials;
    let free_terms = monomials.terms().filter(|&term| form.is_free(term));
    let free: Vec<usize> = free_terms.flat_map(|term| monomials.range(term)).collect();
    let in_rate = |rate: usize| free.iter().map(move |monomial| vec![(rate * monomials.width() + monomial, 1.0)]);
    let mut kinds: Vec<Vec<Direction>> = vec![(0..monomials.rank).flat_map(in_rate).collect()];
    let constrained =
        (1..=form.degree).filter(|&degree| Term::with_factors(degree, 0).is_some_and(|term| !form.is_free(term)));
    kinds.extend(constrained.clone().rev().map(|degree| stable::conserving_directions(monomials, degree)));
    kinds.extend(
        constrained.filter(|degree| degree % 2 == 1).map(|degree| stable::damping_directions(monomials, degree)),
    );

    let mut directions = point.bilinear_directions(form);
    for kind in kinds {
        for first in (0..point.weights.len()).step_by(monomials.rank * monomials.width()) {
            directions
                .extend(kind.iter().map(|own| own.iter().map(|&(weight, share)| (first + weight, share)).collect()));
        }
    }
    directions
}

impl LocalChart {
    /// The chart about a point, and the equations along its directions. Their shared unknowns are
    /// the weights, then any of the decoder's, then any of the encoder's.
    pub(super) fn new(
        point: &Point,
        form: Form,
        freedom: Freedom,
        unconstrained: NormalEquations,
    ) -> (NormalEquations, Self) {
        let (monomials, mut directions) = (point.monomials, Vec::new());
        let first_encoder = unconstrained.gradient.len() - freedom.encoder.as_ref().map_or(0, |_| point.encoder.len());
        if let Some(EncoderFreedom { outside, tied_input, .. }) = &freedom.encoder {
            let by_input =
                tied_input.as_ref().map_or_else(|| Array2::zeros((outside.nrows(), 0)), |matrix| outside.dot(matrix));
            for (index, (rate, state)) in ndarray::indices(point.encoder.dim()).into_iter().enumerate() {
                let inputs = monomials.range(Term::Input).map(|input| rate * monomials.width() + input);
                directions
                    .push(inputs.zip(by_input.row(state).to_vec()).chain([(first_encoder + index, 1.0)]).collect());
            }
        }
        let first_frame = directions.len();
        if form.stable && freedom.frame {
            directions.extend(frame_directions(monomials, form, &point.weights));
        }
        let frame = first_frame..directions.len();
        directions.extend((point.weights.len()..first_encoder).map(|unknown| vec![(unknown, 1.0)]));
        let first_weight = directions.len();
        directions.extend(weight_directions(point, form));
        if form.holds_equilibrium {
            point.hold_equilibrium(&mut directions);
        }
        let (others, of_weights) = directions.split_at_mut(first_weight);
        point.hold_ball(form, &mut others[frame.clone()], of_weights);
        let cone = form.stable.then(|| stable::cone(point, form));
        let equations = NormalEquations { cone, ..unconstrained.along(&directions) };
        (equations, Self { form, encoder: freedom.encoder, directions, frame, first_weight, unconstrained })
    }

    /// Where the decoder's unknowns lie. No step moves them, since the decoder follows by itself.
    pub(super) fn decoder(&self) -> std::ops::Range<usize> {
        self.frame.end..self.first_weight
    }

    pub(super) fn retract(&self, point: &Point, step: &Step) -> Result<Point> {
        let mut moved = point.clone();
        moved.move_weights(&self.directions[self.first_weight..], &step.shared.slice(s![self.first_weight..]))?;
        if !point.cubic_dampings.is_empty() || point.ball.is_some() {
            stable::set_dampings(&mut moved, self.form, stable::cone(point, self.form).moved(&step.shared));
        }
        moved.first_states.iter_mut().flatten().zip(&step.locals).for_each(|(state, change)| *state += change);
        if let Some(EncoderFreedom { outside, offset, .. }) = &self.encoder {
            let entry = |(rate, state): (usize, usize)| step.shared[rate * outside.nrows() + state];
            let change = Array2::from_shape_fn(point.encoder.dim(), entry).dot(outside);
            moved.bias += &change.dot(offset);
            moved.encoder += &change;
        }
        if !self.frame.is_empty() {
            moved.move_frame(&FrameChange::new(point.monomials.rank, &step.shared.slice(s![self.frame.clone()]))?);
        }
        Ok(moved)
    }

    /// What a step's second-order effect on the weights adds to the gradient.
    ///
    /// A long step in the frame is mostly undone by one in the weights, and the product of the two is
    /// not. Allowing for it lets steps follow those curved valleys.
    pub(super) fn bend(&self, point: &Point, step: &Step) -> Option<Pull> {
        let distances = step.shared.slice(s![self.frame.clone()]);
        let change =
            FrameChange::new(point.monomials.rank, Some(&distances).filter(|_| !self.frame.is_empty())?).ok()?;
        let mut reached = self.retract(point, step).ok()?;
        reached.complete(self.form, None);
        let mut predicted = point.clone();
        predicted
            .move_weights(&self.directions[self.first_weight..], &step.shared.slice(s![self.first_weight..]))
            .ok()?;
        predicted.move_weights(&self.directions[self.frame.clone()], &distances).ok()?;
        let mut defect = change.undone(point.monomials, &reached.weights).ok()? - &predicted.weights;
        if !self.form.learned_input {
            defect.slice_mut(s![.., point.monomials.range(Term::Input)]).fill(0.0);
        }
        Some(self.unconstrained.pull(&Array1::from_iter(defect), &self.directions))
    }
}

/// The equations when each first state moves by N times its row of `left`. N joins the shared unknowns.
pub(super) fn tied(equations: NormalEquations, left: &ArrayRef2<f64>) -> NormalEquations {
    let NormalEquations { matrix: shared, gradient, locals, cone } = equations;
    let (rank, states, count) = (locals[0].gradient.len(), left.ncols(), gradient.len());
    let row_of = |state: usize| count + state * states..count + (state + 1) * states;
    let mut matrix = Array2::zeros((count + rank * states, count + rank * states));
    matrix.slice_mut(s![..count, ..count]).assign(&shared);
    let mut coupling = Array2::zeros((locals.len(), count));
    for state in 0..rank {
        coupling.outer_iter_mut().zip(&locals).for_each(|(mut row, local)| row.assign(&local.coupling.row(state)));
        matrix.slice_mut(s![row_of(state), ..count]).assign(&left.t().dot(&coupling));
        for other in 0..=state {
            let weights: Array1<f64> = locals.iter().map(|local| local.matrix[[state, other]]).collect();
            matrix.slice_mut(s![row_of(state), row_of(other)]).assign(&(&left.t() * &weights).dot(left));
        }
    }
    mirror_lower(&mut matrix);
    let by_first = Array2::from_shape_fn((rank, locals.len()), |(state, window)| locals[window].gradient[state]);
    let gradient = concatenate![Axis(0), gradient, Array1::from_iter(by_first.dot(left))];
    NormalEquations { matrix, gradient, locals: Vec::new(), cone }
}
