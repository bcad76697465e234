"""The commands that run nothing: ``status``, ``list``, ``sync`` and ``ui``."""

import socket
from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import ray_de
from ray_de.cli import campaign, output
from ray_de.cli.output import JsonFlag
from ray_de.core.pace import Pace
from ray_de.result import Result
from ray_de.settings import SQLITE, Tracking
from ray_de.store import layout
from ray_de.store.status import read_pace


class Listing(StrEnum):
    """What ``ray-de list`` can list."""

    algorithms = "algorithms"
    problems = "problems"
    solvers = "solvers"


def status(run_dir: Path, as_json: JsonFlag = False) -> None:
    """Show how a stored run or campaign stands, while it goes on or afterwards."""
    with output.exit_on_bad_input():
        if layout.CAMPAIGN.is_in(run_dir):
            _show_campaign(run_dir, as_json)
            return
        result = ray_de.load(run_dir)
        manifest = layout.read_manifest(run_dir)
        pace = read_pace(run_dir)
    _show_run(result, manifest, pace, as_json)


def _show_campaign(run_dir: Path, as_json: bool) -> None:
    campaign_status = campaign.read_status(run_dir.absolute())
    if as_json:
        output.print_json(campaign_status)
    else:
        campaign.print_status(campaign_status, is_live=layout.is_locked(run_dir))


def _show_run(result: Result, manifest: Mapping[str, Any], pace: Pace, as_json: bool) -> None:
    objective = manifest["objective"]
    plan = manifest["plan"]
    budget = plan["stages"][-1]
    if as_json:
        added = {"budget": budget, "pace": pace._asdict()}
        output.print_json(output.result_as_json(result) | added)
        return
    names = ", ".join(algorithm["name"] for algorithm in plan["algorithms"])
    islands = f" ({plan['islands']['n']} islands)" if plan["islands"]["n"] > 1 else ""
    print(f"{names}{islands} on {objective['name']}, with a budget of {budget:,}")
    output.print_result(result, objective.get("optimum"))
    output.print_pace(pace, is_live=result.stop is None, has_target=plan["target"] is not None)


def list_names(what: Listing, as_json: JsonFlag = False) -> None:
    """List the algorithms, the built-in problems, or the outside solvers for campaigns."""
    if what is Listing.algorithms:
        from ray_de.catalogue.algorithms import summary

        lines = {name: summary(name) for name in ray_de.algorithms()}
    elif what is Listing.solvers:
        from ray_de.campaign.outside_solvers import SOLVERS

        lines = {name: f"from the package {name.partition('/')[0]}" for name in SOLVERS}
    else:
        from ray_de.suites.catalogue import CATALOGUE, describe_dims

        lines = {
            name: f"{spec.title}; dim {describe_dims(spec)}" for name, spec in CATALOGUE.items()
        }
    if as_json:
        output.print_json({what.value: list(lines), "descriptions": lines})
        return
    width = max(map(len, lines))
    for name, line in lines.items():
        print(f"{name:{width}}  {line}")


def sync(
    run_dir: Path,
    tracking: Annotated[str | None, typer.Option(help="By default the store that it used.")] = None,
    experiment: Annotated[str | None, typer.Option(help="By default the one it is in.")] = None,
) -> None:
    """Upload a stored run or campaign to MLflow, or bring it up to date there."""
    from ray_de.campaign.upload import BusyError
    from ray_de.campaign.upload import upload as upload_campaign
    from ray_de.tracking.links import last_tracking
    from ray_de.tracking.tracker import upload as upload_run

    with output.exit_on_bad_input():
        upload = upload_campaign if layout.CAMPAIGN.is_in(run_dir) else upload_run
        settings = last_tracking(run_dir, tracking, experiment)
        try:
            error = upload(run_dir.absolute(), settings)
        except BusyError as busy:
            if settings.experiment != last_tracking(run_dir, tracking).experiment:
                output.fail(f"{busy} Change its experiment when that has ended.", output.FAILED)
            print(busy)
            return
    if error:
        output.fail(f"MLflow did not take it: {error}", output.FAILED)
    print(f"{run_dir} is up to date in MLflow.")


def ui(
    run_dir: Annotated[
        Path | None, typer.Argument(help="A run or campaign, whose store is opened.")
    ] = None,
    tracking: Annotated[str | None, typer.Option(help="The MLflow store's URI.")] = None,
    port: Annotated[int, typer.Option(min=1, max=65535)] = 5000,
) -> None:
    """Serve MLflow's web interface to this machine."""
    from ray_de.tracking.ui import serve

    with output.exit_on_bad_input():
        uri, pages = _store_and_pages(run_dir, tracking)
        if uri.startswith("http"):
            _print_pages("That store has a server already: open", uri.rstrip("/"), pages)
            return
        if uri.startswith(SQLITE) and not Path(uri.removeprefix(SQLITE)).is_file():
            raise ValueError(
                f"there is no MLflow store at {uri}; go to the folder where the run was started, "
                "or give --tracking"
            )
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError as error:
            raise ValueError(f"port {port}: {error.strerror}; choose another with --port") from None
    _print_pages("Starting MLflow; Ctrl-C stops it. Open", f"http://127.0.0.1:{port}", pages)
    serve(uri, port)


def _print_pages(lead: str, server: str, pages: list[str]) -> None:
    for words, page in zip((lead, "Its curves are at"), pages):
        print(f"{words} {server}/{page}", flush=True)


def _store_and_pages(run_dir: Path | None, uri: str | None) -> tuple[str, list[str]]:
    """The URI of the MLflow store to show, and the pages of the UI to open."""
    from ray_de.tracking import links

    if run_dir is None:
        return Tracking(uri).resolved_uri(), [f"#/experiments?{links.MODEL_TRAINING}"]
    if not layout.CAMPAIGN.is_in(run_dir):
        layout.read_manifest(run_dir)  # raises unless it is a run directory
    tracking = links.last_tracking(run_dir, uri)
    pages = links.pages_of(run_dir, tracking)
    if not pages:
        raise ValueError(f"{run_dir} is not in MLflow; `ray-de sync` uploads it")
    return tracking.resolved_uri(), pages
