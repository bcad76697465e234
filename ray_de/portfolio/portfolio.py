"""The portfolio: DE and other searchers, which take turns at an island's budget."""

import math
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats, Ints
from ray_de.core.ordering import BestPoint, ScoredEvaluations
from ray_de.core.searcher import Candidates, Members, Migrant, Searcher, checked_candidates
from ray_de.de.algorithm import DifferentialEvolution, exactly
from ray_de.de.population import Trials
from ray_de.portfolio.columns import DE, found_best, share
from ray_de.portfolio.restarting import RestartingSearcher, Standing, StartInfo

DE_SHARES = (0.1, 0.15, 0.5)
NOISY_DE_SHARES = (0.01, 0.01, 0.1)  # less, since it keeps lucky members for ever
FAVOUR = 20  # the factor on the weight of a searcher that has lately improved the best point
FAVOURED_FOR = 10  # of its own evaluations, per variable
MAX_TRUST = 4.0
# DE gets the others' best point only from this progress on. Earlier, it would draw the members
# into its basin.
SHARE_BEST_FROM = 0.8


@dataclass
class Allocation:
    """One searcher's claim on the budget, and what it has spent. It is stored field by field.

    Attributes:
        share: Its claim at this budget per variable.
        trust: A factor on that, which rises and falls with the outcome of its runs.
        clock: Its evaluations, each divided by its weight at the time.
        spent: Its evaluations.
        favoured_until: Up to which of them it has ``FAVOUR``.
        least_cost: Its least feasible cost.
        knows_best: Whether it found the best point, or has started a run there.
    """

    share: float
    trust: float = 1.0
    clock: float = 0.0
    spent: int = 0
    favoured_until: int = 0
    least_cost: float = math.inf
    knows_best: bool = False

    @property
    def weight(self) -> float:
        return self.share * self.trust * (FAVOUR if self.spent < self.favoured_until else 1)

    def charge(self, evaluations: int) -> None:
        self.clock += evaluations / self.weight
        self.spent += evaluations


class Portfolio(Searcher):
    """Gives each of its searchers evaluations in proportion to its weight.

    The searcher whose clock would be earliest after one more evaluation per variable has the next
    turn. DE is always ready, so it has the turn while the others wait for their evaluations.

    A batch holds one other searcher's points, then DE's; either part may be empty. Its tag is
    ``(that searcher's name, the number of its points, its tag, DE's tag)``.

    Args:
        others: The searchers beside DE, by name. Each must suit the problem.
    """

    def __init__(self, de: DifferentialEvolution, others: dict[str, Searcher]) -> None:
        self.de = de
        self._others = others
        self.allocations: dict[str, Allocation] = {}

    @property
    def generation_size(self) -> int:  # type: ignore[override]
        return self.de.generation_size

    def start(self) -> None:
        self.de.context = self.context
        self.de.start()
        dims = []
        for name, searcher in self._others.items():
            searcher.context = self.context
            searcher.start()
            if isinstance(searcher, RestartingSearcher):
                searcher.standing = _StandingInPortfolio(self, name)
                dims.append(searcher.cube.dim)
        self._dim = max(dims, default=len(self.context.is_real))
        self.best = BestPoint()  # of the others' evaluations, and of DE's members at each turn
        self._allocate()

    def ask(self, count: int | None) -> Candidates:
        de = self.de
        if due := de.ask_start_or_restart():
            return Candidates(due.x, (None, 0, None, due.tag))
        if de.population.progress > SHARE_BEST_FROM:
            de.adopt(self.best)
        self._update_best(DE, de.population.x, de.population.scores)

        name = self._next_turn()
        if name != DE and len((own := self._ask_other(name, count)).x):
            missing = de.recipe.missing_from_batch(len(own.x)) if count is None else 0
            if not missing:
                return Candidates(own.x, (name, len(own.x), own.tag, None))
            filling = de.as_candidates(exactly(missing, self._make_trials))
            x = np.concatenate([own.x, filling.x])
            return Candidates(x, (name, len(own.x), own.tag, filling.tag))
        trials = de.ask_trials(count, self._make_trials)
        return Candidates(trials.x, (None, 0, None, trials.tag))

    def tell(self, evaluations: ScoredEvaluations, rows: Ints, tag: Any) -> None:
        name, own_count, own_tag, de_tag = tag
        if name is None:
            self._tell_de(evaluations, rows, de_tag)
        elif de_tag is None:
            self._tell_other(name, evaluations, rows, own_tag)
        else:
            split = int(np.count_nonzero(rows < own_count))
            if split > 0:
                self._tell_other(name, evaluations.take(slice(split)), rows[:split], own_tag)
            if split < len(rows):
                rest = evaluations.take(slice(split, None))
                self._tell_de(rest, rows[split:] - own_count, de_tag)

    def drop(self, rows: Ints, tag: Any) -> None:
        name, own_count, own_tag, _ = tag
        own_rows = rows[rows < own_count]
        if len(own_rows):  # DE waits for nothing
            self._others[name].drop(own_rows, own_tag)

    def observe(self, evaluations: ScoredEvaluations) -> None:
        for searcher in (self.de, *self._others.values()):
            searcher.observe(evaluations)

    def end_generation(self) -> None:
        self.de.end_generation()
        for searcher in self._others.values():
            searcher.end_generation()

    def extend(self) -> None:
        earlier = self.allocations
        self._allocate()
        for name, allocation in self.allocations.items():
            # To start again from the same point would pay for the same points again.
            allocation.knows_best = earlier[name].knows_best
        for searcher in (self.de, *self._others.values()):
            searcher.extend()

    def members(self) -> Members:
        return self.de.population

    def immigrate(self, migrant: Migrant, row: int) -> None:
        self.de.immigrate(migrant, row)
        score = ordering.relax(migrant.score, 0)
        known = ScoredEvaluations.known(migrant.x[None], score, self.context.sign)
        for searcher in self._others.values():
            searcher.observe(known)

    def recommend(self) -> Floats:
        return np.vstack([each.recommend() for each in self._others.values()])

    def report(self) -> dict[str, float]:
        """The searchers' own columns, their shares so far, and which found the best point."""
        columns = self.de.report()
        total = sum([allocation.spent for allocation in self.allocations.values()]) or 1
        for name, allocation in self.allocations.items():
            columns[share(name)] = allocation.spent / total
            columns[found_best(name)] = float(name == self.context.best.searcher)
        for searcher in self._others.values():
            columns |= searcher.report()
        return columns

    def searchers_of(self, rows: Ints, tag: Any) -> list[str]:
        """The name of the searcher that asked for each of some rows of a batch."""
        name, own_count, *_ = tag
        return [name if row < own_count else DE for row in rows.tolist()]

    def state(self) -> dict[str, Any]:
        return {
            "de": self.de.state(),
            "others": {name: searcher.state() for name, searcher in self._others.items()},
            "allocations": {name: astuple(each) for name, each in self.allocations.items()},
            "best": self.best,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.de.restore(state["de"])
        for name, searcher in self._others.items():
            searcher.restore(state["others"][name])
        stored = state["allocations"]
        self.allocations = {name: Allocation(*stored[name]) for name in self.allocations}
        self.best = BestPoint(*state["best"])

    def expected_evaluations(self, name: str) -> float:
        """How many more a searcher can expect at the present weights, without favours."""
        allocation = self.allocations[name]
        # Leave out the coordinate search, which claims more than the whole but ends early.
        total = sum(each.share * each.trust for each in self.allocations.values() if each.share < 1)
        left = self.context.budget * (1 - self.de.population.progress)
        return left * min(allocation.share * allocation.trust / total, 1)

    def _allocate(self) -> None:
        """Share out a new budget."""
        decades = math.log10(max(self.context.budget, 1) / self._dim)
        de_shares = NOISY_DE_SHARES if self.context.noisy else DE_SHARES
        shares = {DE: de_shares} | {name: other.shares for name, other in self._others.items()}
        self.allocations = {
            name: Allocation(float(np.interp(decades, (2, 3, 4), each)))
            for name, each in shares.items()
        }

    def _next_turn(self) -> str:
        chosen, earliest = DE, math.inf
        for name, allocation in self.allocations.items():
            weight = allocation.weight
            if weight < 1e-9:
                continue
            clock = allocation.clock + self._dim / weight
            if clock < earliest and (name == DE or self._is_ready(self._others[name])):
                chosen, earliest = name, clock
        return chosen

    def _is_ready(self, searcher: Searcher) -> bool:
        if self.best.x is None or not searcher.is_ready:
            return False
        return not isinstance(searcher, RestartingSearcher) or searcher.has_start

    def _ask_other(self, name: str, count: int | None) -> Candidates:
        searcher = self._others[name]
        candidates = searcher.ask(count)
        if not isinstance(searcher, RestartingSearcher):
            candidates = checked_candidates(searcher, candidates)
        self.allocations[name].charge(len(candidates.x))
        return candidates

    def _make_trials(self, count: int | None) -> Trials:
        trials = self.de.make_trials(count)
        self.allocations[DE].charge(len(trials.x))
        return trials

    def _tell_de(self, evaluations: ScoredEvaluations, rows: Ints, tag: Any) -> None:
        self.de.tell(evaluations, rows, tag)
        for searcher in self._others.values():
            searcher.observe(evaluations)

    def _tell_other(self, name: str, evaluations: ScoredEvaluations, rows: Ints, tag: Any) -> None:
        self._update_best(name, evaluations.x, evaluations.scores)
        for other, searcher in self._others.items():
            if other == name:
                searcher.tell(evaluations, rows, tag)
            else:
                searcher.observe(evaluations)

    def _update_best(self, name: str, x: Floats, scores: Floats) -> None:
        """Take note of a searcher's points, and favour it if they improve on the best."""
        finder = self.allocations[name]
        row = ordering.best_row(scores)
        violation, cost = ordering.violation_and_cost(scores, row)
        score = scores[row : row + 1]
        if violation == 0:
            finder.least_cost = min(finder.least_cost, cost)
        else:
            score = ordering.relax(score, 0)
        if not ordering.precedes(score, 0, self.best.score, 0):
            return
        if self.best.x is not None and not self.context.noisy:  # there it may be luck
            finder.favoured_until = finder.spent + max(FAVOURED_FOR * self._dim, 3 * len(x))
        self.best = BestPoint(x[row].copy(), score.copy())
        for allocation in self.allocations.values():
            allocation.knows_best = allocation is finder


class _StandingInPortfolio(Standing):
    def __init__(self, portfolio: Portfolio, name: str) -> None:
        self._portfolio = portfolio
        self._name = name

    @property
    def best(self) -> BestPoint:
        return self._portfolio.best

    @property
    def rival_cost(self) -> float:
        allocations = self._portfolio.allocations
        return min(each.least_cost for name, each in allocations.items() if name != self._name)

    def begin_run(self, restarts: int) -> StartInfo:
        portfolio, best = self._portfolio, self.best
        assert best.x is not None
        allocation = portfolio.allocations[self._name]
        population = portfolio.de.population
        start = StartInfo(
            best=best.x,
            cost=best.feasible_cost,
            is_new=not allocation.knows_best,
            members=population.x[population.ranking()],
            evaluations=portfolio.expected_evaluations(self._name),
        )
        allocation.knows_best = True
        return start

    def end_run(self, trust_factor: float) -> None:
        allocation = self._portfolio.allocations[self._name]
        allocation.trust = min(allocation.trust * trust_factor, MAX_TRUST)
        allocation.favoured_until = 0
