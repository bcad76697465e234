"""Pro DE's cost ratio: its CPU time over DE's (Epitropakis et al., 2011, Section VI-C)."""

import statistics
import time

import ray_de
from experiments.papers.compare import markdown_table

DIM = 30
BUDGET = 30_000
REPEATS = 3
PRO_DE = ray_de.algorithm("pro-de", weights="rank", replacement=False)  # as in the tables
PRINTED_MEDIANS = {"cec2005": 1.0834, "classic": 9.5351}


def cpu_seconds(algorithm: str | ray_de.Algorithm, problem_name: str) -> float:
    """The least CPU time of a few runs, since the first run also loads kernels."""
    problem = ray_de.problem(problem_name, dim=DIM)
    times = []
    for seed in range(REPEATS):
        start = time.process_time()
        ray_de.minimize(problem, algorithm=algorithm, budget=BUDGET, seed=seed, progress=False)
        times.append(time.process_time() - start)
    return min(times)


def ratios_table() -> str:
    """Measure the ratio on every problem, and give each suite's median and range as Markdown."""
    rows = []
    for suite, printed in PRINTED_MEDIANS.items():
        # The foxholes have two dimensions only.
        names = [name for name in ray_de.problems(suite) if name != "classic/foxholes"]
        ratios = [cpu_seconds(PRO_DE, name) / cpu_seconds("de", name) for name in names]
        median = f"{statistics.median(ratios):.1f}"
        extremes = f"{min(ratios):.1f} to {max(ratios):.1f}"
        rows.append([f"`{suite}`", f"{printed:.2f}", median, extremes])
    return markdown_table(["Suite", "Printed median", "Our median", "Our range"], rows)
