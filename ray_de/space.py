"""A space turns the real box that the search sees into the points that the user's code sees."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ray_de.core import checks, limits
from ray_de.core.arrays import Columns, Floats
from ray_de.core.box import Box
from ray_de.variables import Choice, Integer, Real, Variable, levels

Point = Any
"""An array, or for a named space a dict."""

_KINDS = {kind.__name__.lower(): kind for kind in (Real, Integer, Choice)}


class Space:
    """Variables, named or not. An unconfined space starts in their ranges but may leave them."""

    def __init__(
        self,
        variables: Sequence[Variable],
        names: Sequence[str] | None = None,
        confined: bool = True,
    ) -> None:
        self.variables = tuple(variables)
        self.names = None if names is None else tuple(names)
        self.confined = confined
        self.dim = len(self.variables)
        self.start_box = Box(*np.array([v.interval for v in self.variables]).T.copy())
        endless = np.full(self.dim, np.inf)
        self.search_box = self.start_box if confined else Box(-endless, endless)
        self.is_plain = all(isinstance(v, Real) and not v.log for v in self.variables)

    @classmethod
    def parse(cls, space: Any) -> "Space":
        """From a list of (low, high), SciPy's Bounds, or a dict of ranges and variables."""
        if isinstance(space, Space):
            return space
        if hasattr(space, "lb") and hasattr(space, "ub"):
            space = list(zip(*np.broadcast_arrays(np.atleast_1d(space.lb), space.ub)))
        if isinstance(space, str) or not isinstance(space, Iterable):
            raise TypeError(
                "space must be a list of (low, high) or a dict of named variables, "
                f"not {checks.describe(space)}"
            )
        named = isinstance(space, Mapping)
        entries = dict(
            space if named else enumerate(itertools.islice(space, limits.DIMENSIONS + 1))
        )
        if len(entries) > limits.DIMENSIONS:
            raise ValueError(f"space has more than the {limits.DIMENSIONS:,} variables that it may")
        if not entries:
            raise ValueError("space is empty; give at least one (low, high)")
        variables = []
        for key, entry in entries.items():
            with checks.about(f"space[{key!r}]"):
                variables.append(_variable(entry, named))
        names = [checks.text("a variable's name", key) for key in entries] if named else None
        return cls(variables, names)

    @cached_property
    def size(self) -> int | None:
        """How many points there are, if every variable is discrete."""
        discrete = [each for each in map(levels, self.variables) if each]
        if len(discrete) < self.dim:
            return None
        return math.prod(each.high - each.low + 1 for each in discrete)

    def keys(self, x: Floats) -> list[bytes]:
        """Equal for the rows that the objective would see as one point."""
        if self.size is not None:
            columns = zip(map(levels, self.variables), x.T)
            x = np.column_stack([each.decode(column) for each, column in columns if each])
        return [row.tobytes() for row in x]

    def columns(self, x: Floats) -> Columns:
        """The values of each named variable."""
        return dict(zip(self.names or (), self._decode(x)))

    def array(self, x: Floats) -> Floats:
        """The rows of ``x`` in an unnamed space, as a new array."""
        return x.copy() if self.is_plain else np.column_stack(self._decode(x)).astype(float)

    def points(self, x: Floats) -> Sequence[Point] | Floats:
        """The rows of ``x`` as the objective takes them, sharing no memory with ``x``."""
        if self.names is None:
            return self.array(x)
        rows = zip(*(column.tolist() for column in self._decode(x)))
        return [dict(zip(self.names, row)) for row in rows]

    def encode(self, points: Any) -> Floats:
        """One point or several as rows of the search's box."""
        points = list(points) if isinstance(points, Iterator) else points
        first = next(iter(points), None) if isinstance(points, Iterable) else None
        several = isinstance(first, Mapping | list | tuple | np.ndarray)
        return np.array([self.encode_one(point) for point in (points if several else [points])])

    def to_json(self) -> dict[str, Any]:
        variables = [
            {"kind": type(variable).__name__.lower(), **dataclasses.asdict(variable)}
            for variable in self.variables
        ]
        return {"variables": variables, "names": self.names, "confined": self.confined}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Space":
        variables = [
            _KINDS[entry["kind"]](**{key: entry[key] for key in entry if key != "kind"})
            for entry in stored["variables"]
        ]
        return cls(variables, stored["names"], stored["confined"])

    def _decode(self, x: Floats) -> list[NDArray[Any]]:
        return [variable.decode(column) for variable, column in zip(self.variables, x.T)]

    def encode_one(self, point: Point) -> list[float]:
        if self.names is None:
            if np.shape(point) != (self.dim,):
                raise ValueError(
                    f"a point must be {self.dim} numbers, not {checks.describe(point)}"
                )
        elif not isinstance(point, Mapping) or set(point) != set(self.names):
            raise ValueError(f"a point must be a dict with the keys {list(self.names)}")
        coordinates = []
        for key, variable in zip(self.names or range(self.dim), self.variables):
            with checks.about(f"variable {key!r}"):
                encode = variable.encode if self.confined else _any_number
                coordinates.append(encode(point[key]))
        return coordinates


def _any_number(value: Any) -> float:
    return checks.number("the value", value)


def _variable(entry: Any, named: bool) -> Variable:
    if isinstance(entry, Choice) and not named:
        raise TypeError("a Choice needs a name; give the space as a dict")
    if isinstance(entry, Variable):
        return entry
    if not isinstance(entry, list | tuple | np.ndarray) or len(entry) != 2:
        raise TypeError(
            f"expected (low, high), Real, Integer or Choice, not {checks.describe(entry)}"
        )
    return Real(*entry)
