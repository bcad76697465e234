import json
import sys
from pathlib import Path

import numpy as np
import pytest

import ray_de
from ray_de import Command
from ray_de.cli import config
from ray_de.evaluation.command.parsing import last_number
from ray_de.space import Space

PYTHON = [sys.executable, "-ISc"]


@pytest.mark.parametrize(
    ("printed", "value"),
    [
        ("step 1\ndrag = -1.5e-3 N\n", -0.0015),
        (" 1.0D+03\n", 1000),
        ("0.25-100", 0.25e-100),
        ("2,0.5", 0.5),
        ("took 3.", 3),
        (".5 by solver2", 0.5),
        ("7 then inf", np.inf),
        ("7 more info", 7),
        ("f = −1.5e−03", -0.0015),
        ("1.#INF00", np.inf),
        ("\x1b[32m42\x1b[0m", 42),
    ],
)
def test_the_last_number_printed_is_the_value(printed, value):
    assert last_number(printed) == value


@pytest.mark.parametrize(
    ("printed", "message"),
    [
        ("done", "no number"),
        ("drag 1,5", "comma"),
        ("1,234.5", "comma"),
        ("step 3\ndrag = *******\n", "stars"),
    ],
)
def test_output_that_would_be_misread_is_refused(printed, message):
    with pytest.raises(RuntimeError, match=message):
        last_number(printed)


def test_a_nan_is_not_passed_over_for_an_earlier_number():
    assert np.isnan(last_number("step 12\nresidual NaN"))
    assert np.isnan(last_number("-1.#IND00e+000"))


def test_the_value_by_regex_function_and_result_json():
    prints = [*PYTHON, "print('f = 1\\nf = {{a:.1e}}\\nsteps 9')"]
    assert Command(prints, value=r"^f = (\S+)")({"a": 250}) == 250
    assert Command(prints, value=lambda text: len(text.split()))({"a": 1}) == 8
    content = {"value": 2, "constraints": [-1], "mass": 3}
    writes = Command(
        [*PYTHON, f"open('result.json', 'w').write({json.dumps(content)!r}); print(5)"]
    )
    assert writes([0.0]) == ray_de.Outcome(2, [-1], {"mass": 3})


def files_of_evaluation(point, **sources):
    """Run a command that prints the variable a, and return the files in its folder by name."""

    def read(printed):
        folder = ray_de.current_evaluation().workdir
        return {
            str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()
        }

    return Command(["printf", "%s", "{{a}}"], value=read, **sources)(point)


def test_a_value_is_never_read_as_shell_syntax_or_a_placeholder():
    shell_syntax = "$(touch pwned); `x` {{b}} \\1 'q\""
    Path("mesh").mkdir()
    Path("mesh/cells").write_text("{{a}}")
    Path("in.txt").write_text("{{ a }}|{{b}}|{{1, 2}}")
    files = files_of_evaluation({"a": shell_syntax, "b": 0.1}, templates=["in.txt"], files=["mesh"])
    assert json.loads(files.pop("params.json")) == {"a": shell_syntax, "b": 0.1}
    assert files == {
        "stdout.txt": shell_syntax.encode(),
        "stderr.txt": b"",
        "in.txt": f"{shell_syntax}|0.1|{{{{1, 2}}}}".encode(),
        "mesh/cells": b"{{a}}",
    }


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "shift-jis"]
)
def test_a_template_keeps_its_encoding_and_line_ends(encoding):
    Path("in.txt").write_bytes("90° ±\r\nx = {{a}}\r\n".encode(encoding))
    filled = files_of_evaluation({"a": 3}, templates={"deck/in.dat": "in.txt"})["deck/in.dat"]
    assert filled == "90° ±\r\nx = 3\r\n".encode(encoding)


def test_the_folder_is_made_in_scratch_which_starts_from_the_toml_file():
    (scratch := Path("study/shared disk").absolute()).mkdir(parents=True)
    table = {"command": ["sh", "-c", f"pwd > '{scratch}/where'; echo 1"], "scratch": "shared disk"}
    command = config._command(table, Path("study"))
    assert command([0.0]) == 1
    assert Path((scratch / "where").read_text().strip()).parent.samefile(scratch)
    assert list(scratch.iterdir()) == [scratch / "where"]

    (scratch / "where").unlink()
    scratch.rmdir()  # as on a node that lacks the disk
    with pytest.raises(ValueError, match="no writable folder"):
        command([0.0])


def test_the_commands_of_one_evaluation_share_their_folder_in_scratch():
    mesh = Command("sh -c 'echo 7 > cells; echo 0'", scratch=".")
    solve = Command("cat cells", scratch=".")
    in_temporary_folder = Command("echo 0")
    settings = {"space": [(0, 1)], "algorithm": "de", "budget": 1, "on_error": "raise"}
    assert ray_de.minimize(lambda x: mesh(x) + solve(x), **settings).fun == 7
    with pytest.raises(ValueError, match="already has a folder outside"):
        ray_de.minimize(lambda x: in_temporary_folder(x) + solve(x), **settings)


def test_a_script_is_copied_without_being_listed():
    Path("sim.sh").write_text("#!/bin/sh\necho $1")
    Path("sim.sh").chmod(0o755)
    commands = Command("./sim.sh {{x0}}"), Command("sh sim.sh {{x0}}")
    Path("sim.sh").unlink()
    assert [command([4.0]) for command in commands] == [4, 4]


@pytest.mark.parametrize(
    ("template", "settings", "message"),
    [
        (b"\n{{gian}}", {}, "in.txt: line 2: unknown placeholder 'gian'. Did you mean 'gain'"),
        (b"{{alloy:.2f}}", {}, "format code"),
        (b"\n\xb0 {{alloy}}", {}, "line 2 is in an unknown code page"),
        (b"", {"argv": ["no-such-solver"]}, "no program"),
        (b"", {"files": ["gone"]}, "no file"),
        (b"", {"files": {"../up": "in.txt"}}, "outside"),
        (b"", {"scratch": "gone"}, "scratch: .* has no writable folder .*gone"),
        (b"", {"scratch": "in.txt"}, "no writable folder"),
        (b"", {"value": "("}, "regular expression"),
    ],
)
def test_mistakes_are_refused_before_any_evaluation(template, settings, message):
    Path("in.txt").write_bytes(template)
    space = Space.parse({"gain": (0, 1), "alloy": ray_de.Choice(["größer"])})
    arguments = {"argv": ["true"], "templates": ["in.txt"]} | settings
    with pytest.raises(ValueError, match=message):
        Command(**arguments).check(space, runs_here=True)


def test_a_huge_file_is_refused_without_being_read(monkeypatch):
    monkeypatch.setattr(Path, "read_bytes", lambda path: pytest.fail(f"{path} was read"))
    with Path("huge").open("wb") as file:
        file.truncate(2_000_000_000)
    with pytest.raises(ValueError, match="the limit is"):
        Command(["true"], files=["huge"])


def test_a_variable_without_a_placeholder_is_named_unless_none_has_one(recwarn):
    space = Space.parse({"chord": (0, 1), "span": (0, 1)})
    Path("input.dat").write_text("{{chord}} {span}")
    Command("cat params.json").check(space, runs_here=True)
    Command("cat {{span}}", templates=["input.dat"]).check(space, runs_here=True)
    assert not recwarn
    with pytest.warns(ray_de.RayDEWarning, match="No placeholder names span"):
        Command("cat input.dat", templates=["input.dat"]).check(space, runs_here=True)


@pytest.mark.parametrize(
    ("script", "value", "first_line"),
    [
        ("echo a; echo 'Error: b' >&2; echo c >&2; exit 2", None, "code 2: Error: b"),
        ("echo 'Error: a'; echo c >&2; exit 2", None, "code 2: Error: a"),
        ("echo a; echo b >&2; echo c >&2; exit 2", None, "code 2: c"),
        ("echo gain = 1; echo out of range >&2", "cost = (.*)", "stderr.txt says: out of range"),
        ("echo out of range >&2", None, "stderr.txt says: out of range"),
        ("echo out of range >&2; echo { > result.json", None, "stderr.txt says: out of range"),
        ("echo meas failed; echo bye", "cost = (.*)", "stdout.txt says: meas failed"),
    ],
)
def test_the_first_line_of_a_cause_ends_with_the_programs_own_reason(script, value, first_line):
    with pytest.raises(RuntimeError) as failure:
        Command(["sh", "-c", script], value=value)({})
    assert str(failure.value).splitlines()[0].endswith(first_line)
