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
        ("jade", {"parents": "regions"}, "random base"),
        ("mrl-de", {"alpha": 20}, "fraction"),
        ("l-srtde", {"parents": "proximity"}, "its own parents"),
        ("l-srtde", {"control": "jde", "repair_cr": False}, "one-to-one"),
        ("tde", {"archive": True}, "no use for an archive"),
        ("de", {"mutation": len}, "instance of Mutation"),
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


@pytest.mark.parametrize(
    ("name", "size"),
    # jSO: 25 sqrt(10) ln 10. ARRDE: 10 (2 + 5.756 * 2^1.609).
    [
        ("l-shade", 180),
        ("jso", 182),
        ("l-srtde", 200),
        ("rdex", 180),
        ("arrde", 195),
        ("degl", 100),
    ],
)
def test_populations_at_ten_dimensions(name, size):
    assert len(ray_de.Optimizer([(0, 1)] * 10, name).ask()) == size


@pytest.mark.parametrize("name", ray_de.algorithms())
def test_defaults_work_in_one_dimension_and_on_a_plateau(name):
    # The target is an interval of length 2e-9 in one of length 3. Of 10,000 uniform points, one
    # falls in it with a probability below 7e-6.
    # MOEA/D-DE's polynomial mutation moves one variable in D, so there it needs pinned ones too.
    bounds = [(-1, 2)] + [(0.9, 0.9)] * 9 * (name == "moead-de")
    settings = {"algorithm": name, "budget": 10_000, "target": 1e-18, "vectorized": True, "seed": 1}
    assert ray_de.minimize(lambda x: sphere(x - 0.9), bounds, **settings).fun <= 1e-18
    assert ray_de.minimize(lambda x: 0, [(0, 1)] * 2, algorithm=name, budget=500, seed=1).fun == 0


def test_a_shrinking_population_follows_its_line_on_every_island():
    settings = {
        "islands": ray_de.Islands(2, every=3),
        "backend": "local",
        "budget": 2000,
        "seed": 1,
    }
    result = ray_de.minimize(sphere, [(-1, 1)] * 2, algorithm="l-shade", **settings)
    for island in (0, 1):
        rows = [row for row in result.history.to_pylist() if row["island"] == island]
        spent = np.cumsum([36] + [row["population"] for row in rows[:-1]]).clip(max=1000)
        assert [row["population"] for row in rows] == np.floor(36.5 - 32 * spent / 1000).tolist()
        assert all(row["archive_size"] <= 2.6 * row["population"] + 0.5 for row in rows)
