"""Everything that settles a search's course, checked before any evaluation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ray_de.core import checks, seeds
from ray_de.core.arrays import Floats
from ray_de.operators.schedules import Constant
from ray_de.recipes.catalogue import Algorithm, algorithm, as_algorithm
from ray_de.settings import Diagnostics, Islands
from ray_de.space import Space

BUDGET_PER_DIMENSION = 10_000


@dataclass(frozen=True)
class Plan:
    space: Space
    algorithms: tuple[Algorithm, ...]  # cycled over the islands
    islands: Islands
    budget: int
    seed: int
    x0: Floats  # rows of the search's box
    target: float | None
    maximize: bool
    diagnostics: Diagnostics

    @classmethod
    def checked(
        cls,
        space: Space,
        *,
        algorithm: str | Algorithm,
        islands: Islands,
        budget: int | None,
        seed: int | None,
        x0: Any,
        target: float | None,
        maximize: bool,
        diagnostics: Diagnostics | None = None,
    ) -> "Plan":
        if islands.algorithms and algorithm != "auto":
            raise ValueError("give either algorithm or the islands' algorithms, not both")
        with checks.about("x0"):
            start = np.empty((0, space.dim)) if x0 is None else space.encode(x0)
        if budget is None:
            budget = BUDGET_PER_DIMENSION * space.dim
        plan = cls(
            space=space,
            algorithms=tuple(map(as_algorithm, islands.algorithms or [algorithm])),
            islands=islands,
            budget=checks.whole("budget", budget, low=1),
            seed=seeds.given_or_drawn(seed),
            x0=start,
            target=None if target is None else checks.number("target", target),
            maximize=checks.flag("maximize", maximize),
            diagnostics=checks.instance("diagnostics", diagnostics or Diagnostics(), Diagnostics),
        )
        plan._check_sizes()
        return plan

    @cached_property
    def sign(self) -> float:
        """Turns a value into a cost, and back."""
        return -1.0 if self.maximize else 1.0

    def algorithm_of(self, island: int) -> Algorithm:
        chosen = self.algorithms[island % len(self.algorithms)]
        exploits = island >= self.islands.n - (self.islands.exploiters or 0)
        if exploits and chosen.recipe.shrink == Constant():
            return algorithm(chosen.name, **{**chosen.options, "shrink": "halving"})
        return chosen

    def size_of(self, island: int) -> int:
        """The island's population at the start."""
        return self.algorithm_of(island).recipe.initial_size(self.space.dim, self.share_of(island))

    def share_of(self, island: int) -> int:
        """The island's part of the budget; the first islands take the remainder."""
        return len(range(island, self.budget, self.islands.n))

    def start_of(self, island: int) -> Floats:
        """Random start points, of which the first give way to the island's part of ``x0``."""
        box, latin = self.space.start_box, self.algorithm_of(island).recipe.start == "latin"
        rng = seeds.stream(self.seed, seeds.Purpose.START, island)
        start = (box.latin_sample if latin else box.sample)(self.size_of(island), rng)
        given = self.x0[island :: self.islands.n]
        start[: len(given)] = given
        return start

    def to_json(self) -> dict[str, Any]:
        islands = {key: value for key, value in vars(self.islands).items() if key != "algorithms"}
        return {
            "space": self.space.to_json(),
            "algorithms": [
                {"name": a.name, "options": a.plain_options, "settings": a.settings}
                for a in self.algorithms
            ],
            "islands": islands,
            "budget": self.budget,
            "seed": self.seed,
            "x0": self.x0.tolist(),
            "target": self.target,
            "maximize": self.maximize,
            "diagnostics": vars(self.diagnostics),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any], algorithms: tuple[Algorithm, ...] = ()) -> "Plan":
        space = Space.from_json(stored["space"])
        parsed = {
            "space": space,
            "algorithms": algorithms
            or tuple(algorithm(a["name"], **a["options"]) for a in stored["algorithms"]),
            "diagnostics": Diagnostics(**stored["diagnostics"]),
            "islands": Islands(**stored["islands"]),
            "x0": np.array(stored["x0"], float).reshape(-1, space.dim),
        }
        return cls(**stored | parsed)

    def _check_sizes(self) -> None:
        if len(self.algorithms) > self.islands.n:
            raise ValueError(
                f"islands: {len(self.algorithms)} algorithms need as many islands, "
                f"not {self.islands.n}"
            )
        for island in range(self.islands.n):
            size = self.size_of(island)
            if len(self.x0[island :: self.islands.n]) > size:
                raise ValueError(
                    f"x0: {len(self.x0)} points do not fit a population of {size}; "
                    "give fewer, or raise population"
                )
            if self.islands.migrants >= size:
                raise ValueError(
                    f"islands: migrants ({self.islands.migrants}) must be fewer than "
                    f"the population ({size})"
                )
