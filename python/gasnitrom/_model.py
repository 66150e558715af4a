"""A fitted model."""

from __future__ import annotations

import importlib
import json
import math
import pathlib
import tempfile
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _forecast, _native, _parameters
from ._data import read
from ._errors import DataError, Error, SettingsError, warn
from ._held import as_times
from ._keywords import check_keywords
from ._latent import LatentModel
from ._page import Page
from ._results import (
    Bands,
    BestBound,
    Bounds,
    Certificate,
    Confinement,
    Decay,
    Evaluation,
    FitReport,
    Linearization,
    Mode,
    ProjectionModes,
    RunErrors,
    StabilitySweep,
    TrappingBall,
)
from ._types import Data, Feedback, Floats, Inputs, Parameters, Path, Places, States, Times

_TITLE = "gasnitrom model"


class Model(LatentModel):
    """A reduced model in the data's own units, from `fit`, `load` or `from_opinf`.

        z = encoder @ (x − offset)      dz/dt = c + A z + H:zz + B u      x̂ = offset + decoder @ z

    It may also have a cubic term `G`, a `curvature` in its decoder, `parameters` and a `history`.
    Its inputs may have the bilinear terms `N` and `M`, feedthrough `D`, and `delays`.
    It cannot be changed, and it pickles. `print` shows what `gasnitrom inspect` does, and a notebook its HTML report.
    """

    __module__ = "gasnitrom"

    def __init__(
        self, compiled: _native.Model, report: FitReport | None = None, data: _native.Data | None = None
    ) -> None:
        self._compiled, self._report, self._data = compiled, report, data

    @cached_property
    def _summary(self) -> dict[str, Any]:
        return dict(json.loads(self._compiled.summary()))

    @property
    def encoder(self) -> Floats:
        """With shape (rank, states)."""
        return self.arrays["encoder"]

    @property
    def decoder(self) -> Floats:
        """With shape (states, rank)."""
        return self.arrays["decoder"]

    @property
    def offset(self) -> Floats:
        """The state at the latent origin."""
        return self.arrays["offset"]

    @property
    def c(self) -> Floats:
        """The constant term, with shape (rank,)."""
        return self.arrays["c"]

    @property
    def A(self) -> Floats:
        """The linear term, with shape (rank, rank)."""
        return self.arrays["A"]

    @property
    def H(self) -> Floats:
        """The quadratic term, with shape (rank, rank, rank). It acts as `H @ z @ z`."""
        return self.arrays["H"]

    @property
    def G(self) -> Floats | None:
        """The cubic term, if there is one, with four axes. It acts as `G @ z @ z @ z`."""
        return self.arrays.get("G")

    @property
    def curvature(self) -> Floats | None:
        """If the decoder is quadratic, what it adds for each product zⱼzₖ, in the order of `np.tril_indices`."""
        return self.arrays.get("curvature")

    @property
    def B(self) -> Floats:
        """The input matrix, with shape (rank, inputs). A parameter counts as an input, and its column is zero."""
        return self.arrays["B"]

    @property
    def N(self) -> Floats | None:
        """The term of states times inputs, if there is one, with shape (rank, rank, inputs). It acts as `N @ u @ z`."""
        return self.arrays.get("N")

    @property
    def M(self) -> Floats | None:
        """The term of inputs times inputs that goes with it. It acts as `M @ u @ u`."""
        return self.arrays.get("M")

    @property
    def lyapunov(self) -> Floats | None:
        """P, if the model claims that zᵀPz is a Lyapunov function."""
        return self.arrays.get("lyapunov")

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest value of each parameter, by name.

        The operators are those at the middle of these ranges. `arrays` has their slopes, as `A_1`, `H_1` and so on.
        """
        ranges = self.arrays["parameters"].tolist() if self._compiled.parameters else []
        return {self._target.channels[int(place)]: (lowest, highest) for place, lowest, highest in ranges}

    @property
    def report(self) -> FitReport | None:
        """The account of the fit. A pickle keeps it, but a model file does not."""
        return self._report

    @property
    def verdict(self) -> str | None:
        """`good`, `beaten` or `poor`; `None` for a model that gasnitrom did not fit."""
        verdict: str | None = self._metadata["settings"].get("verdict")
        return verdict

    @property
    def certificate(self) -> Certificate | None:
        """The proof that no forecast can blow up; `None` if the model claims none."""
        fields = self._summary["certificate"]
        if fields is None:
            return None
        bounds = fields["bounds"] and Bounds(fields["bounds"])
        return Certificate({"holds": self._summary["certified"], **fields, "bounds": bounds})

    @property
    def best_bound(self) -> BestBound | None:
        """What the certificate proves with its best centre and metric; `None` if there is none that holds."""
        fields = self._summary["best_bound"]
        if fields is None:
            return None
        return BestBound(fields["decay"] and Decay(fields["decay"]), fields["ball"] and TrappingBall(fields["ball"]))

    @property
    def confinement(self) -> Confinement | None:
        """The wall of a model that was fitted with `confine`."""
        fields = self._summary["confinement"]
        return None if fields is None else Confinement(fields)

    @property
    def projector_norm(self) -> float | None:
        """‖decoder @ encoder‖. If it is large, the model amplifies states unlike its data. `None` with a history."""
        norm: float | None = self._summary["projector_norm"]
        return norm

    @property
    def modes(self) -> list[Mode]:
        """The eigenvalues of `linearized()` as frequencies and damping, from the least damped to the most."""
        return [Mode(fields) for fields in self._summary["eigenvalues"]["modes"]]

    @property
    def stability(self) -> dict[str, StabilitySweep]:
        """For each parameter, the leading eigenvalues over its range, and the onset of instability."""
        return {self._target.channels[sweep["input"]]: StabilitySweep(sweep) for sweep in self._summary["stability"]}

    @property
    def projection_modes(self) -> ProjectionModes | None:
        """The trial and test modes that the report draws; `None` with a history."""
        arrays = self._compiled.projection_modes()
        return None if arrays is None else ProjectionModes(**arrays)

    @property
    def equations(self) -> list[str] | None:
        """A small model's dynamics as text: in the data's own states where the rank equals their number."""
        written = self._summary["equations"]
        return None if written is None else list(written["lines"])

    def forecast(
        self,
        x0: ArrayLike | Mapping[str, ArrayLike],
        t: ArrayLike,
        inputs: Inputs = None,
        *,
        parameters: Parameters = None,
        tolerance: float | None = None,
        midpoint: int | None = None,
        latent: bool = False,
        outputs: Places | None = None,
        feedback: Feedback | None = None,
    ) -> States:
        """The states at the times `t`, a row for each, starting from `x0` at the first of them.

        Args:
            x0: A state, or a batch of them along a first axis, which the result then has too and which runs on
                all cores. A DataFrame, one of its rows or a mapping is matched to the states by name. With a `history`,
                each is that many snapshots.
            t: Increasing times, which begin with those of `x0`.
            inputs: A row for each time, constants, or a function of time. A batch may have one for each forecast.
            parameters: Their values, in order or by name; a batch may have a row for each forecast. If this is not
                given, they are among `inputs`.
            tolerance: The error allowed in each step, relative to the size of the state; 1e-9 by default.
            midpoint: Takes this many fixed, stable steps between times, in place of adaptive ones.
            latent: Whether `x0` is a latent state.
            outputs: The only states to return, by name or index.
            feedback: A function of the time and the latent state that gives the inputs. It is asked at each of the
                times, and its inputs are held until the next.

        Raises:
            BlowUpError: If a model without a certificate blows up.
        """
        times, starts = as_times(t), self._starts(x0, latent)

        places = None if outputs is None else self._places(outputs)
        signals = [] if feedback is not None else self._signals(inputs, parameters, len(times), starts)

        def decoded(latents: Floats) -> States:
            flat = _native.decode(self._compiled, latents.reshape(-1, self.rank), places)
            states = flat.reshape(*latents.shape[:2], -1) + self._fed_through(signals, times, places)
            return self._in_form(states, starts, is_latent=latent, is_whole=places is None)

        if feedback is not None:
            law = self._law(feedback, inputs, parameters, starts, latent)
            first = starts.values[0, 0] if latent else self.encode(starts.values[0, 0])
            return _forecast.close_loop(self._compiled, first, times, law, decoded)
        is_to_latent = latent or outputs is not None
        request = _forecast.Request(starts.values, times, signals, tolerance, midpoint, latent, is_to_latent)
        return _forecast.run(self._compiled, request, starts, decoded if is_to_latent else starts.in_given_form)

    def _in_form(self, states: Floats, starts: _forecast.Starts, *, is_latent: bool, is_whole: bool) -> States:
        """States with shape (forecasts, times, states), as the caller expects them of these starts."""
        if is_whole and not is_latent:
            return starts.in_given_form(states)
        states = states if starts.is_batch else states[0]
        return self._as_fields(states) if is_whole else states

    def _starts(self, x0: ArrayLike | Mapping[str, ArrayLike], is_latent: bool) -> _forecast.Starts:
        if is_latent:
            return _forecast.starts_of(x0, self.rank, 1, {"state_names": []})
        return _forecast.starts_of(x0, self._compiled.width, self.history, self._metadata)

    def _law(
        self, feedback: Feedback, inputs: Inputs, parameters: Parameters, starts: _forecast.Starts, is_latent: bool
    ) -> _forecast.Law:
        """A feedback law as the library calls it: giving a list of all the inputs."""
        if inputs is not None or starts.is_batch:
            raise SettingsError("`feedback` takes one start and gives every input. Leave out `inputs` or the batch.")
        if self.D is not None:
            raise SettingsError("`feedback` does not go with feedthrough. Close the loop with `step` and `decode`.")
        if self.history > 1 and not is_latent:
            raise SettingsError("`feedback` needs a latent state. Take one from `filter`, and give latent=True.")
        if parameters is None:
            return lambda time, z: self._input_values(feedback(time, z))
        values = [column[0] for column in _parameters.columns_of(parameters, list(self.parameters), 1).values()]
        places = self._compiled.parameters
        return lambda time, z: self._input_values(
            _parameters.merged(np.ravel(feedback(time, z)).tolist(), values, places)
        )

    def bands(
        self,
        x0: ArrayLike | Mapping[str, ArrayLike],
        t: ArrayLike,
        inputs: Inputs = None,
        *,
        level: float = 0.9,
        parameters: Parameters = None,
        latent: bool = False,
        outputs: Places | None = None,
    ) -> Bands:
        """Bounds about a `forecast` with the same arguments, which should hold the share `level` of the true states.

        They are for the model's own error, as the fit found it on held-out data. They widen with the lead time, and
        beyond the training data.
        """
        times, starts = as_times(t), self._starts(x0, latent)
        request = _forecast.Request(
            starts.values, times, self._signals(inputs, parameters, len(times), starts), None, None, latent, True
        )
        places = None if outputs is None else self._places(outputs)
        paths = _forecast.run(self._compiled, request, starts, np.asarray)
        ends = np.stack([_native.bands(self._compiled, path, times.tolist(), level, places) for path in paths], axis=1)
        ends += self._fed_through(request.inputs, times, places)
        return Bands(*(self._in_form(end, starts, is_latent=latent, is_whole=places is None) for end in ends))

    def evaluate(
        self,
        data: Data,
        t: Times = None,
        inputs: Inputs = None,
        *,
        parameters: Parameters = None,
        score_from: float = -math.inf,
        **options: Any,
    ) -> Evaluation:
        """Forecast each run from its start, and score the times from `score_from` on.

        The data, and the options for reading them, are as for `fit`.
        """
        check_keywords(options, reading_only=True)
        scored = read(data, t, inputs, parameters, options, self._target)
        scores = _native.evaluate(self._compiled, scored, score_from)
        runs = zip(json.loads(scores["summaries"]), scores["series"], strict=True)
        return Evaluation([RunErrors(summary | series) for summary, series in runs], scores["text"])

    def html_report(
        self,
        data: Data | None = None,
        t: Times = None,
        inputs: Inputs = None,
        *,
        parameters: Parameters = None,
        score_from: float = -math.inf,
        title: str = _TITLE,
        **options: Any,
    ) -> Page:
        """The page of `gasnitrom report`, with arguments as for `evaluate`.

        Without data it shows those of the fit. A model that was loaded or unpickled has none, and shows no forecasts.
        """
        if data is None and (options or any(given is not None for given in (t, inputs, parameters))):
            raise DataError("options for reading data were given, but no data. Give the data first.")
        check_keywords(options, reading_only=True)
        runs = self._data if data is None else read(data, t, inputs, parameters, options, self._target)
        return Page(_native.Page(title, self._compiled, runs, score_from))

    def _at(self, parameters: Parameters) -> _native.Model:
        if parameters is None:
            return self._compiled
        columns = _parameters.columns_of(parameters, list(self.parameters), 1)
        return self._compiled.at_parameters([values[0] for values in columns.values()])

    def _without_parameters(self, input_matrix: Floats) -> Floats:
        return np.delete(input_matrix, self._compiled.parameters, axis=1)

    @property
    def equilibrium(self) -> Floats | None:
        """The state that `linearized()` is about, if an equilibrium was found. It need not be stable."""
        found = self._compiled.linearized(None)
        return found["arrays"]["state"] if found["is_equilibrium"] else None

    def linearized(self, about: ArrayLike | None = None, *, parameters: Parameters = None) -> Linearization:
        """A, B and C for small disturbances about `equilibrium`, or about another state.

        Parameters are at the middle of their ranges unless they are given, and have no columns in B.
        For python-control, write `control.ss(*model.linearized(), 0)`, or `model.D` in place of the zero.
        Inputs are zero, but in a bilinear model one whose range does not hold zero is at its middle.
        """
        starts = None if about is None else _forecast.starts_of(about, self._compiled.width, 1, self._metadata)
        found = self._at(parameters).linearized(None if starts is None else starts.values.ravel())
        if about is None and not found["is_equilibrium"]:
            warn(["no equilibrium was found, so this is about the middle of the training data; choose with `about`"])
        arrays = found["arrays"]
        return Linearization(arrays["A"], self._without_parameters(arrays["B"]), arrays["C"])

    def save(self, path: Path, *, force: bool = False) -> None:
        """Write the model file: `.npz`, or `.mat` for MATLAB. Only with `force` does it replace a file of data."""
        self._compiled.save(path, force)

    def to_opinf(self, *, parameters: Parameters = None) -> Any:
        """The same model as an `opinf.ROM`, whose arrays have a column for each time.

        A model with parameters needs their values. One with a history, a quadratic decoder, or inputs that do more than
        add to the rates is refused. The oblique basis can be pickled, but not saved as HDF5.
        """
        self._refuse_delay("an opinf ROM")
        for has_part, part, option in [
            (self.history > 1, "a history", "history"),
            (self.curvature is not None, "a quadratic decoder", "decoder"),
            (self.N is not None, "bilinear terms", "bilinear"),
            (self.D is not None, "feedthrough", "feedthrough"),
        ]:
            if has_part:
                raise SettingsError(f"an opinf ROM cannot hold {part}. Fit without `{option}`.")
        if self.parameters and parameters is None:
            raise SettingsError(f"an opinf ROM cannot hold the parameters {list(self.parameters)}. Give `parameters`.")
        if self.confinement is not None:
            warn(["an opinf ROM cannot hold a wall, so it may blow up"])
        arrays = self._at(parameters).arrays()
        arrays["B"] = self._without_parameters(arrays["B"])
        return importlib.import_module("._opinf", __package__).rom_of(arrays)

    def __reduce__(self) -> tuple[Any, ...]:
        # The model file, which every later release reads.
        with tempfile.TemporaryDirectory(prefix="gasnitrom-") as folder:
            path = pathlib.Path(folder, "model.npz")
            self.save(path)
            return _unpickled, (path.read_bytes(), self._report)

    def __repr__(self) -> str:
        sizes = f"rank {self.rank}, {self._compiled.width} states, {self._compiled.inputs} inputs"
        verdict = "" if self.verdict is None else f", verdict {self.verdict!r}"
        return f"<gasnitrom.Model: {sizes}, {'certified' if self.certificate else 'not certified'}{verdict}>"

    def __str__(self) -> str:
        return self._compiled.description()

    def _repr_html_(self) -> str:
        try:
            return self.html_report()._repr_html_()
        except Error:
            # Streamed data may be gone by now.
            return Model(self._compiled).html_report()._repr_html_()


def _unpickled(file: bytes, report: FitReport | None) -> Model:
    with tempfile.TemporaryDirectory(prefix="gasnitrom-") as folder:
        path = pathlib.Path(folder, "model.npz")
        path.write_bytes(file)
        return Model(_native.Model.load(path), report)


def load(path: Path) -> Model:
    """Read a model file, from `Model.save` or from the command."""
    return Model(_native.Model.load(path))


def from_opinf(rom: Any) -> Model:
    """The model of a fitted, continuous `opinf.ROM` or `opinf.models.ContinuousModel`.

    It may have c, A, H, G and B, a linear basis, shifts and scalings.
    It has no certificate. To stabilise and refine it, pass it to `fit` as `start`.
    """
    return Model(_native.Model(importlib.import_module("._opinf", __package__).arrays_of(rom)))
