import numpy as np
import pytest
from systems import STARTS, TIMES, distance, drive, integrate, model_of

import gasnitrom

pytestmark = pytest.mark.filterwarnings("ignore:.*leaves the range")
#: More than go to the library at once, and no multiple of its lanes.
BATCH = np.random.default_rng(1).uniform(-1, 1, (1003, 3))


def by_scipy(model, start, signal=lambda _: []):
    def rate(time, z):
        return model.c + model.A @ z + model.H @ z @ z + model.B @ np.atleast_1d(signal(time))

    return model.offset + integrate(rate, model.encoder @ (start - model.offset)) @ model.decoder.T


def test_a_batch_agrees_with_scipy_and_with_single_forecasts(model):
    batch = model.forecast(BATCH, TIMES)
    assert batch.shape == (1003, 121, 3)
    for member in (0, 17, 1002):
        assert distance(batch[member], by_scipy(model, BATCH[member])) < 1e-8
        assert distance(batch[member], model.forecast(BATCH[member], TIMES)) < 1e-12


def test_the_integrator_can_be_chosen(model):
    def error(**options):
        return distance(model.forecast(STARTS, TIMES[::40], **options)[0], by_scipy(model, STARTS[0])[::40])

    assert error(tolerance=1e-11) < 1e-9 < 1e-6 < error(tolerance=1e-4) < 1e-2
    assert error(midpoint=100) / error(midpoint=200) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(
    ("inputs", "signals"),
    [
        (drive, [drive] * 3),
        ([drive, np.cos, lambda t: [t / 10]], [drive, np.cos, lambda t: t / 10]),
        (0.5, [lambda _: 0.5] * 3),
        (TIMES / 10, [lambda t: t / 10] * 3),
        (np.outer([0.1, 0, -0.1], TIMES), [lambda t: t / 10, lambda _: 0, lambda t: -t / 10]),
        (np.reshape([1, 2, 3], (3, 1, 1)), [lambda _: 1, lambda _: 2, lambda _: 3]),
    ],
)
def test_inputs_are_shared_or_one_for_each(forced_model, inputs, signals):
    expected = [by_scipy(forced_model, *case) for case in zip(STARTS, signals, strict=True)]
    assert distance(forced_model.forecast(STARTS, TIMES, inputs), np.array(expected)) < 1e-8


def test_a_blow_up_raises_with_what_was_reached():
    # dx/dt = x² − x blows up from x = 2 at t = ln 2.
    with pytest.raises(gasnitrom.BlowUpError, match=r"t = 0\.693.* forecast 1 \(one of 1 in 2\)") as caught:
        model_of([[-1]], [[[1]]]).forecast([[0.5], [2.0]], TIMES)
    calm, wild = caught.value.states[..., 0]
    assert distance(calm, 1 / (1 + np.exp(TIMES))) < 1e-8
    assert np.array_equal(np.isnan(wild), np.log(2) < TIMES)


def test_leaving_the_trained_range_warns(model):
    with pytest.warns(gasnitrom.Notice, match="at t = 0 the forecast leaves the range"):
        assert np.isfinite(model.forecast(100 * STARTS[0], TIMES)).all()


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ((BATCH.T, TIMES, 0), "transposed"),
        (([1, 2], TIMES, 0), r"needs \(3,\)"),
        ((BATCH[:0], TIMES, 0), "x0 has shape"),
        (([1, np.nan, 2], TIMES, 0), "not finite at state 2"),
        (([1j, 0, 0], TIMES, 0), "complex"),
        ((STARTS, [], 0), "t has shape"),
        ((STARTS, [0, 1, 1], 0), "repeated"),
        ((STARTS, TIMES), "has 1 input"),
        ((STARTS, TIMES, TIMES[1:]), "`inputs` has shape"),
        ((STARTS, TIMES, lambda t: np.nan), "input function gives nan"),
    ],
)
def test_bad_arguments_are_explained(forced_model, arguments, phrase):
    with pytest.raises(gasnitrom.DataError, match=phrase):
        forced_model.forecast(*arguments)


def test_evaluate_scores_the_forecast_from_a_time_on(forced_model, forced_run):
    (run,) = forced_model.evaluate(forced_run, TIMES, drive(TIMES), score_from=6)
    forecast = forced_model.forecast(forced_run[0], TIMES, drive(TIMES))
    assert run.error == pytest.approx(distance(forecast[60:], forced_run[60:]))
    assert np.array_equal(run.t, TIMES[60:])
    assert model_of([[-1]], [[[1]]]).evaluate(2 + 0 * TIMES, TIMES).error == np.inf
