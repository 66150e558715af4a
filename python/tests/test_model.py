import multiprocessing
import pickle

import control
import numpy as np
import pytest
import scipy.signal
from systems import LINEAR, STARTS, TIMES, assert_same_model, command, distance, drive, model_of, python

import gasnitrom


@pytest.mark.parametrize("name", ["model.npz", "model.mat"])
def test_a_saved_model_comes_back_and_the_command_reads_it(forced_model, tmp_path, name):
    forced_model.save(tmp_path / name)
    loaded = gasnitrom.load(str(tmp_path / name))
    assert_same_model(loaded, forced_model)
    assert (loaded.verdict, loaded.report) == (forced_model.verdict, None)
    assert command("inspect", tmp_path / name) == f"{forced_model}\n"


def test_the_arrays_are_those_of_the_file_and_cannot_be_changed(model, tmp_path):
    model.save(tmp_path / "model.npz")
    with np.load(tmp_path / "model.npz") as file:
        assert set(file) - set(model.arrays) == {"format_version", "metadata"}
        assert all(np.array_equal(file[name], array) for name, array in model.arrays.items())
    with pytest.raises(ValueError, match="read-only"):
        model.A[0, 0] = 1


def test_bad_files_are_explained(model, tmp_path):
    (tmp_path / "damaged.npz").write_bytes(b"PK\x03\x04 and no more")
    with pytest.raises(gasnitrom.DataError, match=r"damaged\.npz"):
        gasnitrom.load(tmp_path / "damaged.npz")
    with pytest.raises(gasnitrom.FileError, match=r"End the name in \.npz"):
        model.save(tmp_path / "model.csv")
    failed = python("-m", "gasnitrom", "inspect", tmp_path / "damaged.npz")
    assert (failed.returncode, failed.stderr[:7]) == (1, "error: ")


def test_a_pickle_keeps_the_report(model):
    copy = pickle.loads(pickle.dumps(model))
    assert_same_model(copy, model)
    assert copy.report == model.report
    assert copy.report.held_out.error == model.report.held_out.error


@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_a_model_forecasts_in_another_process(model, method):
    expected = model.forecast(STARTS, TIMES)
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert np.array_equal(pool.apply_async(model.forecast, (STARTS, TIMES)).get(120), expected)


@pytest.mark.filterwarnings("ignore:.*leaves the range")
def test_scipy_and_control_run_the_linearisation(forced_model):
    push = 1e-6 * drive(TIMES)
    rest = forced_model.equilibrium
    expected = forced_model.forecast(rest, TIMES, push, tolerance=1e-12) - rest
    A, B, C = forced_model.linearized()
    assert distance(scipy.signal.lsim((A, B, C, np.zeros((3, 1))), push, TIMES)[1], expected) < 1e-4
    assert distance(control.forced_response(control.ss(A, B, C, 0), TIMES, push).outputs.T, expected) < 1e-4


def test_the_linearisation_is_about_an_equilibrium_or_a_given_state():
    # dx/dt = 2 − x − x² rests at 1, and dx/dt = 1 + x² nowhere.
    model = model_of([[-1]], [[[-1]]], [2])
    assert model.equilibrium == pytest.approx([1])
    assert model.linearized().A[0, 0] == pytest.approx(-3)
    assert model.linearized(about=[3]).A[0, 0] == pytest.approx(-7)
    restless = model_of([[0]], [[[1]]], [1])
    assert restless.equilibrium is None
    with pytest.warns(gasnitrom.Notice, match="no equilibrium"):
        restless.linearized()


def test_modes_and_equations_are_those_of_the_system(model):
    swing, decay = model_of(LINEAR).modes
    assert (swing.growth_rate, swing.frequency, decay.growth_rate) == pytest.approx((-0.2, 0.5 / np.pi, -0.7))
    assert model.equations == [
        "dx1/dt = -0.2 x1 + 1 x2 - 0.8 x1 x3",
        "dx2/dt = -1 x1 - 0.2 x2",
        "dx3/dt = -0.7 x3 + 0.8 x1^2",
    ]


def test_only_numpy_is_imported():
    others = "{'scipy', 'pandas', 'opinf', 'IPython', 'typing_extensions'}"
    assert python("-c", f"import sys, gasnitrom; print({others} & set(sys.modules))").stdout == "set()\n"


def test_a_model_replaces_data_only_by_force(model, tmp_path):
    path = tmp_path / "run.npz"
    np.savez(path, x=np.ones((3, 2)))
    with pytest.raises(gasnitrom.FileError, match="holds data"):
        model.save(path)
    model.save(path, force=True)
    assert gasnitrom.load(path).rank == model.rank
