from functools import partial

import numpy as np
import pytest

import ray_de
from ray_de.core.searcher import Migrant
from ray_de.de.algorithm import DifferentialEvolution
from ray_de.islands.migration import emigrants, order_of_leaving, place_for
from tests import pareto
from tests.support import floats, ints, population, scores, seeded, sphere, started


def migrant(x, value, **traits):
    return Migrant(0, floats(x), scores(value), traits, {})


def test_the_best_leave_with_their_traits_and_failures_stay():
    members = population([10, 11, 12], [5, np.nan, 2], t=[1, 2, 3])
    left = emigrants(members, 0, order_of_leaving(members, "best", seeded), 3, {})
    assert [(m.x.item(), m.traits["t"].item()) for m in left] == [(12, 3), (10, 1)]
    orders = [order_of_leaving(members, "random", partial(seeded, n)) for n in range(20)]
    assert {emigrants(members, 0, rows, 1, {})[0].x.item() for rows in orders} == {10, 12}


def test_with_several_objectives_the_best_emigrant_is_any_undominated_member():
    population = pareto.members([[0, 9], [5, 5], [5.1, 4.9], [6, 6], [9, 0]])
    orders = [order_of_leaving(population, "best", partial(seeded, n)) for n in range(40)]
    assert {rows[0] for rows in orders} == {0, 1, 2, 4}


@pytest.mark.parametrize(("x", "value", "row"), [(7, 8, 1), (7, 9, None), (12, 2, None)])
def test_a_better_newcomer_replaces_the_worst(x, value, row):
    members = population([10, 11, 12], [5, 9, 2])
    assert place_for(migrant(x, value), members, "worst", seeded()) == row


def test_random_replacement_spares_only_the_best():
    members = population([10, 11, 12], [5, 2, 9])
    assert {place_for(migrant(7, 99), members, "random", seeded(n)) for n in range(20)} == {0, 2}


def test_a_migrant_keeps_its_traits_and_is_given_those_it_lacks():
    recipe = ray_de.algorithm("jde", mutation="atbest/1").recipe
    de = started(DifferentialEvolution(recipe, size=10), [(0, 20)])
    members = de.population
    members.traits["F"][:] = 0.3
    de.immigrate(migrant(7, -1, t=ints(9)), row=1)
    assert (members.x[1, 0], members.traits["t"][1], members.traits["F"][1]) == (7, 9, 0.5)


def test_the_log_shows_each_islands_best_moving_one_step_round_the_ring():
    result = ray_de.minimize(
        sphere,
        [(-5, 5)] * 4,
        algorithm=ray_de.algorithm("de", population=10),
        islands=ray_de.Islands(3, every=5),
        backend="local",
        budget=3 * 10 * 16,
        seed=1,
    )
    best = {(row["generation"], row["island"]): row["best"] for row in result.history.to_pylist()}
    log = result.migrations.to_pylist()
    assert [(m["generation"], m["source"], m["target"]) for m in log] == [
        (generation, *route) for generation in (5, 10) for route in [(2, 0), (0, 1), (1, 2)]
    ]
    for move in log:
        assert move["value"] == best[move["generation"], move["source"]]
        assert best[move["generation"] + 1, move["target"]] <= move["value"]


def test_a_migrant_that_beats_the_island_brings_its_scale_factor():
    inherit = ray_de.algorithm("de", control="inherit", population=10)
    islands = ray_de.Islands(4, every=3, replace="random", probability=0.5)
    settings = {"islands": islands, "backend": "local", "budget": 6000, "seed": 1}
    result = ray_de.minimize(sphere, [(-5, 5)] * 10, algorithm=inherit, **settings)
    rows = {(row["generation"], row["island"]): row for row in result.history.to_pylist()}
    inherited = {
        (m["generation"], m["target"]): rows[m["generation"], m["source"]]["f"]
        for m in result.migrations.to_pylist()
        if m["value"] < rows[m["generation"], m["target"]]["best"]
    }
    assert len(inherited) > 10
    for (generation, island), row in rows.items():
        following = rows.get((generation + 1, island), row)["f"]
        if (generation, island) in inherited:
            assert abs(following - inherited[generation, island]) < 0.4  # four deviations
        else:
            assert following == row["f"]


def test_exploiters_halve_in_isolation_and_feed_the_explorers():
    islands = ray_de.Islands(5, "families", every=5, observation=20)
    settings = {"islands": islands, "backend": "local", "budget": 8000, "seed": 1}
    small = ray_de.algorithm("de", population=40)
    result = ray_de.minimize(sphere, [(-5, 5)] * 4, algorithm=small, **settings)
    sizes = {(row["island"], row["population"]) for row in result.history.to_pylist()}
    assert sizes == {(i, None) for i in range(3)} | {
        (i, n) for i in (3, 4) for n in (40, 20, 10, 5)
    }
    log = result.migrations.to_pylist()
    assert {m["target"] for m in log} == {0, 1, 2}
    assert min(m["generation"] for m in log if m["source"] >= 3) == 20
