"""The levels of a space's discrete coordinates."""

import math
from typing import NamedTuple

import numpy as np

from ray_de.core.arrays import Bools, Floats, Ints

# NumPy's own can round differently from one memory layout to another.
exp = np.vectorize(math.exp, otypes=[float])
log = np.vectorize(math.log, otypes=[float])


class Grid(NamedTuple):
    """The coordinates that are rounded before the objective sees them. Levels are whole numbers.

    Attributes:
        columns: Which coordinates these are. The other arrays have an entry for each of them.
        first: The lowest level.
        last: The highest level.
        is_log: Whether the coordinate is the level's logarithm.
        is_choice: Whether the levels have no order.
    """

    columns: Ints = np.empty(0, np.int64)
    first: Floats = np.empty(0)
    last: Floats = np.empty(0)
    is_log: Bools = np.empty(0, bool)
    is_choice: Bools = np.empty(0, bool)

    def levels(self, x: Floats) -> Floats:
        """Those of a point or of rows, with an entry for each of ``columns``."""
        unrounded = x[..., self.columns]
        if self.is_log.any():
            unrounded[..., self.is_log] = exp(unrounded[..., self.is_log])
        return np.rint(unrounded).clip(self.first, self.last)

    def with_levels(self, x: Floats, levels: Floats) -> Floats:
        """A copy of a point or of rows, at other levels. Those beyond the ends are the ends."""
        coordinates = levels.clip(self.first, self.last)
        if self.is_log.any():
            coordinates[..., self.is_log] = log(coordinates[..., self.is_log])
        moved = x.copy()
        moved[..., self.columns] = coordinates
        return moved

    def rounded(self, x: Floats) -> Floats:
        """A point or rows, with each discrete coordinate exactly at its level."""
        return self.with_levels(x, self.levels(x)) if len(self.columns) else x
