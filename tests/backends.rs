//! The backend that the features select, in both precisions, against the fused CPU kernel in f64.
//!
//! `cargo test --features wgpu --test backends` runs this on WGPU.

#[allow(dead_code, reason = "the gradient tests use the rest")]
mod common;

use common::{Case, Inputs, Outputs, distance};
use gasnitrom::ndarray::Array2;
use gasnitrom::*;

/// The backend under test with the tensor rollout, in each precision, and how closely it must agree.
fn backends() -> Vec<(Backend, f64)> {
    // With Flex compiled in it is the subject, even beside WGPU, which has a run of its own.
    let backend = if cfg!(feature = "flex") { Backend::cpu() } else { Backend::open().unwrap() };
    let backend = backend.with_kernel(Kernel::Tensor).unwrap();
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

fn cases() -> [Case; 3] {
    let small = Case { substeps: 1, ..Case::typical() };
    [
        Case { trapping: true, outputs: Outputs::Matrix, penalised: true, adapted: true, ..small.clone() },
        Case { stable: false, inputs: Inputs::Tied, outputs: Outputs::Map, ..small.clone() },
        Case { derivative: true, trapping: true, ..small },
    ]
}

#[test]
fn costs_gradients_and_autodiff_match_the_cpu() {
    for case in cases() {
        let (mut on_cpu, point) = case.build(&Backend::cpu());
        let expected = on_cpu.gradient(&point).unwrap();
        for (backend, tolerance) in backends() {
            let mut objective = case.build(&backend).0;
            let found = objective.gradient(&point).unwrap();
            assert!((found.cost / expected.cost - 1.0).abs() < tolerance, "{backend}: {case:?}");
            assert!(distance(&found.blocks, &expected.blocks) < tolerance, "{backend}: {case:?}");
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
