"""The commands that only look: ``status``, ``list`` and ``ui``."""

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
        output.print_json(output.result_as_json(result) | {"budget": plan["budget"]})
        return
    names = ", ".join(algorithm["name"] for algorithm in plan["algorithms"])
    islands = f" ({plan['islands']['n']} islands)" if plan["islands"]["n"] > 1 else ""
    print(f"{names}{islands} on {objective['name']}, with a budget of {plan['budget']:,}")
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
    print(f"Starting MLflow at http://127.0.0.1:{port} (Ctrl-C stops it)", flush=True)
    serve(uri, port)
