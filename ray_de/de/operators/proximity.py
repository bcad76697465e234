"""Proximity-based parent selection, or Pro DE (Epitropakis et al., 2011)."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Floats, Ints
from ray_de.core.kernels import inline, kernel
from ray_de.core.stream import Stream
from ray_de.core.warning import warn
from ray_de.de.population import Population


@kernel
def _update_distances(x: Floats, anchors: Floats, norm: float, distances: Floats) -> int:
    """Recompute the distances of the members that have moved, and return how many have.

    ``anchors`` holds the positions at the last update, and is updated too. Its shape is (D, NP), so
    that the inner loops vectorise.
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
def _spin_roulette(weights: Floats, uniform: float) -> int:
    """Return the winner of one turn of a roulette wheel."""
    remaining = uniform * weights.sum()
    winner = 0
    for k in range(len(weights)):
        if weights[k] > 0:
            winner = k
            remaining -= weights[k]
            if remaining < 0:
                break
    return winner


@inline
def _kth_smallest(keys: Ints, k: int, low: int, high: int) -> int:
    """Return the k-th smallest, counted from 0, of distinct keys from ``low`` to ``high``.

    It bisects that range, in passes that vectorise.
    """
    while True:
        middle = low + (high - low) // 2
        count = 0
        for i in range(len(keys)):
            count += keys[i] <= middle
        if count == k + 1:
            break
        if count > k:
            high = middle
        else:
            low = middle + 1
    kth = 0
    for i in range(len(keys)):
        kth = max(kth, keys[i] if keys[i] <= middle else 0)
    return kth


@kernel
def _draw_by_rank(
    distances: Floats,
    targets: Ints,
    exponent: float,
    replacement: bool,
    uniform: Floats,
    drawn: Ints,
) -> None:
    """Fill ``drawn`` by a roulette on the members' ranks in distance, with weight rank^-exponent.

    A rank is drawn first and its member is found afterwards, so nothing has to be sorted.
    """
    count = len(drawn)
    size = len(distances)

    # The wheel has a sector for each rank. Rank 0 is the target's own, and has none.
    weights = np.empty(size)
    sector_ends = np.zeros(size)
    for rank in range(1, size):
        weights[rank] = max(float(rank) ** -exponent, 1e-12)
        sector_ends[rank] = sector_ends[rank - 1] + weights[rank]

    # A distance's bits sort as it does. With the row in the lowest bits, no two keys are equal.
    bits = distances.view(np.int64)
    row_mask = 2 ** math.ceil(math.log2(size)) - 1
    keys = np.empty(size - 1, np.int64)
    taken = np.empty(count, np.int64)  # ranks, in rising order

    for i, target in enumerate(targets):
        for k in range(size - 1):
            keys[k] = (bits[target, k] & ~row_mask) | k
        if target < size - 1:  # the last member takes the target's place
            keys[target] = (bits[target, size - 1] & ~row_mask) | (size - 1)
        low = high = keys[0]
        for k in range(size - 1):
            low, high = min(low, keys[k]), max(high, keys[k])

        weight_left = sector_ends[-1]
        for parent in range(count):
            n_taken = 0 if replacement else parent
            point = uniform[i * count + parent] * weight_left
            for place in range(n_taken):  # step over the sectors that are taken
                point += weights[taken[place]] * (point >= sector_ends[taken[place] - 1])
            rank = 0
            for k in range(size - 1):
                rank += sector_ends[k] <= point
            for place in range(2 * n_taken):  # only rounding can land on a taken one
                if rank == taken[place % n_taken]:
                    rank = rank % (size - 1) + 1
            drawn[parent, i] = _kth_smallest(keys, rank - 1, low, high) & row_mask
            if replacement:
                continue
            weight_left -= weights[rank]
            for place in range(parent):  # a step of insertion sort
                taken[place], rank = min(rank, taken[place]), max(rank, taken[place])
            taken[parent] = rank


@kernel
def _draw_by_weight(
    weights: Floats, targets: Ints, replacement: bool, uniform: Floats, drawn: Ints
) -> None:
    """Fill ``drawn`` by a roulette on ``weights``, which has a row per target and is used up."""
    for i, target in enumerate(targets):
        weights[i, target] = 0.0
        for parent in range(len(drawn)):
            drawn[parent, i] = _spin_roulette(weights[i], uniform[i * len(drawn) + parent])
            if not replacement:
                weights[i, drawn[parent, i]] = 0.0


@dataclass(frozen=True)
class Proximity:
    """Parents drawn by a roulette wheel that favours the target's neighbours.

    The default is Eq. 10 on a wheel that draws with replacement. The paper's text says without,
    but only this gives its results. The target is never drawn.

    Attributes:
        weights: How a member's weight is found. "printed" is Eq. 10, 1 - distance / the sum of
            distances. "rank" is rank^-exponent, where the nearest has rank 1. "inverse" is
            distance^-exponent.
        exponent: The exponent of "rank" and "inverse".
        distance: The metric: "euclidean", "mahalanobis" or "p-norm".
        norm: The p of "p-norm".
        refresh: The number of generations from one update of the distances to the next.
        replacement: Whether a member can be drawn more than once for a target.
    """

    weights: str = "printed"
    exponent: float = 0.8
    distance: str = "euclidean"
    norm: float = 0.5
    refresh: int = 1
    replacement: bool = True

    def __post_init__(self) -> None:
        checks.one_of("weights", self.weights, ("printed", "rank", "inverse"))
        checks.number("exponent", self.exponent, low=0)
        checks.one_of("distance", self.distance, ("euclidean", "mahalanobis", "p-norm"))
        checks.positive("norm", self.norm)
        checks.integer("refresh", self.refresh, low=1)
        checks.boolean("replacement", self.replacement)
        if self.weights == "printed" and self.exponent != Proximity.exponent:
            warn("exponent has no effect with weights='printed'; it is for 'rank' and 'inverse'.")

    @staticmethod
    def defaults_with(given: Collection[str]) -> dict[str, str | bool]:
        """The defaults that change when these options are given.

        An exponent needs weights that have one. Whoever chooses the weights gets the wheel of the
        paper's text, since replacement is a departure that only serves to give its results.
        """
        if "weights" in given or "exponent" in given:
            return {"weights": "rank", "replacement": False}
        return {}

    def __call__(self, population: Population, targets: Ints, count: int, rng: Stream) -> Ints:
        n = len(targets)
        distances = self.distances(population)
        drawn = np.empty((count, n), np.int64)
        uniform = rng.uniforms(count * n)
        if self.weights == "rank":
            _draw_by_rank(
                distances, targets, float(self.exponent), self.replacement, uniform, drawn
            )
        else:
            weights = self._weights(distances, targets)
            _draw_by_weight(weights, targets, self.replacement, uniform, drawn)
        if archived := len(population.archive):
            # The last parent comes from the archive as often as it would in a uniform draw.
            free = len(population) - (1 if self.replacement else count)
            row = rng.below(archived + free, n)
            drawn[-1] = np.where(row < archived, len(population) + row, drawn[-1])
        return drawn

    def distances(self, population: Population) -> Floats:
        """Return the paper's matrix R_d, of shape (NP, NP), updated first if that is due."""
        memory = population.memory
        size, dim = population.x.shape
        if len(memory.get("distances", ())) != size:
            memory["distances"] = np.zeros((size, size))
            memory["anchors"] = np.full((dim, size), np.nan)
        elif (population.generation - 1) % self.refresh:
            return memory["distances"]
        x = _whitened(population) if self.distance == "mahalanobis" else population.x
        norm = self.norm if self.distance == "p-norm" else 2
        _update_distances(x, memory["anchors"], float(norm), memory["distances"])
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
    """Return the members in coordinates in which the Euclidean distance is Mahalanobis's."""
    offsets = population.x - population.x.mean(axis=0)
    spans = np.abs(offsets).max(axis=0)
    left, singular, _ = np.linalg.svd(offsets / np.where(spans > 0, spans, 1), full_matrices=False)
    whitened: Floats = np.zeros_like(offsets)
    whitened[:, : len(singular)] = left * (singular > 1e-10 * singular[0])
    whitened *= math.sqrt(len(offsets) - 1)
    return whitened
