"""jDE's self-adaptation of F and CR (Brest et al., 2006)."""

from dataclasses import dataclass

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Columns, Floats, Ints, named
from ray_de.core.kernels import compilable, kernel
from ray_de.core.stream import Stream
from ray_de.de.adaptation.base import Controller, Stateless
from ray_de.de.adaptation.fixed import check_f_and_cr
from ray_de.de.population import Population, mean

MIN_F = 0.1


@kernel
def jde_redraw(
    own: Floats, targets: Ints, chance: float, low: float, uniform: Floats, proposed: Floats
) -> None:
    """Fill ``proposed`` with each target's own value, or now and then a new one from ``low`` to 1.

    ``chance`` is the probability tau of a new one. A draw that falls below it is still uniform
    there, so the same draw also gives the new value.
    """
    for i, target in enumerate(targets):
        new = low + (1 - low) * uniform[i] / chance
        proposed[i] = new if uniform[i] < chance else own[target]


@compilable
@dataclass(frozen=True)
class JdeControl(Controller[Stateless]):
    """Gives each member its own F and CR. A trial may try new ones, which stay only if it wins.

    Attributes:
        F: The scale factor that each member starts with.
        CR: The crossover rate that each member starts with.
        tau_f: The probability that a trial draws a new F, the paper's tau_1.
        tau_cr: The probability that a trial draws a new CR, the paper's tau_2.
    """

    F: float = 0.5
    CR: float = 0.9
    tau_f: float = 0.1
    tau_cr: float = 0.1

    def __post_init__(self) -> None:
        check_f_and_cr(self.F, self.CR)
        checks.number("tau_f", self.tau_f, 0, 1)
        checks.number("tau_cr", self.tau_cr, 0, 1)

    def traits(self, count: int, size: int, rng: Stream) -> Columns:
        return {"F": np.full(count, float(self.F)), "CR": np.full(count, float(self.CR))}

    def propose(
        self, state: Stateless, population: Population, targets: Ints, rng: Stream
    ) -> Columns:
        traits = population.traits
        n = len(targets)
        f, cr = np.empty(n), np.empty(n)
        jde_redraw(traits["F"], targets, self.tau_f, MIN_F, rng.uniforms(n), f)
        jde_redraw(traits["CR"], targets, self.tau_cr, 0.0, rng.uniforms(n), cr)
        return named(F=f, CR=cr)

    def report(self, state: Stateless, population: Population) -> dict[str, float]:
        return named(mean_f=mean(population.traits["F"]), mean_cr=mean(population.traits["CR"]))
