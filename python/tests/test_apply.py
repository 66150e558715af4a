"""A model at work: its steps, feedback, bands and filters."""

import inspect
import itertools

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray
from systems import DIRECT, STARTS, TIMES, assert_same_model, distance, drive, integrate, simulate

import gasnitrom

pytestmark = pytest.mark.filterwarnings("ignore:.*leaves the range")


def test_steps_from_an_encoded_state_are_the_forecast(forced_model):
    expected = forced_model.forecast(STARTS[0], TIMES[:20], 0.4)
    z = first = forced_model.encode(STARTS[0])
    for dt in np.diff(TIMES[:20]):
        z = forced_model.step(z, 0.4, dt)
    assert distance(forced_model.decode(z), expected[-1]) < 1e-7
    assert distance(forced_model.forecast(first, TIMES[:20], 0.4, latent=True), expected) < 1e-9
    chosen = forced_model.forecast(STARTS[:2], TIMES[:20], 0.4, outputs=[2, 0])
    assert chosen.shape == (2, 20, 2)
    assert distance(chosen[0], expected[:, [2, 0]]) < 1e-7


@pytest.mark.parametrize("dt", [None, 0.7])
def test_jacobians_are_those_of_differences(forced_model, dt):
    def advance(point):
        return forced_model.rate(point[:3], point[3:]) if dt is None else forced_model.step(point[:3], point[3:], dt)

    point = np.array([0.3, -0.5, 0.8, 0.4])
    differences = np.column_stack([(advance(point + step) - advance(point - step)) / 2e-3 for step in 1e-3 * np.eye(4)])
    assert distance(np.hstack(forced_model.jacobians(point[:3], point[3:], dt)), differences) < 1e-5


def test_feedback_is_held_between_times_and_its_exceptions_reach_the_caller(forced_model):
    closed = forced_model.forecast(STARTS[0], TIMES, feedback=lambda _, z: -forced_model.decode(z)[1])
    path = [forced_model.encode(STARTS[0])]
    for pair in itertools.pairwise(TIMES):
        held = -forced_model.decode(path[-1])[1]
        path.append(integrate(lambda _, z, u=held: forced_model.rate(z, u), path[-1], np.array(pair))[-1])
    assert distance(closed, forced_model.decode(path)) < 1e-7
    with pytest.raises(ZeroDivisionError):
        forced_model.forecast(STARTS[0], TIMES, feedback=lambda t, _: 1 / t)
    with pytest.raises(gasnitrom.DataError, match="u has 2 value"):
        forced_model.forecast(STARTS[0], TIMES, feedback=lambda *_: [1, 2])


@pytest.mark.filterwarnings("ignore::gasnitrom.Notice")
def test_bands_surround_the_forecast(runs):
    model = gasnitrom.fit(runs, t=TIMES, rank=2, degree=1)
    low, high = model.bands(STARTS[0], TIMES)
    assert distance((low + high) / 2, model.forecast(STARTS[0], TIMES)) < 1e-9
    assert np.mean((low <= runs[0]) & (runs[0] <= high)) > 0.8
    assert (model.bands(STARTS[0], TIMES, level=0.5, outputs=[1]).high[:, 0] < high[:, 1]).all()


def test_one_sensor_gives_the_state_by_sample_or_by_record(forced_model):
    truth = simulate(STARTS[1], drive)
    readings = truth[:, 0] + 0.01 * np.random.default_rng(0).standard_normal(len(TIMES))
    readings[50:55] = np.nan
    filtered, deviations = forced_model.estimate(readings, TIMES, drive, sensors=[0], noise=0.01, deviations=True)
    smoothed = forced_model.estimate(readings, TIMES, drive, sensors=[0], noise=0.01, smooth=True)
    assert distance(filtered[40:], truth[40:]) < 0.03
    assert distance(smoothed, truth) < 0.5 * distance(filtered, truth)
    assert (deviations[-1] < 0.1 * deviations[0, 1]).all()

    tracker = forced_model.filter([0], noise=0.01)
    for reading, time in zip(readings, TIMES, strict=True):
        tracker.update(reading, time, drive(time - 0.05))
    assert distance(tracker.state, truth[-1]) < 0.03
    assert tracker.covariance.shape == (3, 3)


def test_named_columns_are_the_sensors(runs):
    frame = pd.DataFrame(runs[0], columns=["a", "b", "c"])
    model = gasnitrom.fit(frame, t=TIMES, **DIRECT)
    by_name = model.estimate(frame[["c", "a"]].assign(other=1.0), TIMES)
    np.testing.assert_array_equal(by_name, model.estimate(runs[0][:, [2, 0]], TIMES, sensors=[2, 0]))
    assert sorted(model.place_sensors(3)) == [0, 1, 2]
    with pytest.raises(gasnitrom.SettingsError, match="no state 'd'"):
        model.filter(["d"])


@pytest.mark.filterwarnings("ignore:.*counts the runs", "ignore:.*left out")
def test_xarray_and_netcdf4_are_read_as_their_file_is(runs, tmp_path):
    # Only the names tell these axes apart.
    values = np.stack([run[:40] @ np.cos(np.outer([1, 2, 3], np.arange(40) / 9)) for run in runs]).transpose(2, 0, 1)
    field = xarray.DataArray(values, {"time": TIMES[:40], "x": np.arange(40.0)}, ["x", "member", "time"], "u")
    field.to_netcdf(tmp_path / "field.nc")
    expected = gasnitrom.fit(tmp_path / "field.nc", state="u", **DIRECT)
    assert_same_model(gasnitrom.fit(field, state="u", **DIRECT), expected)
    assert_same_model(gasnitrom.fit(field.to_dataset(), state="u", **DIRECT), expected)
    with netCDF4.Dataset(tmp_path / "field.nc") as file:
        assert_same_model(gasnitrom.fit(dict(file.variables), state="u", **DIRECT), expected)


def test_a_data_array_takes_inputs_and_serves_any_model(forced_model):
    states, options = simulate(STARTS[0], drive), {"inputs": drive(TIMES)}
    labelled = xarray.DataArray(states, {"time": TIMES}, ["time", "place"], "u")
    assert_same_model(
        gasnitrom.fit(labelled.T, **options, **DIRECT), gasnitrom.fit(states, t=TIMES, **options, **DIRECT)
    )
    expected = forced_model.evaluate(states, t=TIMES, **options).error
    assert forced_model.evaluate(labelled, **options).error == expected
    stepped = gasnitrom.fit(states, dt=0.1, **options, **DIRECT)
    expected = stepped.evaluate(states, **options).error
    assert stepped.evaluate(labelled.drop_vars("time"), **options).error == expected


def test_the_signature_of_fit_is_readable():
    assert len(str(inspect.signature(gasnitrom.fit))) < 700
