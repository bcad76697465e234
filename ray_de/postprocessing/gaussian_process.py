"""A Gaussian process that learns how much each variable matters.

Its kernel is ``1 + A + b A² + s M``. ``A`` is a sum of one polynomial kernel per variable, which
carries a trend into parts of the box that have few points. ``A²`` holds the interactions of pairs,
and the Matérn kernel ``M`` takes what is left. ``M`` has a length scale for each variable and a few
oblique directions, for objectives that depend on a ratio or a sum of variables. All are functions
of matrix products, so a variable adds little to the cost.

Equation numbers are those of Rasmussen and Williams, "Gaussian Processes for Machine Learning".
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ray_de.core.arrays import Floats, Ints

DEGREE = 8
DIRECTIONS = 3
JITTER = 1e-11
MAX_LIKELIHOODS = 60  # evaluations in one fit
LOG_PRIOR = 0.1  # the precision of the normal prior on a hyperparameter's logarithm
DIRECTION_PRIOR = 0.3  # the same for an entry of a direction


class Basis:
    """The features of a point: Legendre polynomials of each position, or indicators of a choice.

    Attributes:
        choices: How many choices each variable has, or 0 if it is a number.
        owners: The variable of each feature.
        is_linear: Whether a feature is an indicator or has degree 1.
        excess: By how much a feature's degree is above 2.
    """

    def __init__(self, choices: Sequence[int]) -> None:
        self.choices = choices
        blocks = [np.ones(count) if count else np.arange(1, DEGREE + 1) for count in choices]
        degrees = np.concatenate(blocks)
        self.owners: Ints = np.repeat(np.arange(len(choices)), list(map(len, blocks)))
        self.is_linear = degrees == 1
        self.excess = np.maximum(degrees - 2, 0)

    def features(self, positions: Floats) -> Floats:
        """The features of points in the unit cube, a row for each."""
        blocks = []
        for column, count in zip(positions.T, self.choices):
            if count:
                is_chosen = np.rint(column * (count - 1))[:, None] == np.arange(count)
                blocks.append(is_chosen - 1 / count)
            else:
                blocks.append(legvander(2 * column - 1, DEGREE)[:, 1:])
        return np.hstack(blocks)


class Kernel:
    """The covariance function at a vector of hyperparameters.

    The vector holds the logarithms of each variable's weight, of each one's decay and of each one's
    inverse length scale, then those of ``b``, ``s`` and the noise, and last the directions.

    Attributes:
        variances: Each feature's variance in ``A``, which decays with each degree above 2.
        scales: Each linear feature's inverse length scale in ``M``.
        directions: The oblique directions of ``M`` among the scaled linear features, as columns.
        b: The weight of the interactions of pairs.
        s: The weight of ``M``.
        noise: The variance of the noise.
    """

    def __init__(self, basis: Basis, vector: Floats) -> None:
        dim = len(basis.choices)
        per_variable, overall, directions = np.split(vector, [3 * dim, 3 * dim + 3])
        weights, decays, scales = np.exp(per_variable).reshape(3, dim)[:, basis.owners]
        self.basis = basis
        self.variances = weights * decays**basis.excess
        self.scales = scales[basis.is_linear]
        self.directions = directions.reshape(len(self.scales), -1)
        self.b, self.s, self.noise = np.exp(overall)

    def __call__(self, first: Floats, second: Floats) -> Floats:
        """The covariances between two sets of points, given as features."""
        additive = self._additive(first, second)
        r = self._distances(first, second)
        return self._sum(additive, (1 + r) * np.exp(-r))  # (4.17)

    def with_noise(self, covariance: Floats) -> Floats:
        """Add the noise, and enough jitter that rounding leaves the matrix positive definite."""
        return covariance + np.diag(self.noise + JITTER * covariance.diagonal())

    def negative_log_likelihood(self, features: Floats, values: Floats) -> tuple[float, Floats]:
        """The negative log marginal likelihood, less a constant, and its gradient by the vector."""
        from scipy.linalg import cho_solve, cholesky, lapack

        additive = self._additive(features, features)
        r = self._distances(features, features)
        exponential = np.exp(-r)
        matern = (1 + r) * exponential
        covariance = self.with_noise(self._sum(additive, matern))
        factor = cholesky(covariance, lower=True, check_finite=False)
        alpha = cho_solve((factor, True), values, check_finite=False)
        loss = values @ alpha / 2 + np.log(factor.diagonal()).sum()  # (5.8)

        # The chain rule, from (5.9). Each by_x is the derivative of the loss by x.
        inverse, _ = lapack.dpotri(factor, lower=True)
        by_covariance = (inverse + np.tril(inverse, -1).T - np.outer(alpha, alpha)) / 2
        by_additive = by_covariance * (1 + 2 * self.b * additive)
        by_log_variance = self.variances * (features * (by_additive @ features)).sum(axis=0)
        by_r_squared = -self.s / 2 * by_covariance * exponential
        u = self._scaled(features)
        by_metric = 2 * u.T @ (by_r_squared.sum(axis=1)[:, None] * u - by_r_squared @ u)
        by_directions = 2 * by_metric @ self.directions
        by_log_scale = 2 * by_metric.diagonal() + (by_directions * self.directions).sum(axis=1)
        owners = self.basis.owners
        gradient = np.r_[
            np.bincount(owners, by_log_variance),
            np.bincount(owners, by_log_variance * self.basis.excess),
            np.bincount(owners[self.basis.is_linear], by_log_scale),
            self.b * np.vdot(by_covariance, additive**2),
            self.s * np.vdot(by_covariance, matern),
            self.noise * by_covariance.trace(),
            by_directions.ravel(),
        ]
        return loss, gradient

    def _sum(self, additive: Floats, matern: Floats) -> Floats:
        total: Floats = 1 + additive * (1 + self.b * additive) + self.s * matern
        return total

    def _additive(self, first: Floats, second: Floats) -> Floats:
        additive: Floats = (first * self.variances) @ second.T
        return additive

    def _scaled(self, features: Floats) -> Floats:
        scaled: Floats = features[:, self.basis.is_linear] * self.scales
        return scaled

    def _distances(self, first: Floats, second: Floats) -> Floats:
        u, v = (np.hstack([x, x @ self.directions]) for x in map(self._scaled, (first, second)))
        squares = (u**2).sum(axis=1)[:, None] + (v**2).sum(axis=1) - 2 * u @ v.T
        distances: Floats = np.sqrt(np.abs(squares))  # rounding can leave a square below 0
        return distances


class Posterior:
    """The mean of a Gaussian process that has seen some values, as a function of features."""

    def __init__(self, kernel: Kernel, features: Floats, values: Floats) -> None:
        self._kernel = kernel
        self._features = features
        covariance = kernel.with_noise(kernel(features, features))
        self._alpha = np.linalg.solve(covariance, values)

    def __call__(self, features: Floats) -> Floats:
        return self._kernel(features, self._features) @ self._alpha  # (2.27)


class _Range(NamedTuple):
    """The bounds and the prior median of a kind of hyperparameter, and how many there are."""

    low: float
    median: float
    high: float
    size: int = 1


def fit_kernel(basis: Basis, features: Floats, values: Floats) -> Kernel:
    """Find the most probable kernel for values whose mean is near 0 and variance near 1."""
    from scipy.optimize import Bounds, minimize

    dim = len(basis.choices)
    ranges = [
        _Range(1e-9, 1 / dim, 30, dim),  # weights
        _Range(1e-4, 0.3, 1, dim),  # decays
        _Range(1e-3, (3 / dim) ** 0.5, 10, dim),  # scales
        _Range(1e-6, 0.1, 100),  # b
        _Range(1e-8, 0.1, 30),  # s
        _Range(1e-7, 0.03, 2),  # the noise
    ]
    logs = np.log([each[:3] for each in ranges])
    low, median, high = np.repeat(logs, [each.size for each in ranges], axis=0).T
    directions = _narrow_directions(features[:, basis.is_linear], values).ravel()
    limits = np.full_like(directions, 10)
    prior_mean = np.r_[median, np.zeros_like(directions)]
    prior_precision = np.repeat([LOG_PRIOR, DIRECTION_PRIOR], [len(median), len(directions)])

    def negative_log_posterior(vector: Floats) -> tuple[float, Floats]:
        loss, gradient = Kernel(basis, vector).negative_log_likelihood(features, values)
        offset = vector - prior_mean
        return loss + prior_precision @ offset**2 / 2, gradient + prior_precision * offset

    found = minimize(
        negative_log_posterior,
        np.r_[median, directions],
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(np.r_[low, -limits], np.r_[high, limits]),
        options={"maxfun": MAX_LIKELIHOODS, "ftol": 1e-4, "maxcor": 20},
    )
    return Kernel(basis, found.x)


def _narrow_directions(points: Floats, values: Floats) -> Floats:
    """The directions in which the points with low values spread least, relative to all points."""
    from scipy.linalg import eigh

    ridge = 0.01 * np.eye(points.shape[1])
    among_low = np.cov(points.T, aweights=np.exp(-values), ddof=0) + ridge
    among_all = np.cov(points.T, ddof=0) + ridge
    directions: Floats = eigh(among_low, among_all)[1][:, :DIRECTIONS]
    return directions
