"""Variables as scouts see them: each range is 0 to 1, and there are no bounds."""

import numpy as np

from ray_de.core.arrays import Floats, Ints
from ray_de.core.box import Box
from ray_de.core.kernels import kernel

MARGIN = 0.05  # of a range, in which the map bends


@kernel
def fold(u: Floats) -> Floats:
    """Mirrors the line into [0, 1]. It is flat at the ends, so an optimum there is a smooth one."""
    folded, period = np.empty_like(u), 2 + 4 * MARGIN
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
    nearest = np.minimum(shares, 1 - shares).clip(min=0)
    bent = np.sqrt(4 * MARGIN * nearest) - MARGIN
    return np.where(nearest >= MARGIN, shares, np.where(shares < 0.5, bent, 1 - bent))


def off_the_ends(u: Floats) -> Floats:
    """Where the map is flat, a slope cannot show that the way leads inwards."""
    is_flat = np.minimum(abs(u + MARGIN), abs(u - 1 - MARGIN)) < MARGIN
    return np.where(is_flat, u.clip(MARGIN, 1 - MARGIN), u)


class UnitCube:
    def __init__(self, box: Box, columns: Ints, confined: bool) -> None:
        self._columns, self._confined = columns, confined
        self._low, self._high = box.low[columns], box.high[columns]
        self._width, self.dim = self._high - self._low, len(columns)

    def place(self, x: Floats) -> Floats:
        shares = (x[..., self._columns] - self._low) / self._width
        return unfold(shares) if self._confined else shares

    def points(self, u: Floats, anchor: Floats) -> Floats:
        """Rows of the search's box. The other variables are the anchor's."""
        reals = self._low + self._width * (fold(u) if self._confined else u)
        if self._confined:
            np.minimum(reals, self._high, out=reals)
        if self.dim == len(anchor):
            return reals
        points = np.tile(anchor, (len(u), 1))
        points[:, self._columns] = reals
        return points
