"""Run files, whose TOML tables mirror the arguments of ``minimize``.

Campaign files share their reading, their objectives and their ``[tracking]``.
"""

from __future__ import annotations

import inspect
import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import ray_de
from ray_de.core import checks, limits
from ray_de.evaluation.named_function import NamedFunction
from ray_de.files import read_toml
from ray_de.settings import SQLITE
from ray_de.variables import Choice, Integer, Real

Tables = dict[str, dict[str, Any]]

RUN_TABLES = (
    "objective",
    "space",
    "run",
    "algorithm",
    "islands",
    "workers",
    "tracking",
    "diagnostics",
)
_PROBLEM_OPTIONS = ("dim", "noise", "confine", "bias", "instance", "data", "n_objectives")
_COMMAND_OPTIONS = (
    "templates",
    "files",
    "value",
    "value_function",
    "keep",
    "keep_bytes",
    "scratch",
)
_CONSTRAINT_KEYS = ("constraints", "equality_tolerance")
_OBJECTIVE_KEYS = {  # for each kind of objective
    "problem": ("problem", *_PROBLEM_OPTIONS, *_CONSTRAINT_KEYS),
    "function": ("function", "args", "vectorized", *_CONSTRAINT_KEYS, "bounds", "dim"),
    "command": ("command", *_COMMAND_OPTIONS, *_CONSTRAINT_KEYS, "bounds", "dim"),
}
_GOAL_KEYS = (
    "objectives",
    "maximize",
    "reference",
)  # of [run], but easily taken for the objective's
_NOT_IN_RUN_TABLE = {
    "fun",
    "args",
    "vectorized",
    "constraints",
    "callback",
    "metadata",
    *RUN_TABLES,
}


def read_tables(path: Path, known: Collection[str]) -> Tables:
    """Read a TOML file that may hold only the ``known`` tables."""
    with checks.error_prefix(str(path)):
        tables = read_toml(path)
        for name, table in tables.items():
            if not isinstance(table, dict):
                raise ValueError(f"{name!r} must stand in a table, such as [{next(iter(known))}]")
            checks.one_of("table", name, known)
    return tables


def anchor_paths(tables: Tables, folder: Path) -> None:
    """Resolve the relative paths in the tables against ``folder``, in place."""
    run = tables.get("run") or tables.get("campaign", {})
    tracking = tables.get("tracking", {})
    for key in ("run_dir", "x0"):
        if isinstance(run.get(key), str):
            run[key] = str(checks.path(key, run[key], folder))
    data = tables.get("objective", {}).get("data")
    if isinstance(data, str):
        tables["objective"]["data"] = str(checks.path("data", data, folder))
    uri = tracking.get("uri")
    if isinstance(uri, str) and uri.startswith(SQLITE):
        tracking["uri"] = f"{SQLITE}{folder / uri.removeprefix(SQLITE)}"


def override(tables: Tables, flags: Tables) -> None:
    """Write the flags that were given, those that are not None, into the tables."""
    for name, table in flags.items():
        given = {key: value for key, value in table.items() if value is not None}
        if given:
            tables[name] = tables.get(name, {}) | given


def tracking_flags(uri: str | None, experiment: str | None, no_tracking: bool) -> dict[str, Any]:
    """The ``[tracking]`` table for ``--tracking``, ``--experiment`` and ``--no-tracking``."""
    table = {"uri": uri, "experiment": experiment}
    if no_tracking:
        return table | {"enabled": False}
    return table | {"enabled": True if uri or experiment else None}


def resume_metadata(tables: Tables, folder: Path, store: ray_de.Tracking | None) -> dict[str, Any]:
    """The metadata from which ``ray-de resume`` repeats this command.

    It leaves out the cluster's address, which may not hold next time, and the store's password.
    """
    kept: Tables = json.loads(json.dumps(tables, default=str))
    main_table = kept.get("run") or kept["campaign"]
    main_table.pop("address", None)
    if store:
        kept["tracking"] = kept.get("tracking", {}) | {"uri": store.storable_uri()}
    return {"cli": {"tables": kept, "folder": str(folder)}}


def minimize_arguments(tables: Tables, folder: Path) -> dict[str, Any]:
    """Turn a run file into the arguments of ``minimize``. Its functions are in ``folder``."""
    from ray_de.catalogue.tables import algorithm_of, islands_of

    run_keys = [
        key for key in inspect.signature(ray_de.minimize).parameters if key not in _NOT_IN_RUN_TABLE
    ]
    with checks.error_prefix("[run]"):
        given = dict(checks.keys(tables.get("run", {}), run_keys))
    for key in _GOAL_KEYS:
        if key in tables.get("objective", {}):
            raise ValueError(f"[objective]: {key} belongs in [run]")
    objective = objective_arguments(tables.get("objective", {}), tables.get("space"), folder)
    if twice := given.keys() & objective.keys():
        raise ValueError(f"give {', '.join(twice)} in either [run] or [objective], not both")
    given |= objective
    options = tables.get("algorithm", {})
    # Without a name, [algorithm] holds options for all of the islands' algorithms.
    shared = "algorithms" in tables.get("islands", {}) and "name" not in options
    if options and not shared:
        given["algorithm"] = algorithm_of(options, {})
    if "islands" in tables:
        given["islands"] = islands_of(tables["islands"], options if shared else {})
    if "workers" in tables:
        given["workers"] = workers_of({"n": 1} | tables["workers"], folder)
    if "diagnostics" in tables:
        given["diagnostics"] = checks.from_table(
            ray_de.Diagnostics, tables["diagnostics"], "[diagnostics]"
        )
    given["tracking"] = tracking_of(tables.get("tracking", {}))
    return given


def workers_of(table: dict[str, Any], folder: Path) -> ray_de.Workers:
    """The settings in a ``[workers]`` table, whose files are relative to ``folder``."""
    if "files" in table:
        names = table["files"] if isinstance(table["files"], list) else [table["files"]]
        table = table | {"files": [checks.path("[workers] files", name, folder) for name in names]}
    return checks.from_table(ray_de.Workers, table, "[workers]")


def tracking_of(table: Mapping[str, Any]) -> ray_de.Tracking | None:
    """The settings in a ``[tracking]`` table, or None if it switches tracking off."""
    settings = {key: value for key, value in table.items() if key != "enabled"}
    chosen = checks.from_table(ray_de.Tracking, settings, "[tracking]")
    return chosen if checks.boolean("[tracking] enabled", table.get("enabled", True)) else None


def objective_arguments(
    table: Mapping[str, Any], space: Mapping[str, Any] | None, folder: Path
) -> dict[str, Any]:
    """Turn ``[objective]`` and ``[space]`` into ``fun`` and the arguments that go with it."""
    with checks.error_prefix("[objective]"):
        checks.keys(table, {key: None for keys in _OBJECTIVE_KEYS.values() for key in keys})
        kinds = [kind for kind in _OBJECTIVE_KEYS if kind in table]
        if len(kinds) != 1:
            raise ValueError('give one of problem, function (as "model.py:loss") and command')
        checks.keys(table, _OBJECTIVE_KEYS[kinds[0]])
        names = table.get("constraints", [])
        listed = names if isinstance(names, list) else [names]
        given: dict[str, Any] = {"constraints": [_constraint(name, folder) for name in listed]}
    if "equality_tolerance" in table:
        given["equality_tolerance"] = table["equality_tolerance"]
    if "problem" in table:
        if space is not None:
            raise ValueError("[space]: a built-in problem has its own; leave this table out")
        options = {key: table[key] for key in _PROBLEM_OPTIONS if key in table}
        return given | {"fun": ray_de.problem(table["problem"], **options)}
    given |= {key: table[key] for key in ("args", "vectorized") if key in table}
    given["space"] = _space(table, space)
    if "command" in table:
        given["fun"] = _command(table, folder)
    else:
        given["fun"] = NamedFunction(table["function"], folder)
    return given


def _constraint(reference: str, folder: Path) -> Any:
    """The function, or the constraint in one of SciPy's forms, that ``reference`` names."""
    from ray_de.evaluation.constraints import is_constraint

    named = NamedFunction(reference, folder, accepts=is_constraint)
    return named if callable(named.func) else named.func


def _command(table: Mapping[str, Any], folder: Path) -> ray_de.Command:
    options = {key: table[key] for key in _COMMAND_OPTIONS if key in table}
    if "value_function" in options:
        if "value" in options:
            raise ValueError("[objective]: give either value or value_function")
        options["value"] = NamedFunction(options.pop("value_function"), folder)
    return ray_de.Command(table["command"], folder=folder, **options)


def _space(objective: Mapping[str, Any], table: Mapping[str, Any] | None) -> Any:
    """The space, from either a table of named variables or the objective's ``bounds``."""
    if (table is None) == ("bounds" not in objective):
        raise ValueError(
            "the objective needs either a space of named variables, "
            "or bounds = [low, high] and a dim (for a run, --bounds LOW HIGH --dim N)"
        )
    if table is not None:
        if not isinstance(table, Mapping):
            raise ValueError(
                f"space is a table of named variables, not {checks.describe(table)}; "
                "a list of ranges goes in bounds"
            )
        return {name: _variable(entry, f"[space] {name}") for name, entry in table.items()}
    if "dim" in objective:
        dim = checks.integer("dim", objective["dim"], 1, limits.DIMENSIONS)
        return [objective["bounds"]] * dim
    return objective["bounds"]


def _variable(entry: Any, where: str) -> Any:
    if not isinstance(entry, dict):
        return entry
    with checks.error_prefix(where):
        if "choices" in entry:
            return Choice(**checks.keys(entry, ["choices"]))
        known = ["low", "high", "log", "step", "size", "integer", "choices"]
        settings = dict(checks.keys(entry, known))
        if not {"low", "high"} <= settings.keys():
            raise ValueError("give low and high, or choices")
        is_integer = checks.boolean("integer", settings.pop("integer", False))
        return Integer(**settings) if is_integer else Real(**settings)
