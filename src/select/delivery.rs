//! The trained model in the user's variables, and its errors on the user's data.

use ndarray::{Axis, s};
use rayon::prelude::*;

use crate::basis::{LastPass, Lifted};
use crate::data::{Dataset, Snapshots, Trajectory};
use crate::error::Result;
use crate::model::Model;
use crate::options::FitOptions;
use crate::prepare::{Frame, Prepared, Restatement};
use crate::runtime::team::Each;
use crate::validate::{Evaluation, ModelPart, SCORING, Scorer, Sums};

pub(super) struct Delivery {
    /// Where only the leader gets a large model, the other ranks have it in training coordinates.
    pub model: Model,
    /// Empty unless they were asked for, and came with the pass that formed the model.
    pub evaluations: Vec<Evaluation>,
}

pub(super) fn deliver(
    data: &Dataset,
    request: &FitOptions,
    restatement: &Restatement<'_>,
    prepared: &Prepared,
    trained: &Model,
) -> Result<Delivery> {
    let (Prepared { problem, frame, .. }, output) = (prepared, request.output.matrix(data.width())?);
    let history = problem.sensors.as_ref().map(|sensors| sensors.history_of(trained));
    let restore = |model: Model| restatement.restore(model, history.clone());
    let Some(pass) = frame.subspace.last_pass().filter(|_| history.is_none()) else {
        return Ok(Delivery { model: Model { output, ..restore(frame.export(trained)?) }, evaluations: Vec::new() });
    };
    let proxy = restore(frame.in_users_time(trained));
    let scorers = if request.execution.evaluates { scorers(data, frame, &proxy)? } else { Vec::new() };
    let Some((model, sums)) = lift_and_score(pass, frame, &Model { output, ..proxy.clone() }, &scorers)? else {
        return Ok(Delivery { model: proxy, evaluations: Vec::new() });
    };
    let evaluations = scorers.into_iter().zip(sums.0).map(|(scorer, sums)| scorer.conclude(sums)).collect();
    Ok(Delivery { model, evaluations })
}

/// The encoder lies within the POD modes, so forecasts can be made from the coordinates of the data alone.
fn scorers(data: &Dataset, frame: &Frame, proxy: &Model) -> Result<Vec<Scorer>> {
    let forcings: Vec<_> = data.trajectories().iter().filter_map(|run| Some(run.forcing.as_ref()?.view())).collect();
    let forcings = ndarray::stack(Axis(0), &forcings).ok().map(|rows| frame.reduce(rows)).transpose()?;
    let mut forcings = forcings.iter().flat_map(|rows| rows.outer_iter());
    let reduced = |(run, coordinates): (&Trajectory, ndarray::Array2<f64>)| Trajectory {
        snapshots: Snapshots::in_memory(coordinates / frame.amplitude),
        forcing: run.forcing.as_ref().and_then(|_| forcings.next()).map(|row| row.to_owned()),
        derivatives: None,
        ..run.clone()
    };
    let runs: Vec<Trajectory> = data.trajectories().iter().zip(frame.subspace.coordinates()?).map(reduced).collect();
    runs.par_iter().map(|run| Scorer::by_proxy(proxy, run)).collect::<Vec<_>>().into_iter().collect()
}

/// Each part of the decoder is used on the snapshots that it has just been formed from. `proxy` has the user's output.
fn lift_and_score(
    pass: LastPass<'_>,
    frame: &Frame,
    proxy: &Model,
    scorers: &[Scorer],
) -> Result<Option<(Model, Each<Sums>)>> {
    let score = |sums: &mut Each<Sums>, Lifted { slab, blocks, rows }: Lifted<'_>| {
        let output = proxy.output.as_ref().map(|output| output.slice(s![.., slab.states()]).to_owned());
        let part = Model { output, ..frame.part_of(proxy, rows, slab.states()) };
        let columns = ModelPart { model: &part, own: 0..part.width() };
        let runs = scorers.iter().zip(&mut sums.0).zip(slab.0.iter().zip(blocks));
        runs.into_iter().try_for_each(|((scorer, sums), (own, block))| scorer.add(sums, &columns, &own.tile, block))
    };
    let Some((lifted, sums)) = pass.lift(SCORING, &frame.columns(proxy)?, || Each::new(scorers.len()), score)? else {
        return Ok(None);
    };
    Ok(Some((Model { output: proxy.output.clone(), ..frame.whole(proxy, lifted)? }, sums)))
}
