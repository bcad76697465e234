"""The modern variants beside minionpy's: BBOB targets reached, and CPU time per evaluation."""

import argparse
import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import minionpy
import numpy as np
from speed import rastrigin
from timing import compare

import ray_de

BUDGET_PER_DIM = 10_000
TARGETS = np.logspace(2, -8, 51)
TWINS = {"l-shade": "LSHADE", "jso": "jSO", "l-srtde": "LSRTDE", "rdex": "RDEX", "arrde": "ARRDE"}

Batched = Callable[[Any], Any]
Solver = Callable[[str, Batched, int, int, float | None], tuple[float, int]]
"""From a name, an objective, its dimension, a seed and a target: the best and the evaluations."""


def ours(name: Any, fun: Batched, dim: int, seed: int, target: float | None) -> tuple[float, int]:
    settings: dict[str, Any] = {
        "budget": BUDGET_PER_DIM * dim,
        "vectorized": True,
        "progress": False,
    }
    result = ray_de.minimize(
        fun, [(-5.0, 5.0)] * dim, algorithm=name, seed=seed, target=target, **settings
    )
    return result.fun, result.nfev


def minion(name: str, fun: Batched, dim: int, seed: int, target: float | None) -> tuple[float, int]:
    result = minionpy.Minimizer(
        lambda x: fun(np.array(x)).tolist(),
        [(-5.0, 5.0)] * dim,
        algo=TWINS[name],
        maxevals=BUDGET_PER_DIM * dim,
        seed=seed,
        callback=None if target is None else lambda so_far: so_far.fun <= target,
        options={"x_tol": -1.0, "f_tol": -1.0},  # like ours, it then spends its whole budget
    ).optimize()
    return result.fun, result.nfev


def evaluations(solver: Solver, name: str, dim: int) -> int:
    return solver(name, rastrigin, dim, 1, None)[1]


def share_of_targets(solver: Solver, name: Any) -> float:
    reached = []
    for seed, (function, instance) in enumerate(
        itertools.product(ray_de.problems("bbob"), (1, 2, 3))
    ):
        problem = ray_de.problem(function, 10, instance=instance)
        best, _ = solver(name, problem, 10, seed + 1, problem.optimum + TARGETS[-1])
        reached.append(best <= problem.optimum + TARGETS)
    return 100 * float(np.mean(reached))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["targets", "time"])
    if parser.parse_args().measure == "time":
        print("| | ours, µs | minionpy, µs | ratio |\n|---|---|---|---|")
        for dim, name in itertools.product((10, 30), TWINS):
            pair = (partial(evaluations, solver, name, dim) for solver in (ours, minion))
            compare(f"`{name}`, {dim} dimensions", *pair, rounds=3)
        return
    print("| | ours, % | minionpy, % |\n|---|---|---|")
    for name in TWINS:
        mine, theirs = (share_of_targets(solver, name) for solver in (ours, minion))
        print(f"| `{name}` | {mine:.1f} | {theirs:.1f} |", flush=True)
    as_minion = ray_de.algorithm("rdex", gate="written", perturbation_scale=0.01)
    print(f"| `rdex` as Minion reads it | {share_of_targets(ours, as_minion):.1f} | |")


if __name__ == "__main__":
    main()
