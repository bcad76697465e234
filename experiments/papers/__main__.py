"""Repeat the five papers' experiments. docs/papers.md has the results."""

import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from experiments.papers import cost, pages, summaries, tables
from experiments.papers.compare import compare, misses_table
from experiments.papers.readings import READINGS

Names = Annotated[
    list[str] | None,
    typer.Argument(help="Papers or tables, such as agde or agde/table-1; by default all."),
]
Root = Annotated[Path, typer.Option(help="The folder with a campaign directory for each table.")]
DEFAULT_ROOT = Path("runs/papers")

app = typer.Typer(help=__doc__, add_completion=False, no_args_is_help=True)


def _select(names: list[str] | None) -> list[tables.PaperTable]:
    try:
        return tables.select(names or [])
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


@app.command("run")
def run_campaigns(
    names: Names = None,
    root: Root = DEFAULT_ROOT,
    runs: Annotated[int | None, typer.Option(help="Runs a cell; by default the paper's.")] = None,
    tracking: Annotated[bool, typer.Option(help="Log to MLflow.")] = False,
) -> None:
    """Make the runs that are missing. A campaign that fails does not hold up the next."""
    flags = []
    if runs is not None:
        flags += ["--runs", str(runs)]
    if not tracking:
        flags.append("--no-tracking")
    failed = []
    for table in _select(names):
        command = [sys.executable, "-m", "ray_de", "campaign", str(table.campaign_file)]
        process = subprocess.run([*command, "--run-dir", str(root / table.name), *flags])
        if process.returncode != 0:
            failed.append(table.name)
    if failed:
        sys.exit(f"not finished: {', '.join(failed)}")


@app.command("compare")
def compare_tables(
    names: Names = None,
    root: Root = DEFAULT_ROOT,
    cells: Annotated[bool, typer.Option(help="Print every cell before the counts.")] = True,
    save: Annotated[bool, typer.Option(help="Update measured/ and the generated pages.")] = False,
) -> None:
    """Set our figures beside the printed ones. Without a campaign, ours are from measured/."""
    selected = _select(names)
    comparisons = compare(selected, root)
    if cells:
        for comparison in comparisons:
            print(comparison.cells_table())
    print(misses_table(comparisons))
    if save:
        for table in selected:
            summaries.save(table, root)
        pages.write()


@app.command("pages")
def write_pages() -> None:
    """Write each paper's misses.md, and the counts in docs/papers.md, from measured/."""
    pages.write()


@app.command("figures")
def draw_figures(
    root: Root = DEFAULT_ROOT,
    out: Annotated[Path | None, typer.Option(help="By default figures/ under the root.")] = None,
) -> None:
    """Draw the studies that the papers show as figures."""
    from experiments.papers import figures  # no other command needs Matplotlib

    figures.draw(root, out or root / "figures")


@app.command("cost")
def measure_cost_ratio() -> None:
    """Measure Pro DE's CPU time over DE's."""
    print(cost.ratios_table())


@app.command("reading")
def try_reading(
    name: Annotated[str, typer.Argument(help=f"One of {', '.join(READINGS)}.")],
    root: Root = DEFAULT_ROOT,
    runs: int = 10,
) -> None:
    """Compare printed columns with another reading of what the paper leaves open."""
    if name not in READINGS:
        raise typer.BadParameter(f"{name!r} is none of {', '.join(READINGS)}")
    comparison = READINGS[name].run(root / "readings" / name, runs)
    print(comparison.cells_table())
    print(misses_table([comparison]))


if __name__ == "__main__":
    app(prog_name="python -m experiments.papers")
