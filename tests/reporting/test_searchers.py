"""The history, the evaluations and the report say which searcher did what."""

import json
from collections import Counter

import numpy as np
import pytest

import ray_de
from ray_de.parts import Candidates, Searcher
from tests.support import assert_same_run

BOX = [(0, 1)] * 2


class Diagonal(Searcher):
    """No other searcher meets the diagonal, so its points can be told from the rest."""

    def ask(self, count):
        return Candidates(self.context.rng.random((3, 1)).repeat(2, axis=1))


def needle(x):
    """Every point on the diagonal is better than every other."""
    return x[0] if x[0] == x[1] else 2 + x[0]


PORTFOLIO = ray_de.algorithm("de", population=8, scouts=Diagonal(), batch=5)


def run(fun=needle, space=BOX, **settings):
    defaults = {"algorithm": PORTFOLIO, "budget": 200, "seed": 1, "backend": "local"}
    return ray_de.minimize(fun, space, **defaults | {"run_dir": "run"} | settings)


def expected_searchers(result):
    rows = result.evaluations.to_pylist()
    return ["Diagonal" if row["x"][0] == row["x"][1] else "population" for row in rows]


def test_the_tables_name_the_searcher_of_each_point_and_of_the_best():
    result = run()
    assert result.evaluations["searcher"].to_pylist() == expected_searchers(result)
    history = result.history.to_pydict()
    on_diagonal = np.array(history["best"]) < 2
    assert on_diagonal.any()
    assert not on_diagonal.all()
    assert history["found_best_Diagonal"] == on_diagonal.tolist()
    assert history["found_best_population"] == (~on_diagonal).tolist()

    run(callback=lambda so_far: so_far.nfev > 90, run_dir="resumed")
    assert_same_run(run(run_dir="resumed"), result)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_report_credits_the_island_that_found_the_point_and_not_those_it_reached(sign):
    algorithms = [ray_de.algorithm("jade", population=4), PORTFOLIO]
    islands = ray_de.Islands(2, every=2, algorithms=algorithms)
    settings = {"algorithm": "auto", "islands": islands, "maximize": sign < 0}
    result = run(lambda x: sign * (0 if x[0] == x[1] else 2 + x[0]), **settings)
    first = [row for row in result.history.to_pylist() if row["island"] == 0]
    assert first[-1]["best"] == 0  # a migrant

    written = ray_de.report("run")
    statistics = written.summary
    own = [row["x"] for row in result.evaluations.to_pylist() if row["island"] == 1]
    diagonal = sum(x == y for x, y in own)
    assert statistics["searchers"] == {
        "population": 100 - diagonal,
        "Diagonal": diagonal,
        "jade": 100,
    }
    assert json.dumps(statistics["found_by"]) == '{"searcher": "Diagonal", "island": 1}'
    assert "The searcher “Diagonal” on island 1 found the best point." in written.path.read_text()


def test_without_the_evaluations_the_counts_come_from_the_shares():
    exact = Counter(expected_searchers(run(run_dir="recorded")))
    run(record="generations")
    written = ray_de.report("run")
    statistics = written.summary
    assert statistics["searchers"] == pytest.approx(exact, abs=8)  # the start population
    assert "estimated" in written.path.read_text()


def test_a_variable_keeps_the_name_searcher():
    space = {"searcher": ray_de.Choice(["a", "b"]), "y": ray_de.Real(0, 1)}
    result = run(lambda p: p["y"], space, budget=40)
    assert set(result.evaluations["searcher"].to_pylist()) == {"a", "b"}
    assert ray_de.report("run").summary["searchers"] == Counter(
        result.evaluations["searcher_"].to_pylist()
    )


def test_no_searcher_gets_the_credit_for_a_given_point():
    earlier = run(lambda x: -1.0 - x[0], budget=8, run_dir="earlier")
    result = run(x0=earlier)
    assert result.fun == earlier.fun
    assert ray_de.report("run").summary["found_by"] is None
