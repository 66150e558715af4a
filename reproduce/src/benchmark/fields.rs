//! Partial differential equations in one dimension, by finite differences.

use std::f64::consts::PI;

use gasnitrom::Trajectory;
use ndarray::{Array1, ArrayView1};

use super::Case;
use super::simulation::{Dice, Draw, System, evenly, pieces};
use crate::Result;

const POINTS: usize = 48;
const SPACING: f64 = 1.0 / (POINTS + 1) as f64;

/// A function of position on the unit interval, at the inner grid points.
fn profile(value: impl Fn(f64) -> f64) -> Array1<f64> {
    Array1::from_shape_fn(POINTS, |point| value((point + 1) as f64 * SPACING))
}

fn bump(centre: f64, width: f64) -> Array1<f64> {
    profile(|x| (-((x - centre) / width).powi(2)).exp())
}

/// u_t = viscosity · u_xx − (flow + steepening · u) u_x, with zero at both ends. It conserves energy but for viscosity.
fn transport(field: ArrayView1<'_, f64>, viscosity: f64, flow: f64, steepening: f64) -> Array1<f64> {
    Array1::from_shape_fn(POINTS, |point| {
        let [left, here, right] =
            [point.wrapping_sub(1), point, point + 1].map(|index| field.get(index).copied().unwrap_or(0.0));
        let speed = flow + steepening * (left + here + right) / 3.0;
        viscosity * (left - 2.0 * here + right) / SPACING.powi(2) - speed * (right - left) / (2.0 * SPACING)
    })
}

/// A random sum of the first few sine modes.
fn smooth(dice: &mut Dice, modes: u8) -> Array1<f64> {
    (1..=modes)
        .map(f64::from)
        .map(|mode| profile(|x| (PI * mode * x).sin() / mode) * dice.normal())
        .fold(Array1::zeros(POINTS), |sum, part| sum + part)
}

/// `count` runs to fit and `unseen` more to score on.
fn ensemble(count: usize, unseen: usize, run: impl FnMut(usize) -> Result<Trajectory>) -> Result<[Vec<Trajectory>; 2]> {
    let mut fitted = (0..count + unseen).map(run).collect::<Result<Vec<_>>>()?;
    let unseen = fitted.split_off(count);
    Ok([fitted, unseen])
}

pub(super) fn cases(draw: Draw) -> Result<Vec<Case>> {
    let [forced, noisy] = forced_burgers(draw)?;
    Ok(vec![
        heated_rod(draw)?,
        decaying_burgers(draw)?,
        burgers_starts(draw)?,
        forced,
        noisy,
        amplifier(draw)?,
        fisher(draw)?,
        kuramoto(draw)?,
    ])
}

fn heated_rod(draw: Draw) -> Result<Case> {
    let (mut dice, times, heater) = (draw.dice(1), evenly(20.0, 400), bump(0.3, 0.05));
    let system = System {
        rates: |field: ArrayView1<'_, f64>, input| transport(field, 0.05, 0.0, 0.0) + &heater * input,
        step: 2e-3,
    };
    let [fitted, unseen] =
        ensemble(1, 2, |_| system.driven(Array1::zeros(POINTS), &times, dice.signal(&times, 1.0, 1.0, 6.0)?))?;
    Ok(Case::new("heated-rod", "diffusive, forced", 4, fitted, unseen))
}

fn decaying_burgers(draw: Draw) -> Result<Case> {
    let system = System { rates: |field: ArrayView1<'_, f64>, _| transport(field, 0.02, 0.0, 1.0), step: 2e-3 };
    let run =
        system.free(profile(|x| (PI * x).sin() + 0.5 * (2.0 * PI * x).sin()) * draw.factor(), &evenly(3.0, 150))?;
    Case::continued("burgers-decay", "one transient, continued", 7, run, 2.0)
}

fn burgers_starts(draw: Draw) -> Result<Case> {
    let (mut dice, times) = (draw.dice(2), evenly(2.0, 60));
    let system = System { rates: |field: ArrayView1<'_, f64>, _| transport(field, 0.04, 0.0, 1.0), step: 2e-3 };
    let [fitted, unseen] = ensemble(16, 6, |_| system.free(smooth(&mut dice, 3) * 0.7, &times))?;
    Ok(Case::new("burgers-starts", "many starts", 6, fitted, unseen))
}

/// Pulses of different heights, which travel and steepen.
pub(super) fn burgers_pulses(draw: Draw) -> Result<Case> {
    let (mut dice, times) = (draw.dice(15), evenly(1.0, 100));
    let system = System { rates: |field: ArrayView1<'_, f64>, _| transport(field, 0.012, 0.5, 1.0), step: 2e-3 };
    let [fitted, unseen] = ensemble(8, 3, |_| system.free(bump(0.2, 0.1) * dice.uniform(0.6, 1.2), &times))?;
    Ok(Case::new("burgers-pulses", "convective, many starts", 6, fitted, unseen))
}

fn forced_burgers(draw: Draw) -> Result<[Case; 2]> {
    let (mut dice, times, source) = (draw.dice(3), evenly(30.0, 600), bump(0.25, 0.08) * 3.0);
    let system = System {
        rates: |field: ArrayView1<'_, f64>, input| transport(field, 0.02, 0.5, 1.0) + &source * input,
        step: 4e-3,
    };
    let [fitted, unseen] =
        ensemble(1, 2, |_| system.driven(Array1::zeros(POINTS), &times, dice.signal(&times, 0.0, 0.7, 5.0)?))?;
    let noisy = vec![dice.noisy(&fitted[0], 0.05)?];
    Ok([
        Case::new("burgers-forced", "convective, forced", 6, fitted, unseen.clone()),
        Case::new("burgers-noisy", "the same with 5% noise", 6, noisy, unseen),
    ])
}

/// Disturbances grow as they are swept through the middle, and then leave.
fn amplifier(draw: Draw) -> Result<Case> {
    let (mut dice, times, gain) = (draw.dice(4), evenly(2.0, 80), bump(0.45, 0.25) * 7.0);
    let system =
        System { rates: |field: ArrayView1<'_, f64>, _| transport(field, 0.02, 1.0, 0.0) + &gain * &field, step: 4e-3 };
    let [fitted, unseen] =
        ensemble(8, 4, |_| system.free(bump(dice.uniform(0.1, 0.3), 0.07) * dice.uniform(0.5, 1.5), &times))?;
    Ok(Case::new("amplifier", "convective, non-normal", 5, fitted, unseen))
}

fn fisher(draw: Draw) -> Result<Case> {
    let (mut dice, times) = (draw.dice(5), evenly(3.0, 75));
    let rates = |field: ArrayView1<'_, f64>, _| {
        transport(field, 0.02, 0.0, 0.0) + field.mapv(|density| 4.0 * density * (1.0 - density))
    };
    let system = System { rates, step: 4e-3 };
    let [fitted, unseen] =
        ensemble(8, 4, |_| system.free(bump(dice.uniform(0.35, 0.65), 0.15) * dice.uniform(0.1, 0.5), &times))?;
    Ok(Case::new("fisher", "reaction and diffusion, unknown equilibrium", 5, fitted, unseen).outside_the_form())
}

/// Kuramoto–Sivashinsky on a ring of length 22.
fn kuramoto(draw: Draw) -> Result<Case> {
    let spacing = 22.0 / POINTS as f64;
    let rate = |field: ArrayView1<'_, f64>, point: usize| {
        let [far_left, left, here, right, far_right] =
            std::array::from_fn(|offset| field[(point + POINTS + offset - 2) % POINTS]);
        let fourth = (far_left - 4.0 * left + 6.0 * here - 4.0 * right + far_right) / spacing.powi(4);
        -fourth
            - (left - 2.0 * here + right) / spacing.powi(2)
            - (left + here + right) * (right - left) / (6.0 * spacing)
    };
    let system = System {
        rates: |field: ArrayView1<'_, f64>, _| Array1::from_shape_fn(POINTS, |point| rate(field, point)),
        step: 6e-3,
    };
    let first = draw.dice(6).normals(POINTS);
    let run = system.free(&first - first.sum() / POINTS as f64, &evenly(1000.0, 2000))?;
    let case =
        Case::new("kuramoto", "chaotic field", 14, vec![run.window(50.0, 800.0)?], pieces(&run, 800.0, 20.0, 10)?);
    Ok(case.with_trapping().outside_the_form())
}
