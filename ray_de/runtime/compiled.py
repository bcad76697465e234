"""Running an island's generations in compiled code, around a cheap objective."""

import ctypes
import functools
from time import perf_counter

import numpy as np

from ray_de.core.evaluations import Evaluations
from ray_de.core.warning import warn
from ray_de.de import generations
from ray_de.de.algorithm import DifferentialEvolution
from ray_de.de.generations import GO_ON, PAUSE, Buffers
from ray_de.evaluation.objective import Objective
from ray_de.evaluation.plain_calls import PlainCalls
from ray_de.islands.island import Island

MAX_GENERATIONS = 2000  # in one call


def run_generations(
    island: Island, de: DifferentialEvolution, objective: Objective, until: float, deadline: float
) -> bool:
    """Run as many whole generations as it can. Returns whether the next may be compiled too.

    The evaluations of a generation that the loop gives back are told in the ordinary way, since
    the search then makes the same points again.
    """
    buffers = Buffers(np.empty_like(de.population.x), np.empty(len(de.population)))
    ids = island.ids_left()
    calls = PlainCalls(objective, *buffers, ids, deadline)
    errors: list[BaseException] = []

    def evaluate(start: int, count: int) -> int:
        try:
            if calls.fill(start, count):
                return PAUSE if perf_counter() > deadline else GO_ON
        except BaseException as error:  # such as Ctrl-C, which cannot pass through compiled code
            errors.append(error)
        return 0

    callback = generations.CALLBACK(evaluate)
    limits = generations.Limits(
        generations=int(min(until + 1 - island.history.generation, MAX_GENERATIONS)),
        spent=de.context.budget - len(ids),
        budget=de.context.budget,
        target_cost=float(island.config.target_cost),
    )
    try:
        with calls.as_current():
            done = generations.run(
                de, ctypes.cast(callback, ctypes.c_void_p).value or 0, buffers, limits
            )
    except Exception as error:
        if calls.count or calls.irregular:
            raise
        _warn_of_no_loop(f"{type(error).__name__}: {str(error)[:200]}")
        return False
    island.add_generations(done.sizes, done.rows)

    plain_ids = ids[sum(done.sizes) : calls.count]
    x, values = (each[: len(plain_ids)] for each in buffers)
    _tell(island, Evaluations(plain_ids, x, values, np.nan, {}))
    if calls.irregular:
        _tell(island, calls.irregular)
    if errors:
        raise errors[0]
    # Constraints, residuals or extras would come again, whereas a failure may not.
    return not calls.irregular or all(info.failure for info in calls.irregular.info.values())


def _tell(island: Island, evaluations: Evaluations) -> None:
    while len(evaluations):
        count = len(island.ask().x)
        island.tell(evaluations.take(slice(count)))
        evaluations = evaluations.take(slice(count, None))


@functools.cache
def _warn_of_no_loop(cause: str) -> None:
    warn(
        f"This Numba cannot compile Ray-DE's loop over generations ({cause}), so cheap objectives "
        "take a few times longer. The results are the same."
    )
