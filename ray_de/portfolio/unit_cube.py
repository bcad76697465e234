"""Coordinates in which each range is 0 to 1, and which are folded or clipped at its ends."""

import numpy as np

from ray_de.core.arrays import Floats, Ints
from ray_de.core.box import Box
from ray_de.core.kernels import inline, kernel
from ray_de.core.searcher import SearchContext

MARGIN = 0.05  # the share of a range, at each end, in which the map bends


@inline
def fold(t: float) -> float:
    """Mirror the real line into [0, 1].

    The map is flat at the ends, so an optimum on a bound becomes a smooth one.
    """
    if MARGIN <= t <= 1 - MARGIN:
        return t
    period = 2 + 4 * MARGIN
    t = abs(t + MARGIN - period * np.rint((t + MARGIN) / period)) - MARGIN
    if t < MARGIN:
        return (t + MARGIN) ** 2 / (4 * MARGIN)
    if t > 1 - MARGIN:
        return 1 - (1 + MARGIN - t) ** 2 / (4 * MARGIN)
    return t


@kernel
def _fold_into(low: Floats, high: Floats, u: Floats, x: Floats) -> None:
    """Fill ``x`` with the points of a box that the rows of ``u`` are folded onto."""
    for i in range(u.shape[0]):
        for j in range(u.shape[1]):
            coordinate = low[j] + (high[j] - low[j]) * fold(u[i, j])
            x[i, j] = high[j] if coordinate >= high[j] else coordinate


def unfold(shares: Floats) -> Floats:
    """The inverse of ``fold``, from -MARGIN to 1 + MARGIN."""
    to_nearest_end = np.minimum(shares, 1 - shares).clip(min=0)
    bent = np.sqrt(4 * MARGIN * to_nearest_end) - MARGIN
    return np.where(to_nearest_end >= MARGIN, shares, np.where(shares < 0.5, bent, 1 - bent))


def off_the_ends(u: Floats) -> Floats:
    """Move coordinates from where the map is flat, since a slope there cannot point inwards."""
    is_flat = np.minimum(abs(u + MARGIN), abs(u - 1 - MARGIN)) < MARGIN
    return np.where(is_flat, u.clip(MARGIN, 1 - MARGIN), u)


class UnitCube:
    """The map between some of the search's coordinates and the unit cube.

    Args:
        columns: The coordinates that it covers.
        confined: Whether points are folded into the box, or may leave it.
    """

    def __init__(self, box: Box, columns: Ints, confined: bool) -> None:
        self.dim = len(columns)
        self._columns = columns
        self.confined = confined
        self._low = box.low[columns]
        self._high = box.high[columns]
        self._width = self._high - self._low

    def encode(self, x: Floats) -> Floats:
        """A point or rows of the search's box, in the cube."""
        return unfold(self._shares(x)) if self.confined else self._shares(x)

    def decode(self, u: Floats, anchor: Floats) -> Floats:
        """Rows of the cube, in the search's box. The other coordinates are the anchor's."""
        if not self.confined:
            return self._completed(self._at_shares(u), anchor)
        covered = np.empty(u.shape)
        _fold_into(self._low, self._high, u, covered)
        return self._completed(covered, anchor)

    def _shares(self, x: Floats) -> Floats:
        return (x[..., self._columns] - self._low) / self._width

    def _at_shares(self, shares: Floats) -> Floats:
        return self._low + self._width * shares

    def _completed(self, covered: Floats, anchor: Floats) -> Floats:
        if self.dim == len(anchor):
            return covered
        points = anchor[None].repeat(len(covered), axis=0)
        points[:, self._columns] = covered
        return points


class ClippedCube(UnitCube):
    """The linear map of all coordinates that are not pinned, for methods that keep to bounds.

    Attributes:
        discrete: Which of its coordinates are those of ``context.grid``.
    """

    def __init__(self, context: SearchContext) -> None:
        box = context.box
        super().__init__(box, np.flatnonzero(box.low < box.high), context.is_confined)
        self.context = context
        self.discrete = np.searchsorted(self._columns, context.grid.columns)

    def encode(self, x: Floats) -> Floats:
        return self._shares(x)

    def decode(self, u: Floats, anchor: Floats | None = None) -> Floats:
        if self.confined:
            covered = np.minimum(self._at_shares(u.clip(min=0)), self._high)
        else:
            covered = self._at_shares(u)
        return self._completed(covered, self.context.box.low)

    def as_evaluated(self, u: Floats) -> Floats:
        """Rows of the cube, moved into the box, onto any linear constraints and onto levels."""
        context, x = self.context, self.decode(u)
        return self.encode(context.grid.rounded(context.project(x) if context.project else x))
