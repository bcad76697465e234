"""What the coordinator costs: per island and epoch, and per evaluation beside a bare Ray loop."""

import argparse
import resource
import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import ray

import ray_de

ROUNDS, WORKERS = 3, 2
POPULATION, EVERY = 20, 20


class Cost(NamedTuple):
    """Microseconds a piece."""

    wall: float
    driver_cpu: float


def clocks() -> tuple[float, float]:
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return time.perf_counter(), usage.ru_utime + usage.ru_stime


def cost(start: tuple[float, float], end: tuple[float, float], pieces: float) -> Cost:
    return Cost(*((after - before) / pieces * 1e6 for before, after in zip(start, end)))


def steady_cost(per_piece: int, *arguments: Any, **settings: Any) -> Cost:
    """From the end of the first quarter of a run, when its processes are all up, to its end."""
    marks: list[tuple[int, tuple[float, float]]] = []
    ray_de.minimize(
        *arguments,
        **settings,
        seed=1,
        progress=False,
        callback=lambda result: marks.append((result.nfev, clocks())),
    )
    (first, start), (last, end) = marks[len(marks) // 4], marks[-1]
    return cost(start, end, (last - first) / per_piece)


def island_epochs(islands: int) -> Cost:
    epochs = max(8000 // islands, 8)
    return steady_cost(
        POPULATION * EVERY,
        ray_de.problem("classic/rastrigin", 10),
        algorithm=ray_de.algorithm("de", population=POPULATION),
        islands=ray_de.Islands(islands, "ring", every=EVERY),
        budget=islands * POPULATION * (EVERY * epochs + 1),
    )


def evaluations(population: int, budget: int, asynchronous: bool = False) -> Cost:
    return steady_cost(
        1,
        lambda x: 0.0,
        [(0, 1)] * 10,
        algorithm=ray_de.algorithm("de", population=population),
        workers=ray_de.Workers(WORKERS, asynchronous=asynchronous),
        budget=budget,
    )


def single_evaluations() -> Cost:
    """As for slow evaluations, none shares a task with another."""
    from ray_de.runtime.ray import pool

    shared, pool.SHORTEST_TASK, pool.LONGEST_TASK = (
        (pool.SHORTEST_TASK, pool.LONGEST_TASK),
        0,
        0,
    )
    try:
        return evaluations(100, 3000)
    finally:
        pool.SHORTEST_TASK, pool.LONGEST_TASK = shared


def bare_tasks(count: int = 3000) -> Cost:
    """A new task whenever one ends, with as many in flight as we have workers."""
    instant = ray.remote(lambda x: 0.0).options(enable_task_events=False)
    ray.get([instant.remote(0) for _ in range(100)])
    start, waiting = clocks(), [instant.remote([0.0] * 10) for _ in range(WORKERS)]
    for _ in range(count):
        (done,), waiting = ray.wait(waiting)
        ray.get(done)
        waiting.append(instant.remote([0.0] * 10))
    return cost(start, clocks(), count)


def table(workloads: dict[str, Callable[[], Cost]], base: str) -> None:
    rounds = [{name: workload() for name, workload in workloads.items()} for _ in range(ROUNDS)]
    print(f"| | wall, µs | driver's CPU, µs | wall beside {base} |\n|---|---|---|---|")
    for name in workloads:
        wall, cpu = map(statistics.median, zip(*(each[name] for each in rounds)))
        ratio = statistics.median(each[name].wall / each[base].wall for each in rounds)
        print(f"| {name} | {wall:,.0f} | {cpu:,.0f} | {ratio:.2f}× |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["islands", "tasks"])
    if parser.parse_args().measure == "islands":
        table({f"{n:,}": lambda n=n: island_epochs(n) for n in (10, 100, 1000)}, base="100")
    else:  # ours come first, and start the Ray that the bare loop uses too
        workloads = {
            "in step": lambda: evaluations(100, 10_000),
            "asynchronous": lambda: evaluations(100, 5000, asynchronous=True),
            "in step, a task each": single_evaluations,
            "bare Ray": bare_tasks,
        }
        table(workloads, base="bare Ray")
