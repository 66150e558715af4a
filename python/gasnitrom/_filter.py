"""Estimation from a few sensors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._errors import SettingsError, warn
from ._held import as_floats
from ._types import Floats, States

if TYPE_CHECKING:
    from ._latent import LatentModel


@dataclass(frozen=True)
class Sensors:
    #: The states that are measured.
    places: list[int]
    #: The standard deviation of each one's own noise.
    noise: list[float] | None
    process_noise: float
    keep_outliers: bool


def warn_of_outlier(name: str, value: float, time: float) -> None:
    warn([f"left out the wild reading {name} = {value:g} at t = {time:g}; keep_outliers=True keeps it"])


class Filter:
    """An extended Kalman filter, from `Model.filter`. It begins knowing only where the training data lay."""

    __module__ = "gasnitrom"

    def __init__(self, model: LatentModel, sensors: Sensors) -> None:
        self._model, self._compiled = model, _native.Filter(model._compiled, sensors)
        self._places = sensors.places
        self._inputs: list[float] | None = None

    def update(self, y: ArrayLike, t: float, u: ArrayLike | None = None) -> Floats:
        """Move on to the time `t`, take in the readings `y` there, and return the estimated latent state.

        Args:
            y: A reading of each sensor; NaN for one that is missing.
            t: A later time than that of the last update.
            u: The inputs that were held since the last update, with any parameters among them. The filter
                applies any delay to them.
        """
        readings, self._inputs = np.ravel(as_floats(y, "y")).tolist(), self._model._input_values(u)
        for sensor in self._compiled.update(t, readings, self._inputs):
            warn_of_outlier(self._model._state_name(self._places[sensor]), readings[sensor], t)
        return self.latent

    @property
    def latent(self) -> Floats:
        """The estimated latent state."""
        return self._compiled.latent()

    @property
    def covariance(self) -> Floats:
        """Its covariance, with shape (rank, rank)."""
        return self._compiled.covariance()

    @property
    def state(self) -> States:
        """The whole estimated state, with what the last inputs feed through."""
        if self._model.D is not None and self._model.delays is not None:
            raise SettingsError(
                "with both a delay and feedthrough, give `decode` the delayed inputs, or use `estimate`."
            )
        return self._model.decode(self.latent, self._inputs)
