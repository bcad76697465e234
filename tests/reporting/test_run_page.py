"""The report on a single run: what it says, and its page in a browser."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest

import ray_de
from ray_de import Choice, Integer, Outcome, Real
from ray_de.reporting.run import designs
from tests.analysis.samples import MRL_DE, saved
from tests.browser import opened
from tests.postprocessing.samples import evaluated
from tests.support import sphere

NAME = "</script><b>"


def beam(p):
    if p["width"] == 9:
        raise ValueError(f"<i>no mesh</i> at {p['depth']}")
    return Outcome(p["width"] - p["depth"], [2 - p["width"], p["depth"] - 99], {"mass": p["depth"]})


def column(page, name):
    """The texts that the table of evaluations shows in a column."""
    place = page.locator("#evaluations th button").all_inner_texts().index(name)
    return page.locator(f"#evaluations td:nth-child({place + 1})").all_inner_texts()


def centre(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_chromium_brushes_sorts_and_filters():
    space = {"width": (0, 9), "depth": Integer(0, 9), NAME: Choice(["<u>a", "b&amp;"])}
    grid = list(itertools.product(range(10), range(10), space[NAME].choices))
    evaluated(beam, space, [dict(zip(space, row)) for row in grid], run_dir="run")
    Path("run/outputs/failed/181").mkdir(parents=True)
    Path("run/outputs/failed/181/stderr.txt").write_text("<s>out of cells")
    path = ray_de.report("run", out="else where/page.html").path

    with opened(path) as page:
        page.wait_for_selector("body[data-drawn]")
        page.set_default_timeout(15_000)
        count = page.locator("#evaluations output")
        assert count.inner_text() == "1 to 20 of 200"
        assert column(page, "value")[:3] == ["-7", "-7", "-6"]
        assert page.locator("main b, main i, main u, main s").count() == 0
        labels = map(str.strip, page.locator("#parallel text").all_text_contents())
        assert {NAME, "<u>a", "b&amp;"} <= set(labels)
        assert "<s>out of cells" in page.text_content("#failures")

        by_value = page.get_by_role("button", name="value", exact=True)
        by_value.click()
        assert column(page, "value")[:3] == ["-9", "-9", "-8"]
        by_value.click()
        assert column(page, "value")[:3] == ["8", "8", "7"]
        page.get_by_role("button", name="Next").click()
        assert count.inner_text() == "21 to 40 of 200"

        for name, query, expected in [
            ("status", "INFEAS", 40),
            ("depth", ">= 8", 8),
            ("depth", "2..4", 12),
            ("depth", "7", 4),
            ("depth", "seven", 40),
        ]:
            page.get_by_label(f"Filter {name}").fill(query)
            assert count.inner_text().endswith(f"of {expected}, selected from 200")
        page.get_by_label("Filter status").fill("")

        # Brush from 2.6 to 4.4, as the labels of the axis show them.
        axis = page.locator("#parallel .y-axis", has_text="depth")
        axis.scroll_into_view_if_needed()
        x, _ = centre(axis.locator(".background"))
        (_, at_2), (_, at_4) = (centre(axis.get_by_text(label, exact=True)) for label in "24")
        page.mouse.move(x, at_2 + 0.3 * (at_4 - at_2))
        page.mouse.down()
        page.mouse.move(x, at_2 + 1.2 * (at_4 - at_2), steps=2)
        page.mouse.up()
        page.get_by_text("of 40, selected from 200").wait_for()
        assert set(column(page, "depth")) == {"3", "4"}
        points = page.locator("#slices .plot").first.locator(".point")
        opacities = points.evaluate_all("points => points.map(point => +point.style.opacity)")
        assert sum(opacity > 0.1 for opacity in opacities) == 40
        assert [request.url for request in page.requests()] == [path.as_uri()]
        assert page.page_errors() == []

        page.locator("#failures a").click()
        page.get_by_text("stderr.txt").wait_for()


def test_the_best_design_its_limits_and_the_start():
    space = {"width": (0, 9), "depth": Integer(0, 9), "bolts": Integer(1, 2)}
    start = {"width": 5, "depth": 1, "bolts": 1}
    ray_de.minimize(beam, space, x0=start, budget=200, seed=1, run_dir="run")
    written = ray_de.report("run")
    summary = written.summary
    assert summary["bounds"] == {"depth": "upper"}
    assert [each["state"] for each in summary["constraints"]] == ["active", "slack"]
    assert summary["extras"] == {"mass": 9}
    assert summary["start"] == {"value": 4, "violation": 0, "extras": {"mass": 1}, "x": start}
    for sentence in [
        "The point x0 had 4, so the run has gained 11.",
        "The best design has depth at its upper bound",
        "The best design touches constraint 1.",
        "The search seems to have converged",
    ]:
        assert sentence in str(written)


def test_the_verdict_names_what_matters_the_good_region_and_the_failures():
    def fun(p):
        if p["dummy"] > 0.9:
            raise ValueError(f"at {p['dummy']}")
        return -10 * math.log10(p["r"]) - p["x"] * 10

    space = {"dummy": (0, 1), "x": (0, 1), "r": Real(1, 100, log=True)}
    points = itertools.product([0, 0.5, 0.8, 1], np.linspace(0, 1, 8), np.geomspace(1, 100, 8))
    evaluated(fun, space, [dict(zip(space, row)) for row in points], run_dir="run")
    written = ray_de.report("run")
    assert list(written.summary["importance"]) == ["r", "x", "dummy"]
    assert "It hardly depends on dummy" in str(written)
    # The tenth best of the grid is 3 steps of x and 1 of r from the best, or 1 and 2, or 5 and 0.
    assert written.summary["good_region"]["limit"] == pytest.approx(-30 + 50 / 7)
    assert written.summary["good_region"]["ranges"]["r"] == pytest.approx([100 ** (5 / 7), 100])
    assert "Warning: 64 ended in an error, all at dummy ≥ 1: ValueError: at 1.0" in str(written)


@pytest.mark.parametrize(("edge", "budget", "seed"), [(0.5, 600, 1), (0.02, 60, 2), (0.02, 300, 1)])
def test_a_penalty_makes_no_variable_inert_and_no_penalised_design_good(edge, budget, seed):
    def fun(p):
        return 1e12 if p["a"] > edge else 1 + (p["a"] - 0.3) ** 2 + (p["b"] - 0.6) ** 2

    ray_de.minimize(fun, {"a": (0, 1), "b": (0, 1)}, budget=budget, seed=seed, run_dir="run")
    written = ray_de.report("run")
    region = written.summary["good_region"]
    assert region is None or region["limit"] < 2
    assert written.summary["fun"] == 1e12 or "hardly depends" not in str(written)


def test_the_page_of_a_fit_has_the_uncertainties_that_are_valid():
    # A line through (-1, 0), (0, 2), (1, 1), (0, 1): the residuals' squares add up to 1.5.
    t, y = np.array([-1, 0, 1, 0]), np.array([0, 2, 1, 1])
    space = {"a": (-5, 5), "b": (-5, 5), "model": Choice(["line"])}
    ray_de.minimize(
        lambda p: Outcome(residuals=p["a"] + p["b"] * t - y),
        space,
        budget=100,
        seed=1,
        run_dir="run",
    )
    written = ray_de.report("run")
    assert "The root mean square of the 4 residuals is 0.6124." in str(written)
    rows = (written.tables / "uncertainties.md").read_text()
    assert "| a | 1 | 0.433 |" in rows  # the root of 0.75 / 4
    assert "| b | 0.5 | 0.612 |" in rows  # and of 0.75 / 2
    assert "| model | line | none | fixed |" in rows
    assert '<figure id="residuals">' in written.path.read_text()


def test_a_page_holds_a_sample_of_a_long_run_with_the_best_and_some_failures(monkeypatch):
    monkeypatch.setattr(designs, "MAX_ROWS", 1000)
    monkeypatch.setattr(designs, "SAMPLE_ROWS", 100)
    points = np.linspace(0, 1, 1001)[:, None]
    evaluated(lambda x: np.nan if x == 0.333 else abs(x - 0.777), [(0, 1)], points, run_dir="run")
    text = ray_de.report("run").path.read_text()
    start = text.index('{"header":')
    table, _ = json.JSONDecoder().raw_decode(text, start)
    ids = table["columns"][table["header"].index("id")]
    assert len(ids) == 100
    assert {0, 333, 777} <= set(ids)
    assert "The page holds 100 of the 1,001" in text


def test_a_run_that_kept_no_evaluations_says_so_and_needs_no_script():
    ray_de.minimize(ray_de.problem("classic/sphere", dim=2), budget=1000, seed=1, run_dir="run")
    written = ray_de.report("run")
    assert "converged to the known optimum" in str(written)
    assert 'record="evaluations" keeps them' in str(written)
    assert "<script" not in written.path.read_text()


def test_a_noisy_run_gets_no_verdict_on_convergence():
    rng = np.random.default_rng(1)
    ray_de.minimize(
        lambda x: rng.normal(), [(0, 1)], algorithm="de", budget=200, noisy=True, run_dir="run"
    )
    written = ray_de.report("run")
    assert written.summary["convergence"] is None
    assert "with a standard error of" in str(written)


def flaky(point):
    """Fail on nearly half of the box, so that some start point does with any seed."""
    if point["gain"] > 0.5:
        raise ValueError("<i>diverged</i>")
    return point["gain"] ** 2


def test_a_run_on_islands():
    result = ray_de.minimize(
        flaky,
        {"gain": (-5, 5), "<alloy>": ray_de.Choice(["=a"])},
        algorithm=ray_de.algorithm("jade", population=10),
        islands=ray_de.Islands(2, every=2),
        budget=200,
        seed=1,
        backend="local",
        run_dir="run",
    )
    written = ray_de.report("run")
    summary = written.summary
    assert summary["failures"][0]["count"] == result.n_failed > 0
    assert sum(route["sent"] for route in summary["migrations"]) == len(result.migrations) > 0
    assert (written.tables / "best.csv").read_text().endswith("<alloy>,'=a\n")
    with opened(written.path, java_script_enabled=False) as page:
        assert f"{result.fun:.10g}" in page.inner_text(".headline")
        assert "<i>diverged</i>" in page.inner_text("#failures")
        assert page.locator(".chart").first.locator(".line").count() == 2
        assert page.get_by_role("heading", name="µCR").is_visible()
    with pytest.raises(ValueError, match="single run"):
        ray_de.report("run", saved(MRL_DE))


def test_worker_use_is_evaluation_time_over_the_workers_time():
    result = ray_de.minimize(sphere, [(0, 1)], budget=50, run_dir="run")
    assert ray_de.report("run").summary["workers"]["busy"] is None
    manifest = Path("run/run.json")
    status = Path("run/status.json")
    stored = json.loads(manifest.read_text()) | {"created": "2026-01-01T00:00:00+00:00"}
    stored["execution"]["workers"] = 4
    manifest.write_text(json.dumps(stored))
    later = {"updated": "2026-01-01T00:01:00+00:00"}
    status.write_text(json.dumps(json.loads(status.read_text()) | later))
    seconds = sum(result.evaluations["seconds"].to_pylist())
    assert ray_de.report("run").summary["workers"]["busy"] == pytest.approx(seconds / (4 * 60))


def test_a_run_without_any_value():
    ray_de.minimize(lambda x: float("nan"), [(0, 1)], budget=30, run_dir="run")
    assert str(ray_de.report("run")).startswith("No evaluation has given a value.")
