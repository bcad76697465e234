"""Where a program's values come from, and what a run says of its first evaluations."""

import contextlib
import shutil
import time
import warnings
from pathlib import Path

import pytest

import ray_de
from ray_de import Command, Outcome, RayDEWarning, Workers
from ray_de.store import campaigns
from tests.support import SHARED_RAY, assert_same_run

pytestmark = [SHARED_RAY, pytest.mark.filterwarnings("ignore::ray_de.RayDEWarning")]

SMALL = ray_de.algorithm("de", population=6)
LARGE = ray_de.algorithm("de", population=100)


def run(fun, **settings):
    defaults = {"algorithm": SMALL, "budget": 24, "seed": 1}
    return ray_de.minimize(fun, [(1, 2)], **defaults | settings)


def simulator(fails_if, **settings):
    """It writes its point to result.json, or prints 0, which would beat any value."""
    script = f"echo $0 >> {Path.cwd()}/calls; if [ {fails_if} ]; then echo residual 0; "
    script += "else echo $1 > result.json; fi"
    return Command(["sh", "-c", script, "{{id}}", "{{x0}}"], **settings)


def assert_only_files_count(result, failed):
    rows = result.evaluations.to_pylist()
    assert sorted(row["id"] for row in rows if row["status"] != "ok") == list(failed)
    assert all("no result.json" in row["cause"] for row in rows if row["status"] != "ok")
    assert result.fun == result.x[0] == min(row["value"] for row in rows if row["value"])
    assert result.n_failed == len(failed)
    assert 0 not in result.history["best"].to_pylist()


def said(recwarn):
    return [str(each.message) for each in recwarn if each.category is RayDEWarning]


def test_a_first_evaluation_that_prints_gives_the_run_that_knew_the_source(capsys):
    found = run(simulator("$0 -lt 2"), run_dir="run")
    assert_only_files_count(found, failed=range(2))
    assert_same_run(found, run(simulator("$0 -lt 2", value="result.json"), workers=2))
    assert float(Path("run/outputs/best/result.json").read_text()) == found.fun
    assert Path("run/outputs/failed/0/stdout.txt").read_text() == "residual 0\n"
    assert capsys.readouterr().err.count("read from result.json") == 2  # once a run


@pytest.mark.parametrize(
    "settings",
    [
        {"algorithm": "auto", "budget": 90},
        {"islands": ray_de.Islands(2, every=1), "workers": 2, "budget": 70},
        {"workers": Workers(2, asynchronous=True), "budget": 70},
    ],
)
def test_printed_values_are_withdrawn_when_the_file_comes_generations_later(settings):
    with pytest.warns(RayDEWarning, match="at some points only"):
        result = run(simulator("$0 -lt 40"), **settings)
    assert_only_files_count(result, failed=range(40))
    assert len(Path("calls").read_text().split()) == result.nfev == settings["budget"]


def test_the_source_holds_across_extensions():
    fails_if = "$0 -lt 8 -o $0 -ge 16"
    assert run(simulator(fails_if), budget=8, run_dir="run").fun == 0  # nothing says otherwise yet
    for budget in (16, 20):
        run(simulator(fails_if), budget=budget, run_dir="run")
        assert_only_files_count(ray_de.load("run"), failed=[*range(8), *range(16, budget)])


def test_the_directory_holds_no_printed_value_once_the_file_has_come(monkeypatch):
    stored_values = []

    def look(message, *_):
        if "at some points only" in str(message):  # as a kill just now would leave it
            shutil.copytree("run", "killed", symlinks=True)
            stored_values.append(ray_de.load("killed").fun)

    monkeypatch.setattr("ray_de.runtime.coordinator.PUBLISH_SECONDS", 0)
    monkeypatch.setattr("ray_de.store.writer.FLUSH_SECONDS", 0)
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = look
        run(simulator("$0 -lt 8"), budget=12, run_dir="run")
    assert [value >= 1 for value in stored_values] == [True]
    assert_only_files_count(run(simulator("$0 -lt 8"), budget=12, run_dir="killed"), range(8))


def test_a_printed_number_does_not_reach_the_target_of_an_asynchronous_run():
    result = run(simulator("$0 -lt 2"), workers=Workers(1, asynchronous=True), target=0.5)
    assert result.stop == "budget"
    assert_only_files_count(result, failed=range(2))


def test_a_point_without_the_file_is_tried_again():
    result = run(simulator("$0 = 5"), budget=6, workers=Workers(1, retries=1))
    assert result.evaluations["attempts"].to_pylist() == [1] * 5 + [2]


@pytest.mark.parametrize("kind", ["files", "templates"])
def test_a_result_file_that_was_copied_in_is_not_the_attempts(kind):
    Path("result.json").write_text("7")
    script = "if [ $0 = 1.0 ]; then echo 7 > result.json; else echo 3; fi"
    command = Command(["sh", "-c", script, "{{x0}}"], **{kind: ["result.json"]})
    assert command([0]) == 3
    with pytest.warns(RayDEWarning, match="were no values"):
        assert command([1]) == 7
    with pytest.raises(RuntimeError, match="wrote no result"):
        command([0])


@pytest.mark.parametrize("workers", [0, 1])
def test_a_campaign_names_the_runs_that_never_met_the_file(workers, recwarn, capsys):
    case = ray_de.Case(simulator(f"$(wc -l < {Path.cwd()}/calls) -le 12"), [(1, 2)], budget=12)
    ray_de.Campaign({"de": SMALL}, [case], runs=2).run("out", workers=workers)
    [text] = said(recwarn)
    assert "their results are wrong: run 0 of de." in text
    assert "as in the line 'residual 0'" in capsys.readouterr().err


def test_a_campaign_takes_no_printed_value_and_says_nothing(recwarn, capsys):
    cases = [
        ray_de.Case(simulator("$0 -lt 2"), [(1, 2)], budget=12),
        ray_de.Case(lambda x: 1.0, [(1, 2)], budget=12),
    ]
    ray_de.Campaign([SMALL], cases, runs=1).run("out", workers=0)
    values = campaigns.read_results(Path("out"))["value"].to_pylist()
    assert len(values) == 2
    assert min(values) >= 1
    assert (said(recwarn), capsys.readouterr().err) == ([], "")


@pytest.mark.parametrize("line", ["licences left: 4", "spice-39 done"])
def test_a_constant_last_number_is_shown_with_its_line(line, recwarn):
    command = Command(["sh", "-c", f"echo cost = $0; echo {line}", "{{x0}}"])
    with contextlib.suppress(TypeError):  # a run without any value stops
        run(command)
    (message,) = said(recwarn)
    assert "Every value is the same" in message
    assert repr(line) in message


def test_equal_values_are_told_within_a_slow_first_generation(monkeypatch):
    monkeypatch.setattr("ray_de.runtime.schedulers.STEP_SECONDS", 0)  # as if each took long
    calls, calls_at_warnings = [], []
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = lambda *_: calls_at_warnings.append(len(calls))
        run(lambda x: calls.append(x) or 3, algorithm=LARGE, budget=120)
    assert calls_at_warnings == [10]


def test_equal_values_are_told_once_for_all_islands(recwarn):
    run(lambda x: 3, islands=3, budget=90, backend="local")
    assert ["are all 3.0" in message for message in said(recwarn)] == [True]


def test_values_or_violations_that_differ_give_no_warning(recwarn):
    run(lambda x: Outcome(0, [x[0] - 1.2]))
    run(lambda x: x[0])
    assert said(recwarn) == []


def test_timeouts_are_told_before_the_first_generation_ends():
    class Told(Exception):
        pass

    def stop(message, *_):
        if "timed out" in str(message):
            raise Told

    settings = {"algorithm": LARGE, "budget": 100, "workers": Workers(2, timeout=0.05)}
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = stop
        with pytest.raises(Told):
            run(lambda x: time.sleep(600), run_dir="run", **settings)
    assert 5 <= ray_de.load("run").nfev < 100


@pytest.mark.parametrize(("key", "count"), [("constraint", 1), ("Violation", 1), ("contrast", 0)])
def test_a_misnamed_constraint_in_the_result_file_is_named(key, count, recwarn):
    script = f"""echo '{{"value": {{{{x0}}}}, "{key}": 3}}' > result.json"""
    run(Command(["sh", "-c", script]), budget=2)
    assert sum(f"{key!r} in result.json" in text for text in said(recwarn)) == count
