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
_SHARED_OPTIONS = ("noise", "confine", "bias")
_OPTIONS = (*_SHARED_OPTIONS, "instance", "data")
_TERMS = tuple(entry.name for entry in dataclasses.fields(CaseSettings))
_ABOUT_VALUES = ("optimum", "maximize", "noisy")
_RUNNING = ("run_dir", "backend", "address", "progress", "report")


def campaign_of(tables: Tables, folder: Path) -> "ray_de.Campaign":
    own = [entry.name for entry in dataclasses.fields(ray_de.Campaign) if entry.init]
    own.remove("diagnostics")
    with checks.about("[campaign]"):
        given = dict(checks.keys(tables.get("campaign", {}), [*own, *_SHARED_OPTIONS, *_RUNNING]))
        options = {key: given[key] for key in _SHARED_OPTIONS if key in given}
        names = {key: _names(key, given.get(key, [])) for key in ("algorithms", "problems")}
    algorithms = {name: name for name in names["algorithms"]} | tables.get("algorithms", {})
    cases = _cases(names["problems"], tables.get("problems", {}), options, folder)
    if not (algorithms and cases):
        raise ValueError(
            'a campaign needs problems in [campaign], as problems = ["cec2005"], '
            'and algorithms, as a table [algorithms.JADE] with name = "jade"'
        )
    return ray_de.Campaign(
        **{key: given[key] for key in own if key in given}
        | {"algorithms": algorithms, "problems": cases},
        diagnostics=checks.built(
            ray_de.Diagnostics, tables.get("diagnostics", {}), "[diagnostics]"
        ),
    )


def running(tables: Tables) -> dict[str, Any]:
    """The arguments of ``Campaign.run``."""
    given = {key: value for key, value in tables.get("campaign", {}).items() if key in _RUNNING}
    tracking = dict(tables.get("tracking", {}))
    return given | {
        "workers": checks.built(ray_de.Workers, {"n": -1} | tables.get("workers", {}), "[workers]"),
        "track_each_run": tracking.pop("each_run", False),
        "tracking": config.tracking(tracking),
    }


def _names(key: str, given: Any) -> list[str]:
    return [checks.text(key, name) for name in (given if isinstance(given, list) else [given])]


def _cases(
    names: list[str], tables: Mapping[str, Any], options: dict[str, Any], folder: Path
) -> list["ray_de.Case"]:
    """A table for a suite applies to each of its problems. A later table adds to an earlier."""
    entries: dict[str, dict[str, Any]] = {}
    # A listed name may be only the label of a table, which then says what it is.
    listed = [(name, tables.get(name, {})) for name in names]
    for label, table in [*listed, *tables.items()]:
        with checks.about(f'[problems."{label}"]'):
            if not isinstance(table, dict):
                raise ValueError(f"it must be a table, not {checks.describe(table)}")
            for member, name in _members(label, table).items():
                earlier = entries.get(member, {}) if name else {}
                if table.keys() & {"budget", "budget_per_dim"}:
                    earlier = {k: v for k, v in earlier.items() if not k.startswith("budget")}
                entries[member] = earlier | table | ({"problem": name} if name else {})
    cases = []
    for label, table in entries.items():
        with checks.about(f'[problems."{label}"]'):
            cases.append(_case(label, table, options, folder))
    return cases


def _members(label: str, table: Mapping[str, Any]) -> dict[str, str | None]:
    """By label: the built-in problems that a table is about, or None for the user's own."""
    if table.keys() & {"function", "command"}:
        return {label: None}
    name = checks.text("problem", table.get("problem", label))
    return {case.name: str(case.problem) for case in ray_de.Case(name, label=label).members()}


def _case(
    label: str, table: dict[str, Any], options: dict[str, Any], folder: Path
) -> "ray_de.Case":
    table = dict(table)
    if "dim" in table:
        table["dims"] = table.pop("dim")
    terms = {key: table.pop(key) for key in (*_TERMS, *_ABOUT_VALUES) if key in table}
    if "problem" in table:
        checks.keys(table, ["problem", *_OPTIONS, *_TERMS, "dim"])
        if isinstance(table.get("data"), str):
            table["data"] = checks.path("data", table["data"], folder)
        return ray_de.Case(table.pop("problem"), label=label, options=options | table, **terms)
    space = table.pop("space", None)
    own = config.objective(table, space, folder)
    return ray_de.Case(own.pop("fun"), label=label, **own, **terms)
