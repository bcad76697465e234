"""The differential evolution that every recipe runs in."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Columns, Floats, Ints, row_numbers, take_rows
from ray_de.core.ordering import BestPoint, ScoredEvaluations
from ray_de.core.searcher import Candidates, Migrant, Searcher
from ray_de.de.operators.selection import OneToOne, SeveralObjectives
from ray_de.de.population import Contests, Population, Trials
from ray_de.de.recipe import Recipe

EPSILON_UNTIL = 0.2  # the share of the budget during which small violations are tolerated

MakeTrials = Callable[[int | None], Trials]


class DifferentialEvolution(Searcher):
    """A population, evolved by the parts of a recipe.

    Selection acts as soon as trials are told. The controllers learn, and the population shrinks,
    at the end of a generation. It asks for three kinds of point, with these tags:

    - ``("start", rows, member ids)`` for members that have no value yet;
    - ``("restart", place of the restart's state, population size)`` for a restart's points;
    - ``("trials", target rows, target ids, parameters)`` for trials.
    """

    takes_several_objectives = True

    def __init__(self, recipe: Recipe, size: int) -> None:
        self.recipe = recipe
        self.initial_size = size

    @property
    def generation_size(self) -> int:  # type: ignore[override]
        return len(self.population.x)

    @property
    def continues_generation(self) -> bool:  # type: ignore[override]
        return self.recipe.is_immediate and 0 < self._next_target < len(self.population.x)

    @property
    def is_between_generations(self) -> bool:
        """Whether its next points are a whole generation's trials, with no violation tolerated."""
        return not (self._unasked or self._contests or self._next_target or self.population.epsilon)

    def start(self) -> None:
        context, size = self.context, self.initial_size
        x = context.box.design(self.recipe.start, size, context.start_rng)
        x[: len(context.x0)] = context.x0
        self.population = Population(
            x=x,
            scores=ordering.unscored(size, context.n_objectives),
            traits=self._new_traits(size, size),
            archive=x[:0].copy(),
            box=context.box,
            planned_size=size,
        )
        self.states = [part.start(context.rng) for part in self.recipe.stateful_parts]
        self._contests: list[Contests] = []  # of the generation under way
        self._unasked = size  # the last so many members have yet to be asked for
        self._proposed: Columns = {}  # for the whole generation, with immediate updating
        self._next_target = 0
        self._may_restart = True
        self._first_epsilon = 0.0

    def ask(self, count: int | None) -> Candidates:
        if count is None and self.recipe.is_immediate:
            count = 1
        return self.ask_start_or_restart() or self.ask_trials(count, self.make_trials)

    def ask_trials(self, count: int | None, make_trials: MakeTrials) -> Candidates:
        """Trials from ``make_trials``. A whole generation is filled up to whole batches."""
        trials = make_trials(count)
        if count is None and (missing := self.recipe.missing_from_batch(len(trials.x))):
            trials = Trials.join([trials, exactly(missing, make_trials)])
        return self.as_candidates(trials)

    def ask_start_or_restart(self) -> Candidates | None:
        """The points that come before further trials, if any are due."""
        population = self.population
        if self._unasked:
            rows = row_numbers(len(population))[-self._unasked :]
            self._unasked = 0
            return Candidates(population.x[rows], ("start", rows, population.ids[rows]))
        if self._may_restart:
            self._may_restart = False
            for place in self.recipe.restarts:
                points = self._restart(place)
                if points is not None:
                    return Candidates(points, ("restart", place, len(population.x)))
        return None

    def make_trials(self, count: int | None) -> Trials:
        """The trials of the next ``count`` targets, or with None of the whole population."""
        recipe, population, rng = self.recipe, self.population, self.context.rng
        first = self._next_target
        targets = self._next_targets(count)
        if recipe.is_immediate:  # no winner changes the parameters of the targets after it
            each = recipe.mutation.trials_per_target
            if first == 0:
                self._proposed = self._propose(row_numbers(len(population), each))
            rows = slice(first * each, (first + 1) * each)
            parameters = {name: p[rows] if np.ndim(p) else p for name, p in self._proposed.items()}
        else:
            parameters = self._propose(targets)
        return recipe.make_trials(population, targets, parameters, self.context.bounds, rng)

    def as_candidates(self, trials: Trials) -> Candidates:
        x, targets, parameters = trials
        return Candidates(x, ("trials", targets, self.population.ids[targets], parameters))

    def tell(self, evaluations: ScoredEvaluations, rows: Ints, tag: Any) -> None:
        x, scores = evaluations.x, evaluations.scores
        self.recipe.selection.note(self.population, evaluations)
        if self.population.epsilon:
            scores = ordering.relax(scores, self.population.epsilon)
        match tag:
            case "trials", targets, ids, parameters:
                if len(rows) < len(targets):
                    targets, ids, parameters = targets[rows], ids[rows], take_rows(parameters, rows)
                self._select(Trials(x, targets, parameters), ids, scores)
            case "start", places, ids:
                places = self._or_worst(self.population.locate(ids[rows], places[rows]))
                OneToOne()(self.population, Trials(x, places, {}), scores)
                self.recipe.selection.admit(self.population, x, scores)
            case "restart", place, size:
                if size != len(self.population):  # it has shrunk, in an asynchronous run
                    rows = rows % len(self.population)
                self.states[place] = self.recipe.restarts[place].accept(
                    self.states[place], self.population, Trials(x, rows, {}), scores
                )

    def observe(self, evaluations: ScoredEvaluations) -> None:
        population, selection = self.population, self.recipe.selection
        if population.n_objectives == 1:
            self.adopt(BestPoint().updated(evaluations.x, evaluations.scores))
            return
        assert isinstance(selection, SeveralObjectives)
        # A second copy of a member would only cost diversity.
        new = evaluations.take(~population.holds(evaluations.x))
        if len(new):
            selection.note(population, new)
            selection.offer(population, new.x, ordering.relax(new.scores, population.epsilon))

    def adopt(self, best: BestPoint) -> None:
        """Put a point in the worst member's place, if it is better than every member."""
        population = self.population
        if best.x is not None and self._beats_all(best.score):
            score = ordering.relax(best.score, population.epsilon)
            population.replace(population.ranking()[-1:], best.x[None], score)
            self.recipe.selection.admit(population, best.x[None], score)

    def end_generation(self) -> None:
        population = self.population
        population.progress = self.context.progress
        if population.generation == 0 or population.epsilon:
            self._lower_epsilon()
        population.generation += 1
        self._may_restart = True
        if self.recipe.is_immediate:
            self._next_target = 0
        if self._contests:
            self._learn(Contests.join(self._contests))
            self._contests = []
        self._shrink()

    def extend(self) -> None:
        """Schedules start again, and a population that has shrunk is filled up with new points."""
        population = self.population
        population.progress = 0.0
        population.planned_size = self.initial_size
        if (missing := self.initial_size - len(population)) > 0:
            traits = self._new_traits(missing, self.initial_size)
            x = population.box.sample(missing, self.context.rng)
            population.append(x, ordering.unscored(missing, population.n_objectives), traits)
            self._unasked = missing

    def members(self) -> Population:
        return self.population

    def immigrate(self, migrant: Migrant, row: int) -> None:
        population, rng = self.population, self.context.rng
        if self._beats_all(migrant.score):
            for i, controller in enumerate(self.recipe.controllers):
                self.states[i] = controller.welcome(self.states[i], migrant.parameters, rng)
        # Another algorithm's migrant lacks some traits.
        traits = self._new_traits(1, len(population)) | migrant.traits
        population.replace(np.array([row]), migrant.x[None], migrant.score)
        for name, trait in population.traits.items():
            trait[row] = traits[name][0]
        self.recipe.selection.admit(population, migrant.x[None], migrant.score)

    def report(self) -> dict[str, float]:
        recipe, population = self.recipe, self.population
        columns: dict[str, float] = {}
        if recipe.shrinks:
            columns["population"] = len(population.x)
        if recipe.archive:
            columns["archive_size"] = len(population.archive)
        for controller, state in zip(recipe.controllers, self.states):
            columns |= controller.report(state, population)
        return columns

    def state(self) -> dict[str, Any]:
        return {
            "population": self.population.state(),
            "initial_size": self.initial_size,
            "parts": list(map(tuple, self.states)),  # a script's own class could not be pickled
            "contests": self._contests,
            "proposed": self._proposed,
            "unasked": self._unasked,
            "next_target": self._next_target,
            "may_restart": self._may_restart,
            "first_epsilon": self._first_epsilon,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.population.restore(state["population"])
        self.initial_size = state["initial_size"] or self.initial_size  # format 1 has none
        self.states = [
            type(initial)(*fields)
            for initial, fields in zip(self.states, state["parts"], strict=True)
        ]
        self._contests = [Contests(*fields) for fields in state["contests"]]
        self._proposed = state.get("proposed", {})
        self._unasked = state["unasked"]
        self._next_target = state["next_target"]
        self._may_restart = state["may_restart"]
        self._first_epsilon = state["first_epsilon"]

    def _propose(self, targets: Ints) -> Columns:
        recipe, rng = self.recipe, self.context.rng
        parameters = recipe.selection.parameters(len(targets), rng)
        for controller, state in zip(recipe.controllers, self.states):
            parameters |= controller.propose(state, self.population, targets, rng)
        return parameters

    def _next_targets(self, count: int | None) -> Ints:
        each = self.recipe.mutation.trials_per_target
        targets = self.recipe.selection.targets(self.population, each, self.context.rng)
        if count is not None:
            first = self._next_target % len(self.population)
            targets = targets[first * each : (first + count) * each]
            self._next_target = first + len(targets) // each
        return targets

    def _select(self, trials: Trials, target_ids: Ints, scores: Floats) -> None:
        """Each trial meets its own target, wherever that now stands."""
        population, selection = self.population, self.recipe.selection
        targets = population.locate(target_ids, trials.targets)
        if targets is not trials.targets:
            trials = trials._replace(targets=targets)
            # A trial whose target has left meets the worst member, which teaches nothing about it.
            for row in np.flatnonzero(targets < 0)[:, None]:
                late = trials.take(row)._replace(targets=population.ranking()[-1:])
                selection(population, late, scores[row])
            trials, scores = trials.take(targets >= 0), scores[targets >= 0]
            if len(scores) == 0:
                return
        contests, beaten = selection(population, trials, scores)
        self._contests.append(contests)
        self._archive(beaten)

    def _or_worst(self, rows: Ints) -> Ints:
        return np.where(rows < 0, self.population.ranking()[-1], rows)

    def _beats_all(self, score: Floats) -> bool:
        scores = self.population.scores
        return ordering.precedes(score, 0, scores, ordering.best_row(scores))

    def _learn(self, contests: Contests) -> None:
        recipe, population, rng = self.recipe, self.population, self.context.rng
        states = self.states
        recipe.selection.end_generation(population, contests)
        for i, controller in enumerate(recipe.controllers):
            states[i] = controller.observe(states[i], population, contests, rng)
        for place, restart in recipe.restarts.items():
            states[place] = restart.observe(states[place], population, rng)

    def _restart(self, place: int) -> Floats | None:
        """Let one of the recipe's restarts act. Returns the points that it wants evaluated."""
        population, rng, states = self.population, self.context.rng, self.states
        had_traits = bool(population.traits)
        states[place], step = self.recipe.restarts[place].step(states[place], population, rng)
        if step.is_complete:
            for i, controller in enumerate(self.recipe.controllers):
                states[i] = controller.after_restart(states[i], step.points is not None, rng)
        if had_traits and not population.traits:  # it has replaced the members
            population.traits = self._new_traits(len(population), len(population))
        return step.points

    def _shrink(self) -> None:
        recipe, population = self.recipe, self.population
        size, dim = population.x.shape
        planned = recipe.planned_size(self.initial_size, dim, population.progress)
        population.planned_size = max(planned, size) if recipe.grows else planned
        if population.planned_size < size:
            population.keep(recipe.shrink.survivors(population, population.planned_size))
            self._archive(population.archive[:0])

    def _lower_epsilon(self) -> None:
        """The ε-constraint (Takahama and Sakai, 2006).

        ε starts at the violation that a fifth of the start points stay below, and falls to 0.
        """
        population = self.population
        if population.generation == 0 and self.recipe.constraint_handling == "epsilon":
            violations = np.sort(ordering.violations(population.scores))
            violations = violations[violations < np.inf]
            self._first_epsilon = violations.item(len(violations) // 5) if len(violations) else 0.0
        if self._first_epsilon:
            left = max(1 - population.progress / EPSILON_UNTIL, 0.0)
            population.epsilon = self._first_epsilon * left**5
            self.recipe.selection.relax(population, population.epsilon)

    def _archive(self, beaten: Floats) -> None:
        population, rng = self.population, self.context.rng
        population.archive = self.recipe.archived(population.archive, beaten, len(population), rng)

    def _new_traits(self, count: int, size: int) -> Columns:
        traits: Columns = {}
        for controller in self.recipe.controllers:
            traits |= controller.traits(count, size, self.context.rng)
        return traits


def exactly(count: int, make_trials: MakeTrials) -> Trials:
    """Exactly ``count`` trials, going round the population as often as that takes."""
    parts = []
    while count > 0:
        parts.append(make_trials(count).take(slice(count)))
        count -= len(parts[-1].x)
    return Trials.join(parts) if len(parts) > 1 else parts[0]
