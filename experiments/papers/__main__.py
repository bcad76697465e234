"""The five papers' experiments. docs/papers.md has the results."""

import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from experiments.papers import compare, cost, readings, summaries, tables

Names = Annotated[
    list[str] | None, typer.Argument(help="Such as agde or agde/table-1; by default all.")
]
Root = Annotated[Path, typer.Option(help="Holds a campaign directory for each table.")]
ROOT = Path("runs/papers")

app = typer.Typer(help=__doc__, add_completion=False, no_args_is_help=True)


def _chosen(names: list[str] | None) -> list[tables.Table]:
    try:
        return tables.chosen(names or [])
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


@app.command()
def run(
    names: Names = None,
    root: Root = ROOT,
    runs: Annotated[int | None, typer.Option(help="In place of the paper's number.")] = None,
    tracking: Annotated[bool, typer.Option(help="Log to MLflow.")] = False,
) -> None:
    """Make the runs that are missing. A campaign that fails does not hold up the next."""
    flags = [] if runs is None else ["--runs", str(runs)]
    flags += [] if tracking else ["--no-tracking"]
    failed = []
    for table in _chosen(names):
        words = ["campaign", str(table.campaign_file), "--run-dir", str(root / table.name), *flags]
        if subprocess.run([sys.executable, "-m", "ray_de", *words]).returncode:
            failed.append(table.name)
    if failed:
        sys.exit(f"not finished: {', '.join(failed)}")


@app.command("compare")
def compare_tables(
    names: Names = None,
    root: Root = ROOT,
    cells: Annotated[bool, typer.Option(help="Print every cell before the counts.")] = True,
    save: Annotated[bool, typer.Option(help="Update measured/ and docs/papers.md.")] = False,
) -> None:
    """Set our figures beside the printed ones. Without a directory, ours are from measured/."""
    chosen = _chosen(names)
    comparisons = [compare.Comparison.of(t, root) for t in chosen if t.printed_file.exists()]
    if cells:
        print(*(each.grid() for each in comparisons), sep="\n")
    print(compare.HEADER, *(each.verdict() for each in comparisons), sep="\n")
    if save:
        for table in chosen:
            summaries.save(table, root)
        compare.PAGE.write_text(compare.updated(compare.PAGE.read_text("utf-8")), "utf-8")


@app.command("figures")
def draw_figures(
    root: Root = ROOT,
    out: Annotated[Path | None, typer.Option(help="By default figures/ under the root.")] = None,
) -> None:
    """Draw the studies that the papers show as figures."""
    from experiments.papers import figures

    figures.draw(root, out or root / "figures")


@app.command("cost")
def cost_ratio() -> None:
    """Measure Pro DE's CPU time over DE's."""
    cost.print_ratios()


@app.command("reading")
def try_reading(
    name: Annotated[str, typer.Argument(help=f"One of {', '.join(readings.READINGS)}.")],
    root: Root = ROOT,
    runs: int = 10,
) -> None:
    """Compare printed columns with another reading of what the paper leaves open."""
    if name not in readings.READINGS:
        raise typer.BadParameter(f"{name!r} is none of {', '.join(readings.READINGS)}")
    comparison = readings.READINGS[name].compared(root / "readings" / name, runs)
    print(comparison.grid(), compare.HEADER, comparison.verdict(), sep="\n")


if __name__ == "__main__":
    app(prog_name="python -m experiments.papers")
