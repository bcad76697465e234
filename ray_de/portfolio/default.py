"""The recipe of ``auto``, and the option that gives any recipe a portfolio."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ray_de.core import checks
from ray_de.core.searcher import Searcher
from ray_de.de.operators import pruning
from ray_de.de.operators.pareto import Pareto
from ray_de.de.recipe import Recipe
from ray_de.de.variants import l_shade
from ray_de.portfolio.bfgs import BFGS
from ray_de.portfolio.cmaes import CMAES
from ray_de.portfolio.coordinate_search import CoordinateSearch
from ray_de.portfolio.gauss_newton import GaussNewton
from ray_de.portfolio.neighbours import Neighbours
from ray_de.portfolio.noise_check import NoiseCheck
from ray_de.portfolio.pareto_de import ClipOrBounceBack, FrontStrategies, Growing, StrategyControl
from ray_de.portfolio.pareto_portfolio import NEED_ONE_OBJECTIVE
from ray_de.portfolio.sqp import SQP
from ray_de.portfolio.surrogate import Surrogate
from ray_de.portfolio.trust_region import TrustRegion

SEARCHERS: dict[str, Searcher] = {
    "coordinates": CoordinateSearch(),
    "quasi-newton": BFGS(),
    "covariance": CMAES(),
    "trust-region": TrustRegion(SQP),
    "gauss-newton": TrustRegion(GaussNewton),
    "surrogate": Surrogate(),
    "neighbours": Neighbours(),
    "noise-check": NoiseCheck(),
}


@dataclass(frozen=True)
class PortfolioOptions:
    """Which searchers share the budget with DE.

    Attributes:
        scouts: "none", "all", or names joined by "+". Or a ``Searcher``, or a list of those.
        take_turns: Whether islands with small budgets take turns at one copy of each searcher.
        stored_all: What "all" stood for in a stored run. It is not an option.
    """

    scouts: str | Searcher | Sequence[str | Searcher] = "none"
    take_turns: bool = False
    stored_all: tuple[str, ...] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        _ = self.searchers  # which checks them
        checks.boolean("take_turns", self.take_turns)

    @cached_property
    def searchers(self) -> dict[str, Searcher]:
        """By name. A user's own goes by the name of its class."""
        searchers: dict[str, Searcher] = {}
        for entry in entries_of(self.scouts):
            if not isinstance(entry, Searcher):
                searchers |= {name: SEARCHERS[name] for name in self._names(entry)}
            elif searchers.setdefault(type(entry).__name__, entry) is not entry:
                raise ValueError(f"scouts has two of {type(entry).__name__}; subclass one of them")
        return searchers

    def check_for_several_objectives(self) -> None:
        if self.take_turns:
            raise ValueError("take_turns has no meaning, since islands deal out the subproblems")
        needless = NEED_ONE_OBJECTIVE & self.searchers.keys()
        if needless and "all" not in entries_of(self.scouts):
            raise ValueError(f"scouts: {min(needless)!r} needs a single objective")

    def copies(self) -> dict[str, Searcher]:
        """Searchers for one island."""
        return copy.deepcopy(self.searchers)

    def _names(self, entry: object) -> list[str]:
        if not isinstance(entry, str):
            raise TypeError(
                f"scouts must be names, or instances of Searcher, not {checks.describe(entry)}"
            )
        if entry == "none":
            return []
        if entry == "all":
            return [name for name in self.stored_all or SEARCHERS if name in SEARCHERS]
        return [checks.one_of("scouts", name.strip(), SEARCHERS) for name in entry.split("+")]


def entries_of(scouts: object) -> list[object]:
    """The value of the option ``scouts`` as a list."""
    return list(scouts) if isinstance(scouts, list | tuple) else [scouts]


def auto() -> tuple[Recipe, PortfolioOptions]:
    """The default, which may improve between releases: L-SHADE with CMA-ES and local searches."""
    recipe = replace(
        l_shade(),
        sizing=lambda dim, budget: max(min(int(0.4 * math.sqrt(budget)), 25 * dim), 8),
        start="latin",
    )
    return recipe, PortfolioOptions(scouts="all", take_turns=True)


def auto_for_several(n_objectives: int) -> tuple[Recipe, PortfolioOptions]:
    """The default for several objectives: local searches on subproblems, and a growing DE."""
    recipe = Recipe(
        population=None,
        sizing=lambda dim, budget: max(
            min(int(0.5 * math.sqrt(budget)), 100), 4 + 2 * n_objectives
        ),
        start="latin",
        mutation=FrontStrategies(),
        control=StrategyControl(),
        repair=ClipOrBounceBack(),
        selection=Pareto(prune=pruning.by_shifted_distance, measures_gain=True),
        shrink=Growing(),
    )
    return recipe, PortfolioOptions(scouts="trust-region+surrogate+neighbours+covariance")
