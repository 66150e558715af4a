"""Cubic terms, curved decoders, parameters and histories."""

import pickle

import numpy as np
import pandas as pd
import pytest
from systems import TIMES, assert_same_model, distance, drive, integrate

import gasnitrom

pytestmark = pytest.mark.filterwarnings("ignore:.*(leaves the range|do not decay)")
DAMPINGS = [0.2, 0.4, 0.6]
STARTS = np.array([[1.0, 0.0], [0.0, -1.0], [-0.5, 0.5]])


def swing(damping, start, signal=drive):
    return integrate(lambda t, x: [x[1], -x[0] - damping * x[1] + signal(t)], start)


@pytest.fixture(scope="module")
def swings():
    return list(map(swing, DAMPINGS, STARTS))


@pytest.fixture(scope="module")
def family(swings):
    return gasnitrom.fit(swings, TIMES, drive, parameters={"damping": DAMPINGS}, rank=2, degree=1, method="nitrom")


@pytest.fixture(scope="module")
def hidden():
    sensors = [swing(0.2, start)[:, :1] for start in STARTS]
    return gasnitrom.fit(sensors, TIMES, drive, rank=2, degree=1, history=20)


def test_a_cubic_model_is_forecast_written_out_and_exchanged():
    def van_der_pol(start):
        return integrate(lambda _, x: [x[1], -x[0] + x[1] - x[0] ** 2 * x[1]], start)

    frames = [pd.DataFrame(van_der_pol(start), columns=["x", "v"]) for start in 2 * STARTS]
    model = gasnitrom.fit(frames, TIMES, rank=2, degree=3, method="nitrom")
    expected = np.array([van_der_pol(start) for start in STARTS])
    assert model.G.shape == (2, 2, 2, 2)
    assert distance(model.forecast(STARTS, TIMES), expected) < 1e-4
    assert model.equations == ["dx/dt = 1 v", "dv/dt = -1 x + 1 v - 1 x^2 v"]
    assert model.modes[0].growth_rate == pytest.approx(0.5, abs=1e-4)
    rom = model.to_opinf()
    assert distance(rom.predict(STARTS[0], TIMES, rtol=1e-9, atol=1e-12).T, expected[0]) < 1e-4
    assert distance(gasnitrom.from_opinf(rom).forecast(STARTS, TIMES), expected) < 1e-4
    assert "A cubic model" in model.html_report().html


def test_a_curved_decoder_is_used_but_not_exchanged():
    def bent(start):
        x, v = swing(0.2, start, lambda _: 0).T
        return np.column_stack([x, v, 0.1 * x * v])

    model = gasnitrom.fit([bent(start) for start in [*STARTS, *-STARTS]], TIMES, rank=2, degree=1, decoder="quadratic")
    unseen = bent([0.5, 0.6])
    assert model.curvature.shape == (3, 3)
    assert distance(model.forecast([unseen[0]] * 2, TIMES)[1, :, 2], unseen[:, 2]) < 0.1
    assert "Its decoder is quadratic" in model.html_report().html
    with pytest.raises(gasnitrom.SettingsError, match="cannot hold a quadratic decoder"):
        model.to_opinf()


def test_parameters_are_given_by_value_or_by_name(swings):
    def direct(data, inputs, parameters):
        return gasnitrom.fit(data, TIMES, inputs, parameters=parameters, rank=2, degree=1, method="opinf", penalty=1e-9)

    expected = direct(swings, drive(TIMES), DAMPINGS)
    frames = [pd.DataFrame(run).assign(mu=mu, u=drive(TIMES)) for run, mu in zip(swings, DAMPINGS, strict=True)]
    named = direct(frames, "u", "mu")
    assert (expected.parameters, named.parameters) == ({"p": (0.2, 0.6)}, {"mu": (0.2, 0.6)})
    assert_same_model(named, expected)
    assert_same_model(direct([frame.drop(columns="mu") for frame in frames], "u", {"mu": DAMPINGS}), expected)

    # A parameter may stand before the other inputs.
    first = direct(frames, ["mu", "u"], "mu")
    errors = [
        first.evaluate(frames, TIMES).error,
        first.evaluate(swings, TIMES, drive(TIMES), parameters=DAMPINGS).error,
        distance(first.forecast(STARTS[1], TIMES, drive(TIMES), parameters=0.4), swings[1]),
        first.evaluate([frame.drop(columns="u") for frame in frames], TIMES, drive, parameters="mu").error,
    ]
    assert max(errors) < 1e-2


def test_a_family_is_forecast_between_its_runs_and_warns_beyond_them(family):
    values = [0.3, 0.3, 0.5]
    expected = np.array(list(map(swing, values, STARTS)))
    assert distance(family.forecast(STARTS, TIMES, drive, parameters=values), expected) < 1e-5
    assert distance(family.forecast(STARTS[0], TIMES, lambda t: [drive(t), 0.3]), expected[0]) < 1e-5
    assert distance(family.forecast(STARTS[2], TIMES, drive(TIMES), parameters={"damping": 0.5}), expected[2]) < 1e-2
    assert family.evaluate(expected, TIMES, drive, parameters=values).error < 1e-5
    with pytest.warns(gasnitrom.Notice, match='"damping" is 0.9, outside'):
        family.forecast(STARTS[0], TIMES, drive, parameters=0.9)
    with pytest.warns(gasnitrom.Notice, match='"damping" is 0.9, outside'):
        family.evaluate(expected[0], TIMES, drive, parameters=0.9)
    with pytest.raises(gasnitrom.DataError, match="depends on damping"):
        family.forecast(STARTS[0], TIMES)
    with pytest.raises(gasnitrom.DataError, match="`parameters` has shape"):
        family.forecast(STARTS, TIMES, drive, parameters=[0.3, 0.4])


def test_a_family_is_written_out_and_exchanged_at_given_values(family):
    assert family.equations == ["dx1/dt = 1 x2", "dx2/dt = -1 x1 + 1 u - 1 damping x2"]
    assert "damping" in family.html_report().html
    A, B, _ = family.linearized(parameters=0.3)
    assert (np.trace(A), B.shape) == (pytest.approx(-0.3, abs=1e-5), (2, 1))
    states = family.to_opinf(parameters=0.3).predict(STARTS[0], TIMES, drive, rtol=1e-9, atol=1e-12).T
    assert distance(states, swing(0.3, STARTS[0])) < 1e-5
    with pytest.raises(gasnitrom.SettingsError, match=r"cannot hold the parameters \['damping'\]"):
        family.to_opinf()


def test_a_history_gives_the_hidden_state(hidden):
    unseen = np.array([swing(0.2, start)[:, :1] for start in ([0.3, 0.8], [0.3, -0.8])])
    model = pickle.loads(pickle.dumps(hidden))
    assert (model.history, model.rank) == (20, 2)
    assert distance(model.forecast(unseen[:, :20], TIMES, drive), unseen) < 1e-3
    assert distance(model.forecast(unseen[0, :20, 0], TIMES, drive), unseen[0]) < 1e-3
    assert len(model.evaluate(unseen[0], TIMES, drive)[0].t) == len(TIMES) - 20
    assert "encoded truth" not in hidden.html_report().html


def test_what_a_history_rules_out_is_explained(hidden):
    with pytest.raises(gasnitrom.DataError, match="from 20 snapshots"):
        hidden.forecast([0.3], TIMES, drive)
    with pytest.raises(gasnitrom.DataError, match="there are 5 times"):
        hidden.forecast(np.zeros(20), TIMES[:5], drive)
    with pytest.raises(gasnitrom.SettingsError, match="cannot hold a history"):
        hidden.to_opinf()


def test_auto_reports_what_it_tried(swings):
    model = gasnitrom.fit(swings[0], TIMES, drive, auto=True)
    assert model.report.attempts
    assert "to repeat it" in str(model.report)
