"""The commands that run nothing: ``status``, ``list``, ``sync`` and ``ui``."""

import socket
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import ray_de
from ray_de.cli import campaign, output
from ray_de.cli.output import Json
from ray_de.settings import SQLITE, Tracking
from ray_de.store import layout


class Catalogue(StrEnum):
    algorithms = "algorithms"
    problems = "problems"
    solvers = "solvers"


def status(run_dir: Path, as_json: Json = False) -> None:
    """Show how a stored run or campaign stands, while it goes on or afterwards."""
    with output.bad_input():
        if layout.CAMPAIGN.is_in(run_dir):
            state = campaign.standing(run_dir.absolute())
            return output.print_json(state) if as_json else campaign.print_standing(state)
        result = ray_de.load(run_dir)
        manifest = layout.read_manifest(run_dir)
    objective, plan = manifest["objective"], manifest["plan"]
    if as_json:
        return output.print_json(output.result_as_json(result) | {"budget": plan["stages"][-1]})
    names = ", ".join(algorithm["name"] for algorithm in plan["algorithms"])
    islands = f" ({plan['islands']['n']} islands)" if plan["islands"]["n"] > 1 else ""
    print(f"{names}{islands} on {objective['name']}, with a budget of {plan['stages'][-1]:,}")
    return output.print_result(result, objective.get("optimum"))


def list_names(what: Catalogue, as_json: Json = False) -> None:
    """List the algorithms, the built-in problems, or the outside solvers for campaigns."""
    if what is Catalogue.algorithms:
        from ray_de.catalogue.algorithms import summary

        lines = {name: summary(name) for name in ray_de.algorithms()}
    elif what is Catalogue.solvers:
        from ray_de.campaign.outside_solvers import SOLVERS

        lines = {name: f"from the package {name.partition('/')[0]}" for name in SOLVERS}
    else:
        from ray_de.suites.catalogue import CATALOGUE, dimensions

        lines = {name: f"{e.title}; dim {dimensions(e)}" for name, e in CATALOGUE.items()}
    if as_json:
        output.print_json({what.value: list(lines), "descriptions": lines})
        return
    width = max(map(len, lines))
    for name, line in lines.items():
        print(f"{name:{width}}  {line}")


def sync(
    run_dir: Path,
    tracking: Annotated[str | None, typer.Option(help="By default the store that it used.")] = None,
) -> None:
    """Upload a stored run or campaign to MLflow, or bring it up to date there."""
    from ray_de.campaign.tracker import upload as upload_campaign
    from ray_de.tracking.sync import upload as upload_run

    with output.bad_input():
        upload = upload_campaign if layout.CAMPAIGN.is_in(run_dir) else upload_run
        trouble = upload(run_dir.absolute(), tracking)
    if trouble:
        output.fail(f"MLflow did not take it: {trouble}", output.FAILED)
    print(f"{run_dir} is up to date in MLflow.")


def ui(
    run_dir: Annotated[
        Path | None, typer.Argument(help="A run or campaign, whose store is opened.")
    ] = None,
    tracking: Annotated[str | None, typer.Option(help="The MLflow store's URI.")] = None,
    port: Annotated[int, typer.Option(min=1, max=65535)] = 5000,
) -> None:
    """Serve MLflow's web interface to this machine."""
    from ray_de.tracking import links
    from ray_de.tracking.ui import serve

    with output.bad_input():
        if run_dir and not layout.CAMPAIGN.is_in(run_dir):
            layout.read_manifest(run_dir)
        store = links.last_tracking(run_dir, tracking) if run_dir else Tracking(tracking)
        uri, page = store.resolved_uri(), links.page_of(run_dir, store) if run_dir else None
        if run_dir and not page:
            raise ValueError(f"{run_dir} is not in MLflow; `ray-de sync` uploads it")
        page = page or f"#/experiments?{links.MODEL_TRAINING}"
        if uri.startswith("http"):
            print(f"That store has a server already: open {uri.rstrip('/')}/{page}")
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
    print(f"Starting MLflow; Ctrl-C stops it. Open http://127.0.0.1:{port}/{page}", flush=True)
    serve(uri, port)
