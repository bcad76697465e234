"""Other libraries' solvers in a campaign."""

import sys

import numpy as np
import pytest
from scipy.optimize import differential_evolution

from ray_de import Campaign, Case, Outcome
from ray_de.campaign.outside_solvers import FOR_ONE_OBJECTIVE
from tests.support import sphere

BOX = [(-1.0, 3.0)] * 3


def run_on(fun, name, run_dir="out", **settings):
    """Make one run, and return its row without the wall time."""
    campaign = Campaign([name], [Case(fun, BOX, label="f", optimum=0)], runs=1, **settings)
    (row,) = campaign.run(run_dir, backend="local", report=False).table.to_pylist()
    return row | {"seconds": None}


def recording(seen, fun=sphere):
    """Wrap ``fun`` so that it appends each point to ``seen``."""

    def objective(x):
        seen.append(x.copy())
        return fun(x)

    return objective


def global_random_state():
    """All of it: most draws move only the position, and leave the array of words as it is."""
    return np.random.get_state()  # noqa: NPY002


@pytest.mark.parametrize("name", FOR_ONE_OBJECTIVE)
def test_a_solver_keeps_to_budget_and_box_and_repeats(name):
    seen = []
    budget = 31 if name == "cma/lq" else 333
    before = global_random_state()
    row = run_on(recording(seen), name, budget=budget)
    assert row["nfev"] == len(seen) == budget
    assert row["error"] == sphere(np.array(seen)).min()
    assert -1 <= np.min(seen) < np.max(seen) <= 3
    assert run_on(recording([]), name, "again", budget=budget) == row
    np.testing.assert_equal(global_random_state(), before)


@pytest.mark.parametrize("name", ["scipy/de", "pygmo/de1220", "minionpy/jSO", "cma/ipop"])
def test_a_solver_stops_at_the_target_and_survives_failures(name):
    seen = []

    def failing(x):
        # The second call fails too, since a solver may never enter the failing half.
        if x[0] >= 1 or len(seen) == 2:
            raise ZeroDivisionError
        return sphere(x)

    row = run_on(recording(seen, failing), name, budget=30_000, target=1e-4)
    assert row["error"] <= 1e-4
    assert row["n_failed"] > 0
    assert row["nfev_to_target"] == row["nfev"] < 30_000


def test_cma_es_goes_on_to_the_resolution_of_floats():
    # Its default tolerance, steps of 1e-9 of the range, would end it above this.
    assert run_on(sphere, "cma/cma-es")["error"] < 1e-26


def test_scipy_and_pygmo_start_where_we_do_and_scipy_matches_a_direct_call():
    seen = {name: [] for name in ("de", "pygmo/de", "scipy/de")}
    for number, (name, points) in enumerate(seen.items()):
        row = run_on(recording(points), name, f"out{number}", budget=450)
        np.testing.assert_allclose(points[:45], seen["de"][:45], atol=1e-15)
    start = np.array(seen["de"][:45])
    rng = row["seed"] % (2**31 - 1) + 1
    alone = differential_evolution(sphere, BOX, init=start, maxiter=9, polish=False, rng=rng)
    assert (row["nfev"], row["error"]) == (alone.nfev, alone.fun)


def test_constraints_are_refused():
    with pytest.raises(ValueError, match="not told of constraints"):
        Campaign(["scipy/de"], [Case(sphere, BOX, constraints=sphere)])
    assert "not told of constraints" in run_on(lambda x: Outcome(0, [1]), "scipy/de")["cause"]


@pytest.mark.parametrize("name", ["de", "scipy/de", "pygmo/de"])
@pytest.mark.parametrize(("budget", "charged"), [(500, 40), (35, 35)])
def test_a_target_is_met_at_the_end_of_its_generation(name, budget, charged):
    seen = []
    zero_at_the_23rd = recording(seen, lambda x: float(len(seen) != 23))
    options = {"atol": -1} if name == "scipy/de" else {}  # or equal values would end it
    solver = {"name": name, "population": 20} | options
    row = run_on(zero_at_the_23rd, solver, budget=budget, target=0.5)
    assert row["nfev_to_target"] == row["nfev"] == len(seen) == charged


@pytest.mark.parametrize("name", ["de", "scipy/de", "pygmo/de", "minionpy/jSO", "cma/ipop"])
def test_an_objective_that_exits_fails_only_its_run(name):
    assert "sys.exit(0)" in run_on(lambda x: sys.exit(0), name, budget=200)["cause"]
