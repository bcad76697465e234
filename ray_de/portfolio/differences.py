"""Linear models of a simulation's outputs, from differences as wide as their roughness needs.

Points are in the unit cube. A row of outputs is infinite if its evaluation failed.
"""

import math

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.linalg import gram_schmidt, product, row_norms, triangular_inverse
from ray_de.portfolio.unit_cube import ClippedCube

# Their ratio is irrational, so that the differences of rounded values do not agree by chance.
PROBE_DISTANCES = 1e-9 * (4 * math.pi) ** np.arange(8)
ROUGH = 0.01  # the share by which a slope must be off, for curvature not to explain it
MIN_WIDTH, MAX_WIDTH = 1e-8, 0.05
NEW_DIRECTION = 1e-3  # the share of a step that must be independent of the earlier ones


def width_for(changes: Floats) -> float:
    """The width of differences that balances the errors of roughness and of curvature.

    An output's roughness is the distance over which it changes by as much as its errors. The
    curvature is taken to be that at which the slope changes by itself across the cube.

    Args:
        changes: Of the outputs along a line, with a row for each of ``PROBE_DISTANCES``.
    """
    distances = PROBE_DISTANCES[:, None]
    near, middle, far = distances[:-2], distances[1:-1], distances[2:]
    slopes = changes / distances
    # What the parabola through the next two distances expects at each
    expected = slopes[1:-1] + (slopes[2:] - slopes[1:-1]) * (near - middle) / (far - middle)
    typical = np.where(np.isfinite(slopes), abs(slopes), 0.0)[-2:].max(axis=0)
    errors = abs(slopes[:-2] - expected) / typical
    errors[1:][errors[1:] < ROUGH] = 0
    # At the last distance alone, the error is that of the parabola.
    errors[-1] *= (errors[-2] > 0) | (changes[len(errors) - 2] == 0)
    roughness = np.where(np.isfinite(errors), errors * near, 0.0).max()
    return min(max(math.sqrt(roughness), MIN_WIDTH), MAX_WIDTH)


def first_steps(x: Floats, width: float, cube: ClippedCube) -> Floats:
    """The steps of differences at a point, which span all the directions that it can move in."""
    inwards = np.where(x > 0.5, -1.0, 1.0)
    steps = _along_each_variable(x, inwards * width, cube)
    if cube.context.project:  # which bends a step that would break a constraint
        steps = np.vstack([steps, _along_each_variable(x, -inwards * width, cube)])
        steps = steps[np.argsort(row_norms(steps) < width / 2, kind="stable")]
    return steps[gram_schmidt(steps, NEW_DIRECTION)[2]]


def second_steps(x: Floats, steps: Floats, cube: ClippedCube) -> Floats:
    """A further step on the line of each: the opposite one, or without room for that the double."""
    back = cube.as_evaluated(x - steps) - x
    has_room = row_norms(back + steps) < 0.01 * row_norms(steps)
    return np.where(has_room[:, None], back, 2 * steps)


def _along_each_variable(x: Floats, widths: Floats, cube: ClippedCube) -> Floats:
    """The steps as they will be evaluated. They go by whole levels, and not between choices."""
    grid = cube.context.grid
    points = cube.decode(x + np.diag(widths))
    if len(grid.columns):
        levels = grid.levels(cube.decode(x[None]))
        is_moved = (np.arange(len(x))[:, None] == cube.discrete) & ~grid.is_choice
        distances = np.maximum(abs(grid.levels(points) - levels), 1)
        points = grid.with_levels(points, levels + is_moved * np.sign(widths)[:, None] * distances)
    steps = cube.as_evaluated(cube.encode(points)) - x
    return np.where(abs(steps) > 1e-4 * abs(widths), steps, 0.0)


def without_curvature(steps: Floats, changes: Floats) -> tuple[Floats, Floats]:
    """Combine two steps along each line, so that the quadratic term cancels.

    The first half of the rows has the first step on each line. A failed step counts as none.
    """
    first, second = np.split(steps, 2)
    ratios = row_norms(first) / row_norms(second)
    is_pair = (ratios > 0) & (ratios < np.inf) & first.any(axis=1) & (first != second).any(axis=1)
    weights = np.where(is_pair, -(ratios**2), 1.0)[:, None]
    first_changes, second_changes = np.split(changes, 2)
    return first + weights * second, first_changes + weights * second_changes


def fit_jacobian(steps: Floats, changes: Floats) -> tuple[Floats, Floats]:
    """The least Jacobian that gives the ``changes`` of the outputs at the ``steps``.

    Returns:
        It, with a row per output; and orthonormal rows for the directions that no step took.
    """
    n = steps.shape[1]
    q, r, kept = gram_schmidt(steps, NEW_DIRECTION)
    jacobian = product(changes[kept].T, product(triangular_inverse(r), q))
    if len(kept) == n:
        return jacobian, q[:0]
    return jacobian, gram_schmidt(np.vstack([q, np.eye(n)]), NEW_DIRECTION)[0][len(kept) :]
