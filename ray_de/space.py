"""The search space, which maps the real box that a search sees to the objective's points."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ray_de.core import checks, limits
from ray_de.core.arrays import Columns, Floats
from ray_de.core.box import Box
from ray_de.core.grid import Grid
from ray_de.variables import Choice, Real, Variable, element_names, elements, levels, size_of

Point = Any
"""A point as the objective takes it: an array, or for a named space a dict."""


class Space:
    """The variables of a problem, and the conversion between coordinates and points.

    A search works on real coordinates, in arrays ``x`` of shape (n, dim).

    Attributes:
        variables: A variable without a size for each coordinate.
        declared: The variable of each entry of a point. In a named space it may have a size.
        names: The names of ``declared``, or None if points are arrays.
        confined: Whether the search must stay in the variables' ranges, or only starts in them.
        dim: The number of coordinates.
        start_box: The variables' ranges, in coordinates.
        search_box: The box that the search may not leave. It is infinite if not confined.
        is_plain: Whether every variable is continuous and linear, so that coordinates are values.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        names: Sequence[str] | None = None,
        confined: bool = True,
    ) -> None:
        self.variables = tuple(each for variable in variables for each in elements(variable))
        self.declared = self.variables if names is None else tuple(variables)
        self.names = None if names is None else tuple(names)
        self.confined = confined
        self.dim = len(self.variables)
        low, high = np.array([variable.interval for variable in self.variables]).T.copy()
        self.start_box = Box(low, high)
        infinite = np.full(self.dim, np.inf)
        self.search_box = self.start_box if confined else Box(-infinite, infinite)
        self.is_plain = all(isinstance(v, Real) and not (v.log or v.step) for v in self.variables)

    @classmethod
    def parse(cls, space: Any) -> "Space":
        """Build a space from a list of (low, high), SciPy's Bounds, or a dict of variables."""
        if isinstance(space, Space):
            return space
        if isinstance(space, Variable) and size_of(space):
            space = [space]
        if hasattr(space, "lb") and hasattr(space, "ub"):
            space = list(zip(*np.broadcast_arrays(np.atleast_1d(space.lb), space.ub)))
        if isinstance(space, str) or not isinstance(space, Iterable):
            raise TypeError(
                "space must be a list of (low, high) or a dict of named variables, "
                f"not {checks.describe(space)}"
            )
        named = isinstance(space, Mapping)
        if named:
            entries = dict(space)
        else:  # an iterator may be endless
            entries = dict(enumerate(itertools.islice(space, limits.DIMENSIONS + 1)))
        if not entries:
            raise ValueError("space is empty; give at least one (low, high)")
        variables = []
        for key, entry in entries.items():
            with checks.error_prefix(f"space[{key!r}]"):
                variables.append(_parse_variable(entry, named))
        if sum(size_of(variable) or 1 for variable in variables) > limits.DIMENSIONS:
            raise ValueError(f"space has more than the {limits.DIMENSIONS:,} variables that it may")
        if not named:
            return cls(variables)
        names = [checks.text("a variable's name", key) for key in entries]
        _check_element_names(dict(zip(names, variables)))
        return cls(variables, names)

    @cached_property
    def size(self) -> int | None:
        """The number of distinct points, or None if a variable is continuous."""
        discrete = [each for each in map(levels, self.variables) if each]
        if len(discrete) < self.dim:
            return None
        return math.prod(each.high - each.low + 1 for each in discrete)

    @cached_property
    def grid(self) -> Grid:
        """The levels of the discrete variables."""
        is_free = self.start_box.low < self.start_box.high
        numbers = {j: levels(self.variables[j]) for j in np.flatnonzero(is_free)}
        discrete = {j: each for j, each in numbers.items() if each}
        return Grid(
            columns=np.array(list(discrete), np.int64),
            first=np.array([each.low for each in discrete.values()], float),
            last=np.array([each.high for each in discrete.values()], float),
            is_log=np.array([each.log for each in discrete.values()], bool),
            is_choice=np.array([isinstance(self.variables[j], Choice) for j in discrete], bool),
        )

    def keys(self, x: Floats) -> list[bytes]:
        """Return a key for each row of ``x``, equal for rows that decode to the same point."""
        if self.size is not None:
            columns = zip(map(levels, self.variables), x.T)
            x = np.column_stack([each.decode(column) for each, column in columns if each])
        return [row.tobytes() for row in x]

    def columns(self, x: Floats) -> Columns:
        """Return the values in ``x`` of each named variable, of shape (n,) or (n, size)."""
        return dict(zip(self.names or (), self._decode(x)))

    def array(self, x: Floats) -> Floats:
        """Return the rows of ``x`` as the points of an unnamed space, in a new array."""
        return x.copy() if self.is_plain else np.column_stack(self._decode(x)).astype(float)

    def points(self, x: Floats) -> Sequence[Point] | Floats:
        """Return the rows of ``x`` as the objective takes them, sharing no memory with ``x``."""
        if self.names is None:
            return self.array(x)
        columns = [column.tolist() if column.ndim == 1 else column for column in self._decode(x)]
        return [dict(zip(self.names, row)) for row in zip(*columns)]

    def encode(self, points: Any) -> Floats:
        """Return the coordinates of one point or of several, of shape (n, dim)."""
        if isinstance(points, Iterator):
            points = list(points)
        first = next(iter(points), None) if isinstance(points, Iterable) else None
        is_one_point = not isinstance(first, Mapping | list | tuple | np.ndarray)
        if is_one_point:
            points = [points]
        return np.array([self.encode_one(point) for point in points])

    def _decode(self, x: Floats) -> list[NDArray[Any]]:
        """Return the values of each declared variable, with a row per point."""
        columns = []
        start = 0
        for variable in self.declared:
            if size := size_of(variable):
                block = x[:, start : start + size]
                columns.append(variable.decode(block.ravel()).reshape(block.shape))
            else:
                columns.append(variable.decode(x[:, start]))
            start += size or 1
        return columns

    def encode_one(self, point: Point) -> list[float]:
        """Check one point, and return its coordinates."""
        if self.names is None:
            if np.shape(point) != (self.dim,):
                raise ValueError(
                    f"a point must be {self.dim} numbers, not {checks.describe(point)}"
                )
        elif not isinstance(point, Mapping) or set(point) != set(self.names):
            raise ValueError(f"a point must be a dict with the keys {list(self.names)}")
        coordinates = []
        for key, variable in zip(self.names or range(self.dim), self.declared):
            with checks.error_prefix(f"variable {key!r}"):
                encode = variable.encode if self.confined else _encode_unbounded
                if size := size_of(variable):
                    coordinates += _encode_array(point[key], size, encode)
                else:
                    coordinates.append(encode(point[key]))
        return coordinates


def _encode_array(values: Any, size: int, encode: Callable[[Any], float]) -> list[float]:
    array = np.asarray(values, dtype=object)
    if array.shape != (size,):
        raise ValueError(f"the value must be {size} numbers, not {checks.describe(values)}")
    coordinates = []
    for index, value in enumerate(array):
        with checks.error_prefix(f"element {index}"):
            coordinates.append(encode(value))
    return coordinates


def _encode_unbounded(value: Any) -> float:
    return checks.number("the value", value)


def _check_element_names(variables: Mapping[str, Variable]) -> None:
    """Refuse a name that placeholders and CSV files could not tell from an array's element."""
    for name, variable in variables.items():
        size = size_of(variable)
        if size and (taken := variables.keys() & element_names(name, size)):
            raise ValueError(f"space: {min(taken)!r} also names an element of {name!r}; rename it")


def _parse_variable(entry: Any, named: bool) -> Variable:
    if isinstance(entry, Choice) and not named:
        raise TypeError("a Choice needs a name; give the space as a dict")
    if isinstance(entry, Variable):
        return entry
    if not isinstance(entry, list | tuple | np.ndarray) or len(entry) != 2:
        raise TypeError(
            f"expected (low, high), Real, Integer or Choice, not {checks.describe(entry)}"
        )
    return Real(*entry)
