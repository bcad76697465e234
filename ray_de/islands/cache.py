"""Points whose scores an island knows, and need not pay for."""

from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats
from ray_de.core.stream import Stream
from ray_de.de.population import Trials
from ray_de.islands.config import RunConfig

# After so many batches without a new point: one coordinate is redrawn; all are; the island rests.
NUDGE_AFTER, SCATTER_AFTER, GIVE_UP_AFTER = 3, 10, 300


class EvaluationCache:
    """It has the values given with ``x0``. In a discrete space it also learns every evaluation."""

    def __init__(self, plan: RunConfig) -> None:
        self._space, self.learns = plan.space, plan.space.size is not None and not plan.noisy
        scores = plan.start.scores(plan.sign)
        known = np.isfinite(scores[:, ordering.VIOLATION])
        keys = self._space.keys(plan.start.x[known])
        self._scores: dict[bytes, Any] = dict(zip(keys, scores[known].tolist()))  # None: under way
        self._stale = 0

    def __bool__(self) -> bool:
        return self.learns or bool(self._scores)

    @property
    def exhausted(self) -> bool:
        return self.learns and (len(self._scores) == self._space.size or self.has_given_up)

    @property
    def has_given_up(self) -> bool:
        return self._stale > GIVE_UP_AFTER

    def sift(self, trials: Trials, room: int, rng: Stream) -> tuple[Trials, Trials, Floats]:
        """Up to ``room`` trials to pay for; the known ones; their scores. Repeats are dropped."""
        if self._stale >= NUDGE_AFTER:
            trials = self._shaken(trials, rng)
        new: list[int] = []
        known, scores = [], []
        for row, key in enumerate(self._space.keys(trials.x)):
            if self._scores.get(key):
                known.append(row)
                scores.append(self._scores[key])
            elif key not in self._scores and len(new) < room:
                new.append(row)
                if self.learns:
                    self._scores[key] = None
        self._stale = 0 if new else self._stale + 1
        new_trials, known_trials = (trials.take(np.array(rows, int)) for rows in (new, known))
        return new_trials, known_trials, np.array(scores).reshape(-1, 2)

    def forget_start(self) -> None:
        """Among real numbers, only the start points are met again."""
        if not self.learns:
            self._scores, self._stale = {}, 0

    def reserve(self, x: Floats) -> None:
        """Points whose answers are on their way."""
        for key in self._space.keys(x) if self.learns else ():
            self._scores.setdefault(key, None)

    def release(self, x: Floats) -> None:
        """Points that were asked for, and will get no answer after all."""
        for key in self._space.keys(x) if self.learns else ():
            if not self._scores.get(key):
                self._scores.pop(key, None)

    def learn(self, x: Floats, scores: Floats) -> None:
        if self.learns:
            self._scores.update(zip(self._space.keys(x), scores.tolist()))

    def state(self) -> list[Any]:
        keys = np.frombuffer(b"".join(self._scores), np.uint8)
        scores = np.array([score or [np.nan] * 2 for score in self._scores.values()]).reshape(-1, 2)
        return [keys, scores, self._stale]

    def restore(self, state: list[Any]) -> None:
        keys, scores, self._stale = state
        self._scores = {
            key.tobytes(): None if np.isnan(score[0]) else score
            for key, score in zip(keys.reshape(-1, 8 * self._space.dim), scores.tolist())
        }

    def _shaken(self, trials: Trials, rng: Stream) -> Trials:
        """A population that has converged only repeats itself, with budget left to look further."""
        count, dim = trials.x.shape
        redrawn = np.arange(dim) == rng.below(dim, count)[:, None]
        anywhere = self._space.start_box.sample(count, rng)
        return trials._replace(
            x=np.where(redrawn | (self._stale >= SCATTER_AFTER), anywhere, trials.x)
        )
