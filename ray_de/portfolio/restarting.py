"""The base of CMA-ES and the local searches: a batch at a time, with restarts."""

import functools
import math
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats, Ints
from ray_de.core.linalg import are_finite
from ray_de.core.ordering import BestPoint, ScoredEvaluations
from ray_de.core.searcher import Candidates, SearchContext, Searcher, checked_candidates
from ray_de.portfolio.unit_cube import UnitCube

ROUNDING = 4e-16  # the relative error of a value
OVERFLOW_TRUST = 0.25  # the factor on the trust in a run that proposes points that are not finite
_RANDOM_POINT = "random point"

_quietly = np.errstate(all="ignore")  # values can be anything; the methods check what comes out


class StartInfo(NamedTuple):
    """What a run of the method starts from.

    Attributes:
        best: The best point so far.
        cost: Its cost, or infinity if it is infeasible.
        is_new: Whether another searcher found it, and this one has yet to start there.
        members: DE's population, best first.
        evaluations: How many this searcher can still expect.
    """

    best: Floats
    cost: float
    is_new: bool
    members: Floats
    evaluations: float


class Standing:
    """How a searcher stands among the others on its island. This is the standing of one alone."""

    def __init__(self, context: SearchContext) -> None:
        self._context = context

    @property
    def best(self) -> BestPoint:
        """The best point of all searchers."""
        return self._context.best

    @property
    def rival_cost(self) -> float:
        """The least feasible cost that the other searchers have reached."""
        return math.inf

    def begin_run(self, restarts: int) -> StartInfo:
        """What the searcher's next run starts from, in the search's coordinates."""
        context, best = self._context, self.best
        assert best.x is not None
        evaluations = context.budget * (1 - context.progress)
        return StartInfo(best.x, best.feasible_cost, restarts == 0, best.x[None], evaluations)

    def end_run(self, trust_factor: float) -> None:
        """Hear that a run has ended, and by what factor the searcher's share should change."""
        return


class RestartingSearcher(Searcher):
    """A method that works in the unit cube, needs all of a batch's values, and restarts.

    A subclass writes one *run* of its method, in ``begin``, ``propose`` and ``update``. This class
    maps its points into the box, collects their scores in any order, and starts the next run.

    Attributes:
        max_variables: The most that it is used on.
        uses_differences: Whether it takes finite differences. Then it is not used under noise, and
            by default moves real variables only, and starts from feasible points only.
        run_state: The attributes that make up a run's state. They are stored in this order.
        restarts: How many runs came before the present one.
    """

    max_variables: ClassVar[int]
    uses_differences: ClassVar[bool]
    run_state: ClassVar[tuple[str, ...]]

    @abstractmethod
    def begin(self, start: StartInfo) -> None:
        """Set up a run. The points of ``start`` are in the cube."""

    @abstractmethod
    def propose(self) -> Floats:
        """The next batch of points, as rows in the cube.

        Until ``update`` it gives the same points again, unless ``extend`` starts a new run.
        """

    @abstractmethod
    def update(self, scores: Floats, /) -> float | None:
        """Take what ``read`` gave for the whole batch.

        Returns:
            None while the run goes on. At its end, the factor by which the trust in the method
            changes; with 0 it is not run again.
        """

    def read(self, evaluations: ScoredEvaluations) -> Floats:
        """What the method needs of evaluations, as a row each without NaN: here their scores."""
        return evaluations.scores

    @property
    def is_ready(self) -> bool:  # type: ignore[override]
        return (self._scores is None or self._is_cut_off) and not self.is_finished

    @property
    def has_start(self) -> bool:
        """Whether a point is known from which it can work."""
        best = self.standing.best
        return best.feasible_cost < math.inf if self.uses_differences else best.x is not None

    def suits(self, context: SearchContext) -> bool:
        if self.uses_differences and context.noisy:
            return False
        return 0 < len(self._columns(context)) <= self.max_variables

    def start(self) -> None:
        self.cube = self._new_cube()
        self.standing = Standing(self.context)
        self.reset()

    def extend(self) -> None:
        """Go on with the run under way, whose points a new run would only ask for again."""
        self._is_cut_off = self._scores is not None

    def take_over(self, state: dict[str, Any]) -> None:
        """Go on from the state that it had on another island, when that had spent its budget."""
        self.restore(state)
        self._is_cut_off = self._scores is not None

    def reset(self) -> None:
        """Forget all runs."""
        self.restarts = 0
        self._is_cut_off = False  # the budget's end took part of the batch under way
        self.is_finished = False
        self._anchor: Floats | None = None  # the point that the run began at; None between runs
        self._scores: Floats | None = None  # of the batch under way; NaN until they are told

    @_quietly
    def ask(self, count: int | None) -> Candidates:
        """The next batch. It is empty if the run has overflowed, and so ended."""
        if self._anchor is None:
            if not self.has_start:
                return Candidates(self.context.box.sample(1, self.context.rng), _RANDOM_POINT)
            self._anchor = self._begin_run()
        x = self.cube.decode(self.propose(), self._anchor)
        if not are_finite(x):
            self._end_run(OVERFLOW_TRUST)
            return Candidates(x[:0])
        if self._is_cut_off:
            assert self._scores is not None
            self._is_cut_off = False
            missing = np.flatnonzero(np.isnan(self._scores).any(axis=1))
            return Candidates(x[missing], tag=missing)
        self._scores = _none_told(len(x))
        return Candidates(x)

    @_quietly
    def tell(self, evaluations: ScoredEvaluations, rows: Ints, tag: Any) -> None:
        """The tag is None for a whole batch, and else the rows in it of what was asked."""
        if isinstance(tag, str):  # a random point
            return
        assert self._scores is not None
        scores = self.read(evaluations)
        if len(scores) < len(self._scores):
            if self._scores.shape[1] != scores.shape[1]:  # these are the first of the batch
                self._scores = np.full((len(self._scores), scores.shape[1]), np.nan)
            self._scores[rows if tag is None else tag[rows]] = scores
            scores = self._scores
            if np.isnan(scores).any():
                return
        self._scores = None
        trust_factor = self.update(scores)
        if trust_factor is not None:
            self._end_run(trust_factor)

    def drop(self, rows: Ints, tag: Any) -> None:
        """In a discrete space they may repeat others of the batch, and count as failures."""
        context = self.context
        if not context.is_real.any():
            x = np.tile(context.box.low, (len(rows), 1))
            self.tell(ScoredEvaluations.known(x, ordering.unscored(len(rows)), 1), rows, tag)

    def state(self) -> dict[str, Any]:
        is_running = self._anchor is not None
        return {
            "restarts": self.restarts,
            "is_finished": self.is_finished,
            "is_cut_off": self._is_cut_off,
            "anchor": self._anchor,
            "scores": self._scores,
            "run": [getattr(self, name) for name in self.run_state] if is_running else None,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.restarts = state["restarts"]
        self.is_finished = state["is_finished"]
        self._is_cut_off = state["is_cut_off"]
        self._anchor = state["anchor"]
        self._scores = state["scores"]
        if state["run"] is not None:
            vars(self).update(zip(self.run_state, state["run"], strict=True))

    def _new_cube(self) -> UnitCube:
        context = self.context
        return UnitCube(context.box, self._columns(context), context.is_confined)

    def _columns(self, context: SearchContext) -> Ints:
        is_free = context.box.low < context.box.high
        return np.flatnonzero(context.is_real if self.uses_differences else is_free)

    def _begin_run(self) -> Floats:
        start = self.standing.begin_run(self.restarts)
        encode = self.cube.encode
        self.begin(start._replace(best=encode(start.best), members=encode(start.members)))
        return start.best

    def _end_run(self, trust_factor: float) -> None:
        self._anchor = None
        self.restarts += 1
        self.is_finished = trust_factor == 0
        self.standing.end_run(trust_factor)


@functools.lru_cache(maxsize=64)
def _none_told(count: int) -> Floats:
    """The scores of a new batch. They are shared, so ``tell`` replaces them by wider ones."""
    return np.full((count, 1), np.nan)


def checked_ask(searcher: Searcher, count: int | None) -> Candidates:
    """A searcher's next points. Only those of a restarting one need no check, and may be none."""
    candidates = searcher.ask(count)
    is_ours = isinstance(searcher, RestartingSearcher)
    return candidates if is_ours else checked_candidates(searcher, candidates)
