"""What the library reports. The fields are the keys of the command's JSON."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, overload

from ._types import Floats, States


class _Record(Mapping[str, Any]):
    """Fields that can be read as attributes, or as a mapping."""

    #: JSON has `null` for an infinite error.
    _infinite_if_none: ClassVar[tuple[str, ...]] = ()

    def __init__(self, fields: Mapping[str, Any], text: str | None = None) -> None:
        self._fields, self._text = dict(fields), text
        self._fields.update((name, math.inf) for name in self._infinite_if_none if fields.get(name, 0) is None)
        vars(self).update(self._fields)

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __repr__(self) -> str:
        return self._text or f"{type(self).__name__}({', '.join(f'{key}={item!r}' for key, item in self.items())})"


class HeldOut(_Record):
    """Errors on data that the model was not fitted to, against those data's variation."""

    _infinite_if_none = ("error", "standard_error", "training")

    data: str | None
    """What was held out, in words. `None` if nothing was, and the errors are those of the training data."""
    error: float
    """The error of the chosen model."""
    standard_error: float
    """How far that would typically move on other data of the same kind."""
    training: float
    """The error of the saved model on all the runs that it was fitted to."""
    constant: float
    """That of the mean of the fitted data."""
    opinf: float | None
    """That of Operator Inference, if it was tried and did not blow up."""
    unconstrained: float | None
    """Likewise, that of the best model without a guarantee."""
    floor: float
    """What projection at this rank leaves, with no dynamics."""
    noise: float
    """The estimated noise in the data; zero if it does not matter."""


class FitReport(_Record):
    """The verdict on a fit, and its choices. It has every key of `report` in `gasnitrom fit --json`."""

    verdict: Literal["good", "beaten", "poor"]
    """Whether the model can be trusted on data like these."""
    advice: str | None
    """Unless the verdict is good, the likely cause and the option to try."""
    held_out: HeldOut
    """The errors that the verdict rests on."""
    ball_to_data: float | None
    """How many times further the certified ball reaches from the data's mean than they do."""
    caveats: list[str]
    """What the certificate and the verdict do not promise."""
    stop: str
    """Why the last optimisation ended."""
    seconds: float
    """The time that the fit took."""


class ComparedFit(_Record):
    """One method at one rank."""

    _infinite_if_none = ("error", "standard_error")

    method: str
    rank: int
    error: float
    """On the scored data, against their variation. A constant has at least 1."""
    standard_error: float
    blow_ups: int
    """The scored runs in which the forecast blows up."""
    certified: bool
    verdict: Literal["good", "beaten", "poor"]
    """What the fit said of itself, without the scored data."""
    seconds: float


class Bounds(_Record):
    """With inputs no larger than U, ‖z‖ₚ approaches the ball of radius `radius + input_gain * U`, and stays in it."""

    decay_rate: float
    """The least rate of that approach."""
    radius: float
    """Zero for a model that comes to rest."""
    input_gain: float
    """How much a unit of input adds to the radius."""
    state_gain: float
    """The most that ‖x − offset‖ can be for each unit of ‖z‖ₚ."""
    curvature_gain: float
    """What a quadratic decoder adds to that for each unit of ‖z‖ₚ²."""


class Certificate(_Record):
    """The proof that no forecast can blow up, recomputed from the operators. It is true if it holds."""

    holds: bool
    """Whether every check passes."""
    smallest_metric_eigenvalue: float
    """Of P; it must be positive."""
    largest_growth_eigenvalue: float
    """Of PA + AᵀP; it must be negative, unless a cubic term holds the model."""
    energy_residual: float
    """The relative size of zᵀP(H:zz); it must be rounding, with the same exception."""
    bounds: Bounds | None
    """What follows, if it holds."""

    def __bool__(self) -> bool:
        return self.holds


class Decay(_Record):
    """How fast a model comes to rest, in the inverse of the data's time unit."""

    rate: float
    """The rate at which every trajectory does, at least."""
    slowest_rate: float
    """That of the slowest eigenvalue, which no proof can exceed."""


class TrappingBall(_Record):
    """Where (z − centre)ᵀ metric (z − centre) ≤ 1. Every trajectory approaches this set, and none leaves it."""

    radius: float
    """Its longest half-axis, in the data's units."""
    to_data: float | None
    """How many times further it reaches from the data's mean than they do; `None` if the model does not know them."""
    rate: float
    """The rate at which it is approached, at least."""
    state_ranges: list[list[float]]
    """The lowest and highest value of each state within it, for up to 64 states."""
    input_ranges: list[list[float]]
    """The lowest and highest value of each input that it holds for."""
    centre: list[float]
    metric: list[list[float]]


class BestBound(NamedTuple):
    """What a certificate proves with its best centre and metric."""

    decay: Decay | None
    """If the model comes to rest without input, how fast."""
    ball: TrappingBall | None
    """Where it ends up under inputs in their trained range; `None` if they leave it at rest."""


class Confinement(_Record):
    """A wall that was imposed and not learned. Distances are from the data's mean, as multiples of their largest."""

    inner: float
    """Up to this distance, the dynamics are as they were learned."""
    outer: float
    """No trajectory goes out past this one."""
    rate: float
    """Beyond it, the distance falls at least at this rate."""


class Mode(_Record):
    """A real eigenvalue λ, or a conjugate pair, in the data's unit of time."""

    growth_rate: float
    """Re λ."""
    angular_frequency: float
    """|Im λ|."""
    frequency: float
    """The same in cycles per unit of time."""
    damping_ratio: float
    """−Re λ / |λ|."""


class GradientCheck(_Record):
    """The closed-form gradient against autodiff and finite differences. It is true if it passed."""

    passed: bool
    """Whether every block is within both tolerances, and any Jacobian of Levenberg-Marquardt within its own."""
    blocks: list[dict[str, Any]]
    """The distances for each block of parameters."""

    def __bool__(self) -> bool:
        return self.passed


class RunErrors(_Record):
    """How the forecast of one run compares with it. Errors are infinite after a blow-up."""

    _infinite_if_none = ("error", "variation_error")

    name: str
    error: float
    """‖X − X̂‖ / ‖X‖."""
    variation_error: float
    """‖X − X̂‖ / ‖X − its mean over time‖, which no offset flatters."""
    projection_error: float
    """The error that encoding and decoding each true state leaves, with no dynamics."""
    blow_up: float | None
    """The time of the blow-up, if there was one."""
    t: Floats
    """The scored times."""
    error_by_time: Floats
    """‖x − x̂‖ at each, against the root mean square of ‖x‖."""
    projection_error_by_time: Floats
    error_by_state: Floats


class Evaluation(Sequence[RunErrors]):
    """The errors of each run, and their means."""

    def __init__(self, runs: list[RunErrors], text: str) -> None:
        self._runs, self._text = runs, text

    @property
    def error(self) -> float:
        """The mean over the runs of ‖X − X̂‖ / ‖X‖."""
        return sum(run.error for run in self) / len(self)

    @property
    def variation_error(self) -> float:
        """The same against the data's variation."""
        return sum(run.variation_error for run in self) / len(self)

    @overload
    def __getitem__(self, index: int) -> RunErrors: ...
    @overload
    def __getitem__(self, index: slice) -> list[RunErrors]: ...
    def __getitem__(self, index: int | slice) -> RunErrors | list[RunErrors]:
        return self._runs[index]

    def __len__(self) -> int:
        return len(self._runs)

    def __repr__(self) -> str:
        return self._text


class Linearization(NamedTuple):
    """dδz/dt = A δz + B u, and δx = C δz."""

    A: Floats
    B: Floats
    C: Floats


class Jacobians(NamedTuple):
    """The derivatives of the latent rate, or of a step."""

    by_z: Floats
    by_u: Floats


class Bands(NamedTuple):
    """Bounds on each state at each time."""

    low: States
    high: States


class ProjectionModes(NamedTuple):
    """Orthonormal bases of the projection's two subspaces, with a column for each mode, ordered by energy."""

    trial: Floats
    """The shapes that forecasts are made of."""
    test: Floats
    """The shapes that the model is sensitive to."""
    shares: Floats
    """The share of the variance in each trial mode."""


class StabilitySweep(_Record):
    """How the stability of the equilibrium changes with one parameter."""

    points: list[float]
    """Evenly spaced values over its range."""
    modes: list[list[dict[str, float]]]
    """Up to three of the least damped modes at each."""
    onsets: list[float]
    """The values at which the least damped one begins or ceases to grow."""
