"""Estimation from a few sensors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _native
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


class Filter:
    """An extended Kalman filter, from `Model.filter`. It begins knowing only where the training data lay."""

    __module__ = "gasnitrom"

    def __init__(self, model: LatentModel, sensors: Sensors) -> None:
        self._model, self._compiled = model, _native.Filter(model._compiled, sensors)

    def update(self, y: ArrayLike, t: float, u: ArrayLike | None = None) -> Floats:
        """Move on to the time `t`, take in the readings `y` there, and return the estimated latent state.

        Args:
            y: A reading of each sensor; NaN for one that is missing.
            t: A later time than that of the last update.
            u: The inputs that were held since the last update, with any parameters among them.
        """
        self._compiled.update(t, np.ravel(as_floats(y, "y")).tolist(), self._model._input_values(u))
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
        """The whole estimated state."""
        return self._model.decode(self.latent)
