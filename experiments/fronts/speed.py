"""The CPU time per evaluation of ``gde3``: beside pymoo's, and as the run and its front grow."""

from functools import partial

import ray_de
from experiments.benchmarks.timing import Workload, compare, print_header
from experiments.fronts.cases import SUITES
from experiments.fronts.solvers import PEERS, ours, pymoos

BUDGET = 20_000


def of_pymoos_problem(solver: str, suite: str, name: str) -> int:
    solve = partial(pymoos, solver) if solver in PEERS else partial(ours, solver)
    return len(solve(SUITES[suite][name](1), BUDGET, 1))


def long_run(problem: ray_de.Problem, budget: int) -> Workload:
    return lambda: ray_de.minimize(problem, algorithm="gde3", budget=budget, seed=1).nfev


if __name__ == "__main__":
    print_header("pymoo")
    for case in (("zdt", "zdt1"), ("dtlz", "dtlz2, 3 objectives"), ("constrained", "osy")):
        workloads = [partial(of_pymoos_problem, solver, *case) for solver in ("gde3", PEERS[1])]
        compare(case[1], *workloads, rounds=5)

    print("\n| | 100,000 evaluations, µs | a million, µs | ratio |\n|---|---|---|---|")
    for problem in (
        ray_de.problem("zdt/zdt1"),
        ray_de.problem("zdt/zdt4"),
        ray_de.problem("constrained/bnh"),
    ):
        compare(problem.name, long_run(problem, 10**5), long_run(problem, 10**6), rounds=1)
