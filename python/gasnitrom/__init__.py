"""Small, provably stable models of large dynamical systems, learned from their trajectories.

    model = gasnitrom.fit(x, t=t, rank=4)
    model.forecast(x[0], t)
    model.save("model.npz")

Arrays have a row for each time. Options are the flags of the `gasnitrom` command, as keywords; `help(fit)` lists them.
"""

from ._compare import Comparison, compare
from ._errors import BlowUpError, DataError, Error, FileError, Notice, NumericalError, SettingsError
from ._fit import FitInterrupted, check_gradient, fit
from ._model import Model, from_opinf, load
from ._native import __version__
from ._page import Page
from ._progress import Progress
from ._results import (
    BestBound,
    Bounds,
    Certificate,
    ComparedFit,
    Confinement,
    Decay,
    Evaluation,
    FitReport,
    GradientCheck,
    HeldOut,
    Linearization,
    Mode,
    RunErrors,
    TrappingBall,
)

__all__ = [
    "BestBound",
    "BlowUpError",
    "Bounds",
    "Certificate",
    "ComparedFit",
    "Comparison",
    "Confinement",
    "DataError",
    "Decay",
    "Error",
    "Evaluation",
    "FileError",
    "FitInterrupted",
    "FitReport",
    "GradientCheck",
    "HeldOut",
    "Linearization",
    "Mode",
    "Model",
    "Notice",
    "NumericalError",
    "Page",
    "Progress",
    "RunErrors",
    "SettingsError",
    "TrappingBall",
    "__version__",
    "check_gradient",
    "compare",
    "fit",
    "from_opinf",
    "load",
]
