"""Times a batch of forecasts beside SciPy's `solve_ivp`, on the same model and at the same tolerance.

python python/benchmarks/forecasts.py [--forecasts 1000]
"""

import argparse
import pathlib
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

import gasnitrom

Floats = NDArray[np.float64]
TIMES = np.linspace(0, 10, 101)
TOLERANCE = 1e-9
#: The forecasts whose errors are measured, against a far tighter tolerance.
CHECKED = 10


@dataclass(frozen=True)
class Timing:
    """One way's forecasts, and the seconds that they took."""

    states: Floats
    wall: float
    processor: float


def timed(work: Callable[[], Floats]) -> Timing:
    """Run `work` once."""
    wall, processor = time.perf_counter(), time.process_time()
    states = work()
    return Timing(states, time.perf_counter() - wall, time.process_time() - processor)


def certified_model(rank: int, random: np.random.Generator) -> gasnitrom.Model:
    """Lightly damped oscillators that exchange energy through a dense quadratic term."""
    rotation, exchange = random.standard_normal((rank, rank)), random.standard_normal((rank, rank, rank))
    identity, zeros = np.eye(rank), np.zeros(rank)
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "model.npz")
        np.savez(
            path,
            format_version=1.0,
            encoder=identity,
            decoder=identity,
            lyapunov=identity,
            offset=zeros,
            c=zeros,
            A=(rotation - rotation.T) / rank**0.5 - 0.1 * identity,
            H=(exchange - exchange.swapaxes(0, 1)) / rank,
            B=np.zeros((rank, 0)),
        )
        return gasnitrom.load(path)


def by_scipy(model: gasnitrom.Model, starts: Floats, method: str, tolerance: float) -> Floats:
    """One call for each start, with the quadratic term as a single matrix-vector product."""
    linear, quadratic, rank = model.A, model.H.reshape(-1, model.rank), model.rank

    def rate(_: float, z: Floats) -> Floats:
        return np.dot(linear + np.dot(quadratic, z).reshape(rank, rank), z)  # type: ignore[no-any-return]

    options = {"method": method, "t_eval": TIMES, "rtol": tolerance, "atol": 1e-3 * tolerance}
    return np.array([solve_ivp(rate, TIMES[[0, -1]], start, **options).y.T for start in starts])


def compare(rank: int, forecasts: int) -> None:
    """Print a row for each way."""
    random = np.random.default_rng(rank)
    model, starts = certified_model(rank, random), random.standard_normal((forecasts, rank)) / rank**0.5
    exact = by_scipy(model, starts[:CHECKED], "DOP853", 1e-13)
    ways = {
        "gasnitrom": timed(lambda: model.forecast(starts, TIMES, tolerance=TOLERANCE)),
        "solve_ivp RK45": timed(lambda: by_scipy(model, starts, "RK45", TOLERANCE)),
        "solve_ivp DOP853": timed(lambda: by_scipy(model, starts, "DOP853", TOLERANCE)),
    }
    ours = ways["gasnitrom"]
    for name, way in ways.items():
        error = np.linalg.norm(way.states[:CHECKED] - exact) / np.linalg.norm(exact)
        ratios = f"{way.wall / ours.wall:12.1f}{way.processor / ours.processor:12.1f}"
        print(f"{rank:4}  {name:18}{way.wall:9.3f}{way.processor:13.3f}{ratios}{error:10.1e}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--forecasts", type=int, default=1000)
    count = parser.parse_args().forecasts
    print(f"rank  {'':18}{'wall, s':>9}{'processor, s':>13}{'wall ratio':>12}{'proc. ratio':>12}{'error':>10}")
    for size in (4, 50):
        compare(size, count)
