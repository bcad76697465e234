"""CMA-ES with active updates, on a Cholesky factor (Krause, Arbonès and Igel, 2016).

The notation and the equation numbers are those of Hansen (2016), "The CMA Evolution Strategy: A
Tutorial".
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats, Ints
from ray_de.core.linalg import cholesky, norm, product
from ray_de.portfolio.restarting import ROUNDING, RestartingSearcher, StartInfo

INITIAL_SIGMA = 0.2  # in ranges
MIN_DEVIATION, MAX_DEVIATION = 1e-14, 1e3  # of the widest coordinate
# A run ends when its recent values vary by less than this share of their lag behind the best.
MIN_VARIATION = 1e-2
# The windows of generations after which a run without progress ends. Under noise that is the only
# way for it to end, since its values never stop varying.
PATIENCE, NOISY_PATIENCE = 20, 8
NOISY_POPSIZE_FACTOR = 1.3
MAX_RECOMMENDED = 4
FEW_LEVELS = 100


class StrategyParameters(NamedTuple):
    """The defaults of Table 1. c_σ and c_μ are the slightly faster ones of the ``cma`` package."""

    weights: Floats
    mu: int
    mu_eff: float
    c_sigma: float
    d_sigma: float
    c_c: float
    c_1: float
    c_mu: float


@functools.lru_cache(maxsize=16)
def strategy_parameters(n: int, popsize: int) -> StrategyParameters:
    """For ``n`` variables and a population of λ = ``popsize``."""
    mu = popsize // 2
    raw = np.array([math.log((popsize + 1) / 2 / i) for i in range(1, popsize + 1)])  # Eq. 49
    positive, negative = raw[:mu], raw[mu:]
    mu_eff = float(positive.sum() ** 2 / (positive**2).sum())
    mu_eff_minus = float(negative.sum() ** 2 / (negative**2).sum())

    c_sigma = (mu_eff + 2) / (n + mu_eff + 3)  # Eq. 55, with 3 for 5
    d_sigma = 1 + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1) + c_sigma
    c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)  # Eq. 56
    c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)  # Eq. 57
    c_mu = min(1 - c_1, 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))  # Eq. 58

    alpha = min(
        1 + c_1 / c_mu,  # Eq. 50
        1 + 2 * mu_eff_minus / (mu_eff + 2),  # Eq. 51
        (1 - c_1 - c_mu) / (n * c_mu),  # Eq. 52
    )
    weights = np.append(positive / positive.sum(), alpha * negative / -negative.sum())  # Eq. 53
    return StrategyParameters(weights, mu, mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu)


def _mu_eff_of_pairs(weights: Floats, ranking: Ints) -> float:
    """μ_eff for mirrored samples, whose weights partly cancel. Without it, σ would collapse."""
    by_sample = np.zeros(len(ranking))
    by_sample[ranking[: len(weights)]] = weights
    pairs = len(ranking) // 2
    net = np.append(by_sample[:pairs] - by_sample[pairs : 2 * pairs], by_sample[2 * pairs :])
    return 1 / float((net**2).sum())


class CMAES(RestartingSearcher):
    """CMA-ES. Its first run starts amid DE's better members, and later ones at random.

    Under noise it has a larger population, in mirrored pairs, and it recommends the means of its
    runs.

    Attributes:
        mean: m, the mean of the distribution.
        sigma: σ, the step size.
        popsize: λ, the points in a generation.
        covariance: C.
        factor: The upper triangle A with AᵀA = C, which stands in for the tutorial's BD.
        p_sigma: The evolution path of the step size.
        p_c: The evolution path of the covariance.
        z: The standard normal samples of the generation under way, a row each.
        y: Those samples times ``factor``, which are distributed as N(0, C).
        medians: The median violation, or else cost, of recent generations.
    """

    shares = (0.4, 0.6, 0.4)
    max_variables = 100
    uses_differences = False
    run_state = (
        *("mean", "sigma", "popsize", "covariance", "factor"),
        *("p_sigma", "p_c", "z", "generation", "medians"),
    )
    z: Floats
    factor: Floats

    def start(self) -> None:
        super().start()
        self._means: dict[str, list[Floats]] = {}  # by run: its latest mean and median score

    def recommend(self) -> Floats:
        if not self._means:
            return super().recommend()
        means, scores = map(np.array, zip(*self._means.values()))
        return means[ordering.ranking(scores)[:MAX_RECOMMENDED]]

    def state(self) -> dict[str, Any]:
        return super().state() | {"means": dict(self._means)}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._means = dict(state.get("means", {}))
        if state["run"] is not None:
            self.y = product(self.z, self.factor)

    def extend(self) -> None:
        """Start again, with a population for the new budget. Its random points repeat none."""
        self.reset()

    def take_over(self, state: dict[str, Any]) -> None:
        """A generation that was cut off is drawn again."""
        super().take_over(state | {"scores": None})

    def begin(self, start: StartInfo) -> None:
        n = len(start.best)
        self.popsize = self._popsize(n, start.evaluations)
        if self.restarts:
            self.mean = 0.1 + 0.8 * self.context.rng.uniforms(n)
        else:
            self.mean = start.members[: max(len(start.members) // 2, 1)].mean(axis=0)
        self.sigma = INITIAL_SIGMA
        self.covariance = self.factor = np.eye(n)
        self.p_sigma = self.p_c = np.zeros(n)
        self.z = self.y = np.empty((0, n))
        self.generation = 0
        self.medians: list[float] = []

    def propose(self) -> Floats:
        self.z = self.context.rng.standard_normal((self.popsize, len(self.mean)))  # Eq. 38
        if self.context.noisy:  # curvature cancels within a pair, which leaves the slope
            pairs = self.popsize // 2
            self.z[pairs : 2 * pairs] = -self.z[:pairs]
        self.y = product(self.z, self.factor)  # Eq. 39
        return self.mean + self.sigma * self.y  # Eq. 40

    def update(self, scores: Floats) -> float | None:
        ranking = ordering.ranking(scores)
        self._adapt(ranking)
        if self.context.noisy:
            assert self._anchor is not None
            mean = self.cube.decode(self.mean[None], self._anchor)[0]
            self._means[str(self.restarts)] = [mean, scores[ranking[self.popsize // 2]]]
        factor = cholesky(self.covariance)
        if factor is None:
            return 1.0
        self.factor = factor
        return 1.0 if self._has_ended(scores, ranking) else None

    def _popsize(self, n: int, evaluations: float) -> int:
        """As large as can converge within the evaluations, since that sees past local minima."""
        default = 4 + int(3 * math.log(n))  # Eq. 48
        # A variable with few levels has converged as soon as it is within one.
        grid = self.context.grid
        n_coarse = np.count_nonzero(grid.last - grid.first < FEW_LEVELS)
        generations = (12 * n + 50) * max(1 - n_coarse / n, 0.25)
        if self.context.noisy:
            evaluations *= NOISY_POPSIZE_FACTOR
        largest = 16 * default << self.restarts
        popsize = max(default, min(int(evaluations / generations), largest))
        return popsize + -popsize % self.context.batch

    def _adapt(self, ranking: Ints) -> None:
        """Update the distribution from the ranking of the samples."""
        z = self.z.take(ranking, axis=0)
        y = self.y.take(ranking, axis=0)
        n = len(self.mean)
        weights, mu, mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu = strategy_parameters(n, self.popsize)
        if self.context.noisy:
            mu_eff = _mu_eff_of_pairs(weights[:mu], ranking)
        self.generation += 1

        # Selection and recombination
        z_w = product(weights[:mu], z[:mu])  # stands in for C^(-1/2) y_w
        y_w = product(z_w, self.factor)  # Eq. 41
        self.mean = self.mean + self.sigma * y_w  # Eq. 42

        # Step-size control: Eqs. 43 and 44, with growth capped at a factor of e
        self.p_sigma = (1 - c_sigma) * self.p_sigma + (
            math.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * z_w
        )
        chi_n = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))  # E‖N(0, I)‖
        path_ratio = norm(self.p_sigma) / chi_n
        self.sigma *= math.exp(min(c_sigma / d_sigma * (path_ratio - 1), 1))

        # Covariance matrix adaptation
        warm_up = math.sqrt(1 - (1 - c_sigma) ** (2 * self.generation))
        h_sigma = path_ratio / warm_up < 1.4 + 2 / (n + 1)
        path_variance = c_c * (2 - c_c)
        self.p_c = (1 - c_c) * self.p_c + h_sigma * math.sqrt(
            path_variance * mu_eff
        ) * y_w  # Eq. 45
        delta_h = (not h_sigma) * path_variance
        rates = c_mu * weights
        decay = 1 - c_1 * (1 - delta_h) - np.add.reduce(rates)
        rates[mu:] *= n / np.add.reduce(z[mu:] ** 2, axis=1)  # Eq. 46
        rank_one = (c_1 * self.p_c)[:, None] * self.p_c
        rank_mu = product(np.multiply(y.T, rates, order="C"), y)
        self.covariance = decay * self.covariance + rank_one + rank_mu  # Eq. 47

    def _has_ended(self, scores: Floats, ranking: Ints) -> bool:
        """Whether the run has converged, diverged or stagnated, or cannot catch up."""
        deviation = self.sigma * math.sqrt(max(self.covariance.diagonal().tolist()))
        if not MIN_DEVIATION < deviation < MAX_DEVIATION:
            return True

        window = 5 + 10 * len(self.mean) // self.popsize
        patience = (NOISY_PATIENCE if self.context.noisy else PATIENCE) * window
        violation, median_cost = ordering.violation_and_cost(scores, ranking[self.popsize // 2])
        self.medians = [*self.medians[1 - patience :], violation or median_cost]
        recent = self.medians[-window:]
        if len(recent) < window:
            return False

        _, own_best = ordering.violation_and_cost(scores, ranking[0])
        lag = own_best - self.standing.best.feasible_cost
        if violation or self.context.noisy:  # no run can catch up with a lucky value
            lag = 0.0
        variation = max(recent) - min(recent)
        if not variation > max(100 * ROUNDING * abs(recent[-1]), MIN_VARIATION * lag):
            return True

        if len(self.medians) < patience or self.generation % window:
            return False
        return bool(np.median(self.medians[-4 * window :]) >= np.median(self.medians[: 4 * window]))
