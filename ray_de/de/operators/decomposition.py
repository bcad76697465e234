"""The parts of MOEA/D-DE (Li and Zhang, 2009), in which each member has a weighted subproblem."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from ray_de.core import checks, ordering
from ray_de.core.arrays import Bools, Columns, Floats, Ints
from ray_de.core.kernels import kernel
from ray_de.core.linalg import squared_distances
from ray_de.core.ordering import costs_at, have_equal_violations, precedes
from ray_de.core.stream import Stream, splitmix, unit_interval
from ray_de.de.operators.mutation import Mutation, make_mutants
from ray_de.de.operators.selection import SeveralObjectives
from ray_de.de.population import Contests, Population, Trials

MIN_WEIGHT = 1e-4  # so that an objective with no weight still breaks ties


def _lattice(n_objectives: int, divisions: int) -> Ints:
    """All vectors of whole numbers that sum to ``divisions`` (Das and Dennis, 1998)."""
    places = divisions + n_objectives - 1
    bars = np.array(list(itertools.combinations(range(places), n_objectives - 1)))
    return np.diff(bars, prepend=-1, append=places) - 1


@functools.lru_cache(maxsize=16)
def spread_weights(count: int, n_objectives: int) -> Floats:
    """Evenly spread vectors that sum to 1: the smallest simplex lattice that has enough.

    If it has more, they are picked from it one by one, each as far as can be from those before.
    """
    divisions = 1
    while math.comb(divisions + n_objectives - 1, divisions) < count:
        divisions += 1
    lattice = _lattice(n_objectives, divisions)
    rows = np.arange(count)
    if len(lattice) > count:
        distances = np.full(len(lattice), np.inf)
        for i in range(count):
            rows[i] = distances.argmax()
            distances = np.minimum(distances, ((lattice - lattice[rows[i]]) ** 2).sum(axis=1))
    return lattice[np.sort(rows)] / divisions


@functools.lru_cache(maxsize=16)
def _neighbourhoods(size: int, n_objectives: int, count: int) -> Ints:
    """B(i): for each member, the ``count`` whose weights are nearest, itself included."""
    weights = spread_weights(size, max(n_objectives, 2))  # with one, the members stand in a row
    distances = squared_distances(weights, weights).round(12)
    return np.ascontiguousarray(distances.argsort(axis=1, kind="stable")[:, :count])


@dataclass(frozen=True)
class FromNeighbours(Mutation):
    """v_i = x_i + F (x_a − x_b), with a and b from the trial's pool.

    Attributes:
        neighbours: T, the size of a neighbourhood.
    """

    neighbours: int = 20

    def __call__(
        self, population: Population, targets: Ints, parents: Ints, parameters: Columns, rng: Stream
    ) -> Floats:
        size, n = len(population), len(targets)
        near = _neighbourhoods(size, population.n_objectives, int(self.neighbours))
        is_near = parameters["near"]
        pool = np.where(is_near, near.shape[1], size)
        a = (rng.uniforms(n) * pool).astype(int)
        b = (a + 1 + (rng.uniforms(n) * (pool - 1)).astype(int)) % pool
        pairs = np.array([a, b])
        pairs[:, is_near] = near[targets[is_near], pairs[:, is_near]]
        f = parameters["F"]
        return make_mutants(population, targets, targets, pairs, f, f)


@kernel
def tchebycheff(scores: Floats, i: int, weights: Floats, ideal: Floats) -> float:
    """g = max_j w_j |f_j − z_j|, of row ``i``."""
    g = 0.0
    for j, cost in enumerate(costs_at(scores, i)):
        g = max(g, weights[j] * abs(cost - ideal[j]) if cost < np.inf else np.inf)
    return g


@kernel
def replace_in_pools(
    scores: Floats,
    size: int,
    weights: Floats,
    pools: Ints,
    is_near: Bools,
    keys: Ints,
    limit: int,
    ideal: Floats,
    holders: Ints,
    gains: Floats,
) -> None:
    """Let each trial in turn lower z, and replace up to ``limit`` members of its pool.

    Args:
        scores: Those of the ``size`` members, and then the trials'.
        pools: Each trial's neighbourhood. It is the pool if ``is_near``, and else all members are.
        keys: A random number for each trial, which settles the order of its pool.
        holders: For each member's row, it is filled with the point that now holds it.
        gains: For each trial, it is filled with the sum of the shares by which it lowered g. A
            trial that replaced none gets -1.
    """
    pool = np.empty(size, np.int64)
    for row in range(size):
        holders[row] = row
    for i in range(len(keys)):
        trial = size + i
        ordering.lower_ideal(ideal, scores, trial)
        left = pools.shape[1] if is_near[i] else size
        for k in range(left):
            pool[k] = pools[i, k] if is_near[i] else k
        replaced, gain = 0, 0.0
        while left and replaced < limit:
            pick = int(unit_interval(splitmix(keys[i], left)) * left)
            left -= 1
            row, pool[pick] = pool[pick], pool[left]
            old = tchebycheff(scores, holders[row], weights[row], ideal)
            new = tchebycheff(scores, trial, weights[row], ideal)
            if have_equal_violations(scores, trial, holders[row]):
                wins = new <= old and new < np.inf
                gain += (old - new) / old if wins and 0 < old < np.inf else 0.0
            else:
                wins = precedes(scores, trial, scores, holders[row])
            if wins:
                holders[row] = trial
                replaced += 1
        gains[i] = gain if replaced else -1.0


@dataclass(frozen=True)
class Decomposition(SeveralObjectives):
    """A trial replaces members of its pool whose Tchebycheff distance g it matches or lowers.

    Attributes:
        neighbours: T, the size of a neighbourhood.
        delta: δ, the chance that a trial's pool is its neighbourhood, and not everyone.
        replacements: n_r, the most members that one trial replaces.
    """

    neighbours: int = 20
    delta: float = 0.9
    replacements: int = 2

    def __post_init__(self) -> None:
        checks.integer("neighbours", self.neighbours, low=2)
        checks.number("delta", self.delta, 0, 1)
        checks.integer("replacements", self.replacements, low=1)

    def parameters(self, count: int, rng: Stream) -> Columns:
        return {"near": rng.uniforms(count) < self.delta, "order": rng.below(2**52, count)}

    def __call__(
        self, population: Population, trials: Trials, scores: Floats
    ) -> tuple[Contests, Floats]:
        is_near, keys = trials.parameters["near"], trials.parameters["order"]
        gains = self._replace(population, trials.x, scores, trials.targets, is_near, keys)
        no_cost = np.full(len(gains), np.nan)
        contests = Contests(trials.targets, trials.parameters, gains >= 0, gains.clip(0), no_cost)
        return contests, trials.x[:0]

    def offer(self, population: Population, x: Floats, scores: Floats) -> None:
        """Each has everyone as its pool."""
        keys = np.arange(len(x)) + population.generation
        self._replace(population, x, scores, 0 * keys, np.zeros(len(x), bool), keys)

    def admit(self, population: Population, x: Floats, scores: Floats) -> None:
        ideal = _ideal(population)
        for row in range(len(scores)):
            ordering.lower_ideal(ideal, scores, row)

    def _replace(
        self,
        population: Population,
        x: Floats,
        scores: Floats,
        targets: Ints,
        is_near: Bools,
        keys: Ints,
    ) -> Floats:
        size, n_objectives = len(population), population.n_objectives
        weights = spread_weights(size, n_objectives) if n_objectives > 1 else np.ones((size, 1))
        pool = np.concatenate([population.scores, scores])
        holders, gains = np.empty(size, np.int64), np.empty(len(x))
        replace_in_pools(
            pool,
            size,
            weights.clip(min=MIN_WEIGHT),
            _neighbourhoods(size, n_objectives, int(self.neighbours))[targets],
            is_near,
            keys,
            int(self.replacements),
            _ideal(population),
            holders,
            gains,
        )
        population.x = np.concatenate([population.x, x])[holders]
        population.scores = pool[holders]
        return gains


def _ideal(population: Population) -> Floats:
    """z, the least cost that has been seen in each objective."""
    return population.memory.setdefault("ideal", np.full(population.n_objectives, np.inf))
