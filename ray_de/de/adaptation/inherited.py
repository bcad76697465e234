"""Scale-factor inheritance between islands (Weber, Tirronen and Neri, 2010), reconstructed."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ray_de.core import checks
from ray_de.core.arrays import Columns, Ints
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller
from ray_de.de.adaptation.fixed import constant_column
from ray_de.de.population import Population

MIN_F = 0.1  # in magnitude, as F may be negative
NOISE_STD = 0.1  # of the normal noise on an inherited F


class InheritedFState(NamedTuple):
    """The island's scale factor."""

    f: float


def _clamped(f: float) -> InheritedFState:
    """Return the state for ``f``, with its sign kept and its magnitude from ``MIN_F`` to 1."""
    return InheritedFState(math.copysign(min(max(abs(f), MIN_F), 1.0), f))


@dataclass(frozen=True)
class InheritedF(Controller[InheritedFState]):
    """Gives each island one random F, which a migrant that beats the island's best replaces.

    The new F is that of the migrant's home, plus noise. ``CR`` is constant.
    """

    needs_one_objective = True

    CR: float = 0.9

    def __post_init__(self) -> None:
        checks.number("CR", self.CR, 0, 1)

    def start(self, rng: Stream) -> InheritedFState:
        return _clamped(2 * rng.uniforms(1).item() - 1)

    def propose(
        self, state: InheritedFState, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        return {
            "F": constant_column(state.f, len(targets)),
            "CR": constant_column(self.CR, len(targets)),
        }

    def welcome(
        self, state: InheritedFState, parameters: dict[str, float], rng: Stream
    ) -> InheritedFState:
        known = [parameters[name] for name in ("f", "mu_f", "mean_f") if name in parameters]
        return _clamped(rng.normal(known[0], NOISE_STD)) if known else state

    def report(self, state: InheritedFState, population: Population) -> dict[str, float]:
        return state._asdict()
