"""A Gaussian process for a simulation's cost and constraints, around one point.

The kernel is an inverse multiquadric plus linear and quadratic terms, with a length for each
input. So the mean is a radial basis function model with a polynomial trend. The notation and the
equation numbers are those of Rasmussen and Williams (2006), "Gaussian Processes for Machine
Learning".
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.grid import exp, log
from ray_de.core.linalg import cholesky, dot, product, squared_distances, times, triangular_inverse


class Prior(NamedTuple):
    """Of a hyperparameter's logarithm: a normal distribution within limits."""

    mean: float
    precision: float
    low: float
    high: float
    max_step: float = 1.0


SHARPNESS = Prior(0, 1, -2.5, 2.5, 0.5)  # of the radial term, per squared distance
LINEAR = Prior(0, 0.05, -8, 8)  # the variances of the trend's terms, beside the radial one's
QUADRATIC = Prior(-1, 0.02, -10, 14)
SQUARES = Prior(-1, 0.02, -10, 14)  # the quadratic terms of one input
NUGGET = Prior(-6, 0.02, -18, 0)  # the variance of what is too rough to model
SHIFT = Prior(1, 0.05, -2.5, 12)  # costs are modelled as log(rise + shift), in median rises
WEIGHT = Prior(0, 0.4, -3, 3, 0.3)  # of an input: the inverse of its length
SHARED = (SHARPNESS, LINEAR, QUADRATIC, SQUARES, NUGGET, SHIFT)
MIN_STEP = 0.03


@dataclass
class Hyperparameters:
    """Their logarithms θ, which climb the posterior by Rprop (Riedmiller and Braun, 1993).

    One step for each new evaluation is enough, since the data change little in between.
    """

    theta: Floats
    steps: Floats
    last_gradient: Floats

    @classmethod
    def initial(cls, n_inputs: int) -> "Hyperparameters":
        theta = _priors(n_inputs).T[0].copy()
        return cls(theta, np.full(len(theta), 0.3), np.zeros(len(theta)))

    @property
    def weights(self) -> Floats:
        weights: Floats = exp(self.theta[len(SHARED) :])
        return weights

    def climb(self, likelihood_gradient: Floats) -> None:
        mean, precision, low, high, max_step = _priors(len(self.theta) - len(SHARED)).T
        gradient = np.nan_to_num(likelihood_gradient) - precision * (self.theta - mean)
        agreement = np.sign(gradient) * np.sign(self.last_gradient)
        factors = np.select([agreement > 0, agreement < 0], [1.3, 0.5], 1.0)
        self.steps = (self.steps * factors).clip(MIN_STEP, max_step)
        self.theta = (self.theta + np.sign(gradient) * self.steps).clip(low, high)
        self.last_gradient = gradient


def _priors(n_inputs: int) -> Floats:
    return np.array([*SHARED, *[WEIGHT] * n_inputs], float)


class GaussianProcess:
    """The posterior mean of each output, on a scale that keeps the order and a constraint's sign.

    Args:
        inputs: A row per point, relative to the centre.
        outputs: A row per point, of the cost and then any constraints. All are finite.
    """

    def __init__(self, inputs: Floats, outputs: Floats, hyperparameters: Hyperparameters) -> None:
        n, d = inputs.shape
        shared = exp(hyperparameters.theta[: len(SHARED)])
        self._sharpness, self._linear, self._quadratic, squares, self._nugget, self._shift = shared
        self._squares = squares * d
        weights = hyperparameters.weights
        self._weights = weights / (math.sqrt(((inputs * weights) ** 2).sum() / n) or 1.0)
        self._z = z = inputs * self._weights

        self._rises = _in_medians(outputs[:, 0] / 2 - outputs[:, 0].min() / 2)
        constraints = [np.sign(c) * log(1 + _in_medians(abs(c))) for c in outputs.T[1:]]
        y = np.column_stack([log(1 + self._rises / self._shift), *constraints])
        self._mean = y.mean(axis=0)
        self._y = y - self._mean

        self._products = product(z, z.T)
        self._distances = squared_distances(z, z)
        self._radial = 1 / np.sqrt(1 + self._sharpness * self._distances)
        constant = 1 + self._quadratic + squares
        k = self._radial + self._trend(self._products, product(z * z, (z * z).T)) + constant
        jitter = 1e-13 * k.diagonal()
        while (upper := cholesky(k + np.diag(self._nugget + jitter))) is None:
            jitter = 100 * jitter
        self._inverse_factor = triangular_inverse(upper)
        self._alpha = product(self._inverse_factor, product(self._inverse_factor.T, self._y))

    def predict(self, inputs: Floats) -> Floats:
        """A row of outputs for each row of inputs (Eq. 2.25)."""
        z = inputs * self._weights
        radial = 1 / np.sqrt(1 + self._sharpness * squared_distances(z, self._z))
        k = radial + self._trend(product(z, self._z.T), product(z * z, (self._z**2).T))
        constant = (1 + self._quadratic + self._squares / z.shape[1]) * self._alpha.sum(axis=0)
        outputs: Floats = product(self._alpha.T, k.T).T + constant + self._mean
        return outputs

    def cost_derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian of the modelled cost."""
        z, known, alpha = point * self._weights, self._z, self._alpha[:, 0]
        offsets = z - known
        radial = 1 / np.sqrt(1 + self._sharpness * np.add.reduce(offsets**2, axis=1))
        pulls = self._sharpness * alpha * radial * radial * radial
        trend = 2 * self._quadratic * product(known.T * alpha, known)
        trend += np.diag(2 * self._squares * product(alpha, known**2))
        gradient = self._linear * product(alpha, known) + times(trend, z) - product(pulls, offsets)
        hessian = trend - pulls.sum() * np.eye(len(z))
        hessian += 3 * self._sharpness * product(offsets.T * (pulls * radial**2), offsets)
        return gradient * self._weights, hessian * np.outer(self._weights, self._weights)

    def likelihood_gradient(self) -> Floats:
        """By θ, of the log marginal likelihood (Eq. 5.9), with each output's own best variance.

        The cost counts as much as all the constraints.
        """
        z, alpha = self._z, self._alpha
        n, m = alpha.shape
        variances = np.add.reduce(self._y * alpha) / n
        shares = np.append(1.0, np.full(m - 1, 1 / max(m - 1, 1))) * (variances > 0)
        if not shares.any():
            return np.zeros(len(SHARED) + z.shape[1])
        shares /= shares.sum()
        precisions = shares / np.where(variances > 0, variances, 1.0)
        inverse = product(self._inverse_factor, self._inverse_factor.T)
        w = (product(alpha * precisions, alpha.T) - inverse) / 2  # the gradient by the matrix K

        by_distance = -0.5 * self._sharpness * w * self._radial * self._radial * self._radial
        by_product = w * (self._linear + 2 * self._quadratic * self._products)
        by_squares = self._squares * np.add.reduce(z * z * product(w, z * z))
        by_z = product(by_product - 2 * by_distance, z) + 2 * by_distance.sum(axis=1)[:, None] * z
        by_weights = 2 * np.add.reduce(z * by_z) + 4 * by_squares
        # The shift changes the outputs, and so also their density.
        falls = self._rises / (self._shift + self._rises)
        by_shift = precisions[0] * dot(alpha[:, 0], falls - falls.mean())
        shared = [
            (by_distance * self._distances).sum(),
            self._linear * (w * self._products).sum(),
            self._quadratic * (w * self._products**2).sum(),
            by_squares.sum(),
            self._nugget * w.trace(),
            by_shift - shares[0] * (1 - falls).sum(),
        ]
        return np.append(shared, by_weights - by_weights.mean())  # the inputs are normalised

    def _trend(self, products: Floats, products_of_squares: Floats) -> Floats:
        polynomial: Floats = products * (self._linear + self._quadratic * products)
        polynomial += self._squares * products_of_squares
        return polynomial


def _in_medians(sizes: Floats) -> Floats:
    median = np.sort(sizes)[len(sizes) // 2] or sizes.max() or 1.0
    result: Floats = np.minimum(sizes / median, 1e12)
    return result
