use ndarray::{Array1, Array2, ArrayView2};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::runtime::linalg::{norm, orthonormalize};
use crate::runtime::random::Random;

const GEOMETRIES: [Geometry; 2] = [Geometry::Grassmann, Geometry::Stiefel];

fn matrix(values: &[f64], columns: usize) -> ArrayView2<'_, f64> {
    ArrayView2::from_shape((values.len() / columns, columns), values).unwrap()
}

fn flat(matrix: &Array2<f64>) -> Vec<f64> {
    matrix.iter().copied().collect()
}

fn setting(geometry: Geometry, rows: usize, columns: usize, seed: u64) -> (Manifold, Vec<f64>) {
    let manifold =
        Manifold { factors: vec![Factor { geometry, range: 0..rows * columns, columns }], stiff: Vec::new() };
    (manifold, flat(&orthonormalize(&Random::new(seed).array((rows, columns), 1.0))))
}

/// tr(XᵀMX) with M = diag(1, 2, …), whose minimum is the sum of the smallest eigenvalues.
fn rayleigh(point: &[f64], columns: usize) -> Slope {
    let gradient: Vec<f64> =
        point.iter().enumerate().map(|(index, x)| 2.0 * (1 + index / columns) as f64 * x).collect();
    Slope { cost: 0.5 * dot(&gradient, point), gradient }
}

type Minimiser = fn(&mut Minimization<'_>, Vec<f64>, StoppingRule<'_>) -> Result<Minimum>;

fn minimise(
    method: Minimiser,
    manifold: &Manifold,
    start: Vec<f64>,
    iterations: usize,
    f: impl Fn(&[f64]) -> Slope,
) -> Minimum {
    let mut problem = Minimization { manifold, slope: &mut |point| Ok(f(point)) };
    method(&mut problem, start, StoppingRule { iterations, watch: &mut |_| None }).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn retractions_stay_on_the_manifold(seed: u64, columns in 1..5usize, extra in 0..4usize, power in -3..6i32) {
        for geometry in GEOMETRIES {
            let (manifold, point) = setting(geometry, columns + extra, columns, seed);
            let mut direction = Random::new(!seed).array(point.len(), 1.0).to_vec();
            manifold.project(&point, &mut direction);
            let moved = manifold.retract(&point, &direction, 10f64.powi(power));
            let moved = matrix(&moved, columns);
            prop_assert!(norm(&(moved.t().dot(&moved) - Array2::<f64>::eye(columns))) < 1e-13);
            let unmoved = Array1::from(manifold.retract(&point, &direction, 0.0));
            prop_assert!(norm(&(unmoved - Array1::from(point))) < 1e-13);
        }
    }

    #[test]
    fn riemannian_gradients_are_tangent_and_have_taylor_slope_two(seed: u64, columns in 1..4usize, extra in 1..4usize) {
        for geometry in GEOMETRIES {
            let (manifold, point) = setting(geometry, columns + extra, columns, seed);
            // On the Stiefel manifold the cost may also depend on the basis, not just its span.
            let tilt = Random::new(!seed).array(point.len(), f64::from(matches!(geometry, Geometry::Stiefel))).to_vec();
            let cost = |point: &[f64]| rayleigh(point, columns).cost + dot(&tilt, point);
            let mut gradient: Vec<f64> = rayleigh(&point, columns).gradient.iter().zip(&tilt).map(|(a, b)| a + b).collect();
            manifold.project(&point, &mut gradient);
            let along = matrix(&point, columns).t().dot(&matrix(&gradient, columns));
            let normal = if matches!(geometry, Geometry::Grassmann) { along } else { &along + &along.t() };
            prop_assert!(norm(&normal) < 1e-12);

            let mut direction = Random::new(seed ^ 5).array(point.len(), 1.0).to_vec();
            manifold.project(&point, &mut direction);
            let remainder = |h: f64| cost(&manifold.retract(&point, &direction, h)) - cost(&point) - h * dot(&gradient, &direction);
            let slope = (remainder(1e-4) / remainder(1e-5)).abs().log10();
            prop_assert!((slope - 2.0).abs() < 0.1, "slope {slope}");
        }
    }
}

#[test]
fn every_method_finds_the_lowest_eigenspace() {
    let methods: [(Minimiser, usize); 4] = [
        (lbfgs, 60),
        (preconditioned_lbfgs, 60),
        (|problem, start, rule| adamw(problem, start, rule, 1e-2, 1e-5), 2000),
        (|problem, start, rule| gradient_descent(problem, start, rule, 1.0), 500),
    ];
    for (method, iterations) in methods {
        for geometry in GEOMETRIES {
            let (manifold, start) = setting(geometry, 8, 3, 2);
            let outcome = minimise(method, &manifold, start, iterations, |point| rayleigh(point, 3));
            let cost = rayleigh(&outcome.point, 3).cost;
            assert!((cost - 6.0).abs() < 1e-4, "{cost}");
        }
    }
}

#[test]
fn lbfgs_solves_a_badly_conditioned_problem_that_spans_many_chunks() {
    let curvature = |index: usize| 10f64.powi((index % 5) as i32);
    let outcome = minimise(lbfgs, &Manifold::default(), vec![1.0; 40_003], 80, |point| {
        let gradient: Vec<f64> = point.iter().enumerate().map(|(index, x)| curvature(index) * x).collect();
        Slope { cost: 0.5 * dot(&gradient, point), gradient }
    });
    assert!(dot(&outcome.point, &outcome.point) < 1e-12);
}

#[test]
fn learned_units_speed_up_a_problem_whose_entries_differ_in_scale() {
    let bowl = |point: &[f64]| {
        let curvature = |index: usize| 1e4f64.powf(index as f64 / point.len() as f64);
        let gradient: Vec<f64> = point.iter().enumerate().map(|(index, x)| curvature(index) * x).collect();
        Slope { cost: 0.5 * dot(&gradient, point), gradient }
    };
    let reached =
        |method: Minimiser| bowl(&minimise(method, &Manifold::default(), vec![1.0; 5000], 150, bowl).point).cost;
    let (plain, preconditioned) = (reached(lbfgs), reached(preconditioned_lbfgs));
    assert!(preconditioned < 0.1 * plain, "{preconditioned} against {plain}");
}

#[test]
fn a_rescaled_history_is_the_one_that_the_new_units_would_have_recorded() {
    const ENTRIES: usize = 5000;
    let mut random = Random::new(3);
    let [factors, curvatures] = [(); 2].map(|()| random.array(ENTRIES, 0.5).exp());
    let gradient = random.array(ENTRIES, 1.0).to_vec();
    let (mut rescaled, mut recorded) = (history::CurvatureHistory::new(4), history::CurvatureHistory::new(4));
    for _ in 0..6 {
        let step = random.array(ENTRIES, 1.0);
        let change = &step * &curvatures;
        rescaled.push(&step.to_vec(), &change.to_vec());
        recorded.push(&(step / &factors).to_vec(), &(change * &factors).to_vec());
        assert!(rescaled.direction(&gradient) != recorded.direction(&gradient));
    }
    rescaled.rescale(&factors.to_vec());
    let [found, expected] = [rescaled, recorded].map(|mut history| Array1::from(history.direction(&gradient).unwrap()));
    assert!(norm(&(found - &expected)) < 1e-6 * norm(&expected));
}

#[test]
fn the_line_search_backs_away_from_an_overflow() {
    let overflows = std::cell::Cell::new(0);
    let cliff = |point: &[f64]| {
        overflows.set(overflows.get() + usize::from(point[0] > 1.01));
        let cost = if point[0] > 1.01 { f64::INFINITY } else { 1e4 + (point[0] - 1.0).powi(2) };
        Slope { cost, gradient: vec![2.0 * (point[0] - 1.0)] }
    };
    let outcome = minimise(lbfgs, &Manifold::default(), vec![0.0], 100, cliff);
    assert!(overflows.get() > 0 && (outcome.point[0] - 1.0).abs() < 1e-5);
    assert_eq!(outcome.reason, StopReason::NoDescent);
    assert_eq!(minimise(lbfgs, &Manifold::default(), vec![2.0], 100, cliff).reason, StopReason::Overflow);
    assert_eq!(minimise(lbfgs, &Manifold::default(), vec![0.0], 1, cliff).reason, StopReason::IterationLimit);
}
