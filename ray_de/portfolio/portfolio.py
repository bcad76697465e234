"""The portfolio: DE and other searchers, which take turns at an island's budget."""

import math
from dataclasses import astuple, dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats, Ints
from ray_de.core.ordering import BestPoint, ScoredEvaluations
from ray_de.core.searcher import Candidates, Members, Migrant, Searcher
from ray_de.core.sums import plain_sum
from ray_de.de.algorithm import DifferentialEvolution, exactly
from ray_de.de.population import Trials
from ray_de.portfolio.columns import DE, found_best, share
from ray_de.portfolio.restarting import RestartingSearcher, Standing, StartInfo, checked_ask
from ray_de.portfolio.trust_region import TrustRegion

NOISY_DE_SHARES = (0.01, 0.01, 0.1)  # less, since it keeps lucky members for ever
FAVOUR = 20  # the factor on the weight of a searcher that has lately improved the best point
FAVOURED_FOR = 10  # of its own evaluations, per variable
MAX_TRUST = 4.0
MAX_BUDGET_TO_FILL = 500  # per variable. With more, DE has a better use for spare workers.
# DE gets the others' best point only from this progress on. Earlier, it would draw the members
# into its basin.
SHARE_BEST_FROM = 0.8

_SPENT = attrgetter("spent")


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

    def clock_after(self, evaluations: int) -> float:
        weight = self.share * self.trust * (FAVOUR if self.spent < self.favoured_until else 1)
        return self.clock + evaluations / weight if weight >= 1e-9 else math.inf

    def charge(self, evaluations: int) -> None:
        self.clock = self.clock_after(evaluations)
        self.spent += evaluations


class Portfolio(Searcher):
    """Gives each of its searchers evaluations in proportion to its weight.

    The searcher whose clock would be earliest after one more evaluation per variable has the next
    turn. DE is always ready, so it has the turn while the others wait for their evaluations.

    A batch holds one other searcher's points, then those that fill it up; either part may be empty.
    Its tag is ``(that searcher's name, the number of its points, its tag, the filling's tag)``, and
    then the name of the searcher that filled it, unless that was DE.

    Args:
        others: The searchers beside DE, by name. Each must suit the problem.
    """

    de_shares = (0.1, 0.15, 0.5)

    def __init__(self, de: DifferentialEvolution, others: dict[str, Searcher]) -> None:
        self.de = de
        self._others = others
        self._reporting = [s for s in others.values() if _overrides(s, "report")]
        self.allocations: dict[str, Allocation] = {}
        self._has_new_members = True  # that ``best`` may not know of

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
        self._update_active()

    def ask(self, count: int | None) -> Candidates:
        de = self.de
        if due := de.ask_start_or_restart():
            return Candidates(due.x, (None, 0, None, due.tag))
        self._share_best()
        if self._has_new_members:
            self._update_best(DE, de.population.x, de.population.scores)
            self._has_new_members = False

        name, others_wait = self._next_turn()
        if name == DE and others_wait and count is not None:
            name = self._filler
        if name == DE or not len((own := self._ask_other(name, count)).x):
            trials = de.ask_trials(count, self._make_trials)
            return Candidates(trials.x, (None, 0, None, trials.tag))
        missing = de.recipe.missing_from_batch(len(own.x)) if count is None else 0
        if not missing:
            return Candidates(own.x, (name, len(own.x), own.tag, None))
        if (filler := self._filler) == DE:
            filling = de.as_candidates(exactly(missing, self._make_trials))
        else:
            filling = self._ask_other(filler, missing)
        x = np.concatenate([own.x, filling.x])
        return Candidates(x, (name, len(own.x), own.tag, filling.tag, filler))

    def tell(self, evaluations: ScoredEvaluations, rows: Ints, tag: Any) -> None:
        name, own_count, own_tag, filling_tag = tag[:4]
        if name is None:
            self._tell(DE, evaluations, rows, filling_tag)
        elif rows[-1] < own_count:
            self._tell(name, evaluations, rows, own_tag)
        else:
            split = int(np.count_nonzero(rows < own_count))
            if split > 0:
                self._tell(name, evaluations.take(slice(split)), rows[:split], own_tag)
            rest = evaluations.take(slice(split, None))
            self._tell(_filler_in(tag), rest, rows[split:] - own_count, filling_tag)

    def drop(self, rows: Ints, tag: Any) -> None:
        name, own_count, own_tag, filling_tag = tag[:4]
        own_rows, filling_rows = rows[rows < own_count], rows[rows >= own_count] - own_count
        if len(own_rows):
            self._others[name].drop(own_rows, own_tag)
        if len(filling_rows) and (filler := _filler_in(tag)) != DE:  # DE waits for nothing
            self._others[filler].drop(filling_rows, filling_tag)

    def observe(self, evaluations: ScoredEvaluations) -> None:
        self._has_new_members = True
        for searcher in (self.de, *self._active.values()):
            searcher.observe(evaluations)

    def end_generation(self) -> None:
        self.de.end_generation()
        for searcher in self._active.values():
            searcher.end_generation()
            if searcher.is_finished:
                self._update_active()

    def extend(self) -> None:
        earlier = self.allocations
        self._allocate()
        for name, allocation in self.allocations.items():
            # To start again from the same point would pay for the same points again.
            allocation.knows_best = earlier[name].knows_best
        for searcher in (self.de, *self._others.values()):
            searcher.extend()
        self._update_active()

    def members(self) -> Members:
        return self.de.population

    def immigrate(self, migrant: Migrant, row: int) -> None:
        self.de.immigrate(migrant, row)
        self._has_new_members = True
        score = ordering.relax(migrant.score, 0)
        known = ScoredEvaluations.known(migrant.x[None], score, self.context.sign)
        for searcher in self._active.values():
            searcher.observe(known)

    def recommend(self) -> Floats:
        return np.vstack([each.recommend() for each in self._others.values()])

    def report(self) -> dict[str, float]:
        """The searchers' own columns, their shares so far, and which found the best point."""
        columns = self.de.report()
        total = sum(map(_SPENT, self.allocations.values())) or 1
        finder = self.context.best.searcher
        for name, allocation, share_column, found_column in self._columns:
            columns[share_column] = allocation.spent / total
            columns[found_column] = 1.0 if name == finder else 0.0
        for searcher in self._reporting:
            columns |= searcher.report()
        return columns

    def searchers_of(self, rows: Ints, tag: Any) -> list[str]:
        """The name of the searcher that asked for each of some rows of a batch."""
        name, own_count, *_ = tag
        filler = _filler_in(tag)
        return [name if row < own_count else filler for row in rows.tolist()]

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
        self._update_active()

    def expected_evaluations(self, name: str) -> float:
        """How many more a searcher can expect at the present weights, without favours."""
        allocation = self.allocations[name]
        # Leave out those that claim more than the whole, since they end early.
        claims = [each for other, each in self.allocations.items() if self._takes_part(other)]
        total = plain_sum(each.share * each.trust for each in claims if each.share < 1) or 1
        left = self.context.budget * (1 - self.de.population.progress)
        return left * min(allocation.share * allocation.trust / total, 1)

    def _share_best(self) -> None:
        if self.de.population.progress > SHARE_BEST_FROM:
            self.de.adopt(self.best)

    def _allocate(self) -> None:
        """Share out a new budget."""
        decades = math.log10(max(self._budget, 1) / self._dim)
        de_shares = NOISY_DE_SHARES if self.context.noisy else self.de_shares
        shares = {DE: de_shares} | {name: other.shares for name, other in self._others.items()}
        self.allocations = {
            name: Allocation(float(np.interp(decades, (2, 3, 4), each)))
            for name, each in shares.items()
        }

    def _update_active(self) -> None:
        self._active = {name: s for name, s in self._others.items() if self._is_active(name)}
        self._observing = [(n, s) for n, s in self._active.items() if _overrides(s, "observe")]
        self._columns = [
            (name, allocation, share(name), found_best(name))
            for name, allocation in self.allocations.items()
            if allocation.spent or self._takes_part(name)
        ]

    def _takes_part(self, name: str) -> bool:
        """A trust-region search does only once the outputs have shown that it applies."""
        searcher = self._active.get(name)
        if isinstance(searcher, TrustRegion):
            return self.allocations[name].spent > 0
        return name == DE or searcher is not None

    def _is_active(self, name: str) -> bool:
        return not self._others[name].is_finished

    @property
    def _budget(self) -> int:
        """The evaluations that its searchers share."""
        return self.context.budget

    def _next_turn(self) -> tuple[str, bool]:
        """Whose turn it is, and whether a searcher that is not ready would come before."""
        chosen, earliest = DE, self.allocations[DE].clock_after(self._dim)
        earliest_waiting = math.inf
        for name, searcher in self._active.items():
            clock = self.allocations[name].clock_after(self._dim)
            if clock < earliest:
                if self._is_ready(searcher):
                    chosen, earliest = name, clock
                else:
                    earliest_waiting = min(earliest_waiting, clock)
        return chosen, earliest_waiting < earliest

    @property
    def _filler(self) -> str:
        """The searcher that has the spare workers: the last in ``scouts`` that takes them."""
        fillers = [name for name, s in self._active.items() if s.fills_batches]
        is_tight = self.context.budget <= MAX_BUDGET_TO_FILL * self._dim
        return fillers[-1] if fillers and is_tight and self.best.x is not None else DE

    def _is_ready(self, searcher: Searcher) -> bool:
        if self.best.x is None or not searcher.is_ready:
            return False
        return not isinstance(searcher, RestartingSearcher) or searcher.has_start

    def _ask_other(self, name: str, count: int | None) -> Candidates:
        candidates = self._candidates_of(self._others[name], count)
        allocation = self.allocations[name]
        is_first = allocation.spent == 0
        allocation.charge(len(candidates.x))
        if is_first:
            self._update_active()
        return candidates

    def _candidates_of(self, searcher: Searcher, count: int | None) -> Candidates:
        return checked_ask(searcher, count)

    def _make_trials(self, count: int | None) -> Trials:
        trials = self.de.make_trials(count)
        self.allocations[DE].charge(len(trials.x))
        return trials

    def _tell(self, name: str, evaluations: ScoredEvaluations, rows: Ints, tag: Any) -> None:
        if name == DE:
            self.de.tell(evaluations, rows, tag)
            self._has_new_members = True
        else:
            self._update_best(name, evaluations.x, evaluations.scores)
            self._others[name].tell(evaluations, rows, tag)
        for other, searcher in self._observing:
            if other != name and not searcher.is_finished:
                searcher.observe(evaluations)

    def _update_best(self, name: str, x: Floats, scores: Floats) -> None:
        """Take note of a searcher's points, and favour it if they improve on the best."""
        finder = self.allocations[name]
        row = ordering.best_row(scores)
        violation, cost = ordering.violation_and_cost(scores, row)
        finder.least_cost = min(finder.least_cost, math.inf if violation else cost)
        if not (violation, cost) < ordering.violation_and_cost(self.best.score, 0):
            return
        if self.best.x is not None and not self.context.noisy:  # there it may be luck
            finder.favoured_until = finder.spent + max(FAVOURED_FOR * self._dim, 3 * len(x))
        score = scores[row : row + 1]
        self.best = BestPoint(
            x[row].copy(), ordering.relax(score, 0) if violation else score.copy()
        )
        for allocation in self.allocations.values():
            allocation.knows_best = allocation is finder


def _overrides(searcher: Searcher, hook: str) -> bool:
    """Whether a hook does anything. The others need not be called in every generation."""
    return getattr(type(searcher), hook) is not getattr(Searcher, hook)


def _filler_in(tag: Any) -> str:
    return str(tag[4]) if len(tag) > 4 else DE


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
