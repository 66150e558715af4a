"""Inputs that multiply states, act at once or arrive late, and sensors that fail."""

import ctypes
import pickle
import runpy
import subprocess
from pathlib import Path

import casadi
import control
import fmpy
import fmpy.validation
import numpy as np
import pytest
from systems import distance, integrate

import gasnitrom

pytestmark = pytest.mark.filterwarnings("ignore::gasnitrom.Notice")
RUNNER = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "run_model.py"))
TIMES = np.linspace(0, 30, 301)
DIRECT = np.array([0.3, 0.0])
DELAY = 0.73


def flow(t):
    return 1 + 0.4 * np.sin(0.9 * t) + 0.3 * np.sin(2.3 * t) + 0.2 * np.sin(0.31 * t)


def tanks(delay):
    def acting(t):
        return flow(np.maximum(t - delay, 0))

    def rates(t, x):
        q = acting(t)
        return [q * (q - x[0]) - 0.2 * x[0], q * (x[0] - x[1]) - 0.1 * x[1]]

    return integrate(rates, [0.2, 1.0], TIMES) + np.outer(acting(TIMES), DIRECT)


def fitted(lag, **options):
    return gasnitrom.fit(tanks(lag), TIMES, flow(TIMES), rank=2, degree=1, bilinear=True, feedthrough=True, **options)


@pytest.fixture(scope="module")
def prompt():
    return fitted(0)


@pytest.fixture(scope="module")
def late():
    return fitted(DELAY, delay="auto")


def test_all_three_are_found_and_kept(late):
    assert late.delays == pytest.approx([DELAY], abs=0.01)
    assert late.D[:, 0] == pytest.approx(DIRECT, abs=0.01)
    assert (late.N.shape, late.M.shape, late.verdict, bool(late.certificate)) == ((2, 2, 1), (2, 1, 1), "good", True)
    assert pickle.loads(pickle.dumps(late)).delays == late.delays


def test_every_way_to_forecast_agrees(late, tmp_path):
    truth = tanks(DELAY)
    forecast = late.forecast(truth[0], TIMES, flow(TIMES))
    assert distance(forecast, truth) < 2e-3
    assert distance(late.forecast(truth[0], TIMES, flow(TIMES), outputs=[0]), forecast[:, :1]) < 1e-9
    first = late.encode(truth[0], flow(0))
    assert distance(late.forecast(first, TIMES, flow(TIMES), latent=True), forecast) < 1e-9
    assert distance(sum(late.bands(truth[0], TIMES, flow(TIMES))) / 2, forecast) < 1e-9
    assert distance(late.estimate(truth[:, 0], TIMES, flow(TIMES), sensors=[0])[100:], truth[100:]) < 5e-3

    late.save(tmp_path / "model.npz")
    arrays = dict(np.load(tmp_path / "model.npz"))
    outside = RUNNER["forecast"](arrays, truth[0], TIMES, lambda t: np.interp(t, TIMES, flow(TIMES)))
    assert distance(outside, forecast) < 1e-6
    assert (arrays["format_version"], RUNNER["is_certified"](arrays)) == (3, True)
    assert not RUNNER["is_certified"](arrays | {"input_ranges": np.array([[-2.0, 2.0]])})


def test_what_cannot_hold_a_part_refuses_it_by_name(prompt, late, tmp_path):
    for refuser in (late.to_casadi, late.to_control, late.to_opinf, lambda: late.export(tmp_path / "model.c")):
        with pytest.raises(gasnitrom.SettingsError, match="delay"):
            refuser()
    with pytest.raises(gasnitrom.SettingsError, match="bilinear"):
        prompt.to_opinf()
    with pytest.warns(gasnitrom.Notice, match="outside the range"):
        prompt.forecast([1, 1], TIMES, 3.0)


def test_the_exports_have_bilinear_terms_and_feedthrough(prompt, tmp_path):
    times, x, u = TIMES[:21], np.array([0.5, 1.0]), np.array([1.3])
    expected, z = prompt.forecast(x, times, u), prompt.encode(x, u)

    rate, states = prompt.to_casadi(outputs=[0, 1])(casadi.DM(z), u)
    assert distance(rate.full().ravel(), prompt.rate(z, u)) < 1e-12
    assert distance(states.full().ravel(), x) < 1e-12
    tolerances = {"rtol": 1e-10, "atol": 1e-12}
    response = control.input_output_response(prompt.to_control(), times, u[0], z, solve_ivp_kwargs=tolerances)
    assert distance(response.outputs.T, expected) < 1e-6

    prompt.export(tmp_path / "model.c")
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O1", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, "model.c", "-o", "model.so", "-lm"], cwd=tmp_path, check=True)
    library, latent = ctypes.CDLL(str(tmp_path / "model.so")), np.empty(2)
    state, inputs, first = (array.ctypes.data_as(ctypes.c_void_p) for array in (x.copy(), u, latent))
    library.model_encode_under(state, inputs, first)
    assert distance(latent, z) < 1e-12

    path = str(tmp_path / "model.fmu")
    prompt.export(path)
    assert fmpy.validation.validate_fmu(path) == []
    values = {prompt.input_names[0]: u[0], "initial_x1": x[0], "initial_x2": x[1]}
    result = fmpy.simulate_fmu(path, stop_time=2, output_interval=0.1, start_values=values, output=["x1", "x2"])
    assert distance(np.column_stack([result["x1"], result["x2"]]), expected) < 1e-6


def test_missing_and_wild_readings_cost_only_themselves(prompt):
    truth = tanks(0)
    spoiled = truth.copy()
    spoiled[1::2, 0], spoiled[2::2, 1], spoiled[100, 0] = np.nan, np.nan, -9999
    with pytest.warns(gasnitrom.Notice, match="-9999 at t = 10"):
        model = gasnitrom.fit(spoiled, TIMES, flow(TIMES), rank=2, degree=1, bilinear=True, feedthrough=True)
    assert model.evaluate(truth, TIMES, flow(TIMES)).variation_error < 0.01
    with pytest.warns(gasnitrom.Notice, match="-9999 at t = 10"):
        estimate = prompt.estimate(spoiled, TIMES, flow(TIMES), sensors=[0, 1])
    assert distance(estimate, truth) < 5e-3
