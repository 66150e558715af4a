"""The best bound, a demanded ball, and a wall."""

import pickle

import numpy as np
import pytest
from systems import STARTS, TIMES, drive

import gasnitrom


def test_a_model_that_comes_to_rest_has_a_rate_and_no_ball(model):
    decay, ball = model.best_bound
    assert ball is None
    assert 0.1 * decay.slowest_rate < decay.rate <= decay.slowest_rate
    assert model.confinement is None
    assert model.projector_norm == pytest.approx(np.linalg.norm(model.decoder @ model.encoder, 2))


def test_a_demanded_ball_holds_the_data(forced_run):
    model = gasnitrom.fit(forced_run, t=TIMES, inputs=drive(TIMES), rank=3, ball=30)
    ball = model.best_bound.ball
    lowest, highest = np.transpose(ball.state_ranges)
    assert model.report.ball_to_data <= 30
    assert (lowest < forced_run[-1]).all()
    assert (forced_run[-1] < highest).all()
    assert ball.input_ranges == [pytest.approx([drive(TIMES).min(), drive(TIMES).max()])]


def test_a_forecast_that_reaches_the_wall_warns(runs):
    model = pickle.loads(pickle.dumps(gasnitrom.fit(runs, t=TIMES, rank=3, method="opinf", confine=2)))
    assert model.best_bound is None
    assert (model.confinement.inner, model.confinement.outer) == (1.5, 2)
    model.forecast(STARTS[0], TIMES)
    with pytest.warns(gasnitrom.Notice, match="at t = 0 the forecast reaches the model's wall"):
        states = model.forecast(100 * np.asarray(STARTS[0]), TIMES)
    assert np.linalg.norm(states[-1]) < 5
