"""The repeated evaluations with which an island chooses and measures its point under noise."""

import math
from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats
from ray_de.core.evaluations import Evaluations
from ray_de.core.ordering import ScoredEvaluations
from ray_de.core.searcher import SearchContext, Searcher
from ray_de.islands.config import RunConfig
from ray_de.islands.estimate import Estimate, Sample
from ray_de.islands.shortlist import Shortlist

RACE_PER_FRESH_REPEAT = 2.5
MAX_RACE_SHARE = 0.15  # of the budget
MIN_RACE = 4  # two repeats each of two points
MAX_FIELD = 16
# In standard errors. A race cannot tell close points apart, and the favourite averages far more
# evaluations than the race has.
HEAD_START = 2.0
# A check of the target is no smaller than for this budget, since fewer repeats could show nothing.
MIN_CHECK_BUDGET = 250
SEARCH_PER_CHECK = 4  # the search's evaluations after a failed check, for each one of the check


def planned_repeats(budget: int, batch: int = 1) -> tuple[int, int]:
    """How many evaluations of a budget go to the race, and how many to the fresh repeats."""
    fresh = min(math.isqrt(budget), budget - 1)
    race = int(min(RACE_PER_FRESH_REPEAT * fresh, MAX_RACE_SHARE * budget))
    race = race if race >= MIN_RACE else 0
    in_batches = race + -race % batch, fresh + -fresh % batch
    return in_batches if 2 * sum(in_batches) <= budget else (race, fresh)


class Repeats:
    """Races a shortlist of points by successive halving, and then measures the winner afresh.

    This takes the end of each stage of the budget. Before that, a value that reaches the target
    starts a *check*: the same, but given up as soon as the race fails to confirm the target.

    Each round is a generation, during which the searcher waits. Positions such as ``issued`` are
    in the island's own count of evaluations.

    Attributes:
        shortlist: It is to be shown the search's evaluations.
        search_end: Where the search must end, to leave room for the repeats.
        is_under_way: Whether the island's open points, if it has any, are repeats.
        estimate: The winner and its value, from the end of the repeats until the search goes on.
    """

    def __init__(self, config: RunConfig, context: SearchContext) -> None:
        self._config = config
        self._context = context
        self.shortlist = Shortlist(config.space, context)
        self.is_under_way = False
        self.estimate: Estimate | None = None
        self._field = config.start.x[:0]  # the points still in the race, best first
        self._favourite = self._field
        self._raced: list[Evaluations] = []
        self._fresh: list[Evaluations] = []
        self._round: list[Evaluations] = []
        self._is_measuring = False
        self._is_check = False
        self._span = (0, 0, 0)  # where the race begins, where it ends, and where the repeats end
        self._is_target_seen = False  # in a single evaluation since the last check
        self._next_check = 0

    def plan(self, stage_start: int, stage_end: int) -> None:
        """Set aside the end of a stage."""
        self._stage_end = stage_end
        reserve = sum(planned_repeats(stage_end, self._context.batch))
        self.search_end = max(stage_end - reserve, stage_start)

    def extend(self, issued: int) -> None:
        """Go on into a further stage. One with no room for a search adds to the fresh repeats."""
        self.is_under_way = self.estimate is not None and self.search_end == issued
        if self.is_under_way:
            self._span = (issued, issued, self._stage_end)
        else:
            self._forget_estimate()

    def observe(self, evaluations: ScoredEvaluations) -> None:
        """Hear of the search's evaluations."""
        self.shortlist.add(evaluations)
        if self._config.target is not None and not self._is_target_seen:
            least_cost = ordering.feasible_costs(evaluations.scores).min()
            self._is_target_seen = bool(least_cost <= self._config.target_cost)

    def are_due(self, issued: int, has_search_ended: bool) -> bool:
        """Whether the island's next points are to be repeats."""
        if self.is_under_way:
            return True
        if self._fresh or self._context.best.x is None:
            return False
        if has_search_ended or issued >= self.search_end:
            return True
        if not self._is_target_seen or issued < self._next_check:
            return False
        return issued + sum(self._planned_check(issued)) <= self.search_end

    def ask(self, searcher: Searcher, issued: int, has_search_ended: bool) -> Floats:
        """The points of the next round. All earlier ones must have been told."""
        if not self.is_under_way:
            self._begin(searcher, issued, has_search_ended)
        _, race_end, end = self._span
        if end > self._stage_end:  # the budget has been lowered
            race_end -= end - self._stage_end
            end = self._stage_end
        room = race_end - issued
        size = len(self._field)
        if 1 < size <= room:
            count = max(room // math.ceil(math.log2(size)), size)
            count = min(count + -count % self._context.batch, room)
        else:
            self._is_measuring = True
            self._field = self._field[:1]
            count = end - issued
        return self._field[np.arange(count) % len(self._field)]

    def tell(self, evaluations: Evaluations) -> None:
        self._round.append(evaluations)

    def end_round(self, issued: int) -> None:
        """Halve the field, or give the winner its value."""
        told, self._round = self._round, []
        if self._is_measuring:
            self._fresh += told
            self.estimate = self._estimated()
            self.is_under_way = False
            if self._is_check and not (self.estimate and self.estimate.reaches_target):
                self._give_up_check(issued)
            return
        self._raced += told
        leader = self._halve(Evaluations.join(told).x)
        confirms = leader.may_reach if len(self._field) > 1 else leader.surely_reaches
        if self._is_check and not confirms(self._config.target_cost):
            self._give_up_check(issued)

    def state(self) -> dict[str, Any]:
        return {
            "shortlist": self.shortlist.state(),
            "field": self._field,
            "favourite": self._favourite,
            "raced": [each.state() for each in self._raced],
            "fresh": [each.state() for each in self._fresh],
            "round": [each.state() for each in self._round],
            "phase": [self.is_under_way, self._is_measuring, self._is_check],
            "span": self._span,
            "target": [self._is_target_seen, self._next_check],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.shortlist.restore(state["shortlist"])
        self._field = state["field"]
        self._favourite = state["favourite"]
        self._raced = list(map(Evaluations.restore, state["raced"]))
        self._fresh = list(map(Evaluations.restore, state["fresh"]))
        self._round = list(map(Evaluations.restore, state["round"]))
        self.is_under_way, self._is_measuring, self._is_check = state["phase"]
        self._span = tuple(state["span"])
        self._is_target_seen, self._next_check = state["target"]
        self.estimate = self._estimated()

    def _planned_check(self, issued: int) -> tuple[int, int]:
        return planned_repeats(max(issued, MIN_CHECK_BUDGET), self._context.batch)

    def _begin(self, searcher: Searcher, issued: int, has_search_ended: bool) -> None:
        self._is_check = issued < self.search_end and not has_search_ended
        if self._is_check:
            race, fresh = self._planned_check(issued)
        else:
            race, fresh = planned_repeats(self._stage_end, self._context.batch)
            race = max(min(race, self._stage_end - issued - fresh), 0)
        self._span = (issued, issued + race, issued + race + fresh)
        size = _field_size(race // 2 if self._is_check else race, self._context.batch)
        self._field = self.shortlist.points(searcher, size, earlier_winner=self._field[:1])
        self._favourite = self._field[:1]
        self._raced = []
        self._is_measuring = False
        self.is_under_way = True

    def _halve(self, round_x: Floats) -> Sample:
        """Keep the better half of a round's points. Returns the sample of the best.

        They are the field's, unless a resumed run's journal has brought others.
        """
        raced = self._scored(self._raced)
        _, firsts = np.unique(round_x, axis=0, return_index=True)
        points = round_x[np.sort(firsts)]
        samples = [Sample.at(x, raced) for x in points]
        ranks = _mean_ranks(points, raced, self._favourite)
        keys = [(sample.cautious_violation, rank) for sample, rank in zip(samples, ranks)]
        order = sorted(range(len(points)), key=keys.__getitem__)
        self._field = points[order[: math.ceil(len(self._field) / 2)]]
        return samples[order[0]]

    def _estimated(self) -> Estimate | None:
        """The winner with its samples, or None if no fresh repeat has given a value."""
        if not self._fresh:
            return None
        x = self._field[0]
        fresh = Sample.at(x, self._scored(self._fresh))
        if not fresh.size:
            return None
        raced = Sample.at(x, self._scored(self._raced)) if self._raced else self.shortlist.best
        target = self._config.target_cost
        is_sure = raced.surely_reaches(target) or fresh.surely_reaches(target)
        return Estimate(x, raced, fresh, reaches_target=is_sure and fresh.may_reach(target))

    def _give_up_check(self, issued: int) -> None:
        self._next_check = issued + SEARCH_PER_CHECK * (issued - self._span[0])
        self._is_target_seen = False
        self.is_under_way = False
        self._forget_estimate()

    def _forget_estimate(self) -> None:
        self.estimate = None
        self._raced = []
        self._fresh = []

    def _scored(self, parts: list[Evaluations]) -> ScoredEvaluations:
        return ordering.score(Evaluations.join(parts), self._config.sign)


def _mean_ranks(points: Floats, raced: ScoredEvaluations, favourite: Floats) -> Floats:
    """Each point's mean rank, from 0 to 1, among the costs of all their repeats.

    Unlike a mean cost, it is not settled by one outlier.
    """
    repeats = [raced.costs[(raced.x == x).all(axis=1)] for x in points]
    pooled = np.sort(np.concatenate(repeats))
    means = np.empty(len(points))
    for row, costs in enumerate(repeats):
        midranks = (pooled.searchsorted(costs, "left") + pooled.searchsorted(costs, "right")) / 2
        ranks = midranks / len(pooled)
        means[row] = ranks.mean()
        if (points[row] == favourite).all():
            means[row] -= HEAD_START * ranks.std() / math.sqrt(len(ranks))
    return means


def _field_size(race: int, batch: int) -> int:
    """The most points that a race can repeat twice each in its first round, as a power of 2."""
    size = MAX_FIELD
    while size > 1 and math.log2(size) * max(2 * size, batch if size > 4 else 0) > race:
        size //= 2
    return size
