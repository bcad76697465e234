"""The CPU time that ``auto`` and the modern variants spend choosing points, beside their peers'."""

import resource
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from time import process_time
from typing import Any

import cma
import ioh
import minionpy
import numpy as np
from scipy.optimize import differential_evolution
from speed import rastrigin
from targets import MINION_NAMES
from timing import Workload, compare, print_header

import ray_de

DIM = 10
FUNCTIONS = (3, 8, 10, 15, 21)  # one from each of BBOB's groups

ScalarFunction = Callable[[Any], float]
Solve = Callable[[ScalarFunction, int], object]
"""A function that minimises an objective within a budget."""


def auto(fun: ScalarFunction, budget: int) -> object:
    return ray_de.minimize(fun, [(-5, 5)] * DIM, budget=budget, seed=1, progress=False)


def lq_cma(fun: ScalarFunction, budget: int) -> object:
    options = {"bounds": [-5, 5], "maxfevals": budget, "seed": 1, "verbose": -9, "verb_log": 0}
    return cma.fmin_lq_surr2(fun, np.ones(DIM), 2.0, options, restarts=9)


def scipy_de(fun: ScalarFunction, budget: int) -> object:
    generations = budget // (15 * DIM) - 1  # SciPy has 15 members a variable
    bounds = [(-5, 5)] * DIM
    return differential_evolution(fun, bounds, maxiter=generations, tol=0, polish=False, rng=1)


class SolverClock:
    """A CPU clock that stands still while the objective of one of its workloads runs."""

    def __init__(self) -> None:
        self._objective_seconds = 0.0
        self._evaluations = 0

    def __call__(self) -> float:
        return process_time() - self._objective_seconds

    def workload(self, solve: Solve, budget: int) -> Workload:
        """A workload of one run on each of ``FUNCTIONS``."""

        def run() -> int:
            self._evaluations = 0
            for number in FUNCTIONS:
                problem = ioh.get_problem(number, instance=1, dimension=DIM)
                solve(partial(self._evaluate, problem), budget)
            return self._evaluations

        return run

    def _evaluate(self, problem: Any, x: Any) -> float:
        start = process_time()
        value = problem(x)
        self._objective_seconds += process_time() - start
        self._evaluations += 1
        return float(value)


def auto_beside_peers() -> None:
    """Print the solvers' own time per evaluation, and the peak memory of a large ``auto`` run."""
    print_header()
    clock = SolverClock()
    for name, peer, budget in (("lq-CMA-ES", lq_cma, 1000), ("SciPy's DE", scipy_de, 100_000)):
        compare(
            f"`auto` and {name}, {budget:,} evaluations",
            clock.workload(auto, budget),
            clock.workload(peer, budget),
            rounds=1,
            clock=clock,
        )
    run = "ray_de.minimize(ray_de.problem('classic/rosenbrock', 1000), budget=300_000, seed=1)"
    subprocess.run([sys.executable, "-c", f"import ray_de; {run}"], check=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000
    print(f"`auto` in 1,000 dimensions peaks at {peak:.0f} MB", flush=True)


def run_our_variant(name: str, dim: int) -> int:
    bounds = [(-5.0, 5.0)] * dim
    result = ray_de.minimize(
        rastrigin, bounds, algorithm=name, vectorized=True, seed=1, progress=False
    )
    return result.nfev


def run_minion_variant(name: str, dim: int) -> int:
    minimizer = minionpy.Minimizer(
        lambda x: rastrigin(np.array(x)).tolist(),
        [(-5.0, 5.0)] * dim,
        algo=MINION_NAMES[name],
        maxevals=10_000 * dim,
        seed=1,
        options={"x_tol": -1.0, "f_tol": -1.0},  # like ours, it then spends its whole budget
    )
    return int(minimizer.optimize().nfev)


def variants_beside_minion() -> None:
    """Print the time per evaluation of each variant that both libraries have."""
    print_header(peer="minionpy")
    for dim in (10, 30):
        for name in MINION_NAMES:
            compare(
                f"`{name}`, {dim} dimensions",
                partial(run_our_variant, name, dim),
                partial(run_minion_variant, name, dim),
                rounds=2,
            )
