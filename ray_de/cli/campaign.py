"""``ray-de campaign``."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from ray_de.cli import config, output
from ray_de.cli.config import Tables
from ray_de.cli.output import Json
from ray_de.store import campaigns


def campaign(
    file: Annotated[Path, typer.Argument(help="A TOML file of algorithms and problems.")],
    run_dir: Annotated[Path | None, Option(help="By default runs/ and the file's name.")] = None,
    runs: Annotated[int | None, Option(help="In place of the file's number.")] = None,
    workers: Annotated[int | None, Option(help="Runs at once; by default one per CPU.")] = None,
    backend: Annotated[str | None, Option(help="auto, local or ray.")] = None,
    address: Annotated[str | None, Option(help="A Ray cluster's host:port.")] = None,
    tracking: Annotated[str | None, Option(help="An MLflow URI.")] = None,
    no_tracking: Annotated[bool, Option("--no-tracking", help="Do not log to MLflow.")] = False,
    no_report: Annotated[bool, Option("--no-report", help="Do not write the report.")] = False,
    as_json: Json = False,
) -> None:
    """Run every algorithm on every problem, and report. Again, it makes only the missing runs."""
    from ray_de.cli import campaign_file

    flags: Tables = {
        "campaign": {
            "run_dir": run_dir and str(run_dir),
            "runs": runs,
            "backend": backend,
            "address": address,
            "report": False if no_report else None,
        },
        "workers": {"n": workers},
        "tracking": {"uri": tracking, "enabled": False if no_tracking else tracking and True},
    }
    with output.bad_input():
        tables = config.read_tables(file, campaign_file.TABLES)
        config.anchor_paths(tables, file.absolute().parent)
        config.anchor_paths(flags, Path.cwd())
        config.override(tables, flags)
        settings = tables.setdefault("campaign", {})
        settings.setdefault("name", file.stem)
        if "run_dir" not in settings:
            settings["run_dir"] = str(_default_dir(file))
    execute(tables, file.absolute().parent, as_json)


def execute(tables: Tables, folder: Path, as_json: bool) -> None:
    from ray_de.campaign.runner import CampaignInterrupted
    from ray_de.cli import campaign_file
    from ray_de.reporting.verdict import verdict
    from ray_de.reporting.wording import printable

    answer = output.reserve_stdout() if as_json else None
    exit_code = 0
    with output.bad_input(), output.users_errors():
        grid, arguments = campaign_file.campaign_of(tables, folder), campaign_file.running(tables)
        metadata = config.for_resuming(tables, folder, arguments["tracking"])
        try:
            results = grid.run(**arguments, metadata=metadata)
            if not as_json:
                print(*map(printable, verdict(results).findings), "", sep="\n")
        except CampaignInterrupted as interrupted:
            exit_code = 128 + interrupted.signal
    path = Path(arguments["run_dir"])
    state = standing(path)
    if as_json:
        output.print_json(state, answer)
    else:
        print_standing(state)
        output.print_ui_command(arguments["tracking"], path)
    if exit_code:
        print(f"To go on: {output.command('resume', output.short(path))}", file=sys.stderr)
    raise typer.Exit(exit_code or (output.FAILED if state["failed"] else 0))


def standing(path: Path) -> dict[str, Any]:
    manifest, results = campaigns.read_manifest(path), campaigns.read_results(path)
    failed = results.filter(results["error"].is_null())
    page = path / campaigns.REPORT
    return {
        "name": manifest["name"],
        "total": campaigns.planned(manifest),
        "finished": len(results) - len(failed),
        "failed": len(failed),
        "first_failures": failed.select([*campaigns.KEY, "cause"]).slice(0, 5).to_pylist(),
        "run_dir": str(path),
        "report": str(page) if page.exists() else None,
    }


def print_standing(state: dict[str, Any]) -> None:
    print(f"{state['name']}: {state['finished']:,} of {state['total']:,} runs are finished.")
    if state["failed"]:
        print(f"{state['failed']:,} failed; a campaign that lists them tries again. The first:")
    for row in state["first_failures"]:
        print("  {algorithm} on {problem} ({dim}), run {run}: {cause}".format(**row))
    print(f"stored in   {output.short(Path(state['run_dir']))}")
    if state["report"]:
        print(f"report      {output.short(Path(state['report']))}")


def _default_dir(file: Path) -> Path:
    """Files of one name in two folders must not pour into one campaign."""
    path = Path("runs", file.stem).absolute()
    if campaigns.holds_campaign(path):
        folder = (campaigns.read_manifest(path)["metadata"] or {}).get("cli", {}).get("folder")
        if folder and Path(folder, file.name).exists() and not Path(folder).samefile(file.parent):
            raise ValueError(
                f"{output.short(path)} holds the campaign of {Path(folder, file.name)}; "
                "name a folder with --run-dir"
            )
    return path
