"""A flow that amplifies disturbances as it carries them downstream, with one actuator, for the control tutorial.

    ∂u/∂t = −(1 + 0.2 u) ∂u/∂x + 0.3 ∂²u/∂x² + μ(x) u + b(x) a(t)

The flow is unstable where μ > 0, but stable as a whole, like a boundary layer.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

#: The time between samples.
STEP = 0.25
GRID = np.linspace(0, 30, 152)[1:-1]
_SPACING = GRID[0]
_SUBSTEPS = 8
_GROWTH = 0.25 - 0.005 * (GRID - 14) ** 2


def _bump(centre: float) -> Array:
    return np.exp(-((GRID - centre) ** 2))


_ACTUATOR = _bump(12)


def _rate(u: Array, action: float) -> Array:
    padded = np.pad(u, 1)
    slope, curvature = (padded[2:] - padded[:-2]) / (2 * _SPACING), np.diff(padded, 2) / _SPACING**2
    return np.asarray(-(1 + 0.2 * u) * slope + 0.3 * curvature + _GROWTH * u + _ACTUATOR * action)


def advance(u: Array, action: float) -> Array:
    """The flow one sample later, with the actuator held."""
    size = STEP / _SUBSTEPS
    for _ in range(_SUBSTEPS):
        first = _rate(u, action)
        second = _rate(u + size / 2 * first, action)
        third = _rate(u + size / 2 * second, action)
        fourth = _rate(u + size * third, action)
        u = u + size / 6 * (first + 2 * second + 2 * third + fourth)
    return u


def disturbance(random: np.random.Generator) -> Array:
    """A random disturbance upstream."""
    return np.asarray(0.1 * random.standard_normal(3) @ np.array([_bump(centre) for centre in (4, 5.5, 7)]))


def simulate(u: Array, actions: Array) -> Array:
    """A snapshot for each action, which is held until the next."""
    snapshots = [u]
    for action in actions[:-1]:
        snapshots.append(advance(snapshots[-1], action))
    return np.array(snapshots)
