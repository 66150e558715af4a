"""Runs and certifies any gasnitrom model file with NumPy and SciPy alone.

    m = dict(np.load("model.npz"))
    states = forecast(m, x, times) if is_certified(m) else None

The names are those of docs/model-file.md.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares, minimize_scalar

Array = NDArray[np.float64]
Model = Mapping[str, Array]


class Operators(NamedTuple):
    """The terms of dz/dt = c + A z + H:zz + G:zzz + B u + N:zu + M:uu."""

    c: Array
    A: Array
    H: Array
    G: Array | None
    B: Array
    N: Array | None
    M: Array | None


def parameters(m: Model) -> Array:
    """A row for each parameter, if any: its place in u, and its lowest and highest value."""
    return m.get("parameters", np.empty((0, 3)))


def operators(m: Model, values: Iterable[float]) -> Operators:
    """The operators at these values of the parameters."""
    distances = [value - (low + high) / 2 for value, (_, low, high) in zip(values, parameters(m), strict=True)]

    def at(name: str) -> Array:
        return m[name] + sum(distance * m[f"{name}_{k}"] for k, distance in enumerate(distances, 1))

    G, N, M = (at(name) if name in m else None for name in "GNM")
    return Operators(c=at("c"), A=at("A"), H=at("H"), G=G, B=at("B"), N=N, M=M)


def confined(m: Model, z: Array, rate: Array) -> Array:
    """The rate with the push of the model's wall, if it has one."""
    if "confinement" not in m:
        return rate
    inner, outer, decay = m["confinement"]
    away = z - m["extent_centre"]
    square = away @ m["extent_metric"] @ away
    if square <= inner**2:
        return rate
    depth = min((np.sqrt(square) - inner) / (outer - inner), 1)
    growth = away @ m["extent_metric"] @ rate / square
    return np.asarray(rate - depth**2 * (3 - 2 * depth) * max(0, growth + decay) * away)


def forecast(m: Model, x: Array, times: Array, u: Callable[[float], ArrayLike] = lambda t: []) -> Array:
    """The states at `times`. `x` is the first state or, with a history, a row for each of the first N."""
    x = np.atleast_2d(x)

    def inputs(t: float) -> Array:
        """The inputs as they act. Before the first time, each stands at its value there."""
        if "delays" in m:
            return np.array([np.ravel(u(max(t - delay, times[0])))[k] for k, delay in enumerate(m["delays"])])
        return np.array(u(t), dtype=np.float64, ndmin=1)

    def fed_through(times: Array) -> Array | float:
        return np.array([m["D"] @ inputs(t) for t in times]) if "D" in m else 0.0

    places = [int(row[0]) for row in parameters(m)]
    c, A, H, G, B, N, M = operators(m, inputs(times[0])[places])

    def rate(t: float, z: Array) -> Array:
        v = inputs(t)
        of_states = c + A @ z + H @ z @ z + (0 if G is None else G @ z @ z @ z)
        return confined(m, z, of_states + B @ v + (0 if N is None or M is None else N @ v @ z + M @ v @ v))

    def run(z0: Array, times: Array) -> Array:
        z: Array = solve_ivp(rate, (times[0], times[-1]), z0, t_eval=times, rtol=1e-9, atol=1e-12).y.T
        j, k = np.tril_indices(len(A))
        curved = (z[:, j] * z[:, k]) @ m["curvature"].T if "curvature" in m else 0
        return np.asarray(m["offset"] + z @ m["decoder"].T + curved + fed_through(times))

    if "history" not in m:
        return run(m["encoder"] @ ((x[:1] - fed_through(times[:1]))[0] - m["offset"]), times)
    n, root = int(m["history"]), np.linalg.cholesky(m["history_precision"]).T

    def misfit(z: Array) -> Array:
        return ((run(z, times[:n]) - x[:n]) * m["history_weights"]).ravel()

    def with_prior(z: Array, noise: float) -> Array:
        return np.concatenate([misfit(z), noise * root @ (z - m["history_mean"])])

    z0 = m["history_mean"]
    for _ in range(8):  # The prior counts by the noise that the fit leaves.
        z0 = least_squares(with_prior, z0, args=(np.sqrt(np.mean(misfit(z0) ** 2)),)).x
    return run(z0, times)


def is_negative(matrix: Array) -> bool:
    """Whether its quadratic form is negative definite."""
    return bool(np.linalg.eigvalsh(matrix + matrix.T).max() < 0)


def is_certified(m: Model) -> bool:
    """Whether the checks of `gasnitrom inspect` hold. A model without P has no certificate."""
    if "lyapunov" not in m:
        return False
    P, r = m["lyapunov"], len(m["A"])

    def holds(terms: Operators) -> bool:
        if terms.G is not None and terms.G.any():
            j, k = np.tril_indices(r)
            pairs = np.eye(r * r)[:, j * r + k] + np.eye(r * r)[:, k * r + j]
            return is_negative(pairs.T @ np.tensordot(P, terms.G, 1).reshape(r * r, r * r) @ pairs)
        PH = np.tensordot(P, terms.H + terms.H.transpose(0, 2, 1), 1)
        energy = PH + PH.transpose(1, 0, 2) + PH.transpose(2, 1, 0)
        linear = [terms.A] if terms.N is None else [terms.A + terms.N @ v for v in product(*m["input_ranges"])]
        return all(is_negative(P @ A) for A in linear) and bool(np.linalg.norm(energy) <= 3e-10 * np.linalg.norm(PH))

    corners = product(*(row[1:] for row in parameters(m)))
    return is_negative(-P) and all(holds(operators(m, corner)) for corner in corners)


def trapping_radius(m: Model) -> float:
    """The most that ‖x − offset‖ settles to without input, for a certified quadratic model with a flat decoder.

    This is the exact radius of the ball about `offset` in the norm of P (Liao, Heide, Hemati and Seiler). With
    parameters, it is that at the middle of their ranges.
    """
    root = np.linalg.cholesky(m["lyapunov"]).T
    back = np.linalg.inv(root)
    linear = root @ m["A"] @ back
    decays, directions = np.linalg.eigh(-(linear + linear.T) / 2)
    pushes = directions.T @ root @ m["c"]

    def squared_radius(share: float) -> float:
        rate = share * decays[0]
        return float(np.sum(pushes**2 / (4 * rate * (decays - rate))))

    least = minimize_scalar(squared_radius, bounds=(0, 1), method="bounded").fun
    return float(np.sqrt(least) * np.linalg.norm(m["decoder"] @ back, 2))
