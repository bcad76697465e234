"""SciPy's arguments, turned into a space, start points, a seed and an algorithm."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ray_de.catalogue.algorithms import Algorithm, algorithm
from ray_de.core import checks, seeds
from ray_de.core.arrays import Bools, Columns, Floats, Ints
from ray_de.core.stream import Stream
from ray_de.de.adaptation.fixed import MAX_F
from ray_de.de.operators.mutation import Mutation
from ray_de.de.population import Population
from ray_de.space import Space
from ray_de.variables import Integer, Real

MIN_POPULATION = 5
MUTATIONS = {
    "best1": "best/1",
    "best2": "best/2",
    "rand1": "rand/1",
    "rand2": "rand/2",
    "currenttobest1": "current-to-best/1",
    "randtobest1": "rand-to-best/1",
}
STRATEGIES = {
    name + crossover: {"mutation": mutation, "crossover": crossover}
    for name, mutation in MUTATIONS.items()
    for crossover in ("bin", "exp")
}
DESIGNS = {"latinhypercube": "latin", "sobol": "sobol", "halton": "halton", "random": "uniform"}


@dataclass(frozen=True)
class Domain:
    """The variables' bounds, and which of them are integers. Make one with ``parse``."""

    low: Floats
    high: Floats
    is_integer: Bools
    space: Space

    @classmethod
    def parse(cls, bounds: Any, integrality: Any) -> "Domain":
        low, high = _ends_of(bounds)
        try:
            is_integer = np.broadcast_to(np.asarray(integrality, bool), low.shape)
        except ValueError:
            raise ValueError(f"integrality must have one entry, or {len(low)}") from None
        variables: list[Real | Integer] = []
        for j, ends in enumerate(zip(low.tolist(), high.tolist())):
            with checks.error_prefix(f"bounds[{j}]"):
                real = Real(*ends)
                variables.append(_integers_in(real) if is_integer[j] else real)
        return cls(low, high, is_integer, Space.parse(variables))

    @property
    def n_free(self) -> int:
        """The number of variables that their bounds do not pin."""
        low, high = self.space.start_box
        return int(np.count_nonzero(low < high))

    def nearest(self, points: Floats) -> Floats:
        """The points inside the bounds, with their integers rounded."""
        return self.space.array(points.clip(self.low, self.high))


def _ends_of(bounds: Any) -> tuple[Floats, Floats]:
    expected = "bounds must be a finite (min, max) for each variable, or SciPy's Bounds of such"
    try:
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            bounds = np.column_stack(np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub))
        pairs = np.array(list(bounds), float)
    except (TypeError, ValueError):
        raise ValueError(f"{expected}, not {checks.describe(bounds)}") from None
    if pairs.shape[1:] != (2,) or not np.isfinite(pairs).all():
        raise ValueError(f"{expected}, not {checks.describe(pairs.tolist())}")
    return pairs[:, 0], pairs[:, 1]


def _integers_in(real: Real) -> Integer:
    low, high = math.ceil(real.low), math.floor(real.high)
    if low > high:
        raise ValueError(f"integrality needs an integer from {real.low} to {real.high}")
    return Integer(low, high)


@dataclass(frozen=True)
class Start:
    """The first population. Make one with ``parse``.

    Attributes:
        design: How the members are drawn, as the option ``start`` names it.
        points: Those that take the place of the first members, if any are given.
    """

    size: int
    design: str
    points: Floats | None

    @classmethod
    def parse(cls, init: Any, popsize: Any, x0: Any, domain: Domain) -> "Start":
        first = None if x0 is None else _checked_x0(x0, domain)
        if isinstance(init, str):
            design = DESIGNS[checks.one_of("init", init, DESIGNS)]
            per_variable = checks.integer("popsize", popsize, low=0)
            size = max(MIN_POPULATION, per_variable * max(1, domain.n_free))
            return cls(1 << (size - 1).bit_length() if design == "sobol" else size, design, first)
        points = _checked_population(init, domain)
        if first is not None:
            points[:1] = first
        return cls(len(points), "uniform", points)


def _checked_x0(x0: Any, domain: Domain) -> Floats:
    with checks.error_prefix("x0"):
        point = np.array(x0, float).reshape(1, -1)
    if point.size != len(domain.low):
        raise ValueError(f"x0 must be {len(domain.low)} numbers, not {checks.describe(x0)}")
    if not ((domain.low <= point) & (point <= domain.high)).all():
        raise ValueError(f"x0 must lie within the bounds, and {point[0].tolist()} does not")
    return domain.nearest(point)


def _checked_population(init: Any, domain: Domain) -> Floats:
    with checks.error_prefix("init"):
        points = np.array(init, float)
    dim = len(domain.low)
    if points.shape[1:] != (dim,) or len(points) < MIN_POPULATION or np.isnan(points).any():
        raise ValueError(
            f"init must be a name, or at least {MIN_POPULATION} rows of {dim} numbers, "
            f"not {checks.describe(init)}"
        )
    return domain.nearest(points)


def seed_of(rng: Any, seed: Any, is_stored: bool) -> int | None:
    """The run's seed, from either of SciPy's arguments for it.

    Without both, a stored run keeps its seed, and any other draws one from NumPy's global state.
    """
    if rng is not None and seed is not None:
        raise TypeError("give either rng or seed, not both")
    name, source = ("rng", rng) if seed is None else ("seed", seed)
    if isinstance(source, int | np.integer):
        return checks.integer(name, source, low=0)
    if source is None and is_stored:
        return None
    if source is None or source is np.random or isinstance(source, np.random.RandomState):
        return int((source or np.random).randint(2**seeds.BITS, dtype=np.int64))
    with checks.error_prefix(name):
        return int(np.random.default_rng(source).integers(2**seeds.BITS))


def classic_de(
    strategy: Any, mutation: Any, recombination: Any, updating: str, start: Start, space: Space
) -> Algorithm:
    """The algorithm that SciPy's arguments describe."""
    options: dict[str, Any]
    if callable(strategy):
        options = {"mutation": OwnStrategy(strategy, space), "CR": 1.0}
    else:
        options = STRATEGIES[checks.one_of("strategy", strategy, STRATEGIES)]
        options = options | {"CR": checks.number("recombination", recombination, 0, 1)}
    min_f, max_f = _range_of_f(mutation)
    return algorithm(
        "de",
        population=start.size,
        start=start.design,
        control="generation-dither",
        min_f=min_f,
        max_f=max_f,
        updating=updating,
        **options,
    )


def _range_of_f(mutation: Any) -> tuple[float, float]:
    with checks.error_prefix("mutation"):
        ends = np.array(mutation, float).ravel().tolist()
    if len(ends) not in (1, 2) or not all(0 <= end < MAX_F for end in ends):
        raise ValueError(f"mutation must be one or two numbers in [0, 2), not {mutation!r}")
    return min(ends), max(ends)


class OwnStrategy(Mutation):
    """A user's ``strategy(index, population, rng=)``, which makes a whole trial."""

    def __init__(self, strategy: Callable[..., Any], space: Space) -> None:
        self.__wrapped__ = strategy  # by which a stored run sees that it has changed
        self._space = space

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        order = best_first(population.ranking())
        members = self._space.array(population.x[order])
        # The order swaps two rows, so it also gives each target's place among the members.
        return np.array([self._trial(index, members, rng) for index in order[targets].tolist()])

    def _trial(self, index: int, members: Floats, rng: Stream) -> Floats:
        trial = np.array(self.__wrapped__(index, members, rng=rng), float)
        if trial.shape != members.shape[1:]:
            raise RuntimeError(
                f"strategy must return a trial of shape {members.shape[1:]}, not {trial.shape}"
            )
        return trial


def best_first(ranking: Ints) -> Ints:
    """The rows in the order that SciPy shows them in, where the best and the first are swapped."""
    order = np.arange(len(ranking))
    order[[0, ranking[0]]] = ranking[0], 0
    return order
