"""The command ``ray-de campaign``, and the status of a stored campaign."""

from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from typer import Option

from ray_de.cli import config, output
from ray_de.cli.config import Tables
from ray_de.cli.output import JsonFlag
from ray_de.cli.relocation import relocated
from ray_de.core.pace import Pace
from ray_de.store import campaigns
from ray_de.store.status import read_pace


def campaign(
    file: Annotated[Path, typer.Argument(help="A TOML file of algorithms and problems.")],
    run_dir: Annotated[Path | None, Option(help="By default runs/ and the file's name.")] = None,
    runs: Annotated[int | None, Option(help="In place of the file's number.")] = None,
    workers: Annotated[int | None, Option(help="Runs at once; by default one per CPU.")] = None,
    timeout: Annotated[float | None, Option(help="Seconds that one evaluation may take.")] = None,
    retries: Annotated[int | None, Option(help="Further attempts at a failed evaluation.")] = None,
    backend: Annotated[str | None, Option(help="auto, local or ray.")] = None,
    address: Annotated[str | None, Option(help="A Ray cluster's host:port.")] = None,
    tracking: Annotated[str | None, Option(help="An MLflow URI.")] = None,
    experiment: Annotated[str | None, Option(help="The MLflow experiment's name.")] = None,
    no_tracking: Annotated[bool, Option("--no-tracking", help="Do not log to MLflow.")] = False,
    no_report: Annotated[bool, Option("--no-report", help="Do not write the report.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run every algorithm on every problem, and report. Again, it makes only the missing runs."""
    from ray_de.cli import campaign_file

    flags: Tables = {
        "campaign": {
            "run_dir": str(run_dir) if run_dir else None,
            "runs": runs,
            "backend": backend,
            "address": address,
            "report": False if no_report else None,
        },
        "workers": {"n": workers, "timeout": timeout, "retries": retries},
        "tracking": config.tracking_flags(tracking, experiment, no_tracking),
    }
    folder = file.absolute().parent
    with output.exit_on_bad_input():
        tables = config.read_tables(file, campaign_file.TABLES)
        config.anchor_paths(tables, folder)
        config.anchor_paths(flags, Path.cwd())
        config.override(tables, flags)
        settings = tables.setdefault("campaign", {})
        settings.setdefault("name", file.stem)
        if "run_dir" not in settings:
            settings["run_dir"] = str(_default_dir(file))
    execute(tables, folder, as_json)


def execute(tables: Tables, folder: Path, as_json: bool) -> NoReturn:
    """Run the campaign that the tables describe, print its status, and exit."""
    from ray_de.campaign.runner import CampaignInterrupted
    from ray_de.cli import campaign_file
    from ray_de.reporting.verdict import verdict
    from ray_de.reporting.wording import printable

    json_stream = output.reserve_stdout() if as_json else None
    exit_code = 0
    with output.exit_on_bad_input(), output.exit_on_run_errors():
        study = campaign_file.campaign_of(tables, folder)
        arguments = campaign_file.run_arguments(tables, folder)
        arguments.setdefault("progress", None if as_json else True)
        metadata = config.resume_metadata(tables, folder, arguments["tracking"])
        try:
            results = study.run(**arguments, metadata=metadata)
            if not as_json:
                for finding in verdict(results).findings:
                    print(printable(finding))
                print()
        except CampaignInterrupted as interrupted:
            exit_code = 128 + interrupted.signal
    path = Path(arguments["run_dir"])
    status = read_status(path)
    if as_json:
        output.print_json(status, json_stream)
    else:
        print_status(status)
        output.print_ui_command(arguments["tracking"], path)
    if exit_code:
        output.print_resume_command(path)
    elif status["failed"]:
        exit_code = output.FAILED
    raise typer.Exit(exit_code)


def read_status(path: Path) -> dict[str, Any]:
    """How far a stored campaign has come, as ``--json`` prints it."""
    manifest = campaigns.read_manifest(path)
    results = campaigns.read_results(path)
    failed = results.filter(results["error"].is_null())
    page = path / campaigns.REPORT
    return {
        "name": manifest["name"],
        "total": campaigns.planned(manifest),
        "finished": len(results) - len(failed),
        "failed": len(failed),
        "first_failures": failed.select([*campaigns.KEY, "cause"]).slice(0, 5).to_pylist(),
        "pace": read_pace(path)._asdict(),
        "run_dir": str(path),
        "report": str(page) if page.exists() else None,
    }


def print_status(status: dict[str, Any], is_live: bool = False) -> None:
    print(f"{status['name']}: {status['finished']:,} of {status['total']:,} runs are finished.")
    if status["failed"]:
        print(f"{status['failed']:,} failed; a campaign that lists them tries again. The first:")
    for row in status["first_failures"]:
        print("  {algorithm} on {problem} ({dim}), run {run}: {cause}".format(**row))
    output.print_pace(Pace(**status["pace"]), is_live)
    print(f"stored in   {output.short_path(Path(status['run_dir']))}")
    if status["report"]:
        print(f"report      {output.short_path(Path(status['report']))}")


def _default_dir(file: Path) -> Path:
    """The directory in ``runs/`` named after the file, unless another file of that name uses it."""
    path = Path("runs", file.stem).absolute()
    if campaigns.holds_campaign(path):
        metadata = campaigns.read_manifest(path)["metadata"] or {}
        folder = relocated(metadata["cli"], path).folder if "cli" in metadata else None
        if folder and Path(folder, file.name).exists() and not Path(folder).samefile(file.parent):
            raise ValueError(
                f"{output.short_path(path)} holds the campaign of {Path(folder, file.name)}; "
                "name a folder with --run-dir"
            )
    return path
