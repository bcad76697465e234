"""Meeting linear constraints by construction: each point moves to a near one that does."""

import numpy as np

from ray_de.core.arrays import Floats, Ints
from ray_de.core.grid import exp, log
from ray_de.core.linalg import product, times
from ray_de.core.qp import nearest_point
from ray_de.space import Space
from ray_de.variables import Choice, Integer, Real, levels

MARGIN = 1e-13  # the share of a row's terms that rounding may cost


class Projection:
    """The projection onto ``low ≤ matrix · values ≤ high`` and the variables' ranges.

    Distances are in shares of the ranges. Discrete variables are rounded one at a time, and those
    that are left make up for it. A point stays as it is if that leads to no solution.

    It works on *positions*, of which the values are linear functions: a real variable's value, or
    a discrete one's level. A ``Choice`` is never moved.
    """

    def __init__(self, space: Space, matrix: Floats, low: Floats, high: Floats) -> None:
        is_used = matrix.any(axis=0)
        is_choice = np.array([isinstance(variable, Choice) for variable in space.variables])
        self._columns = np.flatnonzero(is_used & ~is_choice)
        self._choices = {j: space.variables[j] for j in np.flatnonzero(is_used & is_choice)}
        self._box = space.search_box
        variables = [space.variables[j] for j in self._columns]
        scales = [_scale_of(variable) for variable in variables if not isinstance(variable, Choice)]
        self._first, self._last, slope, offset = np.array(scales).reshape(-1, 4).T
        self._is_log = np.array([getattr(variable, "log", False) for variable in variables], bool)
        self._is_discrete = np.array([levels(variable) is not None for variable in variables], bool)
        self._is_discrete &= (self._box.low < self._box.high)[self._columns]
        self._width = self._last - self._first
        self._confined = space.confined

        has_high, has_low = np.isfinite(high), np.isfinite(low)
        self._matrix = np.vstack([matrix[has_high], -matrix[has_low]])
        self._rows = self._matrix[:, self._columns] * slope
        limits = np.append(high[has_high], -low[has_low])
        self._limits = limits - times(self._matrix[:, self._columns], offset)
        self._is_equality = np.append((low == high)[has_high], (low == high)[has_low])

    def __call__(self, x: Floats) -> Floats:
        """The rows of ``x``, moved where they break a constraint."""
        positions = x[:, self._columns]
        positions[:, self._is_log] = exp(positions[:, self._is_log])
        rounded = np.where(self._is_discrete, np.rint(positions), positions)
        if self._confined:
            rounded = rounded.clip(self._first, self._last)
        limits = np.tile(self._limits, (len(x), 1))
        for j, choice in self._choices.items():
            limits -= np.outer(choice.decode(x[:, j]).astype(float), self._matrix[:, j])
        tolerance = MARGIN * product(abs(rounded), abs(self._rows).T) * self._is_equality
        is_broken = (product(rounded, self._rows.T) > limits + tolerance).any(axis=1)

        x = x.copy()
        for i in np.flatnonzero(is_broken):
            moved = self._nearest(positions[i], limits[i])
            if moved is not None:
                moved[self._is_log] = log(moved[self._is_log])
                x[i, self._columns] = moved
        return x.clip(*self._box)

    def _nearest(self, start: Floats, limits: Floats) -> Floats | None:
        position = start.clip(self._first, self._last) if self._confined else start
        free = np.flatnonzero(self._width > 0)
        moved = self._move(position, free, limits)
        while moved is not None and self._is_discrete[free].any():
            misses = np.where(self._is_discrete, abs(moved - np.rint(moved)), np.inf)
            j = free[misses[free].argmin()]
            free = free[free != j]
            nearest = np.rint(moved[j])
            other = nearest + np.sign(moved[j] - nearest)
            position = moved
            for position[j] in (nearest, other):
                if (moved := self._move(position, free, limits)) is not None:
                    break
        return moved

    def _move(self, position: Floats, free: Ints, limits: Floats) -> Floats | None:
        """A near position that meets the constraints, and differs only in ``free``.

        Variables that leave their ranges are held at the ends, and the others move again
        (Michelot, 1986). Only if that fails do the ranges enter the program, which is far slower.
        """
        held, movable = position, free
        while (moved := self._solve(held, movable, limits, has_ranges=False)) is not None:
            held = moved.clip(self._first, self._last) if self._confined else moved
            is_inside = (held == moved)[movable]
            if is_inside.all():
                return moved
            movable = movable[is_inside]
        if len(movable) == len(free):
            return None
        moved = self._solve(position, free, limits, has_ranges=True)
        return None if moved is None else moved.clip(self._first, self._last)

    def _solve(
        self, position: Floats, free: Ints, limits: Floats, has_ranges: bool
    ) -> Floats | None:
        """The nearest position that meets the constraints, by a quadratic program."""
        width = self._width[free]
        rows = self._rows[:, free] * width
        range_room = np.empty(0)
        if has_ranges:
            rows = np.vstack([rows, np.eye(len(free)), -np.eye(len(free))])
            ends = np.append((self._last - position)[free], (position - self._first)[free])
            range_room = ends / np.tile(width, 2)
        room = limits - times(self._rows, position)
        margin = MARGIN * times(abs(self._rows), np.maximum(abs(position), self._width))
        # An inequality is met with a margin, unless it can only just be met.
        is_strict = ~self._is_equality & self._rows[:, free[~self._is_discrete[free]]].any(axis=1)
        for slack in (-margin * is_strict, margin):
            all_room = np.append(room + slack, range_room)
            if solution := nearest_point(np.zeros(len(free)), rows, all_room):
                moved = position.copy()
                moved[free] += width * solution.x
                return moved
        return None


def _scale_of(variable: Real | Integer) -> tuple[float, float, float, float]:
    """The first and the last position, and the slope and the offset of the value."""
    numbers = levels(variable)
    if numbers is None or variable.step is None:
        return variable.low, variable.high, 1, 0
    return numbers.low, numbers.high, variable.step, variable.low - numbers.low * variable.step
