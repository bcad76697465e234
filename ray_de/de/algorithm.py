"""The one loop that every recipe runs in."""

from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Columns, Floats
from ray_de.core.stream import Stream
from ray_de.de.operators.archive import archived
from ray_de.de.operators.schedules import Constant
from ray_de.de.operators.selection import OneToOne, everyone
from ray_de.de.population import Contests, Population, Trials
from ray_de.de.recipe import Recipe
from ray_de.islands import migration
from ray_de.islands.migration import Migrant
from ray_de.portfolio.portfolio import POPULATION, Portfolio
from ray_de.space import Space

EPSILON_UNTIL = 0.2  # of the budget
SHARE_FROM = 0.8  # of the budget; earlier, the scouts' best would draw the members to its basin


class DifferentialEvolution:
    """A population and its controllers, moved by trials that are asked for and told.

    Trials may be told in any number and order. Selection acts at once; the controllers learn,
    and the population shrinks, when the caller closes the generation.
    """

    def __init__(
        self,
        recipe: Recipe,
        space: Space,
        start: Floats,
        rng: Stream,
        party: Portfolio | None = None,
    ) -> None:
        self._party = party
        self.recipe, self.rng, self._box = recipe, rng, space.search_box
        self._initial_size = size = len(start)
        self.population = Population(
            x=start,
            scores=ordering.unscored(size),
            traits=self.new_traits(size, size),
            archive=start[:0].copy(),
            box=space.start_box,
            planned_size=size,
        )
        self._states = [controller.start(rng) for controller in recipe.controllers]
        self._contests: list[Contests] = []
        self._newcomers = size  # the last members, who have yet to be asked for
        self._next_target = 0
        self._may_detour = True
        self._first_epsilon = self._epsilon = 0.0

    def ask(self, count: int | None = None) -> Trials:
        """The start points, a detour, a scout's points, or trials for the next ``count`` targets.

        By default that is a whole generation.
        """
        recipe, population, rng, states = self.recipe, self.population, self.rng, self._states
        if self._newcomers:
            rows, self._newcomers = everyone(len(population))[-self._newcomers :], 0
            return Trials(population.x[rows], rows, {})
        may_detour, self._may_detour = self._may_detour, False
        for i in recipe.detouring if may_detour else ():
            had_traits = bool(population.traits)
            states[i], points = recipe.controllers[i].detour(states[i], population, rng)
            if had_traits and not population.traits:  # it has replaced the members
                population.traits = self.new_traits(len(population), len(population))
            if points is not None:
                return Trials(points, everyone(len(points)), {}, detour=i)
        trials = self._party and self._scouted(self._party)
        trials = trials or self._breed(count)
        return self._filled_up(trials) if count is None and recipe.batch else trials

    def tell(self, trials: Trials, scores: Floats) -> None:
        population, i = self.population, trials.detour
        if self._party and "scout" in trials.parameters:
            trials, scores = self._party.tell(trials, scores)
            if len(scores) == 0:
                return
        if self._epsilon:
            scores = ordering.relax(scores, self._epsilon)
        if i is not None:
            absorb = self.recipe.controllers[i].absorb
            self._states[i] = absorb(self._states[i], population, trials, scores)
        elif not trials.parameters:
            OneToOne()(population, trials, scores)
            self.recipe.selection.admit(population, trials.x, scores)
        else:
            contests, beaten = self.recipe.selection(population, trials, scores)
            self._contests.append(contests)
            self._archive(beaten)

    def close_generation(self, progress: float) -> None:
        """``progress`` is the share of the budget that is now spent."""
        recipe, population, states = self.recipe, self.population, self._states
        if population.generation == 0 or self._epsilon:
            self._tighten(progress)
        population.generation += 1
        population.progress, self._may_detour = progress, True
        if self._contests:
            contests, self._contests = Contests.join(self._contests), []
            recipe.selection.close(population, contests)
            for i, controller in enumerate(recipe.controllers):
                states[i] = controller.observe(states[i], population, contests, self.rng)
        size, dim = population.x.shape
        planned = recipe.shrink.size(self._initial_size, dim, progress)
        population.planned_size = min(max(planned, recipe.smallest_population), self._initial_size)
        if population.planned_size < size:
            population.keep(recipe.shrink.survivors(population, population.planned_size))
            self._archive(population.archive[:0])

    def begin_stage(self, budget: int) -> None:
        """A further budget: schedules start again, and a shrunken population is filled up."""
        population, size = self.population, len(self.population)
        population.progress, population.planned_size = 0.0, self._initial_size
        if self._party:
            self._party.begin_stage(budget)
        if missing := self._initial_size - size:
            traits = self.new_traits(missing, self._initial_size)
            population.keep(np.arange(self._initial_size) % size)
            population.x[size:] = population.box.sample(missing, self.rng)
            population.scores[size:] = ordering.unscored(missing)
            for name, trait in traits.items():
                population.traits[name][size:] = trait
            self._newcomers = missing

    def welcome(self, migrant: Migrant, policy: str) -> bool:
        """Give a migrant a place, if the policy finds one."""
        population = self.population
        migrant = migrant._replace(score=ordering.relax(migrant.score, self._epsilon))
        row = migration.place_for(migrant, population, policy, self.rng)
        if row is None:
            return False
        if ordering.precedes(
            migrant.score, 0, population.scores, ordering.best_row(population.scores)
        ):
            for i, controller in enumerate(self.recipe.controllers):
                self._states[i] = controller.welcome(self._states[i], migrant.parameters, self.rng)
        migration.settle(migrant, population, row, self.new_traits(1, len(population)))
        self.recipe.selection.admit(population, migrant.x[None], migrant.score)
        return True

    def new_traits(self, count: int, size: int) -> Columns:
        traits: Columns = {}
        for controller in self.recipe.controllers:
            traits |= controller.traits(count, size, self.rng)
        return traits

    def report(self) -> dict[str, float]:
        """What the controllers and the archive show in the history."""
        columns: dict[str, float] = {}
        if not isinstance(self.recipe.shrink, Constant):
            columns["population"] = len(self.population)
        if self.recipe.archive:
            columns["archive_size"] = len(self.population.archive)
        for controller, state in zip(self.recipe.controllers, self._states):
            columns |= controller.report(state, self.population)
        return columns | self._party.report() if self._party else columns

    def state(self) -> dict[str, Any]:
        population = {name: getattr(self.population, name) for name in Population.__slots__}
        return {
            "population": population | {"box": None},
            "controllers": list(self._states),
            "contests": self._contests,
            "turn": [self._newcomers, self._next_target, self._may_detour],
            "epsilon": [self._first_epsilon, self._epsilon],
            "rng": self.rng.state(),
            "party": self._party and self._party.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.population = Population(**state["population"] | {"box": self.population.box})
        self._states = [type(a)(*b) for a, b in zip(self._states, state["controllers"])]
        self._contests = [Contests(*fields) for fields in state["contests"]]
        self._newcomers, self._next_target, self._may_detour = state["turn"]
        self._first_epsilon, self._epsilon = state["epsilon"]
        self.rng.restore(state["rng"])
        if self._party:
            self._party.restore(state["party"])

    def _scouted(self, party: Portfolio) -> Trials | None:
        population = self.population
        if population.progress > SHARE_FROM and party.best is not None:
            best, *_, worst = population.ranking()
            if ordering.precedes(party.record, 0, population.scores, best):
                population.x[worst], population.scores[worst] = party.best, party.record[0]
                self.recipe.selection.admit(population, party.best[None], party.record)
        return party.ask(population, self.rng)

    def _filled_up(self, trials: Trials) -> Trials:
        """With the next members' trials, to a whole number of batches."""
        parts, missing = [trials], self.recipe.in_batches(len(trials.x)) - len(trials.x)
        while missing > 0:
            parts.append(self._breed(missing).take(slice(missing)))
            missing -= len(parts[-1].x)
        return Trials.join(parts) if len(parts) > 1 else trials

    def _breed(self, count: int | None) -> Trials:
        recipe, population, rng = self.recipe, self.population, self.rng
        mutation = recipe.mutation
        targets = recipe.selection.targets(population, mutation.trials_per_target, rng)
        if count is not None:
            each = mutation.trials_per_target
            first = self._next_target % len(population)
            targets = targets[first * each : (first + count) * each]
            self._next_target = first + len(targets) // each
        if self._party:
            self._party.charge(POPULATION, len(targets))
        parameters: Columns = {}
        for controller, state in zip(recipe.controllers, self._states):
            parameters |= controller.propose(state, population, targets, rng)
        parents = recipe.parents(population, targets, mutation.parent_count, rng)
        x = mutation(population, targets, parents, parameters, rng)
        share_taken = recipe.crossover(x, population, targets, parameters, rng)
        recipe.repair(x, population.x, targets, self._box, rng)
        if recipe.repair_cr:
            parameters["CR"] = share_taken
        return Trials(x, targets, parameters)

    def _tighten(self, progress: float) -> None:
        """The ε-constraint: from a fifth of the start points' violations down to none."""
        population = self.population
        if population.generation == 0 and self.recipe.constraint_handling == "epsilon":
            violations = np.sort(population.scores[:, ordering.VIOLATION])
            violations = violations[violations < np.inf]
            self._first_epsilon = violations.item(len(violations) // 5) if len(violations) else 0.0
        if self._first_epsilon:
            self._epsilon = self._first_epsilon * max(1 - progress / EPSILON_UNTIL, 0.0) ** 5
            self.recipe.selection.relax(population, self._epsilon)

    def _archive(self, beaten: Floats) -> None:
        if self.recipe.archive:
            population = self.population
            capacity = int(self.recipe.archive * len(population.x) + 0.5)
            population.archive = archived(population.archive, beaten, capacity, self.rng)
