import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pytest
from systems import DIRECT, STARTS, TIMES, assert_same_model, distance, drive, simulate

import gasnitrom

NAMES = ["x", "v, in m/s", "heat"]


def direct(data, t=TIMES, inputs=None, **options):
    return gasnitrom.fit(data, t, inputs, **DIRECT | options)


def frame_of(run, **columns):
    return pd.DataFrame({"t": TIMES, **dict(zip(NAMES, run.T, strict=True)), **columns})


@pytest.mark.parametrize(
    "stored",
    [
        np.asfortranarray,
        lambda x: np.repeat(x, 2, axis=1)[:, ::2],
        lambda x: x[::-1].copy()[::-1],
        lambda x: x.astype(">f8"),
        lambda x: x.astype(np.float32),
        lambda x: x.astype(np.int32),
        lambda x: x.astype(np.longdouble),
        lambda x: x.astype(object),
        lambda x: x.tolist(),
        np.ma.masked_invalid,
    ],
)
def test_dtype_order_and_stride_change_nothing(runs, stored):
    whole_numbers = np.round(1e6 * runs[0])
    assert_same_model(direct(stored(whole_numbers)), direct(whole_numbers))


def test_every_container_gives_the_same_model(runs, tmp_path):
    expected, paths = direct(runs), [tmp_path / f"{name}.csv" for name in "abc"]
    for run, path in zip(runs, paths, strict=True):
        frame_of(run).to_csv(path, index=False)
    long_table = pd.concat([frame_of(run, run_id=index) for index, run in enumerate(runs)])
    assert_same_model(direct(np.stack(runs)), expected)
    assert_same_model(direct(runs, [TIMES] * 3), expected)
    assert_same_model(direct([frame_of(run) for run in runs], None), expected)
    assert_same_model(direct([frame_of(run).set_index("t") for run in runs], None), expected)
    assert_same_model(direct([frame_of(run).drop(columns="t") for run in runs]), expected)
    assert_same_model(direct([{"time": TIMES, "q": run} for run in runs], None), expected)
    assert_same_model(direct([run.T for run in runs], layout="time-columns"), expected)
    assert_same_model(direct(paths, None), expected)
    assert_same_model(direct(str(tmp_path), None), expected)
    with pytest.warns(gasnitrom.Notice, match="tells the runs apart"):
        assert_same_model(direct(long_table, None), expected)


def test_runs_may_differ_in_length_and_input():
    times = [TIMES, 3 + TIMES[:90]]
    signals = [drive, np.cos]
    runs = [simulate(*case) for case in zip(STARTS, signals, times, strict=False)]
    sampled = direct(runs, times, [signal(t) for signal, t in zip(signals, times, strict=True)])
    called = direct(runs, times, signals)
    assert called.evaluate(runs, times, signals).error < 1e-3
    assert distance(called.decoder @ called.B, sampled.decoder @ sampled.B) < 1e-6


def test_a_frame_is_read_by_name_with_dates_as_seconds(forced_run):
    frame = frame_of(forced_run, push=drive(TIMES)).drop(columns="t")
    frame.index = pd.Timestamp("2024-02-29 23:59:55") + pd.to_timedelta(np.arange(len(TIMES)) * 100, unit="ms")
    model = direct(frame, None, "push")
    assert (model.state_names, model.input_names) == (NAMES, ["push"])
    assert direct(frame[NAMES], None, frame[["push"]]).input_names == ["push"]
    shuffled = frame[frame.columns[::-1]]
    assert distance(model.forecast(shuffled.iloc[0], frame.index, shuffled), forced_run) < 1e-2
    assert model.evaluate(shuffled).error == pytest.approx(model.evaluate(forced_run, TIMES, drive(TIMES)).error)
    assert model.evaluate(frame[NAMES], inputs=drive).error < 1e-3


def test_a_labelled_option_is_matched_to_the_states_by_name(runs):
    weights = pd.Series([1.0, 20.0, 300.0], index=NAMES)
    frame = frame_of(runs[0])
    assert_same_model(direct(frame, None, weights=weights[::-1]), direct(frame, None, weights=weights.to_numpy()))


@pytest.mark.parametrize("storage", ["memory", "memmap", "hdf5"])
def test_a_large_array_is_read_in_blocks(runs, tmp_path, storage):
    shapes = np.cos(np.outer([1, 2, 3], np.linspace(0, 3, 150_000)))
    field = (runs[0] @ shapes).astype(np.float32)
    np.save(tmp_path / "field.npy", field)
    with h5py.File(tmp_path / "field.h5", "w") as file:
        stores = {"memory": lambda: field, "memmap": lambda: np.load(tmp_path / "field.npy", mmap_mode="r")}
        stored = stores.get(storage, lambda: file.create_dataset("field", data=field))()
        tracemalloc.start()
        model = direct(stored)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    # Whatever the library keeps has passed through Python, where a copy of it all would be twice this.
    assert peak < field.nbytes
    assert distance(model.forecast(field[0], TIMES[:20]), field[:20]) < 1e-3


def test_a_complex_field_keeps_its_shape(runs):
    shapes = np.exp(1j * np.arange(60).reshape(3, 4, 5) ** 2)
    field = np.tensordot(runs[0], shapes, 1)
    forecast = direct(field).forecast(field[0], TIMES)
    assert forecast.shape == field.shape
    assert distance(forecast, field) < 1e-3


def test_missing_and_masked_rows_are_skipped_with_a_notice(runs):
    gappy = np.ma.array(runs[0])
    gappy[40] = np.ma.masked
    with pytest.warns(gasnitrom.Notice, match="skipped 1 snapshot") as heard:
        model = direct(gappy)
    assert heard[0].filename == __file__
    assert_same_model(model, direct(np.delete(runs[0], 40, axis=0), np.delete(TIMES, 40)))


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (lambda x: (x.T, TIMES), r"shape \(3, 121\) and there are 121 times, so it looks transposed"),
        (lambda x: ([x, x.T], TIMES), "run 2: .* transposed"),
        (lambda x: (pd.DataFrame(x.T), TIMES), "transposed"),
        (lambda x: (x, TIMES, np.ones((2, 121))), "`inputs` .* transposed"),
        (lambda x: (x, TIMES, np.ones(50)), "`inputs` .* do not match"),
        (lambda x: (x, TIMES[1:]), "do not match"),
        (lambda x: (x, None), "Give them with `t`"),
        (lambda x: (x, TIMES[::-1]), "time decreases"),
        (lambda x: ([x, x], [TIMES] * 3), "2 runs, but times for 3"),
        (lambda x: ([x, x[:, :2]], TIMES), "run 2: it has 2 states"),
        (lambda x: (np.where(x > 0.9, np.inf, x), TIMES), "snapshot 1, state 1: the value is inf"),
        (lambda x: (x.astype(str), TIMES), "Give numbers"),
        (lambda x: (x[:, :0], TIMES), "no entries"),
        (lambda x: ([], TIMES), "no runs"),
        (lambda x: (None, TIMES), "not an array"),
        (lambda x: (pd.DataFrame(), None), "empty"),
        (lambda x: (pd.DataFrame(x), None), "Name the time column with `time`"),
        (lambda x: (frame_of(x), TIMES), "already has 't'"),
        (lambda x: (np.ones((121, 121, 2)), TIMES), "either of its first two axes"),
        (lambda x: ("run.csv", TIMES), "brings its own times"),
        (lambda x: (x, TIMES, lambda t: [1.0] * (1 + (t > 5))), "input function gives"),
        (lambda x: ([x, x], TIMES, [drive] * 3), "3 input functions for 2 runs"),
    ],
)
def test_bad_data_are_explained(runs, arguments, phrase):
    with pytest.raises(ValueError, match=phrase) as caught:
        direct(*arguments(runs[0]))
    assert isinstance(caught.value, gasnitrom.Error)


def test_a_model_knows_a_transposed_array_without_times(model, runs):
    with pytest.raises(gasnitrom.DataError, match="transposed"):
        model.evaluate(runs[0].T, dt=0.1)
