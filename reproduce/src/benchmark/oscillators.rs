//! Systems of a few ordinary differential equations.

use gasnitrom::{Input, Trajectory};
use ndarray::{Array1, Array2, Array3, ArrayView1, Axis, array};

use super::Case;
use super::simulation::{Draw, System, evenly, pieces};
use crate::Result;

type State<'a> = ArrayView1<'a, f64>;

pub(super) fn cases(draw: Draw) -> Result<Vec<Case>> {
    let mut cases = vec![triads(draw)?, mean_field(draw)?];
    cases.extend(lorenz(draw)?);
    cases.extend([lorenz_96(draw)?, stiff(draw)?, thermal(draw)?, offset(draw)?, predators(draw)?, van_der_pol(draw)?]);
    Ok(cases)
}

/// Systems that no stable quadratic model of their states can follow.
pub(super) fn beyond_quadratic(draw: Draw) -> Result<Vec<Case>> {
    Ok(vec![van_der_pol(draw)?, predators(draw)?, one_sensor()?, springs()?, duffing(draw)?])
}

/// Six damped modes that exchange energy at random.
fn triads(draw: Draw) -> Result<Case> {
    let (mut dice, times) = (draw.dice(7), evenly(8.0, 50));
    let (turning, exchange) = (
        Array2::from_shape_simple_fn((6, 6), || 0.5 * dice.normal()),
        Array3::from_shape_simple_fn([6; 3], || 0.15 * dice.normal()),
    );
    let rates = |state: State<'_>, _| {
        let generator = exchange.map_axis(Axis(2), |lane| lane.dot(&state)) + &turning;
        generator.dot(&state) - generator.t().dot(&state) - Array1::linspace(0.1, 0.6, 6) * state
    };
    let system = System { rates, step: 0.01 };
    let mut runs = |count: usize| (0..count).map(|_| system.free(dice.normals(6), &times)).collect::<Result<Vec<_>>>();
    Ok(Case::new("triads", "many starts", 6, runs(12)?, runs(6)?))
}

/// The mean-field model of a wake, seen by twenty sensors with 1% noise.
fn mean_field(draw: Draw) -> Result<Case> {
    let rates = |x: State<'_>, _| {
        array![(0.1 - x[2]) * x[0] - x[1], (0.1 - x[2]) * x[1] + x[0], x[0] * x[0] + x[1] * x[1] - x[2]]
    };
    let (run, mut dice) =
        (System { rates, step: 0.02 }.free(array![0.02, 0.0, 0.0], &evenly(150.0, 750))?, draw.dice(8));
    let sensors = Array2::from_shape_simple_fn((3, 20), || dice.normal());
    let run = Trajectory::new(run.times().to_vec(), run.states()?.dot(&sensors) + dice.normals(20))?;
    let case = Case::continued("mean-field", "limit cycle, 1% noise", 3, run, 80.0)?.with_trapping();
    Ok(Case { fitted: vec![dice.noisy(&case.fitted[0], 0.01)?], ..case })
}

fn lorenz(draw: Draw) -> Result<Vec<Case>> {
    let rates =
        |x: State<'_>, _| array![10.0 * (x[1] - x[0]), x[0] * (28.0 - x[2]) - x[1], x[0] * x[1] - 8.0 / 3.0 * x[2]];
    let (run, mut dice) =
        (System { rates, step: 1e-3 }.free(array![1.0, 5.0, 20.0] * draw.factor(), &evenly(60.0, 3000))?, draw.dice(9));
    let case = |(name, kind, noise): (&str, &'static str, f64)| {
        let fitted = vec![dice.noisy(&run.window(0.0, 40.0)?, noise)?];
        Ok(Case::new(name, kind, 3, fitted, pieces(&run, 40.0, 1.5, 12)?).with_trapping())
    };
    let levels = [
        ("lorenz", "chaos", 0.0),
        ("lorenz-1", "chaos, 1% noise", 0.01),
        ("lorenz-5", "chaos, 5% noise", 0.05),
        ("lorenz-15", "chaos, 15% noise", 0.15),
    ];
    levels.into_iter().map(case).collect()
}

fn lorenz_96(draw: Draw) -> Result<Case> {
    let rates =
        |x: State<'_>, _| Array1::from_shape_fn(8, |k| (x[(k + 1) % 8] - x[(k + 6) % 8]) * x[(k + 7) % 8] - x[k] + 8.0);
    let mut dice = draw.dice(10);
    let run = System { rates, step: 2e-3 }.free(dice.normals(8) * 3.0, &evenly(55.0, 1100))?;
    let fitted = vec![dice.noisy(&run.window(5.0, 45.0)?, 0.02)?];
    Ok(Case::new("lorenz-96", "chaos, 2% noise", 8, fitted, pieces(&run, 45.0, 1.0, 10)?).with_trapping())
}

/// Rates of 2,000, 30 and 0.5 with a quadratic exchange, on logarithmic times.
fn stiff(draw: Draw) -> Result<Case> {
    let rates = |x: State<'_>, _| {
        array![-2000.0 * x[0], 1500.0 * x[0] - 30.0 * x[1] - 8.0 * x[1] * x[2], 8.0 * x[1] * x[1] - 0.5 * x[2]]
    };
    let (system, mut dice) = (System { rates, step: 1e-4 }, draw.dice(11));
    let times = [vec![0.0], Array1::logspace(10.0, -5.0, 0.9, 80).to_vec()].concat();
    let mut runs = |count: usize| (0..count).map(|_| system.free(dice.normals(3), &times)).collect::<Result<Vec<_>>>();
    Ok(Case::new("stiff", "stiff, logarithmic times", 3, runs(5)?, runs(2)?))
}

/// Three walls in series, in kelvin, with a heater on the first.
fn thermal(draw: Draw) -> Result<Case> {
    let rates = |x: State<'_>, power: f64| {
        array![
            0.01 * power - 0.03 * (x[0] - x[1]),
            0.02 * (x[0] - x[1]) - 0.01 * (x[1] - x[2]),
            0.01 * (x[1] - x[2]) - 0.02 * (x[2] - 293.0)
        ]
    };
    let (system, mut dice, times) = (System { rates, step: 0.5 }, draw.dice(12), evenly(3000.0, 300));
    let mut run =
        || system.driven(array![359.0, 342.0, 309.0] + dice.normals(3), &times, dice.signal(&times, 50.0, 4.0, 0.04)?);
    Ok(Case::new("thermal", "offset, forced", 3, vec![run()?], vec![run()?, run()?]))
}

/// A quadratic oscillator that comes to rest far from zero.
fn offset(draw: Draw) -> Result<Case> {
    let (rest, mut dice, times) = (array![1013.0, -40.0, 6.0], draw.dice(13), evenly(10.0, 80));
    let rates = |state: State<'_>, _| {
        let x = &state - &rest;
        array![x[1] - 0.2 * x[0] - 0.8 * x[0] * x[2], -x[0] - 0.2 * x[1], 0.8 * x[0] * x[0] - 0.7 * x[2]]
    };
    let system = System { rates, step: 0.01 };
    let mut runs =
        |count: usize| (0..count).map(|_| system.free(dice.normals(3) + &rest, &times)).collect::<Result<Vec<_>>>();
    Ok(Case::new("offset", "unknown equilibrium", 3, runs(3)?, runs(3)?))
}

fn predators(draw: Draw) -> Result<Case> {
    let rates = |x: State<'_>, _| array![x[0] * (1.1 - 0.4 * x[1]), x[1] * (0.1 * x[0] - 0.4)];
    let run = System { rates, step: 5e-3 }.free(array![10.0, 4.0] * draw.factor(), &evenly(50.0, 500))?;
    Ok(Case::continued("lotka-volterra", "closed orbits", 2, run, 35.0)?.with_trapping().outside_the_form())
}

fn van_der_pol(draw: Draw) -> Result<Case> {
    let rates = |x: State<'_>, _| array![x[1], (1.0 - x[0] * x[0]) * x[1] - x[0]];
    let run = System { rates, step: 5e-3 }.free(array![0.4, 0.0] * draw.factor(), &evenly(45.0, 450))?;
    Ok(Case::continued("van-der-pol", "cubic limit cycle", 2, run, 30.0)?.with_trapping().outside_the_form())
}

/// The position alone of a damped oscillator.
fn one_sensor() -> Result<Case> {
    let system = System { rates: |x: State<'_>, _| array![x[1], -4.0 * x[0] - 0.4 * x[1]], step: 5e-3 };
    let position = |first: Array1<f64>| -> Result<Vec<Trajectory>> {
        let run = system.free(first, &evenly(15.0, 150))?;
        Ok(vec![Trajectory::new(run.times().to_vec(), run.states()?.select(Axis(1), &[0]))?])
    };
    Ok(Case::new("one-sensor", "a hidden state", 1, position(array![1.0, 0.0])?, position(array![-0.3, 1.5])?))
}

/// A damped oscillator whose stiffness, its input, differs from run to run.
fn springs() -> Result<Case> {
    let system =
        System { rates: |x: State<'_>, stiffness: f64| array![x[1], -stiffness * x[0] - 0.3 * x[1]], step: 5e-3 };
    let run =
        |frequency: f64| system.driven(array![1.0, 0.0], &evenly(10.0, 150), Input::constant(&[frequency * frequency]));
    let fitted = [1.0, 1.5, 2.0, 2.5].into_iter().map(run).collect::<Result<_>>()?;
    Ok(Case::new("springs", "a stiffness for each run", 2, fitted, vec![run(1.75)?]))
}

fn duffing(draw: Draw) -> Result<Case> {
    let rates = |x: State<'_>, force: f64| array![x[1], force - 0.4 * x[1] - x[0] - x[0].powi(3)];
    let (system, mut dice, times) = (System { rates, step: 5e-3 }, draw.dice(14), evenly(80.0, 800));
    let mut run = || system.driven(Array1::zeros(2), &times, dice.signal(&times, 0.0, 0.6, 2.5)?);
    Ok(Case::new("duffing", "forced, cubic spring", 2, vec![run()?], vec![run()?, run()?]))
}
