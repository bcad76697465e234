"""Input that is too large or too deep, and a lack of memory."""

import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

import ray_de
from ray_de.cli.app import app
from ray_de.files import parse_json, parse_toml

TOO_DEEP = "nested deeper than the limit of 100 levels"
TEN = [each / 10 for each in range(1, 11)]


def refusal(*words, code=2):
    result = CliRunner().invoke(app, words)
    assert result.exit_code == code, result.output
    return result.output


@pytest.mark.parametrize("command", ["run", "campaign"])
@pytest.mark.parametrize(
    "text",
    [
        pytest.param("a = " + "[" * 100_000, id="unclosed lists"),
        pytest.param("a = " + "[" * 150 + "]" * 150, id="lists"),
        pytest.param("a = " + "{b = " * 5000 + "1" + "}" * 5000, id="inline tables"),
        pytest.param("a." * 500_000 + "a = 1", id="a dotted key"),
        pytest.param("[" + "'a' . \"b\"." * 100_000 + "a]", id="a header"),
        pytest.param("[" + "a." * 60 + "a]\n" + "b." * 60 + "b = 1", id="both together"),
    ],
)
def test_toml_that_is_nested_too_deeply_is_refused(command, text):
    Path("deep.toml").write_text(text)
    assert TOO_DEEP in refusal(command, "deep.toml")


def test_brackets_and_dots_in_text_are_no_nesting():
    odd = "a.[" * 200 + "a." * 200
    quoted = [f"{quote}{odd}{quote}" for quote in ('"', "'")]
    quoted += [f'{quote}\n"{odd}\n{quote}' for quote in ('"""', "'''")]
    text = f"# {odd}\ntexts = [{', '.join(quoted)}]\nnumbers = {TEN * 50}"
    assert parse_toml(text) == tomllib.loads(text)


def test_an_option_or_a_stored_file_that_is_nested_too_deeply_is_refused():
    assert TOO_DEEP in refusal("run", "--problem", "classic/sphere", "--option", "F=" + "[" * 5000)
    Path("run.json").write_text("[" * 10**6)  # newer Pythons parse thousands of levels
    assert TOO_DEEP in refusal("status", ".")


def test_json_may_have_100_levels():
    assert str(parse_json("[" * 100 + "]" * 100)).count("[") == 100
    with pytest.raises(ValueError, match=TOO_DEEP):
        parse_json("[" * 101 + "]" * 101)


@pytest.mark.parametrize(
    ("algorithms", "settings", "words"),
    [
        ([{"name": "de", "F": TEN * 100, "CR": TEN * 100}], {}, "limit of 10,000 for"),
        ([{"F": [], "islands": {"n": TEN * 999, "every": TEN * 999}}], {}, "limit of 10,000 for"),
        ([{"F": TEN * 11, "islands": {"every": TEN * 10}}], {}, "limit of 10,000 for"),
        ({label: {"F": TEN * 501} for label in "ab"}, {}, "limit of 10,000 for"),
        (["de"], {"dims": range(1, 100_000)}, "problems: .* limit of 10,000 for"),
        ([{"F": TEN * 900}], {"dims": [2, 3], "runs": 600}, "9,000 × 2 × 600, .* 10,000,000 runs"),
    ],
)
def test_an_oversize_campaign_is_refused_before_it_is_built(algorithms, settings, words):
    with pytest.raises(ValueError, match=words):
        ray_de.Campaign(algorithms, ["classic/sphere"], **settings)


def test_running_out_of_memory_gives_a_message_and_keeps_the_evaluations(monkeypatch):
    def tell(self, *args):
        return bytearray(2**60)

    flags = ["--problem", "classic/sphere", "--dim", "2", "--algorithm", "shade", "--budget", "300"]
    flags += ["--record", "evaluations", "--run-dir", "run", "--no-tracking"]
    with monkeypatch.context() as patch:
        patch.setattr("ray_de.de.algorithm.DifferentialEvolution.tell", tell)
        assert "Error: out of memory" in refusal("run", *flags, code=1)
    assert ray_de.load("run").nfev == 100
    assert CliRunner().invoke(app, ["resume", "run"]).exit_code == 0
    assert ray_de.load("run").nfev == 300
