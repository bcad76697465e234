"""A portfolio whose searchers go from island to island, if the budget is too small for copies."""

from dataclasses import replace
from typing import Any, NamedTuple

from ray_de.core.ordering import BestPoint
from ray_de.core.searcher import Searcher
from ray_de.de.algorithm import DifferentialEvolution
from ray_de.portfolio.columns import DE
from ray_de.portfolio.portfolio import Allocation, Portfolio
from ray_de.portfolio.restarting import RestartingSearcher
from ray_de.portfolio.surrogate import Surrogate

MAX_BUDGET = 500  # of an island, per variable. With more, each has enough for searchers of its own.
HOSTS_DE_TRUST = 0.1  # the other islands have run DE
BEFORE_HOSTING = 1 / 3  # the share of its budget that an island spends before it waits


class Handover(NamedTuple):
    """The travelling searchers of an island that has spent its budget.

    Attributes:
        states: By name, each searcher's state and its allocation.
        best: The best point that they know of.
    """

    states: dict[str, tuple[Any, Allocation]]
    best: BestPoint


class PortfolioInTurns(Portfolio):
    """One of several islands' portfolios, which share a single copy of each restarting searcher.

    BFGS, CMA-ES and the like converge only with more evaluations than a small island has. So one
    island at a time is their *host*. When its budget is spent they go on, from where they are, on
    the next. Until its turn an island runs DE, on a part of its budget, and then waits.

    Args:
        island: Its number, among ``islands``.
    """

    def __init__(
        self, de: DifferentialEvolution, others: dict[str, Searcher], island: int, islands: int
    ) -> None:
        super().__init__(de, others)
        self._island = island
        self._islands = islands
        self._travelling = {n: s for n, s in others.items() if isinstance(s, RestartingSearcher)}
        self._is_host = island == 0

    @property
    def waits(self) -> bool:
        """Whether it keeps the rest of its budget for its turn."""
        return not self._is_host and self.context.progress >= BEFORE_HOSTING

    def hand_over(self) -> Handover | None:
        """What the next host needs, if this island is one."""
        if not self._is_host:
            return None
        states = {name: (s.state(), self.allocations[name]) for name, s in self._travelling.items()}
        return Handover(states, self.best)

    def take_over(self, handover: Handover) -> None:
        """Become the host, unless it is already."""
        if self._is_host:
            return
        self._is_host = True
        for name, (state, theirs) in handover.states.items():
            self._travelling[name].take_over(state)
            spent = self.allocations[name].spent
            favoured_until = spent + theirs.favoured_until - theirs.spent
            self.allocations[name] = replace(theirs, spent=spent, favoured_until=favoured_until)
        own, self.best = self.best, handover.best
        self._update_active()
        clocks = [self.allocations[name].clock for name in self._active if name in self._travelling]
        for name in self.allocations.keys() - self._travelling.keys():
            self.allocations[name].clock = min(clocks, default=0.0)
        if own.x is not None:
            self._update_best(DE, own.x[None], own.score)
        self.allocations[DE].trust = HOSTS_DE_TRUST

    def start(self) -> None:
        super().start()
        if self._is_host:
            self.allocations[DE].trust = HOSTS_DE_TRUST

    def extend(self) -> None:
        """Its own copies are stale. The last host's are about to be handed to the first island."""
        self._is_host = self.context.budget > MAX_BUDGET * self._dim and self._island > 0
        for searcher in self._travelling.values():
            searcher.reset()
        super().extend()

    def expected_evaluations(self, name: str) -> float:
        later = (1 - BEFORE_HOSTING) * (self._islands - 1 - self._island) * self.context.budget
        return super().expected_evaluations(name) + later * min(self.allocations[name].share, 1)

    def state(self) -> dict[str, Any]:
        return super().state() | {"is_host": self._is_host}

    def restore(self, state: dict[str, Any]) -> None:
        self._is_host = state["is_host"]
        super().restore(state)

    @property
    def _budget(self) -> int:
        return self.context.budget * self._islands

    def _is_active(self, name: str) -> bool:
        searcher = self._others[name]
        if name in self._travelling:
            return self._is_host and not searcher.is_finished
        if isinstance(searcher, Surrogate):  # it has the island whose turn comes last
            return self._island == self._islands - 1 and not self._is_host
        return not searcher.is_finished
