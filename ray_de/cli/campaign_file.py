"""Campaign files: TOML tables that mirror ``Campaign`` and ``Case``."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import ray_de
from ray_de.campaign.cases import CaseSettings
from ray_de.cli import config
from ray_de.cli.config import Tables
from ray_de.core import checks

TABLES = ("campaign", "algorithms", "problems", "workers", "tracking", "diagnostics")
_SHARED_OPTIONS = ("noise", "confine", "bias")  # [campaign] may set these for all its problems
_PROBLEM_OPTIONS = (*_SHARED_OPTIONS, "instance", "data", "n_objectives")
_CASE_SETTINGS = tuple(field.name for field in dataclasses.fields(CaseSettings))
_VALUE_KEYS = ("optimum", "objectives", "maximize", "noisy", "ideal", "nadir", "front")
_RUN_KEYS = ("run_dir", "backend", "address", "progress", "report")


def campaign_of(tables: Tables, folder: Path) -> "ray_de.Campaign":
    """Build the campaign that the tables describe. Its functions are in ``folder``."""
    fields = [field.name for field in dataclasses.fields(ray_de.Campaign) if field.init]
    fields.remove("diagnostics")  # it has a table of its own
    with checks.error_prefix("[campaign]"):
        given = dict(
            checks.keys(tables.get("campaign", {}), [*fields, *_SHARED_OPTIONS, *_RUN_KEYS])
        )
        options = {key: given[key] for key in _SHARED_OPTIONS if key in given}
        names = {key: _names(key, given.get(key, [])) for key in ("algorithms", "problems")}
    algorithms = {name: name for name in names["algorithms"]} | tables.get("algorithms", {})
    cases = _cases(names["problems"], tables.get("problems", {}), options, folder)
    if not (algorithms and cases):
        raise ValueError(
            'a campaign needs problems in [campaign], as problems = ["cec2005"], '
            'and algorithms, as a table [algorithms.JADE] with name = "jade"'
        )
    arguments = {key: given[key] for key in fields if key in given}
    arguments["algorithms"] = algorithms
    arguments["problems"] = cases
    diagnostics = checks.from_table(
        ray_de.Diagnostics, tables.get("diagnostics", {}), "[diagnostics]"
    )
    return ray_de.Campaign(**arguments, diagnostics=diagnostics)


def run_arguments(tables: Tables, folder: Path) -> dict[str, Any]:
    """Collect the arguments of ``Campaign.run`` from the tables."""
    given = {key: value for key, value in tables.get("campaign", {}).items() if key in _RUN_KEYS}
    tracking = dict(tables.get("tracking", {}))
    return given | {
        "workers": config.workers_of({"n": -1} | tables.get("workers", {}), folder),
        "track_each_run": tracking.pop("each_run", False),
        "tracking": config.tracking_of(tracking),
    }


def _names(key: str, given: Any) -> list[str]:
    names = given if isinstance(given, list) else [given]
    return [checks.text(key, name) for name in names]


def _cases(
    names: list[str], tables: Mapping[str, Any], options: dict[str, Any], folder: Path
) -> list["ray_de.Case"]:
    """Make a case of each problem that ``[campaign]`` lists or ``[problems]`` has a table for."""
    cases = []
    for label, table in _merged_tables(names, tables).items():
        with checks.error_prefix(f'[problems."{label}"]'):
            cases.append(_case(label, table, options, folder))
    return cases


def _merged_tables(names: list[str], tables: Mapping[str, Any]) -> Tables:
    """One table per problem, by label.

    A table for a suite applies to each of its problems, and a later table adds to an earlier one.
    """
    merged: Tables = {}
    # A listed name may be only the label of a table, which then says what it is.
    listed = [(name, tables.get(name, {})) for name in names]
    for label, table in [*listed, *tables.items()]:
        with checks.error_prefix(f'[problems."{label}"]'):
            if not isinstance(table, dict):
                raise ValueError(f"it must be a table, not {checks.describe(table)}")
            if "function" in table or "command" in table:
                merged[label] = dict(table)
                continue
            name = checks.text("problem", table.get("problem", label))
            for case in ray_de.Case(name, label=label).members():
                earlier = merged.get(case.name, {})
                if "budget" in table or "budget_per_dim" in table:  # either replaces both
                    earlier.pop("budget", None)
                    earlier.pop("budget_per_dim", None)
                merged[case.name] = earlier | table | {"problem": case.problem}
    return merged


def _case(
    label: str, table: dict[str, Any], options: dict[str, Any], folder: Path
) -> "ray_de.Case":
    table = dict(table)
    if "dim" in table:
        table["dims"] = table.pop("dim")
    settings = {key: table.pop(key) for key in (*_CASE_SETTINGS, *_VALUE_KEYS) if key in table}
    if isinstance(settings.get("front"), str):
        settings["front"] = checks.path("front", settings["front"], folder)
    if "problem" in table:
        checks.keys(table, ["problem", *_PROBLEM_OPTIONS, *_CASE_SETTINGS, "dim"])
        if isinstance(table.get("data"), str):
            table["data"] = checks.path("data", table["data"], folder)
        name = table.pop("problem")
        return ray_de.Case(name, label=label, options=options | table, **settings)
    space = table.pop("space", None)
    objective = config.objective_arguments(table, space, folder)
    fun = objective.pop("fun")
    return ray_de.Case(fun, label=label, **objective, **settings)
