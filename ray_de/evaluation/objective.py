"""Calling the user's function so that whatever it does costs one evaluation."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter
from typing import Any, NoReturn

import numpy as np

from ray_de.core.arrays import Floats, Ids
from ray_de.core.evaluations import EvaluationInfo, Evaluations, OnEvaluated, Points
from ray_de.core.failure import Failure
from ray_de.core.objectives import Objectives
from ray_de.core.outcome import Outcome
from ray_de.core.seeded import SeededFunction
from ray_de.evaluation.command.command import Command
from ray_de.evaluation.constraints import (
    EQUALITY_TOLERANCE,
    NOT_SCREENED,
    Constraint,
    Screening,
    constraint_values,
    keeps_feasible,
    screen,
)
from ray_de.evaluation.context import CURRENT, EvaluationContext
from ray_de.evaluation.values import (
    PLAIN_FLOATS,
    Value,
    no_value,
    only_constraints,
    read_outcome,
    split_outcome,
    values_of_points,
)
from ray_de.space import Space

if sys.platform != "win32":
    import resource


class Delegate(ABC):
    """A stand-in for a function, which has whole evaluations made in another process."""

    @abstractmethod
    def evaluate(self, point: Points, key: int) -> Evaluations:
        """One point's evaluation, with its constraints, in the run that has this key."""

    def __call__(self, *arguments: Any) -> NoReturn:
        raise TypeError("a delegate takes the place of a function only in an Objective")


@dataclass(frozen=True)
class Objective:
    """The user's function with all that is needed to call it.

    Attributes:
        key: With an evaluation's id, it settles that evaluation's seed and noise.
        equality_tolerance: The one that the constraints were parsed with.
        objectives: They are None for a single one.
    """

    fun: Callable[..., Any]
    space: Space
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    constraints: tuple[Constraint, ...] = ()
    key: int = 0
    equality_tolerance: float = EQUALITY_TOLERANCE
    objectives: Objectives | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "built_in"}

    @cached_property
    def built_in(self) -> Callable[[Floats, Ids], Floats] | None:
        """A built-in problem's function, which needs no copy of points and no check of values."""
        fun, space, key = self.fun, self.space, self.key
        if not isinstance(fun, SeededFunction) or self.constraints:
            return None
        return lambda x, ids: fun.evaluate(x if space.is_plain else space.array(x), key, ids)

    @property
    def user_objects(self) -> list[Any]:
        """The parts of it that may need files of the user's own."""
        return [getattr(self.fun, "user_objects", self.fun), self.args, self.constraints]

    def evaluate(
        self,
        points: Points,
        deliver: OnEvaluated,
        deadline: float = math.inf,
        journal: OnEvaluated | None = None,
        context: EvaluationContext | None = None,
    ) -> None:
        """Evaluate the first of the points: at least one, and more until ``deadline``.

        An evaluation that a signal may have falsified is left out, and ends the call.

        Args:
            deliver: Is handed all that finished, once, even if Ctrl-C comes during a call.
            journal: Is handed each evaluation the moment that it ends.
            context: What ``current_evaluation()`` gives, if a supervisor has prepared it.
        """
        if self.built_in:
            start = perf_counter()
            values = self.built_in(points.x, points.ids)
            seconds = (perf_counter() - start) / len(values)
            evaluations = Evaluations(points.ids, points.x, values, seconds, self._own_info(points))
        else:
            context = context or EvaluationContext(self.key)
            token = CURRENT.set(context)
            usage = usage_of_children()
            try:
                if isinstance(self.fun, Delegate):
                    evaluations = self._delegated(self.fun, points, context)
                elif not (self.vectorized or isinstance(self.fun, SeededFunction)):
                    self._one_by_one(points, deliver, deadline, journal, context, usage)
                    return
                else:
                    evaluations = self._screened_at_once(points, context)
                if context._is_signalled and may_be_falsified(bool(evaluations.failures), usage):
                    return
            finally:
                context._end()
                CURRENT.reset(token)
        if journal:
            journal(evaluations)
        deliver(evaluations)

    def _own_info(self, points: Points) -> dict[int, EvaluationInfo]:
        """A built-in problem's own constraints, by id."""
        if not (isinstance(self.fun, SeededFunction) and self.fun.is_constrained):
            return {}
        return _info_of_constraints(points.ids, self.fun.constraints(self.space.array(points.x)))

    def _one_by_one(
        self,
        points: Points,
        deliver: OnEvaluated,
        deadline: float,
        journal: OnEvaluated | None,
        context: EvaluationContext,
        usage: object,
    ) -> None:
        fun: Callable[..., Any] = self.fun.read if isinstance(self.fun, Command) else self.fun
        args = self.args
        is_always_read = bool(self.constraints or self.objectives)
        missing = no_value(self.objectives)
        is_screened = any(map(keeps_feasible, self.constraints))
        screening = NOT_SCREENED
        values: list[Value] = []
        seconds: list[float] = []
        info_by_id: dict[int, EvaluationInfo] = {}
        try:
            for row, (id_, point) in enumerate(zip(points.ids, self.space.points(points.x))):
                context.id = int(id_)
                info = None
                start = perf_counter()
                try:
                    if is_screened:
                        screening = screen(self.constraints, self.space, points.x[row])
                    if is_screened and screening.refusal:
                        value, info = missing, screening.refusal
                    else:
                        value = fun(point, *args)
                        if is_always_read or type(value) not in PLAIN_FLOATS:
                            value, info = self._read(value, points.x[row], screening)
                except (Exception, SystemExit) as error:
                    value, info = missing, EvaluationInfo(Failure.raised(error))
                end = perf_counter()
                if context._is_signalled and may_be_falsified(bool(info and info.failure), usage):
                    break
                if journal:
                    own_info = {context.id: info} if info else {}
                    journal(Evaluations(*points.row(row), np.array([value]), end - start, own_info))
                if info:
                    info_by_id[context.id] = info
                values.append(value)
                seconds.append(end - start)
                if context._folder:
                    context._end()
                if end > deadline:
                    break
        finally:
            if count := len(seconds):
                ids, x = points.ids[:count], points.x[:count]
                deliver(
                    Evaluations(ids, x, np.array(values[:count]), np.array(seconds), info_by_id)
                )

    def _delegated(self, fun: Delegate, points: Points, context: EvaluationContext) -> Evaluations:
        parts = []
        for row in range(len(points.x)):
            parts.append(fun.evaluate(points.row(row), self.key))
            if context._is_signalled:  # which may have ended the other process
                raise KeyboardInterrupt
        return Evaluations.join(parts)

    def _screened_at_once(self, points: Points, context: EvaluationContext) -> Evaluations:
        """Make one call for all the points that ``keep_feasible`` allows."""
        if not any(map(keeps_feasible, self.constraints)):
            return self._all_at_once(points, context, {})
        context.id = int(points.ids[0])
        screenings = [screen(self.constraints, self.space, x) for x in points.x]
        is_allowed = np.array([each.refusal is None for each in screenings])
        refusals = [each.refusal for each in screenings if each.refusal]
        parts = [Evaluations.not_made(points.take(~is_allowed), refusals)]
        if is_allowed.any():
            by_id = dict(zip(map(int, points.ids), screenings))
            parts.append(self._all_at_once(points.take(is_allowed), context, by_id))
        return Evaluations.join(parts)

    def _all_at_once(
        self, points: Points, context: EvaluationContext, screenings: Mapping[int, Screening]
    ) -> Evaluations:
        space = self.space
        context.id = int(points.ids[0])
        start = perf_counter()
        try:
            if isinstance(self.fun, SeededFunction):
                x = space.array(points.x)
                values = self.fun.evaluate(x, self.key, points.ids)
                returned = Outcome(values, self.fun.constraints(x))
            else:
                x = space.array(points.x) if space.names is None else space.columns(points.x)
                returned = self.fun(x, *self.args)
        except (Exception, SystemExit) as error:
            seconds = perf_counter() - start
            return self.after_failed_call(error, points, seconds, context, screenings)
        return self.read_all(returned, points, perf_counter() - start, screenings)

    def after_failed_call(
        self,
        error: BaseException,
        points: Points,
        elapsed: float,
        context: EvaluationContext,
        screenings: Mapping[int, Screening],
    ) -> Evaluations:
        """The record of a vectorized call that raised. Only the points that caused that fail."""
        if len(points.x) == 1:
            return Evaluations.all_failed(points, Failure.raised(error), elapsed)
        singles = map(points.row, range(len(points.x)))
        return Evaluations.join([self._all_at_once(each, context, screenings) for each in singles])

    def read_all(
        self, returned: Any, points: Points, elapsed: float, screenings: Mapping[int, Screening]
    ) -> Evaluations:
        """The record of what a vectorized call returned."""
        count = len(points.x)
        try:
            if not (self.constraints or isinstance(returned, Outcome)):
                values = values_of_points(returned, count, self.objectives)
                return Evaluations(points.ids, points.x, values, elapsed / count, {})
            if not self.constraints and (signed := only_constraints(returned, count)) is not None:
                values = values_of_points(returned.value, count, self.objectives)
                info = _info_of_constraints(points.ids, signed)
                return Evaluations(points.ids, points.x, values, elapsed / count, info)
            outcomes = split_outcome(returned, count, self.objectives)
        except TypeError as error:
            return Evaluations.all_failed(points, Failure.wrong_kind(str(error)), elapsed)
        return self._read_each(outcomes, points, elapsed / count, screenings)

    def _read_each(
        self,
        outcomes: list[Outcome],
        points: Points,
        seconds: float,
        screenings: Mapping[int, Screening],
    ) -> Evaluations:
        values = np.array([no_value(self.objectives)] * len(outcomes))
        info_by_id = {}
        for row, (id_, outcome) in enumerate(zip(map(int, points.ids), outcomes)):
            try:
                screening = screenings.get(id_, NOT_SCREENED)
                values[row], info = self._read(outcome, points.x[row], screening)
            except (Exception, SystemExit) as error:
                info = EvaluationInfo(Failure.raised(error))
            if info:
                info_by_id[id_] = info
        return Evaluations(points.ids, points.x, values, seconds, info_by_id)

    def _read(
        self, returned: Any, x: Floats, screening: Screening
    ) -> tuple[Value, EvaluationInfo | None]:
        constraints = constraint_values(self.constraints, self.space, x, screening)
        return read_outcome(returned, constraints, self.objectives)


def _info_of_constraints(ids: Ids, signed: Floats) -> dict[int, EvaluationInfo]:
    violations = np.maximum(signed, 0, order="C").sum(axis=1)  # each row as it would sum alone
    return {
        int(id_): EvaluationInfo(None, violation, None, 1, row)
        for id_, violation, row in zip(ids, violations.tolist(), signed.tolist())
    }


def usage_of_children() -> object:
    """It changes whenever this process has waited for another to end."""
    return None if sys.platform == "win32" else resource.getrusage(resource.RUSAGE_CHILDREN)


def may_be_falsified(has_failed: bool, earlier_usage: object) -> bool:
    """Whether the signal that came during an evaluation may have ended a process that it needed.

    A terminal and a batch system signal all of a job's processes, and only ours waits to stop.
    """
    return has_failed or usage_of_children() != earlier_usage
