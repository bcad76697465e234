"""The one loop that every recipe runs in."""

import dataclasses
from functools import lru_cache
from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.box import Box
from ray_de.core.population import Contests, Population, Trials
from ray_de.core.stream import Stream
from ray_de.operators.archive import archived
from ray_de.recipes.recipe import Recipe


@lru_cache(maxsize=16)
def _everyone(size: int) -> Ints:
    return np.arange(size)


class Search:
    """A population and its controllers, moved by trials that are asked for and told.

    Trials may be told in any number and order. Selection acts at once; the controllers learn
    when the caller closes the generation.
    """

    def __init__(self, recipe: Recipe, box: Box, start: Floats, rng: Stream) -> None:
        self.recipe, self.box, self.rng = recipe, box, rng
        size, dim = start.shape
        self.population = Population(
            start, ordering.unscored(size), self.new_traits(size, size), np.empty((0, dim))
        )
        self._states = [controller.start() for controller in recipe.controllers]
        self._contests: list[Contests] = []
        self._started = False

    def ask(self) -> Trials:
        """The start points, and after that a trial for each member."""
        recipe, population, rng = self.recipe, self.population, self.rng
        targets = _everyone(len(population.x))
        if not self._started:
            self._started = True
            return Trials(population.x.copy(), targets, {})

        parameters: Columns = {}
        for controller, state in zip(recipe.controllers, self._states):
            parameters |= controller.propose(state, population, targets, rng)
        x = recipe.mutation(population, targets, parameters, rng)
        share_taken = recipe.crossover(x, population, targets, parameters["CR"], rng)
        recipe.repair(x, population.x, targets, self.box, rng)
        if recipe.repair_cr:
            parameters["CR"] = share_taken
        return Trials(x, targets, parameters)

    def tell(self, trials: Trials, scores: Floats) -> None:
        population = self.population
        contests, beaten = self.recipe.selection(population, trials, scores)
        if not trials.parameters:
            return
        self._contests.append(contests)
        if self.recipe.archive:
            capacity = int(self.recipe.archive * len(population) + 0.5)
            population.archive = archived(population.archive, beaten, capacity, self.rng)

    def close_generation(self) -> None:
        if not self._contests:
            return
        contests, self._contests = Contests.join(self._contests), []
        states = self._states
        for i, controller in enumerate(self.recipe.controllers):
            states[i] = controller.observe(states[i], self.population, contests, self.rng)

    def new_traits(self, count: int, size: int) -> Columns:
        traits: Columns = {}
        for controller in self.recipe.controllers:
            traits |= controller.traits(count, size, self.rng)
        return traits

    def report(self) -> dict[str, float]:
        """What the controllers and the archive show in the history."""
        columns: dict[str, float] = {}
        if self.recipe.archive:
            columns["archive_size"] = len(self.population.archive)
        for controller, state in zip(self.recipe.controllers, self._states):
            columns |= controller.report(state, self.population)
        return columns

    def state(self) -> dict[str, Any]:
        return {
            "population": dataclasses.asdict(self.population),
            "controllers": list(self._states),
            "contests": self._contests,
            "started": self._started,
            "rng": self.rng.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.population = Population(**state["population"])
        self._states = [type(a)(*b) for a, b in zip(self._states, state["controllers"])]
        self._contests = [Contests(*fields) for fields in state["contests"]]
        self._started = state["started"]
        self.rng.restore(state["rng"])
