//! Plants whose actuators and sensors have the troubles of real ones. The readings that are fitted have 1% noise.

use gasnitrom::{Input, Interpolation, Trajectory};
use ndarray::{Array1, Array2, ArrayView1, array, s};

use super::Case;
use super::simulation::{Dice, Draw, System, evenly};
use crate::Result;

type State<'a> = ArrayView1<'a, f64>;

const NOISE: f64 = 0.01;

pub(super) fn cases(draw: Draw) -> Result<Vec<Case>> {
    Ok(vec![fan(draw)?, cell(draw)?, pipe(draw)?, slow_probe(draw)?, glitches(draw)?, governed(draw)?])
}

/// A case from two runs that are made alike, of which the first is fitted.
fn of_runs(
    name: &str,
    kind: &'static str,
    mut dice: Dice,
    run: impl Fn(&mut Dice) -> Result<Trajectory>,
) -> Result<Case> {
    let (fitted, unseen) = (run(&mut dice)?, run(&mut dice)?);
    Ok(Case::new(name, kind, fitted.width(), vec![dice.noisy(&fitted, NOISE)?], vec![unseen]))
}

/// A chip on a heat sink, which a fan cools in proportion to its speed.
fn fan(draw: Draw) -> Result<Case> {
    let rates = |x: State<'_>, speed: f64| {
        array![8.0 - 0.5 * (x[0] - x[1]), 0.2 * (x[0] - x[1]) - (0.02 + 0.15 * speed) * (x[1] - 25.0)]
    };
    let (system, times) = (System { rates, step: 0.05 }, evenly(200.0, 400));
    of_runs("fan", "input times state", draw.dice(15), |dice| {
        system.driven(array![55.0, 45.0], &times, dice.signal(&times, 1.0, 0.4, 0.5)?)
    })
}

/// A cell whose voltage drops at once across its resistance, and slowly across two more.
fn cell(draw: Draw) -> Result<Case> {
    let rates = |x: State<'_>, current: f64| array![0.004 * current - 0.1 * x[0], 0.02 * (x[0] - x[1])];
    let (system, times) = (System { rates, step: 0.1 }, evenly(400.0, 400));
    of_runs("cell", "feedthrough", draw.dice(16), |dice| {
        let run = system.driven(array![0.0, 0.0], &times, dice.signal(&times, 0.0, 1.0, 0.4)?)?;
        let voltages = 3.6 - &run.states()? - run.input().at(&times).dot(&array![[0.03, 0.01]]);
        Ok(run.with_states(times.clone(), voltages)?)
    })
}

/// A heater at the far end of a pipe, whose water arrives 7.4 samples later.
fn pipe(draw: Draw) -> Result<Case> {
    let system = System { rates: |x: State<'_>, power: f64| array![0.3 * power - 0.1 * (x[0] - 15.0)], step: 0.02 };
    let times = evenly(400.0, 400);
    of_runs("pipe", "dead time", draw.dice(17), |dice| {
        let input = dice.signal(&times, 5.0, 2.0, 0.4)?;
        let late =
            Input::sampled(times.iter().map(|time| time + 7.4).collect(), input.at(&times), Interpolation::Linear)?;
        Ok(system.driven(array![30.0], &times, late)?.with_input(input))
    })
}

/// A jacketed vessel, whose readings are then spoiled.
fn vessel(name: &str, kind: &'static str, dice: Dice, spoil: impl Fn(&mut Array2<f64>)) -> Result<Case> {
    let rates = |x: State<'_>, steam: f64| {
        array![2.0 * steam - 0.3 * (x[0] - x[1]), 0.08 * (x[0] - x[1]) - 0.03 * (x[1] - 20.0)]
    };
    let (system, times) = (System { rates, step: 0.1 }, evenly(600.0, 600));
    let case = of_runs(name, kind, dice, |dice| {
        system.driven(array![70.0, 55.0], &times, dice.signal(&times, 2.0, 0.6, 0.3)?)
    })?;
    let mut readings = case.fitted[0].states()?.into_owned();
    spoil(&mut readings);
    Ok(Case {
        fitted: vec![Trajectory::with_gaps(times, readings)?.with_input(case.fitted[0].input().clone())],
        ..case
    })
}

fn slow_probe(draw: Draw) -> Result<Case> {
    vessel("slow-probe", "sensors read on every 2nd and 30th row", draw.dice(18), |readings| {
        readings.slice_mut(s![..;2, 0]).fill(f64::NAN);
        (0..readings.nrows()).filter(|row| row % 30 != 0).for_each(|row| readings[[row, 1]] = f64::NAN);
    })
}

fn glitches(draw: Draw) -> Result<Case> {
    vessel("glitches", "dropouts and sentinels", draw.dice(19), |readings| {
        readings.slice_mut(s![37..;101, 0]).fill(0.0);
        readings.slice_mut(s![50..;170, 1]).fill(-9999.0);
    })
}

/// A shaft under a load that nobody records. A governor with a fixed set point gives all of its input.
fn governed(draw: Draw) -> Result<Case> {
    let (mut dice, times) = (draw.dice(20), evenly(300.0, 600));
    let closed = System { rates: |x: State<'_>, load: f64| array![-(0.2 + 0.5 * 3.0) * x[0] - load], step: 0.05 };
    let run = closed.driven(Array1::zeros(1), &times, dice.signal(&times, 0.0, 1.0, 0.3)?)?;
    let torque = Input::sampled(times.clone(), &run.states()? * -3.0, Interpolation::Linear)?;
    let open = System { rates: |x: State<'_>, torque: f64| array![0.5 * torque - 0.2 * x[0]], step: 0.05 };
    let unseen = open.driven(Array1::zeros(1), &times, dice.signal(&times, 0.0, 1.0, 0.3)?)?;
    Ok(Case::new("governed", "feedback alone", 1, vec![dice.noisy(&run.with_input(torque), NOISE)?], vec![unseen]))
}
