"""Coordinates in which each range is 0 to 1, and there are no bounds to keep to."""

import numpy as np

from ray_de.core.arrays import Floats, Ints
from ray_de.core.box import Box
from ray_de.core.kernels import kernel

MARGIN = 0.05  # the share of a range, at each end, in which the map bends


@kernel
def fold(u: Floats) -> Floats:
    """Mirror the real line into [0, 1].

    The map is flat at the ends, so an optimum on a bound becomes a smooth one.
    """
    folded = np.empty_like(u)
    period = 2 + 4 * MARGIN
    for i in range(u.shape[0]):
        for j in range(u.shape[1]):
            t = u[i, j]
            if not MARGIN <= t <= 1 - MARGIN:
                t = abs(t + MARGIN - period * np.rint((t + MARGIN) / period)) - MARGIN
                if t < MARGIN:
                    t = (t + MARGIN) ** 2 / (4 * MARGIN)
                elif t > 1 - MARGIN:
                    t = 1 - (1 + MARGIN - t) ** 2 / (4 * MARGIN)
            folded[i, j] = t
    return folded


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
        self._confined = confined
        self._low = box.low[columns]
        self._high = box.high[columns]
        self._width = self._high - self._low

    def encode(self, x: Floats) -> Floats:
        """A point or rows of the search's box, in the cube."""
        shares = (x[..., self._columns] - self._low) / self._width
        return unfold(shares) if self._confined else shares

    def decode(self, u: Floats, anchor: Floats) -> Floats:
        """Rows of the cube, in the search's box. The other coordinates are the anchor's."""
        covered = self._low + self._width * (fold(u) if self._confined else u)
        if self._confined:
            np.minimum(covered, self._high, out=covered)
        if self.dim == len(anchor):
            return covered
        points = np.tile(anchor, (len(u), 1))
        points[:, self._columns] = covered
        return points
