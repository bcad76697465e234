"""Programs with several objectives."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import ray_de
from ray_de import Command, Workers
from ray_de.core.failure import Failed
from ray_de.core.objectives import Objectives
from ray_de.store.outputs import best_output, output_folders
from tests.support import SHARED_RAY

NAMES = ["mass", "drag"]
PATTERNS = {"drag": r"drag = (\S+)", "mass": r"mass = (\S+)"}
SMALL = ray_de.algorithm("gde3", population=6)


def run(fun, **settings):
    defaults = {"objectives": NAMES, "algorithm": SMALL, "budget": 12, "seed": 1}
    return ray_de.minimize(fun, [(1, 2), (1, 2)], **defaults | settings)


def in_a_run(script, *arguments, **settings):
    command = Command(["sh", "-c", script, *arguments], **settings)
    return command.for_objectives(Objectives.parse(NAMES))


def from_file(content):
    return in_a_run('echo "$0" > result.json', json.dumps(content, indent=1))([0])


def test_patterns_by_name_can_be_tried_outside_a_run():
    command = Command(["echo", "mass = 2.5D0 drag = {{x0}} in 3 s"], value=PATTERNS)
    assert command([0.25]) == {"mass": 2.5, "drag": 0.25}


@pytest.mark.parametrize(
    ("value", "objectives", "message"),
    [
        ({"mass": "m(.)"}, NAMES, "value has no pattern for 'drag'"),
        ({"mass": "m(.)", "darg": "d(.)"}, NAMES, "'darg'. Did you mean 'drag'"),
        ({"mass": "m(.)", "drag": "m(.)"}, NAMES, "same pattern for 'mass' and 'drag'"),
        ({"mass": "m(.)", "drag": "d(."}, NAMES, "value of 'drag' is not a regular expression"),
        ({"mass": "m(.)", "drag": 3}, NAMES, "value of 'drag' must be text"),
        ({"mass": "m(.)", "drag": "result.json"}, NAMES, "result.json is for all objectives"),
        (r"(\S+) (\S+)", NAMES, "one pattern, but mass, drag need one each"),
        (["m(.)", "d(.)"], NAMES, "under its objective's name"),
        ({}, NAMES, "must not be empty"),
        (PATTERNS, None, "patterns by name, which need objectives="),
    ],
)
def test_patterns_that_do_not_fit_are_refused_before_any_evaluation(value, objectives, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(Command(["touch", Path("ran").absolute()], value=value), objectives=objectives)
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("printed", "cause", "is_bug"),
    [("mass = 1", "nothing that the program printed", True), ("mass = 1 drag = NA", "'NA'", False)],
)
def test_a_value_that_cannot_be_read_is_named(printed, cause, is_bug):
    with pytest.raises(Failed, match=f"no value for 'drag': .*{cause}") as caught:
        in_a_run(f"echo {printed}", value=PATTERNS)([0])
    assert caught.value.failure.is_bug == is_bug
    assert "'drag'" in str(caught.value.failure.exception())


@pytest.mark.parametrize("value", [None, "result.json"])
def test_printed_numbers_are_never_taken_without_patterns(value):
    with pytest.raises(Failed, match=r"no result.json with values for mass, drag.*a pattern for"):
        in_a_run("echo 1.5 2.5", value=value)([0])


@pytest.mark.parametrize(
    ("content", "extras"),
    [
        ({"value": [1, 2.5], "lift": 3}, {"lift": 3}),
        ({"value": {"drag": 2.5, "mass": 1}, "extras": {"mass": 3}}, {"mass": 3}),
        ({"drag": 2.5, "mass": 1, "value": 3, "residuals": [4]}, {"value": 3, "residuals": [4]}),
    ],
)
def test_the_forms_of_the_result_file(content, extras):
    outcome = from_file(content | {"constraints": [-1]})
    assert outcome == ray_de.Outcome([1, 2.5], [-1], extras)
    assert from_file([1, 2.5]) == [1, 2.5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (1.5, "not a number for each of mass, drag"),
        ({"value": [1, 2, 3]}, "not a number for each of mass, drag"),
        ({"value": 1.5}, "has no 'mass', 'drag'; its keys are ['value']"),
        ({"mass": 1, "Drag": 2}, "has no 'drag'; its keys are ['mass', 'Drag']"),
        ({"value": {"mass": 1}, "drag": 2}, """the "value" in result.json has no 'drag'"""),
        ({"value": {"mass": 1, "drag": 2, "lift": 3}}, "'lift' besides the objectives"),
        ({"mass": 1, "drag": None}, "None for 'drag'"),
        ([True, 2], "True (bool) for 'mass'"),
    ],
)
def test_a_result_file_without_a_number_for_each_names_the_objective(content, cause):
    with pytest.raises(Failed, match=re.escape(cause)):
        from_file(content)


def undominated(rows):
    """The ids of the front, by brute force, with the least mass and the most drag."""
    rows = [row for row in rows if row["status"] == "ok" and not row["violation"]]
    costs = np.array([[row["mass"], -row["drag"]] for row in rows])
    is_beaten = [((costs <= c).all(axis=1) & (costs < c).any(axis=1)).any() for c in costs]
    return {row["id"] for row, beaten in zip(rows, is_beaten) if not beaten}


@SHARED_RAY
def test_a_run_with_patterns_keeps_the_folders_of_its_front_through_a_resume(capsys):
    script = f"""
        case {{{{id}}}} in
            2) mkdir {Path.cwd()}/slept && sleep 60; exit 1 ;;
            3) echo mass = 0; exit ;;
            4) mkdir {Path.cwd()}/tried && exit 1 ;;
        esac
        echo drag = {{{{x1}}}} N; echo mass = {{{{x0}}}} kg"""
    settings = {
        "maximize": ["drag"],
        "constraints": lambda x: x[1] - x[0],
        "workers": Workers(2, timeout=2, retries=1),
        "run_dir": "run",
    }
    for budget in (18, 48):
        result = run(Command(["sh", "-c", script], value=PATTERNS), budget=budget, **settings)
        rows = {row["id"]: row for row in result.evaluations.to_pylist()}
        front = undominated(rows.values())
        folders = output_folders(Path("run/outputs"))
        assert set(result.front["id"].to_pylist()) == front == folders.keys() - {2, 3}
    for id_ in front:
        assert [rows[id_]["mass"], rows[id_]["drag"]] == rows[id_]["x"]
        assert f"mass = {rows[id_]['mass']}" in (folders[id_] / "stdout.txt").read_text()
    assert best_output(Path("run/outputs")) is None
    assert {path.name for path in Path("run/outputs").iterdir()} == {"ok", "failed"}
    assert [rows[id_]["status"] for id_ in (2, 3, 4)] == ["error", "invalid", "ok"]
    assert "no value for 'drag'" in rows[3]["cause"]
    assert [rows[id_]["attempts"] for id_ in (2, 3, 4)] == [2, 2, 2]
    assert 2 <= rows[2]["seconds"] < 60  # its first attempt timed out
    notice = r"values are mass = (\S+), read from the line 'mass = \1 kg'; drag = (\S+), read from "
    assert re.search(notice + r"the line 'drag = \2 N'\.", capsys.readouterr().err)

    edited = Command(["sh", "-c", script], value=PATTERNS | {"mass": r"mass = (\S+) kg"})
    with pytest.warns(ray_de.RayDEWarning, match="objective.value has changed"):
        run(edited, budget=48, **settings)


@SHARED_RAY
def test_a_program_that_only_prints_at_first_gives_values_from_its_file_alone(capsys, recwarn):
    content = '{"mass": {{x0}}, "drag": {{x1}}, "residuals": 1, "constraints": [-1] }'
    script = 'if [ {{id}} -lt 3 ]; then echo 0 0; else echo "$0" > result.json; fi'
    result = run(Command(["sh", "-c", script, content]))
    rows = result.evaluations.to_pylist()
    assert [row["id"] for row in rows if row["status"] != "ok"] == [0, 1, 2]
    assert all([row["mass"], row["drag"]] == row["x"] for row in rows[3:])
    mass, drag = rows[3]["x"]
    assert f"mass = {mass}, drag = {drag}, read from result.json." in capsys.readouterr().err
    assert not [each for each in recwarn if each.category is ray_de.RayDEWarning]
