"""The types of array in use."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Columns = dict[str, NDArray[Any]]
"""Named arrays with one entry per trial or per member."""

Ids = Ints | range
"""Evaluation ids. Those of a whole generation are a range, which needs no array."""


def named(**entries: Any) -> dict[str, Any]:
    """A dict by name. In a kernel its names are settled at compilation, unlike a literal's."""
    return entries


def column_or_none(columns: Columns, name: str) -> NDArray[Any] | None:
    """``columns.get``, for code that is also compiled."""
    return columns.get(name)


def take_rows(columns: Columns, rows: Ints | Bools | slice) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def shared_columns(a: Columns, b: Columns) -> list[tuple[NDArray[Any], NDArray[Any]]]:
    """The pairs of columns that have the same name."""
    return [(column, b[name]) for name, column in a.items() if name in b]


def id_array(ids: Ids) -> Ints:
    """The ids as an array. NumPy itself would go through a range number by number."""
    return np.arange(ids.start, ids.stop, ids.step) if isinstance(ids, range) else ids


@lru_cache(maxsize=256)
def row_numbers(size: int, times: int = 1) -> Ints:
    """0 to ``size`` - 1, each so many ``times``. Callers share it, and must not change it."""
    return np.arange(size).repeat(times)


def evenly_spaced(length: int, max_count: int) -> Ints:
    """Return at most ``max_count`` indices into ``length`` items, from the first to the last."""
    return np.linspace(0, length - 1, min(length, max_count)).round().astype(np.int64)
