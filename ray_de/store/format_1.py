"""The migrations from format 1 to format 2. Tables and journals need none.

Format 1 kept the portfolio inside DE, under the names of its classes' fields, and ARRDE's
restarts inside its controller.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

Stored = dict[str, Any]

_ALL_SEARCHERS = ["coordinates", "quasi-newton", "covariance"]
_ALLOCATION = ("share", "trust", "clock", "spent", "favoured_until", "least_cost", "knows_best")
_RUN_STATES = {
    "coordinates": ("x", "cost", "places", "rises", "sweep", "unconfirmed", "last_gain"),
    "quasi-newton": (
        *("x", "cost", "is_restart", "directions", "probes", "slopes", "step"),
        *("lengths", "tried", "tries", "gains", "failures", "coarseness"),
    ),
    "covariance": (
        *("mean", "spread", "size", "covariance", "factor"),
        *("spread_path", "path", "normals", "generation", "medians"),
    ),
}


def run_manifest(manifest: Stored) -> Stored:
    return manifest | {"plan": _plan(manifest["plan"])}


def campaign_manifest(manifest: Stored) -> Stored:
    return manifest | {
        "algorithms": list(map(_solver, manifest["algorithms"])),
        "problems": list(map(_problem, manifest["problems"])),
    }


def checkpoint(stored: Stored, plan: Mapping[str, Any]) -> Stored:
    algorithms = plan["algorithms"]
    stage, _ = stored["position"]
    return {
        "position": stored["position"],
        "rows": stored.get("rows"),
        "history": stored["ledger"],
        "islands": [
            _island(island, algorithms[index % len(algorithms)]["settings"], stage)
            for index, island in enumerate(stored["islands"])
        ],
    }


def optimizer_state(state: Stored) -> Stored:
    stored = {"position": [0, np.inf], "ledger": state["ledger"], "islands": [state["island"]]}
    return {
        "plan": _plan(state["plan"]),
        "constraints": 0,
        "checkpoint": checkpoint(stored, state["plan"]),
        "history": state["history"],
        "snapshots": [],
    }


def _plan(plan: Stored) -> Stored:
    algorithms = [each | {"searchers": _searchers(each["settings"])} for each in plan["algorithms"]]
    return plan | {"algorithms": algorithms, "first_budget": plan["stages"][0], "least_shares": []}


def _searchers(settings: Mapping[str, Any]) -> list[str]:
    scouts = settings["scouts"]
    names = [name.strip() for name in scouts.split("+")]
    return {"all": _ALL_SEARCHERS, "none": []}.get(scouts, list(dict.fromkeys(names)))


def _solver(entry: Stored) -> Stored:
    """A campaign did not store which options were given, so ``options`` is None."""
    if entry["islands"]:
        tables = entry["islands"]["algorithms"]
    elif "scouts" in entry["settings"]:
        tables = [{"name": entry["name"]} | entry["settings"]]
    else:  # another library's solver
        return entry
    algorithms = []
    for table in tables:
        settings = {key: value for key, value in table.items() if key != "name"}
        algorithm = {"name": table["name"], "options": None, "settings": settings}
        algorithms.append(algorithm | {"searchers": _searchers(settings)})
    return entry | {"algorithms": algorithms}


def _problem(entry: Stored) -> Stored:
    """The digest of the source's text is dropped: it changed with every comment."""
    return {key: value for key, value in entry.items() if key != "source"}


def _island(island: Stored, settings: Mapping[str, Any], stage: int) -> Stored:
    search = island["search"]
    is_arrde = settings["control"] == "ArrdeControl"
    de = _de(search, is_arrde)
    party = search["party"]
    tags: list[Any] = []
    batches = []
    for trials, ids, answers in island["sheets"]:
        x = trials[0]
        tag, rows = _tag(trials, de, party, is_arrde)
        if answers:
            answers = [x[(np.array(answers[0]) - ids[0]) // ids[2]], *answers]
        batches.append({"ids": ids, "x": x, "rows": rows, "tag": len(tags), "received": answers})
        tags.append(tag)
    return {
        "searcher": _portfolio(party, de) if party else de,
        "unasked_x0": None,
        "rng": search["rng"],
        "progress": search["population"]["progress"],
        "best": island["best"],
        "archive": [],
        "cache": island["memo"],
        "history": island["log"],
        "budget": [stage, *island["budget"][:2]],
        "pending": {"tags": tags, "batches": batches},
        "told": [[x, *answers] for x, answers in island["settled"]],
    }


def _de(search: Stored, is_arrde: bool) -> Stored:
    first_epsilon, epsilon = search["epsilon"]
    unasked, next_target, may_restart = search["turn"]
    size = len(search["population"]["x"])
    parts = list(search["controllers"])
    if is_arrde:
        centres, slot, phase, tolerance, restarts, record, milestones, pool, explored = parts[0]
        parts[0] = [centres, slot, phase, pool]
        parts.append([phase, tolerance, restarts, record, milestones, explored])
    members = {"epsilon": epsilon, "ids": np.arange(size), "next_id": size}
    return {
        "population": search["population"] | members,
        "initial_size": None,
        "parts": parts,
        "contests": search["contests"],
        "unasked": unasked,
        "next_target": next_target,
        "may_restart": may_restart,
        "first_epsilon": first_epsilon,
    }


def _portfolio(party: list[Any], de: Stored) -> Stored:
    best, record, _, accounts, runs = party
    others = {}
    for name, account in list(accounts.items())[1:]:
        run = runs.get(name)
        others[name] = {
            "restarts": account["sorties"] - (run is not None),
            "is_finished": account["trust"] == 0,
            "is_cut_off": False,
            "anchor": account["anchor"] if run else None,
            "scores": account["awaited"],
            "run": run and [run[field] for field in _RUN_STATES[name]],
        }
    return {
        "de": de,
        "others": others,
        "allocations": {
            name: [account[field] for field in _ALLOCATION] for name, account in accounts.items()
        },
        "best": [best, record],
    }


def _tag(trials: list[Any], de: Stored, party: list[Any] | None, is_arrde: bool) -> tuple[Any, Any]:
    """The searcher's tag for pending trials, and their rows in what it asked for."""
    x, targets, parameters, detour = trials
    size = len(de["population"]["x"])
    rows = np.arange(len(x))
    name, own_count = None, 0
    if party and "scout" in parameters:
        parameters = dict(parameters)
        scouts, own_rows = parameters.pop("scout"), parameters.pop("row")
        if first_of_de := np.count_nonzero(scouts):
            name = list(party[3])[scouts[0]]
            own_count = len(party[3][name]["awaited"])
            rows = np.append(own_rows[:first_of_de], own_count + rows[: len(x) - first_of_de])
        targets = targets[first_of_de:]
        parameters = {key: column[first_of_de:] for key, column in parameters.items()}

    tag: list[Any] | None
    if detour is not None:
        place = len(de["parts"]) - 1 if is_arrde and detour == 0 else detour
        tag = ["restart", place, None]
        rows = targets
    elif len(targets) == 0:
        tag = None
    elif parameters:
        tag = ["trials", targets % size, targets % size, parameters]
    else:
        tag = ["start", targets % size, targets % size]
    return [name, own_count, None, tag] if party else tag, rows
