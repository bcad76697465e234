"""The one ordering of individuals: selection, ranks, migration and the result all use it.

A score is a row (violation, cost), compared in that order; lower is better. The cost is the
objective's value, negated when maximising. A failed evaluation has an infinite violation,
which puts it behind every valid value, +inf included.

A search may tolerate small violations for a while (``relax``). It marks them by a minus sign,
and they then count as 0.
"""

import numpy as np

from ray_de.core.arrays import Floats, Ints
from ray_de.core.kernels import kernel

VIOLATION, COST = 0, 1
LARGEST_VIOLATION = 1e300  # infinity is for failures


def unscored(count: int) -> Floats:
    """The scores of points that have no value, or none yet."""
    return np.full((count, 2), np.inf)


@kernel
def fill_scores(values: Floats, sign: float, scores: Floats) -> int:
    failures = 0
    for i, value in enumerate(values):
        valid = sign * value > -np.inf
        scores[i, VIOLATION] = 0.0 if valid else np.inf
        scores[i, COST] = sign * value if valid else np.inf
        failures += not valid
    return failures


def score(values: Floats, sign: float) -> tuple[Floats, int]:
    """The scores of objective values, and how many failed by a cost of NaN or -inf."""
    scores = np.empty((len(values), 2))
    return scores, fill_scores(values, sign, scores)


def relax(scores: Floats, epsilon: float) -> Floats:
    """The scores with violations up to ``epsilon`` tolerated, and no others."""
    relaxed, violation = scores.copy(), np.abs(scores[:, VIOLATION])
    relaxed[:, VIOLATION] = np.where(
        (violation > 0) & (violation <= epsilon), -violation, violation
    )
    return relaxed


@kernel
def has_value(scores: Floats, i: int) -> bool:
    return bool(scores[i, VIOLATION] < np.inf)


@kernel
def precedes(a: Floats, i: int, b: Floats, j: int) -> bool:
    """Whether row ``i`` of ``a`` is strictly better than row ``j`` of ``b``."""
    first, second = max(a[i, VIOLATION], 0.0), max(b[j, VIOLATION], 0.0)
    return bool(first < second if first != second else a[i, COST] < b[j, COST])


@kernel
def gain(new: Floats, i: int, old: Floats, j: int) -> float:
    """How much better one score is than another: finite, and 0 where it cannot be measured."""
    after, before = max(new[i, VIOLATION], 0.0), max(old[j, VIOLATION], 0.0)
    difference: float = before - after if before != after else old[j, COST] - new[i, COST]
    return difference if 0 < difference < np.inf else 0.0


@kernel
def best_row(scores: Floats) -> int:
    """The first of the best rows."""
    best = 0
    for i in range(1, len(scores)):
        if precedes(scores, i, scores, best):
            best = i
    return best


@kernel
def best_row_before(scores: Floats, bar: Floats) -> int:
    """The first of the best rows if it is better than the one score in ``bar``, else -1."""
    best = best_row(scores)
    return best if precedes(scores, best, bar, 0) else -1


@kernel
def _merge_sort(scores: Floats, rows: Ints) -> None:
    count = len(rows)
    spare = np.arange(count)
    width = 1
    for i in range(count):
        rows[i] = i
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            a, b = start, middle
            for i in range(start, end):
                take_b = a == middle or (b < end and precedes(scores, spare[b], scores, spare[a]))
                rows[i] = spare[b] if take_b else spare[a]
                a, b = a + (not take_b), b + take_b
        for i in range(count):
            spare[i] = rows[i]
        width *= 2


def ranking(scores: Floats) -> Ints:
    """Row numbers from best to worst; equals keep their order."""
    _merge_sort(scores, rows := np.empty(len(scores), np.int64))
    return rows
