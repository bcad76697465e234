"""A run's front as a table, and the choice of one design from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ray_de.columns import point_in_row
from ray_de.core import pareto
from ray_de.core.arrays import Bools, Floats, Ints, evenly_spaced
from ray_de.core.objectives import Objectives
from ray_de.core.text import rounded
from ray_de.postprocessing.designs import axis_columns
from ray_de.space import Space

if TYPE_CHECKING:
    import pyarrow as pa

MAX_CANDIDATES = 50_000  # among which the points that are spread over a front are chosen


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


def values_in_words(objectives: Objectives, values: Floats) -> list[str]:
    """Each objective with its value, as in "mass = 2.5"."""
    return [f"{name} = {rounded(value, 6)}" for name, value in zip(objectives.names, values)]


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

    @property
    def n_feasible(self) -> int:
        return 0 if self.violation else len(self.table)

    @cached_property
    def ids(self) -> Ints:
        """Those of its evaluations. A point that came with its values from ``x0`` has -1."""
        return np.asarray(self.table["id"].fill_null(-1))

    @cached_property
    def columns(self) -> list[NDArray[Any]]:
        """The numbers of its points on each variable's axis."""
        return axis_columns(self.table, self.space)

    @property
    def extra_names(self) -> list[str]:
        names: list[str] = self.table.column_names
        return names[names.index("violation") + 1 :]

    @cached_property
    def compromise(self) -> int:
        """The row of the compromise with equal weights."""
        return self.row_for()

    @cached_property
    def ends(self) -> list[int]:
        """The row of the best point in each objective."""
        return list(map(int, self.costs.argmin(axis=0)))

    @property
    def best_values(self) -> Floats:
        return self.values[self.ends].diagonal()

    def extras_at(self, row: int) -> dict[str, Any]:
        """Those that the point of a row has, by their columns' names."""
        cells = {name: self.table[name][row].as_py() for name in self.extra_names}
        return {name: cell for name, cell in cells.items() if cell is not None}

    def holds(self, evaluations: "pa.Table") -> Bools:
        """Whether each row of a table of evaluations is on it. Those from ``x0`` have no id."""
        ids = np.asarray(evaluations["id"].fill_null(-1))
        is_held = np.isin(ids, self.ids[self.ids >= 0])
        if (is_given := ids < 0).any():
            own = set(map(tuple, self.values[self.ids < 0].tolist()))
            given = evaluations.filter(is_given)
            pairs = zip(values_in(given, self.objectives).tolist(), given["violation"].to_pylist())
            is_held[is_given] = [
                tuple(values) in own and violation == self.violation for values, violation in pairs
            ]
        return is_held

    def n_beyond(self, reference: Floats) -> int:
        """How many of its points add no volume, since they are not better in every objective."""
        return int((self.costs >= self.objectives.signs * reference).any(axis=1).sum())

    def spread_rows(self, count: int) -> Ints:
        """At most ``count`` rows: the compromise, the ends, and each time the farthest point.

        Distances are between the values, with each objective's range as 0 to 1.
        """
        if not len(self.table):
            return np.zeros(0, np.int64)
        first = list(dict.fromkeys([self.compromise, *self.ends]))
        others = np.setdiff1d(evenly_spaced(len(self.table), max(count, MAX_CANDIDATES)), first)
        rows = np.concatenate([first, others])
        columns = pareto.scaled(self.costs)[rows].clip(-0.1, 1.1).T.copy()  # infinity is not far
        gaps = np.full(len(rows), np.inf)  # the squared distance to the nearest chosen point
        chosen = []
        for number in range(min(count, len(rows))):
            place = number if number < len(first) else int(gaps.argmax())
            chosen.append(place)
            gaps = np.minimum(gaps, np.square(columns - columns[:, [place]]).sum(axis=0))
            gaps[place] = -1
        spread: Ints = rows[chosen]
        return spread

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
