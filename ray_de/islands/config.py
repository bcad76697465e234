"""Everything that settles a search's course, checked before any evaluation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ray_de.catalogue.algorithms import Algorithm, algorithm, as_algorithm
from ray_de.core import checks, limits, seeds
from ray_de.core.arrays import Floats
from ray_de.de.operators.proximity import Proximity
from ray_de.de.operators.schedules import Constant
from ray_de.islands.start_points import StartPoints
from ray_de.portfolio.portfolio import SCOUTS, Portfolio
from ray_de.portfolio.unit_cube import UnitCube
from ray_de.settings import Diagnostics, Islands
from ray_de.space import Space
from ray_de.variables import levels

BUDGET_PER_DIMENSION = 10_000


@dataclass(frozen=True)
class RunConfig:
    space: Space
    algorithms: tuple[Algorithm, ...]  # cycled over the islands
    islands: Islands
    stages: tuple[int, ...]  # the budget, and before it each smaller one that was extended
    seed: int
    start: StartPoints
    target: float | None
    maximize: bool
    diagnostics: Diagnostics
    noisy: bool
    asynchronous: bool

    @classmethod
    def checked(
        cls,
        space: Space,
        *,
        algorithm: str | Algorithm,
        islands: Islands,
        budget: int | None,
        seed: int | None,
        start: StartPoints,
        target: float | None,
        maximize: bool,
        diagnostics: Diagnostics | None = None,
        noisy: bool = False,
        asynchronous: bool = False,
        earlier_stages: Sequence[int] = (),
    ) -> "RunConfig":
        if islands.algorithms and algorithm != "auto":
            raise ValueError("give either algorithm or the islands' algorithms, not both")
        if budget is None:
            budget = BUDGET_PER_DIMENSION * space.dim
        budget = checks.integer("budget", budget, 1, limits.BUDGET)
        plan = cls(
            space=space,
            algorithms=tuple(map(as_algorithm, islands.algorithms or [algorithm])),
            islands=islands,
            stages=(*(stage for stage in earlier_stages if stage < budget), budget),
            seed=seeds.given_or_drawn(seed),
            start=start,
            noisy=checks.boolean("noisy", noisy),
            asynchronous=asynchronous,
            target=None if target is None else checks.number("target", target),
            maximize=checks.boolean("maximize", maximize),
            diagnostics=checks.instance("diagnostics", diagnostics or Diagnostics(), Diagnostics),
        )
        plan._check_sizes()
        room = min(map(plan.size_of, range(islands.n))) * islands.n
        return replace(plan, start=start.fitted(room, plan.sign, space, plan.noisy))

    @property
    def budget(self) -> int:
        return self.stages[-1]

    @cached_property
    def sign(self) -> float:
        """Turns a value into a cost, and back."""
        return -1.0 if self.maximize else 1.0

    @cached_property
    def _new_starts(self) -> int:
        return int(np.isnan(self.start.values).sum())

    def algorithm_of(self, island: int) -> Algorithm:
        chosen = self.algorithms[island % len(self.algorithms)]
        exploits = island >= self.islands.n - (self.islands.exploiters or 0)
        if exploits and chosen.recipe.shrink == Constant():
            return algorithm(chosen.name, **{**chosen.options, "shrink": "halving"})
        return chosen

    def size_of(self, island: int) -> int:
        """The island's population at the start."""
        recipe, wanted = self.algorithm_of(island).recipe, -(-self._new_starts // self.islands.n)
        return recipe.initial_size(self.space.dim, self.share_of(island), at_least=wanted)

    def share_of(self, island: int, stage: int = 0) -> int:
        """The island's part of the budget up to a stage's end. The first take the remainder."""
        return len(range(island, self.stages[stage], self.islands.n))

    def start_of(self, island: int) -> Floats:
        """Random start points, of which the first give way to the island's part of ``x0``."""
        box, latin = self.space.start_box, self.algorithm_of(island).recipe.start == "latin"
        rng = seeds.stream(self.seed, seeds.Purpose.START, island)
        points = (box.latin_sample if latin else box.sample)(self.size_of(island), rng)
        given = self.start.x[island :: self.islands.n][: len(points)]
        points[: len(given)] = given
        return points

    def with_batch(self, batch: int | None) -> "RunConfig":
        """For algorithms that have scouts, which ask for few points unless told of the workers."""
        algorithms = tuple(
            algorithm(a.name, **{**a.options, "batch": batch})
            if batch and a.recipe.scout_names and a.recipe.batch is None
            else a
            for a in self.algorithms
        )
        return replace(self, algorithms=algorithms)

    def party_of(self, island: int) -> Portfolio | None:
        """Those of its recipe's scouts that suit the problem, if any do."""
        recipe, space = self.algorithm_of(island).recipe, self.space
        is_real = np.array([levels(variable) is None for variable in space.variables])
        is_free = space.start_box.low < space.start_box.high
        charts = {}
        for name in recipe.scout_names if is_real.any() else ():
            scout = SCOUTS[name]
            columns = np.flatnonzero(is_real if scout.takes_differences else is_free)
            if len(columns) <= scout.most_variables and not (
                scout.takes_differences and self.noisy
            ):
                charts[name] = UnitCube(space.start_box, columns, space.confined)
        return Portfolio(charts, self.share_of(island), recipe.batch or 1) if charts else None

    def to_json(self) -> dict[str, Any]:
        islands = {key: value for key, value in vars(self.islands).items() if key != "algorithms"}
        return {
            "space": self.space.to_json(),
            "algorithms": [
                {"name": a.name, "options": a.plain_options, "settings": a.settings}
                for a in self.algorithms
            ],
            "islands": islands,
            "stages": self.stages,
            "noisy": self.noisy,
            "asynchronous": self.asynchronous,
            "seed": self.seed,
            "start": self.start._asdict(),
            "target": self.target,
            "maximize": self.maximize,
            "diagnostics": vars(self.diagnostics),
        }

    @classmethod
    def from_json(
        cls, stored: dict[str, Any], algorithms: tuple[Algorithm, ...] = ()
    ) -> "RunConfig":
        space = Space.from_json(stored["space"])
        parsed = {
            "space": space,
            "algorithms": algorithms
            or tuple(algorithm(a["name"], **a["options"]) for a in stored["algorithms"]),
            "diagnostics": Diagnostics(**stored["diagnostics"]),
            "islands": Islands(**stored["islands"]),
            "start": StartPoints(**stored["start"]),
            "stages": tuple(stored["stages"]),
        }
        return cls(**stored | parsed)

    def _check_sizes(self) -> None:
        if len(self.algorithms) > self.islands.n:
            raise ValueError(
                f"islands: {len(self.algorithms)} algorithms need as many islands, "
                f"not {self.islands.n}"
            )
        sizes = list(map(self.size_of, range(self.islands.n)))
        if self.islands.migrants >= min(sizes):
            raise ValueError(
                f"islands: migrants ({self.islands.migrants}) must be fewer than "
                f"the population ({min(sizes)})"
            )
        measures_distances = any(isinstance(a.recipe.parents, Proximity) for a in self.algorithms)
        cells = sum(size * (self.space.dim + size * measures_distances) for size in sizes)
        if cells > limits.CELLS:
            raise ValueError(
                f"the populations would hold {cells:,} numbers, and the limit is {limits.CELLS:,}; "
                "use a smaller population, or fewer islands"
            )
