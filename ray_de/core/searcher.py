"""The protocol of a search. DE, CMA-ES, BFGS, the portfolio and users' own searches follow it."""

import functools
import inspect
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ray_de.core import checks, ordering
from ray_de.core.arrays import Bools, Columns, Floats, Ints
from ray_de.core.box import Box
from ray_de.core.evaluations import Evaluations
from ray_de.core.grid import Grid
from ray_de.core.objectives import Sign
from ray_de.core.ordering import BestPoint, ScoredEvaluations
from ray_de.core.snapshot import is_plain
from ray_de.core.stream import Stream

MAX_ARCHIVED_RESIDUALS = 2_000_000  # numbers, all of which go into each checkpoint


class Candidates(NamedTuple):
    """Points that a searcher wants evaluated.

    Attributes:
        x: The points, of shape (n, dimension), inside ``context.box``.
        tag: Anything that the searcher wants back when it is told of them. It is stored with a
            run, so it must be plain data, as ``Searcher.state`` describes.
    """

    x: Floats
    tag: Any = None


@dataclass(slots=True)
class Members:
    """The population of a searcher that has one. Migration and the diagnostics work on it.

    Attributes:
        x: The members, of shape (size, dimension).
        scores: Their sort keys, as in ``ScoredEvaluations``.
        traits: Arrays of the members' own state, which goes wherever they go.
        epsilon: The violation up to which ``scores`` count a member as feasible.
    """

    x: Floats
    scores: Floats
    traits: Columns = field(default_factory=dict)
    epsilon: float = field(default=0.0, kw_only=True)

    def __len__(self) -> int:
        return len(self.x)

    @property
    def n_objectives(self) -> int:
        return ordering.count_objectives(self.scores)

    @property
    def costs(self) -> Floats:
        """The members' values, negated when maximising, and infinite for a failure.

        With several objectives it has a column for each.
        """
        return ordering.costs(self.scores)

    def holds(self, x: Floats) -> Bools:
        """Which rows of ``x`` are members."""
        members = set(map(np.ndarray.tobytes, self.x))
        return np.array([point.tobytes() in members for point in x], bool)

    def ranking(self) -> Ints:
        """Row numbers from the best member to the worst, or by Pareto rank and then crowding."""
        return ordering.ranking(self.scores)


class Migrant(NamedTuple):
    """A copy of another island's member. It has its score, so migration costs no evaluation.

    Attributes:
        source: The island that it comes from.
        x: The point.
        score: Its sort key, as an array of one row.
        traits: Its own state, as arrays of one entry.
        parameters: Its island's columns of the history.
    """

    source: int
    x: Floats
    score: Floats
    traits: Columns
    parameters: dict[str, float]


class EvaluationArchive:
    """An island's latest evaluations, whichever searcher asked for them.

    It keeps none until a searcher calls ``keep``. Beyond two million residuals in all, its oldest
    evaluations lose theirs.
    """

    def __init__(self, dim: int, sign: Sign) -> None:
        self._dim = dim
        self._sign = sign
        self._capacity = 0
        self._batches: deque[Evaluations] = deque()
        self._count = 0
        self._residual_count = 0

    def keep(self, count: int) -> None:
        """Hold at least the latest ``count`` evaluations from now on. Call it in ``start``."""
        self._capacity = max(self._capacity, checks.integer("count", count, low=0))

    def read(self) -> ScoredEvaluations:
        """The evaluations that it holds, in the order of their ids."""
        empty = Evaluations(np.empty(0, np.int64), np.empty((0, self._dim)), np.empty(0), 0.0, {})
        return ordering.score(Evaluations.join([empty, *self._batches]), self._sign)

    def add(self, evaluations: Evaluations) -> None:
        if not self._capacity:
            return
        self._batches.append(evaluations)
        self._count += len(evaluations)
        self._residual_count += sum(evaluations.residual_counts)
        while (excess := self._count - self._capacity) > 0:
            oldest = self._batches.popleft()
            self._count -= min(excess, len(oldest))
            if self._residual_count:
                self._residual_count -= sum(oldest.take(slice(excess)).residual_counts)
            if excess < len(oldest):
                self._batches.appendleft(oldest.take(slice(excess, None)))
        if self._residual_count > MAX_ARCHIVED_RESIDUALS:
            self._drop_oldest_residuals()

    def state(self) -> list[Any]:
        return [batch.state() for batch in self._batches]

    def restore(self, state: list[Any]) -> None:
        self._batches = deque(map(Evaluations.restore, state))
        self._count = sum(map(len, self._batches))
        self._residual_count = sum(sum(batch.residual_counts) for batch in self._batches)

    def _drop_oldest_residuals(self) -> None:
        """It drops them a batch at a time, and leaves the latest batch whole."""
        for i in range(len(self._batches) - 1):
            if self._residual_count <= MAX_ARCHIVED_RESIDUALS:
                break
            self._residual_count -= sum(self._batches[i].residual_counts)
            self._batches[i] = self._batches[i].without_residuals()


@dataclass
class SearchContext:
    """What a searcher knows of its problem and its island. The island keeps it up to date.

    A searcher works in real coordinates. A log-scale variable's coordinate is its logarithm, and
    that of an ``Integer`` or a ``Choice`` is rounded before the objective sees it. A variable with
    a ``step`` has the number of its level, and one with a ``size`` has so many coordinates.

    Attributes:
        box: The coordinates' ranges, as the arrays ``low`` and ``high``. ``box.sample(n, rng)``
            draws uniform points.
        bounds: The limits that points must keep to. They are the box's, or infinite for a
            problem without bounds.
        is_real: For each coordinate, whether it is continuous and not pinned.
        noisy: Whether the objective may give different values for one point.
        sign: -1 when maximising, and else 1. It turns a value into a cost, and back. With several
            objectives it is an array.
        batch: How many points the workers evaluate at once, if the algorithm is told that.
        rng: The island's NumPy generator. Draw from nothing else, and the seed settles the run.
        start_rng: A generator for use in ``start`` alone. Every algorithm gets the same numbers
            from it, so that they can share their start points.
        x0: The island's part of the start points that the user gave.
        archive: The latest evaluations, once ``archive.keep(n)`` has been called.
        budget: The island's evaluations. After an extension it counts the further ones only.
            With ``noisy``, it leaves out those that the island keeps for its final repeats.
        grid: The levels of the coordinates that are not real.
        project: With linear constraints, a function from rows of points to near ones that
            meet them. The island applies it to all that a searcher asks for. Else it is None.
        progress: The share of ``budget`` that was spent when the last generation ended.
        best: The island's best point so far, with ``x``, ``cost``, ``violation`` and ``residuals``.
            With several objectives it is only one of those with the least violation.
        island: The island's number, and the number of islands.
    """

    box: Box
    bounds: Box
    is_real: Bools
    noisy: bool
    sign: Sign
    batch: int
    rng: Stream
    start_rng: Generator
    x0: Floats
    archive: EvaluationArchive
    budget: int
    grid: Grid = Grid()
    project: Callable[[Floats], Floats] | None = None
    progress: float = 0.0
    best: BestPoint = BestPoint()
    island: tuple[int, int] = (0, 1)

    @property
    def n_objectives(self) -> int:
        return int(np.size(self.sign))

    @property
    def is_confined(self) -> bool:
        """Whether points must stay in the box."""
        return bool(np.isfinite(self.bounds.low).all())


class Searcher(ABC):
    """A search that is asked for points and told their evaluations. Only ``ask`` is required.

    Each island works with its own deep copy of the instance that you give. It sets ``context``
    and calls ``start``. If ``x0`` is given, those points are the first generation, and go to
    ``observe``. In each further generation it calls ``ask``, ``tell`` and ``end_generation``. In an
    asynchronous run it asks again before earlier points are told, and tells them one at a time in
    any order.

    The island keeps the budget, the best point and the history, so a searcher need not. The
    plain attributes of the instance that you give are its settings: a stored run keeps them, and
    refuses to resume with others.

    Attributes:
        context: The problem and the island's random numbers.
        generation_size: The usual number of points in a generation. An asynchronous run ends a
            generation after so many evaluations, or when the searcher waits for that.
        is_ready: Whether it can be asked now. Make it False while it waits for evaluations, or
            when it has finished. An island whose searcher is not ready, with nothing under way,
            stops as "exhausted".
        continues_generation: Whether the generation goes on with a further ``ask``, once the
            points so far are told. The end of the budget, or the target, ends it all the same.
        is_finished: Whether it will never be ready again. A portfolio then tells it no more of
            the others' evaluations.
        fills_batches: Whether a portfolio may ask it, ready or not, for exactly as many points as
            there are spare workers. Without such a searcher, DE's trials fill the batch.
        shares: In a portfolio, its claim on budgets of 100, 1,000 and 10,000 evaluations per
            variable. The claims of ``auto``'s population and lasting searchers add up to about 1.
        takes_several_objectives: Whether it can work with a column of costs for each objective.
            It then hears of migrants through ``observe``. In a portfolio, a searcher that cannot
            is given scalarised problems.
    """

    context: SearchContext
    shares: tuple[float, float, float] = (0.2, 0.2, 0.2)
    generation_size: int = 20
    is_ready: bool = True
    continues_generation: bool = False
    is_finished: bool = False
    fills_batches: bool = False
    takes_several_objectives: bool = False

    def suits(self, context: SearchContext) -> bool:
        """Whether it can search this problem. A portfolio leaves out a searcher that cannot."""
        return True

    def start(self) -> None:
        """Set up the state. It is called once, and also before ``restore``."""
        return

    @abstractmethod
    def ask(self, count: int | None) -> Candidates:
        """Propose points to evaluate.

        Args:
            count: How many points could start at once, or None for a whole generation. It is a
                wish: any number from one up will do, and the budget may cut off the last.

        Returns:
            The points, with a tag that comes back to ``tell``.
        """

    def tell(self, evaluations: ScoredEvaluations, rows: Ints, tag: Any) -> None:
        """Take the evaluations of some points of one ``ask``.

        Args:
            evaluations: A row per point. Use its ``x``, since the island moves points that only
                repeat known ones in a discrete space. Do not change its arrays.
            rows: Which rows of that ``ask``'s points these are, in rising order.
            tag: That ``ask``'s tag.
        """
        return

    def drop(self, rows: Ints, tag: Any) -> None:
        """Hear that points of one ``ask`` will never be told. The arguments are as in ``tell``.

        Either the budget has cut them off, or in a discrete space they repeat points that are
        under evaluation. It may come before the other points are told.
        """
        return

    def observe(self, evaluations: ScoredEvaluations) -> None:
        """Hear of evaluations that it did not ask for.

        They are those of ``x0``, of the other searchers in its portfolio and, unless it has
        ``members``, of migrants.
        """
        return

    def end_generation(self) -> None:
        """Hear that a generation has ended. ``context.progress`` already counts it."""
        return

    def extend(self) -> None:
        """Hear that the budget was spent, and that ``context.budget`` is a further one."""
        return

    def members(self) -> Members | None:
        """Its population, if it keeps one. Without one, the island sends out its best point."""
        return None

    def immigrate(self, migrant: Migrant, row: int) -> None:
        """Put a migrant in the place of the member in ``row``, which the island has chosen."""
        members = self.members()
        assert members is not None
        members.x[row] = migrant.x
        members.scores[row] = migrant.score[0]

    def recommend(self) -> Floats:
        """Points that it believes to be good, such as its distribution's mean, the best first.

        With ``noisy=True`` they are raced against the best evaluations, to choose the result.
        """
        return self.context.x0[:0]

    def report(self) -> dict[str, float]:
        """Its own columns of the history, after a generation. They must have new names."""
        return {}

    def state(self) -> Any:
        """All that it needs to go on exactly, as plain data. It is called at each checkpoint.

        Plain data is numbers, texts, None, NumPy arrays of numbers, lists, and dicts with text
        keys. Tuples come back as lists. By default the state is every attribute but functions,
        ``context``, and the context's generator, box and archive under other names. Override this
        and ``restore`` if it has others that are not plain.
        """
        context = self.context
        islands_own = (context, context.rng, context.box, context.bounds, context.archive)
        state = {
            name: value
            for name, value in vars(self).items()
            if not (_is_function(value) or any(value is each for each in islands_own))
        }
        for name, value in state.items():
            if not is_plain(value):
                raise TypeError(
                    f"{type(self).__name__}.{name} is {checks.describe(value)}, which cannot be "
                    "stored. Use numbers, texts, arrays, lists and dicts with text keys, or "
                    "override state and restore"
                )
        return state

    def restore(self, state: Any) -> None:
        """Go back to a ``state``. It is called after ``start``."""
        vars(self).update(state)


def _is_function(value: object) -> bool:
    """Another callable, such as a fitted model, may hold a state."""
    return inspect.isroutine(value) or isinstance(value, type | functools.partial | np.ufunc)


def checked_candidates(searcher: Searcher, candidates: object) -> Candidates:
    """A copy of what a user's searcher asked for, which kernels and the objective can rely on."""
    subject = f"{type(searcher).__name__}.ask"
    if not isinstance(candidates, Candidates):
        raise TypeError(f"{subject} must return Candidates(x), not {checks.describe(candidates)}")
    x = checked_points(searcher, "ask", candidates.x)
    if not is_plain(candidates.tag):
        raise TypeError(f"{subject} must give a plain tag, not {checks.describe(candidates.tag)}")
    return Candidates(x, candidates.tag)


def checked_points(searcher: Searcher, method: str, points: Floats) -> Floats:
    """A copy of the points that one of a searcher's methods gave."""
    subject = f"{type(searcher).__name__}.{method}"
    low, high = searcher.context.bounds
    x = np.array(points, float, order="C")
    if x.ndim != 2 or x.shape[1] != len(low) or len(x) == 0:
        raise ValueError(
            f"{subject} must give points of shape (n, {len(low)}) with n above 0, not {x.shape}"
        )
    if not (np.isfinite(x) & (low <= x) & (x <= high)).all():
        raise ValueError(f"{subject} must give finite points inside context.box")
    return x
