"""The policies of migration: which members leave an island, and which make room on the next."""

from numpy.random import Generator

from ray_de.core import ordering
from ray_de.core.searcher import Members, Migrant


def emigrants(
    members: Members,
    source: int,
    count: int,
    shuffle: Generator | None,
    parameters: dict[str, float],
) -> list[Migrant]:
    """Copies of the best members, or with ``shuffle`` of random ones. Failures stay at home."""
    rows = members.ranking() if shuffle is None else shuffle.permutation(len(members))
    rows = rows[ordering.have_values(members.scores[rows])]
    return [
        Migrant(
            source=source,
            x=members.x[row].copy(),
            score=ordering.relax(members.scores[[row]], 0),
            traits={name: trait[[row]] for name, trait in members.traits.items()},
            parameters=parameters,
        )
        for row in rows[:count]
    ]


def place_for(migrant: Migrant, members: Members, policy: str, rng: Generator) -> int | None:
    """The row that the migrant takes, or None if it is turned away."""
    if (members.x == migrant.x).all(axis=1).any():
        return None  # a second copy would only cost diversity
    ranking = members.ranking()
    if policy == "random" and len(ranking) > 1:
        return int(ranking[rng.integers(1, len(ranking))])
    worst = int(ranking[-1])
    return worst if ordering.precedes(migrant.score, 0, members.scores, worst) else None
