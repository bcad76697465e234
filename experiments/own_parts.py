"""A mutation and a controller in plain Python, run on islands."""

from dataclasses import dataclass
from typing import NamedTuple

import ray_de
from ray_de.parts import Controller, Mutation


class FromElite(Mutation):
    """The mean of the better half, plus a difference."""

    parent_count = 2

    def __call__(self, population, targets, parents, parameters, rng):
        x = population.x
        centre = x[population.ranking()[: len(x) // 2]].mean(axis=0)
        return centre + parameters["F"][:, None] * (x[parents[0]] - x[parents[1]])


class Step(NamedTuple):
    f: float


@dataclass(frozen=True)
class OneFifth(Controller):
    """F grows while more than a fifth of the trials win."""

    rate: float = 1.02  # a field with a default is an option

    def start(self, rng):
        return Step(0.8)

    def propose(self, state, population, targets, rng):
        return {"F": state.f, "CR": rng.uniform(0.5, 1, len(targets))}

    def observe(self, state, population, contests, rng):
        factor = self.rate if contests.won.mean() > 0.2 else 1 / self.rate
        return Step(min(max(state.f * factor, 0.5), 1.0))

    def report(self, state, population):
        return {"f": state.f}


mine = ray_de.algorithm("de", mutation=FromElite(), control=OneFifth(), rate=1.05, population=40)

if __name__ == "__main__":
    problem = ray_de.problem("classic/ackley", dim=10)
    result = ray_de.minimize(problem, algorithm=mine, islands=4, budget=60_000, seed=1)
    print(result.fun, result.history["f"][-1])
