import pytest

import ray_de
from ray_de.de import compiled
from tests.support import assert_same_run


@pytest.mark.parametrize("name", ["de", "jde"])
@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ({}, {}),
        ({"crossover": "exp", "repair": "clip"}, {"target": 500}),
        ({"repair": "redraw", "accept_ties": False}, {"maximize": True}),
        ({}, {"islands": ray_de.Islands(3, every=4), "backend": "local"}),
    ],
)
def test_the_compiled_loop_changes_no_bit(name, options, settings, monkeypatch):
    algorithm = ray_de.algorithm(name, population=15, **options)
    noisy = ray_de.problem("cec2005/f4", 7)
    assert compiled.supports(algorithm.recipe)
    in_kernel = ray_de.minimize(noisy, algorithm=algorithm, budget=3001, seed=1, **settings)
    monkeypatch.setattr(compiled, "supports", lambda recipe: False)
    in_python = ray_de.minimize(noisy, algorithm=algorithm, budget=3001, seed=1, **settings)
    assert_same_run(in_kernel, in_python)
