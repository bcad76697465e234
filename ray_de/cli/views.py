"""The commands that run nothing: ``status``, ``list``, ``sync`` and ``ui``."""

import socket
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import ray_de
from ray_de.cli import output
from ray_de.cli.output import Json
from ray_de.settings import SQLITE, Tracking


class Catalogue(StrEnum):
    algorithms = "algorithms"
    problems = "problems"


def status(run_dir: Path, as_json: Json = False) -> None:
    """Show how a stored run stands, while it goes on or afterwards."""
    from ray_de.store.layout import read_manifest

    with output.bad_input():
        result = ray_de.load(run_dir)
        manifest = read_manifest(run_dir)
    objective, plan = manifest["objective"], manifest["plan"]
    if as_json:
        output.print_json(output.result_as_json(result) | {"budget": plan["stages"][-1]})
        return
    names = ", ".join(algorithm["name"] for algorithm in plan["algorithms"])
    islands = f" ({plan['islands']['n']} islands)" if plan["islands"]["n"] > 1 else ""
    print(f"{names}{islands} on {objective['name']}, with a budget of {plan['stages'][-1]:,}")
    output.print_result(result, objective.get("optimum"))


def list_names(what: Catalogue, as_json: Json = False) -> None:
    """List the algorithms or the built-in problems."""
    if what is Catalogue.algorithms:
        from ray_de.recipes.catalogue import summary

        lines = {name: summary(name) for name in ray_de.algorithms()}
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
    """Upload a stored run to MLflow, or bring its MLflow run up to date."""
    from ray_de.tracking.sync import upload

    with output.bad_input():
        trouble = upload(run_dir.absolute(), tracking)
    if trouble:
        output.fail(f"MLflow did not take the run: {trouble}", output.FAILED)
    print(f"{run_dir} is up to date in MLflow.")


def ui(
    tracking: Annotated[str | None, typer.Option(help="The MLflow store's URI.")] = None,
    port: Annotated[int, typer.Option(min=1, max=65535)] = 5000,
) -> None:
    """Serve MLflow's web interface to this machine."""
    from ray_de.tracking.ui import serve

    with output.bad_input():
        uri = Tracking(tracking).resolved_uri()
        if uri.startswith("http"):
            print(f"That store has a server already: open {uri}")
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
    page = "#/experiments?workflowType=machine_learning"  # by default it opens on language models
    print(f"Starting MLflow; Ctrl-C stops it. Open http://127.0.0.1:{port}/{page}", flush=True)
    serve(uri, port)
