"""No adaptation: classic DE."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller, Stateless
from ray_de.de.population import Population

LARGEST_F = 2.0


@lru_cache(maxsize=16)
def repeated(value: float, count: int) -> Floats:
    """Shared between callers, who must not change it."""
    return np.full(count, float(value))


def check_rates(f: float, cr: float) -> None:
    checks.positive("F", f, LARGEST_F)
    checks.number("CR", cr, 0, 1)


@dataclass(frozen=True)
class Fixed(Controller[Stateless]):
    F: float = 0.5
    CR: float = 0.9

    def __post_init__(self) -> None:
        check_rates(self.F, self.CR)

    def propose(
        self, state: Stateless, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        return {"F": repeated(self.F, len(targets)), "CR": repeated(self.CR, len(targets))}
