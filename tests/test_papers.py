"""The papers' campaign files, the rule by which a cell agrees, and the generated pages."""

import importlib.util
import math
from collections import Counter

import pytest
from typer.testing import CliRunner

import ray_de
from experiments.papers import pages, summaries, tables
from experiments.papers.__main__ import app
from experiments.papers.agreement import UNSOLVED, PaperValue, Sample, agree, standard_error
from experiments.papers.summaries import MeasuredCell
from ray_de.cli import campaign_file, config

TABLES = tables.select([])
NEEDED_PACKAGE = {"mrl-de/table-6": "opfunu", "rcr-jade/table-7": "cma"}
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
    if table.name in NEEDED_PACKAGE and not importlib.util.find_spec(NEEDED_PACKAGE[table.name]):
        pytest.skip(f"needs {NEEDED_PACKAGE[table.name]}")
    own = cells_of(table)
    if not table.printed_file.exists():
        assert table.name in {"rcr-jade/table-14", "rcr-jade/figures-1-2", "pro-de/figure-4"}
        return
    shared = cells_of(table.shares_runs_with) if table.shares_runs_with else set()
    assert not own & shared
    assert len(own - table.printed.keys()) <= 2  # those that could not be read
    for algorithm, problem in table.printed.keys() - own - shared:
        assert algorithm in NOT_DE or (table.settings["dims"] == [100] and problem in ROTATED)


def test_the_printed_evaluations_have_the_papers_totals():
    totals = Counter()
    for (algorithm, _), cell in tables.PaperTable("mrl-de/table-4").printed.items():
        if cell.sample != UNSOLVED:
            totals[algorithm] += cell.sample.mean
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
def test_means_agree_within_chance_rounding_and_accuracy(ours, printed, accuracy, expected):
    assert agree(ours, PaperValue.parse(printed, runs=50), accuracy) is expected


def measured(*runs):
    """A cell from each run's final error and its evaluations to the target."""
    rows = [{"error": error, "nfev_to_target": count} for error, count in runs]
    return MeasuredCell.from_runs(rows)


def test_evaluations_are_those_of_the_successes():
    cell = measured((0, 100), (0, 300), (6, None))
    assert cell.sample("error") == pytest.approx((3, 2, math.sqrt(12)))
    assert cell.sample("evaluations") == pytest.approx((2, 200, math.sqrt(20_000)))
    assert measured((6, None)).sample("evaluations") == UNSOLVED


@pytest.mark.parametrize(("measure", "printed"), [("error", "0.0"), ("evaluations", "NA")])
def test_a_cell_with_a_failed_run_does_not_agree(measure, printed):
    cell = measured((0, None), (None, None))
    assert not agree(cell.sample(measure), PaperValue.parse(printed, runs=50))


def test_saved_figures_stand_in_for_a_campaign_and_reach_the_pages(tmp_path, monkeypatch):
    monkeypatch.setattr(summaries, "MEASURED", tmp_path / "measured")
    monkeypatch.setattr(pages, "ROOT", tmp_path)
    overview = tmp_path / pages.OVERVIEW
    overview.parent.mkdir()
    overview.write_text("Before\n<!-- counts of mrl-de, generated -->\n| old |\n\nAfter\n")
    # Table IV has 103,530 evaluations for F1, NA for F3, and no F9.
    cases = [
        ray_de.Case("classic/sphere", label="F1"),
        ray_de.Case("classic/step", label="F9"),
        ray_de.Case("classic/rastrigin", label="F3"),
    ]
    campaign = ray_de.Campaign({"DE": "de"}, cases, dims=[30], runs=2, budget=500, target=1e-8)
    campaign.run(tmp_path / "runs/mrl-de/table-4", backend="local", report=False)

    from_campaign = ["--root", str(tmp_path / "runs"), "--save"]
    from_saved_figures = ["--root", str(tmp_path / "missing")]
    for flags in (from_campaign, from_saved_figures):
        output = CliRunner().invoke(app, ["compare", "mrl-de/table-4", *flags]).output
        assert "| F1 | 1.035e+05; **NA** | 5.488e+04 |" in output
        assert output.endswith("| `mrl-de/table-4` | 2 of 50 | 1 of 2 | DE: F1 |\n")

    assert overview.read_text() == (
        "Before\n"
        "<!-- counts of mrl-de, generated -->\n"
        "| Table | Runs | Cells that agree |\n"
        "|---|---|---|\n"
        "| The other 3 together | 2 of 50 | 1 of 2 |\n"
        "\n"
        "After\n"
    )
    misses = (tmp_path / "experiments/papers/mrl-de/misses.md").read_text("utf-8")
    assert "`mrl-de/table-4` has 2 of 50 runs, and 1 of 2 cells agree." in misses
    assert "| DE | F1 |" in misses
    assert "`mrl-de/table-5` has not been run." in misses


def test_an_unknown_table_is_refused():
    with pytest.raises(ValueError, match=r"'agde/table-9' is no paper or table.*agde/table-6"):
        tables.select(["agde", "agde/table-9"])


def test_the_generated_pages_are_current():
    for path, text in pages.render().items():
        assert path.read_text("utf-8") == text, "run `python -m experiments.papers pages`"


def test_the_overview_has_each_papers_counts_and_links_to_its_misses():
    overview = (pages.ROOT / pages.OVERVIEW).read_text("utf-8")
    assert {table.paper for table in TABLES} == tables.PAPERS.keys()
    for paper in tables.PAPERS:
        assert f"<!-- counts of {paper}, generated -->\n| Table |" in overview
        assert f"(../experiments/papers/{paper}/misses.md)" in overview


def test_every_table_is_on_its_papers_page_or_in_the_notes():
    for table in TABLES:
        page = f"{table.paper}/misses.md" if table.printed_file.exists() else "README.md"
        assert f"`{table.name}`" in (tables.HERE / page).read_text("utf-8")
