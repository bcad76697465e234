"""The Markdown that is generated from ``measured/`` and committed.

Each paper has a page that lists the cells that do not agree. docs/papers.md is written by hand,
except for each paper's table of counts.
"""

import re
from pathlib import Path

from experiments.papers import tables
from experiments.papers.compare import (
    TableComparison,
    compare,
    format_agreement,
    format_runs,
    markdown_table,
)

ROOT = tables.HERE.parents[1]
OVERVIEW = Path("docs/papers.md")

# A comment that names a paper, and the table under it.
_COUNTS = re.compile(r"(?P<comment><!-- counts of (?P<paper>[\w-]+), generated -->\n)(\|.*\n)*")

_INTRODUCTION = """\
`python -m experiments.papers pages` writes this page from `experiments/papers/measured/`, so do not
edit it. [The overview](../../../docs/papers.md) gives the rule by which a cell agrees, and
[the notes](../README.md) say what is known about the misses."""


def render() -> dict[Path, str]:
    """The text that each page should have, by its path."""
    pages = {}
    counts = {}
    for paper, title in tables.PAPERS.items():
        comparisons = compare(tables.select([paper]))
        counts[paper] = _counts_table(comparisons)
        pages[ROOT / "experiments/papers" / paper / "misses.md"] = _misses_page(title, comparisons)
    overview = (ROOT / OVERVIEW).read_text("utf-8")
    pages[ROOT / OVERVIEW] = _COUNTS.sub(
        lambda match: f"{match['comment']}{counts[match['paper']]}\n", overview
    )
    return pages


def write() -> None:
    for path, text in render().items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")


def _counts_table(comparisons: list[TableComparison]) -> str:
    """A row for each table that was run in full, and one row for all the others."""
    groups = {f"`{each.table.name}`": [each] for each in comparisons if each.has_all_runs}
    others = [each for each in comparisons if not each.has_all_runs]
    if len(others) == 1:
        groups[f"`{others[0].table.name}`"] = others
    elif others:
        groups[f"The other {len(others)} together"] = others
    rows = [[name, format_runs(group), format_agreement(group)] for name, group in groups.items()]
    return markdown_table(["Table", "Runs", "Cells that agree"], rows)


def _misses_page(title: str, comparisons: list[TableComparison]) -> str:
    blocks = [f"# {title}: the cells that do not agree", _INTRODUCTION]
    for comparison in comparisons:
        table = comparison.table
        blocks.append(f"## {table.settings['name']}")
        if not comparison.ours:
            blocks.append(f"`{table.name}` has not been run.")
            continue
        runs = format_runs([comparison])
        agreeing = format_agreement([comparison])
        blocks.append(f"`{table.name}` has {runs} runs, and {agreeing} cells agree.")
        if comparison.misses:
            rows = comparison.misses_by_algorithm().items()
            blocks.append(markdown_table(["Algorithm", "Does not agree on"], rows))
    return "\n\n".join(blocks) + "\n"
