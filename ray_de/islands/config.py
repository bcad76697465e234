"""Everything that settles a search's course, checked before any evaluation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ray_de.catalogue.algorithms import Algorithm, as_algorithm
from ray_de.columns import EVALUATIONS, column_of
from ray_de.core import checks, limits, ordering, seeds
from ray_de.core.arrays import Bools, Floats, Ints
from ray_de.core.box import LinearConstraints
from ray_de.core.objectives import Objectives, Sign
from ray_de.core.searcher import Searcher
from ray_de.de.operators.proximity import Proximity
from ray_de.portfolio import taking_turns
from ray_de.settings import Diagnostics, Islands
from ray_de.space import Space
from ray_de.variables import element_names, size_of

BUDGET_PER_DIMENSION = 10_000
KNOWN_POINTS_PER_SEARCHER = 1000  # of x0, on an island that has no population to set a limit


class StartPoints(NamedTuple):
    """The points of ``x0``, in the search's coordinates. A value is NaN if it is not known.

    With several objectives, ``values`` has a column for each.
    """

    x: Floats
    values: Floats
    violations: Floats

    @classmethod
    def unevaluated(cls, x: Floats, objectives: Objectives | None = None) -> "StartPoints":
        shape = (len(x), len(objectives)) if objectives else len(x)
        return cls(x, np.full(shape, np.nan), np.zeros(len(x)))

    @property
    def are_known(self) -> Bools:
        is_missing = np.isnan(self.values)
        return np.asarray(~(is_missing.any(axis=1) if is_missing.ndim == 2 else is_missing))

    def take(self, rows: Ints | Bools) -> "StartPoints":
        return StartPoints(self.x[rows], self.values[rows], self.violations[rows])

    def scores(self, sign: Sign) -> Floats:
        return ordering.scores_of(self.values, self.violations, sign)

    def fitted(self, room: int, sign: Sign, space: Space, noisy: bool) -> "StartPoints":
        """Those that are yet to be evaluated, and then as many of the best others as have room.

        In a discrete space the rest stay too, so that none is paid for again. With several
        objectives the whole front stays, since the result is to have it.
        """
        scores = self.scores(sign)
        is_known = ordering.have_values(scores)
        new = np.flatnonzero(~is_known)
        if len(new) > room:
            raise ValueError(
                f"x0: {len(new)} points do not fit populations of {room} in all; "
                "give fewer, or raise population"
            )
        known = [row for row in ordering.ranking(scores) if is_known[row]]
        distinct: dict[bytes, int] = {}
        for key, row in zip(space.keys(self.x[known]), known):
            distinct.setdefault(key, row)
        rows = np.array([*new, *distinct.values()], dtype=int)
        if noisy:
            return StartPoints.unevaluated(self.x[rows[:room]])
        if ordering.count_objectives(scores) > 1:
            is_on_front = ordering.pareto_ranks(scores[rows[len(new) :]]) == 0
            room = max(room, len(new) + int(is_on_front.sum()))
        return self.take(rows if space.size else rows[:room])


def algorithms_of(
    algorithm: str | Algorithm | Searcher, islands: Islands, objectives: Objectives | None = None
) -> list[Algorithm]:
    """The algorithms that are cycled over the islands."""
    if islands.algorithms and algorithm != "auto":
        raise ValueError("give either algorithm or the islands' algorithms, not both")
    chosen = map(as_algorithm, islands.algorithms or [algorithm])
    return [each.for_objectives(len(objectives) if objectives else 1) for each in chosen]


def _names_of_variables(space: Space) -> set[str]:
    """All that they have in the tables and in an exported file."""
    if space.names is None:
        return {"x", *(f"x{i}" for i in range(space.dim))}
    names = set(space.names)
    for name, variable in zip(space.names, space.declared):
        names |= {column_of(name, space), *element_names(name, size_of(variable))}
    return names


@dataclass(frozen=True)
class RunConfig:
    """The settings on which a run's result depends. Make one with ``checked``.

    Attributes:
        algorithms: They are cycled over the islands.
        stages: The budget, and before it each smaller one that was extended.
        first_budget: The one that the run began with, which sizes the populations.
        least_shares: What each island had spent when the budget was last lowered, if it was.
        linear: The linear constraints. They come with the objective, and are not stored here.
        objectives: They are None for a single one. With several, ``maximize`` is False.
    """

    space: Space
    algorithms: tuple[Algorithm, ...]
    islands: Islands
    stages: tuple[int, ...]
    first_budget: int
    least_shares: tuple[int, ...]
    seed: int
    start: StartPoints
    target: float | None
    maximize: bool
    diagnostics: Diagnostics
    noisy: bool
    asynchronous: bool
    linear: LinearConstraints | None = None
    objectives: Objectives | None = None

    @classmethod
    def checked(
        cls,
        space: Space,
        *,
        algorithms: Sequence[Algorithm],
        islands: Islands,
        budget: int | None,
        seed: int | None,
        start: StartPoints,
        target: float | None,
        maximize: Any,
        objectives: Objectives | None = None,
        diagnostics: Diagnostics | None = None,
        noisy: bool = False,
        asynchronous: bool = False,
        linear: LinearConstraints | None = None,
        earlier: "RunConfig | None" = None,
    ) -> "RunConfig":
        """Check the settings. ``earlier`` is that of the stored run that is resumed."""
        if budget is None:
            budget = BUDGET_PER_DIMENSION * space.dim
        budget = checks.integer("budget", budget, 1, limits.BUDGET)
        earlier_stages = [stage for stage in earlier.stages if stage < budget] if earlier else []
        config = cls(
            space=space,
            algorithms=tuple(algorithms),
            islands=islands,
            stages=(*earlier_stages, budget),
            first_budget=earlier.first_budget if earlier else budget,
            least_shares=earlier.least_shares if earlier else (),
            seed=seeds.given_or_drawn(seed),
            start=start,
            noisy=checks.boolean("noisy", noisy),
            asynchronous=asynchronous,
            linear=linear,
            target=None if target is None else checks.number("target", target),
            maximize=not objectives and checks.boolean("maximize", maximize),
            objectives=objectives,
            diagnostics=checks.instance("diagnostics", diagnostics or Diagnostics(), Diagnostics),
        )
        if objectives:
            config._check_for_several(objectives)
        sizes = [config.size_of(island) for island in range(islands.n)]
        config._check_sizes(sizes)
        room = min(sizes) * islands.n
        return replace(config, start=start.fitted(room, config.sign, space, config.noisy))

    @property
    def budget(self) -> int:
        return self.stages[-1]

    @property
    def n_objectives(self) -> int:
        return len(self.objectives) if self.objectives else 1

    @cached_property
    def sign(self) -> Sign:
        """The factor that turns a value into a cost, and back."""
        return self.objectives.signs if self.objectives else self.first_sign

    @cached_property
    def first_sign(self) -> float:
        """The sign of the only objective, or of the first."""
        if self.objectives:
            return self.objectives.signs.item(0)
        return -1.0 if self.maximize else 1.0

    @cached_property
    def target_cost(self) -> float:
        """The cost at which the run stops. Without a target, no cost is that low."""
        return -np.inf if self.target is None else self.first_sign * self.target

    @cached_property
    def takes_turns(self) -> bool:
        """Whether the islands' portfolios share one copy of each searcher.

        They do not if each has several workers, which would be idle while it waits for its turn.
        """
        islands, (algorithm, *others) = self.islands, self.algorithms
        recipe = algorithm.recipe
        if others or recipe is None or not algorithm.portfolio.take_turns:
            return False
        is_serial = (recipe.batch or 1) == 1 and not self.asynchronous
        is_small = self.first_budget <= taking_turns.MAX_BUDGET * self.space.dim * islands.n
        cooperate = islands.n > 1 and islands.topology not in ("none", "families")
        return is_serial and is_small and cooperate and not self.noisy

    @cached_property
    def _new_starts_per_island(self) -> int:
        return -(-int((~self.start.are_known).sum()) // self.islands.n)

    def algorithm_of(self, island: int) -> Algorithm:
        algorithm = self.algorithms[island % len(self.algorithms)]
        exploits = island >= self.islands.n - (self.islands.exploiters or 0)
        return algorithm.halving() if exploits else algorithm

    def size_of(self, island: int) -> int:
        """How many start points the island has room for: with DE, its first population."""
        recipe = self.algorithm_of(island).recipe
        if recipe is None:
            return self._new_starts_per_island + KNOWN_POINTS_PER_SEARCHER
        budget = len(range(island, self.first_budget, self.islands.n))
        return recipe.initial_size(self.space.dim, budget, at_least=self._new_starts_per_island)

    def share_of(self, island: int, stage: int = 0) -> int:
        """The island's part of the budget up to a stage's end. The first take the remainder."""
        return self._shares[stage][island]

    @cached_property
    def _shares(self) -> list[list[int]]:
        nothing = (0,) * self.islands.n
        spent = sum(self.least_shares)
        return [
            _shared_out(budget, self.least_shares if 0 < spent <= budget else nothing)
            for budget in self.stages
        ]

    def lowered(self, spent: Sequence[int]) -> "RunConfig":
        """This, as a stored run's lower budget, of which its islands have ``spent`` so much."""
        if self.budget < sum(spent):
            raise ValueError(
                f"its budget cannot fall to {self.budget:,}, since {sum(spent):,} evaluations "
                "are spent or were under way"
            )
        return replace(self, least_shares=tuple(spent))

    def x0_of(self, island: int) -> Floats:
        """The island's part of ``x0``."""
        return self.start.x[island :: self.islands.n][: self.size_of(island)]

    def with_batch(self, batch: int | None) -> "RunConfig":
        """Tell portfolios of the workers, since their searchers would ask for few points."""
        algorithms = list(self.algorithms)
        for i, algorithm in enumerate(algorithms):
            recipe = algorithm.recipe
            if batch and algorithm.portfolio.searchers and recipe and recipe.batch is None:
                algorithms[i] = algorithm.with_options(batch=batch)
        return replace(self, algorithms=tuple(algorithms))

    def check_workers(self, count: int) -> None:
        """Refuse workers that immediate updating would leave idle. -1 stands for every CPU."""
        if not any(each.recipe and each.recipe.is_immediate for each in self.algorithms):
            return
        if self.asynchronous or not 0 <= count <= self.islands.n:
            raise ValueError(
                "updating='immediate' evaluates one trial at a time on each island. For more "
                "workers than islands, leave it out, and set asynchronous=True if each winner "
                "should enter at once"
            )

    def _check_for_several(self, objectives: Objectives) -> None:
        """Refuse the settings that have no meaning with several objectives."""
        if self.target is not None:
            raise ValueError(
                "target has no meaning with several objectives. To stop early, give a callback "
                "that looks at the result's front"
            )
        if self.noisy:
            raise ValueError(
                "noisy=True cannot be used with several objectives, since its repeats choose one "
                "best point. Average a few repeats inside the objective"
            )
        if self.islands.replace != "worst":
            raise ValueError(
                f"islands: replace={self.islands.replace!r} has no meaning with several "
                "objectives, where the selection decides whom a migrant replaces"
            )
        variables = _names_of_variables(self.space)
        for name in objectives.names:
            if name in (*EVALUATIONS, *variables):
                owner = "a variable" if name in variables else "a column of every run's evaluations"
                raise ValueError(f"objectives: {name!r} is the name of {owner}; choose another")

    def _check_sizes(self, sizes: list[int]) -> None:
        islands = self.islands
        if len(self.algorithms) > islands.n:
            raise ValueError(
                f"islands: {len(self.algorithms)} algorithms need as many islands, not {islands.n}"
            )
        if islands.migrants >= min(sizes):
            raise ValueError(
                f"islands: migrants ({islands.migrants}) must be fewer than "
                f"the population ({min(sizes)})"
            )
        recipes = [algorithm.recipe for algorithm in self.algorithms if algorithm.recipe]
        keeps_distances = any(isinstance(recipe.parents, Proximity) for recipe in recipes)
        keeps_distances |= self.objectives is not None  # for pruning
        cells = sum(size * (self.space.dim + size * keeps_distances) for size in sizes)
        if recipes and cells > limits.COORDINATES:
            raise ValueError(
                f"the populations would hold {cells:,} numbers, and the limit is "
                f"{limits.COORDINATES:,}; use a smaller population, or fewer islands"
            )


def _shared_out(budget: int, least: Sequence[int]) -> list[int]:
    """Shares of the budget that are as equal as they can be, given each one's least."""
    shares = list(least)
    levelled = sorted(range(len(least)), key=least.__getitem__)
    while least[levelled[-1]] * len(levelled) > budget:  # it has more than an equal share already
        budget -= least[levelled.pop()]
    for place, island in enumerate(sorted(levelled)):
        shares[island] = len(range(place, budget, len(levelled)))
    return shares
