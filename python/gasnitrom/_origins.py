"""One run as the table or the named arrays that the library's reader takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _native
from ._errors import DataError, SettingsError, warn
from ._frames import in_order, is_frame, is_labelled, named_columns, table_of
from ._held import HeldArray, as_floats, as_numbers, as_times
from ._parameters import numbered
from ._runs import Run, is_path
from ._types import Floats

_STATES = "states"
_TRANSPOSED = "so it looks transposed. Arrays have a row for each time: pass its .T"
_MISMATCHED = "so they do not match. Give a row for each time"


@dataclass(frozen=True)
class Expected:
    """What a model needs of the data that it is to forecast."""

    width: int | None
    input_names: list[str]


@dataclass(frozen=True)
class Described:
    origin: _native.Origin
    #: The reading options that name what was added.
    roles: dict[str, Any]


def _input_columns(run: Run, count: int, model_names: list[str]) -> dict[str, Floats]:
    """A value of each input for each of `count` times."""
    names = (model_names or list(named_columns(run.inputs))) if is_labelled(run.inputs) else []
    values = as_floats(in_order(run.inputs, names, "`inputs`"), "`inputs`")
    shape = values.shape
    values = values if values.ndim > 1 else values.reshape((1, -1) if names else (-1, 1))
    if values.ndim > 2 or len(values) not in (1, count) or (len(values) == 1 and values.shape[1] == count > 1):
        advice = _TRANSPOSED if shape[-1] == count else _MISMATCHED
        raise DataError(f"{run.name}: `inputs` has shape {shape} and there are {count} times, {advice}.")
    width = values.shape[1]
    return dict(zip(names or numbered("u", width), np.broadcast_to(values, (count, width)).T, strict=True))


def _check_rows(run: Run, shape: tuple[int, ...], count: int | None) -> None:
    if count is not None and shape[0] != count:
        advice = _TRANSPOSED if shape[-1] == count else _MISMATCHED
        advice = advice.replace("its .T", "np.moveaxis(x, -1, 0)") if len(shape) > 2 else advice
        raise DataError(f"{run.name}: it has shape {shape} and there are {count} times, {advice}.")


def _check_columns(run: Run, shape: tuple[int, ...], width: int | None) -> None:
    """Without times, only the shape can tell of a transposed array."""
    if len(shape) == 2 and shape[0] == width != shape[1]:
        raise DataError(f"{run.name}: it has shape {shape} and the model has {width} states, {_TRANSPOSED}.")
    if width is None and len(shape) == 2 and 0 < shape[0] <= 10 and shape[1] >= 10 * shape[0]:
        warn([f"{run.name}: it is taken as {shape[0]} times of {shape[1]} states; if it is transposed, pass its .T"])


def _array_of(run: Run, count: int | None, options: Mapping[str, Any], width: int | None) -> HeldArray:
    array = HeldArray(_STATES, as_numbers(run.states, run.name), options.get("layout") != "time-columns")
    if not array.shape:
        raise DataError(f"{run.name}: it is not an array. Give one with a row for each time.")
    if count is None and options.get("dt") is None and width is None:
        raise SettingsError(f"{run.name}: an array has no times. Give them with `t`, or their step with `dt`.")
    if options.get("state") is not None:
        raise SettingsError(f"{run.name}: an array has no names for `state` to choose from. Slice it instead.")
    if array.has_time_first:
        _check_rows(run, array.shape, count)
        if count is None:
            _check_columns(run, array.shape, width)
    return array


def _time_coordinate(labelled: Any, options: Mapping[str, Any]) -> str | None:
    """The name of the coordinate that gives the times of an xarray Dataset or DataArray, if it has one."""
    names = [options["time"]] if options.get("time") else ["t", "time"]
    return next((name for name in getattr(labelled, "coords", ()) if str(name).lower() in map(str.lower, names)), None)


def _with_coordinates(dataset: Any) -> dict[str, Any]:
    """The variables and coordinates of an xarray Dataset, as its NetCDF file would have them."""
    variables = dict(dataset.variables)
    for name, variable in variables.items():
        if variable.dtype.kind in "Mm" and variable.ndim == 1:
            variables[name] = variable.copy(data=as_times(variable))
    return {str(name): variable for name, variable in variables.items() if variable.dtype.kind in "biufc"}


def describe(run: Run, constants: Mapping[str, float], options: Mapping[str, Any], expected: Expected) -> Described:
    """The run's own columns or arrays, joined by its times, its inputs and the values of its parameters."""
    if is_path(run.states):
        if run.times is not None or run.inputs is not None or constants:
            remedy = "Give their names, not their values"
            raise SettingsError(f"{run.states}: a file brings its own times, inputs and parameters. {remedy}.")
        return Described(_native.Origin.path(run.states), {})
    is_series = hasattr(run.states, "to_frame") and not is_frame(run.states)
    given = run.states.to_frame() if is_series else run.states
    added: dict[str, Floats] = {} if run.times is None else {"t": as_times(run.times)}
    roles: dict[str, Any] = {"time": "t"} if added else {}
    count, table, arrays = len(added["t"]) if added else None, {}, []
    if not added and options.get("dt") is None and (time := _time_coordinate(given, options)):
        count, roles["time"] = given.coords[time].size, time
        if not isinstance(given, Mapping):
            roles["state"] = given.name if given.name and options.get("state") else _STATES
            given = given.to_dataset(name=roles["state"])
        given = _with_coordinates(given)
    if is_frame(given):
        _check_rows(run, tuple(given.shape), count)
        table, count = table_of(given), len(given)
    elif isinstance(given, Mapping):
        arrays = [HeldArray(name, as_numbers(values, repr(name))) for name, values in named_columns(given).items()]
    else:
        array = _array_of(run, count, options, expected.width)
        arrays, count, roles["state"] = [array], array.shape[0 if array.has_time_first else -1], _STATES

    if run.inputs is not None:
        if count is None:
            raise SettingsError(f"{run.name}: put the inputs among its arrays, and give their names with `inputs`.")
        columns = _input_columns(run, count, expected.input_names)
        added, roles["inputs"] = added | columns, list(columns)
    for name in (added.keys() | constants.keys()) & {*table, *(array.name for array in arrays)}:
        raise SettingsError(f"{run.name}: it already has {name!r}. Give that name in place of the values, or drop it.")
    for name in added.keys() & constants.keys():
        raise SettingsError(f"{run.name}: the parameter {name!r} is named like its times or an input. Rename it.")
    added |= {name: np.full(count or 1, value) for name, value in constants.items()}
    if is_frame(given):
        return Described(_native.Origin.table(run.name, [*table, *added], [*table.values(), *added.values()]), roles)
    return Described(_native.Origin.arrays(run.name, [*arrays, *map(HeldArray, added, added.values())]), roles)
