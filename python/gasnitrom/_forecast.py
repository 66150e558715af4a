"""First states and inputs brought to the shapes that the library takes, and forecasts back again."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import _native, _parameters, _signals
from ._errors import BlowUpError, DataError, warn
from ._frames import in_order
from ._held import as_floats, as_numbers
from ._types import Floats, States

#: A batch goes to the library in parts, so that Ctrl-C is heard and no second copy of it all is made.
_FORECASTS_PER_CORE = 128
_VALUES_AT_ONCE = 1 << 24

#: Brings the library's result, with shape (forecasts, times, states or rank), to the caller's form.
Form = Callable[[Floats], States]
Law = Callable[[float, Floats], list[float]]


@dataclass(frozen=True)
class Request:
    #: (forecasts, snapshots that each is given, states).
    starts: Floats
    times: Floats
    #: One for all or one for each: a function, or samples at the first of the times.
    inputs: list[Any]
    tolerance: float | None
    midpoint: int | None
    #: Whether the starts are latent states, and whether the results are to be.
    is_from_latent: bool = False
    is_to_latent: bool = False


@dataclass(frozen=True)
class Starts:
    """First states, and the form that they were given in."""

    values: Floats
    is_batch: bool
    state_shape: tuple[int, ...]
    is_complex: bool

    def in_given_form(self, states: Floats) -> States:
        formed = shaped(states, self.state_shape, self.is_complex)
        return formed if self.is_batch else np.asarray(formed[0])


def shaped(states: Floats, state_shape: tuple[int, ...], is_complex: bool) -> States:
    """States along a last axis, each as an array of the training data was."""
    formed: States = states
    if is_complex:
        real, imaginary = np.split(states, 2, axis=-1)
        formed = real + 1j * imaginary
    return formed.reshape(states.shape[:-1] + state_shape)


def starts_of(given: Any, width: int, history: int, metadata: Mapping[str, Any]) -> Starts:
    """A state is a vector, or is shaped as the one array of the training data was."""
    array = np.asanyarray(as_numbers(in_order(given, metadata["state_names"], "x0"), "x0"))
    shape, fields = array.shape, metadata.get("reading", {}).get("fields", [])
    state_shape, is_complex = (width,), False
    if len(fields) == 1 and shape[-len(fields[0]["shape"]) :] == tuple(fields[0]["shape"]):
        state_shape, is_complex = tuple(fields[0]["shape"]), fields[0]["complex"]
    elif width == 1 and shape[-1:] != (1,):
        array = array[..., np.newaxis]
    one = ((history,) if history > 1 else ()) + state_shape
    if array.shape[-len(one) :] != one or array.ndim > len(one) + 1 or array.size == 0:
        hint = " It looks transposed: pass its .T." if array.ndim == 2 and shape[::-1][-len(one) :] == one else ""
        hint = f" It infers its state from {history} snapshots, a row for each." if history > 1 else hint
        raise DataError(
            f"x0 has shape {shape}, but the model needs {one}, or a batch of those along a first axis.{hint}"
        )
    rows = array.reshape(-1, history, math.prod(state_shape))
    values = as_floats(np.concatenate([rows.real, rows.imag], axis=-1) if is_complex else rows, "x0")
    if not np.isfinite(values).all():
        member, _, state = np.argwhere(~np.isfinite(values))[0]
        raise DataError(f"x0 is not finite at state {state + 1} of start {member + 1}. Give a number for every state.")
    return Starts(values, array.ndim > len(one), state_shape, is_complex)


def inputs_of(given: Any, width: int, names: list[str], count: int, starts: Starts) -> list[Any]:
    """One input for all forecasts, or one for each, given that there are `count` times."""
    if (given is None) != (width == 0):
        raise DataError(
            f"the model has {width} input(s). Give them with `inputs`, or 0 for none."
            if width
            else "the model has no inputs, apart from any parameters. Leave out `inputs`."
        )
    batch = len(starts.values) if starts.is_batch else None
    if callable(given):
        return [_signals.checked(given, width)]
    if isinstance(given, list | tuple) and len(given) == batch and all(map(callable, given)):
        return [_signals.checked(function, width) for function in given]
    values = np.zeros(0) if given is None else as_floats(in_order(given, names, "`inputs`"), "`inputs`")
    shape = values.shape
    if shape in ((), (width,), (1, width)):
        return [np.broadcast_to(values, (1, width))]
    if width == 1 and shape in ((count,), (batch, count)):
        values = values[..., np.newaxis]
    if values.shape == (count, width):
        return [values]
    if values.shape in ((batch, count, width), (batch, 1, width)):
        return list(values)
    hint = " It looks transposed: pass its .T." if shape == (width, count) else ""
    raise DataError(
        f"`inputs` has shape {shape}. Give {(count, width)} for a row at each time, {(width,)} for constants, "
        f"or a function of time; for a batch, also one of each along a first axis.{hint}"
    )


def with_parameters(inputs: list[Any], columns: Mapping[str, Floats], places: list[int]) -> list[Any]:
    """An input for each forecast, which holds its parameters too."""

    def joined(signal: Any, values: list[float]) -> Any:
        if callable(signal):
            return _parameters.with_values(signal, values, places)
        constants = [np.full(len(signal), value) for value in values]
        return np.column_stack(_parameters.merged(list(signal.T), constants, places))

    rows = np.column_stack(list(columns.values())).tolist()
    if len(inputs) == 1 and all(row == rows[0] for row in rows):
        return [joined(inputs[0], rows[0])]
    return list(map(joined, inputs * (len(rows) // len(inputs)), rows))


def _first_of(times: list[float | None], starts: Starts) -> str | None:
    """Which forecasts something happened to, and when, as the subject of a sentence."""
    members = [member for member, time in enumerate(times) if time is not None]
    if not members:
        return None
    subject = f"forecast {members[0]} (one of {len(members)} in {len(times)})" if starts.is_batch else "the forecast"
    return f"at t = {times[members[0]]:.6g} {subject}"


def _concluded(parts: list["_native.Forecasts"], states: Floats, starts: Starts, form: Form) -> States:
    """Warns of what went amiss in any part of a batch, or raises it."""
    doubts = [doubt for part in parts for doubt in part["doubts"]]
    warn(doubts[:1])
    if subject := _first_of([time for part in parts for time in part["blow_ups"]], starts):
        error = BlowUpError(
            f"{subject} blows up. Forecast a shorter time, or fit with a stable method (gasnitrom or gasopinf). "
            "The states before that are in this exception's `states`."
        )
        error.states = form(states)
        raise error
    if subject := _first_of([time for part in parts for time in part["unresolved"]], starts):
        warn([f"{subject} becomes too fast to resolve; it is bounded but not accurate"])
    if subject := _first_of([time for part in parts for time in part["at_wall"]], starts):
        warn([f"{subject} reaches the model's wall; it is bounded but not to be trusted"])
    elif not doubts and (subject := _first_of([time for part in parts for time in part["departures"]], starts)):
        warn([f"{subject} leaves the range that was trained on, so it may be less accurate"])
    return form(states)


def run(model: _native.Model, request: Request, starts: Starts, form: Form) -> States:
    batch, history, _ = request.starts.shape
    if len(request.times) < history:
        raise DataError(f"there are {len(request.times)} times. Begin `t` with those of the {history} given snapshots.")
    states = np.empty((batch, len(request.times), model.rank if request.is_to_latent else model.width))
    size = max(1, min(_FORECASTS_PER_CORE * (os.cpu_count() or 1), _VALUES_AT_ONCE // states[0].size))
    parts = []
    for first in range(0, batch, size):
        part = slice(first, first + size)
        inputs = request.inputs[part] if len(request.inputs) > 1 else request.inputs
        result = _native.forecast(model, replace(request, starts=request.starts[part], inputs=inputs))
        states[part] = result["states"]
        # A view, so that the states are not held twice.
        result["states"] = states[part]
        parts.append(result)
    return _concluded(parts, states, starts, form)


def close_loop(model: _native.Model, first: Floats, times: Floats, law: Law, form: Form) -> States:
    """One forecast from a latent state, under a law that gives every input."""
    result = _native.close_loop(model, first, times.tolist(), law)
    return _concluded([result], result["states"], Starts(first, False, first.shape, False), form)
