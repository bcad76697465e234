"""Islands with small budgets share one copy of each searcher."""

import numpy as np
import pytest

import ray_de
from ray_de import Islands
from tests.support import SHARED_RAY, assert_same_run

IN_TURNS = ray_de.algorithm("auto", scouts="coordinates+quasi-newton+covariance")
SETTINGS = {"space": [(-3, 4)] * 6, "algorithm": IN_TURNS, "budget": 800, "islands": 4, "seed": 1}


def valley(x):
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


def run(**changes):
    settings = SETTINGS | {"backend": "local", "record": "evaluations"} | changes
    return ray_de.minimize(valley, **settings)


def spans_of_hosting(result):
    """The first and the last generation in which each island ran a searcher other than DE."""
    table = result.evaluations.to_pandas().query("searcher != 'population'")
    return table.groupby("island")["generation"].agg(["min", "max"]).to_numpy()


def assert_no_point_on_two_islands(result):
    """A searcher that went on from a stale state would repeat its successor's points."""
    table = result.evaluations.to_pandas().head(900)
    table = table.query("searcher != 'population' and value > 1e-6")
    assert table.groupby(table["x"].map(tuple))["island"].nunique().max() == 1


@pytest.mark.parametrize("every", [1, 20, 1000])
def test_the_islands_spend_equal_shares_and_host_the_searchers_one_after_another(every):
    result = run(islands=Islands(4, every=every))
    table = result.evaluations.to_pandas()
    assert table.groupby("island").size().tolist() == [200] * 4
    spans = spans_of_hosting(result)
    assert len(spans) == 4
    assert (spans[1:, 0] > spans[:-1, 1]).all()
    assert_no_point_on_two_islands(result)


def test_one_long_search_beats_four_short_ones():
    copies = IN_TURNS.with_options(take_turns=False)
    in_turns = np.median([run(seed=seed).fun for seed in range(7)])
    assert in_turns < np.median([run(seed=seed, algorithm=copies).fun for seed in range(7)]) / 10


@pytest.mark.parametrize(
    "changes",
    [
        {"islands": Islands(4, topology="none")},
        {"islands": Islands(4, topology="families")},
        {"algorithm": IN_TURNS.with_options(batch=2)},
        {"algorithm": IN_TURNS.with_options(take_turns=False)},
        {"space": [(-3, 4)] * 2, "budget": 4004},
    ],
    ids=["isolated", "families", "batches", "switched off", "large budget"],
)
def test_otherwise_each_island_has_searchers_of_its_own(changes):
    spans = spans_of_hosting(run(**changes))
    assert len(spans) == 4
    assert spans[:, 0].max() < spans[0, 1]


@pytest.mark.parametrize("epochs", [2, 4, 6])
def test_a_stopped_run_resumes_exactly(epochs):
    calls = iter(range(1, epochs + 1))
    stopped = run(run_dir="run", callback=lambda result: next(calls) == epochs)
    assert stopped.stop == "callback"
    assert_same_run(run(run_dir="run"), run())


@pytest.mark.parametrize("budget", [900, 12_500])
def test_an_extension_goes_on_with_the_last_hosts_searchers(budget):
    first = run(run_dir="run", budget=400)
    extended = run(run_dir="run", budget=budget)
    assert extended.nfev == budget
    assert extended.fun < first.fun
    assert_no_point_on_two_islands(extended)


@SHARED_RAY
@pytest.mark.parametrize("workers", [0, 2])
def test_the_searchers_travel_between_actors(workers):
    assert_same_run(run(backend="ray", workers=workers, budget=160), run(budget=160))
