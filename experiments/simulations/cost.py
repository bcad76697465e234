"""The time and the memory that ``auto`` itself takes, in 10 dimensions."""

import json
from time import process_time

import numpy as np

import ray_de
from experiments.simulations import problems

FUNCTIONS = (1, 8, 10, 15, 21)  # of BBOB, one from each of its groups
DIM = 10


def cost_lines(instance: int) -> list[str]:
    """A table of each fifth of some runs. In the last of them the surrogate never stops."""
    _measure(1, instance, budget=200, batch=1)  # which loads the kernels
    lines = [
        "| Budget | CPU ms per evaluation | In each fifth of the run | State after each, kB |",
        "|---|---|---|---|",
    ]
    for per_variable, batch in ((20, 1), (100, 1), (10_000, 1), (500, 16)):
        runs = [_measure(number, instance, per_variable * DIM, batch) for number in FUNCTIONS]
        times, sizes = np.mean(runs, axis=0)
        cells = [
            f"{per_variable:,} × D, batch={batch}",
            f"{times.mean():.2g}",
            ", ".join(f"{time:.2g}" for time in times),
            ", ".join(f"{size:.0f}" for size in sizes),
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return lines


def _measure(number: int, instance: int, budget: int, batch: int) -> list[list[float]]:
    """For each fifth of a run: the milliseconds per evaluation, and the search's stored kB."""
    problem = problems.bbob(number, DIM, instance)
    space = list(zip(problem.low, problem.high))
    optimizer = ray_de.Optimizer(space, ray_de.algorithm("auto", batch=batch), budget, instance)
    times, sizes = [], []
    nfev = 0
    for fifth in range(1, 6):
        seconds, first = 0.0, nfev
        while nfev < budget * fifth / 5:
            start = process_time()
            points = optimizer.ask()
            seconds += process_time() - start
            values = [problem.simulate(x).value for x in points.x]
            start = process_time()
            optimizer.tell(points, values)
            seconds += process_time() - start
            nfev += len(values)
        times.append(1e3 * seconds / (nfev - first))
        sizes.append(len(json.dumps(optimizer.state()["checkpoint"]["islands"])) / 1e3)
    return [times, sizes]
