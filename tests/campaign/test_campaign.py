import json
import math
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


def made(algorithms, problems, run_dir="out", **settings):
    campaign = Campaign(algorithms, problems, **SMALL | settings)
    return campaign.run(run_dir, backend="local", report=False).table.to_pylist()


def labels(rows, *columns):
    return list(dict.fromkeys(tuple(row[column] for column in columns) for row in rows))


def test_a_row_is_what_minimize_gives_for_its_seed():
    jade = ray_de.algorithm("jade", population=10)
    islands = ray_de.Islands(2, every=2, algorithms=[jade, "gade"])
    settings = {"jade": {"algorithm": jade}, "two": {"islands": islands, "backend": "local"}}
    rows = made({"jade": jade, "two": islands}, ["cec2005/f4"], dims=[2, 10], budget=900)
    assert len(rows) == 8
    for row in rows:
        problem = ray_de.problem("cec2005/f4", row["dim"])
        result = ray_de.minimize(
            problem, budget=900, seed=row["seed"], **settings[row["algorithm"]]
        )
        assert (row["error"], row["nfev"]) == (result.fun + 450, 900)


def test_the_stored_dataset_opens_without_us():
    made(["de"], SPHERE)
    columns = "algorithm problem dim run seed error nfev nfev_to_target seconds"
    assert set(columns.split()) <= set(pq.read_table("out/results").column_names)
    assert json.loads(Path("out/campaign.json").read_text())["format"] == 2


def test_a_seed_depends_on_problem_dimension_and_run_alone():
    first = made(["de", "jde"], ["classic/sphere", "classic/ackley"], "a", dims=[2, 3], budget=100)
    other = made(["jde"], [Case("classic/ackley", label="A")], "b", dims=[3], runs=3, budget=100)
    assert len(labels(first, "seed")) == len(labels(first, "problem", "dim", "run")) == 8
    # A budget of one population shows the start population's best.
    assert len(labels(first, "seed", "error")) == 8
    assert labels(other, "seed", "error")[:2] == labels(first, "seed", "error")[-2:]
    assert made(["de"], SPHERE, "c", seed=1)[0]["seed"] != first[0]["seed"]


@pytest.mark.filterwarnings("ignore:The folder also holds")
def test_only_what_is_new_is_computed_and_the_order_does_not_matter():
    calls = []

    def counted(x):
        calls.append(1)
        return sphere(x)

    a, b = (Case(counted, (-1, 1), label=label) for label in "ab")
    steps = [(["de"], [a], 1, 1), (["de"], [a], 1, 0), (["jde"], [a], 2, 2)]
    for algorithms, problems, runs, new in [*steps, (["de", "jde"], [a, b], 2, 5)]:
        calls.clear()
        made(algorithms, problems, runs=runs)
        assert len(calls) == 200 * new
    made(["de", "jde"], [a, b], "at-once")
    assert_same_campaign("out", "at-once")
    assert len(made(["de"], [b], runs=1)) == 8  # nothing is dropped


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"algorithms": {"de": {"F": 0.7}}}, "'de' with other settings .settings.F was 0.5"),
        ({"budget": 300}, "'classic/sphere' with other settings .budget was 200 and is now 300"),
        ({"seed": 4}, "the seed 0, not 4"),
    ],
)
def test_a_label_keeps_its_meaning(change, message):
    before = made(["de"], SPHERE)
    with pytest.raises(ValueError, match=message):
        made(**{"algorithms": ["de"], "problems": SPHERE} | change)
    assert made(["de"], SPHERE) == before


def test_an_edited_function_gets_a_warning():
    made(["de"], [Case(lambda x: 1.0, (0, 1))])
    with pytest.warns(ray_de.RayDEWarning, match="The code of '<lambda>' has changed"):
        made(["de"], [Case(lambda x: 2.0, (0, 1))])


@pytest.mark.filterwarnings("ignore:The folder also holds")
def test_a_failed_run_is_reported_and_tried_again():
    broken = True

    def model(x):
        return 1 / 0 if broken else sphere(x)

    problems = ["classic/sphere", Case(model, [(0, 1)], optimum=0)]
    rows = made(["de", "scipy/de"], problems)
    failed = [row for row in rows if row["status"] == "failed"]
    assert labels(failed, "problem", "error", "cause") == [
        ("model", None, "ZeroDivisionError: division by zero")
    ]
    assert (len(rows), len(failed)) == (8, 4)
    assert len(made(["de"], SPHERE)) == 8

    broken = False
    assert labels(made(["de", "scipy/de"], problems), "status") == [("ok",)]
    assert len(pq.read_table("out/results")) == len(pq.read_table("out/curves")) == 8


def test_curves_without_their_results_are_dropped():
    made(["de"], SPHERE, runs=1)
    results = Path("out/results/part-000000.parquet")
    before = results.read_bytes()
    made(["de"], SPHERE, runs=3)
    results.write_bytes(before)  # as after a kill between the two writes
    made(["de"], SPHERE, runs=3)
    made(["de"], SPHERE, "unbroken", runs=3)
    assert_same_campaign("out", "unbroken")


def test_a_sweep_has_a_label_for_each_combination():
    table = {"name": "de", "F": [0.4, 0.8], "islands": {"n": 2, "topology": ["ring", "none"]}}
    made({"DE": table, "jade": {"population": [10]}}, SPHERE, runs=1)
    stored = {a["label"]: a for a in campaigns.read_manifest(Path("out"))["algorithms"]}
    assert list(stored) == [
        *(f"DE (F={f}, topology={t})" for f in (0.4, 0.8) for t in ("ring", "none")),
        "jade (population=10)",
    ]
    chosen = stored["DE (F=0.8, topology=none)"]
    assert (chosen["settings"]["F"], chosen["islands"]["topology"]) == (0.8, "none")


def test_suites_fixed_dimensions_and_terms_of_their_own():
    problems = ["real", Case("real/radar", budget=40), Case("classic/step", dims=[3], budget=50)]
    rows = made(["de"], problems, runs=1, budget=None, budget_per_dim=10)
    assert labels(rows, "problem", "dim", "nfev") == [
        ("real/chebyshev", 9, 90),
        ("real/fm-sound", 6, 60),
        ("real/radar", 20, 40),
        ("real/linear-equations", 10, 100),
        ("real/antenna", 12, 120),
        ("classic/step", 3, 50),
    ]


def staircase():
    """Its nth evaluation gives 1000 - n, wherever it is."""
    values = iter(range(999, -(10**6), -1))
    return lambda x: float(next(values))


@pytest.mark.parametrize(
    ("terms", "nfev", "to_target"),
    [({}, 200, None), ({"target": 75}, 30, 30), ({"target": 75, "stop_at_target": False}, 200, 30)],
)
def test_targets_and_curves_by_hand(terms, nfev, to_target):
    case = Case(staircase(), [(0, 1)], optimum=900 if terms else 0)
    (row,) = made({"de": {"population": 10}}, [case], runs=1, **terms)
    assert (row["nfev"], row["nfev_to_target"], row["value"]) == (nfev, to_target, 1000 - nfev)
    marks = np.array(campaigns.read_manifest(Path("out"))["problems"][0]["marks"])
    (curve,) = campaigns.read_curves(Path("out")).to_pylist()
    closed = np.minimum(marks // 10 * 10, nfev)
    assert marks[-1] == 200
    np.testing.assert_equal(curve["error"], np.where(closed, 1000 - closed - case.optimum, np.nan))


def test_a_run_that_stops_at_its_target_has_met_it_despite_a_bias():
    rows = made(["jade"], ["cec2005/f1", "cec2005/f2"], budget=20_000, target=1e-8)
    assert all(row["error"] <= 1e-8 and row["nfev_to_target"] == row["nfev"] for row in rows)
    edge = Campaign(["de"], ["cec2005"], dims=[2], target=1e-8)._plan.problems
    assert all(
        p.error_of(p.target_value) <= 1e-8 < p.error_of(np.nextafter(p.target_value, 1e9))
        for p in edge
    )


def test_errors_when_maximising_infeasible_or_without_an_optimum():
    problems = [
        Case(lambda p: 3.0, {"a": (0, 1)}, label="short of 5", optimum=5, maximize=True),
        Case(lambda x, c: c, [(0, 1)], label="unknown", args=(-4.0,)),
        Case(sphere, [(0, 1)], label="infeasible", optimum=0, constraints=lambda x: 2.0),
        Case(ray_de.Command([sys.executable, "-Sc", "print(7)"]), [(0, 1)], budget=2, optimum=1),
    ]
    rows = made(["de"], problems, runs=1, target=1e-3)
    assert [(row["error"], row["nfev_to_target"]) for row in rows] == [
        (2, None),
        (-4, None),
        (math.inf, None),
        (6, None),
    ]


def test_traces_are_the_controllers_state():
    hopkins = ray_de.Diagnostics(hopkins=True)
    (row,) = made({"jade": {"population": 10}}, SPHERE, runs=1, diagnostics=hopkins)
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
        made(["de"], SPHERE)


def test_a_changed_budget_is_named_without_what_follows_from_it():
    made(["de"], SPHERE)
    with pytest.raises(ValueError, match=r"\(budget was 200 and is now 300\)"):
        made(["de"], SPHERE, budget=300)


@pytest.mark.filterwarnings("error")
def test_gaps_that_nothing_will_fill_get_a_warning():
    made(["de", "jde"], SPHERE)
    made(["de"], SPHERE)  # all that is stored is complete
    with pytest.warns(ray_de.RayDEWarning, match="holds 'jde', .* so 2 of its runs stay missing"):
        made(["de"], [*SPHERE, "classic/ackley"])


def test_runs_that_beat_the_stated_optimum_get_a_warning():
    cases = [Case(sphere, (-1, 1), label=str(optimum), optimum=optimum) for optimum in (0, 5)]
    made(["de"], cases)
    (alert,) = ray_de.report("out").summary["verdict"]["alerts"]
    assert alert.startswith("Runs beat the stated optimum of 5 (D = 2),")
