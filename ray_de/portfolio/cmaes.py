"""CMA-ES with active updates (Hansen, 2016), on a Cholesky factor (Krause et al., 2016)."""

import functools
import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats
from ray_de.core.stream import Stream
from ray_de.portfolio.linalg import cholesky, norm, product
from ray_de.portfolio.restarting import ROUNDING, Field, Scout, StartInfo

FIRST_SPREAD = 0.2  # in ranges
SMALLEST_SPREAD, LARGEST_SPREAD = 1e-14, 1e3
HOPELESS = 1e-2  # the scatter of recent values, as a share of their lag behind the record


class Rates(NamedTuple):
    """As in Hansen (2016), with the later, slightly faster rates of his ``cma`` package."""

    weights: Floats
    parents: int
    mass: float  # the effective number of parents
    spread: float
    damping: float
    path: float
    rank_one: float
    rank_mu: float


@functools.lru_cache(maxsize=16)
def rates(dim: int, size: int) -> Rates:
    raw = np.array([math.log((size + 1) / 2 / rank) for rank in range(1, size + 1)])
    good, bad = raw[: size // 2], raw[size // 2 :]
    mass, bad_mass = (float(part.sum() ** 2 / (part**2).sum()) for part in (good, bad))
    spread = (mass + 2) / (dim + mass + 3)
    damping = 1 + 2 * max(0, math.sqrt((mass - 1) / (dim + 1)) - 1) + spread
    path = (4 + mass / dim) / (dim + 4 + 2 * mass / dim)
    one = 2 / ((dim + 1.3) ** 2 + mass)
    mu = min(1 - one, 2 * (mass - 1.75 + 1 / mass) / ((dim + 2) ** 2 + mass))
    limit = min(1 + one / mu, 1 + 2 * bad_mass / (mass + 2), (1 - one - mu) / (dim * mu))
    weights = np.append(good / good.sum(), limit * bad / -bad.sum())
    return Rates(weights, len(good), mass, spread, damping, path, one, mu)


@dataclass
class CMAES(Scout):
    shares = (0.4, 0.6, 0.4)
    most_variables = 100
    takes_differences = False

    mean: Floats
    spread: float
    size: int
    covariance: Floats
    factor: Floats
    spread_path: Floats
    path: Floats
    normals: Floats | None = None
    generation: int = 0
    medians: list[float] = field(default_factory=list)

    @classmethod
    def sent(cls, briefing: StartInfo, rng: Stream) -> Self:
        """As large as can converge within its evaluations, since that sees past local minima."""
        dim, members = len(briefing.best), briefing.members
        usual, generations = 4 + int(3 * math.log(dim)), 12 * dim + 50
        size = max(
            usual, min(int(briefing.evaluations / generations), 16 * usual << briefing.number)
        )
        size += -size % briefing.batch
        if briefing.number:
            mean = 0.1 + 0.8 * rng.uniforms(dim)
        else:
            mean = members[: max(len(members) // 2, 1)].mean(axis=0)
        identity, still = np.eye(dim), np.zeros(dim)
        return cls(mean, FIRST_SPREAD, size, identity, identity, still, still)

    def ask(self, rng: Stream) -> Floats:
        self.normals = rng.standard_normal((self.size, len(self.mean)))
        return self.mean + self.spread * product(self.normals, self.factor)

    def tell(self, scores: Floats, field: Field) -> float | None:
        assert self.normals is not None
        ranking = ordering.ranking(scores)
        self._adapt(self.normals[ranking])
        if (factor := cholesky(self.covariance)) is None:
            return 1.0
        self.factor = factor
        return 1.0 if self._is_over(scores[ranking], field.record) else None

    def _adapt(self, normals: Floats) -> None:
        dim = len(self.mean)
        r, steps = rates(dim, self.size), product(normals, self.factor)
        whitened = product(r.weights[: r.parents], normals[: r.parents])
        step = product(whitened, self.factor)
        self.mean = self.mean + self.spread * step
        self.generation += 1

        push = math.sqrt(r.spread * (2 - r.spread) * r.mass)
        self.spread_path = (1 - r.spread) * self.spread_path + push * whitened
        expected = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim * dim))
        stretch = norm(self.spread_path) / expected
        self.spread *= math.exp(min(r.spread / r.damping * (stretch - 1), 1))

        warmed_up = math.sqrt(1 - (1 - r.spread) ** (2 * self.generation))
        is_calm = stretch / warmed_up < 1.4 + 2 / (dim + 1)
        variance = r.path * (2 - r.path)
        self.path = (1 - r.path) * self.path + is_calm * math.sqrt(variance * r.mass) * step
        weights = r.rank_mu * r.weights
        kept = 1 - r.rank_one * (1 - (not is_calm) * variance) - np.add.reduce(weights)
        weights[r.parents :] *= dim / np.add.reduce(normals[r.parents :] ** 2, axis=1)
        self.covariance = (
            kept * self.covariance
            + (r.rank_one * self.path)[:, None] * self.path
            + product(steps.T * weights, steps)
        )

    def _is_over(self, ranked: Floats, record: float) -> bool:
        width = self.spread * math.sqrt(self.covariance.diagonal().max())
        if not SMALLEST_SPREAD < width < LARGEST_SPREAD:
            return True
        violation, median = ranked[self.size // 2].tolist()
        window = 5 + 10 * len(self.mean) // self.size
        patience = 20 * window
        self.medians = [*self.medians[1 - patience :], violation or median]
        recent, best = self.medians[-window:], ranked.item(0, ordering.COST)
        if len(recent) < window:
            return False
        scatter = max(recent) - min(recent)
        behind = 0.0 if violation else best - record
        if not scatter > max(100 * ROUNDING * abs(recent[-1]), HOPELESS * behind):
            return True
        if len(self.medians) < patience or self.generation % window:
            return False
        return bool(np.median(self.medians[-4 * window :]) >= np.median(self.medians[: 4 * window]))
