"""An island: a search with a share of the budget, a memory of its best, and migration."""

from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats, Ints
from ray_de.core.failure import Failure, ObjectiveFailed
from ray_de.core.messages import Answers, Request
from ray_de.core.population import Trials
from ray_de.core.seeds import Purpose, stream
from ray_de.core.stream import Stream
from ray_de.engine import sprint
from ray_de.engine.diagnostics import diversity, hopkins
from ray_de.engine.plan import Plan
from ray_de.engine.reports import Best, Evaluated, News, Report, Row, Snapshot
from ray_de.engine.search import Search
from ray_de.engine.sprint import Evaluate
from ray_de.islands import migration
from ray_de.islands.migration import Migrant
from ray_de.recipes.guards import guarded
from ray_de.settings import Diagnostics

_MOST_UNREPORTED_CELLS = 250_000


class Island:
    """Asks a generation at a time, and takes the answers in any portions and order.

    The search hears of them only when all are in, so their timing cannot change its course.
    """

    def __init__(self, plan: Plan, index: int, record: bool = False, strict: bool = False) -> None:
        """With ``record`` it reports every evaluation; with ``strict`` any failure is fatal."""
        self.plan, self.index, self._record, self._strict = plan, index, record, strict
        algorithm = plan.algorithm_of(index)
        self._search = Search(
            guarded(algorithm.recipe) if algorithm.has_own_parts else algorithm.recipe,
            plan.space,
            plan.start_of(index),
            Stream(stream(plan.seed, Purpose.SEARCH, index)),
        )
        self._share = plan.share_of(index)
        watched = record or strict or plan.diagnostics != Diagnostics()
        self._sprints = sprint.supports(self._search.recipe) and not watched
        self.generation = 0
        self._nfev = 0  # in closed generations
        self._n_failed = 0
        self._first_cause: str | None = None
        self._best = Best()
        self._trials: Trials | None = None
        self._answers: Answers | None = None
        self._news = News()
        self.fatal: ObjectiveFailed | None = None

    @property
    def done(self) -> bool:
        return self._nfev >= self._share or self.reached_target or self.fatal is not None

    @property
    def reached_target(self) -> bool:
        return self.plan.target is not None and self._best.cost <= self.plan.sign * self.plan.target

    @property
    def answered(self) -> int:
        """Its evaluations so far, those of the open generation included."""
        return self._nfev + (len(self._answers.ids) if self._answers else 0)

    @property
    def is_waiting(self) -> bool:
        """Whether it has asked for points whose answers are not all in."""
        return self._trials is not None

    @property
    def has_much_news(self) -> bool:
        """Whether its unreported rows take enough memory to be worth reporting now."""
        return self._news.cells > _MOST_UNREPORTED_CELLS

    def has_work(self, until: float) -> bool:
        return self.generation <= until and not self.done

    def ask(self) -> Request:
        """The points of this generation that have no answer yet."""
        if self._trials is None:
            self._trials = self._search.ask()
            if len(self._trials.x) > (left := self._share - self._nfev):
                self._trials = self._trials.take(slice(left))
        x, n = self._trials.x, self.plan.islands.n
        first = self._nfev * n + self.index
        ids = range(first, first + len(x) * n, n)
        if not self._answers:
            return Request(ids, x)
        unanswered = ~np.isin(ids, self._answers.ids)
        return Request(np.asarray(ids)[unanswered], x[unanswered])

    def awaits(self, ids: Ints) -> bool:
        return self.is_waiting and set(ids.tolist()) <= set(self.ask().ids)

    def tell(self, answers: Answers) -> None:
        """Answers to some of the points asked, in the order of their ids."""
        assert self._trials is not None
        scores, n_failed = ordering.score(answers.values, self.plan.sign)
        if n_failed:
            self._note_failures(answers, scores)
        if len(answers.ids) == len(self._trials.x):
            self._close_generation(self._trials, answers, scores)
            return
        self._answers = Answers.join([self._answers, answers]) if self._answers else answers
        if len(self._answers.ids) == len(self._trials.x):
            self.halt()

    def sprint(self, evaluate: Evaluate, until: float, deadline: float) -> bool:
        """Run whole generations of a built-in problem at once, if the recipe allows."""
        size, n = len(self._search.population), self.plan.islands.n
        count = int(min(until + 1 - self.generation, (self._share - self._nfev) // size))
        if not self._sprints or self._best.x is None or self.is_waiting or count == 0:
            return False
        first = self._nfev * n + self.index
        ids = range(first, first + count * size * n, n)
        self._best, n_failed, rows = sprint.run(
            self._search, self.plan, self._best, evaluate, ids, deadline
        )
        self._n_failed += n_failed
        for row in rows:
            self._count_generation(size, row)
        return True

    def halt(self) -> None:
        """Close the generation with the answers that there are."""
        if self._answers:
            self._close_generation(*self._answered())

    def emigrants(self, generation: int) -> list[Migrant]:
        islands, shuffle = self.plan.islands, None
        if islands.emigrants == "random":
            shuffle = stream(self.plan.seed, Purpose.EMIGRANTS, self.index, generation)
        population, parameters = self._search.population, self._search.report()
        return migration.emigrants(population, self.index, islands.migrants, shuffle, parameters)

    def welcome(self, migrant: Migrant) -> None:
        search, population = self._search, self._search.population
        row = migration.place_for(migrant, population, self.plan.islands.replace, search.rng)
        if row is not None:
            migration.settle(migrant, population, row, search.new_traits(1, len(population)))
            search.recipe.selection.admit(population, migrant.x[None], migrant.score)
            if (best := self._best.challenged_by(migrant.x[None], migrant.score)) is not self._best:
                self._best = best
                search.adopt(migrant.parameters)
        self._news.migrations.append(
            {
                "generation": self.generation - 1,
                "source": migrant.source,
                "target": self.index,
                "value": self.plan.sign * migrant.score.item(0, ordering.COST),
                "accepted": row is not None,
            }
        )

    def report(self) -> Report:
        """Where the island stands, its open generation included, and its news."""
        best = self._best
        if self._answers:
            trials, _, scores = self._answered()
            best = best.challenged_by(trials.x, scores)
        news, self._news = self._news, News()
        return Report(
            self.index,
            self.generation,
            self.answered,
            self._n_failed,
            self._first_cause,
            best,
            self.done,
            self.reached_target,
            self.fatal,
            news,
        )

    def state(self) -> dict[str, Any]:
        """All but the news, which a report takes first."""
        return {
            "search": self._search.state(),
            "counts": [self.generation, self._nfev, self._n_failed],
            "first_cause": self._first_cause,
            "best": self._best,
            "trials": self._trials,
            "answers": self._answers and self._answers.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._search.restore(state["search"])
        self.generation, self._nfev, self._n_failed = state["counts"]
        self._first_cause = state["first_cause"]
        self._best = Best(*state["best"])
        self._trials = state["trials"] and Trials(*state["trials"])
        self._answers = state["answers"] and Answers.restore(state["answers"])

    def _answered(self) -> tuple[Trials, Answers, Floats]:
        answers = self._answers
        assert self._trials is not None
        assert answers is not None
        trials = self._trials.take(np.asarray(answers.ids) // self.plan.islands.n - self._nfev)
        return trials, answers, ordering.score(answers.values, self.plan.sign)[0]

    def _note_failures(self, answers: Answers, scores: Floats) -> None:
        failed = np.isinf(scores[:, ordering.VIOLATION])
        for id_, value in zip(
            np.asarray(answers.ids)[failed].tolist(), answers.values[failed].tolist()
        ):
            if id_ not in answers.failures:
                answers.failures[id_] = Failure.unusable(value)
        self._n_failed += len(answers.failures)
        if self._strict:
            first = answers.failures[min(answers.failures)]
            self.fatal = self.fatal or ObjectiveFailed(first, never_worked=False)

    def _close_generation(self, trials: Trials, answers: Answers, scores: Floats) -> None:
        search = self._search
        if answers.failures:
            self._judge_failures(answers)
        search.tell(trials, scores)
        search.close_generation((self._nfev + len(scores)) / self._share)
        self._best = self._best.challenged_by(trials.x, scores)
        if self._record:
            self._news.evaluations.append(Evaluated(self.index, self.generation, trials.x, answers))
            self._news.cells += trials.x.size
        row = {
            "best": self.plan.sign * self._best.cost,
            "diversity": diversity(search.population.x, *self.plan.space.start_box),
        }
        self._diagnose(row)
        self._count_generation(len(scores), row | search.report())
        self._trials, self._answers = None, None

    def _diagnose(self, row: Row) -> None:
        wanted, population = self.plan.diagnostics, self._search.population
        if wanted.hopkins:
            rng = stream(self.plan.seed, Purpose.DIAGNOSTICS, self.index, self.generation)
            row["hopkins"] = hopkins(population.x, population.box, rng)
        if wanted.snapshots and self.generation % wanted.snapshots == 0:
            valued = np.isfinite(population.scores[:, ordering.VIOLATION])
            values = np.where(valued, self.plan.sign * population.costs, np.nan)
            snapshot = Snapshot(self.index, self.generation, population.x.copy(), values)
            self._news.snapshots.append(snapshot)
            self._news.cells += population.x.size

    def _count_generation(self, nfev: int, row: Row) -> None:
        # The ledger turns this nfev into the run's running total.
        row["island"], row["generation"], row["nfev"] = self.index, self.generation, nfev
        self._news.history.append(row)
        self.generation += 1
        self._nfev += nfev

    def _judge_failures(self, answers: Answers) -> None:
        assert self._trials is not None
        first = answers.failures[min(answers.failures)]
        self._first_cause = self._first_cause or first.cause
        bugs = sum(failure.is_bug for failure in answers.failures.values())
        if self.index == self.generation == 0 and bugs == len(self._trials.x):
            self.fatal = ObjectiveFailed(first, never_worked=True)
