"""Campaigns made in this process: their rows, their directory and their checks."""

import json
import math
import signal
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import ray_de
from ray_de import Campaign, Case
from ray_de.store import campaigns
from tests.support import assert_same_campaign, sphere

SMALL = {"dims": [2], "runs": 2, "budget": 200}
SPHERE = ["classic/sphere"]


def run_campaign(algorithms, problems, run_dir="out", **settings):
    """Run a small campaign in this process, and return all rows of its directory."""
    campaign = Campaign(algorithms, problems, **SMALL | settings)
    return campaign.run(run_dir, backend="local", report=False).table.to_pylist()


def distinct(rows, *columns):
    """The distinct combinations of these columns, in the order of the rows."""
    return list(dict.fromkeys(tuple(row[column] for column in columns) for row in rows))


def test_a_row_is_what_minimize_gives_for_its_seed():
    jade = ray_de.algorithm("jade", population=10)
    islands = ray_de.Islands(2, every=2, algorithms=[jade, "gade"])
    settings = {"jade": {"algorithm": jade}, "two": {"islands": islands, "backend": "local"}}
    rows = run_campaign({"jade": jade, "two": islands}, ["cec2005/f4"], dims=[2, 10], budget=900)
    assert len(rows) == 8
    for row in rows:
        problem = ray_de.problem("cec2005/f4", row["dim"])
        result = ray_de.minimize(
            problem, budget=900, seed=row["seed"], **settings[row["algorithm"]]
        )
        assert (row["error"], row["nfev"]) == (result.fun + 450, 900)


def test_the_stored_dataset_opens_with_plain_pyarrow_and_json():
    run_campaign(["de"], SPHERE)
    columns = "algorithm problem dim run seed error nfev nfev_to_target seconds"
    assert set(columns.split()) <= set(pq.read_table("out/results").column_names)
    assert json.loads(Path("out/campaign.json").read_text())["format"] == 2


def test_a_seed_depends_on_problem_dimension_and_run_alone():
    first = run_campaign(
        ["de", "jde"], ["classic/sphere", "classic/ackley"], "a", dims=[2, 3], budget=100
    )
    other = run_campaign(
        ["jde"], [Case("classic/ackley", label="A")], "b", dims=[3], runs=3, budget=100
    )
    assert len(distinct(first, "seed")) == len(distinct(first, "problem", "dim", "run")) == 8
    # A budget of one population shows the start population's best.
    assert len(distinct(first, "seed", "error")) == 8
    assert distinct(other, "seed", "error")[:2] == distinct(first, "seed", "error")[-2:]
    assert run_campaign(["de"], SPHERE, "c", seed=1)[0]["seed"] != first[0]["seed"]


@pytest.mark.filterwarnings("ignore:The folder also holds")
def test_only_what_is_new_is_computed_and_the_order_does_not_matter():
    calls = []

    def counted(x):
        calls.append(1)
        return sphere(x)

    a, b = (Case(counted, (-1, 1), label=label) for label in "ab")
    steps = [
        (["de"], [a], 1, 1),
        (["de"], [a], 1, 0),
        (["jde"], [a], 2, 2),
        (["de", "jde"], [a, b], 2, 5),
    ]
    for algorithms, problems, runs, new_runs in steps:
        calls.clear()
        run_campaign(algorithms, problems, runs=runs)
        assert len(calls) == 200 * new_runs
    run_campaign(["de", "jde"], [a, b], "at-once")
    assert_same_campaign("out", "at-once")
    assert len(run_campaign(["de"], [b], runs=1)) == 8  # nothing is dropped


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"algorithms": {"de": {"F": 0.7}}}, "'de' with other settings .settings.F was 0.5"),
        ({"budget": 300}, "'classic/sphere' with other settings .budget was 200 and is now 300"),
        ({"seed": 4}, "the seed 0, not 4"),
    ],
)
def test_a_stored_label_cannot_be_given_other_settings(change, message):
    before = run_campaign(["de"], SPHERE)
    with pytest.raises(ValueError, match=message):
        run_campaign(**{"algorithms": ["de"], "problems": SPHERE} | change)
    assert run_campaign(["de"], SPHERE) == before


def test_an_edited_function_gets_a_warning():
    run_campaign(["de"], [Case(lambda x: 1.0, (0, 1))])
    with pytest.warns(ray_de.RayDEWarning, match="The code of '<lambda>' has changed"):
        run_campaign(["de"], [Case(lambda x: 2.0, (0, 1))])


@pytest.mark.filterwarnings("ignore:The folder also holds")
def test_a_failed_run_is_reported_and_tried_again():
    broken = True

    def model(x):
        return 1 / 0 if broken else sphere(x)

    problems = ["classic/sphere", Case(model, [(0, 1)], optimum=0)]
    rows = run_campaign(["de", "scipy/de"], problems)
    failed = [row for row in rows if row["status"] == "failed"]
    assert distinct(failed, "problem", "error", "cause") == [
        ("model", None, "ZeroDivisionError: division by zero")
    ]
    assert (len(rows), len(failed)) == (8, 4)
    assert len(run_campaign(["de"], SPHERE)) == 8

    broken = False
    assert distinct(run_campaign(["de", "scipy/de"], problems), "status") == [("ok",)]
    assert len(pq.read_table("out/results")) == len(pq.read_table("out/curves")) == 8


def test_curves_without_their_results_are_dropped():
    run_campaign(["de"], SPHERE, runs=1)
    results = Path("out/results/part-000000.parquet")
    before = results.read_bytes()
    run_campaign(["de"], SPHERE, runs=3)
    results.write_bytes(before)  # as after a kill between the two writes
    run_campaign(["de"], SPHERE, runs=3)
    run_campaign(["de"], SPHERE, "unbroken", runs=3)
    assert_same_campaign("out", "unbroken")


def test_a_sweep_has_a_label_for_each_combination():
    table = {"name": "de", "F": [0.4, 0.8], "islands": {"n": 2, "topology": ["ring", "none"]}}
    run_campaign({"DE": table, "jade": {"population": [10]}}, SPHERE, runs=1)
    stored = {a["label"]: a for a in campaigns.read_manifest(Path("out"))["algorithms"]}
    assert list(stored) == [
        *(f"DE (F={f}, topology={t})" for f in (0.4, 0.8) for t in ("ring", "none")),
        "jade (population=10)",
    ]
    chosen = stored["DE (F=0.8, topology=none)"]
    assert (chosen["settings"]["F"], chosen["islands"]["topology"]) == (0.8, "none")


def test_suites_fixed_dimensions_and_settings_of_a_case():
    problems = ["real", Case("real/radar", budget=40), Case("classic/step", dims=[3], budget=50)]
    rows = run_campaign(["de"], problems, runs=1, budget=None, budget_per_dim=10)
    assert distinct(rows, "problem", "dim", "nfev") == [
        ("real/chebyshev", 9, 90),
        ("real/fm-sound", 6, 60),
        ("real/radar", 20, 40),
        ("real/linear-equations", 10, 100),
        ("real/antenna", 12, 120),
        ("classic/step", 3, 50),
    ]


def staircase():
    """An objective whose nth evaluation gives 1000 - n, at any point."""
    values = iter(range(999, -(10**6), -1))
    return lambda x: float(next(values))


@pytest.mark.parametrize(
    ("settings", "nfev", "to_target"),
    [({}, 200, None), ({"target": 75}, 30, 30), ({"target": 75, "stop_at_target": False}, 200, 30)],
)
def test_targets_and_curves_by_hand(settings, nfev, to_target):
    case = Case(staircase(), [(0, 1)], optimum=900 if settings else 0)
    (row,) = run_campaign({"de": {"population": 10}}, [case], runs=1, **settings)
    assert (row["nfev"], row["nfev_to_target"], row["value"]) == (nfev, to_target, 1000 - nfev)
    checkpoints = np.array(campaigns.read_manifest(Path("out"))["problems"][0]["marks"])
    (curve,) = campaigns.read_curves(Path("out")).to_pylist()
    counted = np.minimum(checkpoints // 10 * 10, nfev)  # in whole generations
    assert checkpoints[-1] == 200
    expected = np.where(counted > 0, 1000 - counted - case.optimum, np.nan)
    np.testing.assert_equal(curve["error"], expected)


def test_a_run_that_stops_at_its_target_has_met_it_despite_a_bias():
    rows = run_campaign(["jade"], ["cec2005/f1", "cec2005/f2"], budget=20_000, target=1e-8)
    assert all(row["error"] <= 1e-8 and row["nfev_to_target"] == row["nfev"] for row in rows)


def test_the_target_value_is_the_last_float_that_meets_the_target():
    for problem in Campaign(["de"], ["cec2005"], dims=[2], target=1e-8)._plan.problems:
        next_worse = np.nextafter(problem.target_value, np.inf)
        assert problem.error_of(problem.target_value) <= 1e-8 < problem.error_of(next_worse)


def test_errors_when_maximising_infeasible_or_without_an_optimum():
    problems = [
        Case(lambda p: 3.0, {"a": (0, 1)}, label="short of 5", optimum=5, maximize=True),
        Case(lambda x, c: c, [(0, 1)], label="unknown", args=(-4.0,)),
        Case(sphere, [(0, 1)], label="infeasible", optimum=0, constraints=lambda x: 2.0),
        Case(ray_de.Command([sys.executable, "-Sc", "print(7)"]), [(0, 1)], budget=2, optimum=1),
    ]
    rows = run_campaign(["de"], problems, runs=1, target=1e-3)
    assert [(row["error"], row["nfev_to_target"]) for row in rows] == [
        (2, None),
        (-4, None),
        (math.inf, None),
        (6, None),
    ]


def test_traces_are_the_controllers_state():
    hopkins = ray_de.Diagnostics(hopkins=True)
    (row,) = run_campaign({"jade": {"population": 10}}, SPHERE, runs=1, diagnostics=hopkins)
    traces = dict(campaigns.read_curves(Path("out"))["traces"][0].as_py())
    settings = {"algorithm": ray_de.algorithm("jade", population=10), "diagnostics": hopkins}
    problem = ray_de.problem(SPHERE[0], 2)
    last = ray_de.minimize(problem, budget=200, seed=row["seed"], **settings).history[-1:]
    for name in ("mu_cr", "mu_f", "hopkins"):
        assert traces[name][-1] == pytest.approx(last[name][0].as_py())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"algorithms": []}, "algorithms must be a list"),
        ({"algorithms": ["jde", "jde"]}, "'jde' is there twice"),
        ({"algorithms": ["scipy"]}, "Did you mean 'scipy/de'"),
        ({"algorithms": {"a": {"name": "de", "F": []}}}, "F is an empty list"),
        ({"algorithms": {"de": {"population": [2, 50]}}}, "population of 2 is too small"),
        ({"algorithms": {"de": {"islands": {"n": 2, "migrants": 200}}}}, "migrants"),
        ({"algorithms": {"scipy/de": {"islands": 2}}}, "cannot run on our islands"),
        ({"algorithms": {"scipy/de": {"popsiz": 2}}}, "refuses its options.*popsiz"),
        ({"problems": ["cec2005/f99"]}, "unknown problem"),
        ({"problems": ["cec2005"], "dims": [7]}, "cec2005/f3 exists in 2, 10, 30, 50"),
        ({"problems": [sphere]}, "'sphere': space must be"),
        ({"problems": [Case("classic/step")] * 2}, "twice in 2 dimensions"),
        ({"budget_per_dim": 5}, "either budget or budget_per_dim"),
        ({"dims": []}, "dims is empty"),
        ({"runs": 0}, "runs must be at least 1"),
        ({"reference": "DE"}, "Did you mean 'de'"),
    ],
)
def test_bad_settings_are_named_before_any_run(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Campaign(**{"algorithms": ["de"], "problems": SPHERE} | SMALL | settings)


def test_a_folder_of_another_kind_is_left_alone():
    ray_de.minimize(sphere, [(0, 1)], budget=5, run_dir="out")
    with pytest.raises(ValueError, match="holds other files"):
        run_campaign(["de"], SPHERE)


def test_a_changed_budget_is_named_without_what_follows_from_it():
    run_campaign(["de"], SPHERE)
    with pytest.raises(ValueError, match=r"\(budget was 200 and is now 300\)"):
        run_campaign(["de"], SPHERE, budget=300)


@pytest.mark.filterwarnings("error")
def test_missing_runs_of_an_unlisted_algorithm_get_a_warning():
    run_campaign(["de", "jde"], SPHERE)
    run_campaign(["de"], SPHERE)  # all that is stored is complete
    with pytest.warns(ray_de.RayDEWarning, match="holds 'jde', .* so 2 of its runs stay missing"):
        run_campaign(["de"], [*SPHERE, "classic/ackley"])


def test_runs_that_beat_the_stated_optimum_get_a_warning():
    cases = [Case(sphere, (-1, 1), label=str(optimum), optimum=optimum) for optimum in (0, 5)]
    run_campaign(["de"], cases)
    (alert,) = ray_de.report("out").summary["verdict"]["alerts"]
    assert alert.startswith("Runs beat the stated optimum of 5 (D = 2),")


def test_a_signal_during_the_last_evaluation_of_a_run_stops_the_campaign():
    calls = []

    def fun(x):
        calls.append(x)
        if len(calls) == 50:
            signal.raise_signal(signal.SIGTERM)
        return x[0]

    campaign = Campaign(["de"], [Case(fun, (0, 1))], dims=[2], runs=3, budget=50)
    with pytest.raises(KeyboardInterrupt):
        campaign.run("out", backend="local", report=False)
    assert len(calls) == 50
