"""Exported models, each run by the real thing against our own forecast."""

import ctypes
import subprocess
import zipfile

import casadi
import control
import fmpy
import fmpy.validation
import numpy as np
import pandas as pd
import pytest
from systems import STARTS, TIMES, distance, drive, integrate

import gasnitrom

pytestmark = pytest.mark.filterwarnings("ignore::gasnitrom.Notice")
NAMES = ['a "b" */ ??/ \\', "<c> & 'é' MODEL_x", "z1"]
INPUTS = [0.3, 0.45]
#: The second start lies beyond the wall.
SIZES = [1, 6]


@pytest.fixture(scope="module")
def rich():
    """A model with every part that an export must carry."""

    def run(damping, start):
        states = integrate(lambda t, x: [x[1], -x[0] - damping * x[1] - 0.3 * x[0] ** 3 + drive(t)], start[:2])
        return pd.DataFrame(np.column_stack([states, 0.3 * states[:, 0] ** 2]), columns=NAMES)

    dampings = [0.2, 0.4, 0.6]
    options = {"rank": 2, "degree": 3, "decoder": "quadratic", "confine": 2, "method": "opinf", "scale": "none"}
    return gasnitrom.fit(list(map(run, dampings, STARTS)), TIMES, drive(TIMES), parameters={"d": dampings}, **options)


def pointer(array):
    return array.ctypes.data_as(ctypes.c_void_p)


@pytest.mark.parametrize("size", SIZES)
def test_the_c_file_is_strict_c99_and_agrees(rich, size, tmp_path):
    rich.export(tmp_path / "my-model.c")
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O1", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, "my-model.c", "-o", "model.so", "-lm"], cwd=tmp_path, check=True)
    library = ctypes.CDLL(str(tmp_path / "model.so"))
    assert [name.decode() for name in (ctypes.c_char_p * 3).in_dll(library, "my_model_state_names")] == NAMES

    x, u, dt = size * STARTS[0], np.array(INPUTS), ctypes.c_double(0.5)
    z, after, by_z, by_u, state = np.empty(2), np.empty(2), np.empty((2, 2)), np.empty((2, 2)), np.empty(3)
    library.my_model_encode(pointer(x), pointer(z))
    library.my_model_rate(pointer(z), pointer(u), pointer(after))
    library.my_model_jacobians(pointer(z), pointer(u), pointer(by_z), pointer(by_u))
    assert distance(z, rich.encode(x)) < 1e-13
    assert distance(after, rich.rate(z, u)) < 1e-12
    assert distance(np.hstack([by_z, by_u]), np.hstack(rich.jacobians(z, u))) < 1e-12
    assert library.my_model_step_jacobians(pointer(z), pointer(u), dt, *map(pointer, (after, by_z, by_u))) == 0
    assert distance(np.hstack([by_z, by_u]), np.hstack(rich.jacobians(z, u, 0.5))) < 1e-3
    assert library.my_model_step(pointer(z), pointer(u), dt, pointer(z)) == 0
    library.my_model_decode(pointer(z), pointer(state))
    assert distance(z, after) < 1e-6
    assert distance(state, rich.forecast(x, [0, 0.5], INPUTS)[1]) < 1e-6


def test_the_unit_is_valid_and_runs(rich, tmp_path):
    path = str(tmp_path / "model.fmu")
    rich.export(path)
    assert fmpy.validation.validate_fmu(path) == []
    assert "sources/model.c" in zipfile.ZipFile(path).namelist()
    values = dict(zip([*rich.input_names, *(f"initial_{name}" for name in NAMES)], [*INPUTS, *STARTS[0]], strict=True))
    result = fmpy.simulate_fmu(path, stop_time=12, output_interval=0.1, start_values=values, output=NAMES)
    assert distance(np.column_stack([result[name] for name in NAMES]), rich.forecast(STARTS[0], TIMES, INPUTS)) < 1e-6


def test_without_a_compiler_the_unit_has_its_source(model, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", str(tmp_path / "absent"))
    with pytest.warns(gasnitrom.Notice, match="only its source"):
        model.export(tmp_path / "model.fmu")
    assert zipfile.ZipFile(tmp_path / "model.fmu").namelist() == ["modelDescription.xml", "sources/model.c"]
    with pytest.raises(gasnitrom.SettingsError, match=r"\.c or \.fmu"):
        model.export(tmp_path / "model.txt")


@pytest.mark.parametrize("size", SIZES)
def test_casadi_and_control_follow_the_forecast(rich, size):
    times, first = TIMES[:31], rich.encode(size * STARTS[0])
    expected = rich.forecast(size * STARTS[0], times, INPUTS, outputs=[2, 0])

    function, z = rich.to_casadi(outputs=[2, 0]), casadi.MX.sym("z", 2)
    problem = {"x": z, "ode": function(z, INPUTS)[0]}
    latent = casadi.integrator("run", "cvodes", problem, 0, times, {"reltol": 1e-11, "abstol": 1e-12})(x0=first)["xf"]
    assert distance(np.array(function(latent, INPUTS)[1]).T, expected) < 1e-6

    inputs, tolerances = np.outer(INPUTS, np.ones(31)), {"rtol": 1e-10, "atol": 1e-12}
    response = control.input_output_response(rich.to_control([2, 0]), times, inputs, first, solve_ivp_kwargs=tolerances)
    assert distance(response.outputs.T, expected) < 1e-6
