"""What an objective may return in place of a number."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Outcome:
    """A value with whatever else the same simulation gave.

    From a vectorized objective, each part has an entry per point.

    Attributes:
        value: The objective's value.
        constraints: Numbers that are at most 0 when the constraints are met.
        extras: Numbers, texts, booleans or lists of them, kept as columns of ``evaluations``.
    """

    value: Any
    constraints: Any = ()
    extras: Mapping[str, Any] = field(default_factory=dict)
