"""Whether a variable leaves the value alone among the best designs.

Importance cannot tell. A variable may decide among the best designs and yet have no share in the
variation over the whole space, where a penalty or a steeper variable can dwarf it.
"""

import numpy as np

from ray_de.core.arrays import Floats, Ints
from ray_de.postprocessing.designs import Designs

BEST_SHARE = 0.25  # of the evaluations
MAX_CELLS = 100_000  # of their points
# A slope is notable if, over the variable's range, it makes this share of their values' spread.
NOTABLE_SLOPE = 0.2
LONG_STEP = 0.05  # of the variable's range
WIDE_SPAN = 0.3


def is_inert_near_the_best(designs: Designs, index: int) -> bool:
    """Whether the best evaluations show that an axis hardly changes their value.

    They do if changing it alone never changed their values, or did so only a little over long
    steps. Short steps say little, since every slope is 0 at an optimum. Without such evidence, the
    very best must lie far apart on it.
    """
    ranking = designs.ranking[np.isfinite(designs.costs[designs.ranking])]
    rows = ranking[: MAX_CELLS // len(designs.axes)]
    costs = designs.costs[ranking]
    n_better = np.count_nonzero(costs < costs[len(costs) // 2])  # most may have one penalty
    best = ranking[: max(min(int(BEST_SHARE * len(ranking)), n_better), 1)]
    steps, changes = _pairs(designs, rows, len(best), index)
    if len(steps) and not changes.any():
        return True
    is_long = steps >= LONG_STEP
    if is_long.any() and not designs.formulation.noisy:
        notable = NOTABLE_SLOPE * np.ptp(designs.costs[best] / 2)
        return bool((changes <= notable * steps)[is_long].all())
    very_best = best[: len(best) // 2 + 1]
    positions = designs.axes[index].positions(designs.columns[index][very_best])
    return bool(np.ptp(positions) >= WIDE_SPAN)


def _pairs(designs: Designs, rows: Ints, n_best: int, index: int) -> tuple[Floats, Floats]:
    """The steps from the first ``n_best`` rows to later ones along one axis alone, and the changes.

    The changes are of half the cost, so that no difference overflows.
    """
    others = designs.positions(rows)
    along = others[:, index].copy()
    others[:, index] = 0
    _, firsts, groups = np.unique(others, axis=0, return_index=True, return_inverse=True)
    partners = firsts[groups]
    steps = abs(along - along[partners])
    is_pair = (steps > 0) & (partners < n_best)
    costs = designs.costs[rows] / 2
    return steps[is_pair], abs(costs - costs[partners])[is_pair]
