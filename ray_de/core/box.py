"""The region that a search sees."""

from typing import NamedTuple

from numpy.random import Generator

from ray_de.core.arrays import Floats


class Box(NamedTuple):
    """Lower and upper limits per coordinate, both included."""

    low: Floats
    high: Floats

    def sample(self, count: int, rng: Generator) -> Floats:
        """Uniform points. The first rows do not depend on ``count``."""
        shares = rng.random((count, len(self.low)))
        return (self.low + shares * (self.high - self.low)).clip(self.low, self.high)
