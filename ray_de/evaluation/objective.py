"""Calling the user's function so that whatever it does costs one evaluation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from ray_de.core.arrays import Floats, Ids
from ray_de.core.evaluations import EvaluationInfo, Evaluations, Paid, Request
from ray_de.core.failure import Failure
from ray_de.core.outcome import Outcome
from ray_de.core.seeded import SeededFunction
from ray_de.evaluation.constraints import Constraint
from ray_de.evaluation.context import CURRENT, Evaluation
from ray_de.evaluation.values import many_values, read_outcome, split_outcome
from ray_de.space import Space

Deliver = Callable[[Evaluations], None]
OnEvaluated = Callable[[Paid], None]
"""Hears of each evaluation the moment that it ends."""


@dataclass(frozen=True)
class Objective:
    fun: Callable[..., Any]
    space: Space
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    constraints: tuple[Constraint, ...] = ()
    key: int = 0

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "built_in"}

    @cached_property
    def built_in(self) -> Callable[[Floats, Ids], Floats] | None:
        """Our own code, which needs neither a copy of its points nor a check of its values."""
        fun, space, key = self.fun, self.space, self.key
        if not isinstance(fun, SeededFunction) or self.constraints:
            return None
        return lambda x, ids: fun.evaluate(x if space.is_plain else space.array(x), key, ids)

    @property
    def user_objects(self) -> list[Any]:
        """What of it may need files of the user's own."""
        return [getattr(self.fun, "user_objects", self.fun), self.args, self.constraints]

    def evaluate(
        self,
        request: Request,
        deliver: Deliver,
        deadline: float = math.inf,
        on_evaluated: OnEvaluated | None = None,
        context: Evaluation | None = None,
    ) -> None:
        """Answer the first points of a request: at least one, and more until ``deadline``.

        What was finished is delivered even if Ctrl-C arrives in the middle of a call.
        """
        if self.built_in:
            start, values = perf_counter(), self.built_in(request.x, request.ids)
            answers = Evaluations(request.ids, values, (perf_counter() - start) / len(values), {})
        else:
            context = context or Evaluation(self.key)
            token = CURRENT.set(context)
            try:
                if not (self.vectorized or isinstance(self.fun, SeededFunction)):
                    return self._one_by_one(request, deliver, deadline, on_evaluated, context)
                answers = self._all_at_once(request, context)
            finally:
                context._end()
                CURRENT.reset(token)
        if on_evaluated:
            on_evaluated(Paid(request.x, answers))
        return deliver(answers)

    def _one_by_one(
        self,
        request: Request,
        deliver: Deliver,
        deadline: float,
        on_evaluated: OnEvaluated | None,
        context: Evaluation,
    ) -> None:
        fun, args, constrained = self.fun, self.args, bool(self.constraints)
        values: list[float] = []
        seconds: list[float] = []
        notes: dict[int, EvaluationInfo] = {}
        try:
            for row, (id_, point) in enumerate(zip(request.ids, self.space.points(request.x))):
                context.id, note, start = int(id_), None, perf_counter()
                try:
                    value = fun(point, *args)
                    if constrained or not isinstance(value, float):
                        value, note = self._read(value, request.x[row])
                except (Exception, SystemExit) as error:
                    value, note = math.nan, EvaluationInfo(Failure.raised(error))
                now, noted = perf_counter(), {context.id: note} if note else {}
                if on_evaluated:
                    ids, x = request.row(row)
                    on_evaluated(Paid(x, Evaluations(ids, np.array([value]), now - start, noted)))
                notes |= noted
                values.append(value)
                seconds.append(now - start)
                if context._folder:
                    context._end()
                if now > deadline:
                    break
        finally:
            if done := len(seconds):
                deliver(
                    Evaluations(
                        request.ids[:done], np.array(values[:done]), np.array(seconds), notes
                    )
                )

    def _all_at_once(self, request: Request, context: Evaluation) -> Evaluations:
        space, count, start = self.space, len(request.ids), perf_counter()
        x = space.array(request.x) if space.names is None else space.columns(request.x)
        context.id = int(request.ids[0])
        try:
            if isinstance(self.fun, SeededFunction):
                returned = self.fun.evaluate(space.array(request.x), self.key, request.ids)
            else:
                returned = self.fun(x, *self.args)
        except (Exception, SystemExit) as error:
            if count == 1:
                return Evaluations.all_failed(
                    request.ids, Failure.raised(error), perf_counter() - start
                )
            # The call gave no value at all. Only the points that caused that should pay.
            return Evaluations.join(
                [self._all_at_once(request.row(i), context) for i in range(count)]
            )
        elapsed = perf_counter() - start
        try:
            if not (self.constraints or isinstance(returned, Outcome)):
                return Evaluations(request.ids, many_values(returned, count), elapsed / count, {})
            outcomes = split_outcome(returned, count)
        except TypeError as error:
            return Evaluations.all_failed(request.ids, Failure.wrong_kind(str(error)), elapsed)
        return self._read_each(outcomes, request, elapsed / count)

    def _read_each(self, outcomes: list[Outcome], request: Request, seconds: float) -> Evaluations:
        values, notes = np.full(len(outcomes), np.nan), {}
        for row, (id_, outcome) in enumerate(zip(map(int, request.ids), outcomes)):
            try:
                values[row], note = self._read(outcome, request.x[row])
            except (Exception, SystemExit) as error:
                note = EvaluationInfo(Failure.raised(error))
            if note:
                notes[id_] = note
        return Evaluations(request.ids, values, seconds, notes)

    def _read(self, returned: Any, x: Floats) -> tuple[float, EvaluationInfo | None]:
        # Each gets its own copy of the point, which the objective may have changed.
        return read_outcome(returned, (g(self.space.points(x[None])[0]) for g in self.constraints))
