"""Whether a call is the same as the one that made a stored run."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from ray_de.core.snapshot import pack
from ray_de.core.warning import warn

# We cannot tell whether these change the values, and to refuse would strand paid work.
_DOUBTFUL = {"function": ("name", "args"), "command": ("files", "value"), "problem": ()}


def _comparable(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Under the names that the user knows them by."""
    plan = dict(settings["plan"])
    space, algorithms = plan.pop("space"), plan.pop("algorithms")
    del plan["stages"]
    named = {
        "objective": settings["objective"],
        "space": dict(
            zip(space["names"] or map(str, range(len(space["variables"]))), space["variables"])
        ),
        "space order": space["names"],
        "confine": space["confined"],
        "algorithm": [algorithm["name"] for algorithm in algorithms],
        **{
            "algorithm option" if len(algorithms) == 1 else f"algorithm {i} option": algorithm[
                "settings"
            ]
            for i, algorithm in enumerate(algorithms)
        },
        "x0": plan.pop("start"),
        "record": settings["execution"]["record"],
    }
    plain: dict[str, Any] = json.loads(json.dumps(pack(named | plan)))
    return plain


def _differences(old: Any, new: Any, name: str = "") -> Iterator[tuple[str, Any, Any]]:
    if isinstance(old, dict) and isinstance(new, dict) and name != "x0":
        for key in old | new:
            yield from _differences(old.get(key), new.get(key), f"{name}.{key}".lstrip("."))
    elif old != new:
        yield name, old, new


def check_unchanged(stored: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    doubtful = [f"objective.{key}" for key in _DOUBTFUL[stored["objective"]["kind"]]]
    found = list(_differences(_comparable(stored), _comparable(given)))
    refused = [
        name if name == "x0" else f"{name} was {old!r} and is now {new!r}"
        for name, old, new in found
        if name not in doubtful
    ]
    if refused:
        more = f"; and {len(refused) - 6} more" if len(refused) > 6 else ""
        raise ValueError(
            f"it holds a run with other settings ({'; '.join(refused[:6])}{more}). "
            "Restore them to resume, or name a new folder, perhaps with this one as x0"
        )
    for name, _, _ in found:
        warn(
            f"{name} has changed since this run was stored. Its stored values are used as they are."
        )
