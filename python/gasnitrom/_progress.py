"""Showing how far a fit has come, in a terminal or a notebook."""

import html
import importlib
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_SECONDS_BETWEEN_UPDATES = 0.25
_BAR_WIDTH = 20


@dataclass(frozen=True)
class Progress:
    """How far a fit has come."""

    phase: str
    """What it is doing."""
    fraction: float
    """The share of that phase's planned work that is done."""
    cost: float | None
    """The latest cost, once there is one."""
    seconds: float
    """The time since the fit began."""

    def __str__(self) -> str:
        cost = "" if self.cost is None else f", cost {self.cost:.2e}"
        return f"fit: {self.phase}, {self.fraction:.0%}{cost}, {self.seconds:.0f} s"


def _is_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _in_notebook() -> Iterator[Callable[[Progress], None]]:
    handle = importlib.import_module("IPython.display").display({"text/plain": ""}, raw=True, display_id=True)

    def show(progress: Progress) -> None:
        bar = f'<progress value="{progress.fraction:.3f}"></progress> {html.escape(str(progress))}'
        handle.update({"text/html": bar, "text/plain": str(progress)}, raw=True)

    try:
        yield show
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)


@contextmanager
def _in_terminal() -> Iterator[Callable[[Progress], None]]:
    width = shutil.get_terminal_size().columns - 1

    def show(progress: Progress) -> None:
        bar = ("#" * round(_BAR_WIDTH * progress.fraction)).ljust(_BAR_WIDTH, "-")
        print(f"\r{f'[{bar}] {progress}':{width}.{width}}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)


@contextmanager
def watcher(choice: bool | Callable[[Progress], object] | None) -> Iterator[Callable[[str, float, float | None], None]]:
    """What the library calls with its phase, fraction and cost. Whatever it showed is cleared at the end."""
    if choice is None:
        choice = _is_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    started, due = time.monotonic(), 0.0

    def paced(show: Callable[[Progress], object]) -> Callable[[str, float, float | None], None]:
        def watch(phase: str, fraction: float, cost: float | None) -> None:
            nonlocal due
            seconds = time.monotonic() - started
            if seconds >= due:
                due = seconds + _SECONDS_BETWEEN_UPDATES
                show(Progress(phase, fraction, cost, seconds))

        return watch

    if callable(choice):
        yield paced(choice)
    elif choice:
        with _in_notebook() if _is_notebook() else _in_terminal() as display:
            yield paced(display)
    else:
        yield paced(lambda _: None)
