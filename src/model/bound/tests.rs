//! Best bounds against known values, and against the rates themselves.

use ndarray::{Array1, Array2, Array3, Array4, array};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::model::{Dynamics, InputBox, Structure};
use crate::runtime::random::Random;

/// A model of its own latent states, with P = I and data that fill this ball.
fn certified(dynamics: Dynamics, centre: Array1<f64>, radius: f64) -> Model {
    let identity = Array2::<f64>::eye(dynamics.rank());
    let model = Model::new(identity.clone(), identity.clone(), dynamics).unwrap();
    let extent = Extent { centre, metric: &identity / radius.powi(2) };
    Model { extent: Some(extent), lyapunov: Some(identity), ..model }
}

/// Lorenz's system about (0, 0, height).
fn lorenz(height: f64) -> Dynamics {
    let mut quadratic = Array3::zeros([3; 3]);
    (quadratic[[1, 0, 2]], quadratic[[2, 0, 1]]) = (-1.0, 1.0);
    let linear = array![[-10.0, 10.0, 0.0], [28.0, -1.0, 0.0], [0.0, 0.0, -8.0 / 3.0]];
    Dynamics::new(linear, quadratic).unwrap().about(&array![0.0, 0.0, height])
}

#[test]
fn lorenz_has_a_tight_ball_even_from_a_centre_at_the_edge_of_stability() {
    // The symmetric part is singular at a height of 38 − 2√10.
    let height = 38.0 - 2.0 * 10f64.sqrt() + 1e-5;
    let model = certified(lorenz(height), array![0.0, 0.0, 38.0 - height], 1.0);
    assert!(model.certificate().unwrap().unwrap().bounds.unwrap().radius > 1e7);
    let bound = model.best_bound().unwrap().unwrap();
    let ball = bound.ball.as_ref().unwrap();
    // The origin is an equilibrium, so no ball about (0, 0, 38) is smaller than 38. The classical one has 39.25.
    assert!((38.0..39.3).contains(&ball.to_data.unwrap()) && bound.decay.is_none(), "{ball:?}");
    assert!(ball.state_ranges[2][0] <= -height && ball.state_ranges[2][1] > 47.0 - height);

    let moved = Model { extent: None, ..model.clone() }.in_frame_of(&bound).unwrap();
    assert!(moved.certificate().unwrap().unwrap().bounds.unwrap().state_bound(0.0) < 300.0);
    let end = |model: &Model| {
        model.forecast(&array![1.0, 2.0, 3.0], &[0.0, 1.0], &crate::Input::none()).unwrap().reached().row(1).to_owned()
    };
    assert!(norm(&(end(&moved) - end(&model))) < 1e-5);
}

#[test]
fn a_linear_model_is_certified_at_nearly_its_slowest_rate() {
    let linear = array![[-1.0, 2.0 * 2f64.sqrt() - 1e-6], [0.0, -2.0]];
    let model = certified(Dynamics::new(linear, Array3::zeros([2; 3])).unwrap(), Array1::zeros(2), 1.0);
    assert!(model.certificate().unwrap().unwrap().bounds.unwrap().decay_rate < 1e-6);
    let bound = model.best_bound().unwrap().unwrap();
    let Decay { rate, slowest_rate, .. } = bound.decay.unwrap();
    assert!((0.8..=1.0).contains(&rate) && (slowest_rate - 1.0).abs() < 1e-12 && bound.ball.is_none(), "{rate}");
}

#[test]
fn the_ball_is_that_of_the_inputs_own_range() {
    // dz/dt = 3u − z / 2, for u from 10 to 11.
    let dynamics = Dynamics::new(array![[-0.5]], Array3::zeros([1; 3])).unwrap().with_input(array![[3.0]]).unwrap();
    let bound = certified(dynamics, array![63.0], 1.0).best_bound_under(&[[10.0, 11.0]]).unwrap().unwrap();
    let [lowest, highest] = bound.ball.unwrap().state_ranges[0];
    assert!((59.95..=60.0).contains(&lowest) && (66.0..66.05).contains(&highest), "{lowest} to {highest}");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(2026), failure_persistence: None, ..Default::default() })]

    #[test]
    fn no_trajectory_leaves_the_best_ball(seed: u64, rank in 1..5usize, degree in 1..=3usize, margin in -6..0i32, has_parameter: bool, is_bilinear: bool) {
        let (mut random, ranges) = (Random::new(seed), [[-1.0, 2.0], [0.5, 1.0]]);
        let mut member = || {
            let dynamics = Dynamics::new(random.array([rank; 2], 1.0), random.array([rank; 3], 0.5)).unwrap();
            let cubic: Array4<f64> = random.array([rank; 4], 0.5);
            let driven = dynamics.with_constant(random.array(rank, 1.0)).unwrap().with_input(random.array((rank, 2), 1.0)).unwrap();
            let bilinear = driven.with_bilinear(random.array([rank, rank, 2], 0.5), random.array([rank, 2, 2], 0.5), ranges.to_vec());
            bilinear.unwrap().with_cubic(cubic).unwrap().with_degree(degree)
        };
        let members: Vec<Dynamics> = (0..=usize::from(has_parameter)).map(|_| member()).collect();
        let structure = Structure { margin: 10f64.powi(margin) * if degree > 2 { 1e3 } else { 1.0 }, constrains_drift: degree < 3, holds_equilibrium: false, bilinear: is_bilinear.then(|| InputBox::new(&ranges).unwrap()) };
        let model = certified(members[0].clone(), random.array(rank, 1.0), 2.0).with_members(members).structured(structure).unwrap().as_family();
        let ball = model.best_bound_under(&ranges).unwrap().unwrap().ball.unwrap();
        let Ellipsoid { centre, metric, radius, rate, reach } = &ball.ellipsoid;
        let own = model.certificate().unwrap().unwrap().bounds.unwrap();
        prop_assert!(*reach <= (own.state_bound(5f64.sqrt()) + norm(&model.extent.as_ref().unwrap().centre)) / 2.0 * (1.0 + 1e-9));

        for trial in 0..200 {
            let direction: Array1<f64> = random.array(rank, 1.0);
            let stretch = [1.0, 1.0, 1.5, 10.0][trial % 4];
            let away = &direction * (stretch * radius / direction.dot(&metric.dot(&direction)).sqrt());
            let state = centre + &away;
            prop_assert!(stretch > 1.0 || norm(&(&state - &model.extent.as_ref().unwrap().centre)) / 2.0 <= reach * (1.0 + 1e-6));
            prop_assert!(stretch > 1.0 || norm(&away) <= ball.radius * (1.0 + 1e-6));
            let along = [0.0, 0.3, 1.0][trial % 3];
            let dynamics = model.dynamics_at(&[along][..usize::from(has_parameter)]);
            let inputs = [[-1.0, 0.3, 2.0][trial / 4 % 3], [0.5, 1.0][trial / 12 % 2]];
            let rates = dynamics.under(&[&inputs[..], &[0.0][..usize::from(has_parameter)]].concat()).about(&state).constant;
            let pull = metric.dot(&away);
            let allowed = -rate * radius.powi(2) * (stretch - 1.0) * stretch;
            prop_assert!(pull.dot(&rates) <= allowed + 1e-9 * norm(&pull) * norm(&rates), "{} above {allowed}", pull.dot(&rates));
        }
    }
}
