"""The true front of a problem with several objectives, and ways to spread points over one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ray_de.core import pareto
from ray_de.core.arrays import Floats

CANDIDATES_PER_POINT = 10
MIN_CANDIDATES = 20_000
MAX_STEP = 0.02  # in ranges; a longer step from one candidate to the next crosses a gap


class TrueFront(NamedTuple):
    """A problem's Pareto front.

    Its ends are written out, since a campaign stores them and must find the same on any CPU.
    """

    ideal: Sequence[float]
    nadir: Sequence[float]
    sample: Callable[[int], Floats]  # at most so many of its points, with a row of values each


def candidates(count: int) -> Floats:
    """Numbers from 0 to 1 that are close enough together to choose ``count`` points from."""
    return np.linspace(0, 1, max(CANDIDATES_PER_POINT * count, MIN_CANDIDATES) + 1)


def along_curve(values: Floats, count: int) -> Floats:
    """Evenly spaced points of the undominated part of a curve in two objectives."""
    front = values[pareto.front_rows(values, np.zeros(len(values)))]
    steps = np.linalg.norm(np.diff(pareto.scaled(front), axis=0), axis=1)
    lengths = np.r_[0, np.where(steps > MAX_STEP, np.median(steps), steps).cumsum()]
    rows = np.unique(lengths.searchsorted(np.linspace(0, lengths[-1], count)))
    return np.asarray(front[rows])


def in_cube(count: int, dim: int) -> Floats:
    """Evenly spread points of the unit cube: ``dim + 1`` corners, then a Kronecker sequence."""
    if dim == 1:
        return np.linspace(0, 1, count)[:, None]
    ratio = 2.0
    for _ in range(50):  # the generalised golden ratio
        ratio = (1 + ratio) ** (1 / (dim + 1))
    sequence = np.outer(np.arange(1, count), ratio ** -np.arange(1.0, dim + 1)) % 1
    return np.vstack([np.tri(dim + 1, dim, -1), sequence])[:count]


def on_simplex(count: int, dim: int) -> Floats:
    """Evenly spread points whose coordinates sum to 1, the corners among them."""
    return np.diff(np.sort(in_cube(count, dim - 1), axis=1), axis=1, prepend=0, append=1)
