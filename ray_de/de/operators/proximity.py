"""Parents drawn by their nearness to the target (Epitropakis et al., 2011)."""

import math
from dataclasses import dataclass

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Floats, Ints
from ray_de.core.kernels import inline, kernel
from ray_de.core.stream import Stream
from ray_de.de.population import Population


@kernel
def update_distances(x: Floats, anchors: Floats, norm: float, distances: Floats) -> int:
    """Redo the rows and columns of members that left their anchors, and say how many did.

    ``anchors`` has a row per coordinate, so that the inner loops vectorise.
    """
    size, dim = x.shape
    moved = np.zeros(size, np.bool_)
    for i in range(size):
        changes = 0
        for j in range(dim):
            changes += anchors[j, i] != x[i, j]
        if changes:
            moved[i] = True
            for j in range(dim):
                anchors[j, i] = x[i, j]
    total = np.empty(size)
    for i in range(size):
        if moved[i]:
            total[:] = 0.0
            for j in range(dim):
                own = x[i, j]
                if norm == 2:
                    for k in range(size):
                        total[k] += (anchors[j, k] - own) ** 2
                else:
                    for k in range(size):
                        total[k] += abs(anchors[j, k] - own) ** norm
            for k in range(size):
                distances[i, k] = math.sqrt(total[k]) if norm == 2 else total[k] ** (1 / norm)
            for k in range(size):
                distances[k, i] = distances[i, k]
    return int(moved.sum())


@kernel
def spin(weights: Floats, uniform: float) -> int:
    """One turn of a roulette wheel, whose winner then leaves it."""
    remaining, winner = uniform * weights.sum(), 0
    for k in range(len(weights)):
        if weights[k] > 0:
            winner, remaining = k, remaining - weights[k]
            if remaining < 0:
                break
    weights[winner] = 0.0
    return winner


@inline
def kth_smallest(keys: Ints, k: int, low: int, high: int) -> int:
    """Of distinct keys from ``low`` to ``high``. It halves that range, in passes that vectorise."""
    while True:
        middle, count = low + (high - low) // 2, 0
        for i in range(len(keys)):
            count += keys[i] <= middle
        if count == k + 1:
            break
        low, high = (low, middle) if count > k else (middle + 1, high)
    kth = 0
    for i in range(len(keys)):
        kth = max(kth, keys[i] if keys[i] <= middle else 0)
    return kth


@kernel
def by_rank(
    distances: Floats, targets: Ints, exponent: float, uniform: Floats, drawn: Ints
) -> None:
    """A rank is drawn first, with weight rank^-exponent, and its member is found afterwards."""
    count, size = len(drawn), len(distances)
    weights, ends = np.empty(size), np.zeros(size)  # by rank; rank 0 is the target's own
    for rank in range(1, size):
        weights[rank] = max(float(rank) ** -exponent, 1e-12)
        ends[rank] = ends[rank - 1] + weights[rank]
    # A distance's bits sort as it does. With the row in the last of them, no two are equal.
    bits, row_mask = distances.view(np.int64), 2 ** math.ceil(math.log2(size)) - 1
    keys, taken = np.empty(size - 1, np.int64), np.empty(count, np.int64)
    for i, target in enumerate(targets):
        for k in range(size - 1):
            keys[k] = (bits[target, k] & ~row_mask) | k
        if target < size - 1:
            keys[target] = (bits[target, size - 1] & ~row_mask) | (size - 1)
        left, low, high = ends[-1], keys[0], keys[0]
        for k in range(size - 1):
            low, high = min(low, keys[k]), max(high, keys[k])
        for parent in range(count):
            point, rank = uniform[i * count + parent] * left, 0
            for place in range(parent):  # step over the wheel's taken sectors, in rising order
                point += weights[taken[place]] * (point >= ends[taken[place] - 1])
            for k in range(size - 1):
                rank += ends[k] <= point
            for place in range(2 * parent):  # only rounding can land on a taken one
                rank = rank % (size - 1) + 1 if rank == taken[place % parent] else rank
            drawn[parent, i] = kth_smallest(keys, rank - 1, low, high) & row_mask
            left -= weights[rank]
            for place in range(parent):
                taken[place], rank = min(rank, taken[place]), max(rank, taken[place])
            taken[parent] = rank


@kernel
def by_weight(weights: Floats, targets: Ints, uniform: Floats, drawn: Ints) -> None:
    for i, target in enumerate(targets):
        weights[i, target] = 0.0
        for parent in range(len(drawn)):
            drawn[parent, i] = spin(weights[i], uniform[i * len(drawn) + parent])


@dataclass(frozen=True)
class Proximity:
    """A roulette wheel without replacement.

    Attributes:
        weights: "rank" is rank^-exponent, where the nearest has rank 1. "inverse" is
            distance^-exponent. "printed" is the paper's Eq. 10, 1 - distance / their sum.
        distance: "euclidean", "mahalanobis", or "p-norm" with p = ``norm``.
        refresh: Generations from one update of the distances to the next.
    """

    weights: str = "rank"
    exponent: float = 0.8
    distance: str = "euclidean"
    norm: float = 0.5
    refresh: int = 1

    def __post_init__(self) -> None:
        checks.one_of("weights", self.weights, ("rank", "inverse", "printed"))
        checks.number("exponent", self.exponent, low=0)
        checks.one_of("distance", self.distance, ("euclidean", "mahalanobis", "p-norm"))
        checks.positive("norm", self.norm)
        checks.integer("refresh", self.refresh, low=1)

    def __call__(self, population: Population, targets: Ints, count: int, rng: Stream) -> Ints:
        distances, n = self.distances(population), len(targets)
        drawn, uniform = np.empty((count, n), np.int64), rng.uniforms(count * n)
        if self.weights == "rank":
            by_rank(distances, targets, float(self.exponent), uniform, drawn)
        else:
            by_weight(self._weights(distances, targets), targets, uniform, drawn)
        if archived := len(population.archive):  # as often as a uniform draw would take one
            free = len(population) - count
            row = rng.below(archived + free, n)
            drawn[-1] = np.where(row < archived, len(population) + row, drawn[-1])
        return drawn

    def distances(self, population: Population) -> Floats:
        memory, (size, dim) = population.memory, population.x.shape
        if len(memory.get("distances", ())) != size:
            memory["distances"] = np.zeros((size, size))
            memory["anchors"] = np.full((dim, size), np.nan)
        elif (population.generation - 1) % self.refresh:
            return memory["distances"]
        x = _whitened(population) if self.distance == "mahalanobis" else population.x
        norm = self.norm if self.distance == "p-norm" else 2
        update_distances(x, memory["anchors"], float(norm), memory["distances"])
        return memory["distances"]

    def _weights(self, distances: Floats, targets: Ints) -> Floats:
        rows = distances[targets].clip(1e-150, 1e150)
        if self.weights == "printed":
            weights = 1 - rows / rows.sum(axis=1, keepdims=True)
        else:
            rows[np.arange(len(targets)), targets] = np.inf
            weights = (rows.min(axis=1, keepdims=True) / rows) ** self.exponent
        return np.asarray(weights.clip(min=1e-300))  # so that the wheel never runs empty


def _whitened(population: Population) -> Floats:
    """Coordinates in which the plain distance is Mahalanobis's."""
    offsets = population.x - population.x.mean(axis=0)
    spans = np.abs(offsets).max(axis=0)
    left, singular, _ = np.linalg.svd(offsets / np.where(spans > 0, spans, 1), full_matrices=False)
    whitened: Floats = np.zeros_like(offsets)
    whitened[:, : len(singular)] = left * (singular > 1e-10 * singular[0])
    whitened *= math.sqrt(len(offsets) - 1)
    return whitened
