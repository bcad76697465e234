"""Cutting a set of points back to a size: by Pareto rank, and within the last rank by pruning.

Pruning drops the most crowded point, measures the crowding of the others again, and repeats. Each
kernel takes scaled costs and a number of points to drop, and clears their entries in ``kept``.
"""

from collections.abc import Callable

import numpy as np

from ray_de.core import ordering, pareto
from ray_de.core.arrays import Bools, Floats, Ints
from ray_de.core.kernels import kernel

Pruning = Callable[[Floats, int], Bools]
"""Given scaled costs and a number of points to drop, it says which are kept."""


def survivors(scores: Floats, size: int, prune: Pruning) -> Bools:
    """Which ``size`` points stay: whole ranks, and what pruning leaves of the next."""
    if len(scores) <= size:
        return np.ones(len(scores), bool)
    ranks = ordering.pareto_ranks(scores)
    last = np.partition(ranks, size - 1)[size - 1]
    kept: Bools = ranks <= last
    if excess := np.count_nonzero(kept) - size:
        rows = np.flatnonzero(ranks == last)
        kept[rows] = prune(pareto.scaled(ordering.cost_vectors(scores[rows])), int(excess))
    return kept


def by_crowding(costs: Floats, count: int) -> Bools:
    """GDE3's pruning: by crowding distance, or beyond two objectives by nearest neighbours."""
    kept = np.ones(len(costs), bool)
    n_objectives = costs.shape[1]
    if n_objectives <= 2:
        orders = np.ascontiguousarray(costs.argsort(axis=0, kind="stable").T)
        _prune_by_crowding(costs, orders, count, kept)
    else:
        _prune_by_neighbours(_distances(costs, False), n_objectives, _ends(costs), count, kept)
    return kept


def by_shifted_distance(costs: Floats, count: int) -> Bools:
    """Pruning by shift-based density (Li, Yang and Liu, 2014), which also rewards low costs.

    The distance from a to b is ‖max(b − a, 0)‖, so it counts only where a is the better one.
    """
    kept = np.ones(len(costs), bool)
    _prune_by_neighbours(_distances(costs, True), 1, _ends(costs), count, kept)
    return kept


def _ends(costs: Floats) -> Bools:
    """The best point in each objective, which is dropped last."""
    is_end = np.zeros(len(costs), bool)
    is_end[costs.argmin(axis=0)] = True
    return is_end


@kernel
def _most_crowded(distances: Floats, kept: Bools) -> int:
    """Of equals it is the last, so that members outlast trials."""
    row = -1
    for i in range(len(kept)):
        if kept[i] and (row < 0 or distances[i] <= distances[row]):
            row = i
    return row


@kernel
def _crowding_of(i: int, costs: Floats, before: Ints, after: Ints) -> float:
    distance = 0.0
    for j in range(costs.shape[1]):
        if before[j, i] < 0 or after[j, i] < 0:
            return np.inf
        distance += costs[after[j, i], j] - costs[before[j, i], j]
    return distance


@kernel
def _prune_by_crowding(costs: Floats, orders: Ints, count: int, kept: Bools) -> None:
    """Kukkonen and Deb (2006a). ``orders`` has the rows, sorted by each objective."""
    n_objectives, size = orders.shape
    before, after = np.empty_like(orders), np.empty_like(orders)  # each point's neighbours
    for j in range(n_objectives):
        for place in range(size):
            before[j, orders[j, place]] = orders[j, place - 1] if place > 0 else -1
            after[j, orders[j, place]] = orders[j, place + 1] if place < size - 1 else -1
    distances = np.empty(size)
    for i in range(size):
        distances[i] = _crowding_of(i, costs, before, after)
    for _ in range(count):
        dropped = _most_crowded(distances, kept)
        kept[dropped] = False
        for j in range(n_objectives):
            left, right = before[j, dropped], after[j, dropped]
            if left >= 0:
                after[j, left] = right
            if right >= 0:
                before[j, right] = left
        for j in range(n_objectives):
            for neighbour in (before[j, dropped], after[j, dropped]):
                if neighbour >= 0:
                    distances[neighbour] = _crowding_of(neighbour, costs, before, after)


@kernel
def _distances(costs: Floats, are_shifted: bool) -> Floats:
    """The squared distance from each point to each other, and infinity to itself."""
    size, n_objectives = costs.shape
    squares = np.zeros((size, size))
    column = np.empty(size)
    floor = 0.0 if are_shifted else -np.inf
    for j in range(n_objectives):
        for b in range(size):
            column[b] = costs[b, j]
        for a in range(size):
            own = column[a]
            for b in range(size):
                difference = max(column[b] - own, floor)
                squares[a, b] += difference * difference
    for a in range(size):
        squares[a, a] = np.inf
    return squares


@kernel
def _product_of_least(row: Floats, least: Floats) -> float:
    """Fill ``least`` with the row's least entries, in order. Returns the finite ones' product."""
    for k in range(len(least)):
        least[k] = np.inf
    for entry in row:
        place = len(least) - 1
        if entry < least[place]:
            while place > 0 and entry < least[place - 1]:
                least[place] = least[place - 1]
                place -= 1
            least[place] = entry
    product = 1.0
    for entry in least:
        product *= entry if entry < np.inf else 1.0
    return product


@kernel
def _prune_by_neighbours(squares: Floats, k: int, is_end: Bools, count: int, kept: Bools) -> None:
    """By the product of the distances to the k nearest points (Kukkonen and Deb, 2006b)."""
    size = len(squares)
    nearest = np.empty((size, k))
    products = np.empty(size)
    for i in range(size):
        product = _product_of_least(squares[i], nearest[i])
        products[i] = np.inf if is_end[i] else product
    for _ in range(count):
        dropped = _most_crowded(products, kept)
        kept[dropped] = False
        for i in range(size):
            was_near = squares[i, dropped] <= nearest[i, k - 1]
            squares[i, dropped] = np.inf
            if was_near and kept[i] and not is_end[i]:
                products[i] = _product_of_least(squares[i], nearest[i])
