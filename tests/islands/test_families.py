import pytest

import ray_de
from tests.support import sphere


def sizes(algorithm, island):
    islands = ray_de.Islands(3, "families", every=2, observation=4)
    result = ray_de.minimize(
        sphere, [(-5, 5)] * 4, algorithm=algorithm, islands=islands, budget=9000, backend="local"
    )
    assert 2 in result.migrations["source"].to_pylist()
    return {row["population"] for row in result.history.to_pylist() if row["island"] == island}


@pytest.mark.parametrize("name", ["auto", "l-shade", "l-srtde", "arrde"])
def test_an_exploiter_halves_whatever_its_variants_own_schedule(name):
    algorithm = ray_de.algorithm(name, population=40)
    assert sizes(algorithm, island=2) == {40, 20, 10, 5}
    assert len(sizes(algorithm, island=0)) > 10


@pytest.mark.parametrize("options", [{"shrink": "linear"}, {"final_population": 30}], ids=str)
def test_a_schedule_that_the_user_chose_stays(options):
    assert 35 in sizes(ray_de.algorithm("auto", population=40, **options), island=2)


def test_a_searcher_without_a_population_is_refused_as_an_exploiter():
    class Fixed(ray_de.parts.Searcher):
        def ask(self, count):
            return ray_de.parts.Candidates([[0] * 4])

    with pytest.raises(ValueError, match="halve their populations, which Fixed cannot"):
        sizes(Fixed(), island=2)
