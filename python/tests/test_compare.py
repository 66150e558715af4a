import numpy as np
import pandas as pd
import pytest
from systems import LINEAR, TIMES, drive, simulate

import gasnitrom


def equations(x):
    return x @ LINEAR.T + 0.8 * x[:, :1] * np.stack([-x[:, 2], 0 * x[:, 0], x[:, 0]], axis=1)


def test_all_five_methods_are_scored_on_the_test_runs(runs, tmp_path):
    unseen = simulate([0.5, 0.5, -0.2])
    found = gasnitrom.compare(
        runs, t=TIMES, ranks=[3], test=unseen, test_t=TIMES, equations=equations, chart=tmp_path / "errors.png"
    )
    table = pd.DataFrame(found).set_index("method")
    assert list(table.index) == ["pod-galerkin", "opinf", "gasopinf", "nitrom", "gasnitrom"]
    assert table.error["pod-galerkin"] < 1e-6
    assert list(table.certified) == [False, False, True, False, True]
    assert found[1].error == pytest.approx(found.models[1].evaluate(unseen, t=TIMES).variation_error)
    assert "the test runs" in str(found)
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")


def test_an_exception_in_the_equations_reaches_the_caller(runs):
    def broken(_):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        gasnitrom.fit(runs, t=TIMES, rank=3, method="pod-galerkin", equations=broken)
    with pytest.raises(gasnitrom.Error, match="shape"):
        gasnitrom.fit(runs, t=TIMES, rank=3, method="pod-galerkin", equations=lambda x: x[:, :2])


def test_test_runs_never_borrow_the_inputs_of_the_data(forced_run):
    given = {"t": TIMES, "inputs": drive(TIMES), "rank": 3, "method": "opinf", "test_t": TIMES}
    unseen = simulate([0.5, 0.5, -0.2], np.cos)
    with pytest.raises(gasnitrom.SettingsError, match="test_inputs"):
        gasnitrom.fit(forced_run, test=unseen, **given)
    held_out = gasnitrom.fit(forced_run, test=unseen, test_inputs=np.cos(TIMES), **given).report.held_out
    assert held_out.data == "the test runs"
    assert held_out.error < 0.05 < held_out.constant
