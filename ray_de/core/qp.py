"""Strictly convex quadratic programs, by the dual method of Goldfarb and Idnani (1983)."""

from typing import NamedTuple

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.kernels import kernel
from ray_de.core.linalg import (
    cholesky,
    orthogonalise,
    product,
    row_norms,
    times,
    triangular_inverse,
)

DEPENDENT = 1e-9  # a row counts as a combination of others if only this share of it is new
ROUNDING = 1e-14  # the share of its terms by which a row may be missed


class Solution(NamedTuple):
    """The minimiser, and the Lagrange multiplier of each row."""

    x: Floats
    multipliers: Floats


class Quadratic(NamedTuple):
    """The function ½‖Rx + p‖², whose Hessian is RᵀR.

    Attributes:
        inverse: R⁻¹.
    """

    inverse: Floats
    p: Floats

    @classmethod
    def of(cls, gradient: Floats, hessian: Floats) -> "Quadratic | None":
        """From the derivatives at 0. It is None unless the Hessian is positive definite."""
        upper = cholesky(hessian)
        if upper is None:
            return None
        inverse = triangular_inverse(upper)
        p = product(gradient, inverse)
        return cls(inverse, p) if np.isfinite(p).all() else None

    def minimise(self, rows: Floats, limits: Floats) -> Solution | None:
        """Subject to ``rows · x ≤ limits``. It is None if no point meets them."""
        solution = nearest_point(-self.p, product(rows, self.inverse), limits)
        return solution and Solution(times(self.inverse, solution.x), solution.multipliers)


def nearest_point(point: Floats, rows: Floats, limits: Floats) -> Solution | None:
    """Minimise ½‖x − point‖² subject to ``rows · x ≤ limits``. It is None if no x meets them."""
    norms = row_norms(rows)
    norms[norms == 0] = 1
    x = point.copy()
    multipliers = np.zeros(len(rows))
    if not _project(x, rows / norms[:, None], limits / norms, multipliers):
        return None
    return Solution(x, multipliers / norms)


@kernel
def _most_violated(x: Floats, rows: Floats, limits: Floats, multipliers: Floats) -> int:
    """Among the rows that are not active, or -1 if all are met."""
    chosen, most = -1, 0.0
    for i in range(len(rows)):
        excess, terms = -limits[i], 0.0
        for j in range(len(x)):
            excess += rows[i, j] * x[j]
            terms += abs(rows[i, j] * x[j])
        if excess > max(most, ROUNDING * terms) and multipliers[i] == 0:
            chosen, most = i, excess
    return chosen


@kernel
def _project(x: Floats, rows: Floats, limits: Floats, multipliers: Floats) -> bool:
    """Make the most violated row active, and release those whose multipliers reach 0 meanwhile."""
    n = len(x)
    most = min(n, len(rows)) + 1
    active = np.zeros(most, np.int64)
    q = np.zeros((most, n))  # the active rows are lower · q
    lower = np.zeros((most, most))
    rates = np.zeros(most)
    count = factorised = 0
    entering = -1
    for _ in range(10 * (n + len(rows)) + 10):
        if entering < 0:
            entering = _most_violated(x, rows, limits, multipliers)
            if entering < 0:
                return True
        active[count] = entering
        length = 0.0
        for k in range(factorised, count + 1):
            for j in range(n):
                q[k, j] = rows[active[k], j]
            length = lower[k, k] = orthogonalise(q[k], q[:k], lower[k])
            for j in range(n):
                q[k, j] /= length

        # As the entering row's multiplier grows by t, the others fall by t · rates.
        leaving, partial_step = -1, np.inf
        for k in range(count - 1, -1, -1):
            rates[k] = lower[count, k]
            for i in range(k + 1, count):
                rates[k] -= lower[i, k] * rates[i]
            rates[k] /= lower[k, k]
            if rates[k] > 0 and multipliers[active[k]] / rates[k] < partial_step:
                leaving, partial_step = k, multipliers[active[k]] / rates[k]
        excess = -limits[entering]
        for j in range(n):
            excess += rows[entering, j] * x[j]
        is_independent = length > DEPENDENT and count < n
        full_step = excess / length**2 if is_independent else np.inf
        t = min(partial_step, full_step)
        if not t < np.inf:
            return False

        for j in range(n if is_independent else 0):
            x[j] -= t * length * q[count, j]
        for k in range(count):
            multipliers[active[k]] -= t * rates[k]
        multipliers[entering] += t
        if full_step <= partial_step:
            count += 1
            factorised = count
            entering = -1
        else:
            multipliers[active[leaving]] = 0.0
            count -= 1
            for k in range(leaving, count):
                active[k] = active[k + 1]
            factorised = leaving
    return False
