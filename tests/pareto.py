"""What the tests of several objectives share. The filter here is the definition, by brute force."""

import numpy as np

from ray_de.core import ordering
from ray_de.core.box import Box
from ray_de.de.population import Population
from tests.support import assert_same_run

NAMES = ["f1", "f2"]


def two_spheres(x):
    """The Pareto set is the segment from 0 to (1, 0, ..., 0), and there √f1 + √f2 = 1."""
    rest = (x[..., 1:] ** 2).sum(axis=-1)
    return np.stack([x[..., 0] ** 2 + rest, (x[..., 0] - 1) ** 2 + rest], axis=-1)


def dominates(a, b):
    return all(p <= q for p, q in zip(a, b)) and any(p < q for p, q in zip(a, b))


def brute_force_front(costs, violations=None):
    """The numbers of the undominated rows among the least violating. NaN and -inf are failures."""
    costs = np.asarray(costs, float).tolist()
    violations = [0] * len(costs) if violations is None else violations
    valid = [i for i, row in enumerate(costs) if all(cost > -np.inf for cost in row)]
    least = min((violations[i] for i in valid), default=0)
    valid = [i for i in valid if violations[i] == least]
    return [i for i in valid if not any(dominates(costs[j], costs[i]) for j in valid)]


def values(table, names=NAMES):
    return np.array([table[name].to_pylist() for name in names], float).T


def assert_front_of_its_evaluations(result, signs=1):
    table = result.evaluations
    costs = signs * values(table, result.objectives)
    rows = brute_force_front(costs, table["violation"].to_pylist())
    expected = table.take(np.array(rows, int)).select(result.front.column_names)
    assert result.front.sort_by("id").to_pylist() == expected.sort_by("id").to_pylist()


def assert_same_front(a, b):
    assert_same_run(a, b)
    assert a.front.equals(b.front)


def vector_scores(costs, violations=None):
    costs = np.array(costs, float)
    violations = np.zeros(len(costs)) if violations is None else np.array(violations, float)
    return ordering.scores_of(costs, violations, np.ones(costs.shape[1]))


def members(costs, violations=None, room=0, **traits):
    """A population in which each member's one coordinate is its row."""
    x = np.arange(len(costs), dtype=float)[:, None]
    traits = {name: np.array(trait) for name, trait in traits.items()}
    box = Box(np.zeros(1), np.full(1, 100.0))
    return Population(
        x, vector_scores(costs, violations), traits, x[:0], box, 1, 0.0, len(x) + room
    )
