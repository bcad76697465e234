"""The local search over integers and choices."""

import numpy as np

import ray_de
from ray_de import Choice, Integer
from ray_de.portfolio.neighbours import Neighbours
from tests.support import assert_restorable, evaluated, floats, seeded, started

NEIGHBOURS = ray_de.algorithm("auto", scouts="neighbours")


def test_single_steps_come_first_then_strides_then_pairs_and_then_it_waits():
    searcher = started(
        Neighbours(), {"n": Integer(0, 4), "x": (0, 1), "c": Choice(["a", "b", "c"])}
    )
    searcher.observe(evaluated(floats([1.2, 0.5, 0.1]), [1]))
    moves = []
    while searcher.is_ready:
        moves += map(tuple, searcher.ask(1).x)
    assert set(moves[:4]) == {(0, 0.5, 0), (2, 0.5, 0), (1, 0.5, 1), (1, 0.5, 2)}
    assert moves[4] == (3, 0.5, 0)
    assert set() < set(moves[5:]) <= {(n, 0.5, c) for n in (0, 2) for c in (1, 2)}

    searcher.observe(evaluated(floats([0.9, 0.7, 0.0]), [0.5]))  # at the same levels
    assert not searcher.is_ready
    searcher.observe(evaluated(floats([4, 0.7, 0.0]), [0.2]))
    assert searcher.is_ready


def test_choices_whose_order_means_nothing():
    """There are 10⁸ points, and 72 moves of one variable."""
    prices = seeded().random((8, 10))
    space = {f"part {i}": Choice(range(10)) for i in range(8)}

    def total(p):
        return sum(prices[i, choice] for i, choice in enumerate(p.values()))

    settings = {"budget": 700, "algorithm": NEIGHBOURS}
    runs = [ray_de.minimize(total, space, seed=seed, **settings) for seed in range(3)]
    assert np.median([run.fun for run in runs]) == sum(prices.min(axis=1))


def test_wide_and_log_scale_integers():
    space = {"a": Integer(1, 10**9, log=True), "b": Integer(-(10**6), 10**6)}

    def distance(p):
        return abs(np.log(p["a"] / 12345)) + abs(p["b"] - 777) / 1e5

    result = ray_de.minimize(distance, space, budget=1500, algorithm=NEIGHBOURS, seed=1)
    assert result.x == {"a": 12345, "b": 777}


def test_it_is_told_in_any_order_and_is_restored():
    assert_restorable(lambda x: abs(x - 3).sum(), [Integer(0, 20)] * 3, NEIGHBOURS, budget=80)
