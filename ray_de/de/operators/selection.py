"""Selection: which trials enter the population."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ray_de.core import checks, ordering
from ray_de.core.arrays import Bools, Columns, Floats, Ints, row_numbers, shared_columns
from ray_de.core.kernels import compilable, kernel
from ray_de.core.ordering import ScoredEvaluations, cost_at, gain, is_ranked, precedes
from ray_de.core.stream import Stream
from ray_de.de.population import Contests, Population, Trials


@kernel
def one_to_one(
    x: Floats,
    scores: Floats,
    trials: Floats,
    trial_scores: Floats,
    targets: Ints,
    accept_ties: bool,
    learn_from_ties: bool,
    won: Bools,
    gains: Floats,
    target_cost: Floats,
    beaten: Floats,
) -> int:
    """Replace the targets that are beaten, and fill the last four arrays. Returns the wins.

    Trials take their turns, so several may compete for one target.
    """
    dim = x.shape[1]
    wins = 0
    for i, target in enumerate(targets):
        better = precedes(trial_scores, i, scores, target)
        as_good = is_ranked(trial_scores, i) and not precedes(scores, target, trial_scores, i)
        replaces = as_good if accept_ties else better
        won[i] = replaces if learn_from_ties else better
        gains[i] = gain(trial_scores, i, scores, target)
        target_cost[i] = cost_at(scores, target)
        if won[i]:
            for j in range(dim):
                beaten[wins, j] = x[target, j]
            wins += 1
        if replaces:
            for j in range(dim):
                x[target, j] = trials[i, j]
            for j in range(scores.shape[1]):
                scores[target, j] = trial_scores[i, j]
    return wins


@kernel
def inherit(trait: Floats, parameter: Floats, targets: Ints, won: Bools) -> None:
    """Make each winner's parameter the trait of the member that it has become."""
    for i, target in enumerate(targets):
        if won[i]:
            trait[target] = parameter[i]


@compilable
def pass_on_traits(traits: Columns, parameters: Columns, targets: Ints, won: Bools) -> None:
    for pair in shared_columns(traits, parameters):
        inherit(pair[0], pair[1], targets, won)


class Selection(ABC):
    """Chooses the trials' targets, and which trials enter the population."""

    def targets(self, population: Population, times: int, rng: Stream) -> Ints:
        """The rows that a generation's trials compete for, with ``times`` trials per member."""
        return row_numbers(len(population.x), times)

    def parameters(self, count: int, rng: Stream) -> Columns:
        """Any random parameters that it needs for each of the next trials."""
        return {}

    def note(self, population: Population, evaluations: ScoredEvaluations) -> None:
        """Hear of whole evaluations, before their scores are selected from."""
        return

    @abstractmethod
    def __call__(
        self, population: Population, trials: Trials, scores: Floats
    ) -> tuple[Contests, Floats]:
        """Change the population in place. Returns the contests and the beaten members."""

    def admit(self, population: Population, x: Floats, scores: Floats) -> None:
        """Hear of points that entered by another way: start points and migrants."""
        return

    def relax(self, population: Population, epsilon: float) -> None:
        """Tolerate violations up to ``epsilon`` from now on."""
        population.scores = ordering.relax(population.scores, epsilon)

    def end_generation(self, population: Population, contests: Contests) -> None:
        """Hear of all of a generation's contests, before the controllers do."""
        return


class SeveralObjectives(Selection):
    """A selection that works with any number of objectives."""

    @abstractmethod
    def offer(self, population: Population, x: Floats, scores: Floats) -> None:
        """Let points that have no target, such as migrants, compete for places."""


@compilable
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
        x, targets, parameters = trials
        won = np.empty(len(x), np.bool_)
        gains = np.empty(len(x))
        target_cost = np.empty(len(x))
        beaten = np.empty(x.shape)
        wins = one_to_one(
            population.x,
            population.scores,
            x,
            scores,
            targets,
            self.accept_ties,
            self.learn_from_ties,
            won,
            gains,
            target_cost,
            beaten,
        )
        pass_on_traits(population.traits, parameters, targets, won)
        return Contests(targets, parameters, won, gains, target_cost), beaten[:wins]
