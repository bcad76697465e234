import importlib.util
import math

import pytest
from typer.testing import CliRunner

import ray_de
from experiments.papers import compare, summaries, tables
from experiments.papers.__main__ import app
from experiments.papers.agreement import UNSOLVED, Printed, Sample, agree, standard_error
from experiments.papers.summaries import Summary
from ray_de.cli import campaign_file, config

TABLES = tables.chosen([])
NEEDS = {"mrl-de/table-6": "opfunu", "rcr-jade/table-7": "cma"}
NOT_DE = {"GL-25", "LEP", "CLPSO", "OLPSO-L"}
ROTATED = {f"cec2005/f{number}" for number in (3, 7, 8, 10, 11, 14)}


def cells_of(table):
    read = config.read_tables(table.campaign_file, campaign_file.TABLES)
    grid = campaign_file.campaign_of(read, tables.HERE)._plan
    cells = [(solver.label, case.label) for solver in grid.solvers for case in grid.problems]
    assert len(set(cells)) == len(cells)
    return set(cells)


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.name)
def test_a_campaign_file_has_the_cells_that_its_table_prints(table):
    if table.name in NEEDS and not importlib.util.find_spec(NEEDS[table.name]):
        pytest.skip(f"needs {NEEDS[table.name]}")
    own = cells_of(table)
    if not table.printed_file.exists():
        assert table.name in {"rcr-jade/table-14", "rcr-jade/figures-1-2", "pro-de/figure-4"}
        return
    lent = cells_of(table.lender) if table.lender else set()
    assert not own & lent
    assert len(own - table.printed.keys()) <= 2  # those that could not be read
    for algorithm, problem in table.printed.keys() - own - lent:
        assert algorithm in NOT_DE or (table.settings["dims"] == [100] and problem in ROTATED)


def test_the_printed_evaluations_have_the_papers_totals():
    totals = {}
    for (algorithm, _), cell in tables.Table("mrl-de/table-4").printed.items():
        totals[algorithm] = totals.get(algorithm, 0) + (cell.sample.size and cell.sample.mean)
    assert list(totals.values()) == [1514400, 840500, 568410, 780450, 1000160, 1246840]


def test_the_standard_error_pools_the_variances():
    # (4 × 1 + 4 × 49) / 8 = 25, and 25 × (1/5 + 1/5) = 10
    assert standard_error(Sample(5, 0, 1), Sample(5, 0, 7)) == pytest.approx(math.sqrt(10))


@pytest.mark.parametrize(
    ("ours", "printed", "accuracy", "expected"),
    [
        # 3 × 5 × √(2/50) = 3, and the last digit adds 0.05.
        (Sample(50, 23.04, 5), "2.00E+01 (5.00E+00)", 0, True),
        (Sample(50, 23.06, 5), "2.00E+01 (5.00E+00)", 0, False),
        (Sample(50, 16.94, 5), "2.00E+01 (5.00E+00)", 0, False),
        # One run has the paper's deviation: 3 × 5 × √(1 + 1/50) = 15.15.
        (Sample(1, 35.1, None), "2.00E+01 (5.00E+00)", 0, True),
        (Sample(1, 35.3, None), "2.00E+01 (5.00E+00)", 0, False),
        # A mean alone has ours: 3 × 1000 × √(2/50) = 600.
        (Sample(50, 40_750, 1000), "40150", 0, True),
        (Sample(50, 40_751, 1000), "40150", 0, False),
        (Sample(50, 534.16, 0), "5.34E+02 (3.20E-04)", 0, True),
        (Sample(50, 534.16, 0), "5.340E+02 (3.20E-04)", 0, False),
        # A printed zero has no last digit.
        (Sample(50, 9e-9, 0), "0.00E+00 (0.00E+00)", 0, True),
        (Sample(50, 4e-4, 0), "0.00E+00 (0.00E+00)", 0, False),
        (Sample(50, 4e-4, 0), "0.00E+00 (0.00E+00)", 5e-4, True),
        # One run in 50 ends at 4, which is chance; 20 in 50 are not.
        (Sample(50, 0.08, 0.566), "0.00E+00 (0.00E+00)", 0, True),
        (Sample(50, 1.6, 1.98), "0.00E+00 (0.00E+00)", 0, False),
        (UNSOLVED, "NA", 0, True),
        (UNSOLVED, "40150", 0, False),
        (Sample(1, 40_150, None), "NA", 0, False),
    ],
)
def test_the_rule(ours, printed, accuracy, expected):
    assert agree(ours, Printed.parse(printed, runs=50), accuracy) is expected


def runs(*pairs):
    return Summary.of([{"error": error, "nfev_to_target": count} for error, count in pairs])


def test_evaluations_are_those_of_the_successes():
    summary = runs((0, 100), (0, 300), (6, None))
    assert summary.sample("error") == pytest.approx((3, 2, math.sqrt(12)))
    assert summary.sample("evaluations") == pytest.approx((2, 200, math.sqrt(20_000)))
    assert runs((6, None)).sample("evaluations") == UNSOLVED


@pytest.mark.parametrize(("measure", "printed"), [("error", "0.0"), ("evaluations", "NA")])
def test_a_cell_with_a_failed_run_does_not_agree(measure, printed):
    assert not agree(runs((0, None), (None, None)).sample(measure), Printed.parse(printed, 50))


def test_a_comparison_outlives_its_campaign(tmp_path, monkeypatch):
    monkeypatch.setattr(summaries, "MEASURED", tmp_path / "measured")
    monkeypatch.setattr(compare, "PAGE", tmp_path / "page.md")
    compare.PAGE.write_text("Before\n| `mrl-de/table-4` | old |\nAfter\n")
    # Table IV has 103,530 evaluations for F1, and NA for F3.
    cases = [ray_de.Case("classic/sphere", label="F1"), ray_de.Case("classic/step", label="F9")]
    cases += [ray_de.Case("classic/rastrigin", label="F3")]
    campaign = ray_de.Campaign({"DE": "de"}, cases, dims=[30], runs=2, budget=500, target=1e-8)
    campaign.run(tmp_path / "runs/mrl-de/table-4", backend="local", report=False)
    row = "| `mrl-de/table-4` | 2 of 50 | 1 of 2 | DE: F1 |"
    for flags in (["--root", str(tmp_path / "runs"), "--save"], ["--root", str(tmp_path / "no")]):
        output = CliRunner().invoke(app, ["compare", "mrl-de/table-4", *flags]).output
        assert "| F1 | 1.035e+05; **NA** | 5.488e+04 |" in output
        assert output.endswith(f"{row}\n")
    assert compare.PAGE.read_text() == f"Before\n{row}\nAfter\n"


def test_an_unknown_table_is_refused():
    with pytest.raises(ValueError, match=r"'agde/table-9' is no paper or table.*agde/table-6"):
        tables.chosen(["agde", "agde/table-9"])


def test_the_page_has_every_table_as_the_saved_figures_give_it():
    page = compare.PAGE.read_text("utf-8")
    assert all(f"`{table.name}`" in page for table in TABLES)
    assert compare.updated(page) == page
