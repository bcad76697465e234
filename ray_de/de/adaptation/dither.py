"""Dither: a new random F for each trial."""

from dataclasses import dataclass

from ray_de.core.arrays import Columns, Ints
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller, Stateless
from ray_de.de.adaptation.fixed import check_f_and_cr, constant_column
from ray_de.de.population import Population


@dataclass(frozen=True)
class Dither(Controller[Stateless]):
    """Gives each trial a uniform F from 0 to 1, unless ``F`` is given, and the same ``CR``."""

    F: float | None = None
    CR: float = 0.5

    def __post_init__(self) -> None:
        check_f_and_cr(1.0 if self.F is None else self.F, self.CR)

    def propose(
        self, state: Stateless, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        n = len(targets)
        f = 1 - rng.uniforms(n) if self.F is None else constant_column(self.F, n)
        return {"F": f, "CR": constant_column(self.CR, n)}
