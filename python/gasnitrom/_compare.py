"""Methods and ranks side by side."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from typing import Any, overload

from . import _native
from ._data import Target, read
from ._fit import Equations, Execution, model_of, read_test
from ._keywords import check_keywords, command_line
from ._model import Model
from ._progress import Progress, watcher
from ._results import ComparedFit
from ._types import Data, Inputs, Parameters, Path, Times

_FROM_DATA = ("opinf", "gasopinf", "nitrom", "gasnitrom")


class Comparison(Sequence[ComparedFit]):
    """The figures of each method at each rank. `print` shows the table, and `pandas.DataFrame` takes it."""

    __module__ = "gasnitrom"

    scored_on: str
    """The data that were scored, in words."""
    models: list[Model]
    """The model of each row."""

    def __init__(self, compiled: _native.Comparison, runs: _native.Data) -> None:
        summary = json.loads(compiled.summary())
        self._compiled, self._rows = compiled, [ComparedFit(row) for row in summary["fits"]]
        self.scored_on = summary["scored_on"]
        self.models = [model_of(fitted, runs) for fitted in compiled.fits()]

    def save_chart(self, path: Path) -> None:
        """Draw the errors over time, with a panel for each rank, to a `.png` or `.svg` file."""
        self._compiled.save_chart(path)

    @overload
    def __getitem__(self, index: int) -> ComparedFit: ...
    @overload
    def __getitem__(self, index: slice) -> list[ComparedFit]: ...
    def __getitem__(self, index: int | slice) -> ComparedFit | list[ComparedFit]:
        return self._rows[index]

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return self._compiled.text()


def compare(
    data: Data,
    t: Times = None,
    inputs: Inputs = None,
    *,
    methods: Sequence[str] | None = None,
    ranks: Sequence[int] = (),
    parameters: Parameters = None,
    test: Data | None = None,
    test_t: Times = None,
    test_inputs: Inputs = None,
    test_parameters: Parameters = None,
    equations: Equations | None = None,
    time_budget: float | None = None,
    chart: Path | None = None,
    progress: bool | Callable[[Progress], object] | None = None,
    **options: Any,
) -> Comparison:
    """Fit each method at each rank, and score all on the same data, which none of them has seen.

    The other arguments are as for `fit`.

    Args:
        methods: Their names. By default these are the four that need only data, and POD-Galerkin with `equations`.
        ranks: By default, the one that `fit` would take.
        test: The runs to score on. By default a part of the data is held out.
        time_budget: The seconds for each fit.
        chart: A `.png` or `.svg` file to draw the errors over time to.
    """
    check_keywords(options, reading_only=False)
    if options.get("method") is not None:
        raise TypeError("`method` is for one fit. Give `methods`.")
    if methods is None:
        methods = _FROM_DATA if equations is None else ("pod-galerkin", *_FROM_DATA)
    names = [methods] if isinstance(methods, str) else list(methods)
    runs = read(data, t, inputs, parameters, options, Target())
    scored = read_test(test, (test_t, t), (test_inputs, inputs), (test_parameters, parameters), options)
    execution = Execution(time_budget, None, False, scored, equations)
    with command_line(options, for_reading=False) as words, watcher(progress) as watch:
        comparison = Comparison(_native.Comparison(runs, names, list(ranks), words, execution, watch), runs)
    if chart is not None:
        comparison.save_chart(chart)
    return comparison
