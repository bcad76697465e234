"""What a run keeps of the residuals' Jacobian J: enough for the covariance, and no long array."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ray_de.core.arrays import Floats, Ints
from ray_de.space import Space
from ray_de.variables import levels

MAX_VARIABLES = 200
MAX_DISTANCE = 0.1  # in standard errors, from where J was taken to where it is used
LEAST_ERROR = 1e-5  # the relative error of J, below which none counts as better than another


class Location(NamedTuple):
    """A point of a fit.

    Attributes:
        position: Its continuous variables, in shares of their ranges on their own scales.
        levels: Those of its discrete variables.
        sigma: The standard deviation of its residuals.
    """

    position: Floats
    levels: Floats
    sigma: float

    @staticmethod
    def of(x: Floats, residuals: Floats, space: Space) -> "Location":
        """From the search's coordinates."""
        freedom = max(degrees_of_freedom(residuals, space), 1)
        sigma = math.sqrt(np.square(residuals).sum() / freedom)
        return Location(positions_of(x, space), space.grid.levels(x), sigma)


class Linearisation(NamedTuple):
    """Linear models of the residuals r and the constraints, by the continuous variables' positions.

    Attributes:
        position: Where they were taken, as in ``Location``.
        levels: Likewise.
        gram: JᵀJ.
        error: EᵀE, where E is the likely error of J. So a step d has the error √(dᵀEᵀEd).
        gradient: Jᵀr.
        constraints: The signed constraints.
        normals: Their gradients, a row each.
    """

    position: Floats
    levels: Floats
    gram: Floats
    error: Floats
    gradient: Floats
    constraints: Floats
    normals: Floats

    def distance(self, to: Location) -> float:
        """In standard errors. It is infinite if a discrete variable differs."""
        if (to.levels != self.levels).any():
            return math.inf
        step = to.position - self.position
        return math.sqrt(abs(step @ self.gram @ step)) / max(to.sigma, math.ulp(0))

    def relative_errors(self, at: Location) -> Floats:
        """Those of J along its principal directions, from 0 to 1.

        J is taken to change by as much as itself over a standard error.
        """
        total = self.gram + self.error
        scale = np.sqrt(np.where(total.diagonal() > 0, total.diagonal(), 1))
        ridge = 1e-12 * np.eye(len(scale))  # so that a singular direction has the error 1
        scales = np.outer(scale, scale)
        sizes, vectors = np.linalg.eigh(total / scales + ridge)
        whitening = vectors / np.sqrt(sizes.clip(ridge.max()))
        squares = np.linalg.eigvalsh(whitening.T @ (self.error / scales + ridge) @ whitening)
        errors: Floats = np.hypot(np.sqrt(squares.clip(LEAST_ERROR**2)), self.distance(at))
        return errors.clip(max=1)


def most_accurate(candidates: Iterable[Linearisation | None], at: Location) -> Linearisation | None:
    """The best of those that were taken near enough, if any was."""
    near = [each for each in candidates if each and each.distance(at) <= MAX_DISTANCE]
    if len(near) < 2:
        return near[0] if near else None
    return min(near, key=lambda each: np.log(each.relative_errors(at)).sum())


def continuous_columns(space: Space) -> Ints:
    """The coordinates of the variables that are neither discrete nor fixed."""
    return np.flatnonzero([levels(variable) is None for variable in space.variables])


def positions_of(x: Floats, space: Space) -> Floats:
    """The continuous coordinates of a point or of rows, in shares of their ranges."""
    columns = continuous_columns(space)
    low, high = space.start_box
    return (x[..., columns] - low[columns]) / (high - low)[columns]


def degrees_of_freedom(residuals: Floats, space: Space) -> int:
    """The number of residuals, less that of the variables that have more than one value."""
    numbered = map(levels, space.variables)
    return len(residuals) - sum(each is None or each.low < each.high for each in numbered)
