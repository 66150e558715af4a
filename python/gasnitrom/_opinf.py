"""Exchanging models with the `opinf` package, which only this module imports."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import opinf
import scipy.linalg

from ._errors import SettingsError
from ._types import Floats

#: The operators that both packages have, by their names in the model file.
_OPERATORS = {
    "c": opinf.operators.ConstantOperator,
    "A": opinf.operators.LinearOperator,
    "H": opinf.operators.QuadraticOperator,
    "G": opinf.operators.CubicOperator,
    "B": opinf.operators.InputOperator,
}
_PRODUCTS = {"H": 2, "G": 3}


class ObliqueBasis(opinf.basis.LinearBasis):  # type: ignore[misc]
    """A basis whose encoder is not the transpose of its vectors."""

    def __init__(self, entries: Floats, encoder: Floats) -> None:
        super().__init__(entries, check_orthogonality=False)
        self.encoder = encoder

    def compress(self, state: Floats) -> Floats:
        return self.encoder @ state

    def save(self, savefile: str, overwrite: bool = False) -> None:
        raise SettingsError("opinf's file has no place for an oblique encoder. Pickle the ROM, or use `Model.save`.")


def rom_of(arrays: Mapping[str, Floats]) -> Any:
    rank = len(arrays["A"])
    entries = {name: np.array(arrays[name]) for name in _OPERATORS if name in arrays and arrays[name].size}
    for name in _PRODUCTS.keys() & entries.keys():
        entries[name] = _OPERATORS[name].compress_entries(entries[name].reshape(rank, -1))
    return opinf.ROM(
        opinf.models.ContinuousModel([_OPERATORS[name](values) for name, values in entries.items()]),
        transformer=opinf.pre.ShiftTransformer(np.array(arrays["offset"])),
        basis=ObliqueBasis(np.array(arrays["decoder"]), np.array(arrays["encoder"])),
    )


def _refusal(part: Any, remedy: str) -> SettingsError:
    return SettingsError(f"a gasnitrom model cannot hold opinf's {type(part).__name__}. {remedy}.")


def _dynamics(model: Any) -> dict[str, Floats]:
    if not isinstance(model, opinf.models.ContinuousModel):
        raise _refusal(model, "Give a ROM with a ContinuousModel, or that model")
    if any(getattr(operator, "entries", 0) is None for operator in model.operators):
        raise SettingsError("the opinf model has not been fitted. Call its `fit` first.")
    rank = model.state_dimension
    shapes = {"c": (rank,), "A": (rank, rank), "H": (rank, rank, rank), "B": (rank, model.input_dimension or 0)}
    arrays = {name: np.zeros(shape) for name, shape in shapes.items()}
    for operator in model.operators:
        name = next((name for name, kind in _OPERATORS.items() if type(operator) is kind), None)
        if name is None:
            raise _refusal(operator, f"Fit it with the operators {', '.join(_OPERATORS)} alone")
        entries = operator.entries.toarray() if hasattr(operator.entries, "toarray") else operator.entries
        if name in _PRODUCTS:
            entries = operator.expand_entries(entries).reshape((rank,) * (1 + _PRODUCTS[name]))
        arrays[name] = arrays.get(name, 0) + entries
    return arrays


def _encoder(basis: Any) -> Floats:
    if isinstance(basis, ObliqueBasis):
        return basis.encoder
    if isinstance(basis, opinf.basis.BasisMulti):
        return np.asarray(scipy.linalg.block_diag(*map(_encoder, basis.bases)))
    if not isinstance(basis, opinf.basis.LinearBasis):
        raise _refusal(basis, "Use a LinearBasis or a PODBasis")
    return np.asarray(basis.entries if basis.weights is None else basis.weights.T @ basis.entries).T


def _projection(rom: Any, rank: int) -> dict[str, Floats]:
    if rom.lifter is not None:
        raise _refusal(rom.lifter, "Lift the snapshots yourself, and give a ROM of the lifted states")
    encoder = np.eye(rank) if rom.basis is None else _encoder(rom.basis)
    decoder = np.eye(rank) if rom.basis is None else rom.basis.decompress(np.eye(rank))
    offset = np.zeros(len(decoder))
    if rom.transformer is not None:
        # opinf's transformers shift and scale each state, so two probes tell all, and a third confirms it.
        probes = np.column_stack([offset, offset + 1, np.cos(1 + np.arange(len(offset)))])
        offset, moved, third = rom.transformer.inverse_transform(probes.copy()).T
        scales = moved - offset
        if not np.allclose(third - offset, scales * probes[:, 2], rtol=1e-6, atol=1e-9 * np.abs(scales).max()):
            raise _refusal(rom.transformer, "Use one that only shifts and scales each state")
        encoder, decoder = encoder / scales, scales[:, np.newaxis] * decoder
    return {"encoder": encoder, "decoder": decoder, "offset": offset}


def arrays_of(given: Any) -> dict[str, Floats]:
    is_rom = isinstance(given, opinf.ROM)
    arrays = _dynamics(given.model if is_rom else given)
    return arrays | _projection(given if is_rom else opinf.ROM(given), len(arrays["A"]))
