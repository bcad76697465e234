"""The topologies of migration: which island sends to which."""

import math
from collections.abc import Callable

from numpy.random import Generator

from ray_de.core.seeds import Purpose, stream
from ray_de.settings import Islands

Route = tuple[int, int]
"""A source and a target."""


def _ring(n: int, rng: Generator) -> list[Route]:
    return [(i, (i + 1) % n) for i in range(n)]


def _full(n: int, rng: Generator) -> list[Route]:
    return [(i, j) for i in range(n) for j in range(n)]


def _grid(n: int, rng: Generator) -> list[Route]:
    """Four neighbours on the squarest torus that the islands fill."""
    rows = max(r for r in range(1, math.isqrt(n) + 1) if n % r == 0)
    width = n // rows
    return [
        (i, (i // width + down) % rows * width + (i + right) % width)
        for i in range(n)
        for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0))
    ]


def _random(n: int, rng: Generator) -> list[Route]:
    """A ring in a new order at each migration."""
    order = rng.permutation(n).tolist()
    return [(order[i], order[j]) for i, j in _ring(n, rng)]


def _families(islands: Islands, generation: int, rng: Generator) -> list[Route]:
    """Explorers on a ring; each exploiter feeds a random one (Weber, Neri and Tirronen, 2009)."""
    explorers = islands.n - (islands.exploiters or 0)
    feeders = range(explorers, islands.n) if generation >= islands.observation else ()
    return _ring(explorers, rng) + [(i, int(rng.integers(explorers))) for i in feeders]


_TOPOLOGIES: dict[str, Callable[[int, Generator], list[Route]]] = {
    "ring": _ring,
    "full": _full,
    "grid": _grid,
    "random": _random,
    "none": lambda n, rng: [],
}


def routes(islands: Islands, seed: int, generation: int) -> list[Route]:
    """The routes in use at the migration after ``generation``, in order."""
    rng = stream(seed, Purpose.ROUTES, generation)
    if islands.topology == "families":
        edges = _families(islands, generation, rng)
    else:
        edges = _TOPOLOGIES[islands.topology](islands.n, rng)
    possible = sorted({(i, j) for i, j in edges if i != j})
    draws = rng.random(len(possible))
    return [route for route, draw in zip(possible, draws) if draw < islands.probability]
