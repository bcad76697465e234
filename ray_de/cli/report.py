"""The commands ``ray-de report`` and ``ray-de export``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import ray_de
from ray_de.cli import output
from ray_de.cli.output import JsonFlag


def report(
    sources: Annotated[
        list[Path],
        Argument(metavar="DIR_OR_CSV...", help="Campaign directories and CSV files, or one run."),
    ],
    out: Annotated[
        Path | None, Option(help="A folder or an .html file; by default at the first source.")
    ] = None,
    reference: Annotated[
        str | None, Option(help="The algorithm to compare with; by default the best ranked.")
    ] = None,
    test: Annotated[str | None, Option(help="signed-rank or rank-sum.")] = None,
    alpha: Annotated[float, Option(help="The level of significance.")] = 0.05,
    accuracy: Annotated[float | None, Option(help="Errors up to this count as 0.")] = None,
    measure: Annotated[
        str | None, Option(help="Compare by error, or by evaluations to the target.")
    ] = None,
    without: Annotated[
        list[str] | None, Option(help="An algorithm or problem to leave out; repeat for more.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write one HTML page on a run, or on campaigns and outside results."""
    with output.exit_on_bad_input():
        written = ray_de.report(
            *sources,
            out=out,
            reference=reference,
            test=test,
            alpha=alpha,
            accuracy=accuracy,
            measure=measure,
            without=without or (),
        )
    if as_json:
        output.print_json(written.summary)
        return
    print(written)
    print(f"report      {output.short_path(written.path)}")
    print(f"tables      {output.short_path(written.tables)}")


def export(
    run_dir: Annotated[Path, Argument(metavar="DIR", help="A run or a campaign.")],
    file: Annotated[Path, Argument(metavar="FILE.csv")],
    front: Annotated[
        bool, Option("--front", help="Write only the front of a run with several objectives.")
    ] = False,
) -> None:
    """Write a run's evaluations or front, or a campaign's runs, as a CSV file."""
    from ray_de.reporting.export import export

    with output.exit_on_bad_input():
        content = export(run_dir, file, only_front=front)
    print(f"Wrote {content} to {file}.")
