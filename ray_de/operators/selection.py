"""Selection: which trials enter the population."""

from dataclasses import dataclass

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Bools, Floats, Ints
from ray_de.core.kernels import kernel
from ray_de.core.ordering import COST, gain, has_value, precedes
from ray_de.core.population import Contests, Population, Trials


@kernel
def one_to_one(
    x: Floats,
    scores: Floats,
    trials: Floats,
    trial_scores: Floats,
    targets: Ints,
    ties: bool,
    won: Bools,
    gains: Floats,
    target_cost: Floats,
    beaten: Floats,
) -> int:
    """Trials take their turns, so several may challenge one target. Returns the wins."""
    dim, wins = x.shape[1], 0
    for i, target in enumerate(targets):
        if ties:
            won[i] = has_value(trial_scores, i) and not precedes(scores, target, trial_scores, i)
        else:
            won[i] = precedes(trial_scores, i, scores, target)
        gains[i] = gain(trial_scores, i, scores, target)
        target_cost[i] = scores[target, COST]
        if won[i]:
            for j in range(dim):
                beaten[wins, j] = x[target, j]
            for j in range(dim):
                x[target, j] = trials[i, j]
            for j in range(2):
                scores[target, j] = trial_scores[i, j]
            wins += 1
    return wins


@kernel
def inherit(trait: Floats, parameter: Floats, targets: Ints, won: Bools) -> None:
    for i, target in enumerate(targets):
        if won[i]:
            trait[target] = parameter[i]


@dataclass(frozen=True)
class OneToOne:
    """A trial replaces its target if it is better or, with ``accept_ties``, as good."""

    accept_ties: bool = True

    def __post_init__(self) -> None:
        checks.flag("accept_ties", self.accept_ties)

    def __call__(
        self, population: Population, trials: Trials, scores: Floats
    ) -> tuple[Contests, Floats]:
        """Change the population in place; return the contests and the beaten members."""
        x, targets, parameters = trials
        n = len(targets)
        won, gains, target_cost, beaten = (
            np.empty(n, bool),
            np.empty(n),
            np.empty(n),
            np.empty(x.shape),
        )
        wins = one_to_one(
            population.x,
            population.scores,
            x,
            scores,
            targets,
            self.accept_ties,
            won,
            gains,
            target_cost,
            beaten,
        )
        for name, trait in population.traits.items():
            if name in parameters:
                inherit(trait, parameters[name], targets, won)
        return Contests(targets, parameters, won, gains, target_cost), beaten[:wins]
