"""Scale-factor inheritance between islands (Weber, Tirronen and Neri, 2010), reconstructed."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ray_de.core import checks
from ray_de.core.arrays import Columns, Ints
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.fixed import repeated
from ray_de.de.population import Population

SMALLEST_F, DRIFT = 0.1, 0.1


class ScaleFactor(NamedTuple):
    f: float


def _usable(f: float) -> ScaleFactor:
    return ScaleFactor(math.copysign(min(max(abs(f), SMALLEST_F), 1.0), f))


@dataclass(frozen=True)
class InheritedF(Controller[ScaleFactor]):
    """One F per island. A migrant that beats the island's best brings its own, perturbed."""

    CR: float = 0.9

    def __post_init__(self) -> None:
        checks.number("CR", self.CR, 0, 1)

    def start(self, rng: Stream) -> ScaleFactor:
        return _usable(2 * rng.uniforms(1).item() - 1)

    def propose(
        self, state: ScaleFactor, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        return {"F": repeated(state.f, len(targets)), "CR": repeated(self.CR, len(targets))}

    def welcome(self, state: ScaleFactor, parameters: dict[str, float], rng: Stream) -> ScaleFactor:
        known = [parameters[name] for name in ("f", "mu_f", "mean_f") if name in parameters]
        return _usable(rng.normal(known[0], DRIFT)) if known else state

    def report(self, state: ScaleFactor, population: Population) -> dict[str, float]:
        return state._asdict()
