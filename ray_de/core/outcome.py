"""What an objective may return in place of a number."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Outcome:
    """A value with whatever else the same simulation gave.

    From a vectorized objective, each part has an entry per point.

    Attributes:
        value: The objective's value. Give either this or ``residuals``.
        constraints: Numbers that are at most 0 when the constraints are met.
        extras: Numbers, texts, booleans or lists of them, kept as columns of ``evaluations``.
        residuals: A model's differences from the data, as an array of any shape, or a list or a
            dict of such. The objective's value is then their sum of squares.
    """

    value: Any = None
    constraints: Any = ()
    extras: Mapping[str, Any] = field(default_factory=dict)
    residuals: Any = None
