"""What a scout is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats
from ray_de.core.stream import Stream

ROUNDING = 4e-16  # of a value, relatively


class StartInfo(NamedTuple):
    """What a sortie starts from. Points are on the chart."""

    number: int  # of this scout's earlier sorties
    best: Floats
    cost: float
    is_news: bool  # another search found the best point, and this one has yet to start there
    members: Floats  # the population, best first
    evaluations: float  # that this scout can still expect
    batch: int


class Field(NamedTuple):
    """The least costs so far."""

    record: float
    rival: float  # of the other searches


@dataclass
class Scout(ABC):
    """One sortie of a search. Its fields are arrays and numbers, so that it can be stored."""

    shares: ClassVar[tuple[float, float, float]]
    """Its claim on budgets of 100, 1,000 and 10,000 evaluations per variable."""

    most_variables: ClassVar[int]

    takes_differences: ClassVar[bool]
    """Then it moves real variables only, starts from feasible points, and is misled by noise."""

    @classmethod
    @abstractmethod
    def sent(cls, briefing: StartInfo, rng: Stream) -> Self: ...

    @abstractmethod
    def ask(self, rng: Stream) -> Floats: ...

    @abstractmethod
    def tell(self, scores: Floats, field: Field) -> float | None:
        """Take the scores of all the points asked.

        Once the sortie is over, it returns the factor by which the trust in its kind changes.
        """


def feasible_costs(scores: Floats) -> Floats:
    return np.where(scores[:, ordering.VIOLATION] == 0, scores[:, ordering.COST], np.inf)
