"""Small, provably stable models of large dynamical systems, learned from their trajectories.

    model = gasnitrom.fit(x, t=t, rank=4)
    model.forecast(x[0], t)
    model.save("model.npz")

Arrays have a row for each time. Options are the flags of the `gasnitrom` command, as keywords; `help(fit)` lists them.
"""

from ._compare import Comparison, compare
from ._errors import BlowUpError, DataError, Error, FileError, Notice, NumericalError, SettingsError
from ._filter import Filter
from ._fit import FitInterrupted, check_gradient, fit
from ._model import Model, from_opinf, load
from ._native import __version__
from ._page import Page
from ._progress import Progress
from ._results import (
    Bands,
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
    Jacobians,
    Linearization,
    Mode,
    ProjectionModes,
    RunErrors,
    StabilitySweep,
    TrappingBall,
)

__all__ = [
    "Bands",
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
    "Filter",
    "FitInterrupted",
    "FitReport",
    "GradientCheck",
    "HeldOut",
    "Jacobians",
    "Linearization",
    "Mode",
    "Model",
    "Notice",
    "NumericalError",
    "Page",
    "Progress",
    "ProjectionModes",
    "RunErrors",
    "SettingsError",
    "StabilitySweep",
    "TrappingBall",
    "__version__",
    "check_gradient",
    "compare",
    "fit",
    "from_opinf",
    "load",
]
