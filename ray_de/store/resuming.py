"""Reconciling a call with the settings that its directory has stored."""

import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ray_de.catalogue.algorithms import Algorithm
from ray_de.catalogue.options import options_of
from ray_de.core import checks
from ray_de.core.objectives import Objectives
from ray_de.core.snapshot import pack
from ray_de.core.warning import warn
from ray_de.evaluation.constraints import EQUALITY_TOLERANCE
from ray_de.islands.config import RunConfig
from ray_de.store import schema

# We cannot tell whether these change the values, and to refuse would strand paid work.
_DOUBTFUL = {"function": ("name", "args"), "command": ("files", "value"), "problem": ()}
_FINGERPRINTS = {  # what each stands for
    "code": "the objective",
    "program": "the program",
    "args": "objective.args",
    "constraints": "a constraint",
    "parts": "a part or a searcher of your own",
    "x0": "the file x0, which is not read again,",
}


class Difference(NamedTuple):
    setting: str
    old: Any
    new: Any


def as_stored(
    algorithms: Sequence[Algorithm], stored: Sequence[Mapping[str, Any]]
) -> list[Algorithm]:
    """The call's algorithms with the defaults that they had when they were stored.

    One that the call has changed, or that this release cannot build so, comes back as it is.
    """
    if len(algorithms) != len(stored):
        return list(algorithms)
    return list(map(_with_stored_defaults, algorithms, stored))


def _with_stored_defaults(algorithm: Algorithm, stored: Mapping[str, Any]) -> Algorithm:
    if algorithm.name != stored["name"] or algorithm.searcher:
        return algorithm
    chosen = _chosen_options(algorithm, stored)
    had_all = "all" in stored["settings"].get("scouts", "").split("+")
    stored_all = stored["searchers"] if had_all else ()
    with contextlib.suppress(ValueError, TypeError):
        for _ in range(2):  # a stored part may itself have gained options
            settings = schema.settings_in_force(stored, algorithm)
            defaults = {key: value for key, value in settings.items() if key not in chosen}
            has_searchers = (
                not had_all or list(algorithm.portfolio.searchers) == stored["searchers"]
            )
            if has_searchers and defaults.items() <= algorithm.settings.items():
                break
            algorithm = algorithm.with_stored_defaults(defaults, stored_all)
    return algorithm


def _chosen_options(algorithm: Algorithm, stored: Mapping[str, Any]) -> set[str]:
    """Those that the user has set, then or now. The others are defaults."""
    of_own_parts = options_of(tuple(algorithm.own_parts))
    return {*algorithm.options, *(stored["options"] or ()), *of_own_parts, *algorithm.own_settings}


class AlgorithmChanges(NamedTuple):
    """How algorithms differ from the stored ones, after ``as_stored``."""

    by_user: list[Difference]
    by_release: list[Difference]  # defaults that this release cannot set as they were


def algorithm_changes(
    algorithms: Sequence[Algorithm], stored: Sequence[Mapping[str, Any]], prefix: str
) -> AlgorithmChanges:
    """Compare algorithms with the stored ones. Options are named as ``prefix.option``."""
    old_names = [each["name"] for each in stored]
    new_names = [each.name for each in algorithms]
    if old_names != new_names:
        return AlgorithmChanges([Difference("algorithm", old_names, new_names)], [])
    changes = AlgorithmChanges([], [])
    for i, (algorithm, old) in enumerate(zip(algorithms, stored)):
        was = schema.settings_in_force(old, algorithm) | {"scouts": old["searchers"]}
        now = algorithm.settings | {"scouts": list(algorithm.portfolio.searchers)}
        chosen = _chosen_options(algorithm, old)
        own_prefix = prefix if len(algorithms) == 1 else f"algorithm {i}'s {prefix}"
        for option in was | now:
            found = differences(was.get(option), now.get(option), f"{own_prefix}.{option}")
            is_users = option in chosen or algorithm.searcher
            (changes.by_user if is_users else changes.by_release).extend(found)
    return changes


def check_objectives(stored: Mapping[str, Any], objectives: Objectives | None) -> None:
    """Refuse other objectives than a manifest's, before its algorithms and values are used."""
    names = objectives.names if objectives else None
    if found := differences(stored["plan"].get("objectives"), names, "objectives"):
        with checks.error_prefix("run_dir"):
            raise _another_run(found)


def _another_run(found: list[Difference]) -> ValueError:
    return ValueError(
        f"it holds a run with other settings ({in_words(found)}). "
        "Restore them to resume, or name a new folder, perhaps with this one as x0"
    )


def check_resumable(
    stored: Mapping[str, Any], settings: Mapping[str, Any], config: RunConfig
) -> bool:
    """Refuse a call that is not the stored run's. Returns whether its search can go on as it was.

    Args:
        stored: The directory's manifest.
        settings: The manifest that the call would write.
    """
    old_config = schema.decode_config(stored["plan"], list(config.algorithms))
    old = _comparable({**stored, "plan": schema.encode_config(old_config)})
    found = differences(old, _comparable(settings))
    changes = algorithm_changes(config.algorithms, stored["plan"]["algorithms"], "option")
    if refused := without_doubtful(found, stored) + changes.by_user:
        raise _another_run(refused)
    if edited := edits(stored, settings, found):
        warn(
            f"This run was stored with other code or data: {_as_clause(edited)}. Its stored values "
            "are used as they are. If they no longer hold, name a new folder."
        )
    if changes.by_release:
        warn_of_new_search(changes.by_release)
    return not changes.by_release


def warn_of_other_objective(source: Mapping[str, Any], settings: Mapping[str, Any]) -> None:
    """Warn if the run whose values ``x0`` brings had another objective.

    Args:
        source: That run's manifest.
        settings: The new run's.
    """
    if np.isnan(settings["plan"]["start"]["values"]).all():  # it brings only points
        return
    rechecked = {"constraints": None, "equality_tolerance": None}
    old, new = ({"objective": each["objective"] | rechecked} for each in (source, settings))
    unrelated = [_FINGERPRINTS[key] for key in ("constraints", "parts", "x0")]
    edited = edits(source, settings, differences(old, new))
    if edited := [each for each in edited if each not in unrelated]:
        warn(
            f"x0: since that run was stored, {_as_clause(edited)}. Its values are used as they "
            "are. If they no longer hold, give only its best point, as x0=ray_de.load(folder).x."
        )


def _as_clause(edited: list[str]) -> str:
    return ", and ".join(f"{subject} has changed" for subject in edited)


def without_doubtful(found: list[Difference], stored: Mapping[str, Any]) -> list[Difference]:
    """The differences that are to be refused, from a run's manifest or a campaign's entry."""
    keys = _DOUBTFUL[stored["objective"]["kind"]] if "objective" in stored else ()
    doubtful = [f"objective.{key}" for key in keys]
    return [each for each in found if each.setting not in doubtful]


def edits(old: Mapping[str, Any], new: Mapping[str, Any], doubtful: list[Difference]) -> list[str]:
    """What has changed of the user's code and data, each in a few words.

    Args:
        old, new: Two manifests of a run, or two entries of a campaign.
        doubtful: The differences between their settings.
    """
    changed = [each.setting for each in doubtful]
    was, now = old.get("fingerprints", {}), new["fingerprints"]
    if was.get("python") == now["python"]:  # another version has other bytecode
        known = [key for key in _FINGERPRINTS if was.get(key) and now.get(key)]
        if "args" in known:  # unlike the plain digest, it leaves out what the objective changes
            changed = [setting for setting in changed if setting != _FINGERPRINTS["args"]]
        changed += [_FINGERPRINTS[key] for key in known if was[key] != now[key]]
    return changed


def comparable_objective(described: Mapping[str, Any]) -> dict[str, Any]:
    """A stored objective, with the tolerance that held before it was a setting."""
    return {"equality_tolerance": EQUALITY_TOLERANCE, **described}


def warn_of_new_search(changes: list[Difference]) -> None:
    warn(
        f"This release cannot go on with the stored search ({in_words(changes)}). Every "
        "evaluation is kept, and a new search goes on from the stored members."
    )


def other_settings(label: str, changed: list[Difference]) -> ValueError:
    """The error for a label that no longer stands for its stored runs."""
    return ValueError(
        f"it holds runs of {label!r} with other settings ({in_words(changed)}). "
        "Restore them, use another label, or name a new folder"
    )


def _comparable(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """A run's settings but for its algorithms, under the names that the user knows them by."""
    plan = dict(manifest["plan"])
    del plan["stages"], plan["first_budget"], plan["least_shares"], plan["algorithms"]
    space = plan.pop("space")
    names = space["names"] or map(str, range(len(space["variables"])))
    return {
        "objective": comparable_objective(manifest["objective"]),
        "space": dict(zip(names, space["variables"])),
        "space order": space["names"],
        "confine": space["confined"],
        "x0": plan.pop("start"),
        "record": manifest["execution"]["record"],
        **plan,
    }


def differences(old: Any, new: Any, name: str = "") -> list[Difference]:
    """Where two sets of settings differ, as they would be stored."""
    old, new = json.loads(json.dumps(pack([old, new])))
    return list(_differences(old, new, name))


def _differences(old: Any, new: Any, name: str) -> Iterator[Difference]:
    if isinstance(old, dict) and isinstance(new, dict) and name != "x0":
        for key in old | new:
            yield from _differences(old.get(key), new.get(key), f"{name}.{key}".lstrip("."))
    elif old != new:
        yield Difference(name, old, new)


def in_words(found: list[Difference]) -> str:
    """The first few differences, for a message."""
    phrases = [
        "x0" if setting == "x0" else f"{setting} was {old!r} and is now {new!r}"
        for setting, old, new in found
    ]
    rest = f"; and {len(phrases) - 6} more" if len(phrases) > 6 else ""
    return "; ".join(phrases[:6]) + rest
