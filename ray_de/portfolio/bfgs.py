"""BFGS on differences that are taken along its own conjugate directions.

In that basis the problem is well conditioned, so differences stay accurate in narrow valleys.
"""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.stream import Stream
from ray_de.portfolio import line_search
from ray_de.portfolio.linalg import dot, norm, product
from ray_de.portfolio.restarting import ROUNDING, Field, Scout, StartInfo, feasible_costs
from ray_de.portfolio.unit_cube import off_the_ends

SMALLEST_PROBE, FIRST_PROBE, LARGEST_PROBE = 2e-15, 1e-4, 1e-2  # in ranges
COARSER = 100  # than the last probes, where values have proved rougher than their rounding
MAX_TRIES = 8  # along one line
WORTH_A_TRY = 0.03  # of a line's gain: a step costs one evaluation, and new slopes one per variable
MAX_FAILURES = 2  # three good steps make up for one
HOPELESS = 1e-3  # a share of the lag behind the record, gained in three steps


@dataclass
class BFGS(Scout):
    """It polishes what the others find, and in between starts from random points."""

    shares = (0.5, 0.2, 0.1)
    most_variables = 1000
    takes_differences = True

    x: Floats
    cost: float  # NaN until it is known
    is_restart: bool
    batch: int
    directions: Floats  # a row each, along which the curvature is thought to be 1
    probes: Floats  # how far along each the next difference is taken
    slopes: Floats | None = None
    step: Floats | None = None  # the last, in the directions' terms; None if it failed
    lengths: Floats | None = None  # of the steps to try next; None while slopes are wanted
    tried: list[list[float]] = field(default_factory=list)  # lengths and costs on this line
    tries: int = 0
    gains: list[float] = field(default_factory=list)  # of the last steps
    failures: float = 0.0
    coarseness: float = 1.0

    @classmethod
    def sent(cls, briefing: StartInfo, rng: Stream) -> Self:
        dim, is_restart = len(briefing.best), not briefing.is_news
        x = rng.uniforms(dim) if is_restart else off_the_ends(briefing.best)
        cost = briefing.cost if np.array_equal(x, briefing.best) else math.nan
        return cls(x, cost, is_restart, briefing.batch, np.eye(dim), np.full(dim, FIRST_PROBE))

    def ask(self, rng: Stream) -> Floats:
        if self.lengths is not None:
            return self.x + np.outer(self.lengths, self._downhill)
        offsets = self.probes[:, None] * self.directions
        if self._looks_both_ways:
            return np.vstack([self.x + offsets, self.x - offsets])
        return np.vstack([self.x + offsets, self.x]) if math.isnan(self.cost) else self.x + offsets

    def tell(self, scores: Floats, field: Field) -> float | None:
        costs = feasible_costs(scores)
        if math.isnan(self.cost):
            costs, self.cost = costs[:-1], costs.item(-1)
        if self.lengths is None:
            goes_on = self._take_slopes(costs - self.cost)
        else:
            goes_on = self._search_line(costs)
        is_hopeless = len(self.gains) > 2 and sum(self.gains[-3:]) < HOPELESS * (
            self.cost - field.record
        )
        if goes_on and not is_hopeless:
            return None
        if len(self.gains) <= 3 and not is_hopeless:  # noise or a plateau
            return 0.25
        return 1.0 if not self.is_restart else 2.0 if self.cost <= field.rival else 0.7

    @property
    def _downhill(self) -> Floats:
        assert self.slopes is not None
        return -product(self.slopes, self.directions)

    @property
    def _looks_both_ways(self) -> bool:
        return self.slopes is not None and self.step is None

    def _take_slopes(self, rises: Floats) -> bool:
        if self.slopes is not None and not rises.any() and self.coarseness < COARSER**3:
            self._set_probes(COARSER)
            return True
        if self._looks_both_ways:
            slopes = self._recalibrate(*rises.reshape(2, -1))
        else:  # a forward difference is too high by half its curvature
            slopes = rises / self.probes - (self.slopes is not None) * self.probes / 2
        slopes[~np.isfinite(slopes)] = 0
        if not 0 < (steepness := norm(slopes)) < math.inf:
            return False
        if self.slopes is None:  # the first step is a whole range long
            slopes = self._rescaled(slopes, steepness**-0.5)
        elif self.step is not None:
            slopes = self._learn(self.step, self.slopes, slopes)
        self.slopes, self.tried, self.tries = slopes, [], 0
        reach = norm(self._downhill)
        self.lengths = line_search.ladder(1 / max(reach, 1.0), self.batch, ratio=2.0)
        return 0 < reach < math.inf

    def _recalibrate(self, ahead: Floats, behind: Floats) -> Floats:
        """Central differences, which also show each direction's true curvature."""
        slopes = (ahead - behind) / (2 * self.probes)
        slopes = np.where(np.isfinite(slopes), slopes, -behind / self.probes)
        bends = ahead + behind
        is_clear = (bends > 10 * ROUNDING * abs(self.cost)) & (bends < np.inf)
        return self._rescaled(slopes, np.where(is_clear, self.probes / np.sqrt(bends), 1.0))

    def _rescaled(self, slopes: Floats, scales: Floats | float) -> Floats:
        self.directions = self.directions * np.reshape(scales, (-1, 1))
        return slopes * scales

    def _learn(self, step: Floats, before: Floats, slopes: Floats) -> Floats:
        """The BFGS update, as a change of basis. Returns the slopes in the new one."""
        change = slopes - before
        if not 0 < (bend := dot(step, change)) < math.inf:
            return slopes
        # BFGS soon corrects steps that are too long, but hardly those that are too short.
        scale = math.sqrt(min(max(norm(step) / norm(change), 1), 100))
        slopes, step, change = self._rescaled(slopes, scale), step / scale, change * scale
        turn = step / norm(step) / math.sqrt(bend) - change / bend
        self.directions = self.directions + turn[:, None] * product(step, self.directions)
        return slopes + turn * dot(step, slopes)

    def _search_line(self, costs: Floats) -> bool:
        assert self.lengths is not None
        assert self.slopes is not None
        self.tried += map(list, zip(self.lengths.tolist(), costs.tolist()))
        self.tries += 1
        lengths, costs = np.array([[0.0, self.cost], *sorted(self.tried)]).T
        best, descent = costs.argmin(), dot(self.slopes, self.slopes)
        gain, rounding = self.cost - costs.item(best), ROUNDING * abs(self.cost)
        proposal, promise = line_search.next_length(lengths, costs - self.cost, descent)
        if self.tries < MAX_TRIES and max(rounding, WORTH_A_TRY * gain * self.batch) < promise:
            self.lengths = line_search.ladder(proposal, self.batch, ratio=1.2)
            return math.isfinite(proposal)
        self.lengths = None
        if best == 0:
            self._set_probes(COARSER if self._looks_both_ways else 1)
            self.step, self.failures = None, self.failures + 1
            return self.failures <= MAX_FAILURES and descent > rounding
        self.step = -lengths[best] * self.slopes
        self.x, self.cost = self.x + lengths[best] * self._downhill, costs.item(best)
        self.gains, self.failures = [*self.gains[-3:], gain], max(self.failures - 0.34, 0.0)
        self._set_probes(1)
        return True

    def _set_probes(self, coarser: float) -> None:
        """At a curvature of 1, these balance the errors of rounding and of bending."""
        self.coarseness *= coarser
        lengths = np.sqrt(np.add.reduce(self.directions**2, axis=1))
        finest = np.maximum(2 * math.sqrt(ROUNDING * abs(self.cost)), SMALLEST_PROBE / lengths)
        self.probes = np.minimum(self.coarseness * finest, LARGEST_PROBE / lengths)
