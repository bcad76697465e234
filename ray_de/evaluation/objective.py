"""Calling the user's function so that whatever it does costs one evaluation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from time import perf_counter
from typing import Any

import numpy as np

from ray_de.core.arrays import Floats, Ids
from ray_de.core.failure import Failure
from ray_de.core.messages import Answers, Request
from ray_de.core.seeded import SeededFunction
from ray_de.evaluation.values import many_values, one_value
from ray_de.space import Space

Deliver = Callable[[Answers], None]


@dataclass(frozen=True)
class Objective:
    fun: Callable[..., Any]
    space: Space
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    key: int = 0

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "built_in"}

    def describe(self) -> dict[str, Any]:
        """What a stored run says about its objective."""
        if isinstance(self.fun, SeededFunction):
            return self.fun.describe()
        fun = self.fun.func if isinstance(self.fun, partial) else self.fun
        return {"name": str(getattr(fun, "__name__", type(fun).__name__))}

    def evaluate(self, request: Request, deliver: Deliver, deadline: float = math.inf) -> None:
        """Answer the first points of a request: at least one, and more until ``deadline``.

        What was finished is delivered even if Ctrl-C arrives in the middle of a call.
        """
        if self.built_in:
            start, values = perf_counter(), self.built_in(request.x, request.ids)
            deliver(Answers(request.ids, values, (perf_counter() - start) / len(values), {}))
        elif self.vectorized:
            deliver(self._all_at_once(request))
        else:
            self._one_by_one(request, deliver, deadline)

    @cached_property
    def built_in(self) -> Callable[[Floats, Ids], Floats] | None:
        """Our own code, which needs neither a copy of its points nor a check of its values."""
        fun, space, key = self.fun, self.space, self.key
        if not isinstance(fun, SeededFunction):
            return None
        return lambda x, ids: fun.evaluate(x if space.is_plain else space.array(x), key, ids)

    def _one_by_one(self, request: Request, deliver: Deliver, deadline: float) -> None:
        fun, args, points = self.fun, self.args, self.space.points(request.x)
        values: list[float] = []
        clock: list[float] = [perf_counter()]
        failures: dict[int, Failure] = {}
        try:
            for point in points:
                try:
                    value = fun(point, *args)
                except (Exception, SystemExit) as error:
                    value = Failure.raised(error)
                if not isinstance(value, float):
                    value = _read(value)
                    if isinstance(value, Failure):
                        failures[int(request.ids[len(values)])], value = value, math.nan
                values.append(value)
                clock.append(now := perf_counter())
                if now > deadline:
                    break
        finally:
            if done := len(clock) - 1:
                times = np.array(clock)
                seconds = times[1:] - times[:-1]
                deliver(Answers(request.ids[:done], np.array(values[:done]), seconds, failures))

    def _all_at_once(self, request: Request) -> Answers:
        space, count, start = self.space, len(request.ids), perf_counter()
        x = space.array(request.x) if space.names is None else space.columns(request.x)
        try:
            returned = self.fun(x, *self.args)
        except (Exception, SystemExit) as error:
            if count == 1:
                return Answers.all_failed(
                    request.ids, Failure.raised(error), perf_counter() - start
                )
            # The call gave no value at all. Only the points that caused that should pay.
            return Answers.join([self._all_at_once(request.row(i)) for i in range(count)])
        elapsed = perf_counter() - start
        try:
            values = many_values(returned, count)
        except TypeError as error:
            return Answers.all_failed(request.ids, Failure.wrong_kind(str(error)), elapsed)
        return Answers(request.ids, values, elapsed / count, {})


def _read(returned: Any) -> float | Failure:
    try:
        return returned if isinstance(returned, Failure) else one_value(returned)
    except TypeError as error:
        return Failure.wrong_kind(str(error))
