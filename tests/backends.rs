//! The backend that the features select, in both precisions, against the fused CPU kernel in f64.
//!
//! `cargo test --features wgpu --test backends` runs this on WGPU.

#[allow(dead_code, reason = "the gradient tests use the rest")]
mod common;

use common::{Case, Inputs, Outputs, distance};
use gasnitrom::ndarray::Array2;
use gasnitrom::*;

/// The backend under test with its default kernel, in each precision, and how closely it must agree.
fn precisions() -> Vec<(Backend, f64)> {
    // With Flex compiled in it is the subject, even beside WGPU, which has a run of its own.
    let backend = if cfg!(feature = "flex") { Backend::cpu() } else { Backend::open().unwrap() };
    let name = if cfg!(feature = "flex") {
        "Flex"
    } else if cfg!(feature = "wgpu") {
        "WGPU"
    } else {
        "NdArray"
    };
    assert!(backend.to_string().contains(name), "{backend}");
    let single = (backend.clone().with_precision(Precision::F32).unwrap(), 1e-3);
    if backend.precision() == Precision::F64 {
        return vec![(backend, 1e-11), single];
    }
    // Many GPUs have no f64. CI's adapter has, so there it may not be skipped.
    assert!(std::env::var_os("CI").is_none(), "{backend} has no f64");
    vec![single]
}

/// Each of those with the tensor rollout, and on WGPU with the fused kernel too.
fn backends() -> Vec<(Backend, f64)> {
    let mut backends = Vec::new();
    for (backend, tolerance) in precisions() {
        backends.push((backend.clone().with_kernel(Kernel::Tensor).unwrap(), tolerance));
        if cfg!(all(feature = "wgpu", not(feature = "flex"))) {
            assert!(backend.to_string().ends_with("fused GPU kernel"), "{backend}");
            backends.push((backend, tolerance));
        }
    }
    backends
}

fn gradient(case: &Case, backend: &Backend) -> Gradient {
    let (mut objective, point) = case.build(backend);
    objective.gradient(&point).unwrap()
}

#[track_caller]
fn assert_close(found: &Gradient, expected: &Gradient, tolerance: f64, context: impl std::fmt::Display) {
    let gaps = [(found.cost / expected.cost - 1.0).abs(), distance(&found.blocks, &expected.blocks)];
    assert!(gaps.iter().all(|gap| *gap < tolerance), "the cost and gradient are off by {gaps:?}: {context}");
}

fn cases() -> [Case; 10] {
    let small = Case { substeps: 1, ..Case::typical() };
    [
        Case { trapping: true, outputs: Outputs::Matrix, penalised: true, adapted: true, ..small.clone() },
        Case { stable: false, inputs: Inputs::Tied, outputs: Outputs::Map, ..small.clone() },
        Case { trapping: true, ball: Some(4.1), ..small.clone() },
        Case { trapping: true, holds_equilibrium: true, ..small.clone() },
        Case { derivative: true, trapping: true, ..small.clone() },
        Case { cubic: true, penalised: true, parameters: 1, trajectories: 3, ..small.clone() },
        Case { cubic: true, trapping: true, ..small.clone() },
        Case { bilinear: true, trapping: true, penalised: true, ..small.clone() },
        Case { bilinear: true, stable: false, ..small.clone() },
        Case { cubic: true, derivative: true, stable: false, ..small },
    ]
}

#[test]
fn costs_gradients_and_autodiff_match_the_cpu() {
    for case in cases() {
        let expected = gradient(&case, &Backend::cpu());
        for (backend, tolerance) in backends() {
            let (mut objective, point) = case.build(&backend);
            let found = objective.gradient(&point).unwrap();
            assert_close(&found, &expected, tolerance, format!("{backend}: {case:?}"));
            assert!(
                distance(&GradientCheck::autodiff(&objective, &point).unwrap(), &expected.blocks) < tolerance,
                "{backend}: {case:?}"
            );
            if backend.precision() == Precision::F32 {
                assert!(distance(&found.blocks, &expected.blocks) > 1e-9, "{backend} did not compute in f32");
            }
        }
    }
}

#[test]
fn the_gradient_check_passes_with_each_precisions_tolerances() {
    for (backend, _) in backends() {
        let (mut objective, point) = Case { rank: 2, trajectories: 1, substeps: 1, ..Case::typical() }.build(&backend);
        let report = GradientCheck::run(&mut objective, &point).unwrap();
        assert!(report.passed(), "{backend}\n{report}");
    }
}

#[test]
fn a_short_training_run_matches_the_cpu() {
    let times = vec![0.0, 0.3, 0.6, 0.9];
    let states = Array2::from_shape_fn((4, 3), |(step, state)| {
        (-0.5 * (1 + state) as f64 * times[step]).exp() * (times[step] + state as f64).cos()
    });
    let data = Dataset::new(vec![Trajectory::new(times, states).unwrap()]).unwrap();
    let dynamics = Dynamics::new(-Array2::eye(2), gasnitrom::ndarray::Array3::zeros([2; 3])).unwrap();
    let basis = Pod::new(&data, 2).unwrap().modes;
    let start = Model::new(basis.t().to_owned(), basis, dynamics).unwrap().with_lyapunov(Array2::eye(2)).unwrap();
    let train = |backend: Backend, iterations| {
        let mut options = FitOptions::new(2);
        options.recipe.starts = vec![Start::Model(Box::new(start.clone()))];
        options.recipe.stages = vec![Stage::new(4, Optimizer::Lbfgs { iterations })];
        (options.recipe.substeps, options.recipe.penalty) = (Some(1), Some(1e-4));
        options.execution.backend = Some(backend);
        fit(&data, &options).unwrap()
    };
    let (untrained, expected) = (train(Backend::cpu(), 0).report.cost, train(Backend::cpu(), 5).report.cost);
    assert!(expected < 0.5 * untrained);
    for (backend, tolerance) in backends() {
        let found = train(backend.clone(), 5);
        // The optimiser keeps its history in f32, which limits agreement in any precision.
        assert!(
            (found.report.cost / expected - 1.0).abs() < (10.0 * tolerance).max(1e-5),
            "{backend}: {} against {expected}",
            found.report.cost
        );
        assert!(found.model.certificate().unwrap().unwrap().holds());
    }
}

#[test]
fn training_with_rollouts_in_f32_reports_costs_in_f64() {
    const RANK: usize = 14;
    let times: Vec<f64> = (0..30).map(|step| 0.1 * f64::from(step)).collect();
    let states = Array2::from_shape_fn((times.len(), RANK), |(step, state)| {
        (-0.3 * times[step]).exp() * ((2 + state) as f64 * times[step]).cos()
    });
    let data = Dataset::new(vec![Trajectory::new(times, states).unwrap()]).unwrap();
    let dynamics = Dynamics::new(-Array2::eye(RANK), gasnitrom::ndarray::Array3::zeros([RANK; 3])).unwrap();
    let start = Model::new(Array2::eye(RANK), Array2::eye(RANK), dynamics).unwrap();
    let cost = |precision, iterations| {
        let (mut options, mut stage) =
            (FitOptions::new(RANK), Stage::new(30, Optimizer::PreconditionedLbfgs { iterations }));
        stage.rollout_precision = precision;
        (options.recipe.starts, options.recipe.stages) = (vec![Start::Model(Box::new(start.clone()))], vec![stage]);
        (options.recipe.substeps, options.recipe.penalty) = (Some(2), Some(1e-4));
        options.execution.backend = Some(Backend::cpu());
        fit(&data, &options).unwrap().report.cost
    };
    let untrained = cost(Precision::F64, 0);
    assert_eq!(cost(Precision::F32, 0), untrained);
    let (single, double) = (cost(Precision::F32, 10), cost(Precision::F64, 10));
    assert!(double < 0.9 * untrained && (single / double - 1.0).abs() < 1e-3, "{single} against {double}");
    assert!(single != double || InstructionSet::available() == [InstructionSet::Scalar]);
}

#[cfg(all(feature = "wgpu", not(feature = "flex")))]
mod fused_gpu {
    use super::*;

    fn assert_matches_the_cpu(case: &Case) {
        let expected = gradient(case, &Backend::cpu());
        for (backend, tolerance) in precisions() {
            assert_close(&gradient(case, &backend), &expected, tolerance, format!("{backend}: {case:?}"));
        }
    }

    #[test]
    fn it_matches_the_tensor_rollout_and_autodiff_on_its_own_device() {
        let ragged = Case { trajectories: 4, ..Case::typical() };
        let cases = [
            Case { trapping: true, adapted: true, ..ragged.clone() },
            Case { inputs: Inputs::Absent, stable: false, cubic: true, ..ragged.clone() },
            Case { adjoint: Adjoint::Continuous, ..ragged },
        ];
        for case in cases {
            for (backend, tolerance) in precisions() {
                let (mut objective, point) = case.build(&backend);
                let found = objective.gradient(&point).unwrap();
                let expected = gradient(&case, &backend.clone().with_kernel(Kernel::Tensor).unwrap());
                assert_close(&found, &expected, tolerance, format!("{backend}: {case:?}"));
                if case.adjoint == Adjoint::Discrete {
                    let autodiff = GradientCheck::autodiff(&objective, &point).unwrap();
                    assert!(distance(&found.blocks, &autodiff) < tolerance, "{backend}: {case:?}");
                }
            }
        }
    }

    /// Done in one dispatch, these would have their loops cut short by the software adapter.
    #[test]
    fn long_rollouts_match_the_cpu() {
        assert_matches_the_cpu(&Case { rank: 50, substeps: 131, ..Case::typical() });
        assert_matches_the_cpu(&Case { substeps: 256, adapted: true, trapping: true, ..Case::typical() });
    }

    /// At the largest rank a dispatch takes one step, and fewer trajectories than these.
    #[test]
    fn the_smallest_and_largest_ranks_match_the_cpu() {
        let free = Case { stable: false, substeps: 1, ..Case::typical() };
        assert_matches_the_cpu(&Case { rank: 1, inputs: Inputs::Absent, ..free.clone() });
        assert_matches_the_cpu(&Case { rank: limits::MAX_CUBIC_RANK, cubic: true, substeps: 3, ..free.clone() });
        assert_matches_the_cpu(&Case { rank: limits::MAX_RANK, trajectories: 17, ..free });
    }

    /// Its buffers outlive a rollout, so neither an overflow nor another model's terms may linger in them.
    #[test]
    fn an_objective_forgets_its_earlier_points() {
        let case = Case { stable: false, ..Case::typical() };
        for (backend, _) in precisions() {
            let (mut objective, point) = case.build(&backend);
            let expected = objective.gradient(&point).unwrap();
            let exploding = point.clone().with(Block::Linear, &(Array2::eye(case.rank) * 1e30));
            assert_eq!(objective.gradient(&exploding).unwrap().cost, f64::INFINITY);
            assert_close(&objective.gradient(&point).unwrap(), &expected, f64::EPSILON, &backend);

            let (mut fresh, trapped) = Case { trapping: true, ..case.clone() }.build(&backend);
            let expected = fresh.gradient(&trapped).unwrap();
            assert_close(&objective.gradient(&trapped).unwrap(), &expected, f64::EPSILON, &backend);
        }
    }

    #[test]
    fn more_steps_need_no_more_dispatches_or_reads() {
        let traffic = |backend: &Backend, substeps| {
            let (mut objective, point) = Case { substeps, ..Case::typical() }.build(backend);
            Traffic::of(|| objective.gradient(&point).map(drop)).unwrap()
        };
        let fused = Backend::open().unwrap();
        let few = traffic(&fused, 1);
        assert_eq!(traffic(&fused, 50), few);
        // Two inverses, the cost and the gradient.
        assert_eq!(few.host_reads, 4);
        assert!(traffic(&fused.with_kernel(Kernel::Tensor).unwrap(), 1).dispatches > 2 * few.dispatches);
    }

    #[test]
    fn each_fused_kernel_is_refused_on_the_other_device() {
        let on_cpu = Backend::cpu().with_kernel(Kernel::FusedGpu).unwrap_err();
        assert!(on_cpu.to_string().contains("fused GPU kernel cannot run on CPU"), "{on_cpu}");
        let on_gpu = Backend::open().unwrap().with_kernel(Kernel::Fused(InstructionSet::Scalar)).unwrap_err();
        assert!(on_gpu.to_string().contains("fused scalar kernel cannot run on WGPU"), "{on_gpu}");
    }
}

/// Hiding the Vulkan drivers leaves a Linux machine with no adapter.
#[cfg(all(feature = "wgpu", feature = "cli", target_os = "linux"))]
#[test]
fn a_missing_adapter_is_a_clear_error() {
    let hidden =
        ["VK_ICD_FILENAMES", "VK_DRIVER_FILES", "__EGL_VENDOR_LIBRARY_FILENAMES"].map(|name| (name, "/nonexistent"));
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_gasnitrom"))
        .arg("check-gradient")
        .envs(hidden)
        .output()
        .unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(1) && message.contains("no graphics adapter") && !message.contains("panicked"),
        "{message}"
    );
}
