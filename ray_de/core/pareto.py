"""Dominance, crowding and the hypervolume, for points with several costs.

A point *dominates* another if none of its costs is higher, and one is lower. ``costs`` has a row
per point, and no NaN. This module loads no compiled code of ours.
"""

import numpy as np

from ray_de.core.arrays import Bools, Floats, Ints

MAX_EXACT_OBJECTIVES = 4  # beyond them the hypervolume is estimated
ESTIMATE_DIRECTIONS = 4096
FAR = 1e6  # in ranges; where an infinite cost stands once it is scaled

_LARGEST = np.finfo(float).max


def are_undominated(costs: Floats) -> Bools:
    """Which points no other dominates. Equal points do not dominate each other."""
    import moocore

    if not len(costs):
        return np.zeros(0, bool)
    return np.asarray(moocore.is_nondominated(costs.clip(max=_LARGEST), keep_weakly=True))


def front_rows(costs: Floats, violations: Floats) -> Ints:
    """The undominated points among those with the least violation, sorted by their costs.

    A point whose violation is not finite has no value, and is left out.
    """
    has_value = np.isfinite(violations)
    rows = np.flatnonzero(violations == violations[has_value].min(initial=_LARGEST))
    rows = rows[are_undominated(costs[rows])]
    return rows[np.lexsort(costs[rows].T[::-1])]


def ranks(costs: Floats) -> Ints:
    """0 for the undominated points, 1 for those that only these dominate, and so on."""
    import moocore

    if not len(costs):
        return np.zeros(0, np.int64)
    return np.asarray(moocore.pareto_rank(costs.clip(max=_LARGEST)), np.int64)


def ranges(costs: Floats) -> tuple[Floats, Floats]:
    """Each objective's least finite cost, and the width of its finite costs, which may be 0."""
    is_finite = np.isfinite(costs)
    low = costs.min(axis=0, where=is_finite, initial=_LARGEST)
    high = costs.max(axis=0, where=is_finite, initial=-_LARGEST)
    with np.errstate(over="ignore"):
        return low, (high - low).clip(0, _LARGEST)


def scaled(costs: Floats, basis: Floats | None = None) -> Floats:
    """The costs with each objective's range in ``basis``, or in themselves, as 0 to 1."""
    low, width = ranges(costs if basis is None else basis)
    if basis is not None and not width.all():
        width = np.where(width > 0, width, ranges(costs)[1])
    with np.errstate(over="ignore"):
        shares: Floats = ((costs - low) / np.where(width > 0, width, 1.0)).clip(-FAR, FAR)
    return shares


def crowding(costs: Floats) -> Floats:
    """NSGA-II's crowding distance (Deb et al., 2002).

    It is the sum over the objectives of (next − previous) / range, and infinite at the ends. An
    objective in which all points are equal adds nothing.
    """
    distances = np.zeros(len(costs))
    for column in scaled(costs).T:
        order = column.argsort(kind="stable")
        if len(order) and column[order[0]] < column[order[-1]]:
            distances[order[1:-1]] += column[order[2:]] - column[order[:-2]]
            distances[order[[0, -1]]] = np.inf
    return distances


def compromise(costs: Floats, weights: Floats | None = None) -> int:
    """The point of a front whose largest weighted cost is least, with each range as 0 to 1.

    Ties go to the least weighted sum, and then to the first row.
    """
    weighted = scaled(costs) * (1.0 if weights is None else weights / weights.max())
    largest = weighted.max(axis=1)
    rows = np.flatnonzero(largest == largest.min())
    return int(rows[weighted[rows].sum(axis=1).argmin()])


def hypervolume(costs: Floats, reference: Floats) -> float:
    """The volume that the points dominate, up to the reference point."""
    import moocore

    inside = costs[(costs < reference).all(axis=1)]
    if not len(inside):
        return 0.0
    if len(reference) <= MAX_EXACT_OBJECTIVES:
        return float(moocore.hypervolume(inside, ref=reference))
    # The estimate's directions are evenly spread, which suits a cube.
    low = inside.min(axis=0)
    width = reference - low
    corner = np.ones(len(reference))
    share = moocore.hv_approx((inside - low) / width, ref=corner, nsamples=ESTIMATE_DIRECTIONS)
    return float(share * width.prod())
