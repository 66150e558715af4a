//! Every closed-form gradient against Burn autodiff, finite differences and an outside reference.

mod common;

use std::sync::Arc;

use common::{Case, Inputs, Outputs, distance, random_matrix};
use gasnitrom::burn::Tensor;
use gasnitrom::ndarray::{Array1, Array2, Array3, ArrayD, Axis, Ix2, Ix3, s};
use gasnitrom::*;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use serde_json::Value;

fn kernels() -> Vec<Backend> {
    let kernels = InstructionSet::available().into_iter().map(Kernel::Fused).chain([Kernel::Tensor]);
    kernels.map(|kernel| Backend::cpu().with_kernel(kernel).unwrap()).collect()
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(2026), failure_persistence: None, ..Default::default() }
}

fn cases(ranks: &'static [usize]) -> impl Strategy<Value = Case> {
    let inputs = select(&[Inputs::Absent, Inputs::Learned, Inputs::Tied]);
    let outputs = select(&[Outputs::State, Outputs::Variables, Outputs::Matrix, Outputs::Map]);
    (any::<u64>(), select(ranks), 1..=17usize, any::<[bool; 4]>(), inputs, outputs, 1..=3usize).prop_map(
        |(seed, rank, trajectories, [stable, trapping, penalised, adapted], inputs, outputs, substeps)| Case {
            seed,
            rank,
            trajectories,
            stable,
            trapping,
            penalised,
            adapted,
            inputs,
            outputs,
            substeps,
            ..Case::typical()
        },
    )
}

/// The references are computed once, and every kernel's closed form is held to them.
fn check_three_ways(case: &Case) -> std::result::Result<(), TestCaseError> {
    let (mut objective, point) = case.build(&Backend::cpu());
    let references = GradientCheck::new(&mut objective, &point).unwrap();
    for backend in kernels() {
        let report = references.compare(&case.build(&backend).0.gradient(&point).unwrap().blocks).unwrap();
        prop_assert!(report.autodiff_tolerance <= 1e-9 && report.difference_tolerance <= 1e-6);
        prop_assert!(report.passed() && report.blocks.len() == point.blocks().count(), "{backend}\n{report}");
    }
    Ok(())
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn trajectory_gradients_agree_three_ways(case in cases(&[1, 2, 3, 4, 5, 7, 8, 9, 12, 13, 17])) {
        check_three_ways(&case)?;
    }

    #[test]
    fn derivative_gradients_agree_three_ways(case in cases(&[1, 2, 3, 5, 8])) {
        check_three_ways(&Case { derivative: true, ..case })?;
    }

    #[test]
    fn the_cost_does_not_depend_on_the_basis_of_the_trial_space(case in cases(&[1, 2, 3, 5])) {
        let (mut objective, point) = case.build(&Backend::cpu());
        let mixing = random_matrix(&mut ChaCha8Rng::seed_from_u64(case.seed), case.rank, case.rank) + Array2::<f64>::eye(case.rank) * 6.0;
        let mixed = point.clone().with(Block::TrialBasis, &matrix(&point, Block::TrialBasis).dot(&mixing));
        let (before, after) = (objective.cost(&point).unwrap(), objective.cost(&mixed).unwrap());
        prop_assert!((after / before - 1.0).abs() < 1e-11);
    }

    #[test]
    fn encoder_times_decoder_is_the_identity_though_the_projection_is_oblique(case in cases(&[1, 2, 3, 5, 9])) {
        let (objective, point) = case.build(&Backend::cpu());
        let model = objective.model(&point).unwrap();
        prop_assert!((model.encoder().dot(model.decoder()) - Array2::<f64>::eye(case.rank)).abs().iter().all(|&error| error < 1e-12));
        let projector = model.decoder().dot(model.encoder());
        prop_assert!((&projector - &projector.t()).abs().sum() > 1e-3);
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn gradients_with_cubic_terms_agree_three_ways(case in cases(&[1, 2, 3, 4, 5, 7]), parameters in 0..2usize, derivative: bool) {
        check_three_ways(&Case { cubic: true, parameters, derivative, trajectories: case.trajectories.min(6), ..case })?;
    }

    #[test]
    fn gradients_with_bilinear_terms_agree_three_ways(case in cases(&[1, 2, 3, 5, 7, 9, 13]), cubic: bool, holds_equilibrium: bool, derivative: bool, parameters in 0..2usize) {
        let (trajectories, cubic) = (case.trajectories.min(6), cubic && case.rank < 9);
        let inputs = Inputs::Learned;
        check_three_ways(&Case { bilinear: true, inputs, cubic, holds_equilibrium, parameters, derivative, trajectories, ..case })?;
    }

    #[test]
    fn gradients_with_a_stated_ball_agree_three_ways(case in cases(&[1, 2, 3, 5]), parameters in 0..2usize, derivative: bool) {
        let trajectories = case.trajectories.min(6);
        check_three_ways(&Case { stable: true, ball: Some(4.1), parameters, derivative, trajectories, ..case })?;
    }

    #[test]
    fn gradients_with_a_held_equilibrium_agree_three_ways(case in cases(&[1, 2, 3, 5]), cubic: bool, parameters in 0..2usize, derivative: bool) {
        let trajectories = case.trajectories.min(6);
        check_three_ways(&Case { trapping: true, holds_equilibrium: true, cubic, parameters, derivative, trajectories, ..case })?;
    }

    #[test]
    fn gradients_with_parameters_agree_three_ways(case in cases(&[1, 2, 3, 5]), parameters in 1..=3usize, derivative: bool) {
        check_three_ways(&Case { parameters, derivative, trajectories: case.trajectories.min(6), ..case })?;
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    /// The ranks lie on both sides of every edge of a vector, and of the rule for spare rates.
    #[test]
    fn rollouts_in_f32_match_the_tensor_rollout(
        case in cases(&[13, 15, 16, 17, 19, 20, 23, 24, 30, 32, 33, 50]),
        cubic: bool,
        adjoint in select(&[Adjoint::Discrete, Adjoint::Continuous]),
    ) {
        let case = Case { cubic: cubic && case.rank <= 17, adjoint, rollout_precision: Precision::F32, ..case };
        let mut results = kernels().into_iter().rev().map(|backend| {
            let (mut objective, point) = case.build(&backend);
            (objective.gradient(&point).unwrap(), backend)
        });
        let (specification, _) = results.next().unwrap();
        for (found, backend) in results {
            let gap = distance(&found.blocks, &specification.blocks);
            prop_assert!((found.cost / specification.cost - 1.0).abs() < 1e-6 && gap < 1e-5, "{backend}: {gap}");
            let has_vectors = backend.kernel() != Kernel::Fused(InstructionSet::Scalar);
            prop_assert_eq!(gap > 1e-10, has_vectors, "{} computed in the other precision", backend);
        }
    }
}

/// Both layouts of the fused kernel, across every edge of a vector, a tile, a group and a shard.
#[test]
fn the_fused_kernel_matches_the_tensor_rollout_at_its_edges() {
    let batches = (1..=17).flat_map(|trajectories| [(3, trajectories, 2), (13, trajectories, 1)]);
    let ranks = (1..=17).chain([19, 20, 24, 25, 33, 41, 50]).flat_map(|rank| [(rank, 1, 1), (rank, 3, 1)]);
    // The last few are long or large enough to gather the gradient in several batches, and on several threads.
    let quadratic = batches.chain(ranks).chain([(2, 70, 9), (14, 8, 200), (30, 35, 2)]).map(|sizes| (sizes, false));
    let cubic =
        [1, 2, 3, 4, 5, 7, 8, 9, 12, 16, 17].map(|rank| (rank, 1 + rank % 6, 1)).into_iter().chain([(10, 9, 20)]);
    for (index, ((rank, trajectories, substeps), cubic)) in
        quadratic.chain(cubic.map(|sizes| (sizes, true))).enumerate()
    {
        let adjoint = if index % 3 == 2 { Adjoint::Continuous } else { Adjoint::Discrete };
        let case = Case {
            seed: index as u64,
            rank,
            trajectories,
            substeps,
            adjoint,
            cubic,
            trapping: true,
            ..Case::typical()
        };
        let mut results = kernels().into_iter().rev().map(|backend| {
            let (mut objective, point) = case.build(&backend);
            // The second call reuses the first one's buffers.
            objective
                .gradient(&Parameters::random(&point.blocks().collect::<Vec<_>>(), objective.sizes(), 999).unwrap())
                .unwrap();
            (objective.gradient(&point).unwrap(), backend)
        });
        let (specification, _) = results.next().unwrap();
        for (found, backend) in results {
            assert!((found.cost / specification.cost - 1.0).abs() < 1e-12, "{backend}: {case:?}");
            assert!(distance(&found.blocks, &specification.blocks) < 1e-11, "{backend}: {case:?}");
        }
    }
}

#[test]
fn an_overflow_is_an_infinite_cost_and_leaves_no_trace() {
    for backend in kernels() {
        for rank in [3, 13, 18] {
            let (mut objective, point) = Case { rank, stable: false, ..Case::typical() }.build(&backend);
            let before = objective.gradient(&point).unwrap();
            let wild = point.clone().with(Block::Quadratic, &(&point.get(Block::Quadratic).unwrap() * 1e8));
            assert_eq!(objective.gradient(&wild).unwrap().cost, f64::INFINITY);
            assert_eq!(objective.gradient(&point).unwrap().blocks, before.blocks);
        }
    }
}

#[test]
fn the_continuous_adjoint_meets_the_discrete_one_at_fourth_order() {
    for backend in kernels() {
        let gap = |substeps| {
            let gradient = |adjoint| {
                let (mut objective, point) = Case { substeps, adjoint, ..Case::typical() }.build(&backend);
                objective.gradient(&point).unwrap().blocks
            };
            distance(&gradient(Adjoint::Continuous), &gradient(Adjoint::Discrete))
        };
        let order = (gap(4) / gap(8)).log2();
        assert!((order - 4.0).abs() < 0.2, "{backend}: order {order}");
    }
}

fn matrix(parameters: &Parameters, block: Block) -> Array2<f64> {
    parameters.get(block).unwrap().into_dimensionality::<Ix2>().unwrap().to_owned()
}

fn array(value: &Value) -> ArrayD<f64> {
    let Some(items) = value.as_array() else { return ndarray::arr0(value.as_f64().unwrap()).into_dyn() };
    let parts: Vec<_> = items.iter().map(array).collect();
    ndarray::stack(Axis(0), &parts.iter().map(|part| part.view()).collect::<Vec<_>>()).unwrap()
}

/// A problem with its cost and gradient, computed by an independent implementation in JAX.
struct Reference {
    case: Value,
    point: Parameters,
    gradient: Parameters,
}

impl Reference {
    fn load() -> Self {
        let case: Value = serde_json::from_str(include_str!("fixtures/gradient_case.json")).unwrap();
        let blocks = || Block::BASES.into_iter().chain(Block::STABLE).chain([Block::Input]);
        let read = |name: &str| {
            blocks().fold(Parameters::default(), |all, block| all.with(block, &array(&case[name][block.to_string()])))
        };
        Self { point: read("parameters"), gradient: read("gradient"), case }
    }

    fn objective(&self, backend: &Backend, input: InputMatrix) -> Objective {
        let data = &self.case["data"];
        let (states, inputs, weights) = (array(&data["x"]), array(&data["u"]), array(&data["alpha"]));
        let [count, snapshots] = [states.shape()[0], states.shape()[1]];
        let times: Vec<f64> = (0..snapshots).map(|index| index as f64 * self.case["dt"].as_f64().unwrap()).collect();
        let trajectory = |index: usize| {
            Trajectory::new(times.clone(), states.slice(s![index, .., ..]).to_owned())
                .unwrap()
                .with_input(Input::constant(&inputs.slice(s![index, ..]).to_vec()))
                .with_energy(weights[[index]] / (count * snapshots) as f64)
                .unwrap()
        };
        let mut settings = CostSettings::new(3);
        settings.substeps = self.case["substeps"].as_u64().unwrap() as usize;
        settings.output = Output::Matrix(array(&data["C"]).into_dimensionality().unwrap());
        settings.input = input;
        Objective::trajectory(backend, &(0..count).map(trajectory).collect::<Vec<_>>(), &settings).unwrap()
    }

    fn keeping(&self, blocks: &[Block]) -> Parameters {
        blocks.iter().fold(Parameters::default(), |kept, &block| kept.with(block, &self.point.get(block).unwrap()))
    }

    fn exchange(&self) -> Array3<f64> {
        self.point.get(Block::Exchange).unwrap().into_dimensionality::<Ix3>().unwrap().to_owned()
    }

    /// Q⁻¹ by Newton's iteration, which is enough for a Q this near the identity.
    fn factor_inverse(&self) -> Array2<f64> {
        let factor = matrix(&self.point, Block::MetricFactor);
        (0..10).fold(Array2::<f64>::eye(3), |inverse, _| &inverse * 2.0 - inverse.dot(&factor).dot(&inverse))
    }
}

#[test]
fn the_cost_and_gradient_match_an_independent_implementation() {
    let reference = Reference::load();
    for backend in kernels() {
        let found = reference.objective(&backend, InputMatrix::Learned).gradient(&reference.point).unwrap();
        assert!((found.cost / reference.case["cost"].as_f64().unwrap() - 1.0).abs() < 1e-13);
        assert!(distance(&found.blocks, &reference.gradient) < 1e-12);
    }
}

fn failing_blocks(check: &GradientCheck, candidate: &Parameters) -> Vec<Block> {
    let report = check.compare(candidate).unwrap();
    // Each reference must catch a fault by itself.
    assert!(
        report
            .blocks
            .iter()
            .all(|block| block.passed || (block.autodiff_error > 1e-3 && block.difference_error > 1e-3))
    );
    report.blocks.iter().filter(|block| !block.passed).map(|block| block.block).collect()
}

#[test]
fn the_checker_catches_both_misprints_in_the_gradient_for_q() {
    let reference = Reference::load();
    let mut objective = reference.objective(&Backend::cpu(), InputMatrix::Learned);
    let check = GradientCheck::new(&mut objective, &reference.point).unwrap();

    let operators = &reference.case["operators"];
    let free = reference.keeping(&[Block::TrialBasis, Block::TestBasis, Block::Input]);
    let free = objective
        .gradient(&free.with(Block::Linear, &array(&operators["A"])).with(Block::Quadratic, &array(&operators["H"])))
        .unwrap()
        .blocks;
    let [rotation, dissipation, factor] =
        [Block::Rotation, Block::Dissipation, Block::MetricFactor].map(|block| matrix(&reference.point, block));
    let (generator, inverse, exchange) = (
        &rotation - &rotation.t() - dissipation.dot(&dissipation.t()),
        reference.factor_inverse(),
        reference.exchange(),
    );
    let through_quadratic = (0..3).fold(Array2::<f64>::zeros((3, 3)), |sum, k: usize| {
        let slice = exchange.slice(s![.., .., k]);
        let by_slice: Array2<f64> = free.get(Block::Quadratic).unwrap().slice(s![.., .., k]).to_owned();
        sum + (&slice.t() - &slice).dot(&by_slice)
    });
    let with_formula = |first: Array2<f64>, last: Array2<f64>| {
        let by_metric = first.dot(&matrix(&free, Block::Linear)) + &through_quadratic;
        reference
            .gradient
            .clone()
            .with(Block::MetricFactor, &-inverse.t().dot(&(&by_metric + &by_metric.t())).dot(&last))
    };
    let (transposed, metric) = (generator.t().to_owned(), inverse.dot(&inverse.t()));
    assert_eq!(failing_blocks(&check, &with_formula(transposed.clone(), metric.clone())), []);
    assert_eq!(failing_blocks(&check, &with_formula(transposed, inverse.dot(&factor.t()))), [Block::MetricFactor]);
    assert_eq!(failing_blocks(&check, &with_formula(generator, metric)), [Block::MetricFactor]);
}

#[test]
fn the_checker_catches_the_missing_input_term_in_the_gradient_for_psi() {
    let reference = Reference::load();
    let full_input = random_matrix(&mut ChaCha8Rng::seed_from_u64(0), 5, 2);
    let point = reference.keeping(&[&Block::BASES[..], &Block::STABLE].concat());
    let mut tied = reference.objective(&Backend::cpu(), InputMatrix::Tied(full_input.clone()));
    let check = GradientCheck::new(&mut tied, &point).unwrap();
    // The printed formula treats B as if it did not depend on Ψ.
    let detached = point.clone().with(Block::Input, &matrix(&point, Block::TestBasis).t().dot(&full_input));
    let printed = reference.objective(&Backend::cpu(), InputMatrix::Learned).gradient(&detached).unwrap().blocks;
    assert_eq!(failing_blocks(&check, &printed), [Block::TestBasis]);
    assert_eq!(failing_blocks(&check, &tied.gradient(&point).unwrap().blocks), []);
}

#[test]
fn the_energy_test_catches_the_misprinted_quadratic_term_and_the_missing_margin() {
    let reference = Reference::load();
    let (exchange, inverse) = (reference.exchange(), reference.factor_inverse());
    let metric = inverse.dot(&inverse.t());
    let certificate = |linear: Array2<f64>, subtracted: fn([usize; 3]) -> [usize; 3]| {
        let entry =
            |(i, j, k)| (0..3).map(|l| (exchange[[i, l, k]] - exchange[subtracted([i, l, k])]) * metric[[l, j]]).sum();
        let dynamics = Dynamics::new(linear, Array3::from_shape_fn([3; 3], entry)).unwrap();
        let model =
            Model::new(Array2::eye(3), Array2::eye(3), dynamics).unwrap().with_lyapunov(metric.clone()).unwrap();
        model.certificate().unwrap().unwrap()
    };
    let linear: Array2<f64> = array(&reference.case["operators"]["A"]).into_dimensionality().unwrap();
    assert!(certificate(linear.clone(), |[i, l, k]| [l, i, k]).holds());
    let printed = certificate(linear, |[i, l, k]| [k, l, i]);
    assert!(!printed.holds() && printed.energy_residual > 0.01);
    let rotation = matrix(&reference.point, Block::Rotation);
    assert!(!certificate((&rotation - &rotation.t()).dot(&metric), |[i, l, k]| [l, i, k]).holds());
}

/// ‖A‖², with a gradient that is right only if the factor is 2.
struct LinearPenalty(f64);

impl Penalty for LinearPenalty {
    fn value(&self, drift: &Drift) -> Result<Tensor<1>> {
        Ok((drift.linear.clone() * drift.linear.clone()).sum())
    }

    fn gradient(&self, drift: &Drift) -> Result<PenaltyGradient> {
        Ok(PenaltyGradient { linear: Some(drift.linear.clone() * self.0), quadratic: None })
    }
}

#[test]
fn a_users_faulty_penalty_is_reported_by_block() {
    let states = random_matrix(&mut ChaCha8Rng::seed_from_u64(0), 6, 4);
    let data = Dataset::new(vec![Trajectory::new(Array1::linspace(0.0, 1.0, 6).to_vec(), states).unwrap()]).unwrap();
    let failing = |factor| {
        let mut options = FitOptions::new(2);
        options.method = Method::NiTrom;
        options.execution.backend = Some(Backend::cpu());
        options.recipe.extra_penalties = vec![Arc::new(LinearPenalty(factor))];
        check_gradient(&data, &options)
            .unwrap()
            .blocks
            .iter()
            .filter(|check| !check.passed)
            .map(|check| check.block)
            .collect::<Vec<_>>()
    };
    assert_eq!(failing(2.0), []);
    assert_eq!(failing(2.001), [Block::Linear]);
}
