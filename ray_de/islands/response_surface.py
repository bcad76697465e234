"""Quadratic regression on noisy evaluations, which finds a minimum that no one of them shows."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.linalg import cholesky, norm, product, times, triangular_inverse

MAX_VARIABLES = 20
MIN_POINTS_PER_TERM = 8
SHRINK = 0.75  # each neighbourhood has this share of the points of the one before
# A neighbourhood fits if its residuals exceed the least by no more than such a factor.
MISFITS = (1.15, 1.5)
REWEIGHTINGS = 4
OUTLIER_SCALE = 3.7  # a residual of so many median residuals has half the weight
DAMPING = 3.0  # added to each curvature, in about its standard errors
MAX_STEP = 2.0  # in the deviations of the neighbourhood


class _Fit(NamedTuple):
    median_residual: float
    step: Floats  # from the centre to the minimum


def steps_to_minima(offsets: Floats, costs: Floats) -> list[Floats]:
    """The steps from a centre to the minima of quadratics that fit around it, the safest first.

    A wide neighbourhood averages more noise away, and a narrow one is more nearly quadratic. So
    it takes the widest whose residuals are about as small as any's.

    Args:
        offsets: The evaluated points less the centre, a row each.
        costs: Theirs, all finite.
    """
    if not 0 < offsets.shape[1] <= MAX_VARIABLES:
        return []
    with np.errstate(all="ignore"):  # values can be anything; fits that are not finite are left out
        fits = [fit for fit in _nested_fits(offsets, costs) if np.isfinite(fit.step).all()]
    if not fits:
        return []
    least = min(fit.median_residual for fit in fits)
    return [
        next(fit.step for fit in fits if fit.median_residual <= misfit * least)
        for misfit in MISFITS
    ]


def _nested_fits(offsets: Floats, costs: Floats) -> Iterator[_Fit]:
    """Fit ever fewer points, keeping those nearest to the centre by the Mahalanobis distance."""
    n = offsets.shape[1]
    while len(costs) >= MIN_POINTS_PER_TERM * (n + 1) * (n + 2) // 2:
        factor = cholesky(product(offsets.T, offsets) / len(costs))
        if factor is None:
            return
        z = product(offsets, triangular_inverse(factor))
        if fit := _fit(z, costs):
            yield fit._replace(step=product(fit.step, factor))
        nearest = np.argsort((z**2).sum(axis=1), kind="stable")[: int(SHRINK * len(costs))]
        offsets = offsets[nearest]
        costs = costs[nearest]


def _fit(z: Floats, costs: Floats) -> _Fit | None:
    """Fit whitened points by iteratively reweighted least squares, with Cauchy weights."""
    count, n = z.shape
    rows, columns = np.triu_indices(n)
    terms = np.column_stack([np.ones(count), z, z[:, rows] * z[:, columns]])
    residuals = centred = costs - np.median(costs)
    for _ in range(REWEIGHTINGS):
        scale = OUTLIER_SCALE * np.median(abs(residuals))
        weighted = terms.T / (1 + (residuals / scale) ** 2)
        coefficients = _solve(product(weighted, terms), product(centred, weighted.T))
        if coefficients is None:
            return None
        residuals = centred - product(coefficients, terms.T)
    median_residual = float(np.median(abs(residuals)))
    assert coefficients is not None
    coefficients = coefficients / median_residual
    upper = np.zeros((n, n))
    upper[rows, columns] = coefficients[n + 1 :]
    step = _damped_newton_step(coefficients[1 : n + 1], upper + upper.T, math.sqrt(2 * n / count))
    return None if step is None else _Fit(median_residual, step)


def _damped_newton_step(gradient: Floats, hessian: Floats, hessian_error: float) -> Floats | None:
    """It barely moves in a direction whose curvature is lost in the noise."""
    damping = DAMPING * hessian_error
    while np.isfinite(hessian).all() and damping < math.inf:
        step = _solve(hessian + damping * np.eye(len(gradient)), -gradient)
        if step is not None and norm(step) <= MAX_STEP:
            return step
        damping *= 2
    return None


def _solve(matrix: Floats, vector: Floats) -> Floats | None:
    """Solve a symmetric system. Returns None if it is not positive definite."""
    upper = cholesky(matrix)
    if upper is None:
        return None
    inverse = triangular_inverse(upper)
    return times(inverse, product(vector, inverse))
