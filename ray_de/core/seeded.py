"""Objectives whose noise belongs to the run."""

from abc import ABC, abstractmethod
from typing import Any

from ray_de.core.arrays import Floats, Ids


class SeededFunction(ABC):
    """A batched objective that draws its noise from a run's key and each evaluation's id."""

    @abstractmethod
    def evaluate(self, x: Floats, key: int, ids: Ids) -> Floats:
        """A value, or a row of several, for each row of ``x``, which it leaves as it is."""

    @property
    @abstractmethod
    def is_constrained(self) -> bool:
        """Whether it has constraints of its own."""

    @abstractmethod
    def constraints(self, x: Floats) -> Floats:
        """Its constraints, which are at most 0 when met, as a row for each row of ``x``."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Its name, and whatever else tells it from others, for a run's manifest."""
