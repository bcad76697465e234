"""A run's evaluations as arrays, with each variable on an axis from 0 to 1."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ray_de.columns import column_of, concatenated, is_json_coded, point_columns, value_columns
from ray_de.core.arrays import Bools, Floats, Ints
from ray_de.core.objectives import Objectives
from ray_de.core.text import rounded
from ray_de.space import Point, Space
from ray_de.variables import Choice, Integer, Real, Variable, by_element, element_names, size_of

if TYPE_CHECKING:
    import pyarrow as pa


class Formulation(NamedTuple):
    """The problem as a run posed it.

    Attributes:
        start: The coordinates, values and violations of ``x0``. A value is NaN if it was not known.
        objectives: They are None for a single one. With several, ``maximize`` is False.
    """

    space: Space
    maximize: bool
    noisy: bool
    start: tuple[Floats, Floats, Floats]
    objectives: Objectives | None = None


@dataclass(frozen=True)
class Axis:
    """One scalar variable. Its numbers are its values, or the indices of its choices.

    A position runs from 0 at the low bound to 1 at the high one, on the variable's own scale.
    """

    name: str
    variable: Variable

    @property
    def is_choice(self) -> bool:
        return isinstance(self.variable, Choice)

    @property
    def is_log(self) -> bool:
        return not isinstance(self.variable, Choice) and self.variable.log

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest number."""
        if isinstance(self.variable, Choice):
            return 0, len(self.variable.choices) - 1
        low, high = self.variable.decode(np.array(self.variable.interval)).tolist()
        return low, high

    @property
    def is_free(self) -> bool:
        low, high = self.bounds
        return low < high

    def positions(self, numbers: ArrayLike) -> Floats:
        scale = np.log if self.is_log else np.asarray
        low, high = scale(np.array(self.bounds, float))
        positions: Floats = (scale(np.asarray(numbers, float)) - low) / (high - low or 1.0)
        return positions

    def value(self, number: float) -> Any:
        """What the objective got for this number."""
        if isinstance(self.variable, Choice):
            return self.variable.choices[int(number)]
        return int(number) if isinstance(self.variable, Integer) else float(number)

    def number(self, value: Any) -> float:
        """The reverse of ``value``."""
        return self.variable.encode(value) if self.is_choice else float(value)

    def text(self, number: float, digits: int = 4) -> str:
        """The value in a sentence or on a tick."""
        value = self.value(number)
        return rounded(value, digits) if isinstance(self.variable, Real) else str(value)


class Designs:
    """A run's evaluations in their order, after the points of ``x0`` whose values were known.

    Args:
        best: The run's best point.
        objective: With several objectives, the one whose values count.

    Attributes:
        value_name: The name of the values' column.
        maximize: Whether a higher value is better.
        table: Their rows. Those from ``x0`` have no ``id``.
        axes: One for each coordinate.
        values: The objective's value in each row, or NaN if there is none.
        costs: The same, with the sign at which less is better.
        violations: The violation in each row. It is NaN for a failure.
        failed: Whether a row's evaluation failed. One that was skipped has not.
        feasible: Whether a row has a value and breaks no constraint.
    """

    def __init__(
        self,
        evaluations: "pa.Table",
        formulation: Formulation,
        best: Point = None,
        objective: str | None = None,
    ) -> None:
        self.formulation = formulation
        self.value_name = objective or "value"
        several = formulation.objectives
        self.maximize = objective in several.maximized if several else formulation.maximize
        self._best = best
        self.table = _with_known_starts(evaluations, formulation)
        self.axes = axes_of(formulation.space)
        self.values = _floats(self.table[self.value_name])
        self.costs = -self.values if self.maximize else self.values
        self.violations = _floats(self.table["violation"])
        self.failed: Bools = np.isnan(self.violations)
        self.feasible: Bools = (self.violations == 0) & ~np.isnan(self.values)

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def ranking(self) -> Ints:
        """The rows that have a value, from the best to the worst.

        The run's best point comes before its equals, and in a noisy run before all.
        """
        rows = np.flatnonzero(~np.isnan(self.costs))
        is_other = np.ones(len(self), bool)
        if self._best is not None:
            is_other[self.rows_at(self._best)] = False
        keys = [self.costs[rows], self.violations[rows]]
        keys = [*keys, is_other[rows]] if self.formulation.noisy else [is_other[rows], *keys]
        return rows[np.lexsort(keys)]

    @cached_property
    def columns(self) -> list[NDArray[Any]]:
        """The numbers on each axis."""
        return axis_columns(self.table, self.formulation.space)

    def outcomes(self, rows: Ints) -> NDArray[np.str_]:
        """Whether each of some rows is "feasible", "infeasible" or "failed"."""
        kinds = [self.feasible[rows], self.failed[rows]]
        return np.select(kinds, ["feasible", "failed"], "infeasible")

    def rows_at(self, point: Point) -> Ints:
        """The rows whose point is this one."""
        rows = np.arange(len(self))
        for column, number in zip(self.columns, numbers_of(point, self.axes)):
            rows = rows[column[rows] == number]
        return rows

    def numbers(self, rows: Ints) -> Floats:
        """The points of some rows, with a column for each axis."""
        return np.column_stack([column[rows] for column in self.columns]).astype(float)

    def positions(self, rows: Ints) -> Floats:
        """The points of some rows in the unit cube, which only an unconfined search leaves."""
        columns = zip(self.axes, self.numbers(rows).T)
        return np.column_stack([axis.positions(numbers) for axis, numbers in columns])


def axes_of(space: Space) -> list[Axis]:
    """An axis for each coordinate. They are named ``x0``, ``x1`` and so on if the space is not."""
    names = [f"x{i}" for i in range(space.dim)]
    if space.names is not None:
        sizes = map(size_of, space.declared)
        names = [each for pair in zip(space.names, sizes) for each in element_names(*pair)]
    return list(map(Axis, names, space.variables))


def axis_columns(table: "pa.Table", space: Space) -> list[NDArray[Any]]:
    """The numbers of a table's points on each axis."""
    if space.names is None:
        return list(_matrix(table["x"], space.dim).T)
    return [
        column
        for name, variable in zip(space.names, space.declared)
        for column in _numbers(table[column_of(name, space)], variable).T
    ]


def numbers_of(point: Point, axes: list[Axis]) -> list[float]:
    """A point's number on each axis."""
    if not isinstance(point, dict):
        return list(map(float, point))
    lists = {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in point.items()}
    values = by_element(lists)
    return [axis.number(values[axis.name]) for axis in axes]


def _with_known_starts(evaluations: "pa.Table", formulation: Formulation) -> "pa.Table":
    import pyarrow as pa

    x, values, violations = formulation.start
    known = ~np.isnan(values if values.ndim == 1 else values.max(axis=1))
    if not known.any():
        return evaluations
    starts = point_columns(x[known], formulation.space)
    starts |= value_columns(values[known], formulation.objectives)
    starts["violation"] = violations[known]
    starts["status"] = ["ok"] * known.sum()
    return concatenated([pa.table(starts), evaluations]).select(evaluations.column_names)


def _floats(column: "pa.ChunkedArray") -> Floats:
    return np.asarray(column.fill_null(np.nan))


def _matrix(column: "pa.ChunkedArray", size: int) -> NDArray[Any]:
    import pyarrow.compute as pc

    return np.asarray(pc.list_flatten(column)).reshape(-1, size)


def _numbers(column: "pa.ChunkedArray", variable: Variable) -> NDArray[Any]:
    """A variable's numbers, with a column for each of its elements."""
    if not isinstance(variable, Choice):
        return _matrix(column, variable.size) if variable.size else np.asarray(column)[:, None]
    import pyarrow.compute as pc

    cells = pc.unique(column)
    choices = cells.to_pylist()
    if is_json_coded(variable):
        choices = map(json.loads, choices)
    indices = np.array([variable.encode(choice) for choice in choices], np.int64)
    numbers: Ints = indices[np.asarray(pc.index_in(column, cells), np.int64)]
    return numbers[:, None]
