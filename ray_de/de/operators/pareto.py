"""Pareto selection, in which a trial and its target may both stay."""

from dataclasses import dataclass, field

import numpy as np

from ray_de.core import ordering, pareto
from ray_de.core.arrays import Bools, Columns, Floats, Ints, take_rows
from ray_de.core.kernels import kernel
from ray_de.core.ordering import ScoredEvaluations, covers, is_ranked
from ray_de.de.operators import pruning
from ray_de.de.operators.selection import SeveralObjectives
from ray_de.de.population import Contests, Population, Trials


@kernel
def meet_targets(scores: Floats, excess: Floats, targets: Ints, holders: Ints, stay: Bools) -> None:
    """Let each trial meet its target, by the rules of GDE3, and mark those that stay.

    Args:
        scores: The members', and then the trials'.
        excess: For the same rows, by how much each constraint is broken. Where a row starts with
            NaN, or there are no columns, the summed violations are compared.
        holders: For each member's row, it is filled with the point that now holds it.
    """
    size = len(holders)
    for row in range(size):
        holders[row] = row
        stay[row] = True
    for i, target in enumerate(targets):
        trial, holder = size + i, holders[target]
        wins = is_ranked(scores, trial) and covers(scores, trial, holder)
        loses = not wins and covers(scores, holder, trial)
        if excess.shape[1] and excess[trial, 0] >= 0 and excess[holder, 0] >= 0:
            loses = False
            for j in range(excess.shape[1]):
                loses |= excess[trial, j] > excess[holder, j]
            wins = not loses
        stay[trial] = not loses
        if wins:
            stay[holder] = False
            holders[target] = trial


@kernel
def _fill_margins(new: Floats, old: Floats, margins: Floats) -> None:
    for i in range(len(new)):
        least = np.inf
        for k in range(len(old)):
            lead = 0.0
            for j in range(new.shape[1]):
                lead = max(lead, old[k, j] - new[i, j])
            least = min(least, lead)
        margins[i] = least


def margins(scores: Floats, members: Floats) -> Floats:
    """How far each point is from being dominated by a member, in ranges of the members' front.

    This is the additive ε-indicator. It is 0 unless the point and some member are feasible.
    """
    found = np.zeros(len(scores))
    old = ordering.cost_vectors(members[ordering.are_tolerated(members)])
    rows = np.flatnonzero(ordering.are_tolerated(scores))
    if len(old) and len(rows):
        front = old[pareto.are_undominated(old)]
        both = pareto.scaled(np.vstack([ordering.cost_vectors(scores[rows]), front, old]), front)
        leads = np.empty(len(rows))
        _fill_margins(both[: len(rows)], both[len(rows) : -len(old)], leads)
        found[rows] = leads.clip(max=1.0)
    return found


@dataclass(frozen=True)
class Pareto(SeveralObjectives):
    """GDE3's selection (Kukkonen and Lampinen, 2005).

    A trial replaces its target if it is as good in every objective, and is dropped if the target
    dominates it. Otherwise both stay, and the population is then cut back to its planned size. For
    the controllers, a trial wins if it is still there.

    Attributes:
        prune: What cuts the last rank.
        compares_each_constraint: Whether an infeasible trial beats an infeasible target only if it
            breaks no constraint by more. Otherwise the lesser sum wins.
        measures_gain: Whether a winner's gain is its margin. Otherwise all winners weigh the same.
    """

    prune: pruning.Pruning = field(default=pruning.by_crowding, repr=False)
    compares_each_constraint: bool = field(default=False, repr=False)
    measures_gain: bool = field(default=False, repr=False)

    def __call__(
        self, population: Population, trials: Trials, scores: Floats
    ) -> tuple[Contests, Floats]:
        size = len(population)
        x = np.concatenate([population.x, trials.x])
        pool = np.concatenate([population.scores, scores])
        holders, stay = np.empty(size, np.int64), np.empty(len(pool), bool)
        meet_targets(pool, _excess_of(x, pool, population.memory), trials.targets, holders, stay)
        stay[stay] = pruning.survivors(pool[stay], max(population.planned_size, size), self.prune)

        won = stay[size:]
        gains = margins(scores, population.scores) * won if self.measures_gain else 0.0 * won
        traits = {
            name: np.concatenate([trait, trials.parameters.get(name, trait[trials.targets])])
            for name, trait in population.traits.items()
        }
        beaten = population.x[~stay[:size]]
        _seat(population, x, pool, traits, holders, stay)
        no_cost = np.full(len(won), np.nan)
        return Contests(trials.targets, trials.parameters, won, gains, no_cost), beaten

    def offer(self, population: Population, x: Floats, scores: Floats) -> None:
        """They take the places, and the traits, of the members that the cut drops."""
        size = len(population)
        pool = np.concatenate([population.scores, scores])
        stay = pruning.survivors(pool, size, self.prune)
        population.replace(np.flatnonzero(~stay[:size]), x[stay[size:]], scores[stay[size:]])

    def note(self, population: Population, evaluations: ScoredEvaluations) -> None:
        """Remember by how much the infeasible members and these points break each constraint."""
        if not (self.compares_each_constraint and evaluations.info):
            return
        memory = population.memory
        infeasible = evaluations.take(ordering.are_infeasible(evaluations.scores))
        x, excess = infeasible.x, infeasible.constraints.clip(min=0)
        if not excess.size:
            return
        known = _excess_of(population.x, population.scores, memory)
        if known.shape[1] == excess.shape[1]:
            x, excess = np.vstack([population.x, x]), np.vstack([known, excess])
        is_whole = ~np.isnan(excess).any(axis=1)
        memory["infeasible"], memory["excess"] = x[is_whole], excess[is_whole]


def _excess_of(x: Floats, scores: Floats, memory: Columns) -> Floats:
    """By how much the infeasible points break each constraint, and NaN where that is not known."""
    if "excess" not in memory:
        return np.empty((len(x), 0))
    excess = np.full((len(x), memory["excess"].shape[1]), np.nan)
    if len(rows := np.flatnonzero(ordering.are_infeasible(scores))):
        known = dict(zip(map(np.ndarray.tobytes, memory["infeasible"]), memory["excess"]))
        for row in rows:
            excess[row] = known.get(x[row].tobytes(), np.nan)
    return excess


def _seat(
    population: Population, x: Floats, scores: Floats, traits: Columns, holders: Ints, stay: Bools
) -> None:
    """Make the points that ``stay`` the population, and move no member to another row.

    A trial that holds its target's row keeps it. The others fill vacant rows, and then new ones.
    """
    is_unseated = stay.copy()
    is_unseated[holders] = False
    vacant = np.flatnonzero(~stay[holders])
    newcomers, extra = np.split(np.flatnonzero(is_unseated), [len(vacant)])
    population.replace(vacant, x[newcomers], scores[newcomers])
    holders[vacant] = newcomers
    population.x, population.scores = x[holders], scores[holders]
    for name, trait in population.traits.items():
        trait[:] = traits[name][holders]
    if len(extra):
        population.append(x[extra], scores[extra], take_rows(traits, extra))
