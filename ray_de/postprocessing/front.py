"""A run's front as a table, and the choice of one design from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ray_de.columns import point_in_row
from ray_de.core import pareto
from ray_de.core.arrays import Floats
from ray_de.core.objectives import Objectives
from ray_de.space import Space

if TYPE_CHECKING:
    import pyarrow as pa


class Design(NamedTuple):
    """A point of the front.

    Attributes:
        x: The point, as the objective got it.
        fun: Its values, in the order of the objectives.
    """

    x: Any
    fun: Floats


def values_in(table: "pa.Table", objectives: Objectives) -> Floats:
    """A table's values, with a column for each objective, and NaN where there are none."""
    return np.column_stack([table[name].fill_null(np.nan) for name in objectives.names])


@dataclass(frozen=True, eq=False)
class Front:
    """The table that ``Result.front`` gives, with what is needed to read it."""

    table: "pa.Table"
    space: Space
    objectives: Objectives

    @classmethod
    def of(cls, table: "pa.Table", space: Space, objectives: Objectives) -> "Front":
        """The front of a table's rows."""
        costs = objectives.signs * values_in(table, objectives)
        violations = np.asarray(table["violation"].fill_null(np.nan))
        violations = np.where(np.isnan(costs).any(axis=1), np.nan, violations)
        return cls(table.take(pareto.front_rows(costs, violations)), space, objectives)

    @cached_property
    def values(self) -> Floats:
        return values_in(self.table, self.objectives)

    @property
    def costs(self) -> Floats:
        return self.objectives.signs * self.values

    @property
    def violation(self) -> float:
        """That of all its points, or infinity if it has none."""
        return float(self.table["violation"][0].as_py()) if len(self.table) else np.inf

    def hypervolume(self, reference: Floats) -> float:
        """It is 0 without a feasible point."""
        if self.violation:
            return 0.0
        return pareto.hypervolume(self.costs, self.objectives.signs * reference)

    def row_for(self, weights: Any = None) -> int:
        """The row of the compromise with these weights, or with equal ones."""
        if weights is not None:
            weights = self.objectives.in_order("weights", weights, default=0.0)
            if (weights < 0).any() or not weights.any():
                raise ValueError(
                    "weights must be at least 0, and one must be above 0. That also holds for an "
                    "objective that is maximised"
                )
        if not len(self.table):
            raise ValueError("the front is empty, since no evaluation gave values")
        return pareto.compromise(self.costs, weights)

    def pick(self, weights: Any = None) -> Design:
        row = self.row_for(weights)
        (cells,) = self.table.slice(row, 1).to_pylist()
        return Design(point_in_row(cells, self.space), self.values[row].copy())
