"""The kinds of arguments."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Frame(Protocol):
    """A DataFrame of pandas or polars."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, key: Any, /) -> Any: ...


Floats: TypeAlias = NDArray[np.float64]
#: States are complex if the data were.
States: TypeAlias = NDArray[Any]
Path: TypeAlias = str | os.PathLike[str]
#: States, each by its name or its index.
Places: TypeAlias = str | int | Sequence[str | int] | NDArray[np.integer[Any]]
Run: TypeAlias = ArrayLike | Frame | Mapping[str, ArrayLike] | Path
Data: TypeAlias = Run | Sequence[Run]
Times: TypeAlias = ArrayLike | Sequence[ArrayLike] | None
Input: TypeAlias = ArrayLike | Frame | Mapping[str, ArrayLike] | Callable[[float], ArrayLike]
Parameters: TypeAlias = ArrayLike | Frame | Mapping[str, ArrayLike] | None
Inputs: TypeAlias = Input | Sequence[Input] | None
#: The inputs, from the time and the latent state.
Feedback: TypeAlias = Callable[[float, Floats], ArrayLike]
