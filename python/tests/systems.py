"""Small systems with known answers, integrated by SciPy."""

import subprocess
import sys

import numpy as np
import opinf
from scipy.integrate import solve_ivp

import gasnitrom

TIMES = np.linspace(0, 12, 121)
STARTS = np.array([[1.0, 0.0, 0.5], [-0.6, 1.2, -0.4], [0.3, -0.9, 1.0]])
LINEAR = np.array([[-0.2, 1.0, 0.0], [-1.0, -0.2, 0.0], [0.0, 0.0, -0.7]])
GAINS = np.array([0.0, 1.0, 0.3])
#: A short, fixed recipe, and a direct fit, for tests that are not about the automatic choices.
BRIEF = {"start": "pod", "horizons": [10, 121], "iterations": 60, "penalty": 1e-9}
DIRECT = {"method": "opinf", "penalty": 1e-9, "rank": 3}


def drive(time):
    return np.sin(1.3 * time)


def integrate(rate, start, times=TIMES):
    return solve_ivp(rate, times[[0, -1]], start, "DOP853", times, rtol=1e-12, atol=1e-13).y.T


def simulate(start, signal=lambda _: 0.0, times=TIMES):
    """A damped oscillator that trades energy with a third state."""

    def rate(time, x):
        return LINEAR @ x + 0.8 * x[0] * np.array([-x[2], 0, x[0]]) + GAINS * signal(time)

    return integrate(rate, start, times)


def model_of(linear, quadratic=None, constant=None):
    operators = [opinf.operators.LinearOperator(np.array(linear, dtype=float))]
    if quadratic is not None:
        operators.append(opinf.operators.QuadraticOperator(np.reshape(quadratic, (len(linear), -1)).astype(float)))
    if constant is not None:
        operators.append(opinf.operators.ConstantOperator(np.array(constant, dtype=float)))
    return gasnitrom.from_opinf(opinf.models.ContinuousModel(operators))


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def assert_same_model(left, right):
    assert left.arrays.keys() == right.arrays.keys()
    for name, array in left.arrays.items():
        np.testing.assert_array_equal(array, right.arrays[name], err_msg=name)


def python(*words, **settings):
    return subprocess.run([sys.executable, *map(str, words)], capture_output=True, text=True, timeout=600, **settings)


def command(*words):
    result = python("-m", "gasnitrom", *words)
    assert result.returncode == 0, result.stderr
    return result.stdout
