"""The columns of DataFrames, without importing pandas or polars."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._errors import DataError
from ._held import as_floats
from ._types import Floats

Cells = Floats | list[str]


def is_frame(value: Any) -> bool:
    return hasattr(value, "columns")


def named_columns(frame: Any) -> dict[str, Any]:
    """The columns of a DataFrame or the entries of a mapping or a Series, each by its name as text."""
    labels = list(frame.columns if is_frame(frame) else frame.keys())
    columns = {str(label): frame[label] for label in labels}
    if len(columns) < len(labels):
        raise DataError("two columns have the same name. Give each its own.")
    return columns


def _cells(column: Any, name: str) -> Cells:
    """Numbers, or else text as in a CSV file, which the reader takes for dates or the labels of runs."""
    values = np.asarray(column)
    if values.dtype.kind in "biufc":
        return as_floats(values, f"column {name!r}")
    return [str(cell) for cell in column]


def table_of(frame: Any) -> dict[str, Cells]:
    """The columns, after any index that does more than count the rows."""
    columns = named_columns(frame)
    index = getattr(frame, "index", None)
    levels = [] if index is None else [index.get_level_values(level) for level in range(index.nlevels)]
    kept = [level for level in levels if level.name is not None or level.dtype.kind not in "iu"]
    indices = {"" if level.name is None else str(level.name): level for level in kept}
    return {name: _cells(column, name) for name, column in (indices | columns).items()}


def is_labelled(values: Any) -> bool:
    """Whether it is a DataFrame, a mapping, or a Series that is indexed by names, as a row of a DataFrame is."""
    if is_frame(values) or isinstance(values, Mapping):
        return True
    return hasattr(values, "iloc") and any(isinstance(key, str) for key in values.index)


def in_order(values: Any, names: Sequence[str], what: str) -> Any:
    """Labelled values with a last axis in the order of a model's `names`, if it has any. Others stay as they are."""
    if not is_labelled(values):
        return values
    columns = named_columns(values)
    missing = [name for name in names if name not in columns]
    if missing:
        raise DataError(f"{what} has no {missing[0]!r}. Give all of {', '.join(names)}, or a plain array.")
    chosen = [as_floats(columns[name], f"{name!r} of {what}") for name in names or columns]
    try:
        return np.stack(np.broadcast_arrays(*chosen), axis=-1)
    except ValueError:
        raise DataError(f"the columns of {what} differ in length, or there are none. Give them one length.") from None
