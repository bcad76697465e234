"""What a run's evaluations show, each thing worked out once and only when it is wanted."""

from functools import cached_property

import numpy as np

from ray_de.core.arrays import Ints, evenly_spaced
from ray_de.postprocessing.designs import Designs
from ray_de.postprocessing.distinct import (
    N_COMPARED,
    N_GOOD,
    GoodRegion,
    distinct_rows,
    good_region,
)
from ray_de.postprocessing.importance import Importance, importance
from ray_de.postprocessing.local_effects import is_inert_near_the_best
from ray_de.postprocessing.value_scale import ValueScale


class Findings:
    """The findings that build on each other, for a result's methods and for its report."""

    def __init__(self, designs: Designs) -> None:
        self.designs = designs

    @cached_property
    def importance(self) -> Importance:
        return importance(self.designs)

    @cached_property
    def inert(self) -> list[str]:
        """The variables of negligible importance, if the best designs bear that out."""
        designs = self.designs
        return [
            axis.name
            for index, axis in enumerate(designs.axes)
            if axis.name in self.importance.negligible
            if is_inert_near_the_best(designs, index)
        ]

    @cached_property
    def ignored(self) -> list[str]:
        """The variables in which alone two designs cannot be distinct.

        One that leaves the value alone may still matter to a constraint.
        """
        return [] if (self.designs.violations > 0).any() else self.inert

    @cached_property
    def by_importance(self) -> list[int]:
        """The indices of the axes that are free, the most important first if that is known."""
        axes = self.designs.axes
        free = [index for index, axis in enumerate(axes) if axis.is_free]
        return sorted(free, key=lambda index: -self.importance.shares.get(axes[index].name, 0))

    @cached_property
    def good_region(self) -> GoodRegion | None:
        return good_region(self.designs, self._distinct)

    def top_rows(self, count: int) -> Ints:
        """The rows of the best distinct designs."""
        if count <= N_COMPARED:
            return self._distinct[:count]
        return distinct_rows(self.designs, count, self.ignored)

    def sample(self, count: int) -> Ints:
        """At most ``count`` rows: all, or some of each sort that a reader looks for."""
        designs = self.designs
        if len(designs) <= count:
            return np.arange(len(designs))
        sorts = [
            designs.ranking[: count // 20],
            self.top_rows(min(N_GOOD, count // 20)),
            thinned(np.flatnonzero(designs.failed), count // 10),
            np.arange(count // 10),  # a search explores most at its start
        ]
        if self.good_region:
            sorts.append(thinned(self.good_region.rows, count // 10))
        rows = np.unique(np.concatenate(sorts))
        others = np.setdiff1d(np.arange(len(designs)), rows, assume_unique=True)
        return np.union1d(rows, thinned(others, count - len(rows)))

    def value_scale(self, rows: Ints) -> ValueScale:
        """A scale for the values of some rows."""
        values = self.designs.values
        best = values[self.designs.ranking[0]] if len(self.designs.ranking) else 0.0
        limit = self.good_region.limit if self.good_region else None
        return ValueScale.of(values[rows], best, limit, self.designs.maximize)

    @cached_property
    def _distinct(self) -> Ints:
        return distinct_rows(self.designs, N_COMPARED, self.ignored)


def thinned(rows: Ints, count: int) -> Ints:
    """At most ``count`` of the rows, evenly spaced from the first to the last."""
    return rows[evenly_spaced(len(rows), count)]
