"""Calling a cheap objective for compiled code, for as long as it gives plain numbers."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any

import numba
import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.evaluations import EvaluationInfo, Evaluations, Points
from ray_de.core.failure import Failure
from ray_de.core.seeded import SeededFunction
from ray_de.evaluation.command.command import Command
from ray_de.evaluation.context import CURRENT, EvaluationContext
from ray_de.evaluation.objective import Delegate, Objective, may_be_falsified, usage_of_children
from ray_de.evaluation.values import PLAIN_FLOATS, read_outcome


def can_be_plain(objective: Objective) -> bool:
    fun = objective.fun
    has_own_constraints = isinstance(fun, SeededFunction) and fun.is_constrained
    return not (objective.constraints or has_own_constraints or isinstance(fun, Command | Delegate))


class PlainCalls:
    """Evaluates rows of ``x`` into ``values``, with none of the records that ``Objective`` makes.

    Args:
        ids: Those of the evaluations to come.

    Attributes:
        fill: Given a first row and a number of rows, it evaluates them. It stops and returns False
            at an evaluation that is not plain, and at the deadline.
        count: How many plain evaluations it has made.
        irregular: The record of the evaluations after those, if there are any.
    """

    def __init__(
        self, objective: Objective, x: Floats, values: Floats, ids: range, deadline: float
    ) -> None:
        self._objective = objective
        self._x = x
        self._values = values
        self._ids = ids
        self._deadline = deadline
        self._context = EvaluationContext(objective.key)
        self._usage = usage_of_children()
        space = objective.space
        self._points = np.ndarray.copy if space.names is None and space.is_plain else space.points
        self.count = 0
        self.irregular: Evaluations | None = None
        self.fill: Callable[[int, int], bool] = self._one_by_one
        if objective.built_in:
            self.fill = self._built_in
        elif objective.vectorized:
            self.fill = self._vectorized
        elif space.names is None and numba.extending.is_jitted(objective.fun):
            self.fill = self._compiled

    @contextlib.contextmanager
    def as_current(self) -> Iterator[None]:
        """Let the objective use ``current_evaluation``."""
        token = CURRENT.set(self._context)
        try:
            yield
        finally:
            self._context._end()
            CURRENT.reset(token)

    def _built_in(self, start: int, count: int) -> bool:
        ids = self._ids[self.count : self.count + count]
        function = self._objective.built_in
        assert function
        self._values[start : start + count] = function(self._x[start : start + count], ids)
        self.count += count
        return True

    def _compiled(self, start: int, count: int) -> bool:
        objective = self._objective
        x = objective.space.array(self._x[start : start + count])
        try:
            _over_rows(objective.fun)(x, self._values[start : start + count], objective.args)
        except Exception:  # which leaves no trace of the point that caused it
            self.fill = self._one_by_one
            return self._one_by_one(start, count)
        self.count += count
        return True

    def _vectorized(self, start: int, count: int) -> bool:
        objective, context, space = self._objective, self._context, self._objective.space
        x = self._x[start : start + count]
        context.id = self._ids[self.count]
        try:
            batch = space.array(x) if space.names is None else space.columns(x)
            returned = objective.fun(batch, *objective.args)
        except (Exception, SystemExit) as error:
            points = self._next_points(start, count)
            return self._stop_at(objective.after_failed_call(error, points, math.nan, context, {}))
        is_plain = type(returned) is np.ndarray and returned.dtype == float
        if not (is_plain and returned.shape == (count,)) or context._is_signalled:
            record = objective.read_all(returned, self._next_points(start, count), math.nan, {})
            if record.info or context._is_signalled:
                return self._stop_at(record)
            returned = record.values
        if context._folder:
            context._end()
        self._values[start : start + count] = returned
        self.count += count
        return True

    def _one_by_one(self, start: int, count: int) -> bool:
        objective, context = self._objective, self._context
        fun, args, values, ids = objective.fun, objective.args, self._values, self._ids
        points = self._points(self._x[start : start + count])
        for i in range(count):
            if i and perf_counter() > self._deadline:
                return False
            context.id = ids[self.count]
            info = None
            try:
                value = fun(points[i], *args)
                if type(value) not in PLAIN_FLOATS:
                    value, info = read_outcome(value)
            except (Exception, SystemExit) as error:
                value, info = math.nan, EvaluationInfo(Failure.raised(error))
            if context._folder:
                context._end()
            if info or context._is_signalled:
                point, infos = self._next_points(start + i, 1), {context.id: info} if info else {}
                return self._stop_at(Evaluations(*point, np.array([value]), math.nan, infos))
            values[start + i] = value
            self.count += 1
        return True

    def _next_points(self, start: int, count: int) -> Points:
        return Points(self._ids[self.count : self.count + count], self._x[start : start + count])

    def _stop_at(self, record: Evaluations) -> bool:
        is_doubtful = self._context._is_signalled and may_be_falsified(
            bool(record.failures), self._usage
        )
        self.irregular = None if is_doubtful else record
        return False


@functools.lru_cache(maxsize=8)
def _over_rows(fun: Callable[..., Any]) -> Callable[[Floats, Floats, tuple[Any, ...]], None]:
    """A compiled loop that calls the user's compiled function on each row."""

    def over_rows(x: Floats, values: Floats, args: tuple[Any, ...]) -> None:
        for i in range(len(x)):
            values[i] = fun(x[i], *args)

    compiled: Callable[[Floats, Floats, tuple[Any, ...]], None] = numba.njit(over_rows)
    return compiled
