"""Classic DE's constant F and CR."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Columns, Floats, Ints, named
from ray_de.core.kernels import compilable, in_kernels_for
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller, Stateless
from ray_de.de.population import Population

MAX_F = 2.0


@lru_cache(maxsize=16)
def constant_column(value: float, count: int) -> Floats:
    """Return ``count`` copies of ``value``. The array is cached, so callers must not change it."""
    return np.full(count, float(value))


@in_kernels_for(constant_column)
def _new_constant_column(value: float, count: int) -> Floats:
    return np.full(count, value)


def check_f_and_cr(f: float, cr: float) -> None:
    checks.positive("F", f, MAX_F)
    checks.number("CR", cr, 0, 1)


@compilable
@dataclass(frozen=True)
class Fixed(Controller[Stateless]):
    """Gives every trial the same scale factor ``F`` and crossover rate ``CR``."""

    F: float = 0.5
    CR: float = 0.9

    def __post_init__(self) -> None:
        check_f_and_cr(self.F, self.CR)

    def propose(
        self, state: Stateless, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        n = len(targets)
        return named(F=constant_column(self.F, n), CR=constant_column(self.CR, n))
