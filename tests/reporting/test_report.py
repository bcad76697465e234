"""Reports on campaigns and tables: their pages in a browser, and the files that they write."""

from pathlib import Path

import pytest

import ray_de
from tests.analysis.samples import MRL_DE, campaign, saved, saved_runs
from tests.browser import opened
from tests.support import sphere

NAMES = ["<script>alert(1)</script>", "$x_1$ a&b_c%|", "=SUM(A1)", "差分"]


def broken(x):
    raise RuntimeError("<b>no licence</b>")


def campaign_with_odd_names(*more_problems):
    """Run a campaign whose names and failures look like markup or formulas."""
    variants = zip(NAMES, ["jade", "gade", "agde", "de"])
    algorithms = {label: {"name": name, "population": 10} for label, name in variants}
    problems = ["classic/sphere", ray_de.Case(sphere, (1, 2), label="-</svg>")]
    return campaign(
        algorithms, [*problems, ray_de.Case(broken, (0, 1)), *more_problems], dims=[2, 3]
    )


def test_chromium_shows_the_page_with_names_as_text():
    campaign_with_odd_names()
    path = ray_de.report("campaign").path
    with opened(path, java_script_enabled=False) as page:
        assert [request.url for request in page.requests()] == [path.as_uri()]
        assert page.locator("script, [src], link").count() == 0
        assert "24 of 72 runs failed" in page.inner_text("#verdict .alert")
        assert "<b>no licence</b>" in page.inner_text("#failed")
        assert page.locator("#comparison th").all_inner_texts() == ["Problem", "D", *NAMES]
        assert page.locator("html").bounding_box()["width"] == 1280
        figures = {
            title: page.locator("details", has=page.locator(f"summary:text-is('{title}')"))
            for title in ("Critical difference", "Best error so far", "Targets reached", "µCR")
        }
        assert all(figure.locator(".chart svg").first.is_visible() for figure in figures.values())
        labels = figures["Critical difference"].locator("text").all_text_contents()
        assert set(NAMES) <= set(labels)
        convergence = figures["Best error so far"]
        assert convergence.locator(".chart .line").count() == 4 * 4
        convergence.locator(".legend li").first.hover()
        lines = convergence.locator(".chart").first.locator(".line")
        opacities = lines.evaluate_all("lines => lines.map(l => +getComputedStyle(l).opacity)")
        assert opacities[0] == 1 > max(opacities[1:])


def test_the_exported_tables_read_back():
    # runs.csv has the column nfev_to_target only if some run reaches its target.
    original = campaign_with_odd_names(ray_de.Case(lambda x: 0.0, (0, 1), label="flat", optimum=0))
    tables = ray_de.report("campaign").tables
    runs = ray_de.load_results(tables / "runs.csv")
    assert runs.table.equals(original.table)
    assert runs.summary.equals(original.summary)
    printed = ray_de.load_results(tables / "comparison.csv")
    assert (printed.algorithms, len(printed.cases)) == (NAMES, 8)
    for name in NAMES:
        expected = original.cell(name, "classic/sphere", 3).mean
        assert printed.cell(name, "classic/sphere", 3).mean == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("out", "page", "tables"),
    [
        (None, "table-report.html", "table-tables"),
        ("new/folder", "new/folder/report.html", "new/folder/tables"),
        ("paper.html", "paper.html", "paper-tables"),
    ],
)
def test_where_the_report_goes(out, page, tables):
    written = ray_de.report(saved(MRL_DE), out=out)
    assert (written.path, written.tables) == (Path(page).absolute(), Path(tables).absolute())
    assert "62.47" in written.path.read_text()
    assert {file.suffix for file in written.tables.glob("comparison.*")} == {".csv", ".md", ".tex"}


def test_no_source_is_overwritten():
    Path("tables").mkdir()
    source = saved(MRL_DE, "tables/comparison.csv")
    with pytest.raises(ValueError, match="would overwrite its source"):
        ray_de.report(source, out=".")
    assert source.read_text() == MRL_DE


def test_a_stale_table_of_failures_is_deleted():
    tables = ray_de.report(saved_runs({"p": {"A": [1, ""]}})).tables
    (tables / "mine.csv").touch()
    assert (tables / "failed.tex").exists()
    ray_de.report(saved_runs({"p": {"A": [1, 2]}}))
    assert [file.name for file in tables.glob("[fm]*")] == ["mine.csv"]
