"""The command ``ray-de report``."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ray_de.cli.app import app
from tests.analysis.samples import MRL_DE, campaign, saved
from tests.support import cli, finished


def invoke(line):
    return CliRunner().invoke(app, ["report", *line.split()])


def test_json_is_the_only_output_and_is_strict():
    process = finished(cli("report", saved(MRL_DE), "--json"))
    answer = json.loads(process.stdout, parse_constant=pytest.fail)
    assert answer["friedman"]["statistic"] == pytest.approx(32.714, abs=5e-4)
    assert answer["friedman"]["ranks"]["DE"] == 5.5625
    assert Path(answer["report"]).is_file()
    assert process.stderr == ""


def test_a_campaign_gets_its_page_and_tables_and_the_terminal_the_verdict():
    campaign(["de", "jade"], ["classic/sphere"])
    lines = invoke("campaign").stdout.splitlines()
    assert "ranks first of 2 algorithms" in lines[0]
    assert lines[-2:] == ["report      campaign/report.html", "tables      campaign/tables"]
    assert Path("campaign/report.html").is_file()


def test_flags_reach_the_report():
    saved(MRL_DE)
    flags = "--reference DE --test rank-sum --alpha 0.01 --accuracy 5e4 --measure error --out there"
    answer = json.loads(invoke(f"table.csv {flags} --without DERL --without F3 --json").stdout)
    assert (answer["reference"], answer["test"], answer["friedman"]["n"]) == ("DE", "rank-sum", 7)
    assert list(answer["critical_difference"]) == ["0.01", "0.05", "0.1"]
    assert [cell["mean"] for cell in answer["cells"][:2]] == [103530, 0]
    assert Path("there/report.html").is_file()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.csv", "absent.csv: No such file"),
        (".", "not a campaign directory"),
        ("book.xlsx", "save its table as CSV"),
        ("table.csv --reference derl", "Did you mean 'DERL'?"),
        ("table.csv --without F9", "unknown algorithm or problem 'F9'"),
        ("table.csv --test t", "Choose from: signed-rank, rank-sum"),
        ("table.csv --alpha 5", "alpha must be below 1"),
        ("table.csv --accuracy -1", "accuracy must be at least 0"),
        ("table.csv --out table.csv", "must be a folder or end in .html"),
        ("table.csv table.csv", "both have"),
    ],
)
def test_bad_input_is_refused_with_its_cause(line, message):
    saved(MRL_DE)
    saved("PK", "book.xlsx")
    outcome = invoke(line)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert message in outcome.stderr
