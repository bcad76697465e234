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
WIDE_SPAN = 0.3  # of the variable's range


def is_inert_near_the_best(designs: Designs, index: int) -> bool:
    """Whether the best evaluations show that an axis hardly changes their value.

    They do if some were varied along it alone, and none of them changed notably. Otherwise the
    very best must lie far apart on it.
    """
    ranking = designs.ranking[np.isfinite(designs.costs[designs.ranking])]
    rows = ranking[: MAX_CELLS // len(designs.axes)]
    costs = designs.costs[ranking]
    n_better = np.count_nonzero(costs < costs[len(costs) // 2])  # most may have one penalty
    best = ranking[: max(min(int(BEST_SHARE * len(ranking)), n_better), 1)]
    slopes = _slopes(designs, rows, len(best), index)
    if len(slopes) and not designs.formulation.noisy:
        return bool(slopes.max() <= NOTABLE_SLOPE * np.ptp(designs.costs[best] / 2))
    very_best = best[: len(best) // 2 + 1]
    positions = designs.axes[index].positions(designs.columns[index][very_best])
    return bool(np.ptp(positions) >= WIDE_SPAN)


def _slopes(designs: Designs, rows: Ints, n_best: int, index: int) -> Floats:
    """Those from each of the first ``n_best`` rows to the later ones that differ on one axis alone.

    They are of half the cost, so that no difference overflows.
    """
    others = designs.positions(rows)
    along = others[:, index].copy()
    others[:, index] = 0
    _, firsts, groups = np.unique(others, axis=0, return_index=True, return_inverse=True)
    partners = firsts[groups]
    steps = abs(along - along[partners])
    is_pair = (steps > 0) & (partners < n_best)
    costs = designs.costs[rows] / 2
    with np.errstate(over="ignore"):
        slopes: Floats = abs(costs - costs[partners])[is_pair] / steps[is_pair]
    return slopes
