"""Inputs that are functions of time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ._errors import DataError


def width_at(function: Callable[[float], Any], time: float) -> int:
    return int(np.size(function(time)))


def checked(function: Callable[[float], Any], width: int) -> Callable[[float], list[float]]:
    """The function as the library calls it: giving a list of `width` finite numbers."""

    def values_at(time: float) -> list[float]:
        result = function(time)
        values = [result] if isinstance(result, float) else np.ravel(result).tolist()
        if len(values) != width or not all(isinstance(value, int | float) and math.isfinite(value) for value in values):
            raise DataError(f"the input function gives {result!r} at t = {time}. Return {width} finite number(s).")
        return values

    return values_at
