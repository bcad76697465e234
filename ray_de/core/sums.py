"""Sums of floats that do not depend on Python's version."""

from collections.abc import Iterable


def plain_sum(values: Iterable[float]) -> float:
    """Add from left to right. The built-in ``sum`` does so only before Python 3.12."""
    total = 0.0
    for value in values:
        total += value
    return total
