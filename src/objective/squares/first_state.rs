//! The first state from which a model best follows noisy snapshots.

use ndarray::{Array1, Array2, ArrayRef1, ArrayView2, s};

use crate::data::Trajectory;
use crate::error::Result;
use crate::linalg::solve_definite;
use crate::model::Model;
use crate::rollout::controlled::{Columns, Field, Path, Stepping};

/// Each fit takes in this many times the snapshots of the one before, so it begins near its answer.
const GROWTH: usize = 2;
const STEPS: usize = 2;
/// The model has lost the run if its mean cost grows this much, once there are enough snapshots to tell.
const LOST: f64 = 4.0;
const SURE_LENGTH: usize = 15;

/// The first latent state that best explains a run, or as much of it as the model can follow, by
/// Gauss–Newton. `field` is the model's own.
pub(crate) fn fitted_first_state(
    model: &Model,
    field: &Field,
    run: &Trajectory,
    stepping: Stepping,
) -> Result<Array1<f64>> {
    let rank = model.rank();
    let nearest = (&run.states()? - &model.offset).dot(&model.nearest_encoder().t());
    let (metric, columns) = (model.decoder.t().dot(&model.decoder), Columns::first_state(rank));
    let (mut first, mut length) = (nearest.row(0).to_owned(), 1);
    let mut followed = f64::INFINITY;
    while length < run.len() {
        length = run.len().min(GROWTH * length + 1);
        let head = run.slice(0..length);
        let attempt = |first: &ArrayRef1<f64>| {
            let path = Path::new(field, &head, first, stepping)?;
            let errors = &path.states - &nearest.slice(s![..length, ..]);
            let slopes = errors.dot(&metric);
            Some(Attempt { cost: (errors * &slopes).sum(), slopes, path })
        };
        let Some(mut current) = attempt(&first) else { break };
        let before = first.clone();
        for _ in 0..STEPS {
            let (mut matrix, mut gradient) = (Array2::zeros((rank, rank)), Array1::zeros(rank));
            current.path.sensitivities(field, &head.input, columns, |snapshot, values| {
                let Ok(padded) = ArrayView2::from_shape((rank, columns.count()), values) else { return };
                let sensitivity = padded.slice(s![.., ..rank]);
                matrix += &sensitivity.t().dot(&metric.dot(&sensitivity));
                gradient += &current.slopes.row(snapshot).dot(&sensitivity);
            });
            let Some(step) = solve_definite(&matrix, &gradient) else { break };
            let better = [1.0, 0.3].into_iter().find_map(|share| {
                let moved = &first - &step * share;
                attempt(&moved).filter(|next| next.cost < current.cost).map(|next| (moved, next))
            });
            let Some(better) = better else { break };
            (first, current) = better;
        }
        let mean_cost = current.cost / (length - 1) as f64;
        if length > SURE_LENGTH && mean_cost > LOST * followed {
            return Ok(before);
        }
        followed = mean_cost;
    }
    Ok(first)
}

struct Attempt {
    path: Path,
    cost: f64,
    /// Half the cost's gradient with respect to each latent state.
    slopes: Array2<f64>,
}
