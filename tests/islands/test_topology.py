import pytest

from ray_de import Islands
from ray_de.islands.topology import routes


@pytest.mark.parametrize(
    ("topology", "n", "expected"),
    [
        ("ring", 3, [(0, 1), (1, 2), (2, 0)]),
        ("ring", 1, []),
        ("full", 3, [(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)]),
        ("grid", 4, [(0, 1), (0, 2), (1, 0), (1, 3), (2, 0), (2, 3), (3, 1), (3, 2)]),
        ("none", 3, []),
    ],
)
def test_routes_by_hand(topology, n, expected):
    assert routes(Islands(n, topology), seed=0, generation=20) == expected


def test_a_grid_wraps_round():
    # 12 islands make 3 rows of 4.
    assert [j for i, j in routes(Islands(12, "grid"), 0, 20) if i == 0] == [1, 3, 4, 8]


def test_random_routes_follow_the_seed_and_reach_everyone():
    islands = Islands(9, "random")
    drawn = routes(islands, 1, 20)
    assert drawn == routes(islands, 1, 20)
    assert routes(islands, 2, 20) != drawn != routes(islands, 1, 40)
    assert sorted(j for _, j in drawn) == [i for i, _ in drawn] == list(range(9))


def test_each_route_is_used_with_its_probability():
    assert len(routes(Islands(4000, probability=0.25), 0, 1)) == pytest.approx(1000, abs=90)
    assert routes(Islands(4, probability=0), 0, 1) == []
