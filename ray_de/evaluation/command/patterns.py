"""The regular expressions that find a program's values: one, or one for each objective by name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ray_de.core import checks
from ray_de.core.failure import Failed
from ray_de.core.sources import RESULT
from ray_de.evaluation.command import parsing
from ray_de.evaluation.values import Reading

Pattern = str | re.Pattern[str]
Compiled = re.Pattern[str] | dict[str, re.Pattern[str]]


def compiled(value: Any) -> Compiled:
    """Check and compile the setting ``value``, which is a pattern or a dict of them."""
    if isinstance(value, list | tuple):
        raise TypeError(
            "value must not be a list; for several objectives, give each pattern under its "
            f"objective's name, as in {example(['mass', 'drag'])}"
        )
    if not isinstance(value, Mapping):
        return _compiled("value", value)
    if not value:
        raise ValueError("value must not be empty")
    names_by_pattern: dict[re.Pattern[str], str] = {}
    for name, given in value.items():
        checks.text("the name of an objective in value", name)
        if given == RESULT:
            raise ValueError(
                f'value of {name!r}: {RESULT} is for all objectives, as value="{RESULT}"'
            )
        pattern = _compiled(f"value of {name!r}", given)
        if (first := names_by_pattern.setdefault(pattern, name)) != name:
            raise ValueError(
                f"value has the same pattern for {first!r} and {name!r}, which would get the same "
                "number"
            )
    return {name: pattern for pattern, name in names_by_pattern.items()}


def for_objectives(value: Any, names: Sequence[str]) -> Any:
    """The checked setting ``value``, with its patterns in the order of these objectives.

    Without names, the run has a single objective.
    """
    if isinstance(value, re.Pattern) and names:
        raise ValueError(
            f"value is one pattern, but {', '.join(names)} need one each, as in {example(names)}"
        )
    if not isinstance(value, dict):
        return value
    if not names:
        raise ValueError(
            f"value has patterns by name, which need objectives={list(value)}; "
            "for a single objective, give only its pattern"
        )
    with checks.error_prefix("value"):
        for name in value:
            checks.one_of("objective", name, names)
    if missing := [name for name in names if name not in value]:
        raise ValueError(f"value has no pattern for {', '.join(map(repr, missing))}")
    return {name: value[name] for name in names}


def read(patterns: Compiled, text: str) -> Reading:
    """The value that a pattern finds, or the values by name. Raise ``Failed`` if one finds none.

    The reading's ``line`` has a line for each pattern.
    """
    if not isinstance(patterns, dict):
        number = parsing.matched_number(patterns, text)
        return Reading(float(number), "pattern", number.line)
    numbers = {name: _number_of(name, pattern, text) for name, pattern in patterns.items()}
    values = {name: float(number) for name, number in numbers.items()}
    lines = (number.line.replace("\n", " ") for number in numbers.values())
    return Reading(values, "pattern", "\n".join(lines))


def example(names: Sequence[str]) -> str:
    """Patterns by name, for a message."""
    return "{" + ", ".join(rf"""{name!r}: r'... = (\S+)'""" for name in names) + "}"


def _compiled(setting: str, pattern: Any) -> re.Pattern[str]:
    if isinstance(pattern, re.Pattern):
        return pattern
    try:
        return re.compile(checks.text(setting, pattern), re.MULTILINE)
    except re.error as error:
        raise ValueError(f"{setting} is not a regular expression: {error}") from None


def _number_of(objective: str, pattern: re.Pattern[str], text: str) -> parsing.PrintedNumber:
    try:
        return parsing.matched_number(pattern, text)
    except Failed as failed:
        cause = f"there is no value for {objective!r}: {failed.failure.cause}"
        error = type(failed.failure.exception())(cause)
        raise Failed(replace(failed.failure, cause=cause, error=error)) from None
