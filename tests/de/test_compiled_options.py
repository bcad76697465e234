import dataclasses

import pytest

import ray_de
from ray_de.de import compiled
from ray_de.de.recipe import Recipe
from tests.support import assert_same_run

OTHER_VALUES = {
    "population": 9,
    "start": "latin",
    "parents": "regions",
    "mutation": "rand/2",
    "crossover": "exp",
    "repair": "reflect",
    "control": "fixed",
    "F": 0.9,
    "CR": 0.2,
    "tau_f": 0.7,
    "tau_cr": 0.7,
    "accept_ties": False,
    "learn_from_ties": False,
    "shrink": "linear",
    "archive": 1,
    "constraint_handling": "feasibility",
    "batch": 8,
    "scouts": "covariance",
    "take_turns": True,
}


@pytest.mark.parametrize("option", sorted(ray_de.algorithm("jde").settings.keys() - {"repair_cr"}))
def test_every_option_gives_what_it_gives_in_the_ordinary_loop(option, monkeypatch):
    algorithm = ray_de.algorithm("jde", **{"population": 10, option: OTHER_VALUES[option]})
    steps = ray_de.problem("classic/step", 4)  # with many ties
    fast = ray_de.minimize(steps, algorithm=algorithm, budget=1000, seed=1)
    monkeypatch.setattr(compiled, "supports", lambda recipe: False)
    assert_same_run(fast, ray_de.minimize(steps, algorithm=algorithm, budget=1000, seed=1))


def test_an_option_that_it_does_not_know_takes_the_ordinary_loop():
    later = dataclasses.make_dataclass(
        "Later", [("dither", bool, False)], bases=(Recipe,), frozen=True
    )
    assert compiled.supports(later())
    assert not compiled.supports(later(dither=True))
