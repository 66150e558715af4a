"""What a model does one step at a time: its latent dynamics, its filters, and its forms for other programs."""

from __future__ import annotations

import importlib
import json
import operator
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _forecast, _native, _parameters
from ._data import Target
from ._errors import DataError, SettingsError, warn
from ._filter import Filter, Sensors, warn_of_outlier
from ._frames import in_order, is_labelled, named_columns
from ._held import as_floats, as_times
from ._results import Jacobians
from ._types import Floats, Inputs, Parameters, Path, Places, States


class LatentModel:
    """The part of `Model` that works on latent states.

    There, `u` has any parameters among the inputs, and is what acts once any delay is over.
    """

    _compiled: _native.Model

    @cached_property
    def arrays(self) -> Mapping[str, Floats]:
        """Every operator, read-only, under its name in the model file."""
        arrays = self._compiled.arrays()
        del arrays["format_version"]
        for array in arrays.values():
            array.flags.writeable = False
        return MappingProxyType(arrays)

    @cached_property
    def _metadata(self) -> dict[str, Any]:
        return dict(json.loads(self._compiled.metadata()))

    @property
    def rank(self) -> int:
        """The number of latent states."""
        return self._compiled.rank

    @property
    def state_names(self) -> list[str]:
        """Empty if the states have none."""
        return list(self._metadata["state_names"])

    @property
    def input_names(self) -> list[str]:
        """Empty if the inputs have none."""
        return list(self._metadata["input_names"])

    @property
    def history(self) -> int:
        """The number of snapshots that a forecast begins from."""
        return self._compiled.history

    @property
    def D(self) -> Floats | None:
        """The feedthrough, with shape (states, inputs), if inputs act on the states at once."""
        return self.arrays.get("D")

    @property
    def delays(self) -> Floats | None:
        """The dead time of each input, if any has one. Before its first sample, an input stands at that value."""
        return self.arrays.get("delays")

    def _refuse_delay(self, what: str) -> None:
        if self.delays is not None:
            raise SettingsError(f"{what} cannot hold a delay. Fit without `delay` to inputs that you have shifted.")

    def _state_name(self, place: int) -> str:
        return self.state_names[place] if self.state_names else f"state {place}"

    def _fed_through(self, signals: list[Any], times: Floats, places: list[int] | None) -> Floats | float:
        """What the input of each forecast, or of all, adds to these states: with shape (signals, times, states)."""
        if self.D is None:
            return 0.0
        acting = np.stack([_native.acting(self._compiled, signal, times.tolist()) for signal in signals])
        return acting @ self.D[slice(None) if places is None else places].T

    def _direct(self, u: ArrayLike | None, places: list[int] | None) -> Floats | float:
        """The same for one value of each input, or for such values along a last axis."""
        if self.D is None or u is None:
            return 0.0
        values = np.array(self._input_values(u)) if np.ndim(u) < 2 else as_floats(u, "u")
        if values.shape[-1] != self._compiled.inputs:
            raise DataError(f"u has shape {values.shape}. Give {self._target.channels} along its last axis.")
        return values @ self.D[slice(None) if places is None else places].T

    @cached_property
    def _target(self) -> Target:
        return Target(self._compiled, self.input_names or _parameters.numbered("u", self._compiled.inputs))

    def _places(self, states: Places) -> list[int]:
        """The place of each state, which is given by its name or by that place."""
        width, names = self._compiled.width, self.state_names
        places = []
        for state in [states] if isinstance(states, str | int | np.integer) else states:
            if isinstance(state, str) and state not in names:
                raise SettingsError(f"the model has no state {state!r}. Give a name of `state_names`, or an index.")
            place = names.index(state) if isinstance(state, str) else operator.index(state)
            if not -width <= place < width:
                raise SettingsError(f"the model has no state {place}. Give an index below {width}.")
            places.append(place % width)
        return places

    def _input_values(self, u: ArrayLike | None) -> list[float]:
        """One value of each input; zeros if there is none and no parameter is needed."""
        if u is None and not self._compiled.parameters:
            return [0.0] * self._compiled.inputs
        values = np.zeros(0) if u is None else np.ravel(as_floats(in_order(u, self.input_names, "u"), "u"))
        if len(values) != self._compiled.inputs:
            raise DataError(f"u has {len(values)} value(s). Give one for each of {self._target.channels}.")
        return list(values.tolist())

    def _latent_state(self, z: ArrayLike) -> Floats:
        latent = np.ravel(as_floats(z, "z"))
        if len(latent) != self.rank:
            raise DataError(f"z has {len(latent)} value(s). Give one latent state, of {self.rank}.")
        return latent

    def _signals(self, inputs: Inputs, parameters: Parameters, count: int, starts: _forecast.Starts) -> list[Any]:
        """The input of all forecasts or of each, with the parameters in it, given that there are `count` times."""
        names = [self._target.channels[place] for place in self._compiled.parameters]
        places = [] if parameters is None else self._compiled.parameters
        if parameters is None and inputs is None and names:
            raise DataError(f"the model depends on {', '.join(names)}. Give `parameters`.")
        plain = [name for place, name in enumerate(self.input_names) if place not in places]
        signals = _forecast.inputs_of(inputs, self._compiled.inputs - len(places), plain, count, starts)
        if parameters is None:
            return signals
        return _forecast.with_parameters(signals, _parameters.columns_of(parameters, names, len(starts.values)), places)

    def _as_fields(self, states: Floats) -> States:
        """States along a last axis, each in the shape of the training data if those were one array."""
        fields = self._metadata.get("reading", {}).get("fields", [])
        return _forecast.shaped(states, tuple(fields[0]["shape"]), fields[0]["complex"]) if len(fields) == 1 else states

    def encode(self, x: ArrayLike | Mapping[str, ArrayLike], u: ArrayLike | None = None) -> Floats:
        """The latent state of a state, or of each along a first axis. With a `history` this is only a guess.

        The inputs `u` matter only with feedthrough, and are otherwise zero.
        """
        starts = _forecast.starts_of(x, self._compiled.width, 1, self._metadata)
        latent = _native.encode(self._compiled, starts.values[:, 0] - self._direct(u, None))
        return latent if starts.is_batch else np.asarray(latent[0])

    def decode(self, z: ArrayLike, u: ArrayLike | None = None, *, outputs: Places | None = None) -> States:
        """The state of each latent state along a last axis, or only the `outputs` of it, by name or index.

        The inputs `u` matter only with feedthrough, and are otherwise zero.
        """
        latent = np.atleast_1d(as_floats(z, "z"))
        if latent.shape[-1] != self.rank:
            raise DataError(f"z has shape {latent.shape}. Give latent states of {self.rank} along its last axis.")
        places = None if outputs is None else self._places(outputs)
        states = _native.decode(self._compiled, latent.reshape(-1, self.rank), places)
        states = states.reshape(latent.shape[:-1] + states.shape[1:]) + self._direct(u, places)
        return self._as_fields(states) if outputs is None else states

    def rate(self, z: ArrayLike, u: ArrayLike | None = None) -> Floats:
        """dz/dt at one latent state, under one value of each input."""
        return _native.advance(self._compiled, self._latent_state(z), self._input_values(u), None)

    def step(self, z: ArrayLike, u: ArrayLike | None, dt: float) -> Floats:
        """The latent state after the time `dt`, with the inputs held."""
        return _native.advance(self._compiled, self._latent_state(z), self._input_values(u), dt)

    def jacobians(self, z: ArrayLike, u: ArrayLike | None = None, dt: float | None = None) -> Jacobians:
        """The exact Jacobians by z and by u: of `rate` or, if `dt` is given, of `step`."""
        return Jacobians(*_native.jacobians(self._compiled, self._latent_state(z), self._input_values(u), dt))

    def place_sensors(self, count: int) -> list[int]:
        """The indices of so many states to measure, the most useful first. A field is counted as by `ravel`."""
        if count < 1:
            raise SettingsError(f"{count} sensors were asked for. Choose at least 1.")
        return self._compiled.place_sensors(count)

    def _sensors(self, sensors: Places, noise: ArrayLike | None, process_noise: float, keep_outliers: bool) -> Sensors:
        places = self._places(sensors)
        deviations = None if noise is None else np.ravel(as_floats(noise, "`noise`")).tolist()
        if deviations is not None and len(deviations) == 1:
            deviations *= len(places)
        return Sensors(places, deviations, process_noise, keep_outliers)

    def filter(
        self,
        sensors: Places,
        *,
        noise: ArrayLike | None = None,
        process_noise: float = 1.0,
        keep_outliers: bool = False,
    ) -> Filter:
        """An extended Kalman filter that takes one sample at a time. Its noise levels are those of the fit.

        Args:
            sensors: The states that are measured, by name or index.
            noise: The standard deviation of the sensors' noise beyond that of the training data, for all or for each.
            process_noise: A factor on the model's own error, such as for disturbances that it does not know.
            keep_outliers: Believes every reading. Otherwise a wild one is left out, with a warning.
        """
        return Filter(self, self._sensors(sensors, noise, process_noise, keep_outliers))

    def estimate(
        self,
        y: Any,
        t: ArrayLike,
        inputs: Inputs = None,
        *,
        sensors: Places | None = None,
        parameters: Parameters = None,
        noise: ArrayLike | None = None,
        process_noise: float = 1.0,
        keep_outliers: bool = False,
        smooth: bool = False,
        deviations: bool = False,
    ) -> Any:
        """Every state at the times `t`, from a few sensors and no first state.

        Args:
            y: A row of readings for each time, with NaN for those that are missing.
            t: Increasing times.
            inputs: As for `forecast`.
            sensors: As for `filter`. The columns of a DataFrame or a mapping name them by themselves.
            parameters: As for `forecast`.
            noise: As for `filter`.
            process_noise: As for `filter`.
            keep_outliers: As for `filter`.
            smooth: Uses later readings too.
            deviations: Returns a pair, whose second array has the standard deviation of each state.
        """
        if is_labelled(y):
            columns = [name for name in named_columns(y) if name in self.state_names]
            if columns:
                sensors = columns if sensors is None else sensors
                y = in_order(y, [self.state_names[place] for place in self._places(sensors)], "y")
        if sensors is None:
            raise SettingsError("the sensors are not known. Give their states, by name or index, as `sensors`.")
        times, readings = as_times(t), as_floats(y, "y")
        readings = readings[:, np.newaxis] if readings.ndim == 1 else readings
        [signal] = self._signals(
            inputs, parameters, len(times), _forecast.Starts(np.zeros((1, 1, 1)), False, (), False)
        )
        chosen = self._sensors(sensors, noise, process_noise, keep_outliers)
        found = _native.estimate(self._compiled, chosen, times.tolist(), readings, signal, smooth, deviations)
        for row, sensor in found["outliers"].astype(int).tolist():
            warn_of_outlier(self._state_name(chosen.places[sensor]), readings[row, sensor], times[row])
        acting = None if self.D is None else _native.acting(self._compiled, signal, times.tolist())
        states = self.decode(found["latent"], acting)
        return (states, self._as_fields(found["deviations"])) if deviations else states

    def export(self, path: Path) -> None:
        """Write the model as one C99 file, `.c`, or as a unit for co-simulation by FMI 2.0, `.fmu`."""
        warn(self._compiled.export(path))

    def to_casadi(self, *, outputs: Places | None = None) -> Any:
        """A `casadi.Function` from `z` and `u` to `rate`, which is dz/dt, and with `outputs` also to those, `y`."""
        self._refuse_delay("a CasADi function")
        places = None if outputs is None else self._places(outputs)
        return importlib.import_module("._casadi", __package__).function_of(self.arrays, places)

    def to_control(self, outputs: Places | None = None) -> Any:
        """A `control.NonlinearIOSystem` whose state is the latent one, with these states or else all as its outputs."""
        self._refuse_delay("a system of python-control")
        places = list(range(self._compiled.width)) if outputs is None else self._places(outputs)
        return importlib.import_module("control").nlsys(
            lambda _t, z, u, _: self.rate(z, u),
            lambda _t, z, u, _: self.decode(z, u, outputs=places),
            states=self.rank,
            inputs=self._compiled.inputs,
            outputs=len(places),
        )
