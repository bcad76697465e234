"""The points whose scores an island knows, and need not pay for."""

from typing import Any, NamedTuple

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats, Ints
from ray_de.core.searcher import SearchContext
from ray_de.space import Space

# After so many batches without a new point, one coordinate of each point is redrawn; then all
# are; and then the island stops.
REDRAW_ONE_AFTER, REDRAW_ALL_AFTER, GIVE_UP_AFTER = 3, 10, 300


class Lookup(NamedTuple):
    """What the cache knows of a batch."""

    x: Floats  # the batch, with points moved if too many batches have had nothing new
    new: Ints  # the rows to pay for
    known: Ints
    known_scores: Floats
    dropped: Ints  # the rows whose points are under evaluation, or beyond the budget


class EvaluationCache:
    """The scores given with ``x0`` and, in a discrete space, those of every evaluation.

    Args:
        batches: How many count as one, where a generation comes a trial at a time.
    """

    def __init__(self, space: Space, noisy: bool, n_objectives: int = 1, batches: int = 1) -> None:
        self._batches = batches
        self._space = space
        self._failed: list[float] = ordering.unscored(1, n_objectives)[0].tolist()
        self.keeps_all = space.size is not None and not noisy
        self._scores: dict[bytes, list[float] | None] = {}  # None while under evaluation
        self._batches_without_news = 0

    @property
    def is_in_use(self) -> bool:
        return self.keeps_all or bool(self._scores)

    @property
    def is_exhausted(self) -> bool:
        """Whether no new point is left, or none can be found."""
        return self.keeps_all and (len(self._scores) == self._space.size or self.has_given_up)

    @property
    def has_given_up(self) -> bool:
        return self._batches_without_news > GIVE_UP_AFTER * self._batches

    def look_up(self, x: Floats, room: int, context: SearchContext) -> Lookup:
        """Sort a batch, with up to ``room`` new points. Those count as under evaluation."""
        if self._batches_without_news >= REDRAW_ONE_AFTER * self._batches:
            x = self._redrawn(x, context)
        new: list[int] = []
        known, scores, dropped = [], [], []
        for row, key in enumerate(self._space.keys(x)):
            if score := self._scores.get(key):
                known.append(row)
                scores.append(score)
            elif key in self._scores or len(new) == room:
                dropped.append(row)
            else:
                new.append(row)
                if self.keeps_all:
                    self._scores[key] = None
        self._batches_without_news = 0 if new else self._batches_without_news + 1
        return Lookup(
            x=x,
            new=np.array(new, np.int64),
            known=np.array(known, np.int64),
            known_scores=self._as_array(scores),
            dropped=np.array(dropped, np.int64),
        )

    def add_start(self, x: Floats, scores: Floats) -> None:
        """Remember those start points that have values."""
        known = ordering.have_values(scores)
        self._scores.update(zip(self._space.keys(x[known]), scores[known].tolist()))

    def forget_start(self) -> None:
        """Stop looking for start points. Among real numbers no other point is met again."""
        if not self.keeps_all:
            self._scores = {}
            self._batches_without_news = 0

    def add(self, x: Floats, scores: Floats) -> None:
        if self.keeps_all:
            self._scores.update(zip(self._space.keys(x), scores.tolist()))

    def withdraw_values(self) -> None:
        """Count every point that has a score as failed."""
        self._scores = {key: score and self._failed for key, score in self._scores.items()}

    def reserve(self, x: Floats) -> None:
        """Count points as under evaluation."""
        if self.keeps_all:
            for key in self._space.keys(x):
                self._scores.setdefault(key, None)

    def release(self, x: Floats) -> None:
        """Forget points that were under evaluation, and will get no value after all."""
        if self.keeps_all:
            for key in self._space.keys(x):
                if not self._scores.get(key):
                    self._scores.pop(key, None)

    def state(self) -> list[Any]:
        keys = np.frombuffer(b"".join(self._scores), np.uint8)
        scores = [score or [np.nan] * len(self._failed) for score in self._scores.values()]
        return [keys, self._as_array(scores), self._batches_without_news]

    def restore(self, state: list[Any]) -> None:
        keys, scores, self._batches_without_news = state
        self._scores = {
            key.tobytes(): None if np.isnan(score[0]) else score
            for key, score in zip(keys.reshape(-1, 8 * self._space.dim), scores.tolist())
        }

    def _as_array(self, scores: list[list[float]]) -> Floats:
        return np.array(scores).reshape(-1, len(self._failed))

    def _redrawn(self, x: Floats, context: SearchContext) -> Floats:
        """A population that has converged only repeats itself, with budget left to look further."""
        count, dim = x.shape
        rng = context.rng
        is_redrawn = np.arange(dim) == rng.below(dim, count)[:, None]
        is_redrawn |= self._batches_without_news >= REDRAW_ALL_AFTER * self._batches
        x = np.where(is_redrawn, self._space.start_box.sample(count, rng), x)
        return context.project(x) if context.project else x
