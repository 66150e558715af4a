//! A bilinear term within the stable form. N is free, and A damps by whatever N may add under the inputs:
//!
//! ```text
//! S = −(A + Aᵀ)/2 − εI − Σₖ growthₖ(Nₖ)
//! ```
//!
//! must be semi-definite. That asks a little more than decay at the corners, unless each input only damps or only drives.

use ndarray::{Array2, s};

use super::point::Point;
use crate::model::{Form, InputGrowth, Term};
use crate::optimize::Direction;
use crate::runtime::linalg::{SymmetricEigen, symmetric_part};

impl Point {
    /// That of each input in one member; none unless the form constrains them. Weights that are not finite have none.
    fn input_growths(&self, form: Form, member: usize) -> Vec<InputGrowth> {
        let Some(inputs) = form.bilinear.filter(|_| form.constrains_drift()) else { return Vec::new() };
        let rank = self.monomials.rank;
        let firsts = self.monomials.range(Term::Bilinear).step_by(rank);
        let growth = |(first, &range): (usize, &[f64; 2])| {
            InputGrowth::new(&self.weights.slice(s![member * rank..(member + 1) * rank, first..first + rank]), range)
                .ok()
        };
        firsts.zip(inputs.ranges()).map_while(growth).collect()
    }

    /// One member's S.
    pub fn spare_damping(&self, form: Form, member: usize) -> Array2<f64> {
        let rank = self.monomials.rank;
        let linear = self.weights.slice(s![member * rank..(member + 1) * rank, self.monomials.range(Term::Linear)]);
        let own = Array2::from_diag_elem(rank, -form.margin) - symmetric_part(&linear);
        self.input_growths(form, member).iter().fold(own, |spare, growth| spare - growth.matrix())
    }

    /// The growth is not linear in N, so a step can leave S a little short. A then makes up for that.
    pub fn restore_damping(&mut self, form: Form) {
        let (rank, linear) = (self.monomials.rank, self.monomials.range(Term::Linear));
        for member in (0..form.members).filter(|_| form.bilinear.is_some() && form.constrains_drift()) {
            if let Ok(spare) = SymmetricEigen::new(&self.spare_damping(form, member)) {
                let mut own = self.weights.slice_mut(s![member * rank..(member + 1) * rank, linear.clone()]);
                own += &spare.map(|rate| rate.min(0.0));
            }
        }
    }

    /// The changes of each weight of N, with the change in A that leaves S as it is.
    pub fn bilinear_directions(&self, form: Form) -> Vec<Direction> {
        let (rank, width) = (self.monomials.rank, self.monomials.width());
        let [bilinear, linear] = [Term::Bilinear, Term::Linear].map(|term| self.monomials.range(term).start);
        let mut directions = Vec::new();
        for member in 0..form.members {
            let weight = |rate: usize, monomial: usize| (member * rank + rate) * width + monomial;
            for (input, growth) in self.input_growths(form, member).iter().enumerate() {
                for (rate, state) in ndarray::indices([rank; 2]) {
                    let mut direction = vec![(weight(rate, bilinear + input * rank + state), 1.0)];
                    let slope = growth.slope([rate, state]);
                    direction
                        .extend(slope.indexed_iter().map(|((row, column), own)| (weight(row, linear + column), -own)));
                    directions.push(direction);
                }
            }
        }
        directions
    }
}
