"""Algorithms and islands from tables of settings, as files have them."""

from collections.abc import Mapping
from typing import Any

from ray_de.catalogue.algorithms import Algorithm, algorithm, as_algorithm
from ray_de.core.checks import from_table
from ray_de.core.searcher import Searcher
from ray_de.settings import Islands


def algorithm_of(entry: Any, shared: Mapping[str, Any]) -> Algorithm:
    """An algorithm from a name, or from a table of a name and options, over ``shared`` ones."""
    if isinstance(entry, Algorithm | Searcher):
        given = as_algorithm(entry)
        if given.searcher:  # which has no options
            return given
        entry = {"name": given.name, **given.options}
    own = entry if isinstance(entry, Mapping) else {"name": entry}
    return algorithm(**{"name": "auto", **shared, **own})


def islands_of(table: Mapping[str, Any], shared_options: Mapping[str, Any]) -> Islands:
    """Islands from a table of their fields. Their algorithms all get ``shared_options``."""
    entries = table.get("algorithms")
    if isinstance(entries, list):
        algorithms = [algorithm_of(entry, shared_options) for entry in entries]
        table = {"n": len(entries), **table, "algorithms": algorithms}
    return from_table(Islands, table, "[islands]")
