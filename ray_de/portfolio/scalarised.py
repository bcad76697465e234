"""A searcher for one objective, set to work on subproblems of several."""

import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ray_de.core import ordering, pareto
from ray_de.core.arrays import Floats, Ints
from ray_de.core.linalg import row_norms, times
from ray_de.core.ordering import BestPoint, ScoredEvaluations
from ray_de.core.searcher import (
    Candidates,
    EvaluationArchive,
    SearchContext,
    Searcher,
)
from ray_de.de.algorithm import DifferentialEvolution
from ray_de.de.operators.pareto import margins
from ray_de.portfolio.restarting import RestartingSearcher, checked_ask

ARCHIVED = 400  # of the latest evaluations, which each subproblem starts from
OTHERS_WEIGHT = 0.05  # in all, in the subproblem of one objective
UTOPIA_DISTANCE = 0.3  # in ranges, beyond the member that a later subproblem improves on
OPENING_SHARE = 0.3  # of the budget, which the first subproblems may take together
MIN_GRADIENTS, MAX_GRADIENTS = 4, 200  # a subproblem's budget, in multiples of D + 2
MAX_BRIEF_GRADIENTS = 6
PATIENCE = 2  # in the same unit: how long a local search may gain less than MIN_GAIN
MIN_GAIN = 2e-3  # in ranges of the front
USEFUL_MARGIN = 0.02  # by which a subproblem's point leads DE's front, in its ranges
WINNING_TRUST, LOSING_TRUST = 1.5, 0.3  # the factors after a subproblem that had it, or did not
MAX_TRUST, MAX_LATER_TRUST = 2.0, 0.3  # during the first subproblems, and after them


class Scalarisation(NamedTuple):
    """One cost from several: y = (costs − origin) / widths is summed, or its length is taken.

    A weighted sum reaches only the convex parts of a front. The distance from a point a little
    beyond the front also reaches the concave ones and, unlike Tchebycheff's maximum, is smooth.
    """

    origin: Floats
    widths: Floats
    weights: Floats
    is_distance: bool

    def __call__(self, costs: Floats) -> Floats:
        with np.errstate(all="ignore"):
            y = (costs - self.origin) / self.widths
            total = times(y, self.weights)
            if self.is_distance:
                total = row_norms(y.clip(min=0)) + OTHERS_WEIGHT * total
        return np.where(np.isfinite(total), total, np.inf)


class Scalarised(Searcher):
    """Runs copies of a searcher on one subproblem after another, and gives DE their best points.

    The first subproblem is the mean of the objectives, the next are each objective nearly alone,
    and the later ones improve on a random member of the front. Islands deal them out in turn.

    Args:
        opens_only: Whether it solves just the first subproblems, and briefly, as one that computes
            for milliseconds at each point should.

    Attributes:
        trust: The factor on its share. It follows how far its points are ahead of DE's.
        solved: How many subproblems it has ended.
    """

    _own_score: Floats  # of the best point that it has asked for, in the subproblem
    _own_best: list[Floats] | None  # that point and its scores, as rows
    _last_gain: list[float]  # the points asked by then, and the violation and cost that it reached

    def __init__(
        self,
        template: Searcher,
        de: DifferentialEvolution,
        shares: tuple[float, float, float],
        opens_only: bool,
    ) -> None:
        self._template = template
        self.shares = shares
        self._opens_only = opens_only
        self._de = de

    def suits(self, context: SearchContext) -> bool:
        return self._template.suits(_single(context, context.budget))

    def start(self) -> None:
        self.is_finished = self._declines_budget
        self.context.archive.keep(ARCHIVED)
        self.trust = 1.0
        self.solved = 0
        self._searcher: Searcher | None = None  # of the subproblem under way

    @property
    def is_ready(self) -> bool:  # type: ignore[override]
        searcher = self._searcher
        if searcher is None or not searcher.is_ready or self._is_over(searcher):
            return False
        return not isinstance(searcher, RestartingSearcher) or searcher.has_start

    def ask(self, count: int | None) -> Candidates:
        assert self._searcher
        candidates = checked_ask(self._searcher, count)
        self._asked += len(candidates.x)
        self._pending += len(candidates.x)
        return candidates

    def tell(self, evaluations: ScoredEvaluations, rows: Ints, tag: Any) -> None:
        assert self._searcher
        self._pending -= len(rows)
        single = self._take(evaluations)
        row = ordering.best_row_before(single.scores, self._own_score)
        if row >= 0 and ordering.have_values(single.scores)[row]:
            self._own_score = single.scores[[row]]
            self._own_best = [evaluations.x[[row]], evaluations.scores[[row]]]
        if ordering.are_infeasible(single.scores).all():
            # These are no stall: steps along an equality leave it, and gain only on their return.
            asked, *score = self._last_gain
            self._last_gain = [asked + len(rows), *score]
        self._searcher.tell(single, rows, tag)

    def drop(self, rows: Ints, tag: Any) -> None:
        assert self._searcher
        self._pending -= len(rows)
        self._searcher.drop(rows, tag)

    def observe(self, evaluations: ScoredEvaluations) -> None:
        if self._searcher:
            self._searcher.observe(self._take(evaluations))

    def end_generation(self) -> None:
        if searcher := self._searcher:
            searcher.context.progress = min(self._asked / searcher.context.budget, 1.0)
            searcher.end_generation()
            self._note_gain(searcher.context.best)
            has_ended = searcher.is_finished or (self._asked and not self.is_ready)
            if has_ended and not self._pending:
                self.is_finished = not self._asked  # it has found that it does not apply
                self._end_subproblem()
        if not (self._searcher or self.is_finished):
            self._begin_subproblem()

    def extend(self) -> None:
        self.is_finished |= self._declines_budget

    def state(self) -> dict[str, Any]:
        state = {"trust": self.trust, "solved": self.solved, "is_finished": self.is_finished}
        if (searcher := self._searcher) is None:
            return state
        context = searcher.context
        return state | {
            "searcher": searcher.state(),
            "context": [context.budget, context.progress, context.best, context.archive.state()],
            "scalarisation": self._scalarisation,
            "counts": [self._asked, self._pending, self._last_gain],
            "own": [self._own_score, self._own_best],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.trust, self.solved = state["trust"], state["solved"]
        self.is_finished = state["is_finished"]
        self._searcher = None
        if "searcher" in state:
            budget, progress, best, archive = state["context"]
            random_state = self.context.rng.state()
            self._searcher = searcher = self._new_searcher(budget)
            self.context.rng.restore(random_state)  # its start may have drawn from it
            searcher.context.progress, searcher.context.best = progress, BestPoint(*best)
            searcher.context.archive.restore(archive)
            searcher.restore(state["searcher"])
            self._scalarisation = Scalarisation(*state["scalarisation"])
            self._asked, self._pending, self._last_gain = state["counts"]
            self._own_score, self._own_best = state["own"]

    def _new_searcher(self, budget: int) -> Searcher:
        searcher = copy.deepcopy(self._template)
        searcher.context = _single(self.context, budget)
        searcher.start()
        return searcher

    @property
    def _declines_budget(self) -> bool:
        """The surrogate does if it is so large that evaluations must be cheap."""
        return self._new_searcher(self.context.budget).is_finished

    @property
    def _gradient_cost(self) -> int:
        return len(self.context.box.low) + 2

    @property
    def _number(self) -> int:
        """That of its next or present subproblem, among those of all islands."""
        island, n_islands = self.context.island
        return self.solved * n_islands + island

    def _front_costs(self) -> Floats:
        scores = self._de.population.scores
        return ordering.costs(scores[ordering.pareto_ranks(scores) == 0])

    def _begin_subproblem(self) -> None:
        context, population = self.context, self._de.population
        archived = context.archive.read()
        if not all(np.isfinite(each.costs).all(axis=1).any() for each in (archived, population)):
            return
        self._scalarisation = self._next_scalarisation()
        openings = -(-(context.n_objectives + 1) // context.island[1])
        gradients = OPENING_SHARE * context.budget / openings / self._gradient_cost
        most = MAX_BRIEF_GRADIENTS if self._opens_only else MAX_GRADIENTS
        budget = int(min(max(gradients, MIN_GRADIENTS), most) * self._gradient_cost)
        self._searcher = self._new_searcher(budget)
        self._asked = self._pending = 0
        self._own_score = ordering.unscored(1)
        self._own_best = None
        self.observe(archived)  # first, since these have their constraints
        scores = ordering.relax(population.scores, 0)
        self.observe(ScoredEvaluations.known(population.x, scores, context.sign))
        self._last_gain = [0, *self._searcher.context.best.score[0]]

    def _next_scalarisation(self) -> Scalarisation:
        context, front = self.context, self._front_costs()
        count = context.n_objectives
        low, widths = pareto.ranges(front)
        _, of_members = pareto.ranges(self._de.population.costs)
        widths = np.where(widths > 0, widths, np.where(of_members > 0, of_members, abs(low)))
        widths[widths == 0] = 1.0
        number = self._number
        weights = np.full(count, 1 / count)
        if number > count:
            member = front[context.rng.below(len(front), 1).item()]
            origin = np.where(np.isfinite(member), member, low) - UTOPIA_DISTANCE * widths
            return Scalarisation(origin, widths, weights, True)
        if number:
            weights[:] = OTHERS_WEIGHT / (count - 1)
            weights[number - 1] = 1 - OTHERS_WEIGHT
        return Scalarisation(low, widths, weights, False)

    def _take(self, evaluations: ScoredEvaluations) -> ScoredEvaluations:
        """The evaluations as the subproblem has them, which its context hears of."""
        assert self._searcher
        scores = ordering.with_costs(evaluations.scores, self._scalarisation(evaluations.costs))
        values = ordering.values_of(scores, 1.0)
        each = evaluations
        single = ScoredEvaluations(each.ids, each.x, values, each.seconds, each.info, scores)
        context = self._searcher.context
        if len(single):
            context.best = context.best.updated(single.x, scores)
            context.archive.add(single)
        return single

    def _note_gain(self, best: BestPoint) -> None:
        """Note when the best point last improved by a share of the front that matters."""
        if not self._asked:
            self._last_gain = [0, *best.score[0]]
            return
        _, violation, cost = self._last_gain
        if best.violation < violation or best.cost < cost:
            _, widths = pareto.ranges(self._front_costs())
            scale = (widths / self._scalarisation.widths).min()
            if best.violation < violation or cost - best.cost > MIN_GAIN * scale:
                self._last_gain = [self._asked, *best.score[0]]

    def _is_over(self, searcher: Searcher) -> bool:
        if self._asked >= searcher.context.budget:
            return True
        if not isinstance(searcher, RestartingSearcher):
            return False
        has_stalled = self._asked - self._last_gain[0] > PATIENCE * self._gradient_cost + 4
        return searcher.restarts > 0 or (searcher.uses_differences and has_stalled)

    def _end_subproblem(self) -> None:
        self._searcher = None
        self.solved += 1
        margin = 0.0
        if self._own_best:
            x, scores = self._own_best
            margin = margins(scores, ordering.relax(self._de.population.scores, 0)).item()
            self._de.observe(ScoredEvaluations.known(x, scores, self.context.sign))
        factor = WINNING_TRUST if margin > USEFUL_MARGIN else LOSING_TRUST
        is_opening = self._number <= self.context.n_objectives
        self.trust = min(self.trust * factor, MAX_TRUST if is_opening else MAX_LATER_TRUST)
        self.is_finished |= self._opens_only and not is_opening


def _single(context: SearchContext, budget: int) -> SearchContext:
    """The context of a subproblem. It shares the island's random numbers."""
    archive = EvaluationArchive(len(context.box.low), 1.0)
    return replace(context, sign=1.0, archive=archive, budget=budget, progress=0, best=BestPoint())
