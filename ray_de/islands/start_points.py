"""The points that a run is given to start from."""

from typing import NamedTuple

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats
from ray_de.space import Space


class StartPoints(NamedTuple):
    """Rows of the search's box. A value is NaN where the point has yet to be evaluated."""

    x: Floats
    values: Floats
    violations: Floats

    @classmethod
    def unevaluated(cls, x: Floats) -> "StartPoints":
        return cls(x, np.full(len(x), np.nan), np.zeros(len(x)))

    def scores(self, sign: float) -> Floats:
        scores, _ = ordering.score(self.values, sign)
        scores[:, ordering.VIOLATION] += self.violations.clip(max=ordering.LARGEST_VIOLATION)
        return scores

    def fitted(self, room: int, sign: float, space: Space, noisy: bool) -> "StartPoints":
        """Those that are yet to be evaluated, and then as many of the best others as have room.

        In a discrete space the rest stay too, so that none is paid for again.
        """
        known = np.isfinite(self.scores(sign)[:, ordering.VIOLATION])
        if (new := np.flatnonzero(~known)).size > room:
            raise ValueError(
                f"x0: {new.size} points do not fit populations of {room} in all; "
                "give fewer, or raise population"
            )
        ranking = [row for row in ordering.ranking(self.scores(sign)) if known[row]]
        keys = space.keys(self.x[ranking])
        distinct = sorted(dict(zip(reversed(keys), reversed(range(len(keys))))).values())
        rows = np.array([*new, *(ranking[i] for i in distinct)], dtype=int)
        rows = rows if space.size and not noisy else rows[:room]
        if noisy:
            return StartPoints.unevaluated(self.x[rows])
        return StartPoints(self.x[rows], self.values[rows], self.violations[rows])
