"""The points that are worth repeating at the end of a noisy search."""

from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats
from ray_de.core.ordering import ScoredEvaluations
from ray_de.core.searcher import SearchContext, Searcher, checked_points
from ray_de.islands import response_surface
from ray_de.islands.estimate import Sample
from ray_de.space import Space

ELITE_SIZE = 64
CENTROID_SIZES = (16, 64, 4)
ARCHIVE_SIZE = 4000
NEIGHBOURS = 32  # the evaluations whose constraints are averaged
BACK_OFFS = (0.75, 1.5)  # how far inside the constraints to aim, in their local deviations


class Shortlist:
    """Keeps the *elite*, which is the search's best single evaluations, and picks points to race.

    The best evaluations are largely the luckiest. So the list also has points that average many
    evaluations: the minima of response surfaces, the searcher's recommendations, and centroids.
    """

    def __init__(self, space: Space, context: SearchContext) -> None:
        self._space = space
        self._context = context
        self._x = np.empty((0, space.dim))
        self._scores = ordering.unscored(0)
        low, high = context.box
        self._free = np.flatnonzero(low < high)
        self._widths = (high - low)[self._free]
        context.archive.keep(ARCHIVE_SIZE)

    @property
    def best(self) -> Sample:
        """The best single evaluation, by which a point is chosen if there is no race."""
        best = self._context.best
        return Sample(1, best.cost, violation=best.violation, cautious_violation=best.violation)

    def add(self, evaluations: ScoredEvaluations) -> None:
        x = np.concatenate([self._x, evaluations.x])
        scores = np.concatenate([self._scores, evaluations.scores])
        rows = ordering.ranking(scores)[:ELITE_SIZE]
        self._x = x[rows]
        self._scores = scores[rows]

    def points(self, searcher: Searcher, count: int, earlier_winner: Floats) -> Floats:
        """Up to ``count`` distinct points. The first is the favourite of a race."""
        best = self._context.best.x
        assert best is not None
        if count == 1:  # without a race, only a point that has been evaluated is safe
            return best[None]
        elite = np.vstack([best, self._x[ordering.have_values(self._scores)]])
        centroids = [self._centroid(elite[:size]) for size in CENTROID_SIZES]
        if members := searcher.members():
            has_value = ordering.have_values(members.scores)
            if has_value.any():
                centroids.insert(1, self._centroid(members.x[has_value]))
        recommended = searcher.recommend()
        if len(recommended):
            recommended = checked_points(searcher, "recommend", recommended)
        centre = recommended[0] if len(recommended) else centroids[0]
        latest = self._context.archive.read()
        latest = latest.take(np.isfinite(latest.costs))
        sources: list[Floats | list[Floats]] = [
            self._backed_off(centre, latest),
            self._surface_minima(centre, latest),
            recommended,
            earlier_winner,
            centroids,
            elite,
        ]
        in_turn = [each[i] for i in range(len(elite) + count) for each in sources if i < len(each)]
        x = np.clip(in_turn, *self._context.bounds)
        if self._context.project:
            x = self._context.project(x)
        distinct: dict[bytes, Floats] = {}
        for key, point in zip(self._space.keys(x), x):
            distinct.setdefault(key, point)
        return np.array([*distinct.values()][:count])

    def state(self) -> list[Any]:
        return [self._x, self._scores]

    def restore(self, state: list[Any]) -> None:
        self._x, self._scores = state

    def _surface_minima(self, centre: Floats, latest: ScoredEvaluations) -> list[Floats]:
        """The minima of quadratics that fit the evaluations around ``centre``."""
        minima = []
        for step in response_surface.steps_to_minima(self._offsets(latest.x, centre), latest.costs):
            minima.append(centre.copy())
            minima[-1][self._free] += self._widths * step
        return minima

    def _backed_off(self, centre: Floats, latest: ScoredEvaluations) -> list[Floats]:
        """Points on the way from ``centre`` to the inside of the constraints that bind there.

        Under noisy constraints a search settles where only its lucky evaluations are feasible.
        """
        constraints = latest.constraints
        if not constraints.size or len(latest) < 2 * NEIGHBOURS:
            return []
        distances = (self._offsets(latest.x, centre) ** 2).sum(axis=1)
        nearby = constraints[distances.argsort(kind="stable")[:NEIGHBOURS]]
        with np.errstate(all="ignore"):  # a constraint may be constant, or infinite
            here = nearby.mean(axis=0)
            deviations = nearby.std(axis=0)
            excess = np.fmax.reduce(constraints / deviations, axis=1)
            deepest = excess.argsort(kind="stable")[: NEIGHBOURS // 2]
            falls = here - constraints[deepest].mean(axis=0)
            needs = here + np.multiply.outer(BACK_OFFS, deviations)
            shares = np.where((needs > 0) & (falls > 0), needs / falls, 0).max(axis=1)
        inside = self._centroid(latest.x[deepest])
        return [centre + min(share, 1) * (inside - centre) for share in shares if share > 0]

    def _offsets(self, x: Floats, centre: Floats) -> Floats:
        """Of the variables that are not pinned, in their ranges."""
        offsets: Floats = (x - centre)[:, self._free] / self._widths
        return offsets

    def _centroid(self, x: Floats) -> Floats:
        """The mean of real coordinates. Others have the median, which a majority settles."""
        mean = (x / len(x)).sum(axis=0)
        median = np.sort(x, axis=0)[len(x) // 2]
        centroid: Floats = np.where(self._context.is_real, mean, median)
        return centroid
