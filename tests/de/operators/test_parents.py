from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats
from scipy.spatial.distance import pdist, squareform

import ray_de
from ray_de.de.operators.parents import Regions, Uniform
from ray_de.de.operators.proximity import Proximity
from tests.support import Scripted, assert_frequencies, ints, population, seeded


def test_each_draw_picks_among_the_members_left():
    # For target 2 of 5: the third of (0, 1, 3, 4), the first of (0, 1, 4), the last of (1, 4).
    drawn = Uniform()(population(range(5)), ints(2), 3, Scripted(0.5, 0.0, 0.99))
    assert_array_equal(drawn[:, 0], [3, 0, 4])


def test_only_the_last_parent_may_come_from_the_archive():
    members = population(range(4), archive=[7, 8])
    assert_array_equal(Uniform()(members, ints(0), 2, Scripted(0.99, 0.99))[:, 0], [3, 5])


@pytest.mark.parametrize(
    "parents",
    [Uniform(), Regions(), Regions(0.9)]
    + [Proximity(weights, replacement=False) for weights in ("rank", "inverse", "printed")]
    + [Proximity("rank", distance=name, replacement=False) for name in ("mahalanobis", "p-norm")],
    ids=str,
)
@given(st.sampled_from([1, 3, 5]), st.integers(2, 20), st.integers(0, 9), st.integers(0, 99))
def test_parents_differ_from_each_other_and_from_the_target(parents, count, spare, archived, seed):
    size = count + 1 + spare
    rng = seeded(seed)
    x = rng.integers(1 + seed % 4, size=(size, 2))  # many members coincide, or all
    members = population(x, archive=np.zeros((archived, 2)))
    targets = np.arange(size)
    drawn = parents(members, targets, count, rng)
    assert all(len({target, *drawn[:, target]}) == count + 1 for target in targets)
    assert drawn.min() >= 0
    assert drawn[:-1].max(initial=0) < size
    assert drawn.max() < size + archived


def test_each_parent_comes_from_its_region_of_the_ranking():
    members = population(range(10), range(10, 0, -1))  # the last rows are the best
    base, plus, minus = Regions(0.2)(members, np.full(6000, 5), 3, seeded())
    assert_frequencies(base, [0] * 8 + [1, 1])
    assert_frequencies(plus, [0, 0, 0, 0, 1, 0, 1, 1, 0, 0])
    assert_frequencies(minus, [1] * 4 + [0] * 6)


# Member 1 of the points 0, 5, 6 and 3 is 5, 1 and 2 away from the others.
WHEELS = [
    (Proximity("rank"), [3**-0.8, 0, 1, 2**-0.8]),
    (Proximity("inverse", exponent=2), [1 / 25, 0, 1, 1 / 4]),
    (Proximity(), [1 - 5 / 8, 0, 1 - 1 / 8, 1 - 2 / 8]),
]


@pytest.mark.parametrize(("replacement", "expected"), [(True, [2, 2, 0]), (False, [2, 0, 3])])
def test_the_wheel_of_equation_10(replacement, expected):
    # The sectors of members 0, 2 and 3 end at 3/16, 10/16 and 1. Without member 2: 3/9 and 1.
    parents = Proximity(replacement=replacement)
    drawn = parents(population([0, 5, 6, 3]), ints(1), 3, Scripted(0.62, 0.19, 0.18))
    assert_array_equal(drawn[:, 0], expected)


@pytest.mark.parametrize(("parents", "weights"), WHEELS)
def test_with_replacement_a_draw_does_not_depend_on_the_one_before(parents, weights):
    first, second = parents(population([0, 5, 6, 3]), np.full(30_000, 1), 2, seeded())
    assert_frequencies(4 * first + second, np.outer(weights, weights).ravel())


def test_with_replacement_an_archived_point_is_as_likely_as_an_average_member():
    members = population([0, 5, 6, 3], archive=[7, 8])
    *_, last = Proximity()(members, np.full(30_000, 1), 3, seeded())
    assert_frequencies(last, [9 / 16, 0, 21 / 16, 18 / 16, 1, 1])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ("printed", 0.8, True)),
        ({"replacement": False}, ("printed", 0.8, False)),
        ({"weights": "printed"}, ("printed", 0.8, False)),
        ({"weights": "inverse"}, ("inverse", 0.8, False)),
        ({"exponent": 0.5}, ("rank", 0.5, False)),
        ({"exponent": 0.8}, ("rank", 0.8, False)),
        ({"weights": "rank", "replacement": True}, ("rank", 0.8, True)),
    ],
    ids=str,
)
def test_the_options_of_proximity_choose_its_wheel(options, expected):
    for name, parents in [("pro-de", {}), ("jde", {"parents": "proximity"})]:
        settings = ray_de.algorithm(name, **parents, **options).settings
        assert (settings["weights"], settings["exponent"], settings["replacement"]) == expected
        assert settings["parents"] == "proximity"


def test_an_exponent_that_the_weights_do_not_have_is_named():
    with pytest.warns(ray_de.RayDEWarning, match="exponent has no effect"):
        ray_de.algorithm("pro-de", weights="printed", exponent=2)


@pytest.mark.parametrize(("parents", "weights"), WHEELS)
def test_proximity_is_a_roulette_without_replacement(parents, weights):
    parents = replace(parents, replacement=False)
    first, second = parents(population([0, 5, 6, 3]), np.full(30_000, 1), 2, seeded())
    assert_frequencies(first, weights)
    for taken in (0, 2, 3):
        assert_frequencies(second[first == taken], np.where(np.arange(4) == taken, 0, weights))


@pytest.mark.parametrize(
    ("parents", "metric"),
    [
        (Proximity(), {"metric": "euclidean"}),
        (Proximity(distance="mahalanobis"), {"metric": "mahalanobis"}),
        (Proximity(distance="p-norm", norm=0.5), {"metric": "minkowski", "p": 0.5}),
    ],
)
def test_distances_agree_with_scipy_as_members_move(parents, metric):
    members = population(seeded().normal(size=(9, 3)) * [1, 50, 0.01])
    for row in (2, 8):
        members.x[row] *= 2
        assert parents.distances(members) == pytest.approx(squareform(pdist(members.x, **metric)))


def test_only_the_distances_of_moved_members_are_recomputed_and_only_when_due():
    members = population([0, 5, 6])
    parents = Proximity(refresh=2)
    parents.distances(members)[1, 2] = -1  # a mark that recomputing would wipe out
    members.x[0] = 1
    members.generation = 2
    assert parents.distances(members)[0].tolist() == [0, 5, 6]
    members.generation = 3
    assert parents.distances(members)[:2].tolist() == [[0, 4, 5], [4, 0, -1]]


def test_every_ordered_triple_is_equally_likely():
    drawn = Uniform()(population(range(5)), np.full(12_000, 1), 3, seeded())
    counts = Counter(map(tuple, drawn.T))
    assert len(counts) == 4 * 3 * 2
    assert stats.chisquare(list(counts.values())).pvalue > 0.001
