"""What the coordinator costs: per island and epoch, and per evaluation alone or among many."""

import argparse
import contextlib
import resource
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import ray

import ray_de

ROUNDS = 3
WORKERS = 2
POPULATION = 20  # of an island
EPOCH = 20  # generations between migrations


class Cost(NamedTuple):
    """Microseconds per unit of work, which is an island's epoch or an evaluation."""

    wall: float
    driver_cpu: float


class ClockReading(NamedTuple):
    """The wall clock and this process's CPU time, in seconds."""

    wall: float
    cpu: float


def read_clocks() -> ClockReading:
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return ClockReading(wall=time.perf_counter(), cpu=usage.ru_utime + usage.ru_stime)


def cost_between(start: ClockReading, end: ClockReading, units: float) -> Cost:
    return Cost(
        wall=(end.wall - start.wall) / units * 1e6,
        driver_cpu=(end.cpu - start.cpu) / units * 1e6,
    )


def steady_cost(*arguments: Any, evaluations_per_unit: int, **settings: Any) -> Cost:
    """Time a call of ``minimize`` without its first quarter, in which its processes start."""
    readings: list[tuple[int, ClockReading]] = []
    ray_de.minimize(
        *arguments,
        **settings,
        seed=1,
        progress=False,
        callback=lambda result: readings.append((result.nfev, read_clocks())),
    )
    first_nfev, start = readings[len(readings) // 4]
    last_nfev, end = readings[-1]
    return cost_between(start, end, units=(last_nfev - first_nfev) / evaluations_per_unit)


def island_epochs(islands: int) -> Cost:
    """The cost of one island's epoch, on a ring of that many islands."""
    epochs = max(8000 // islands, 8)
    return steady_cost(
        ray_de.problem("classic/rastrigin", 10),
        algorithm=ray_de.algorithm("de", population=POPULATION),
        islands=ray_de.Islands(islands, "ring", every=EPOCH),
        budget=islands * POPULATION * (EPOCH * epochs + 1),
        evaluations_per_unit=POPULATION * EPOCH,
    )


def evaluations(population: int, budget: int, asynchronous: bool = False) -> Cost:
    """The cost of one evaluation of an instant objective on workers."""
    return steady_cost(
        lambda x: x[0],
        [(0, 1)] * 10,
        algorithm=ray_de.algorithm("de", population=population),
        workers=ray_de.Workers(WORKERS, asynchronous=asynchronous),
        budget=budget,
        evaluations_per_unit=1,
    )


def single_evaluations(in_flight: int | None = None) -> Cost:
    """As for slow evaluations, none shares a task with another.

    Args:
        in_flight: The number of tasks to keep in flight, in place of the pool's own choice.
    """
    from ray_de.runtime.ray import evaluations as pool
    from ray_de.runtime.ray.cluster import Capacity

    with contextlib.ExitStack() as patches:
        patches.enter_context(mock.patch.multiple(pool, SHORTEST_TASK=0, LONGEST_TASK=0))
        if in_flight:
            patches.enter_context(mock.patch.object(Capacity, "tasks", in_flight))
        return evaluations(100, 3000)


def among_many(in_flight: int) -> Cost:
    """The cost of an evaluation while so many are in flight, and they end one by one.

    Those beyond the two workers wait in Ray, which the driver cannot tell from running.
    """
    from ray_de.runtime.ray import evaluations as pool
    from ray_de.runtime.ray.cluster import Capacity

    readings = []
    finish = pool.EvaluationPool.finish

    def timed_finish(*arguments: Any) -> Any:
        readings.append(read_clocks())
        if len(readings) == 4000:
            raise KeyboardInterrupt
        return finish(*arguments)

    with (
        mock.patch.multiple(pool, SHORTEST_TASK=0, LONGEST_TASK=0),
        mock.patch.object(Capacity, "tasks", in_flight),
        mock.patch.object(pool.EvaluationPool, "finish", timed_finish),
        contextlib.suppress(KeyboardInterrupt),
    ):
        ray_de.minimize(
            lambda x: time.sleep(0.005) or x[0],
            [(0, 1)] * 10,
            algorithm=ray_de.algorithm("de", population=20_000),
            workers=WORKERS,
            budget=40_000,
        )
    return cost_between(readings[1000], readings[3999], units=2999)


def bare_tasks(count: int = 3000) -> Cost:
    """The cost of an empty Ray task, with as many in flight as we have workers."""
    instant = ray.remote(lambda x: 0.0).options(enable_task_events=False)
    ray.get([instant.remote(0) for _ in range(100)])  # starts Ray's worker processes
    start = read_clocks()
    in_flight = [instant.remote([0.0] * 10) for _ in range(WORKERS)]
    for _ in range(count):
        (done,), in_flight = ray.wait(in_flight)
        ray.get(done)
        in_flight.append(instant.remote([0.0] * 10))
    return cost_between(start, read_clocks(), units=count)


def print_table(workloads: dict[str, Callable[[], Cost]], base: str) -> None:
    """Run the workloads in turn, and print their median costs beside that of ``base``."""
    rounds = [{name: workload() for name, workload in workloads.items()} for _ in range(ROUNDS)]
    print(f"| | wall, µs | driver's CPU, µs | wall beside {base} |\n|---|---|---|---|")
    for name in workloads:
        wall = statistics.median(costs[name].wall for costs in rounds)
        cpu = statistics.median(costs[name].driver_cpu for costs in rounds)
        ratio = statistics.median(costs[name].wall / costs[base].wall for costs in rounds)
        print(f"| {name} | {wall:,.0f} | {cpu:,.0f} | {ratio:.2f}× |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["islands", "tasks", "in-flight"])
    measure = parser.parse_args().measure
    if measure == "in-flight":
        print_table({f"{n:,}": partial(among_many, n) for n in (100, 10_000)}, base="100")
        return
    if measure == "islands":
        print_table({f"{n:,}": partial(island_epochs, n) for n in (10, 100, 1000)}, base="100")
        return
    # Ours come first, because they start the Ray that the bare loop uses too.
    workloads = {
        "synchronous": partial(evaluations, population=100, budget=10_000),
        "asynchronous": partial(evaluations, population=100, budget=5000, asynchronous=True),
        "synchronous, a task each": single_evaluations,
        "the same, with none waiting": partial(single_evaluations, in_flight=WORKERS),
        "bare Ray": bare_tasks,
    }
    print_table(workloads, base="bare Ray")


if __name__ == "__main__":
    main()
