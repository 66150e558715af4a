"""A model as a symbolic function of CasADi."""

from collections.abc import Mapping, Sequence
from typing import Any

import casadi
import numpy as np

from ._types import Floats


def _polynomial(arrays: Mapping[str, Floats], suffix: str, z: Any, u: Any) -> Any:
    """The rate from the operators whose names end in this."""
    rank = z.numel()
    rate: Any = casadi.DM(arrays["c" + suffix])
    products = casadi.MX(1)
    for name in ("A", "H", "G"):
        if name + suffix in arrays:
            products = casadi.kron(products, z)
            rate += casadi.mtimes(arrays[name + suffix].reshape(rank, -1), products)
    for name, factor in (("N", z), ("M", u)):
        if name + suffix in arrays:
            rate += casadi.mtimes(arrays[name + suffix].reshape(rank, -1), casadi.kron(factor, u))
    return rate + casadi.mtimes(arrays["B" + suffix], u) if u.numel() else rate


def _confined(arrays: Mapping[str, Floats], z: Any, rate: Any) -> Any:
    inner, outer, decay = arrays["confinement"].tolist()
    away = z - arrays["extent_centre"]
    pull = casadi.mtimes(arrays["extent_metric"], away)
    square = casadi.fmax(casadi.dot(pull, away), inner**2)
    depth = casadi.fmin((casadi.sqrt(square) - inner) / (outer - inner), 1)
    return rate - depth**2 * (3 - 2 * depth) * casadi.fmax(0, casadi.dot(pull, rate) / square + decay) * away


def _decoded(arrays: Mapping[str, Floats], z: Any, u: Any, outputs: Sequence[int]) -> Any:
    states = casadi.mtimes(arrays["decoder"][outputs], z) + arrays["offset"][outputs]
    if "D" in arrays:
        states += casadi.mtimes(arrays["D"][outputs], u)
    if "curvature" not in arrays:
        return states
    first, second = (indices.tolist() for indices in np.tril_indices(z.numel()))
    return states + casadi.mtimes(arrays["curvature"][outputs], z[first] * z[second])


def function_of(arrays: Mapping[str, Floats], outputs: Sequence[int] | None) -> Any:
    rank, inputs = arrays["B"].shape
    z, u = casadi.MX.sym("z", rank), casadi.MX.sym("u", inputs)
    rate = _polynomial(arrays, "", z, u)
    for number, (place, lowest, highest) in enumerate(arrays.get("parameters", np.empty((0, 3))).tolist(), 1):
        rate += (u[int(place)] - (lowest + highest) / 2) * _polynomial(arrays, f"_{number}", z, u)
    results = {"rate": _confined(arrays, z, rate) if "confinement" in arrays else rate}
    if outputs is not None:
        results["y"] = _decoded(arrays, z, u, outputs)
    return casadi.Function("model", [z, u], list(results.values()), ["z", "u"], list(results))
