"""The report on a run with several objectives: what it says, and its page in a browser."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import ray_de
from ray_de import Outcome
from ray_de.reporting.run import front
from tests.browser import opened
from tests.postprocessing.samples import LIFT, MASS, evaluated, wing, wings
from tests.reporting.test_run_page import centre


def design(page):
    """What the panel shows of the chosen design."""
    rows = page.locator("#design tr:has(td)").all()
    return dict(row.locator("td").all_inner_texts() for row in rows)


def click_point(page, number):
    """Click a point of the front in the first plot, and wait for its design."""
    before = page.inner_text("#design")
    point = page.locator("#front .plot .trace").nth(-3).locator(".point").nth(number)
    point.scroll_into_view_if_needed()
    page.mouse.click(*centre(point))
    page.wait_for_function("before => design.innerText !== before", arg=before)


def table_on(page_path, stem):
    text = page_path.read_text()
    start = text.index('{"header":', text.index(f'<div id="{stem}"'))
    table, _ = json.JSONDecoder().raw_decode(text, start)
    return dict(zip(table["header"], table["columns"]))


def test_a_click_on_a_point_or_a_row_leads_to_its_design_and_folder():
    wings(run_dir="run")
    Path("run/outputs/ok/3").mkdir(parents=True)
    Path("run/outputs/ok/3/mesh.dat").touch()
    with opened(ray_de.report("run").path) as page:
        page.wait_for_selector("body[data-drawn]")
        page.set_default_timeout(30_000)
        assert design(page)["role"] == "compromise"
        assert page.text_content("#front .ytitle") == f"{LIFT} (higher is better)"
        assert page.locator("main b, main i").count() == 0

        page.locator("#front-designs").get_by_role("button", name=LIFT).click()
        page.locator("#front-designs").get_by_role("button", name=LIFT).click()
        page.locator("#front-designs tbody tr").first.click()
        assert design(page)["role"] == f"best {LIFT}"

        click_point(page, 2)
        values = {MASS: "3", LIFT: "3.5", "a": "3", "b": "3.5", "cost": "30", "note": "<i>"}
        assert design(page) == values | {"id": "3", "folder": "outputs/ok/3"}
        marked = page.locator("#front-designs tr[aria-current] td")
        assert marked.all_inner_texts()[:2] == ["3", "3.5"]
        assert page.page_errors() == []
        page.locator("#design a").click()
        page.get_by_text("mesh.dat").wait_for()


def test_six_objectives_have_menus_and_brushing():
    points = [*np.eye(6), np.full(6, 0.25)]
    names = list("abcdef")
    evaluated(
        lambda x: x, [(0, 1)] * 6, points, objectives=names, run_dir="run", record="generations"
    )
    with opened(ray_de.report("run").path) as page:
        page.wait_for_selector("body[data-drawn]")
        page.set_default_timeout(30_000)
        page.locator("#front .updatemenu-header").nth(1).click()
        page.locator("#front .updatemenu-dropdown-button", has_text="y: f").click()
        page.locator("#front .ytitle", has_text="f (lower").wait_for()
        click_point(page, 0)  # only on these axes does it stand alone
        assert [design(page)[name] for name in names] == list("000001")

        axis = page.locator("#front-parallel .y-axis", has_text="c (min)")
        axis.scroll_into_view_if_needed()
        x, _ = centre(axis.locator(".background"))
        start, end = (centre(axis.get_by_text(text, exact=True))[1] for text in ("0.2", "0.4"))
        page.mouse.move(x, start)
        page.mouse.down()
        page.mouse.move(x, end, steps=2)
        page.mouse.up()
        page.get_by_text("1 to 1 of 1, selected from 7").wait_for()
        assert "compromise" in page.inner_text("#front-designs tbody")
        assert page.page_errors() == []


def test_the_verdict_and_the_statistics():
    wings(run_dir="run", reference=[3.5, 0])
    written = ray_de.report("run")
    for sentence in [
        f"The front has 4 points, and its compromise has {MASS} = 2 and {LIFT} = 3.",
        f"{MASS} from 1 to 4 and {LIFT} (maximised) from 1 to 4.",
        f"The hypervolume is 5.75, up to the reference point {MASS} = 3.5, {LIFT} = 0.",
        "One point of the front lies beyond it",
        "1 ended in an error",
    ]:
        assert sentence in str(written)
    expected = {"front_size": 4, "beyond_reference": 1, "top": [2, 1, 4, 3], "maximize": [LIFT]}
    expected["extras"] = {"cost": 20, "note": "<i>"}
    expected["front_region"] = {"a": [1, 4], "b": [1, 4]}
    assert {key: written.summary[key] for key in expected} == expected
    evaluations = table_on(written.path, "evaluations")
    marks = zip(evaluations["id"], evaluations["on the front"])
    assert {id_ for id_, mark in marks if mark} == {1, 2, 3, 4}
    assert "Best design" not in written.path.read_text()


def test_a_front_beyond_the_reference_gets_no_verdict_on_convergence():
    wings(run_dir="run", reference=[0, 0])
    written = ray_de.report("run")
    assert "The whole front lies beyond that point" in str(written)
    assert written.summary["convergence"] is None


@pytest.mark.parametrize(
    ("drift", "reference", "record", "state", "words"),
    [
        (0, 2, "evaluations", "converged", "has levelled off"),
        (1, 2, "evaluations", "improving", "is still rising"),
        (1, 1e9, "evaluations", "improving", "the front is still moving"),
        (1, 1e9, "generations", "converged", "lies far beyond the front"),
    ],
)
def test_whether_the_front_still_moves(drift, reference, record, state, words):
    calls = iter(range(400))

    def fun(x):
        """Two points in turn, which are very poor at first, and then may drift towards 0."""
        call = next(calls)
        offset = 1e6 if call < 20 else drift * (1 - call / 400)
        return [call % 2 + offset, 1 - call % 2 + offset]

    ray_de.minimize(
        fun,
        [(0, 1)],
        objectives=["f", "g"],
        reference=[reference] * 2,
        algorithm=ray_de.algorithm("gde3", population=20),
        budget=400,
        seed=1,
        record=record,
        run_dir="run",
    )
    written = ray_de.report("run")
    assert written.summary["convergence"]["state"] == state
    assert words in str(written)


def test_a_reference_that_is_set_late_is_no_gain():
    algorithm = ray_de.algorithm("gde3", population=4)
    settings = {"objectives": ["f", "g"], "algorithm": algorithm, "budget": 12, "seed": 1}
    ray_de.minimize(lambda x: [1, 2], [(0, 1)] * 3, run_dir="run", **settings)
    assert ray_de.report("run").summary["convergence"]["state"] == "too short"


def test_a_page_holds_a_thinned_front_with_its_ends(monkeypatch):
    monkeypatch.setattr(front, "MAX_POINTS", 5)
    points = np.linspace(0, 1, 101)[:, None]
    evaluated(
        lambda x: [x[0], 1 - x[0]],
        [(0, 1)],
        points,
        objectives=["f", "g"],
        run_dir="run",
        record="generations",
    )
    written = ray_de.report("run")
    assert table_on(written.path, "front-designs")["f"] == [0, 0.25, 0.5, 0.75, 1]
    assert "It shows 5 of the 101 points" in written.path.read_text()
    assert 'record="evaluations" keeps them' in str(written)


def test_nothing_feasible_and_no_value_at_all():
    wings(lambda p: Outcome([p["a"], -p["b"]], [1 + (p["a"] > 1)]), run_dir="run")
    written = ray_de.report("run")
    assert str(written).startswith("No point is feasible; the least violation is 1.")
    assert "<h2>Least violating points</h2>" in written.path.read_text()
    assert table_on(written.path, "front-designs")["violation"] == [1, 1]
    assert written.summary["front_size"] == 0

    wings(lambda p: [math.nan, 1], run_dir="failed")
    assert str(ray_de.report("failed")).startswith("No evaluation has given a value.")


def test_an_infinite_value_stays_on_the_front():
    wings(lambda p: [p["a"], p["b"] if p["a"] else -math.inf], run_dir="run")
    path = ray_de.report("run").path
    assert table_on(path, "front-designs")[LIFT] == ["-inf", 1, 3, 3.5, 4, 5]
    assert "Infinite values are drawn at the edge." in path.read_text()


def test_a_run_that_goes_on_and_its_killed_copy():
    verdicts = []

    def fun(p):
        if p["a"] == 3:
            verdicts.append(str(ray_de.report("run", out="live")))
            shutil.copytree("run", "killed", ignore=shutil.ignore_patterns("lock"))
        return wing(p)

    wings(fun, run_dir="run")
    assert "Still running" in verdicts[0]
    for verdict in (verdicts[0], str(ray_de.report("killed"))):
        assert verdict.startswith("The front has 2 points")
        assert "The hypervolume is 10, up to" in verdict


def test_searchers_and_migrations_on_islands():
    result = ray_de.minimize(
        lambda x: [x @ x, (x - 1) @ (x - 1)],
        [(-2, 2)] * 2,
        objectives=["f", "g"],
        islands=ray_de.Islands(
            2, every=1, algorithms=["auto", ray_de.algorithm("gde3", population=8)]
        ),
        backend="local",
        budget=120,
        seed=1,
        run_dir="run",
    )
    summary = ray_de.report("run").summary
    assert sum(summary["searchers"].values()) == 120
    assert sum(summary["front_by_searcher"].values()) == len(result.front)
    assert sum(route["sent"] for route in summary["migrations"]) == len(result.migrations) > 0
    assert list(summary["importance"]) == ["f", "g"]
