"""Parameters, which the library takes as constant channels among the inputs."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ._errors import DataError
from ._frames import in_order, is_labelled, named_columns
from ._held import as_floats
from ._types import Floats

Item = TypeVar("Item")


def numbered(letter: str, count: int) -> list[str]:
    """Names for channels that came without."""
    return [letter] if count == 1 else [f"{letter}{index + 1}" for index in range(count)]


def columns_of(given: Any, names: list[str] | None, runs: int) -> dict[str, Floats]:
    """A value of each parameter for each run. `names` are those that a model needs."""
    if names == []:
        raise DataError("the model has no parameters. Leave out `parameters`.")
    if is_labelled(given):
        names = names or list(named_columns(given))
        values = np.atleast_2d(in_order(given, names, "`parameters`"))
    else:
        values = as_floats(given, "`parameters`")
        is_one_row = len(names) > 1 if names else runs == 1
        values = values if values.ndim > 1 else values.reshape((1, -1) if is_one_row else (-1, 1))
        names = names or numbered("p", values.shape[-1])
    if values.shape not in ((1, len(names)), (runs, len(names))):
        raise DataError(
            f"`parameters` has shape {values.shape}. Give a value of {', '.join(names)} for all {runs} run(s), "
            "or a row of them for each."
        )
    if not np.isfinite(values).all():
        raise DataError("`parameters` holds a value that is not finite. Give numbers.")
    return dict(zip(names, np.broadcast_to(values, (runs, len(names))).T, strict=True))


def merged(inputs: Sequence[Item], parameters: Sequence[Item], places: Sequence[int]) -> list[Item]:
    """All channels, with the parameters at their places."""
    channels = list(inputs)
    for place, index in sorted(zip(places, range(len(parameters)), strict=True)):
        channels.insert(place, parameters[index])
    return channels


def with_values(
    function: Callable[[float], list[float]], values: Sequence[float], places: Sequence[int]
) -> Callable[[float], list[float]]:
    return (lambda time: merged(function(time), values, places)) if places else function
