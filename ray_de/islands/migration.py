"""The policies of migration: which members leave an island, and which make room on the next."""

from collections.abc import Callable

from numpy.random import Generator

from ray_de.core import ordering
from ray_de.core.arrays import Ints
from ray_de.core.searcher import Members, Migrant


def order_of_leaving(members: Members, policy: str, shuffle: Callable[[], Generator]) -> Ints:
    """The members' rows, the "best" first or in "random" order.

    With several objectives the best are random members of the first Pareto rank. By crowding they
    would always be the ends of the front.
    """
    if policy == "best" and members.n_objectives == 1:
        return members.ranking()
    rows = shuffle().permutation(len(members))
    if policy == "random":
        return rows
    return rows[ordering.pareto_ranks(members.scores[rows]).argsort(kind="stable")]


def emigrants(
    members: Members,
    source: int,
    rows: Ints,
    count: int,
    parameters: dict[str, float],
) -> list[Migrant]:
    """Copies of the first ``count`` members in ``rows``. Failures stay at home."""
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
