"""CPU time per evaluation beside pygmo, SciPy and optproblems."""

from typing import Any

import numpy as np
import pygmo
from optproblems import cec2005
from scipy.optimize import differential_evolution
from timing import Workload, compare, print_header

import ray_de

DIM = 30
POPULATION = 100
GENERATIONS = 1500
BOUNDS = [(-5.12, 5.12)] * DIM
PYGMO_RAND_1 = {"exp": 2, "bin": 7}  # pygmo's number for rand/1 with each crossover


def rastrigin(x: Any, axis: int = -1) -> Any:
    return (x * x - 10 * np.cos(2 * np.pi * x) + 10).sum(axis=axis)


def sum_of_squares(x: Any) -> float:
    return float(x @ x)


def first_coordinate(x: Any) -> float:
    """About the cheapest objective that a user can write in Python."""
    return float(x[0])


class FirstCoordinateProblem:
    """``first_coordinate`` as a pygmo problem."""

    def fitness(self, x: Any) -> list[float]:
        return [first_coordinate(x)]

    def get_bounds(self) -> tuple[list[float], list[float]]:
        return [low for low, _ in BOUNDS], [high for _, high in BOUNDS]


def with_ray_de(
    fun: Any, algorithm: Any, generations: int = GENERATIONS, **settings: Any
) -> Workload:
    def run() -> int:
        budget = generations * POPULATION
        result = ray_de.minimize(
            fun, BOUNDS, algorithm=algorithm, budget=budget, seed=1, progress=False, **settings
        )
        return result.nfev

    return run


def with_pygmo(problem: Any, algorithm: Any) -> Workload:
    def run() -> int:
        population = pygmo.population(problem, POPULATION, seed=1)
        return int(pygmo.algorithm(algorithm).evolve(population).problem.get_fevals())

    return run


def pygmo_de(crossover: str, generations: int = GENERATIONS) -> Any:
    """pygmo's DE/rand/1 at the F and CR of our ``de``, with no early stop."""
    return pygmo.de(gen=generations, F=0.5, CR=0.9, variant=PYGMO_RAND_1[crossover], ftol=0, xtol=0)


def pygmo_jde(crossover: str) -> Any:
    """pygmo's jDE with rand/1, with no early stop."""
    return pygmo.sade(gen=GENERATIONS, variant=PYGMO_RAND_1[crossover], ftol=0, xtol=0)


def scipy_on_rastrigin() -> int:
    result = differential_evolution(
        lambda x: rastrigin(x, axis=0),
        BOUNDS,
        strategy="rand1bin",
        mutation=0.5,
        recombination=0.9,
        init=np.random.default_rng(1).uniform(*BOUNDS[0], (POPULATION, DIM)),
        maxiter=300,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=1,
    )
    return int(result.nit + 1) * POPULATION


def compare_cec2005_function(number: int) -> None:
    """Time a function alone, in our implementation and in that of optproblems."""
    problem = ray_de.problem(f"cec2005/f{number}", DIM)
    reference = getattr(cec2005, f"F{number}")(DIM)
    x = np.random.default_rng(1).uniform(*problem.bounds[0], (POPULATION, DIM))

    def ours() -> int:
        return sum(len(problem(x)) for _ in range(100))

    def peer() -> int:
        return len([reference.objective_function(point) for point in x[:40].tolist()])

    compare(f"CEC 2005 F{number} and `optproblems`", ours, peer, rounds=3)


def compare_dimensions(algorithm: str) -> None:
    """Time one of our algorithms in 100 dimensions, and as its own peer in 1,000."""

    def workload(dim: int) -> Workload:
        problem = ray_de.problem("classic/rastrigin", dim)
        settings: dict[str, Any] = {"budget": 100_000, "seed": 1, "progress": False}
        return lambda: ray_de.minimize(problem, algorithm=algorithm, **settings).nfev

    title = f"`{algorithm}` in 100 dimensions, and in 1,000"
    compare(title, workload(100), workload(1000), rounds=2)


def recipes_beside_pygmo() -> None:
    """Print the papers' methods on the built-in Rastrigin, beside pygmo's ``de`` on its own."""

    def workload(name: str, dim: int) -> Workload:
        problem = ray_de.problem("classic/rastrigin", dim)
        settings: dict[str, Any] = {
            "budget": GENERATIONS * POPULATION,
            "seed": 1,
            "progress": False,
        }
        return lambda: ray_de.minimize(problem, algorithm=name, **settings).nfev

    print_header("pygmo")
    for dim in (10, 30):
        peer = with_pygmo(pygmo.rastrigin(dim), pygmo_de("bin"))
        for name in ("de", "jade", "rcr-jade", "gade", "agde", "mrl-de"):
            compare(f"`{name}`, {dim}-D", workload(name, dim), peer)


def drop_in_beside_scipy() -> None:
    """Print ``differential_evolution`` with its defaults, but for the stopping rule and polish."""

    def workload(solve: Any, dim: int, updating: str) -> Workload:
        settings = {"maxiter": 2000 // dim, "tol": 0, "polish": False, "updating": updating}
        return lambda: int(solve(sum_of_squares, BOUNDS[:dim], rng=1, **settings).nfev)

    print_header("SciPy")
    for updating in ("immediate", "deferred"):
        for dim in (2, 10, 30):
            solvers = (ray_de.differential_evolution, differential_evolution)
            workloads = (workload(solve, dim, updating) for solve in solvers)
            compare(f"{updating}, {dim}-D", *workloads, rounds=3)


def time_per_evaluation() -> None:
    """Print the whole table."""
    print_header()
    our_rastrigin = ray_de.problem("classic/rastrigin", DIM)
    pygmo_rastrigin = pygmo.rastrigin(DIM)
    for crossover in PYGMO_RAND_1:
        compare(
            f"`de` and pygmo's `de`, rand/1/{crossover}, built-in Rastrigin",
            with_ray_de(our_rastrigin, ray_de.algorithm("de", crossover=crossover)),
            with_pygmo(pygmo_rastrigin, pygmo_de(crossover)),
        )
        compare(
            f"`jde` and pygmo's `sade`, rand/1/{crossover}, built-in Rastrigin",
            with_ray_de(our_rastrigin, ray_de.algorithm("jde", crossover=crossover)),
            with_pygmo(pygmo_rastrigin, pygmo_jde(crossover)),
        )
    compare(
        "`de` and pygmo's `de`, rand/1/bin, a scalar Python objective",
        with_ray_de(first_coordinate, "de", generations=500),
        with_pygmo(FirstCoordinateProblem(), pygmo_de("bin", generations=500)),
    )
    compare(
        "`de` and SciPy's DE, vectorised NumPy Rastrigin",
        with_ray_de(rastrigin, "de", vectorized=True),
        scipy_on_rastrigin,
    )
    compare(
        "`pro-de`, and `de` without proximity",
        with_ray_de(our_rastrigin, "pro-de", generations=500),
        with_ray_de(our_rastrigin, "de", generations=500),
    )
    for number in range(15, 26):
        compare_cec2005_function(number)
    for algorithm in ("de", "jade", "auto"):
        compare_dimensions(algorithm)
