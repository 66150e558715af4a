"""Telling one run from several, and sharing out their times and inputs."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._errors import DataError
from ._frames import is_frame
from ._held import as_times


@dataclass(frozen=True)
class Run:
    name: str
    states: Any
    times: Any
    inputs: Any


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_list_of_arrays(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) > 0 and not np.isscalar(value[0])
    return isinstance(value, np.ndarray) and value.ndim == 2 and min(value.shape) > 1


def _runs_in(data: Any, times: Any) -> list[Any] | None:
    """The runs, if `data` is a list or a stack of them rather than one."""
    if isinstance(data, list | tuple):
        if not data:
            raise DataError("there are no runs. Give at least one.")
        first = data[0]
        is_run = is_path(first) or is_frame(first) or isinstance(first, Mapping) or np.ndim(first) >= 2
        return list(data) if is_run or _is_list_of_arrays(times) else None
    shape: tuple[int, ...] = getattr(data, "shape", ())
    if len(shape) < 3 or times is None:
        return None
    if _is_list_of_arrays(times):
        return list(data)
    count = len(as_times(times))
    if shape[0] == shape[1] == count:
        raise DataError(
            f"the array has shape {shape}, so either of its first two axes could be time. "
            "Pass list(x) if it is a stack of runs, or [x] if it is one run of a field."
        )
    return list(data) if shape[1] == count else None


def _has_one_for_each(inputs: Any, runs: list[Any]) -> bool:
    """Whether `inputs` is a list with an entry for each run, rather than a row for each time of all of them."""
    if not isinstance(inputs, list | tuple | np.ndarray) or getattr(inputs, "ndim", 1) == 0 or len(inputs) != len(runs):
        return False
    is_series = callable(inputs[0]) or is_frame(inputs[0]) or np.ndim(inputs[0]) >= 2
    return is_series or is_path(runs[0]) or len(runs[0]) != len(inputs)


def runs_of(data: Any, t: Any, inputs: Any) -> list[Run]:
    several = _runs_in(data, t)
    if several is None:
        return [Run("run 1", data, t, inputs)]
    count = len(several)
    times = list(t) if _is_list_of_arrays(t) else [t] * count
    if len(times) != count:
        raise DataError(f"there are {count} runs, but times for {len(times)}. Give them once, or for each run.")
    signals = list(inputs) if _has_one_for_each(inputs, several) else [inputs] * count
    return list(map(Run, [f"run {index + 1}" for index in range(count)], several, times, signals))
