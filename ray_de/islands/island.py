"""An island: a searcher with a share of the budget, a memory of its best point, and migration."""

import copy
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats, Ints, row_numbers
from ray_de.core.evaluations import Evaluations, Points
from ray_de.core.failure import ObjectiveFailed
from ray_de.core.ordering import BestPoint, ScoredEvaluations
from ray_de.core.searcher import (
    Candidates,
    EvaluationArchive,
    Members,
    Migrant,
    SearchContext,
    checked_candidates,
)
from ray_de.core.seeds import Purpose, stream
from ray_de.core.sources import no_result_file, without_printed_values
from ray_de.core.stream import Stream
from ray_de.de.algorithm import DifferentialEvolution
from ray_de.islands import migration, pending
from ray_de.islands.cache import EvaluationCache
from ray_de.islands.config import RunConfig
from ray_de.islands.history import BUILT_IN_COLUMNS, BugStreak, IslandHistory, IslandReport, Row
from ray_de.islands.jacobian import JacobianWatch
from ray_de.islands.noise_watch import NoiseWatch
from ray_de.islands.pending import PendingBatch
from ray_de.islands.projection import Projection
from ray_de.islands.repeats import Repeats
from ray_de.portfolio.portfolio import Portfolio
from ray_de.portfolio.restarting import RestartingSearcher
from ray_de.portfolio.taking_turns import Handover, PortfolioInTurns
from ray_de.settings import Diagnostics
from ray_de.variables import levels

OTHER_POINTS_WARNING = (
    "The journal's points differ from those that the search now makes, as they can on another "
    "release or CPU, or with a lowered budget. They are kept, and the run takes a new course."
)


class Island:
    """Hands out its searcher's points, and takes their evaluations in any portions and order.

    A generation is one pending batch. The searcher is told of it only when all its evaluations
    are in, so their timing cannot change its course. In an asynchronous run each point is a
    batch of its own. In a noisy run, some generations are the rounds of ``Repeats``.

    An evaluation's id is the island's own count times the number of islands, plus ``index``.

    Args:
        record: Whether it reports every evaluation.
        strict: Whether any failure is fatal.

    Attributes:
        fatal: The failure that ends a strict run, if there is one.
        bugs: What the coordinator needs to tell whether the objective works at all.
    """

    def __init__(
        self, config: RunConfig, index: int, record: bool = False, strict: bool = False
    ) -> None:
        self.config = config
        self.index = index
        self.history = IslandHistory(config, index, record)
        self.fatal: ObjectiveFailed | None = None
        self.bugs: BugStreak | None = BugStreak()
        self._strict = strict
        self._algorithm = config.algorithm_of(index)
        self._has_own_searcher = bool(self._algorithm.own_searchers)

        # The budget, in the island's own count of evaluations
        self._stage = 0
        self._stage_start = 0
        self._stage_end = config.share_of(index)
        self._issued = 0
        self._searcher_has_finished = False

        self._pending: dict[int, PendingBatch] = {}  # by first id
        self._told: list[ScoredEvaluations] = []  # in the generation under way
        self._journalled_points: dict[int, Floats] = {}  # by id, in an asynchronous run
        self._n_replayed = 0
        recipe = self._algorithm.recipe
        batches = config.size_of(index) if recipe and recipe.is_immediate else 1
        self._cache = EvaluationCache(config.space, config.noisy, config.n_objectives, batches)
        self._context = self._new_context()
        self._watch = NoiseWatch(config.first_sign, BestPoint())
        self._jacobian = JacobianWatch(config.space)
        self._repeats = Repeats(config, self._context) if config.noisy else None
        self._plan_stage()
        if len(config.start.x):
            scores = config.start.scores(config.sign)
            self._cache.add_start(config.start.x, scores)
            self._context.best = BestPoint().updated(config.start.x, scores)
        self._start_searcher()

        is_watched = record or strict or config.diagnostics != Diagnostics()
        self._is_plain = (
            isinstance(self._searcher, DifferentialEvolution)
            and not (is_watched or self._cache.is_in_use or config.noisy)
            and not (config.objectives or config.linear or self._algorithm.own_parts)
        )

    @property
    def done(self) -> bool:
        """Whether it has nothing left to do in this stage of the budget."""
        nfev = self.history.nfev
        is_spent = nfev >= self._stage_end or (nfev == self._issued and self._is_exhausted)
        return is_spent or self.reached_target or self.fatal is not None

    @property
    def reached_target(self) -> bool:
        config = self.config
        if self._repeats:
            return self._repeats.estimate is not None and self._repeats.estimate.reaches_target
        return config.target is not None and self._context.best.reaches(config.target_cost)

    @property
    def needs_attention(self) -> bool:
        """Whether the coordinator should have its report before it goes on."""
        may_be_broken = self.bugs is not None and self.bugs.length > 0
        return may_be_broken or self.fatal is not None or self.history.is_full

    def has_work(self, until: float) -> bool:
        """Whether it may go on, in an epoch that ends with the generation ``until``."""
        is_in_epoch = self.history.generation <= until or self.config.asynchronous
        return is_in_epoch and not (self.done or self._waits_for_turn)

    def skip_if_waiting(self, until: float) -> None:
        """If it waits for its turn, go on to the end of the epoch without any generations."""
        if self._waits_for_turn and not self.done:
            self.history.generation = max(self.history.generation, int(until) + 1)

    def ask(self) -> Points:
        """The points that have no evaluation yet, or else a new generation's.

        There are none only if the island has turned out to be done, or its searcher waits.
        """
        if not self._pending:
            self.issue()
        if len(self._pending) == 1:
            return next(iter(self._pending.values())).open_points()
        nothing = Points(np.empty(0, np.int64), self.config.start.x[:0])
        ids, x = zip(nothing, *(batch.open_points() for batch in self._pending.values()))
        return Points(np.concatenate(ids), np.concatenate(x))

    def issue(self) -> bool:
        """Ask the searcher for further points. Returns whether there were any to pay for."""
        while self._issued < self._stage_end and not (self._is_exhausted or self.done):
            if self._pending and self._issued >= self._search_end:  # repeats wait for the search
                break
            if self._repeats and self._are_repeats_due:
                if self._pending:
                    break
                if self._told:
                    self._end_generation()
                    continue
                x = self._repeats.ask(self._searcher, self._issued, self._searcher_has_finished)
                self._open_all(x, None, None, self._stage_end)
                return True
            if not self._searcher.is_ready and self._unasked_x0 is None:
                if self._pending:
                    break
                if self._told:  # it may be waiting for the generation's end
                    self._end_generation()
                self._searcher_has_finished = not self._searcher.is_ready
                continue
            issued = self._issued
            self._ask_searcher()
            self._cache.forget_start()
            if self._issued > issued:
                return True
            if self._pending or self._searcher.continues_generation:
                continue
            if not self._told:  # the whole generation had nothing to pay for
                self._end_searchers_generation(self._issued)
            elif not self.config.asynchronous:
                self._end_generation()
                return False  # it may have been the epoch's last
        if self._told and not self._pending:
            self._end_generation()
        return False

    def tell(self, evaluations: Evaluations) -> None:
        """Take the evaluations of some of the points that were asked for."""
        self._take(evaluations)
        if self.bugs:
            self.bugs = self.bugs.extended(evaluations)
        if self._strict and not self.fatal and evaluations.failures:
            self.fatal = ObjectiveFailed(evaluations.failures[0])

    def expect(self, journal: Iterable[Evaluations]) -> None:
        """Prepare a replay. An asynchronous search cannot make the same points again.

        So it is given the journal's points, as their ids come up.
        """
        if not self.config.asynchronous:
            return
        n = self.config.islands.n
        for evaluation in journal:
            id_ = int(evaluation.ids[0])
            if id_ % n == self.index and id_ // n >= self._issued:
                self._journalled_points[id_] = evaluation.x
                self._cache.reserve(evaluation.x)

    def replay(self, evaluations: Evaluations, asked: Floats) -> None:
        """Take evaluations from the journal. Their points stand, if they differ from ``asked``.

        An actor's own log leaves the points out, since it is replayed by the same code.
        """
        if evaluations.x.size == 0:
            evaluations.x = asked
        differs = (evaluations.x != asked).any(axis=1)
        if differs.any():
            self.history.delta.warnings.append(OTHER_POINTS_WARNING)
            self._cache.release(asked[differs])
        self._n_replayed += len(evaluations)
        self._take(evaluations)  # not ``tell``, since an old failure must not stop the run again

    def plain_de(self) -> DifferentialEvolution | None:
        """Its searcher, if that is DE and could run whole generations now without the island."""
        de, best = self._searcher, self._context.best
        if not self._is_plain or self._pending or self._told or self.bugs or best.violation:
            return None
        if self.history.is_constrained:
            return None
        assert isinstance(de, DifferentialEvolution)
        has_room = self._issued + de.generation_size <= self._stage_end
        return de if has_room and de.is_between_generations else None

    def ids_left(self) -> range:
        """Those of the evaluations that this stage of the budget has yet to make."""
        return self._next_ids(self._stage_end - self._issued)

    def add_generations(self, sizes: list[int], rows: list[Row]) -> None:
        """Count the generations that its ``plain_de`` has run, with their rows of the history."""
        self.history.add_plain_rows(sizes, rows)
        self._issued = self.history.nfev

    def halt(self) -> None:
        """End the generation with the evaluations that there are, for a run that stops here."""
        for batch in list(self._pending.values()):
            if batch.received:
                self._close_batch(batch, ordering.score(batch.received, self.config.sign))
        if self._told:
            self._end_generation()
        self._jacobian.update()

    def withdraw_printed_values(self) -> None:
        """Count every evaluation so far as failed, since none had its value from ``result.json``.

        A searcher that has been told of any is replaced, as all that it has learnt is false.
        """
        config, context, history = self.config, self._context, self.history
        for batch in self._pending.values():
            batch.received = batch.received and without_printed_values(batch.received)
        if context.best.x is None or not (history.nfev or self._told):
            return
        self._told = [
            ordering.score(without_printed_values(told), config.sign) for told in self._told
        ]
        if withdrawn := history.nfev - history.failures.total():
            failure = no_result_file(None)
            history.failures[failure.status] += withdrawn
            history.first_cause = history.first_cause or failure.cause
        self._cache.withdraw_values()
        context.archive = EvaluationArchive(config.space.dim, config.sign)
        context.best = BestPoint()
        self._watch = NoiseWatch(config.first_sign, BestPoint())
        self._repeats = Repeats(config, context) if config.noisy else None
        self._plan_stage()
        scores = config.start.scores(config.sign)
        if len(scores):
            context.best = context.best.updated(config.start.x, scores)
        self._start_again(config.start.x, scores)

    def begin_stage(self, stage: int, generation: int) -> None:
        """Go on with a further budget.

        All islands go on from one ``generation``, so that the history's count stays in order.
        """
        has_begun = self.history.nfev > 0
        self._stage = stage
        self._stage_start = self.history.nfev
        self._stage_end = self.config.share_of(self.index, stage)
        self._plan_stage()
        if self._repeats:
            self._repeats.extend(self._issued)
        self._context.progress = 0.0
        self._searcher_has_finished = False
        self.history.generation = generation if has_begun else 0
        if has_begun:
            self._searcher.extend()

    def members(self) -> Members | None:
        """A copy of its searcher's points and scores, if it keeps any, between generations."""
        members = None if self._told or self._pending else self._searcher.members()
        return members and Members(members.x.copy(), members.scores.copy())

    def emigrants(self, generation: int) -> list[Migrant]:
        """Those who leave at the migration after ``generation``."""
        islands = self.config.islands
        shuffle = partial(stream, self.config.seed, Purpose.EMIGRANTS, self.index, generation)
        members = self._searcher.members()
        if members is None:
            best = self._context.best
            if best.x is None:
                return []
            members = Members(best.x[None], best.score)
        rows = migration.order_of_leaving(members, islands.emigrants, shuffle)
        columns = self._searcher.report()
        return migration.emigrants(members, self.index, rows, islands.migrants, columns)

    def immigrate(self, migrant: Migrant) -> None:
        """Offer a migrant to the searcher, and log the move."""
        x = migrant.x[None]
        self._cache.add(x, migrant.score)
        accepted = self._place(migrant)
        if accepted:
            self._context.best = self._context.best.updated(x, migrant.score)
        value = ordering.values_of(migrant.score, self.config.sign)
        self.history.delta.migrations.append(
            {
                "generation": self.history.generation - 1,
                "source": migrant.source,
                "target": self.index,
                "value": np.nan if self.config.objectives else value.item(),
                "accepted": accepted,
            }
        )

    def hand_over(self) -> Handover | None:
        """Its travelling searchers, if it has any and has spent its budget."""
        return self._in_turns.hand_over() if self._in_turns and self.done else None

    def take_over(self, handover: Handover) -> None:
        assert self._in_turns
        self._in_turns.take_over(copy.deepcopy(handover))

    def report(self) -> IslandReport:
        """Where the island stands, with the rows that it has added since its last report."""
        history, best = self.history, self._context.best
        open_generation = list(self._told)
        for batch in self._pending.values():
            if batch.received:
                open_generation.append(received := ordering.score(batch.received, self.config.sign))
                best = best.updated_by(received)
        failures = [failure for each in open_generation for failure in each.failures]
        counts = dict(history.failures)
        for failure in failures:
            counts[failure.status] = counts.get(failure.status, 0) + 1
        if self.done:
            self._jacobian.update()
        return IslandReport(
            island=self.index,
            generation=history.generation,
            nfev=history.nfev + sum(map(len, open_generation)),
            failures=counts,
            first_cause=history.first_cause or (failures[0].cause if failures else None),
            best=best,
            done=self.done,
            reached_target=self.reached_target,
            exhausted=self._is_exhausted and history.nfev < self._stage_end,
            fatal=self.fatal,
            bugs=self.bugs,
            delta=history.take_delta(),
            n_skipped=history.n_skipped + sum(each.n_skipped for each in open_generation),
            estimate=self._repeats.estimate if self._repeats else None,
            noise_evidence=self._watch.evidence,
            n_replayed=self._n_replayed,
            linearisation=self._jacobian.linearisation,
            open_generation=open_generation if self.config.objectives else (),
        )

    def state(self) -> dict[str, Any]:
        context = self._context
        return {
            "searcher": self._searcher.state(),
            "unasked_x0": self._unasked_x0,
            "rng": context.rng.state(),
            "progress": context.progress,
            "best": context.best,
            "archive": context.archive.state(),
            "cache": self._cache.state(),
            "history": self.history.state(),
            "budget": [self._stage, self._stage_start, self._issued],
            "pending": pending.state_of(self._pending.values()),
            "told": [evaluations.state() for evaluations in self._told],
            "repeats": self._repeats and self._repeats.state(),
            "watched": self._watch.best,
            "jacobian": self._jacobian.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go back to a ``state``. If the schema has taken its searcher out, start a new one."""
        context, sign = self._context, self.config.sign
        stage, self._stage_start, self._issued = state["budget"]
        self._stage = min(stage, len(self.config.stages) - 1)  # the budget may have been lowered
        self._stage_end = self.config.share_of(self.index, self._stage)
        self._plan_stage()
        context.progress = state["progress"]
        context.best = BestPoint(*state["best"])
        context.rng.restore(state["rng"])
        context.archive.restore(state["archive"])
        self._cache.restore(state["cache"])
        self._watch = NoiseWatch(self.config.first_sign, BestPoint(*state.get("watched", ())))
        if "jacobian" in state:
            self._jacobian.restore(state["jacobian"])
        if self._repeats and state.get("repeats"):
            self._repeats.restore(state["repeats"])
        self.history.restore(state["history"])
        self._pending = {batch.ids.start: batch for batch in pending.restored(state["pending"])}
        self._told = [ordering.score(Evaluations.restore(each), sign) for each in state["told"]]
        if "searcher" in state:
            self._searcher.restore(state["searcher"])
            self._unasked_x0 = state["unasked_x0"]
        else:
            self._start_again(*state["members"])
        if self._issued > self._stage_end:
            self._withdraw_excess()

    @property
    def _waits_for_turn(self) -> bool:
        return self._in_turns is not None and self._in_turns.waits and not self._pending

    @property
    def _is_exhausted(self) -> bool:
        if self._searcher_has_finished:
            return not self._are_repeats_due
        return self._cache.keeps_all and self._cache.is_exhausted and not self._journalled_points

    @property
    def _are_repeats_due(self) -> bool:
        repeats = self._repeats
        return repeats is not None and repeats.are_due(self._issued, self._searcher_has_finished)

    def _plan_stage(self) -> None:
        """Give the searcher the stage's budget, but for the repeats that end a noisy one."""
        self._search_end = self._stage_end
        if self._repeats:
            self._repeats.plan(self._stage_start, self._stage_end)
            self._search_end = self._repeats.search_end
        self._context.budget = max(self._search_end - self._stage_start, 1)

    def _new_context(self) -> SearchContext:
        config, space, recipe = self.config, self.config.space, self._algorithm.recipe
        return SearchContext(
            box=space.start_box,
            bounds=space.search_box,
            is_real=np.array([levels(variable) is None for variable in space.variables]),
            noisy=config.noisy,
            sign=config.sign,
            batch=(recipe and recipe.batch) or 1,
            rng=Stream(stream(config.seed, Purpose.SEARCH, self.index)),
            start_rng=stream(config.seed, Purpose.START, self.index),
            x0=config.x0_of(self.index),
            archive=EvaluationArchive(space.dim, config.sign),
            budget=self._stage_end,
            grid=space.grid,
            project=config.linear and Projection(space, *config.linear),
            island=(self.index, config.islands.n),
        )

    def _start_searcher(self) -> None:
        context = self._context
        config = self.config
        turn = (self.index, config.islands.n) if config.takes_turns else None
        self._searcher = self._algorithm.start_searcher(context, config.size_of(self.index), turn)
        self._searcher_has_finished = False
        self._portfolio = self._searcher if isinstance(self._searcher, Portfolio) else None
        self._in_turns = self._searcher if isinstance(self._searcher, PortfolioInTurns) else None
        is_de = self._algorithm.recipe is not None
        self._checks_candidates = not (is_de or isinstance(self._searcher, RestartingSearcher))
        # DE takes x0 into its population. For another searcher the island evaluates it first.
        self._unasked_x0 = context.x0 if len(context.x0) and not is_de else None

    def _start_again(self, x: Floats, scores: Floats) -> None:
        """Start a new searcher from known points, and with other random points than the first."""
        config, context = self.config, self._context
        rows = ordering.ranking(scores)[: config.size_of(self.index)]
        context.x0 = x[rows[ordering.have_values(scores[rows])]]
        context.start_rng = stream(config.seed, Purpose.START, self.index, self._issued)
        self._cache.add_start(x, ordering.relax(scores, 0))
        self._is_plain = False
        for batch in self._pending.values():
            batch.rows = batch.tag = None
        self._start_searcher()

    def _withdraw_excess(self) -> None:
        """Take back the pending points that lie beyond a lowered budget."""
        self._issued = self._stage_end
        first_excess = self._next_ids(1).start
        for batch in list(self._pending.values()):
            x, rows = batch.cut_at(first_excess)
            self._cache.release(x)
            self._drop(rows, batch.tag)
            if not batch.ids:
                del self._pending[batch.ids.start]
            elif batch.received and len(batch.received) == len(batch.ids):
                self._close_batch(batch, ordering.score(batch.received, self.config.sign))
        if self._told and not self._pending:
            self._end_generation()

    def _next_ids(self, count: int) -> range:
        n = self.config.islands.n
        first = self._issued * n + self.index
        return range(first, first + count * n, n)

    def _ask_searcher(self) -> None:
        """Turn the searcher's next points into pending batches."""
        asynchronous = self.config.asynchronous
        rows: Ints | None
        if self._unasked_x0 is not None:
            x, tag, rows = self._unasked_x0, None, None
            self._unasked_x0 = None
        else:
            candidates: Candidates = self._searcher.ask(1 if asynchronous else None)
            if self._checks_candidates:
                candidates = checked_candidates(self._searcher, candidates)
            x, tag = candidates
            if self._context.project:
                x = self._projected(x, self._context.project)
            rows = row_numbers(len(x))
        # A search that has found no point to repeat goes on into the repeats' part of the budget.
        end = self._search_end if self._issued < self._search_end else self._stage_end
        self._open_all(x, rows, tag, end)

    def _open_all(self, x: Floats, rows: Ints | None, tag: Any, end: int) -> None:
        if not self.config.asynchronous:
            self._open(x, rows, tag, end)
            return
        for i in range(len(x)):
            self._open(x[i : i + 1], _some(rows, slice(i, i + 1)), tag, end)

    def _projected(self, x: Floats, project: Callable[[Floats], Floats]) -> Floats:
        """The points on the linear constraints. Those of ``x0`` are evaluated as they are given."""
        moved = project(x)
        if self._issued == 0:
            given = {row.tobytes() for row in self._context.x0}
            is_given = [row.tobytes() in given for row in x]
            moved[is_given] = x[is_given]
        return moved

    def _open(self, x: Floats, rows: Ints | None, tag: Any, end: int) -> None:
        """Make a pending batch of those points that must be paid for, and can be before ``end``."""
        room = end - self._issued
        journalled = self._journalled_points
        if journalled and room and (next_id := self._next_ids(1).start) in journalled:
            x = journalled.pop(next_id)
        elif self._cache.is_in_use and not (journalled and self._cache.has_given_up):
            x, rows = self._without_known(x, rows, tag, room)
        elif len(x) > room:
            self._drop(_some(rows, slice(room, None)), tag)
            x, rows = x[:room], _some(rows, slice(room))
        if ids := self._next_ids(len(x)):
            self._pending[ids.start] = PendingBatch(ids, x, rows, tag)
            self._issued += len(ids)

    def _without_known(
        self, x: Floats, rows: Ints | None, tag: Any, room: int
    ) -> tuple[Floats, Ints | None]:
        """Tell the searcher at once of the points that the cache has. Returns the new ones."""
        found = self._cache.look_up(x, room, self._context)
        if len(found.known):
            sign = self.config.sign
            known = ScoredEvaluations.known(found.x[found.known], found.known_scores, sign)
            self._tell_searcher(known, _some(rows, found.known), tag)
        self._drop(_some(rows, found.dropped), tag)
        return found.x[found.new], _some(rows, found.new)

    def _drop(self, rows: Ints | None, tag: Any) -> None:
        if rows is not None and len(rows):
            self._searcher.drop(rows, tag)

    def _take(self, evaluations: Evaluations) -> None:
        if not self.config.asynchronous:
            self._receive(next(iter(self._pending.values())), evaluations)
            return
        for row, id_ in enumerate(evaluations.ids):
            part = evaluations.take(slice(row, row + 1))
            self._receive(self._pending[id_], part)
            evaluations.info |= part.info  # a value that is of no use has now become a failure

    def _receive(self, batch: PendingBatch, evaluations: Evaluations) -> None:
        scored = ordering.score(evaluations, self.config.sign)
        if len(scored.x) < len(batch.x):
            batch.add(evaluations)
            assert batch.received
            if len(batch.received) < len(batch.x):
                return
            scored = ordering.score(batch.received, self.config.sign)
        self._close_batch(batch, scored)
        if self._is_generation_over:
            self._end_generation()

    @property
    def _is_generation_over(self) -> bool:
        if self.config.asynchronous:
            goes_on = len(self._told) < self._searcher.generation_size
        else:
            goes_on = self._searcher.continues_generation and not self._are_repeats_due
        if not goes_on or self.reached_target:
            return True
        return not self._pending and (self._issued >= self._stage_end or self._is_exhausted)

    def _close_batch(self, batch: PendingBatch, evaluations: ScoredEvaluations) -> None:
        """Close a batch with its evaluations, which only at a halt are fewer than its points."""
        context, history = self._context, self.history
        rows = batch.rows
        if len(evaluations.x) < len(batch.x):
            rows = _some(rows, batch.places_of(evaluations))
        del self._pending[batch.ids.start]
        self._told.append(evaluations)
        if not self._repeats:
            self._watch.add(evaluations)
            if evaluations.info and not self.config.maximize:
                self._jacobian.add(evaluations)
        elif self._repeats.is_under_way:
            self._repeats.tell(evaluations)
            return
        else:
            self._repeats.observe(evaluations)
        self._cache.add(evaluations.x, evaluations.scores)
        best = context.best.updated_by(evaluations)
        if self._portfolio and rows is not None:
            if history.records:
                searchers = self._portfolio.searchers_of(rows, batch.tag)
                history.note_searchers(evaluations.ids, searchers)
            if best is not context.best:
                row = ordering.best_row(evaluations.scores)
                [finder] = self._portfolio.searchers_of(rows[row : row + 1], batch.tag)
                best = best._replace(searcher=finder)
        context.best = best
        context.archive.add(evaluations)
        self._tell_searcher(evaluations, rows, batch.tag)

    def _tell_searcher(self, evaluations: ScoredEvaluations, rows: Ints | None, tag: Any) -> None:
        if rows is None:
            self._searcher.observe(evaluations)
        else:
            self._searcher.tell(evaluations, rows, tag)

    def _place(self, migrant: Migrant) -> bool:
        """Give a migrant to the searcher. Returns whether it was accepted."""
        searcher, config = self._searcher, self.config
        members = searcher.members()
        if members is None or config.objectives:
            x = migrant.x[None]
            is_new = members is None or not members.holds(x).item()
            searcher.observe(ScoredEvaluations.known(x, migrant.score, config.sign))
            members = searcher.members()
            return members is None or (is_new and bool(members.holds(x).item()))
        migrant = migrant._replace(score=ordering.relax(migrant.score, members.epsilon))
        row = migration.place_for(migrant, members, config.islands.replace, self._context.rng)
        if row is not None:
            searcher.immigrate(migrant, row)
        return row is not None

    def _end_generation(self) -> None:
        told, self._told = self._told, []
        evaluations = told[0]
        if len(told) > 1:
            evaluations = ordering.score(Evaluations.join(told), self.config.sign)
        if not (self._repeats and self._repeats.is_under_way):
            self._end_searchers_generation(self.history.nfev + len(evaluations.x))
        elif not self._pending:
            self._repeats.end_round(self._issued)
        members = self._searcher.members()
        if members is None:
            members = Members(evaluations.x, evaluations.scores)
        columns = self._searcher.report()
        if self._has_own_searcher and (taken := columns.keys() & BUILT_IN_COLUMNS):
            raise ValueError(f"a searcher's report must not use the history's {sorted(taken)}")
        self.history.add_generation(evaluations, self._context.best, members, columns)

    def _end_searchers_generation(self, nfev: int) -> None:
        self._context.progress = min((nfev - self._stage_start) / self._context.budget, 1.0)
        self._searcher.end_generation()


def _some(rows: Ints | None, which: Ints | slice) -> Ints | None:
    return None if rows is None else rows[which]
