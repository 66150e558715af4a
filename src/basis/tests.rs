//! The POD modes in every regime, on one process and on several.

use ndarray::{Array2, s};

use super::Subspace;
use super::spectrum::MAX_GRAM;
use crate::data::{Normalizer, Snapshots, Sweep};
use crate::runtime::linalg::norm;
use crate::runtime::random::Random;
use crate::runtime::team::tests::on_ranks;

fn low_rank(times: usize, states: usize) -> Array2<f64> {
    let mut random = Random::new(3);
    random.array((times, 3), 1.0).dot(&random.array((3, states), 1.0))
}

#[test]
fn stored_combined_and_sketched_modes_all_reproduce_low_rank_data() {
    // Tall, wide, and sketched by snapshots and by states.
    for (times, states) in [(40, 7), (9, 300), (MAX_GRAM + 30, MAX_GRAM + 10), (8200, MAX_GRAM + 1)] {
        let data = low_rank(times, states);
        let mut subspace = Subspace::plain(vec![Snapshots::in_memory(data.clone())], 3).unwrap();
        assert_eq!(subspace.energies.len(), 3);
        for _ in 0..2 {
            let projected = subspace.project_rows(data.clone()).unwrap();
            assert!(norm(&(&subspace.lift(&projected.t()).unwrap().t() - &data)) < 1e-11 * norm(&data));
            assert!(norm(&(subspace.coordinates().unwrap().remove(0) - projected)) < 1e-11 * norm(&data));
            subspace.truncate(3).unwrap();
        }
    }
}

#[test]
fn faint_and_zero_trajectories_keep_their_size_beside_a_strong_one() {
    let data = Random::new(4).array((5, 300), 1.0);
    let runs = [1e-20, 1.0, 0.0].map(|size| Snapshots::in_memory(&data * size));
    let coordinates = Subspace::plain(runs.into(), 5).unwrap().coordinates().unwrap();
    assert!(norm(&(&coordinates[0] * 1e20 - &coordinates[1])) < 1e-11 * norm(&data));
    assert_eq!(norm(&coordinates[2]), 0.0);
}

#[test]
fn a_sketch_finds_an_event_of_five_snapshots_in_noise() {
    const NOISE: f64 = 0.01;
    let mut random = Random::new(5);
    let mut data = low_rank(3000, 3000) + random.array((3000, 3000), NOISE);
    let event = random.array((5, 3000), 1.0);
    // Each of the five has a shape of its own, so that no sample of them would do.
    data.slice_mut(s![1501..1506, ..]).scaled_add(1.0, &event);
    let mut subspace = Subspace::plain(vec![Snapshots::in_memory(data.clone())], 8).unwrap();
    subspace.truncate(8).unwrap();
    let kept = subspace.lift(&subspace.project_rows(event.clone()).unwrap().t()).unwrap();
    // An exact SVD leaves the noise of one snapshot in each mode, and a sketch √(1 + 3000 / 500) times that.
    assert!(norm(&(&kept.t() - &event)) < 3.0 * NOISE * norm(&event));
    let left_out = (1.0 - subspace.captured(8)).sqrt() * norm(&data);
    assert!((left_out / (3000.0 * NOISE) - 1.0).abs() < 0.02, "{left_out}");
}

#[test]
fn coordinates_have_the_same_bits_on_any_number_of_ranks() {
    for (times, states) in [(30, 120_000), (120_000, 30)] {
        let runs = vec![Snapshots::in_memory(low_rank(times, states)); 2];
        let coordinates = |size: usize| {
            on_ranks(size, |team| {
                let sweep = Sweep { team: team.clone(), ..Sweep::alone(&runs) };
                Subspace::new(runs.clone(), Normalizer::identity(states), &sweep, 3)?.coordinates()
            })
        };
        let alone = coordinates(1).remove(0).unwrap();
        assert!([2, 3, 5].into_iter().flat_map(coordinates).all(|own| own.unwrap() == alone));
    }
}
