"""Algorithms and islands from tables of settings, as files have them."""

from collections.abc import Mapping
from typing import Any

from ray_de.catalogue.algorithms import Algorithm, algorithm
from ray_de.core.checks import built
from ray_de.settings import Islands


def algorithm_of(entry: Any, shared: Mapping[str, Any]) -> Algorithm:
    """From a name, or a table of a name and options."""
    if isinstance(entry, Algorithm):
        entry = {"name": entry.name, **entry.options}
    own = entry if isinstance(entry, Mapping) else {"name": entry}
    return algorithm(**{"name": "auto", **shared, **own})


def islands_of(table: Mapping[str, Any], shared_options: Mapping[str, Any]) -> Islands:
    if isinstance(entries := table.get("algorithms"), list):
        algorithms = [algorithm_of(entry, shared_options) for entry in entries]
        table = {"n": len(entries), **table, "algorithms": algorithms}
    return built(Islands, table, "[islands]")
