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
