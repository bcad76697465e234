"""Compare ``differential_evolution`` with SciPy's, by what each finds and what it spends.

python -m experiments.scipy_api.compare [seeds]
"""

import sys
from functools import partial

import numpy as np
from scipy import optimize, stats

import ray_de

DIM = 5
GENERATIONS = 40
SHIFT = np.linspace(-1.5, 2.5, DIM)


def sphere(x):
    return ((x - SHIFT) ** 2).sum()


def rastrigin(x):
    return sphere(x) + 10 * (1 - np.cos(2 * np.pi * (x - SHIFT))).sum()


def ackley(x):
    waves = np.cos(2 * np.pi * (x - SHIFT)).mean()
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(sphere(x) / DIM)) - np.exp(waves)


def rosenbrock(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


IN_A_BALL = optimize.NonlinearConstraint(lambda x: x @ x, -np.inf, 9)
CASES = {
    "sphere": (sphere, {}),
    "Rosenbrock": (rosenbrock, {}),
    "Rastrigin": (rastrigin, {}),
    "Ackley": (ackley, {}),
    "Ackley, deferred": (ackley, {"updating": "deferred"}),
    "Ackley, `rand1exp`": (ackley, {"strategy": "rand1exp"}),
    "Ackley, `randtobest1bin`, Sobol": (ackley, {"strategy": "randtobest1bin", "init": "sobol"}),
    "Rosenbrock, two integers": (rosenbrock, {"integrality": [1, 1, 0, 0, 0]}),
    "Rosenbrock in a ball": (rosenbrock, {"constraints": IN_A_BALL}),
}


def outcomes(solve, func, settings, seeds):
    """For each seed, the value after a fixed number of generations, and the cost of converging.

    The second run's values are raised by 1, so that the relative ``tol`` can be met.
    """
    solve = partial(solve, bounds=[(-5, 5)] * DIM, polish=False, **settings)
    values = [solve(func, maxiter=GENERATIONS, tol=0, rng=seed).fun for seed in seeds]
    costs = [solve(lambda x: func(x) + 1, rng=seed).nfev for seed in seeds]
    return values, costs


def main(n_seeds: int = 25) -> None:
    print(
        "| Case | value: ours | SciPy | p | evaluations: ours | SciPy | p |\n|---"
        + "|---" * 6
        + "|"
    )
    for name, (func, settings) in CASES.items():
        ours, theirs = (
            outcomes(library.differential_evolution, func, settings, range(n_seeds))
            for library in (ray_de, optimize)
        )
        cells = [
            f"{np.median(a):{form}} | {np.median(b):{form}} | {stats.mannwhitneyu(a, b).pvalue:.2f}"
            for a, b, form in zip(ours, theirs, (".2g", ",.0f"))
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
