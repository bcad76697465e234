"""``Problem``, the benchmark objective that users get, and the types that suites define it with."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Floats, Ids
from ray_de.core.seeded import SeededFunction
from ray_de.space import Space
from ray_de.suites.fronts import TrueFront
from ray_de.suites.lanes import to_lanes
from ray_de.suites.noise import Noise
from ray_de.variables import Real

Formula = Callable[[Floats, Noise | None], Floats]
"""Maps points of shape (dim, n), and the noise if it is on, to n values without the bias.

With several objectives, each point has a row of values.
"""

MAX_FRONT_POINTS = 1_000_000


class Definition(NamedTuple):
    """A problem in some number of dimensions, as its suite defines it."""

    formula: Formula
    low: float | Sequence[float]
    high: float | Sequence[float]
    bias: float = 0.0
    minimum: float | None = 0.0  # of the formula, where it is known
    bounded: bool = True  # if not, low and high say only where the search starts
    front: TrueFront | None = None  # with several objectives
    constraints: Callable[[Floats], Floats] | None = None  # a row per point, at most 0 when met


def noiseless(block: Callable[[Floats], Floats]) -> Formula:
    """Make a formula of a block that has no noise."""
    return lambda z, noise: block(z)


class ProblemSpec(NamedTuple):
    """A problem as the catalogue lists it, before its dimension and options are chosen."""

    title: str
    define: Callable[..., Definition]  # takes the dimension and the options
    dims: range | tuple[int, ...]
    options: tuple[str, ...] = ()  # the names of the options that define takes
    default_dim: Callable[..., int] | None = None  # its paper's, given the options


@dataclass(frozen=True, eq=False, repr=False)
class Problem(SeededFunction):
    """A compiled objective that knows its bounds and its optimum. Make one with ``problem``.

    Call it with a point or with an array of points. Within ``minimize`` its noise follows from
    the run's seed; a direct call draws afresh. ``minimize`` also takes its objectives and its
    constraints from it.

    Attributes:
        name, dim, noise, confine, bias, options: As given to ``problem``.
    """

    name: str
    dim: int
    noise: bool
    confine: bool
    bias: bool
    options: dict[str, Any]
    _define: Callable[..., Definition]

    @cached_property
    def _definition(self) -> Definition:
        return self._define(self.dim, **self.options)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """The range of each variable; for a problem without bounds, where the search starts."""
        low = np.broadcast_to(self._definition.low, self.dim).tolist()
        high = np.broadcast_to(self._definition.high, self.dim).tolist()
        return list(zip(low, high))

    @property
    def optimum(self) -> float | None:
        """The best value with the noise off, if it is known."""
        minimum = self._definition.minimum
        return None if minimum is None else minimum + self._offset

    @property
    def objectives(self) -> tuple[str, ...] | None:
        """The names "f1", "f2" and so on, if it has several objectives. All are minimised."""
        front = self._definition.front
        return tuple(f"f{i + 1}" for i in range(len(front.ideal))) if front else None

    @property
    def ideal(self) -> Floats | None:
        """Each objective's least value on the true front, if there are several."""
        front = self._definition.front
        return np.array(front.ideal, float) if front else None

    @property
    def nadir(self) -> Floats | None:
        """Each objective's largest value on the true front, if there are several."""
        front = self._definition.front
        return np.array(front.nadir, float) if front else None

    @property
    def is_constrained(self) -> bool:
        """Whether it has constraints besides its bounds."""
        return self._definition.constraints is not None

    def front(self, points: int = 1000) -> Floats:
        """Compute at most so many points of the true front, with a row of values for each."""
        if self._definition.front is None:
            raise ValueError(f"{self.name} has one objective, and so an optimum but no front")
        return self._definition.front.sample(checks.integer("points", points, 2, MAX_FRONT_POINTS))

    @cached_property
    def space(self) -> Space:
        variables = [Real(low, high) for low, high in self.bounds]
        return Space(variables, confined=self._definition.bounded or self.confine)

    def __call__(self, x: Any) -> Any:
        """Return a float for a point of shape (dim,), or n values for an array (n, dim).

        With several objectives, an array of their values stands in place of each float.
        """
        points = self._as_points(x)
        values = self.evaluate(points, secrets.randbits(63), np.arange(len(points)))
        if np.ndim(x) == 2:
            return values
        return values[0] if values.ndim == 2 else float(values[0])

    def constraints(self, x: Any) -> Floats:
        """Return a point's constraints, which are at most 0 when met, or a row for each point."""
        points = self._as_points(x)
        formula = self._definition.constraints
        signed = formula(points.T.copy()) if formula else np.empty((len(points), 0))
        return signed if np.ndim(x) == 2 else signed[0]

    def evaluate(self, x: Floats, key: int, ids: Ids) -> Floats:
        """Return a value for each row of ``x``, with the noise of these ids under ``key``."""
        z = np.empty(x.shape[::-1])
        to_lanes(x, z)
        values = self._definition.formula(z, Noise(key, ids) if self.noise else None)
        return values + self._offset if self._offset else values

    def describe(self) -> dict[str, Any]:
        return {"name": self.name, "noise": self.noise, "optimum": self.optimum, **self.options}

    @property
    def user_objects(self) -> object:
        """The user's folder of data, if any, which the workers need too."""
        return self.options.get("data")

    def __reduce__(self) -> tuple[Any, ...]:
        # Without the definition: a worker builds its own, from kernels that it has cached.
        return Problem, (
            self.name,
            self.dim,
            self.noise,
            self.confine,
            self.bias,
            self.options,
            self._define,
        )

    def __repr__(self) -> str:
        return f"problem({self.name!r}, dim={self.dim})"

    def _as_points(self, x: Any) -> Floats:
        points = np.array(x, dtype=float, order="C", ndmin=2)
        if points.shape[1:] != (self.dim,):
            raise ValueError(
                f"{self.name} takes a point of {self.dim} numbers or an array of shape "
                f"(n, {self.dim}), not shape {np.shape(x)}"
            )
        return points

    @cached_property
    def _offset(self) -> float:
        return self._definition.bias if self.bias else 0.0


def objectives_of(fun: object, given: Any) -> Any:
    """The argument ``objectives``, for which a built-in problem has its own names as a default."""
    if not isinstance(fun, Problem):
        return given
    own = fun.objectives
    if given is None:
        return own
    if own is None:
        raise ValueError(f"objectives: {fun.name} has only one; leave objectives out")
    if isinstance(given, list | tuple) and len(given) != len(own):
        raise ValueError(
            f"objectives: {fun.name} has {len(own)}, not {len(given)}; leave objectives out"
        )
    return given
