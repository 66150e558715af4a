"""Exceptions and warnings."""

import inspect
import warnings
from collections.abc import Iterable

from ._types import States


class Error(Exception):
    """Any failure of gasnitrom. The message gives the place, the cause and the remedy."""

    __module__ = "gasnitrom"


class FileError(Error, OSError):
    """A file cannot be read or written."""

    __module__ = "gasnitrom"


class DataError(Error, ValueError):
    """The data are damaged, ambiguous or unusable."""

    __module__ = "gasnitrom"


class SettingsError(Error, ValueError):
    """An option is out of range, or contradicts the data or the model."""

    __module__ = "gasnitrom"


class NumericalError(Error, ArithmeticError):
    """A computation broke down."""

    __module__ = "gasnitrom"


class BlowUpError(NumericalError):
    """A forecast grew without bound, which a certified model's cannot."""

    __module__ = "gasnitrom"

    states: States
    """What `forecast` would have returned, with NaN from each blow-up on."""


class Notice(UserWarning):
    """Something that was assumed or left out, or a reason to doubt a result."""

    __module__ = "gasnitrom"


def warn(notices: Iterable[str]) -> None:
    """Warn at the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for notice in notices:
        warnings.warn(notice, Notice, stacklevel=level)
