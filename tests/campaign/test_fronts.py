"""Campaigns on problems with several objectives."""

import csv
import json
import math
import shutil
import sys
from pathlib import Path

import moocore
import numpy as np
import pytest
from typer.testing import CliRunner

import ray_de
from ray_de import Campaign, Case, Outcome
from ray_de.campaign.indicator import INDICATORS, Indicator
from ray_de.campaign.outside_solvers import FOR_SEVERAL_OBJECTIVES
from ray_de.cli.app import app
from ray_de.core.objectives import Objectives
from ray_de.store import campaigns
from tests.browser import opened
from tests.campaign.test_tracker import curve_of, logged_runs
from tests.support import ROOT, SHARED_RAY, assert_same_campaign

LOCAL = {"backend": "local", "report": False}
SMALL = {"runs": 2, "budget": 90}
GDE3 = {"name": "gde3", "population": 12}
NSGA2 = {"name": "pymoo/nsga2", "population": 12}
BOX = [(0.0, 1.0)] * 2
WING = {"objectives": ["mass", "lift"], "maximize": ["lift"], "ideal": [0, 10], "nadir": [2, 0]}


def wing(x):
    return 2 * x[0], 10 * math.sqrt(x[0]) - x[1]


def indicator(name, **scale):
    scale = {"ideal": None, "nadir": None, "front": None} | scale
    return Indicator.checked(INDICATORS[name], Objectives.parse(["a", "b"], ["b"]), **scale)


def test_the_indicators_by_hand():
    # Scaled, the reference front is (0, 1) and (1, 0), and the point is (0.5, 0.5).
    front = [[2, 10], [4, 30]]
    point = np.array([[3.0, 20.0]])
    gap = indicator("hypervolume", front=front)
    assert gap.hypervolume(point) == pytest.approx(0.36)
    assert gap.error(point) == pytest.approx(0.21 - 0.36)
    assert indicator("igd+", front=front).error(point) == pytest.approx(0.5)
    to_ideal = indicator("hypervolume", ideal=[2, 30], nadir={"b": 10, "a": 4})
    assert to_ideal.error(point) == pytest.approx(1.21 - 0.36)
    assert to_ideal.error(np.array([[4.8, 0.0]])) == pytest.approx(1.21 + 0.5)  # at (1.4, 1.5)
    assert to_ideal.error(point[:0]) == math.inf


@pytest.mark.parametrize("name", ["gde3", *FOR_SEVERAL_OBJECTIVES])
def test_a_run_is_measured_by_all_its_feasible_evaluations_and_repeats(name):
    seen = []

    def simulate(x):
        fails = x[1] > 0.6
        seen.append([*wing(x), fails or x[0] > 0.7, fails])
        return Outcome((math.nan, 0) if fails else wing(x), [x[0] - 0.7])

    case = Case(simulate, BOX, label="wing", **WING)
    campaign = Campaign([{"name": name, "population": 20}], [case], runs=1, budget=133)
    results = campaign.run("out", **LOCAL)
    mass, lift, is_out, failed = np.transpose(seen)
    scaled = np.column_stack([mass / 2, 1 - lift / 10])

    def volume(count):
        return moocore.hypervolume(scaled[:count][is_out[:count] == 0], ref=[1.1, 1.1])

    (row,) = results.table.to_pylist()
    assert (row["nfev"], len(seen), row["n_failed"]) == (133, 133, failed.sum())
    assert (row["indicator"], row["violation"]) == ("hypervolume gap", 0)
    assert (row["hypervolume"], row["error"]) == pytest.approx((volume(133), 1.21 - volume(133)))
    marks = campaigns.read_manifest(Path("out"))["problems"][0]["marks"]
    (curve,) = campaigns.read_curves(Path("out"))["error"].to_pylist()
    assert curve[3:] == pytest.approx([1.21 - volume(mark) for mark in marks[3:]])
    front = moocore.filter_dominated(np.c_[mass, lift][is_out == 0], maximise=[False, True])
    assert results.front(name, "wing").to_pylist() == [
        {"mass": a, "lift": b} for a, b in sorted(front.tolist())
    ]
    campaign.run("again", **LOCAL)
    assert_same_campaign("out", "again")


def test_nsga2_matches_a_direct_call_of_pymoo_from_our_start_points():
    from pymoo.algorithms.moo.nsga2 import NSGA2 as Direct
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    srn = get_problem("srn")
    seen = []

    def simulate(x):
        seen.append(x.copy())
        return Outcome(*srn.evaluate(x, return_values_of=["F", "G"]))

    case = Case(simulate, [(-20, 20)] * 2, objectives=["a", "b"], ideal=[0, -220], nadir=[230, 3])
    results = Campaign([GDE3, NSGA2], [case], runs=1, budget=60).run("out", **LOCAL)
    ours, theirs = np.split(np.array(seen), 2)
    assert np.array_equal(ours[:12], theirs[:12])
    direct = []
    minimize(
        srn,
        Direct(pop_size=12, sampling=theirs[:12]),
        ("n_gen", 5),
        seed=results.table["seed"][1].as_py() % (2**31 - 1) + 1,
        callback=lambda algorithm: direct.extend(algorithm.off.get("X")),
    )
    assert np.array_equal(direct, theirs)


def test_igd_plus_on_a_built_in_problem_is_that_of_a_plain_run():
    problem = ray_de.problem("constrained/osy")
    results = Campaign([GDE3], [problem], runs=1, budget=600, indicator="igd+").run("out", **LOCAL)
    (row,) = results.table.to_pylist()
    algorithm = ray_de.algorithm("gde3", population=12)
    front = ray_de.minimize(problem, algorithm=algorithm, budget=600, seed=row["seed"]).front
    shortfall = np.c_[front["f1"], front["f2"]][:, None] - problem.front()
    distances = np.linalg.norm(shortfall.clip(0) / (problem.nadir - problem.ideal), axis=2)
    assert (row["indicator"], row["error"]) == ("IGD+", pytest.approx(distances.min(axis=0).mean()))


@pytest.mark.parametrize(
    ("algorithm", "problem", "settings", "message"),
    [
        ("scipy/de", "zdt/zdt1", {}, "scipy/de cannot take several objectives"),
        ("gade", "zdt/zdt1", {}, "'gade' on 'zdt/zdt1'.*several objectives"),
        ("pymoo/nsga2", "classic/sphere", {}, "needs several objectives"),
        ({"name": "pymoo/gde3", "cr": 1}, "zdt/zdt1", {}, "refuses its options.*'cr'"),
        ({"name": "pymoo/gde3", "variant": "x"}, "zdt/zdt1", {}, "refuses its options"),
        ("gde3", "zdt/zdt1", {"target": 0.1}, "target is for a problem with one objective"),
        ("gde3", "zdt/zdt1", {"indicator": "igd"}, "indicator"),
        ("de", "classic/sphere", {"indicator": "igd+"}, "indicator is for problems with several"),
        ("de", Case(sum, BOX, nadir=[1, 1]), {}, "nadir is for a problem with several"),
        ("gde3", Case("zdt/zdt1", ideal=[0, 0]), {}, "ideal does not apply to a built-in"),
        ("gde3", Case(wing, BOX, **WING, noisy=True), {}, "noisy is for a problem with one"),
        ("gde3", Case(wing, BOX, **WING), {"indicator": "igd+"}, "give front"),
        ("gde3", Case(wing, BOX, **WING | {"ideal": None}), {}, "give ideal and nadir"),
        ("gde3", Case(wing, BOX, **WING | {"ideal": [0, -1]}), {}, "'lift' must be above"),
        ("gde3", Case(wing, BOX, **WING, front=[[1, 2, 3]]), {}, "front: each row must have"),
        ("gde3", Case(wing, BOX, **WING, front=[[1, math.nan]]), {}, "front: each row of 'lift'"),
        ("gde3", Case(wing, BOX, **WING, front={"mass": [1]}), {}, "front: .*'lift'"),
        ("gde3", Case(wing, BOX, **WING, front=[]), {}, "front: it must be rows"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(algorithm, problem, settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Campaign([algorithm], [problem], **settings)


def test_a_missing_pymoo_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymoo", None)
    with pytest.raises(ImportError, match="pip install pymoo"):
        Campaign([NSGA2], ["zdt/zdt1"])


def test_a_resumed_campaign_equals_an_unbroken_one_and_keeps_its_measure():
    algorithms = {"auto": {}, "jade": {"population": 10, "islands": 2}}
    three = Case("dtlz/dtlz2", dims=[3])
    problems = ["constrained/bnh", three, Case("classic/sphere", dims=[2])]
    Campaign(algorithms, problems, **SMALL).run("unbroken", **LOCAL)
    Campaign(algorithms, problems[:1], runs=1, budget=90).run("out", **LOCAL)
    Campaign(algorithms, problems, **SMALL).run("out", **LOCAL)
    assert_same_campaign("out", "unbroken")
    other = Campaign(algorithms, problems, indicator="igd+", **SMALL)
    with pytest.raises(ValueError, match="indicator was 'hypervolume gap' and is now 'IGD"):
        other.run("out", **LOCAL)
    Campaign([GDE3], problems[:1], indicator="igd+", **SMALL).run("igd", **LOCAL)
    with pytest.raises(ValueError, match="is measured by IGD"):
        ray_de.load_results("out", "igd")


def test_a_directory_of_an_earlier_release_takes_such_a_problem():
    shutil.copytree(ROOT / "tests/store/format-2/campaign", "out")
    before = ray_de.load_results("out").table
    seed = campaigns.read_manifest(Path("out"))["seed"]
    with pytest.warns(ray_de.RayDEWarning, match="no longer lists"):
        results = Campaign([GDE3], ["zdt/zdt1"], seed=seed, **SMALL).run("out", backend="local")
    assert results.table[2:] == before
    assert results.front("gde3", "zdt/zdt1", run=1).column_names == ["f1", "f2"]


@SHARED_RAY
def test_ray_and_a_timeout_change_no_result():
    problems = ["constrained/tnk", Case(lambda x: (x[0], x[1] - x[0]), BOX, label="own", **WING)]
    campaign = Campaign([GDE3, NSGA2], problems, runs=1, budget=60)
    campaign.run("local", **LOCAL)
    campaign.run("ray", workers=ray_de.Workers(1, timeout=60), report=False)
    assert_same_campaign("ray", "local")


def test_a_file_with_a_command_a_known_front_and_an_option():
    Path("study").mkdir()
    Path("study/best.csv").write_text("x;gain;cost\n0;0,0;0\n1;1,0;1\n")
    Path("study/fronts.toml").write_text(
        r"""
        [campaign]
        runs = 1
        budget = 8
        indicator = "igd+"
        [algorithms.gde3]
        population = 4
        [problems."dtlz/dtlz1"]
        n_objectives = 4
        [problems.echo]
        command = "echo cost {{x}} gain {{x}}"
        value = { cost = 'cost (\S+)', gain = 'gain (\S+)' }
        space = { x = [0, 1] }
        objectives = ["cost", "gain"]
        maximize = ["gain"]
        front = "best.csv"
        """
    )
    words = "campaign study/fronts.toml --run-dir out --backend local --no-tracking --no-report"
    done = CliRunner().invoke(app, words.split())
    assert done.exit_code == 0, done.output
    results = ray_de.load_results("out")
    assert results.front("gde3", "dtlz/dtlz1").column_names == ["f1", "f2", "f3", "f4"]
    x = results.front("gde3", "echo")["cost"].to_numpy()
    assert results.cell("gde3", "echo").mean == pytest.approx((x.min() + 1 - x.max()) / 2)


def test_the_example_file_makes_a_campaign():
    from ray_de.cli import campaign_file, config

    tables = config.read_tables(ROOT / "experiments/fronts.toml", campaign_file.TABLES)
    assert "NSGA-II" in campaign_file.campaign_of(tables, ROOT).algorithms


def test_the_report_names_the_indicator_and_runs_without_volume():
    names = {"objectives": ["<b>m</b>", "=lift"], "ideal": [0, 0], "nadir": [1, 1]}
    problems = [
        "constrained/bnh",
        Case(lambda x: x + 5, BOX, label="far", **names),
        Case(lambda x: x, BOX, label="never", constraints=lambda x: 1.0, **names),
        Case(lambda x: 1 / 0, BOX, label="broken", **names),
    ]
    results = Campaign([GDE3, NSGA2], problems, **SMALL).run("out", backend="local")
    assert results.cell("gde3", "never").mean == math.inf
    assert len(results.front("gde3", "never")) == 0
    assert results.cell("pymoo/nsga2", "broken").failed == 2
    with opened(Path("out/report.html")) as page:
        text = page.locator("body").text_content()
        assert page.locator("svg text", has_text="<b>m</b>").count() == 1
    for phrase in (
        "on 4 problems by hypervolume gap",
        "4 runs on far ended with a hypervolume of 0",
        "4 runs found no feasible",
        "Best hypervolume gap so far",
    ):
        assert phrase in text
    assert " error" not in text.lower()
    volumes = next(csv.DictReader(Path("out/tables/hypervolume.csv").read_text().splitlines()))
    assert volumes["gde3"].startswith(f"{np.mean(results.table['hypervolume'][:2]):.4f}")
    assert ray_de.load_results("out/tables/runs.csv").summary == results.summary


def test_a_mixed_report_names_the_indicator_by_problem():
    problems = ["constrained/bnh", Case("classic/sphere", dims=[2])]
    Campaign(["de"], problems, indicator="igd+", **SMALL).run("out", backend="local")
    table = Path("out/tables/comparison.md").read_text()
    assert "(IGD+)" in table.split("constrained/bnh")[1].split("|")[0]
    assert "IGD+" not in table.split("classic/sphere")[1]


@pytest.mark.xdist_group("mlflow")
def test_mlflow_names_the_indicator(tracking):
    campaign = Campaign([GDE3], ["constrained/bnh"], indicator="igd+", **SMALL)
    results = campaign.run("out", tracking=tracking, track_each_run=True, **LOCAL)
    summary = results.cell("gde3", "constrained/bnh")
    client, runs = logged_runs(tracking)
    cell = runs["gde3 on constrained/bnh, 2-D"]
    assert cell.data.params["indicator"] == "IGD+"
    assert cell.data.metrics["igd_plus_mean"] == summary.mean
    assert cell.data.metrics["hypervolume_mean"] == summary.hypervolume
    curve = curve_of(client, cell, "median igd_plus/constrained_bnh 2-D")
    assert curve[-1] == (90, pytest.approx(summary.median))
    single = runs["gde3 on constrained/bnh, 2-D, run 0"].data.metrics
    assert single["igd_plus"] == results.table["error"][0].as_py()
    assert not any("error" in key for key in [*cell.data.metrics, *single])
    views = json.dumps(client.get_experiment(cell.info.experiment_id).tags)
    assert "error_median" not in views
