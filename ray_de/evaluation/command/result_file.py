"""Reading a program's ``result.json``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ray_de.core import checks
from ray_de.core.outcome import Outcome
from ray_de.core.sources import RESULT
from ray_de.evaluation.command.parsing import unreadable
from ray_de.files import decode_text, parse_json


def read(path: Path, objectives: Sequence[str] = ()) -> Any:
    """Read a result file as a value or an ``Outcome``.

    It holds a number, or an object with "value" or "residuals", perhaps "constraints", and extras
    under any other name or inside "extras". Beside a value, "residuals" is an extra too, since
    solvers report their convergence under that name.

    Args:
        objectives: The names of several. A list or an object then stands in place of the number,
            or the names are keys of the file's own object.
    """
    try:
        content = parse_json(decode_text(path.read_bytes()))
    except ValueError as error:
        raise unreadable(f"{RESULT} is not JSON: {error}") from None
    if not isinstance(content, dict):
        return _values(content, objectives) if objectives else content
    residuals = None
    if objectives:
        value = _take_values(content, objectives)
    elif "value" in content:
        value = content.pop("value")
    elif "residuals" in content:
        value, residuals = None, content.pop("residuals")
    else:
        raise unreadable(
            f'{RESULT} has no "value" and no "residuals"; its keys are {list(content)}'
        )
    constraints = content.pop("constraints", ())
    nested = content.pop("extras") if isinstance(content.get("extras"), dict) else {}
    return Outcome(value, constraints, content | nested, residuals)


def _take_values(content: dict[str, Any], objectives: Sequence[str]) -> list[Any]:
    """Take the objectives' values out of the file's object."""
    if isinstance(content.get("value"), list):
        return _values(content.pop("value"), objectives)
    is_nested = isinstance(content.get("value"), dict)
    by_name = content.pop("value") if is_nested else content
    if missing := [name for name in objectives if name not in by_name]:
        place = f'the "value" in {RESULT}' if is_nested else RESULT
        raise unreadable(
            f"{place} has no {', '.join(map(repr, missing))}; its keys are {list(by_name)}"
        )
    values = [by_name.pop(name) for name in objectives]
    if is_nested and by_name:
        raise unreadable(
            f'the "value" in {RESULT} has {", ".join(map(repr, by_name))} besides the objectives. '
            'Constraints and extras belong beside "value"'
        )
    return _values(values, objectives)


def _values(found: Any, objectives: Sequence[str]) -> list[Any]:
    """Check for a number for each objective, which R writes as a list of one."""
    if not isinstance(found, list) or len(found) != len(objectives):
        raise unreadable(
            f"{RESULT} gives {checks.describe(found)}, not a number for each of "
            f"{', '.join(objectives)}"
        )
    for name, entry in zip(objectives, found):
        number = entry[0] if isinstance(entry, list) and len(entry) == 1 else entry
        if not checks.is_real(number):
            raise unreadable(
                f"{RESULT} gives {checks.describe(entry)} for {name!r}, which is not a number"
            )
    return found
