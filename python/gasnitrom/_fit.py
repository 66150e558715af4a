"""Fitting, and checking the gradient that a fit follows."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from . import _native
from ._data import Target, names_in, read
from ._errors import SettingsError, warn
from ._keywords import check_keywords, command_line, in_keywords, listing
from ._model import Model
from ._progress import Progress, watcher
from ._results import FitReport, GradientCheck, HeldOut
from ._types import Data, Floats, Inputs, Parameters, Path, Times

Equations = Callable[[Floats], Floats]


class FitInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped a fit. If this was not caught, the best model is `sys.last_value.model`."""

    __module__ = "gasnitrom"

    model: Model
    """The best model so far."""


@dataclass(frozen=True)
class Execution:
    time_budget: float | None
    checkpoint: Path | None
    resume: bool
    test: _native.Data | None
    equations: Equations | None


def model_of(fitted: _native.Fitted, runs: _native.Data) -> Model:
    fields = json.loads(fitted["report"])
    advice = fields["advice"] and in_keywords(fields["advice"])
    text = fitted["text"].replace(fields["advice"], advice) if advice else fitted["text"]
    report = FitReport(fields | {"held_out": HeldOut(fields["held_out"]), "advice": advice}, text)
    return Model(fitted["model"], report, runs)


def _for_test(name: str, own: Any, of_data: Any) -> Any:
    """Names hold for the test runs too, but values are those of the data alone."""
    if own is None and of_data is not None and names_in(of_data) is None:
        raise SettingsError(f"`{name}` has the values of the data. Give those of the test runs as `test_{name}`.")
    return of_data if own is None else own


def read_test(
    test: Data | None,
    t: tuple[Times, Times],
    inputs: tuple[Inputs, Inputs],
    parameters: tuple[Parameters, Parameters],
    options: Mapping[str, Any],
) -> _native.Data | None:
    """Each pair is what was given for the test runs, and for the data."""
    if test is None:
        return None
    whole = {name: value for name, value in options.items() if name not in ("from_", "to")}
    given = _for_test("t", *t), _for_test("inputs", *inputs), _for_test("parameters", *parameters)
    return read(test, *given, whole, Target())


def fit(
    data: Data,
    t: Times = None,
    inputs: Inputs = None,
    *,
    parameters: Parameters = None,
    test: Data | None = None,
    test_t: Times = None,
    test_inputs: Inputs = None,
    test_parameters: Parameters = None,
    equations: Equations | None = None,
    time_budget: float | None = None,
    checkpoint: Path | None = None,
    resume: bool = False,
    progress: bool | Callable[[Progress], object] | None = None,
    **options: Any,
) -> Model:
    """Fit a model to trajectories, and judge it on held-out data.

    A poor fit is no error: it warns, and `model.verdict` says so. Other Python threads run meanwhile.

    Args:
        data: One run or a list of them. A run is an array with a row for each time, a DataFrame, a mapping of names
            to arrays, or the path of a file or folder. A large array, memmap or h5py dataset is read in blocks;
            a DataFrame is copied, and read as its CSV file would be. A three-way array is a stack of runs if its
            second axis matches `t`, and a field if its first does.
        t: The times, for all runs or as a list with those of each; or the name of their column.
        inputs: Likewise the inputs: a row for each time, a function of time, or the names of columns. A function
            must be smooth, and is called from other threads.
        parameters: What is constant within a run: a value for each run, a mapping of names to those, or names.
        test: Your own runs to choose and judge by, in place of a part of the data. They are not fitted. Their times,
            inputs and parameters are `test_t`, `test_inputs` and `test_parameters`, unless those of the data are names.
        equations: For POD-Galerkin, the system's quadratic right-hand side without its inputs: a function from states
            to their rates, each with a row for each.
        time_budget: The seconds to share among the stages of training.
        checkpoint: A file to keep finished stages in.
        resume: Continues from that file.
        progress: Whether to show progress; by default, in a terminal or a notebook. A function is given it instead.
        **options: The flags of `gasnitrom fit`, listed below. Where a flag takes a file, an array or a model will do.

    Raises:
        FitInterrupted: At Ctrl-C, with the best model so far.

    Options:
    """
    if resume and checkpoint is None:
        raise SettingsError("there is nothing to resume from. Give the file as `checkpoint`.")
    start = options.get("start")
    if isinstance(start, Model) and options.get("rank") is None and options.get("energy") is None:
        options["rank"] = start.rank
    check_keywords(options, reading_only=False)
    runs = read(data, t, inputs, parameters, options, Target())
    scored = read_test(test, (test_t, t), (test_inputs, inputs), (test_parameters, parameters), options)
    with command_line(options, for_reading=False) as words, watcher(progress) as watch:
        fitted = _native.fit(runs, words, Execution(time_budget, checkpoint, resume, scored, equations), watch)
    model = model_of(fitted, runs)
    interruption = fitted["interruption"]
    if isinstance(interruption, KeyboardInterrupt):
        interruption = FitInterrupted("the best model so far is this exception's `model`: see sys.last_value.model")
        interruption.model = model
    if interruption is not None:
        raise interruption
    warn(map(in_keywords, fitted["notices"]))
    return model


fit.__doc__ = (fit.__doc__ or "").rstrip(" ") + listing()


def check_gradient(
    data: Data, t: Times = None, inputs: Inputs = None, *, parameters: Parameters = None, **options: Any
) -> GradientCheck:
    """Check the gradient of the cost that `fit` would minimise against autodiff and finite differences."""
    check_keywords(options, reading_only=False)
    runs = read(data, t, inputs, parameters, options, Target())
    with command_line(options, for_reading=False) as words:
        result = json.loads(_native.check_gradient(runs, words))
    return GradientCheck({"passed": result["passed"], **result["report"]}, result["text"])
