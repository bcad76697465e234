"""Checks of users' settings. Each error names the setting and says what would be accepted.

Most checks take the setting's name and its value, and return the value in its plain Python type.
They raise TypeError for the wrong kind of value, and ValueError for a wrong value.
"""

import contextlib
import dataclasses
import difflib
import json
import math
import numbers
import os
import reprlib
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

Kind = TypeVar("Kind")


@contextlib.contextmanager
def error_prefix(subject: str) -> Iterator[None]:
    """Prefix ``subject`` to the message of any TypeError or ValueError raised inside."""
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{subject}: {error}") from None


def describe(value: object) -> str:
    """Return a short rendering of any value, for messages."""
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape} and type {value.dtype}"
    return "None" if value is None else f"{reprlib.repr(value)} ({type(value).__name__})"


def is_real(value: object) -> bool:
    """Tell whether the value is a real number. Booleans do not count."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def number(setting: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Check for a finite number from ``low`` to ``high``, both included."""
    if not is_real(value):
        raise TypeError(f"{setting} must be a number, not {describe(value)}")
    value = value.item() if isinstance(value, np.generic) else value
    if not abs(value) <= sys.float_info.max:
        raise ValueError(f"{setting} must be finite, not {value}")
    if value < low:
        raise ValueError(f"{setting} must be at least {_format_limit(low)}, not {value}")
    if value > high:
        raise ValueError(f"{setting} must be at most {_format_limit(high)}, not {value}")
    return float(value)


def positive(setting: str, value: Any, high: float = math.inf) -> float:
    """Check for a finite number above 0 and at most ``high``."""
    if number(setting, value, high=high) <= 0:
        raise ValueError(f"{setting} must be above 0, not {value}")
    return float(value)


def integer(setting: str, value: Any, low: float = -math.inf, high: float = math.inf) -> int:
    """Check for a whole number in a range. People write ``1e5``, so whole floats count."""
    if not number(setting, value, low, high).is_integer():
        raise ValueError(f"{setting} must be a whole number, not {value}")
    return int(value)


def boolean(setting: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{setting} must be true or false, not {describe(value)}")
    return bool(value)


def instance(setting: str, value: Any, kind: type[Kind]) -> Kind:
    if not isinstance(value, kind):
        raise TypeError(f"{setting} must be a {kind.__name__}(...), not {describe(value)}")
    return value


def text(setting: str, value: Any) -> str:
    """Check for a string that is not empty."""
    if not isinstance(value, str):
        raise TypeError(f"{setting} must be text, not {describe(value)}")
    if not value:
        raise ValueError(f"{setting} must not be empty")
    return value


def path(setting: str, value: Any, folder: Path = Path()) -> Path:
    """Check for a path, which may be relative to ``folder`` or start with "~".

    It is returned absolute, so that it holds even if the objective changes the working folder.
    """
    given = os.fspath(value) if isinstance(value, os.PathLike) else value
    return (folder / os.path.expanduser(text(setting, given))).absolute()


def one_of(setting: str, value: Any, known: Collection[str]) -> str:
    """Check for one of the ``known`` names."""
    if text(setting, value) not in known:
        raise ValueError(unknown_name_message(setting, value, known))
    return str(value)


def keys(table: Mapping[str, Any], known: Collection[str]) -> Mapping[str, Any]:
    """Check that ``table`` has only ``known`` keys."""
    for key in table:
        one_of("key", key, known)
    return table


def from_table(kind: type[Kind], table: Mapping[str, Any], where: str) -> Kind:
    """Build the dataclass ``kind`` from a table of its fields, refusing unknown and missing keys.

    ``where`` names the table in those errors.
    """
    fields = dataclasses.fields(kind)  # type: ignore[arg-type]
    with error_prefix(where):
        keys(table, [field.name for field in fields])
        for field in fields:
            if field.default is dataclasses.MISSING and field.name not in table:
                raise ValueError(f"{field.name} is missing")
    return kind(**table)


def json_data(setting: str, value: Kind) -> Kind:
    """Check that the value can be written as JSON."""
    with error_prefix(setting):
        json.dumps(value)
    return value


def unknown_name_message(kind: str, name: str, known: Iterable[str]) -> str:
    """Return the message for a name that is not known, with the nearest one that is."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.5)
    message = f"unknown {kind} {name!r}."
    if nearest:
        message += f" Did you mean {by_lower_case[nearest[0]]!r}?"
    if not nearest or len(by_lower_case) <= 30:
        message += f" Choose from: {', '.join(by_lower_case.values())}."
    return message


def _format_limit(limit: float) -> str:
    return f"{limit:,}" if isinstance(limit, int) else repr(limit).removesuffix(".0")
