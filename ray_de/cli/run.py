"""The commands ``ray-de run`` and ``ray-de resume``."""

import contextlib
import re
import secrets
import sys
import time
import tomllib
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from typer import Option

import ray_de
from ray_de.cli import campaign, config, output
from ray_de.cli.config import Tables
from ray_de.cli.output import JsonFlag
from ray_de.cli.relocation import relocated
from ray_de.core import checks
from ray_de.files import parse_toml
from ray_de.store import layout
from ray_de.tracking.links import last_tracking


def _flag(panel: str, help_text: str, *names: str) -> Any:
    """An option that ``--help`` lists in the panel of this title."""
    return Option(*names, help=help_text, rich_help_panel=panel, show_default=False)


def run(
    file: Annotated[Path | None, typer.Argument(help="A TOML file. Flags override it.")] = None,
    problem: Annotated[
        str | None, _flag("Objective", "A name from `ray-de list problems`.")
    ] = None,
    function: Annotated[str | None, _flag("Objective", "Your own, as model.py:loss.")] = None,
    dim: Annotated[int | None, _flag("Objective", "The number of variables.")] = None,
    bounds: Annotated[
        tuple[float, float] | None,
        _flag("Objective", "LOW HIGH of each of a function's variables."),
    ] = None,
    objectives: Annotated[str | None, _flag("Objective", "Several, by name: mass,range.")] = None,
    maximize: Annotated[
        bool | None, _flag("Objective", "Seek the largest, of every objective.", "--maximize")
    ] = None,
    maximize_only: Annotated[
        str | None, _flag("Objective", "Seek the largest of these objectives: range.")
    ] = None,
    reference: Annotated[
        str | None, _flag("Objective", "Of the hypervolume: 90,0 or mass=90,range=0.")
    ] = None,
    algorithm: Annotated[
        str | None, _flag("Search", "A name from `ray-de list algorithms`.")
    ] = None,
    population: Annotated[int | None, _flag("Search", "Members per island.")] = None,
    option: Annotated[list[str] | None, _flag("Search", "Of the algorithm, as F=0.7.")] = None,
    budget: Annotated[float | None, _flag("Search", "Evaluations over all islands.")] = None,
    target: Annotated[float | None, _flag("Search", "Stop at a value this good.")] = None,
    max_time: Annotated[float | None, _flag("Search", "Stop after this many seconds.")] = None,
    x0: Annotated[
        Path | None, _flag("Search", "A CSV file or an earlier run to start from.")
    ] = None,
    seed: Annotated[int | None, _flag("Search", "The same seed gives the same result.")] = None,
    islands: Annotated[int | None, _flag("Islands", "How many.")] = None,
    algorithms: Annotated[str | None, _flag("Islands", "Cycled over them: jade,gade.")] = None,
    topology: Annotated[
        str | None, _flag("Islands", "ring, full, grid, random, none, families.")
    ] = None,
    every: Annotated[int | None, _flag("Islands", "Generations between migrations.")] = None,
    migrants: Annotated[int | None, _flag("Islands", "Members sent along each route.")] = None,
    workers: Annotated[int | None, _flag("Running", "Evaluations at once; -1: every CPU.")] = None,
    max_workers: Annotated[
        int | None, _flag("Running", "The most workers, on a cluster that grows.")
    ] = None,
    timeout: Annotated[
        float | None, _flag("Running", "Seconds that an evaluation may take.")
    ] = None,
    retries: Annotated[int | None, _flag("Running", "Further attempts after a failure.")] = None,
    asynchronous: Annotated[
        bool | None, _flag("Running", "Never let a worker wait.", "--asynchronous")
    ] = None,
    backend: Annotated[str | None, _flag("Running", "auto, local or ray.")] = None,
    address: Annotated[str | None, _flag("Running", "A Ray cluster's host:port.")] = None,
    run_dir: Annotated[Path | None, _flag("Results", "By default a new folder in runs/.")] = None,
    record: Annotated[str | None, _flag("Results", "auto, evaluations or generations.")] = None,
    tracking: Annotated[str | None, _flag("Results", "An MLflow URI.")] = None,
    experiment: Annotated[str | None, _flag("Results", "The MLflow experiment's name.")] = None,
    no_tracking: Annotated[
        bool, _flag("Results", "Do not log to MLflow.", "--no-tracking")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Optimise a built-in problem, your own function or an external program."""
    flags: Tables = {
        "objective": {"problem": problem, "function": function, "dim": dim, "bounds": bounds},
        "run": {
            "budget": budget,
            "target": target,
            "max_time": max_time,
            "seed": seed,
            "x0": str(x0) if x0 else None,
            "objectives": _split(objectives),
            "maximize": maximize or _split(maximize_only),
            "backend": backend,
            "address": address,
            "run_dir": str(run_dir) if run_dir else None,
            "record": record,
        },
        "algorithm": {"name": algorithm, "population": population},
        "islands": {
            "n": islands,
            "algorithms": _split(algorithms),
            "topology": topology,
            "every": every,
            "migrants": migrants,
        },
        "workers": {
            "n": workers,
            "max_n": max_workers,
            "timeout": timeout,
            "retries": retries,
            "asynchronous": asynchronous,
        },
        "tracking": config.tracking_flags(tracking, experiment, no_tracking),
    }
    with output.exit_on_bad_input():
        if not (file or problem or function):
            raise ValueError("give a TOML file, --problem or --function; see `ray-de run --help`")
        if maximize and (maximize_only or _names_objectives(file, objectives)):
            raise ValueError(
                "--maximize is for every objective; for some, use --maximize-only NAMES instead"
            )
        flags["run"]["reference"] = None if reference is None else _parse_reference(reference)
        flags["algorithm"] |= dict(map(_parse_option, option or ()))
        tables = config.read_tables(file, config.RUN_TABLES) if file else {}
        folder = file.absolute().parent if file else Path.cwd()
        config.anchor_paths(tables, folder)
        config.anchor_paths(flags, Path.cwd())
        if function and ".py:" in function:
            flags["objective"]["function"] = str(checks.path("function", function))
        config.override(tables, flags)
    objective_name = problem or str(function).rpartition(":")[2]
    name = file.stem if file else objective_name
    settings = tables.setdefault("run", {})
    settings.setdefault("run_dir", str(_new_run_dir(name)))
    execute(tables, folder, as_json)


def resume(
    run_dir: Path,
    budget: Annotated[float | None, Option(help="A larger one extends the run.")] = None,
    workers: Annotated[int | None, Option(help="Evaluations at once; -1: every CPU.")] = None,
    address: Annotated[str | None, Option(help="A Ray cluster's host:port.")] = None,
    max_time: Annotated[float | None, Option(help="Stop after this many seconds.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Go on with what `ray-de run` or `ray-de campaign` started."""
    is_campaign = layout.CAMPAIGN.is_in(run_dir)
    with output.exit_on_bad_input():
        kind = layout.CAMPAIGN if is_campaign else layout.RUN
        manifest = kind.read(run_dir)
        if "cli" not in (manifest["metadata"] or {}):
            raise ValueError(f"{run_dir} was started from Python; repeat that call to resume it")
        if is_campaign and (budget or max_time):
            raise ValueError("a campaign takes neither --budget nor --max-time")
    stored = manifest["metadata"]["cli"]
    tables, folder = relocated(stored, run_dir)
    if folder != Path(stored["folder"]):
        print(f"It was started in {stored['folder']}, and goes on in {folder}.", file=sys.stderr)
    with output.exit_on_bad_input():
        tracking = last_tracking(run_dir, tables.get("tracking", {}).get("uri"))
    if tracking.names_experiment:  # `ray-de sync` may have taken it to another one
        config.override(tables, {"tracking": {"experiment": tracking.experiment}})
    config.override(tables, {"workers": {"n": workers}})
    if is_campaign:
        flags: dict[str, Any] = {"run_dir": str(run_dir.absolute()), "address": address}
        config.override(tables, {"campaign": flags})
        campaign.execute(tables, folder, as_json)
    else:
        if budget is None:
            budget = manifest["plan"]["stages"][-1]
        flags = {
            "run_dir": str(run_dir.absolute()),
            "budget": budget,
            "address": address,
            "max_time": max_time,
        }
        config.override(tables, {"run": flags})
        execute(tables, folder, as_json)


def execute(tables: Tables, folder: Path, as_json: bool) -> NoReturn:
    """Make the run that the tables describe, print its result, and exit."""
    json_stream = output.reserve_stdout() if as_json else None
    exit_code = 0
    with output.exit_on_bad_input(), output.exit_on_run_errors():
        arguments = config.minimize_arguments(tables, folder)
        arguments.setdefault("progress", None if as_json else True)
        metadata = config.resume_metadata(tables, folder, arguments["tracking"])
        try:
            result = ray_de.minimize(**arguments, metadata=metadata)
        except ray_de.Interrupted as interrupted:
            result = interrupted.result
            exit_code = 128 + interrupted.signal
    if as_json:
        output.print_json(output.result_as_json(result), json_stream)
    else:
        output.print_result(result, getattr(arguments["fun"], "optimum", None))
        output.print_ui_command(arguments["tracking"], result.run_dir)
    if result.run_dir and result.stop in ("interrupted", "time"):
        output.print_resume_command(result.run_dir)
    if exit_code == 0 and result.x is None:
        exit_code = output.FAILED
    raise typer.Exit(exit_code)


def _new_run_dir(name: str) -> Path:
    """A fresh directory in ``runs/``, named after ``name`` and the time."""
    slug = re.sub(r"[^\w.-]+", "-", name)[:100]
    stem = Path("runs", f"{slug}-{time.strftime('%Y%m%d-%H%M%S')}").absolute()
    return stem.with_name(f"{stem.name}-{secrets.token_hex(2)}")  # jobs may start together


def _split(text: str | None) -> list[str] | None:
    """The entries of a flag that has commas between them, if it was given."""
    return None if text is None else [entry.strip() for entry in text.split(",")]


def _names_objectives(file: Path | None, objectives: str | None) -> bool:
    """Whether the file's name was meant for the flag before it, as in ``--maximize range``."""
    return file is not None and set(_split(str(file)) or ()) <= set(_split(objectives) or ())


def _parse_reference(text: str) -> list[float] | dict[str, float]:
    """Read numbers in the objectives' order, or each as ``name=number``."""
    entries = [entry.rpartition("=") for entry in text.split(",")]
    with contextlib.suppress(ValueError):
        by_name = {name.strip(): float(number) for name, _, number in entries if name}
        if not by_name:
            return [float(number) for _, _, number in entries]
        if len(by_name) == len(entries):
            return by_name
    raise ValueError(f"--reference must look like 90,0 or mass=90,range=0, not {text!r}")


def _parse_option(text: str) -> tuple[str, Any]:
    """Split ``name=value``. The value is read as TOML, or else kept as text."""
    name, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"--option must look like F=0.7, not {text!r}")
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return name.strip(), parse_toml(f"value = {value}")["value"]
    return name.strip(), value.strip()
