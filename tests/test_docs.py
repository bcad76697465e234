"""The manual is true: its examples run, its links lead somewhere, and it keeps up with the code."""

import inspect
import re
import runpy
import sys
from pathlib import Path
from types import ModuleType

import pytest
from typer.testing import CliRunner

import ray_de
from ray_de.cli.app import app
from tests.support import ROOT, SHARED_RAY

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("cluster/**/*.md"), *ROOT.glob("docs/*.md")]


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)


def anchors(page):
    """Those that GitHub gives the page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def name_of(page):
    return str(page.relative_to(ROOT))


@SHARED_RAY
@pytest.mark.parametrize("page", sorted(filter(examples, PAGES)), ids=name_of)
def test_a_pages_examples_run_in_order_and_each_prints_a_result(page, capsys, monkeypatch):
    session = ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", session)
    for code in examples(page):
        exec(code, vars(session))
        assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.parametrize("page", sorted(PAGES), ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            assert anchor in anchors(target)


def test_the_api_reference_is_up_to_date():
    generator = runpy.run_path(str(ROOT / "docs/generate_api.py"))
    assert generator["PAGE"].read_text() == generator["page"](), "run `make docs`"


def test_the_docstring_of_minimize_describes_each_argument_in_order():
    section = inspect.getdoc(ray_de.minimize).split("Args:")[1].split("Returns:")[0]
    described = re.findall(r"^    (\w+): ", section, re.MULTILINE)
    assert described == list(inspect.signature(ray_de.minimize).parameters)


def test_the_architecture_page_shows_the_real_calls_from_minimize_to_the_objective():
    stack = []

    def objective(x):
        stack.extend(entry.frame.f_code.co_qualname for entry in reversed(inspect.stack(0)))
        return 0.0

    ray_de.minimize(objective, [(0, 1)], budget=1)
    calls = stack[stack.index("minimize") + 1 : -1]
    page = (ROOT / "docs/architecture.md").read_text()
    trunk = re.findall(r"^ *└ ([\w.]+)", page.split("your function")[0], re.MULTILINE)
    assert trunk == calls


def test_the_campaign_files_make_one_campaign():
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/campaigns.md").read_text(), re.S)
    Path("model.py").write_text("def deflection(p): return p['width'] + p['ribs']\nvalley = sum")
    short = "".join(blocks[:2]).replace("2_000", "1").replace("50_000", "5")
    Path("study.toml").write_text(short)
    words = "campaign study.toml --runs 1 --backend local --no-tracking --no-report"
    assert "112 of 112 runs" in CliRunner().invoke(app, words.split()).stdout
