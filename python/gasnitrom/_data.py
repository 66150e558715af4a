"""Arrays, DataFrames, paths and lists of them, read by the library."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from . import _native, _parameters, _signals
from ._errors import SettingsError, warn
from ._keywords import command_line, in_keywords
from ._origins import Expected, describe
from ._runs import runs_of


@dataclass(frozen=True)
class Target:
    """The model that is to forecast the data, if there is one."""

    model: _native.Model | None = None
    #: A name for each input, with the parameters among them.
    channels: list[str] = field(default_factory=list)

    @property
    def parameter_names(self) -> list[str] | None:
        return None if self.model is None else [self.channels[place] for place in self.model.parameters]


def names_in(value: Any) -> list[str] | None:
    if isinstance(value, str):
        return [value]
    is_list = isinstance(value, list | tuple) or type(value).__name__ == "Index"
    return list(value) if is_list and all(isinstance(item, str) for item in value) else None


def _functions_in(value: Any) -> list[Callable[[float], Any]]:
    functions = list(value) if isinstance(value, list | tuple) else [value]
    return functions if all(map(callable, functions)) else []


def _driven(data: _native.Data, functions: list[Callable[[float], Any]], target: Target) -> _native.Data:
    """The inputs that were read are the parameters, and the functions give the others."""
    runs, parameters = len(data.starts), data.input_names
    if len(functions) not in (1, runs):
        counts = f"there are {len(functions)} input functions for {runs} runs"
        raise SettingsError(f"{counts}. Give one for all, or one for each.")
    if target.model is None:
        width = _signals.width_at(functions[0], data.starts[0])
        places = list(range(width, width + len(parameters)))
    else:
        width, places = target.model.inputs - len(parameters), target.model.parameters if parameters else []
    joined = [
        _parameters.with_values(_signals.checked(function, width), values, places)
        for function, values in zip(functions * (runs // len(functions)), data.first_inputs, strict=True)
    ]
    driven = data.driven_by(joined, _parameters.merged(_parameters.numbered("u", width), parameters, places), places)
    warn([] if target.model is None else driven.doubts(target.model))
    return driven


def read(data: Any, t: Any, inputs: Any, parameters: Any, options: Mapping[str, Any], target: Target) -> _native.Data:
    """Times, inputs and parameters are each given by their values, or by the names that they have in the data."""
    functions, input_names, parameter_names = _functions_in(inputs), names_in(inputs), names_in(parameters)
    runs = runs_of(data, None if isinstance(t, str) else t, None if functions or input_names is not None else inputs)
    has_values = parameters is not None and parameter_names is None
    columns = _parameters.columns_of(parameters, target.parameter_names, len(runs)) if has_values else {}
    parameter_names = parameter_names or list(columns)

    model = target.model
    places = model.parameters if model is not None and parameter_names else []
    plain = [name for place, name in enumerate(target.channels) if place not in places]
    expected = Expected(None if model is None else model.width, plain)
    options = {**options, "time": t} if isinstance(t, str) else options
    flags = {**options, "inputs": input_names}
    origins = []
    for index, run in enumerate(runs):
        described = describe(run, {name: values[index] for name, values in columns.items()}, options, expected)
        origins.append(described.origin)
        flags |= described.roles
    if model is None or not parameter_names:
        flags["parameters"] = parameter_names
    elif len(parameter_names) != len(places):
        raise SettingsError(f"the model has {len(places)} parameter(s), but {len(parameter_names)} are named.")
    else:
        named = [] if functions else flags["inputs"] or plain
        flags["inputs"] = _parameters.merged(named, parameter_names, range(len(places)) if functions else places)

    with command_line(flags, for_reading=True) as words:
        found = _native.Data(origins, words, model, bool(functions))
    warn(map(in_keywords, found.notices))
    return _driven(found, functions, target) if functions else found
