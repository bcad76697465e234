"""The best designs that differ from each other, and the region where the good ones lie."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ray_de.columns import EVALUATIONS, constraints_column, searcher_column
from ray_de.core.arrays import Bools, Floats, Ints
from ray_de.postprocessing.designs import Axis, Designs

if TYPE_CHECKING:
    import pyarrow as pa

NEIGHBOURHOOD = 0.05  # of each variable's range
N_GOOD = 10
N_COMPARED = 40  # so at most a quarter of the distinct designs count as good
_CELLS_AT_ONCE = 1_000_000


class Region(NamedTuple):
    """The smallest box around some points.

    Attributes:
        low, high: The box's numbers on each axis.
        choices: For each axis of choices, by its name, the numbers that occur.
    """

    low: Floats
    high: Floats
    choices: dict[str, list[int]]

    @classmethod
    def around(cls, columns: Sequence[NDArray[Any]], axes: Sequence[Axis]) -> "Region":
        """From the points' numbers on each axis."""
        return cls(
            low=np.array([column.min() for column in columns], float),
            high=np.array([column.max() for column in columns], float),
            choices={
                axis.name: np.unique(column).tolist()
                for axis, column in zip(axes, columns)
                if axis.is_choice
            },
        )


class GoodRegion(NamedTuple):
    """The feasible evaluations whose value is ``limit`` or better, and the box around them."""

    limit: float
    rows: Ints
    box: Region


def distinct_rows(designs: Designs, count: int, ignored: Collection[str] = ()) -> Ints:
    """The rows of the best designs, each of which is no neighbour of one before it.

    Neighbours have the same choices, and are within ``NEIGHBOURHOOD`` on every other axis that is
    not ``ignored``. Infeasible designs count only if the best one is infeasible.
    """
    ranking = designs.ranking
    if len(ranking) and designs.feasible[ranking[0]]:
        ranking = ranking[designs.feasible[ranking]]
    axes = designs.axes
    radii = np.array([0.0 if axis.is_choice else NEIGHBOURHOOD for axis in axes])
    radii[[axis.name in ignored for axis in axes]] = np.inf

    def are_apart(points: Floats, other: Floats) -> Bools:
        return np.asarray((abs(points - other) > radii).any(axis=1))

    chosen: dict[int, Floats] = {}
    step = _CELLS_AT_ONCE // len(axes) + 1
    for start in range(0, len(ranking), step):
        rows = ranking[start : start + step]
        points = designs.positions(rows)
        for earlier in chosen.values():
            kept = are_apart(points, earlier)
            rows, points = rows[kept], points[kept]
        while len(rows) and len(chosen) < count:
            chosen[rows[0]] = points[0]
            kept = are_apart(points, points[0])
            rows, points = rows[kept], points[kept]
        if len(chosen) == count:
            break
    return np.array(list(chosen), np.int64)


def designs_table(designs: Designs, rows: Ints, best_value: float) -> "pa.Table":
    """Some rows with their id, point, value, violation and extras.

    In a noisy run the first gets ``best_value``, which is a mean, in place of its own.
    """
    import pyarrow as pa

    table = designs.table.take(rows)
    if designs.formulation.noisy and len(rows):
        values = pa.array([best_value, *designs.values[rows[1:]]])
        table = table.set_column(table.column_names.index("value"), "value", values)
    left_out = {*EVALUATIONS, searcher_column(table), constraints_column(table)}
    left_out -= {"id", "value", "violation"}
    return table.select([name for name in table.column_names if name not in left_out])


def good_region(designs: Designs, distinct: Ints) -> GoodRegion | None:
    """Where the evaluations lie that are as good as the tenth distinct design.

    The limit counts distinct designs because most evaluations of a search crowd around one or two.
    There is no region if the run has too few feasible ones to tell the good from the rest, or if
    noise would pick them.

    Args:
        distinct: The best ``N_COMPARED`` distinct rows, or all if there are fewer.
    """
    good = distinct[: len(distinct) * N_GOOD // N_COMPARED]
    good = good[designs.costs[good] < designs.costs[distinct].max(initial=-np.inf)]  # no plateau
    if len(good) < 2 or not designs.feasible[good].all() or designs.formulation.noisy:
        return None
    worst = good[designs.costs[good].argmax()]
    rows = np.flatnonzero(designs.feasible & (designs.costs <= designs.costs[worst]))
    columns = [column[rows] for column in designs.columns]
    return GoodRegion(float(designs.values[worst]), rows, Region.around(columns, designs.axes))
