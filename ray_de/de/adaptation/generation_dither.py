"""Dither by generation: one random F for all of a generation's trials, as in SciPy."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Columns, Ints, named
from ray_de.core.kernels import compilable
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.fixed import MAX_F
from ray_de.de.population import Contests, Population


class DitherState(NamedTuple):
    """The F of the generation under way."""

    f: float


@compilable
@dataclass(frozen=True)
class GenerationDither(Controller[DitherState]):
    """Draws a uniform F from ``min_f`` to ``max_f`` for each generation, and keeps ``CR`` fixed."""

    min_f: float = 0.5
    max_f: float = 1.0
    CR: float = 0.7

    def __post_init__(self) -> None:
        min_f = checks.number("min_f", self.min_f, 0, MAX_F)
        object.__setattr__(self, "min_f", min_f)
        object.__setattr__(self, "max_f", checks.number("max_f", self.max_f, min_f, MAX_F))
        object.__setattr__(self, "CR", checks.number("CR", self.CR, 0, 1))

    def start(self, rng: Stream) -> DitherState:
        return DitherState(self.min_f + (self.max_f - self.min_f) * rng.uniforms(1)[0])

    def propose(
        self, state: DitherState, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        n = len(targets)
        return named(F=np.full(n, state.f), CR=np.full(n, self.CR))

    def observe(
        self, state: DitherState, population: Population, contests: Contests, rng: Stream
    ) -> DitherState:
        return DitherState(self.min_f + (self.max_f - self.min_f) * rng.uniforms(1)[0])
