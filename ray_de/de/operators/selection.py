"""Selection: which trials enter the population."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ray_de.core import checks, ordering
from ray_de.core.arrays import Bools, Floats, Ints
from ray_de.core.kernels import kernel
from ray_de.core.ordering import COST, gain, has_value, precedes
from ray_de.core.stream import Stream
from ray_de.de.population import Contests, Population, Trials


@kernel
def one_to_one(
    x: Floats,
    scores: Floats,
    trials: Floats,
    trial_scores: Floats,
    targets: Ints,
    ties: bool,
    ties_count: bool,
    won: Bools,
    gains: Floats,
    target_cost: Floats,
    beaten: Floats,
) -> int:
    """Trials take their turns, so several may challenge one target. Returns the wins."""
    dim, wins = x.shape[1], 0
    for i, target in enumerate(targets):
        better = precedes(trial_scores, i, scores, target)
        as_good = has_value(trial_scores, i) and not precedes(scores, target, trial_scores, i)
        replaces = as_good if ties else better
        won[i] = replaces if ties_count else better
        gains[i] = gain(trial_scores, i, scores, target)
        target_cost[i] = scores[target, COST]
        if won[i]:
            for j in range(dim):
                beaten[wins, j] = x[target, j]
            wins += 1
        if replaces:
            for j in range(dim):
                x[target, j] = trials[i, j]
            for j in range(2):
                scores[target, j] = trial_scores[i, j]
    return wins


@kernel
def inherit(trait: Floats, parameter: Floats, targets: Ints, won: Bools) -> None:
    for i, target in enumerate(targets):
        if won[i]:
            trait[target] = parameter[i]


@lru_cache(maxsize=16)
def everyone(size: int, times: int = 1) -> Ints:
    """Shared between callers, who must not change it."""
    return np.arange(size).repeat(times)


class Selection(ABC):
    def targets(self, population: Population, times: int, rng: Stream) -> Ints:
        """The members that a generation's trials challenge."""
        return everyone(len(population.x), times)

    @abstractmethod
    def __call__(
        self, population: Population, trials: Trials, scores: Floats
    ) -> tuple[Contests, Floats]:
        """Change the population in place; return the contests and the beaten members."""

    def admit(self, population: Population, x: Floats, scores: Floats) -> None:
        """Hear of points that entered by another way: start points and migrants."""
        return

    def relax(self, population: Population, epsilon: float) -> None:
        """Tolerate violations up to ``epsilon`` from now on."""
        population.scores = ordering.relax(population.scores, epsilon)

    def close(self, population: Population, contests: Contests) -> None:
        """Hear of a generation's end."""
        return


@dataclass(frozen=True)
class OneToOne(Selection):
    """A trial replaces its target if it is better or, with ``accept_ties``, as good.

    Without ``learn_from_ties`` a tie is no win for the controllers and the archive.
    """

    accept_ties: bool = True
    learn_from_ties: bool = True

    def __post_init__(self) -> None:
        checks.boolean("accept_ties", self.accept_ties)
        checks.boolean("learn_from_ties", self.learn_from_ties)

    def __call__(
        self, population: Population, trials: Trials, scores: Floats
    ) -> tuple[Contests, Floats]:
        x, targets, parameters, _ = trials
        n, ties = len(targets), (self.accept_ties, self.learn_from_ties)
        won, gains, costs, beaten = np.empty(n, bool), np.empty(n), np.empty(n), np.empty(x.shape)
        wins = one_to_one(
            population.x, population.scores, x, scores, targets, *ties, won, gains, costs, beaten
        )
        for name, trait in population.traits.items():
            if name in parameters:
                inherit(trait, parameters[name], targets, won)
        return Contests(targets, parameters, won, gains, costs), beaten[:wins]
