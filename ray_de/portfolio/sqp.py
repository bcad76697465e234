"""Sequential quadratic programming: the model of a cost that has constraints.

The equation numbers are those of Nocedal and Wright (2006), "Numerical Optimization".
"""

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.linalg import dot, norm, product, times
from ray_de.core.qp import Quadratic
from ray_de.portfolio.local_model import LocalModel

MAX_PAIRS = 30


class SQP(LocalModel):
    """The cost's gradient, with the Lagrangian's Hessian B.

    B is built afresh by BFGS from the latest steps, so that all of them count with the present
    multipliers, and the steep slopes of the start are forgotten.

    Attributes:
        pairs: Each of those steps, with the change in the Jacobian along it.
        hessian: B, or None if it is out of date.
    """

    @staticmethod
    def applies(has_constraints: bool, is_least_squares: bool) -> bool:
        return has_constraints and not is_least_squares

    def forget(self) -> None:
        self.pairs: list[tuple[Floats, Floats]] = []
        self.hessian: Floats | None = None

    def learn(self, step: Floats | None, old_jacobian: Floats, signs: Floats) -> None:
        turns = np.append(1.0, signs)[:, None]
        rows = slice(self.c.stop)
        self.pairs = [(s, change * turns) for s, change in self.pairs]
        if step is not None:
            self.pairs.append((step, self.jacobian[rows] - turns * old_jacobian[rows]))
        self.pairs = self.pairs[-min(len(self.x) + 3, MAX_PAIRS) :]
        self.hessian = None

    def cost_model(self, e: Floats | None) -> Quadratic | None:
        return Quadratic.of(self.jacobian[0], self._hessian(is_corrected=e is not None))

    def expected_cost(self, d: Floats, linear: Floats, e: Floats | None) -> float:
        if e is not None and e.any():  # which has the curvature already
            return float(linear[0])
        return float(linear[0]) + dot(d, times(self._hessian(is_corrected=e is not None), d)) / 2

    def _hessian(self, is_corrected: bool) -> Floats:
        """B. If corrected, it has the curvature that the last trial found along its step."""
        if self.hessian is None:
            self.hessian = self._bfgs()
        hessian = self.hessian
        if is_corrected and self.last_trial:
            d, e = self.last_trial
            bd = times(hessian, d)
            modelled = np.add.reduce(d * bd)
            found = 2 * (e[0] + dot(self.multipliers, e[self.c]))
            factor = np.clip(found / modelled, 0.1, 20)
            hessian = hessian + (factor - 1) * np.outer(bd, bd / modelled)
        return hessian + 1e-6 * norm(self.jacobian[0]) * np.eye(len(hessian))

    def _bfgs(self) -> Floats:
        weights = np.append(1.0, self.multipliers)
        pairs = [(s, product(weights, change)) for s, change in self.pairs]
        curvature = norm(self.jacobian[0]) or 1.0  # so that the first step is a range long
        if pairs:
            s, y = pairs[-1]
            curvature = max(abs(dot(s, y)) / dot(s, s), 0.01 * curvature)
        hessian: Floats = curvature * np.eye(len(self.x))
        for s, y in pairs:
            bs = times(hessian, s)
            sbs, sy = np.add.reduce(s * bs), np.add.reduce(s * y)
            theta = 1.0 if sy >= 0.2 * sbs else 0.8 * sbs / (sbs - sy)  # Eq. 18.15
            r = theta * y + (1 - theta) * bs
            hessian = hessian - np.outer(bs, bs / sbs) + np.outer(r, r / dot(s, r))  # Eq. 18.16
        return hessian


class UnconditionalSQP(SQP):
    """The same model for any cost, with or without constraints."""

    @staticmethod
    def applies(has_constraints: bool, is_least_squares: bool) -> bool:
        return True
