"""Gauss-Newton: the model of a cost that is a sum of squared residuals."""

import math

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.linalg import dot, norm, product
from ray_de.core.qp import Quadratic
from ray_de.portfolio.local_model import LocalModel, Trial

BESIDE_THE_VALLEY = 0.25  # the share of a step by which an uphill trial may miss the valley


class GaussNewton(LocalModel):
    """The sum of the squares of the residuals' linear models.

    Fits have long, narrow, curved valleys. So it moves to a worse point that lies just beside the
    valley's floor, since the next step goes down again and further along.

    Attributes:
        hessian: 2JᵀJ of the residuals.
        record: The least merit that the run has reached, or has gone uphill for.
    """

    @staticmethod
    def applies(has_constraints: bool, is_least_squares: bool) -> bool:
        return is_least_squares

    def forget(self) -> None:
        self.record = math.inf

    def learn(self, step: Floats | None, old_jacobian: Floats, signs: Floats) -> None:
        jacobian = self.jacobian[self.c.stop :]
        hessian = 2 * product(jacobian.T, jacobian)
        # Parameters that have no effect, or the same effect, make it singular.
        self.hessian = hessian + np.diag(
            1e-14 * hessian.diagonal() + (1e-30 * hessian.trace() or 1)
        )

    def cost_model(self, e: Floats | None) -> Quadratic | None:
        rows = slice(self.c.stop, None)
        residuals = self.y[rows] if e is None else self.y[rows] + e[rows]
        return Quadratic.of(2 * product(residuals, self.jacobian[rows]), self.hessian)

    def expected_cost(self, d: Floats, linear: Floats, e: Floats | None) -> float:
        residuals = linear[self.c.stop :]
        return dot(residuals, residuals)

    def goes_uphill(self, trial: Trial, expected_gain: float) -> bool:
        if self.is_restoring or self.last_trial is None:
            return False
        self.record = min(self.record, self.merit(self.y))
        corrected = self.plan()
        if corrected is None or norm(corrected.d - trial.d) > BESIDE_THE_VALLEY * norm(trial.d):
            return False
        if self.merit(corrected.y) >= self.record - 0.1 * expected_gain:
            return False
        self.record = self.merit(corrected.y)
        return True
