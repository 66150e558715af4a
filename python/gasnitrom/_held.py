"""Arrays of any dtype, order and stride, which the library reads a block at a time."""

import threading
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._errors import DataError
from ._types import Floats

#: The NetCDF library may not be entered from two threads, even for different files.
_NETCDF_LOCK = threading.Lock()


def as_numbers(values: Any, name: str) -> Any:
    """An array of numbers, without a copy of one that is in memory, mapped or in an open HDF5 file."""
    try:
        is_array = isinstance(getattr(values, "dtype", None), np.dtype) and hasattr(values, "shape")
        array = values if is_array and not hasattr(values, "iloc") and values.shape else np.asanyarray(values)
        if array.dtype.kind == "O":
            array = np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} is not an array of numbers ({error}). Give one with rows of one length.") from None
    if array.dtype.kind not in "biufc":
        raise DataError(f"{name} has the dtype {array.dtype}. Give numbers.")
    return array


def _filled(block: Any, dtype: type) -> Any:
    return np.asarray(np.ma.filled(np.asanyarray(block).astype(dtype, copy=False), np.nan))


def as_floats(values: Any, name: str) -> Floats:
    """Real numbers, with NaN for those that are masked."""
    array = as_numbers(values, name)
    if array.dtype.kind == "c":
        raise DataError(f"{name} is complex, as only states may be. Give its parts separately.")
    floats: Floats = _filled(array, np.float64)
    return floats


def as_times(values: Any) -> Floats:
    """A vector of times. Durations become seconds, and dates seconds since the first."""
    kind = getattr(getattr(values, "dtype", None), "kind", None)
    if kind in ("M", "m"):
        moments = np.asarray(values, dtype=f"{kind}8[ns]")
        values = (moments - moments[:1] if kind == "M" else moments) / np.timedelta64(1, "s")
    times = as_floats(values, "t")
    if times.ndim == 0 or times.size != max(times.shape) or times.size == 0:
        raise DataError(f"t has shape {times.shape}. Give a vector with a time for each row.")
    return times.ravel()


@dataclass(frozen=True)
class HeldArray:
    name: str
    values: Any
    has_time_first: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    @property
    def axis_names(self) -> list[str]:
        """Those of xarray or netCDF4, unless time is known to come first."""
        if self.has_time_first:
            return ["time"]
        names = getattr(self.values, "dimensions", getattr(self.values, "dims", ()))
        return [name for name in names if isinstance(name, str)]

    @property
    def is_complex(self) -> bool:
        return bool(self.values.dtype.kind == "c")

    def read(self, ends: list[list[int]]) -> Any:
        """The entries between two ends on each axis. A complex array has a last axis for its two parts."""
        ranges = tuple(slice(*pair) for pair in ends)
        with _NETCDF_LOCK if type(self.values).__module__.startswith("netCDF4") else nullcontext():
            if not self.is_complex:
                return _filled(self.values[ranges], np.float64)
            block = _filled(self.values[ranges[:-1]], np.complex128)
        return np.stack([block.real, block.imag], axis=-1)[..., ranges[-1]]
