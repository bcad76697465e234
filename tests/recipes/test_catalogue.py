import numpy as np
import pytest

import ray_de
from tests.support import sphere


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("de", dict(population=100, mutation="rand/1", F=0.5, CR=0.9, repair="redraw")),
        ("agde", dict(population=100, mutation="atbest/1", F=0.5, CR=0.9, accept_ties=True)),
        (
            "gade",
            dict(population=60, learning_period=20, d1=0.01, repair="clip", accept_ties=False),
        ),
        ("jade", dict(mutation="current-to-pbest/1", p=0.05, c=0.1, archive=1, repair_cr=False)),
        (
            "rcr-jade",
            dict(mutation="rand-to-pbest/1", archive=1, repair_cr=True, repair="midpoint"),
        ),
        ("jde", dict(population=100, F=0.5, CR=0.9, tau_f=0.1, tau_cr=0.1, crossover="bin")),
    ],
)
def test_defaults_are_the_papers(name, expected):
    assert expected.items() <= ray_de.algorithm(name).settings.items()


def test_options_reach_the_part_that_has_them():
    settings = ray_de.algorithm("de", control="jade", c=0.01, mutation="rand-to-pbest/1", p=0.2)
    assert (settings.recipe.control.c, settings.recipe.mutation.toward.p) == (0.01, 0.2)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("jaed", {}, "Did you mean 'jade'"),
        ("de", {"populaton": 5}, "Did you mean 'population'"),
        ("de", {"cr": 0.5}, "Did you mean 'CR'"),
        ("de", {"p": 0.1}, "unknown option 'p'"),
        ("de", {"mutation": "rand1"}, "Did you mean 'rand/1'"),
        ("de", {"mutation": "rand/2", "population": 5}, "at least 6"),
        ("de", {"CR": 1.5}, "CR must be at most 1"),
        ("de", {"F": 0}, "F must be above 0"),
        ("de", {"F": "big"}, "F must be a number"),
        ("de", {"population": 10.5}, "whole number"),
        ("de", {"repair_cr": True}, "learns from"),
        ("jade", {"strategy": "s5"}, "s1, s2, s3, s4"),
    ],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ray_de.algorithm(name, **options)


def test_rcr_jade_learns_from_the_share_really_taken():
    # In one dimension crossover always takes everything, whatever CR was drawn.
    result = ray_de.minimize(sphere, [(-1, 1)], algorithm="rcr-jade", budget=300, seed=1)
    assert result.history["mu_cr"].to_pylist() == pytest.approx([0.5, 0.55, 0.595])


def test_algorithms_share_their_start_points():
    starts = [ray_de.Optimizer([(0, 1)] * 3, name, seed=5).ask().x for name in ("de", "gade")]
    assert np.array_equal(starts[0][:60], starts[1])


def test_de_needs_the_evaluations_that_kumar_and_pant_report():
    problem = ray_de.problem("classic/sphere", 30)
    runs = [ray_de.minimize(problem, algorithm="de", target=1e-8, seed=seed) for seed in range(3)]
    assert np.mean([run.nfev for run in runs]) == pytest.approx(103_530, rel=0.05)
