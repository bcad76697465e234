"""The ``ray-de`` application: its commands and its entry point."""

import io
import logging
import sys
import warnings
from importlib.metadata import version
from typing import Annotated

import typer

from ray_de.cli import campaign, report, run, views

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(run.run)
app.command()(campaign.campaign)
app.command()(report.report)
app.command()(report.export)
app.command()(run.resume)
app.command()(views.status)
app.command()(views.sync)
app.command("list")(views.list_names)
app.command()(views.ui)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(version("ray-de"))
        raise typer.Exit


@app.callback()
def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Adaptive differential evolution on Ray."""


def _show_warning(message: Warning | str, *where: object, **more: object) -> None:
    """Print a warning without its file and line, which mean nothing to the user of a command."""
    print(f"Warning: {message}", file=sys.stderr)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a result must show in any locale
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.showwarning = _show_warning
    logging.getLogger("ray_de").setLevel(logging.ERROR)  # the commands print the summary themselves
    app(prog_name="ray-de")
