"""A run's pace, in its status and in its log."""

import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import ray_de
from ray_de.cli.app import app
from ray_de.core.pace import Pace, WorkerLoad, time_span
from ray_de.runtime import coordinator, schedulers
from ray_de.store import layout, status
from ray_de.tracking import pace, progress
from ray_de.tracking.pace import PaceMeter, TimeLeft
from tests.support import sphere, wait_for


def estimate(samples, total=1000, at_once=0, cycle=None):
    time_left = TimeLeft(total, cycle)
    for time, done in samples:
        time_left.add(time, done, at_once)
    return time_left


def test_the_start_up_does_not_count_and_one_evaluation_gives_no_rate():
    assert estimate([(500, 1)]).seconds(501) is None
    assert estimate([(500, 1), (510, 2)]).seconds(510) == 9980


def test_workers_that_end_together_give_no_rate_before_their_second_round():
    first = [(0, 0), (100, 1), (103, 8), (200, 9)]
    assert estimate(first, at_once=8).seconds(200) is None
    assert estimate([*first, (203, 16)], total=96, at_once=8).seconds(203) == 1000


def test_it_counts_down_within_an_evaluation_and_rises_once_that_is_overdue():
    time_left = estimate([(0, 1), (10, 2), (20, 3)], total=13)
    assert [time_left.seconds(now) for now in (20, 24, 30, 50)] == [100, 96, 90, 190]


def test_a_run_follows_its_recent_rate_and_a_campaign_that_of_all_its_runs():
    samples = [(10 * i, i) for i in range(100)] + [(1000 + i, 100 + i) for i in range(301)]
    assert estimate(samples).seconds(1300) == 600
    assert estimate(samples, cycle=50).seconds(1300) == 600 * 1300 / 400
    assert estimate(samples[:50], cycle=50).seconds(490) is None


def test_a_resumed_meter_adds_to_the_earlier_times_and_respects_max_time(monkeypatch):
    clock = [1000.0]
    monkeypatch.setattr(pace, "monotonic", lambda: clock[0])
    meter = PaceMeter(TimeLeft(1000), Pace(300.0, 5.0, 8, 8, 0.5))
    assert meter.read() == Pace(300, None, None, None, 0.5)
    meter.start(lambda: WorkerLoad(4, 3, 3.6 * (clock[0] - 1000)), max_time=130)
    for clock[0], done in ((1000, 0), (1050, 4), (1100, 8)):
        meter.count(done)
    assert meter.read() == pytest.approx(Pace(400, 30, 3, 4, (300 * 0.5 + 100 * 0.9) / 400))


def test_time_spans():
    spans = [time_span(seconds) for seconds in (0.2, 59.6, 3725, 200_000)]
    assert spans == ["0 s", "1 min 0 s", "1 h 2 min", "2 d 7 h"]


@pytest.fixture
def hurried(monkeypatch):
    """Every evaluation is reported at once, and the views are refreshed all the time."""
    monkeypatch.setattr(schedulers, "STEP_SECONDS", 0)
    monkeypatch.setattr(coordinator, "PUBLISH_SECONDS", 0)
    monkeypatch.setattr(pace, "REFRESH_SECONDS", 0.01)
    monkeypatch.setattr(pace, "MIN_SECONDS", 0)
    monkeypatch.setattr(status, "MAX_AGE_SECONDS", 0)
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0)


def shown(*words):
    return CliRunner().invoke(app, ["status", *words]).stdout


def stored_pace(folder="run"):
    return layout.read_status(Path(folder))["pace"]


def wait_for_a_refresh():
    before = stored_pace()["elapsed_seconds"]
    wait_for(lambda: stored_pace()["elapsed_seconds"] > before + 0.03)


def test_the_status_within_an_evaluation_after_a_kill_and_after_a_resume(hurried):
    seen = []

    def pausing(x):
        seen.append(None)
        if len(seen) in (6, 26):
            wait_for_a_refresh()
            seen[-1] = (shown("run"), json.loads(shown("run", "--json"))["pace"])
        if len(seen) == 6:
            shutil.copytree("run", "killed", ignore=shutil.ignore_patterns(".*"))
        return sphere(x)

    def run():
        ray_de.minimize(pausing, [(0, 1)], algorithm="de", budget=25, seed=1, run_dir="run")

    run()
    text, live = seen[5]
    assert "Running after 5 evaluations" in text
    assert "time left   about" in text
    assert live["seconds_left"] > 0
    assert stored_pace()["seconds_left"] == 0

    killed = json.loads(shown("killed", "--json"))["pace"]
    assert killed == stored_pace("killed") | {"seconds_left": None}
    assert "time left" not in shown("killed")

    shutil.rmtree("run")
    shutil.move("killed", "run")
    earlier = layout.read_status(Path("run"))
    layout.write_json(Path("run/status.json"), earlier | {"pace": live | {"elapsed_seconds": 1e6}})
    run()
    text, resumed = seen[25]  # its first evaluation, after five that it has replayed
    assert "time left   not known yet" in text
    assert resumed["elapsed_seconds"] > 1e6


def test_the_elapsed_time_of_an_older_directory_stays_unknown():
    ray_de.minimize(sphere, [(0, 1)], algorithm="de", budget=20, run_dir="run")
    older = layout.read_status(Path("run"))
    del older["pace"]
    layout.write_json(Path("run/status.json"), older)
    assert "elapsed" not in shown("run")
    ray_de.minimize(sphere, [(0, 1)], algorithm="de", budget=40, run_dir="run")
    assert stored_pace()["elapsed_seconds"] is None


@pytest.mark.parametrize("wanted", [True, None])
def test_a_log_gets_lines_only_if_asked_and_is_told_of_an_infeasible_best(wanted, hurried, capsys):
    calls = []

    def infeasible(x):
        calls.append(x)
        if len(calls) == 4:
            wait_for_a_refresh()
            wait_for_a_refresh()
        return ray_de.Outcome(7.0, constraints=[2.0])

    ray_de.minimize(infeasible, [(0, 1)], algorithm="de", budget=5, run_dir="run", progress=wanted)
    log = capsys.readouterr().err
    assert ("3/5 evaluations, best 7 (infeasible, violation 2), " in log) == bool(wanted)
    assert "best value  7  (infeasible)" in shown("run")
