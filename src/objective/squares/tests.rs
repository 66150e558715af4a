//! The Jacobian of the sum of squares, against autodiff and finite differences.

use ndarray::{Array1, Array2, Axis, aview1, s};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::ValueTree;
use proptest::test_runner::{RngSeed, TestRunner};

use super::check::{DenseEquations, forecast_by};
use super::*;
use crate::integrate::Observations;
use crate::integrate::RightHandSide;
use crate::model::{Block, Certificate, InputBox, Parameters, Rest, Sizes};
use crate::objective::{GradientCheck, Objective, Output};
use crate::optimize::{Reduced, StoppingRule, levenberg_marquardt};
use crate::runtime::linalg::{norm, solve};
use crate::runtime::progress::StopReason;
use crate::runtime::random::Random;
use crate::{Backend, Input};

const SUBSTEPS: usize = 2;
const SNAPSHOTS: usize = 8;

#[derive(Clone, Debug)]
struct Case {
    seed: u64,
    rank: usize,
    spare_states: usize,
    stable: bool,
    rest: Rest,
    degree: usize,
    members: usize,
    tied_input: bool,
    has_outputs: bool,
    own_first_states: bool,
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(2026), failure_persistence: None, ..Default::default() }
}

fn cases() -> impl Strategy<Value = Case> {
    let rests = select(&[Rest::KnownEquilibrium, Rest::LearnedEquilibrium, Rest::Trapping]);
    let terms = (select(&[1usize, 2, 2, 3, 3]), select(&[1usize, 1, 2, 4]));
    (any::<u64>(), 1..=5usize, select(&[0usize, 3]), rests, terms, any::<[bool; 4]>()).prop_map(
        |(seed, rank, spare_states, rest, (degree, members), [stable, tied_input, has_outputs, own_first_states])| {
            Case {
                seed,
                rank: if degree > 2 || members > 2 { rank.min(3) } else { rank },
                spare_states,
                stable,
                rest,
                degree,
                members,
                tied_input: tied_input && members == 1,
                has_outputs,
                own_first_states,
            }
        },
    )
}

const INPUT_RANGES: [[f64; 2]; 2] = [[-1.0, 1.5], [0.2, 1.0]];

struct Setup {
    settings: CostSettings,
    form: Form,
    model: Model,
    windows: Vec<Trajectory>,
}

impl Case {
    /// A random model, and random snapshots at uneven times.
    fn setup(&self) -> Setup {
        let (mut random, states) = (Random::new(self.seed), self.rank + self.spare_states);
        let mut window = |length: usize| {
            let times: Vec<f64> = (0..length).map(|step| 0.2 * step as f64 + 0.01 * (step * step) as f64).collect();
            let input = Input::sampled(times.clone(), random.array((length, 2), 1.0), Default::default()).unwrap();
            Trajectory::new(times, random.array((length, states), 0.5))
                .unwrap()
                .with_input(input)
                .with_energy(0.7)
                .unwrap()
        };
        let mut windows = vec![window(SNAPSHOTS), window(2), window(5)];
        for (index, window) in windows.iter_mut().enumerate().filter(|_| self.members > 1) {
            let along = [0.2, 0.2, 0.9][index];
            window.shares = [1.0 - along, along]
                .repeat(self.members / 2)
                .iter()
                .map(|share| 2.0 * share / self.members as f64)
                .collect();
        }
        let mut settings = CostSettings { substeps: SUBSTEPS, margin: 0.01, ..CostSettings::new(self.rank) };
        if self.tied_input {
            settings.input = InputMatrix::Tied(random.array((states, 2), 1.0));
        }
        if self.has_outputs {
            settings.output = Output::Matrix(random.array((states, states), 0.2) + Array2::<f64>::eye(states));
        }
        let form = Form {
            stable: self.stable,
            rest: self.rest,
            holds_equilibrium: self.rest == Rest::Trapping && self.seed.is_multiple_of(2),
            degree: self.degree,
            members: self.members,
            learned_input: !self.tied_input,
            margin: 0.01,
            ball: None,
            bilinear: (!self.tied_input && self.seed % 5 < 2).then(|| InputBox::new(&INPUT_RANGES).unwrap()),
        };
        let form = Form { ball: (form.takes_ball() && self.seed.is_multiple_of(3)).then_some(8.0), ..form };
        (settings.ball, settings.input_ranges) = (form.ball, INPUT_RANGES.to_vec());
        let sizes = Sizes { states, rank: self.rank, inputs: 2 };
        let blocks = [&Block::BASES[..], &form.blocks()].concat();
        let member = |index: usize| {
            // At full size, free nonlinear terms sometimes blow up within a window.
            let weaken = |point: Parameters, block: Block| match point.get(block).map(|values| &values * 0.1) {
                Some(weaker) => point.with(block, &weaker),
                None => point,
            };
            [Block::Quadratic, Block::Cubic]
                .into_iter()
                .fold(Parameters::random(&blocks, sizes, self.seed ^ index as u64).unwrap(), weaken)
        };
        let point = Parameters::family(&(0..self.members).map(member).collect::<Vec<_>>()).unwrap();
        let model = Objective::trajectory(&Backend::cpu(), &windows, &settings).unwrap().model(&point).unwrap();
        // The stable form of a sum of squares asks a little more of a bilinear term than that on tensors.
        let model = model.map_members(|mut member| {
            member.linear.diag_mut().mapv_inplace(|rate| rate - if form.bilinear.is_some() { 0.5 } else { 0.0 });
            member
        });
        Setup { model: crate::methods::conformed(model, form, &settings.input).unwrap(), settings, form, windows }
    }

    fn start(&self, squares: &Squares<'_>, model: &Model) -> Estimate {
        let first = |model: &Model, window: &Trajectory| {
            let rhs = RightHandSide::of(&model.dynamics_for(window));
            Ok(Observations::whole(model, window)?.first_state(&rhs, squares.stepping, None))
        };
        let fitted: FirstStates<'_> = &|model| squares.windows.iter().map(|window| first(model, window)).collect();
        squares.start(model, self.own_first_states.then_some(fitted)).unwrap().unwrap()
    }
}

impl Setup {
    /// Replaces the snapshots by the model's own, so that the residuals vanish.
    fn make_exact(&mut self, stepping: Stepping) {
        self.windows = forecast_by(&self.model, &self.windows, stepping).unwrap();
    }
}

/// A fourth-order central difference of some quantity along a direction.
fn slope(
    equations: &DenseEquations<'_, Squares<'_>>,
    direction: &Array1<f64>,
    quantity: impl Fn(Estimate) -> Array1<f64>,
) -> Array1<f64> {
    const STEP: f64 = 1e-4;
    let at = |distance: f64| quantity(equations.moved(direction * distance).unwrap());
    ((at(STEP) - at(-STEP)) * 8.0 - (at(2.0 * STEP) - at(-2.0 * STEP))) / (12.0 * STEP)
}

/// Checks JᵀJ where the residuals vanish, since it is half the cost's second derivative there.
fn check_curvature(
    case: &Case,
    setup: &Setup,
    stepping: Stepping,
    step: f64,
    tolerance: f64,
) -> std::result::Result<(), TestCaseError> {
    let squares = Squares::new(&setup.windows, &setup.settings, setup.form, stepping).unwrap();
    let estimate = case.start(&squares, &setup.model);
    let error = DenseEquations::new(&squares, &estimate).curvature_error(case.seed, step);
    prop_assert!(error < tolerance, "{error:e}");
    Ok(())
}

proptest! {
    #![proptest_config(seeded(160))]

    #[test]
    fn the_jacobian_gives_the_slope_of_finite_differences(case in cases()) {
        let Setup { settings, form, model, windows } = case.setup();
        let mut squares = Squares::new(&windows, &settings, form, Stepping::Fixed(SUBSTEPS)).unwrap();
        squares.penalty = 0.3;
        let estimate = case.start(&squares, &model);
        prop_assert!(DenseEquations::new(&squares, &estimate).slope_error(case.seed) < 1e-7);
    }

    #[test]
    fn the_jacobian_of_the_rates_gives_the_slope_and_curvature_of_finite_differences(case in cases()) {
        let Setup { settings, form, model, windows } = Case { spare_states: 0, stable: true, ..case }.setup();
        let tied_input = if let InputMatrix::Tied(matrix) = &settings.input { Some(matrix) } else { None };
        let check = JacobianCheck::of_rates(&windows, tied_input, form, &model, 0.3).unwrap();
        prop_assert!(check.slope_error < 1e-7 && check.curvature_error < 1e-6, "{check:?}");
    }

    #[test]
    fn the_jacobian_gives_the_slope_of_autodiff(case in cases()) {
        // Parameters have no room for an offset outside the decoder's span.
        let spare_states = if case.rest == Rest::KnownEquilibrium { case.spare_states } else { 0 };
        let Setup { settings, form, model, windows } = Case { spare_states, ..case.clone() }.setup();
        let squares = Squares::new(&windows, &settings, form, Stepping::Fixed(SUBSTEPS)).unwrap();
        let estimate = case.start(&squares, &model);
        let parameters = |estimate: &Estimate| {
            let Estimate { point, readout, .. } = estimate;
            let free = Point { cubic_dampings: Vec::new(), ..point.clone() };
            let model = free.model(readout.decoder.clone(), readout.offset.clone()).unwrap();
            let parameters = model.to_parameters(Form { stable: false, rest: Rest::Trapping, ..form }).unwrap();
            let firsts = model.decode(&readout.latent.select(Axis(0), &squares.targets.first_rows)).unwrap();
            let departures = (firsts - squares.targets.first_states()).dot(&parameters.matrix(Block::TestBasis).unwrap());
            parameters.with(Block::Departures, &departures)
        };
        let mut objective = Objective::trajectory(&Backend::cpu(), &windows, &settings).unwrap();
        prop_assert!((objective.cost(&parameters(&estimate)).unwrap() / estimate.cost - 1.0).abs() < 1e-9);
        let linearized = DenseEquations::new(&squares, &estimate);
        let direction = linearized.direction(case.seed);
        let autodiff = GradientCheck::autodiff(&objective, &parameters(&estimate)).unwrap();
        let expected = aview1(&autodiff.values).dot(&slope(&linearized, &direction, |moved| parameters(&moved).values.into()));
        prop_assert!((2.0 * linearized.gradient.dot(&direction) - expected).abs() < 1e-7 * norm(&linearized.gradient));

        // Both optimisers mean the same by a penalty.
        let size = estimate.point.nonlinear_metric().of(&estimate.point.weights);
        let penalised = settings.clone().penalised(1.0);
        let cost = Objective::trajectory(&Backend::cpu(), &windows, &penalised).unwrap().cost(&parameters(&estimate)).unwrap();
        prop_assert!((cost / (estimate.cost + size) - 1.0).abs() < 1e-9);
    }

    #[test]
    fn the_normal_matrix_is_the_curvature_of_an_exact_fit(case in cases()) {
        let mut setup = case.setup();
        setup.make_exact(Stepping::Fixed(SUBSTEPS));
        check_curvature(&case, &setup, Stepping::Fixed(SUBSTEPS), 1e-5, 1e-6)?;
    }

    #[test]
    fn steps_stay_in_the_stable_form_and_eliminating_first_states_changes_none(case in cases()) {
        let Setup { settings, form, model, windows } = case.setup();
        let squares = Squares::new(&windows, &settings, form, Stepping::Fixed(SUBSTEPS)).unwrap();
        let mut estimate = case.start(&squares, &model);
        let DenseEquations { mut matrix, gradient, shared, .. } = DenseEquations::new(&squares, &estimate);
        let step = Reduced::new(NormalEquations { cone: None, ..squares.linearize(&estimate).0 }).unwrap().damped(0.5).unwrap().step(None).unwrap();
        matrix.slice_mut(s![shared.., shared..]).mapv_inplace(|entry| 1.5 * entry);
        matrix.diag_mut().slice_mut(s![..shared]).mapv_inplace(|entry| entry + 0.5);
        let found: Array1<f64> = step.shared.iter().chain(step.locals.iter().flatten()).copied().collect();
        prop_assert!(norm(&(solve(&matrix, &gradient) + &found)) < 1e-9 * norm(&found));

        let first = estimate.cost;
        let stop = levenberg_marquardt(&squares, &mut estimate, 0.0, StoppingRule { iterations: 4, watch: &mut |_| None });
        prop_assert!(estimate.cost < first && stop != StopReason::Overflow);
        let raw = estimate.point.model(model.decoder, model.offset).unwrap();
        for (member, weights) in raw.members().iter().zip(estimate.point.weights.axis_chunks_iter(Axis(0), case.rank)) {
            prop_assert!(norm(&(squares.monomials.weights(member) - weights)) < 1e-10 * norm(&weights));
            prop_assert!(!case.stable || Certificate::of(member, &Array2::eye(case.rank)).unwrap().holds());
        }
    }
}

#[test]
fn a_wrong_jacobian_fails_its_check() {
    let case = cases().new_tree(&mut TestRunner::deterministic()).unwrap().current();
    let mut setup = case.setup();
    let errors = |setup: &Setup| {
        let squares = Squares::new(&setup.windows, &setup.settings, setup.form, Stepping::Fixed(SUBSTEPS)).unwrap();
        let estimate = case.start(&squares, &setup.model);
        let mut equations = DenseEquations::new(&squares, &estimate);
        equations.gradient *= 1.01;
        equations.matrix *= 1.01;
        [equations.slope_error(0), equations.curvature_error(0, 1e-4)]
    };
    assert!(errors(&setup)[0] > 1e-5);
    setup.make_exact(Stepping::Fixed(SUBSTEPS));
    assert!(errors(&setup)[1] > 1e-3);
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn the_normal_matrix_is_right_through_implicit_steps(case in cases()) {
        let mut setup = Case { rank: case.rank.max(2), ..case.clone() }.setup();
        setup.model.dynamics.linear[[0, 0]] -= 1e4;
        setup.model = crate::methods::conformed(setup.model, setup.form, &setup.settings.input).unwrap();
        // The steps differ from point to point, which the tolerance has to cover.
        let stepping = Stepping::Within(1e-9);
        setup.make_exact(stepping);
        let path = Path::new(&RightHandSide::of(&setup.model.dynamics), &setup.windows[0], &Array1::ones(setup.model.rank()), stepping).unwrap();
        prop_assert!(path.steps() < 4000, "explicit steps would be over 6,000, and there are {}", path.steps());
        check_curvature(&case, &setup, stepping, 1e-4, 1e-3)?;
    }
}
