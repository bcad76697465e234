"""Run files: TOML tables that mirror the arguments of ``minimize``."""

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
_PROBLEM_KEYS = ("problem", "dim", "noise", "confine", "bias", "instance", "data")
_FUNCTION_KEYS = ("function", "args", "vectorized", "constraints", "bounds", "dim")
_COMMAND_KEYS = ("command", "templates", "files", "value", "value_function", "keep", "keep_bytes")
_KEYS = {
    "problem": (*_PROBLEM_KEYS, "constraints"),
    "function": _FUNCTION_KEYS,
    "command": (*_COMMAND_KEYS, "constraints", "bounds", "dim"),
}
_ELSEWHERE = {"fun", "args", "vectorized", "constraints", "callback", "metadata", *RUN_TABLES}


def read_tables(path: Path, known: Collection[str]) -> Tables:
    with checks.about(str(path)):
        tables = read_toml(path)
        for name, table in tables.items():
            if not isinstance(table, dict):
                raise ValueError(f"{name!r} must stand in a table, such as [{next(iter(known))}]")
            checks.one_of("table", name, known)
    return tables


def anchor_paths(tables: Tables, folder: Path) -> None:
    """Make the paths that a file holds relative to its folder."""
    run, tracking = tables.get("run") or tables.get("campaign", {}), tables.get("tracking", {})
    for key in ("run_dir", "x0"):
        if isinstance(run.get(key), str):
            run[key] = str(checks.path(key, run[key], folder))
    if isinstance(data := tables.get("objective", {}).get("data"), str):
        tables["objective"]["data"] = str(checks.path("data", data, folder))
    if isinstance(uri := tracking.get("uri"), str) and uri.startswith(SQLITE):
        tracking["uri"] = f"{SQLITE}{folder / uri.removeprefix(SQLITE)}"


def override(tables: Tables, flags: Tables) -> None:
    for name, table in flags.items():
        if given := {key: value for key, value in table.items() if value is not None}:
            tables[name] = tables.get(name, {}) | given


def for_resuming(tables: Tables, folder: Path, store: ray_de.Tracking | None) -> dict[str, Any]:
    """A cluster's address may not hold next time, and a store's password is not for a file."""
    kept: Tables = json.loads(json.dumps(tables, default=str))
    (kept.get("run") or kept["campaign"]).pop("address", None)
    if store:
        kept["tracking"] = kept.get("tracking", {}) | {"uri": store.storable_uri()}
    return {"cli": {"tables": kept, "folder": str(folder)}}


def arguments(tables: Tables, folder: Path) -> dict[str, Any]:
    """The arguments of ``minimize``. A function's file is looked for in ``folder``."""
    from ray_de.catalogue.tables import algorithm_of, islands_of

    run_keys = [
        key for key in inspect.signature(ray_de.minimize).parameters if key not in _ELSEWHERE
    ]
    with checks.about("[run]"):
        given = dict(checks.keys(tables.get("run", {}), run_keys))
    given |= objective(tables.get("objective", {}), tables.get("space"), folder)
    options = tables.get("algorithm", {})
    shared = "algorithms" in tables.get("islands", {}) and "name" not in options
    if options and not shared:
        given["algorithm"] = algorithm_of(options, {})
    if "islands" in tables:
        given["islands"] = islands_of(tables["islands"], options if shared else {})
    for name, kind in (("workers", ray_de.Workers), ("diagnostics", ray_de.Diagnostics)):
        if name in tables:
            given[name] = checks.built(
                kind, ({"n": 1} if name == "workers" else {}) | tables[name], f"[{name}]"
            )
    given["tracking"] = tracking(tables.get("tracking", {}))
    return given


def tracking(table: Mapping[str, Any]) -> ray_de.Tracking | None:
    settings = {key: value for key, value in table.items() if key != "enabled"}
    chosen = checks.built(ray_de.Tracking, settings, "[tracking]")
    return chosen if checks.boolean("[tracking] enabled", table.get("enabled", True)) else None


def objective(
    table: Mapping[str, Any], space: Mapping[str, Any] | None, folder: Path
) -> dict[str, Any]:
    with checks.about("[objective]"):
        checks.keys(table, {key: None for keys in _KEYS.values() for key in keys})
        kinds = [kind for kind in _KEYS if kind in table]
        if len(kinds) != 1:
            raise ValueError('give one of problem, function (as "model.py:loss") and command')
        checks.keys(table, _KEYS[kinds[0]])
        names = table.get("constraints", [])
        listed = names if isinstance(names, list) else [names]
        given: dict[str, Any] = {"constraints": [NamedFunction(name, folder) for name in listed]}
    if "problem" in table:
        if space is not None:
            raise ValueError("[space]: a built-in problem has its own; leave this table out")
        options = {key: table[key] for key in _PROBLEM_KEYS[1:] if key in table}
        return given | {"fun": ray_de.problem(table["problem"], **options)}
    given |= {key: table[key] for key in ("args", "vectorized") if key in table}
    given["space"] = _space(table, space)
    given["fun"] = (
        _command(table, folder) if "command" in table else NamedFunction(table["function"], folder)
    )
    return given


def _command(table: Mapping[str, Any], folder: Path) -> ray_de.Command:
    options = {key: table[key] for key in _COMMAND_KEYS[1:] if key in table}
    if "value_function" in options:
        if "value" in options:
            raise ValueError("[objective]: give either value or value_function")
        options["value"] = NamedFunction(options.pop("value_function"), folder)
    return ray_de.Command(table["command"], folder=folder, **options)


def _space(objective: Mapping[str, Any], table: Mapping[str, Any] | None) -> Any:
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
        return [objective["bounds"]] * checks.integer("dim", objective["dim"], 1, limits.DIMENSIONS)
    return objective["bounds"]


def _variable(entry: Any, where: str) -> Any:
    if not isinstance(entry, dict):
        return entry
    with checks.about(where):
        if "choices" in entry:
            return Choice(**checks.keys(entry, ["choices"]))
        settings = dict(checks.keys(entry, ["low", "high", "log", "integer", "choices"]))
        if not {"low", "high"} <= settings.keys():
            raise ValueError("give low and high, or choices")
        return (Integer if checks.boolean("integer", settings.pop("integer", False)) else Real)(
            **settings
        )
