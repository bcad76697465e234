"""The subproblem of a trust-region search: one step, within linear models of the constraints."""

from typing import NamedTuple

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.linalg import row_norms
from ray_de.core.qp import Quadratic, Solution, nearest_point
from ray_de.portfolio.absolute_values import AbsoluteValues

MIN_MARGIN = 1e-12  # by which a step aims inside a constraint, as a distance
FIRST_MARGIN = 1e-7  # likewise, for an absolute value that has never been met
NEGLIGIBLE = 1e-9  # a violation that is no reason to stop lowering the cost, as a distance
SLACK_WEIGHT = 100  # of a violation, beside the length of a step that restores feasibility
MAX_SLACKS = 100


class Region(NamedTuple):
    """The steps d with ``low ≤ d ≤ high`` that are orthogonal to the rows of ``frozen``."""

    low: Floats
    high: Floats
    frozen: Floats

    def inequalities(self) -> tuple[Floats, Floats]:
        """It as ``rows · d ≤ limits``."""
        identity = np.eye(len(self.low))
        rows = np.vstack([identity, -identity, self.frozen, -self.frozen])
        return rows, np.concatenate([self.high, -self.low, np.full(2 * len(self.frozen), 1e-13)])


class Subproblem:
    """The steps d in a region with ``values + gradients · d ≤ 0``.

    Steps arrive from outside a curved constraint, so they aim inside it by ``margins``.
    """

    def __init__(
        self,
        values: Floats,
        gradients: Floats,
        margins: Floats,
        kinks: AbsoluteValues,
        region: Region,
    ) -> None:
        self._count = len(values)
        self._absolute = absolute = np.flatnonzero(kinks.is_absolute)
        norms = row_norms(gradients)
        margins = margins + MIN_MARGIN * norms
        # Each absolute value is a band, which is at least as wide as it has been deep.
        half_widths = np.where(kinks.epsilon > 0, kinks.epsilon, FIRST_MARGIN * norms)
        margins = np.where(kinks.is_absolute, np.minimum(margins, half_widths / 2), margins)
        self._values = np.append(values, (-values - 2 * half_widths)[absolute])
        self._margins = np.append(margins, MIN_MARGIN * norms[absolute])
        self._norms = np.append(norms, norms[absolute])
        region_rows, self._room = region.inequalities()
        self._rows = np.vstack([gradients, -gradients[absolute], region_rows])

    def minimise(self, model: Quadratic) -> Solution | None:
        """The step with the least modelled cost, if there is any, and each multiplier."""
        attempts = [-self._values - share * self._margins for share in (1, 0.01, 0)]
        if (self._values <= NEGLIGIBLE * self._norms).all():
            attempts.append(np.maximum(-self._values, 0))
        for limits in attempts:
            if solution := model.minimise(self._rows, np.append(limits, self._room)):
                near, far = np.split(solution.multipliers[: len(limits)], [self._count])
                near[self._absolute] -= far
                return Solution(solution.x, near)
        return None

    def restore(self) -> Floats | None:
        """A short step with the least sum of squared violations, each taken as a distance."""
        n = self._rows.shape[1]
        excess = np.where(self._norms > 0, self._values + self._margins, 0.0)
        distances = excess / np.where(self._norms > 0, self._norms, 1.0)
        worst = np.argsort(-distances, kind="stable")[:MAX_SLACKS]
        worst = worst[distances[worst] > 0]
        slacks = np.zeros((len(self._rows), len(worst)))
        slacks[worst, np.arange(len(worst))] = -self._norms[worst] / SLACK_WEIGHT
        limits = np.maximum(-excess, 0)  # the others only must not get worse
        limits[worst] = -excess[worst]
        rows = np.hstack([self._rows, slacks])
        solution = nearest_point(np.zeros(rows.shape[1]), rows, np.append(limits, self._room))
        return solution and solution.x[:n]
