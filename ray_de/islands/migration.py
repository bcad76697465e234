"""Who leaves an island, and who makes room on the next."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ray_de.core import ordering
from ray_de.core.arrays import Columns, Floats
from ray_de.de.population import Population


class Migrant(NamedTuple):
    """A copy of a member. It carries its score, so migration costs no evaluation."""

    source: int
    x: Floats
    score: Floats  # one row
    traits: Columns  # one entry each
    parameters: dict[str, float]  # its island's, as in the history


def emigrants(
    population: Population,
    source: int,
    count: int,
    shuffle: Generator | None,
    parameters: dict[str, float],
) -> list[Migrant]:
    """The best members, or with ``shuffle`` random ones. Those without a value stay."""
    rows = population.ranking() if shuffle is None else shuffle.permutation(len(population))
    valued = rows[np.isfinite(population.scores[rows, ordering.VIOLATION])]
    return [
        Migrant(
            source,
            population.x[row].copy(),
            ordering.relax(population.scores[[row]], 0),
            {name: trait[[row]] for name, trait in population.traits.items()},
            parameters,
        )
        for row in valued[:count]
    ]


def place_for(migrant: Migrant, population: Population, policy: str, rng: Generator) -> int | None:
    """The row that the migrant takes, or None if it is turned away."""
    if (population.x == migrant.x).all(axis=1).any():
        return None  # a second copy would only cost diversity
    ranking = population.ranking()
    if policy == "random":
        return int(ranking[rng.integers(1, len(ranking))])
    worst = int(ranking[-1])
    return worst if ordering.precedes(migrant.score, 0, population.scores, worst) else None


def settle(migrant: Migrant, population: Population, row: int, new_traits: Columns) -> None:
    """Traits that the migrant's own algorithm lacked come from ``new_traits``."""
    population.x[row] = migrant.x
    population.scores[row] = migrant.score[0]
    for name, trait in population.traits.items():
        trait[row] = migrant.traits.get(name, new_traits[name])[0]
