//! The check of snapshots that were left on disk. It is made for all runs at once, so that it is
//! one pass, which the ranks share, and which also surveys the data for a fit.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::log::{Log, counted};
use crate::data::{
    CHECKING, Dataset, Digest, Gaps, Mask, RememberedOptions, Slab, Snapshots, Survey, Sweep, Trajectory,
};
use crate::error::{Error, Result};
use crate::io::ReadOptions;
use crate::limits::MAX_MENDED_VALUES;
use crate::runtime::team::{Each, Team};

/// What every rank knows of a run without a pass over the disk.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Outline {
    width: usize,
    digest: Digest,
}

impl Outline {
    fn of(run: &Trajectory) -> Result<Self> {
        let mut digest = Digest::default();
        digest.add(&ndarray::aview1(run.times()).insert_axis(ndarray::Axis(0)));
        digest.add(&run.input.at(run.times()));
        if !run.snapshots.is_on_disk() {
            digest.add(&run.states()?);
        }
        Ok(Self { width: run.width(), digest })
    }
}

/// Fails on a rank that has not read what the leader has.
pub(super) fn compare_with_leader(runs: &[Trajectory], team: &Team) -> Result<()> {
    if team.size() == 1 {
        return Ok(());
    }
    let own = runs.iter().map(Outline::of).collect::<Result<Vec<_>>>()?;
    let leaders = team.broadcast(Some(own.clone()))?;
    let Some(odd) = (0..own.len().max(leaders.len())).find(|&run| own.get(run) != leaders.get(run)) else {
        return Ok(());
    };
    let error = Error::data("the data differ from those that rank 0 has read", "Give every rank the same files");
    Err(team.fail(runs[odd.min(runs.len() - 1)].blame(error)))
}

/// Names the file, the run and the array of some states.
fn blame(run: &Trajectory, error: Error) -> Error {
    let presentation = &run.presentation;
    let error = match &presentation.fields[..] {
        [only] => error.in_array(&only.name),
        _ => error,
    };
    presentation
        .run
        .iter()
        .map(ToString::to_string)
        .fold(error, Error::at)
        .in_file(run.source().unwrap_or(run.name.as_ref()))
}

/// Whether snapshots wait for this check: those on disk, and those that may have a mask, which all runs must share.
pub(super) fn is_due(snapshots: &Snapshots) -> Result<bool> {
    Ok(snapshots.is_on_disk()
        || (snapshots.read_rows(0..1)?.iter().any(|value| value.is_nan())
            && !Mask::of(std::slice::from_ref(snapshots))?.is_empty()))
}

/// Leaves out the points of a field that no snapshot has, and says whether there were any.
fn mask(data: &mut Dataset, log: &mut Log) -> Result<bool> {
    let (mask, first) = (Mask::of(&data.snapshots())?, &data.trajectories[0]);
    // Named states are sensors, and one that is never read is an error.
    let is_field = |run: &Trajectory| {
        run.presentation.state_names.is_empty() && !run.presentation.is_masked && run.forcing.is_none()
    };
    if mask.is_empty() || mask.len() == first.width() || !data.trajectories.iter().all(is_field) {
        return Ok(false);
    }
    log.begin(first.source().unwrap_or(first.name.as_ref()));
    log.note(format!("left out {} that no snapshot has; a forecast has NaN there", counted(mask.len(), "value")));
    let fields = first.presentation.fields.clone();
    let remembered =
        Arc::new(RememberedOptions { mask, fields, ..RememberedOptions::clone(&first.presentation.remembered) });
    for run in &mut data.trajectories {
        run.snapshots = run.snapshots.without(&remembered.mask);
        run.derivatives = run.derivatives.as_ref().map(|rates| rates.without(&remembered.mask));
        (run.presentation.remembered, run.presentation.is_masked) = (remembered.clone(), true);
    }
    Ok(true)
}

/// Fills the gaps of small runs, leaves out the snapshots with gaps in large ones and in those with derivatives, and
/// refuses an infinity.
/// `whole` has the same runs before a window was cut from them.
pub(super) fn inspect(
    data: &mut Dataset,
    whole: &[Trajectory],
    sweep: &Sweep,
    options: &ReadOptions,
    log: &mut Log,
) -> Result<()> {
    let (survey, gaps) = Survey::with_gaps(&data.snapshots(), sweep)?;
    let lack_something = gaps.0.iter().zip(&data.trajectories).all(|(gaps, run)| gaps.complete(run.len()).is_err());
    if lack_something && options.expected_width.is_none() && mask(data, log)? {
        return inspect(data, whole, sweep, options, log);
    }
    data.survey = survey.filter(|_| sweep.is_dealt && gaps.0.iter().all(Gaps::is_empty)).map(Arc::new);
    let skipped = |run: &Trajectory, whole: &Trajectory| whole.times.partition_point(|&time| time < run.times[0]);
    for ((run, whole), gaps) in data.trajectories.iter_mut().zip(whole).zip(gaps.0).filter(|(_, gaps)| !gaps.is_empty())
    {
        let in_window = |error: Error| match run.len() < whole.len() {
            true => error.at("within the window").or_else_try("Or widen it (--from, --to)"),
            false => error,
        };
        gaps.refuse_infinity(run.len(), skipped(run, whole)).map_err(|error| blame(run, error))?;
        let mended = match run.len() * run.width() <= MAX_MENDED_VALUES && run.derivatives.is_none() {
            true => run.clone().without_gaps(),
            false => gaps.complete(run.len()).map(|complete| run.select(complete)),
        };
        let mut mended = mended.map_err(|error| blame(run, in_window(error)))?;
        log.begin(run.source().unwrap_or(run.name.as_ref()));
        log.note_unread(run.presentation.run.as_ref(), &mended);
        if mended.len() < run.len() {
            log.note_missing(run.presentation.run.as_ref(), run.len() - mended.len());
        }
        mended.presentation.snapshots_read -= run.len() - mended.len();
        *run = mended;
    }

    let with_rates = || data.trajectories.iter().zip(whole).filter(|(run, _)| run.derivatives.is_some());
    let rates: Vec<Snapshots> = with_rates().filter_map(|(run, _)| run.derivatives.clone()).collect();
    let add = |gaps: &mut Each<Gaps>, slab: &Slab| {
        slab.0.iter().zip(slab.read(&rates)?).for_each(|(part, block)| gaps.0[part.matrix].add(&part.tile, &block));
        Ok(())
    };
    let gaps = sweep.merge(CHECKING, &Slab::packed(&rates, Snapshots::tiles), || Each::new(rates.len()), add)?;
    with_rates().zip(gaps.0).try_for_each(|((run, whole), gaps)| {
        let file = run.presentation.derivative_file.iter();
        gaps.refuse(skipped(run, whole)).map_err(|error| file.fold(error, Error::in_file))
    })
}
