import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ray_de.cli.app import app
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("cluster/**/*.md")), *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = [
    pytest.param(code, id=page.name)
    for page in PAGES
    for code in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
]


@pytest.mark.parametrize("code", EXAMPLES)
def test_an_example_runs_and_prints_a_result(code, capsys):
    exec(code, {"__name__": "example"})
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / path).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / path).read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_campaign_files_make_one_campaign():
    first, more = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/campaigns.md").read_text(), re.S)
    Path("model.py").write_text("def deflection(p): return p['width'] + p['ribs']\nvalley = sum")
    short = (first + more).replace("2_000", "1").replace("50_000", "5")
    Path("study.toml").write_text(short)
    words = "campaign study.toml --runs 1 --backend local --no-tracking --no-report"
    assert "112 of 112 runs" in CliRunner().invoke(app, words.split()).stdout
