"""An island: a search with a share of the budget, a memory of its best, and migration."""

from collections import Counter
from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats
from ray_de.core.evaluations import Evaluations, Paid, Request
from ray_de.core.failure import ObjectiveFailed
from ray_de.core.seeds import Purpose, stream
from ray_de.core.stream import Stream
from ray_de.de import compiled
from ray_de.de.algorithm import DifferentialEvolution
from ray_de.de.guards import guarded
from ray_de.de.population import Trials
from ray_de.islands import migration
from ray_de.islands.cache import EvaluationCache
from ray_de.islands.config import RunConfig
from ray_de.islands.history import IslandHistory
from ray_de.islands.migration import Migrant
from ray_de.islands.pending import PendingBatch, scored
from ray_de.islands.reports import Best, IslandReport
from ray_de.settings import Diagnostics


class Island:
    """Hands out points and takes their answers, in any portions and order.

    A whole generation goes on one sheet, and the search hears of it only when all its answers
    are in, so their timing cannot change its course. In an asynchronous run each trial has a
    sheet of its own.
    """

    def __init__(
        self, plan: RunConfig, index: int, record: bool = False, strict: bool = False
    ) -> None:
        """With ``record`` it reports every evaluation; with ``strict`` any failure is fatal."""
        self.plan, self.index, self._strict = plan, index, strict
        algorithm = plan.algorithm_of(index)
        recipe = guarded(algorithm.recipe) if algorithm.own_parts else algorithm.recipe
        rng = Stream(stream(plan.seed, Purpose.SEARCH, index))
        self._search = DifferentialEvolution(
            recipe, plan.space, plan.start_of(index), rng, plan.party_of(index)
        )
        self._memo, self.log = EvaluationCache(plan), IslandHistory(plan, index, record)
        watched = record or strict or plan.diagnostics != Diagnostics()
        self._sprints = compiled.supports(recipe) and not (watched or self._memo)
        self._floor, self._share = 0, plan.share_of(index)  # where the stage starts and ends
        self._issued = 0
        self._best = Best()
        if len(plan.start.x):
            self._best = self._best.challenged_by(plan.start.x, plan.start.scores(plan.sign))
        self._promised: dict[int, Floats] = {}  # by id: points that the journal has for it
        self._sheets: dict[int, PendingBatch] = {}  # by first id
        self._settled: list[Paid] = []  # in the open generation
        self.fatal: ObjectiveFailed | None = None

    @property
    def done(self) -> bool:
        spent = self.log.nfev >= self._share or (self.log.nfev == self._issued and self._exhausted)
        return spent or self.reached_target or self.fatal is not None

    @property
    def reached_target(self) -> bool:
        return self.plan.target is not None and self._best.reaches(
            self.plan.sign * self.plan.target
        )

    @property
    def _exhausted(self) -> bool:
        return self._memo.learns and self._memo.exhausted and not self._promised

    def has_work(self, until: float) -> bool:
        return (self.log.generation <= until or self.plan.asynchronous) and not self.done

    def ask(self) -> Request:
        """The points that have no answer yet, or else a new generation's.

        There are none only if the island has turned out to be done.
        """
        if not self._sheets:
            self.issue()
        if len(self._sheets) == 1:
            return next(iter(self._sheets.values())).open_points()
        ids, x = zip(Request(range(0), self._search.population.x[:0]), *self._open_points())
        return Request(np.concatenate(ids).astype(int), np.concatenate(x))

    def issue(self) -> bool:
        """Open a new generation or, asynchronously, the next target's trials, if any are left."""
        while self._issued < self._share and not (self._exhausted or self.done):
            issued = self._issued
            if self.plan.asynchronous:
                trials = self._search.ask(1)
                for row in range(len(trials.x)):
                    self._open(trials.take(np.array([row])))
            else:
                self._open(self._search.ask())
            self._memo.forget_start()
            if self._issued > issued:
                return True
            if self.log.nfev == self._issued:  # nothing to pay for, and nothing under way
                self._search.close_generation(self._progress(self._issued))
        if self._settled and not self._sheets:
            self._close_generation()
        return False

    def tell(self, answers: Evaluations) -> None:
        """Answers to some of the points asked."""
        if self.plan.asynchronous:
            for row, id_ in enumerate(answers.ids):
                self._enter(self._sheets[id_], answers.take(np.array([row])))
        else:
            self._enter(next(iter(self._sheets.values())), answers)

    def expect(self, journal: list[Paid]) -> None:
        """An asynchronous search cannot make the same points again, so it takes the journal's."""
        n = self.plan.islands.n
        for x, answers in journal if self.plan.asynchronous else ():
            if (id_ := int(answers.ids[0])) % n == self.index and id_ // n >= self._issued:
                self._promised[id_] = x
                self._memo.reserve(x)

    def recall(self, paid: Paid) -> None:
        """Answers from the journal. Their points stand, should they differ from those asked."""
        for id_, x in zip(map(int, paid.answers.ids), paid.x):
            sheet = self._sheets[id_ if self.plan.asynchronous else min(self._sheets)]
            if not np.array_equal(asked := sheet.trials.x[sheet.ids.index(id_)], x):
                self.log.news.warnings.append(
                    "The journal's points differ from those that the search now makes, as they "
                    "can on another release or CPU. They are kept, and the run takes a new course."
                )
                self._memo.release(asked[None])
                asked[:] = x
        strict, self._strict = self._strict, False  # its failure has stopped the run once already
        self.tell(paid.answers)
        self._strict = strict

    def sprint(self, evaluate: compiled.Evaluate, until: float, deadline: float) -> bool:
        """Run whole generations of a built-in problem at once, if the recipe allows."""
        if not self._sprints or self._best.x is None or self._sheets:
            return False
        size, log = len(self._search.population), self.log
        if not (count := int(min(until + 1 - log.generation, (self._share - log.nfev) // size))):
            return False
        self._best, n_failed, rows = compiled.run(
            self._search, self.plan, self._best, evaluate, self._ids(count * size), deadline
        )
        log.failures += Counter(invalid=n_failed)
        for row in rows:
            log.count(size, row)
        self._issued = log.nfev
        return True

    def halt(self) -> None:
        """Close the generation with the answers that there are, for a run that ends here."""
        for sheet in [sheet for sheet in self._sheets.values() if sheet.answers]:
            self._settle(sheet, self._scores(sheet))
        if self._settled:
            self._close_generation()

    def begin_stage(self, stage: int, generation: int) -> None:
        """All islands go on from one generation, so that the history's count stays in order."""
        self._floor, self._share = self.log.nfev, self.plan.share_of(self.index, stage)
        self.log.generation = generation if self.log.nfev else 0
        if self.log.nfev:
            self._search.begin_stage(self._share - self._floor)

    def emigrants(self, generation: int) -> list[Migrant]:
        islands, shuffle = self.plan.islands, None
        if islands.emigrants == "random":
            shuffle = stream(self.plan.seed, Purpose.EMIGRANTS, self.index, generation)
        population, parameters = self._search.population, self._search.report()
        return migration.emigrants(population, self.index, islands.migrants, shuffle, parameters)

    def welcome(self, migrant: Migrant) -> None:
        self._memo.learn(migrant.x[None], migrant.score)
        if accepted := self._search.welcome(migrant, self.plan.islands.replace):
            self._best = self._best.challenged_by(migrant.x[None], migrant.score)
        self.log.news.migrations.append(
            {
                "generation": self.log.generation - 1,
                "source": migrant.source,
                "target": self.index,
                "value": self.plan.sign * migrant.score.item(0, ordering.COST),
                "accepted": accepted,
            }
        )

    def report(self) -> IslandReport:
        """Where the island stands, its open generation included, and its news."""
        log, best = self.log, self._best
        unclosed = [paid.answers for paid in self._settled]
        for sheet in self._sheets.values():
            if sheet.answers:
                best = best.challenged_by(sheet.answered_trials().x, self._scores(sheet))
                unclosed.append(sheet.answers)
        failures = [failure for answers in unclosed for failure in answers.failures]
        return IslandReport(
            island=self.index,
            generation=log.generation,
            nfev=log.nfev + sum(len(answers.ids) for answers in unclosed),
            failures=dict(log.failures + Counter(failure.status for failure in failures)),
            first_cause=log.first_cause or (failures[0].cause if failures else None),
            best=best,
            done=self.done,
            reached_target=self.reached_target,
            exhausted=self._exhausted and log.nfev < self._share,
            fatal=self.fatal,
            news=log.take_news(),
        )

    def state(self) -> dict[str, Any]:
        return {
            "search": self._search.state(),
            "memo": self._memo.state(),
            "log": self.log.state(),
            "budget": [self._floor, self._issued, self._share],
            "best": self._best,
            "sheets": [sheet.state() for sheet in self._sheets.values()],
            "settled": [[x, answers.state()] for x, answers in self._settled],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._search.restore(state["search"])
        self._memo.restore(state["memo"])
        self.log.restore(state["log"])
        self._floor, self._issued, self._share = state["budget"]
        self._best = Best(*state["best"])
        self._sheets = {sheet.ids[0]: sheet for sheet in map(PendingBatch.restore, state["sheets"])}
        self._settled = [Paid(x, Evaluations.restore(answers)) for x, answers in state["settled"]]

    def _ids(self, count: int) -> range:
        n = self.plan.islands.n
        return range(self._issued * n + self.index, (self._issued + count) * n + self.index, n)

    def _progress(self, nfev: int) -> float:
        return (nfev - self._floor) / (self._share - self._floor)

    def _open_points(self) -> list[Request]:
        return [sheet.open_points() for sheet in self._sheets.values()]

    def _scores(self, sheet: PendingBatch) -> Floats:
        assert sheet.answers
        return scored(sheet.answers, self.plan.sign)

    def _open(self, trials: Trials) -> None:
        """Put those of the trials that must be paid for, and can be, on a sheet."""
        room = self._share - self._issued
        if self._promised and room and (next_id := self._ids(1).start) in self._promised:
            trials = trials._replace(x=self._promised.pop(next_id))
        elif self._memo and not (self._promised and self._memo.has_given_up):
            trials, known, scores = self._memo.sift(trials, room, self._search.rng)
            if len(scores):
                self._search.tell(known, scores)
        elif len(trials.x) > room:
            trials = trials.take(slice(room))
        if ids := self._ids(len(trials.x)):
            self._sheets[ids.start] = PendingBatch(trials, ids)
            self._issued += len(ids)

    def _enter(self, sheet: PendingBatch, answers: Evaluations) -> None:
        scores = scored(answers, self.plan.sign)
        if self._strict and not self.fatal and answers.failures:
            self.fatal = ObjectiveFailed(answers.failures[0], never_worked=False)
        sheet.add(answers)
        if sheet.answered < len(sheet.ids):
            return
        self._settle(sheet, scores if sheet.answers is answers else self._scores(sheet))
        in_step = not self.plan.asynchronous
        if in_step or len(self._settled) >= len(self._search.population) or self._is_ending:
            self._close_generation()

    @property
    def _is_ending(self) -> bool:
        no_more = self._issued >= self._share or self._exhausted
        return self.reached_target or (no_more and not self._sheets)

    def _settle(self, sheet: PendingBatch, scores: Floats) -> None:
        assert sheet.answers
        trials = sheet.answered_trials()
        if self.plan.asynchronous:  # the population may have shrunk since it was asked
            trials = trials._replace(targets=trials.targets % len(self._search.population))
        self._search.tell(trials, scores)
        self._memo.learn(trials.x, scores)
        self._best = self._best.challenged_by(trials.x, scores)
        self._settled.append(Paid(trials.x, sheet.answers))
        del self._sheets[sheet.ids.start]

    def _close_generation(self) -> None:
        settled, self._settled = self._settled, []
        paid = settled[0]
        if len(settled) > 1:
            x, answers = zip(*sorted(settled, key=lambda each: each.answers.ids[0]))
            paid = Paid(np.concatenate(x), Evaluations.join(answers))
        if self.index == self.log.generation == 0:
            self._check_it_works(paid.answers)
        self._search.close_generation(self._progress(self.log.nfev + len(paid.x)))
        self.log.close_generation(paid, self._best, self._search)

    def _check_it_works(self, answers: Evaluations) -> None:
        size = len(self._search.population)  # known start points may leave few to pay for
        whole = len(answers.ids) >= (min(self._issued, size) if self._best.x is None else size)
        if whole and sum(failure.is_bug for failure in answers.failures) == len(answers.ids):
            self.fatal = ObjectiveFailed(answers.failures[0], never_worked=True)
