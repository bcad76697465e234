"""Compare ``result.x_stderr`` with the certified standard deviations of NIST's regressions.

Run ``python -m experiments.standard_errors DIR``, with the folder of NIST's .dat files.
"""

import logging
import re
import warnings
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import ray_de
from experiments.simulations import problems

SAME_FIT = 0.01  # the share of the certified sum of squares by which a run may miss it


def deviation(path: Path, algorithm: str, per_variable: int, seed: int) -> float | None:
    """The largest relative error of a run's standard errors, or NaN if it gives none.

    It is None if the run has not found the certified fit, and its errors are those of another.
    """
    problem = problems.nist(path)
    rows = re.findall(r"^ *b\d+ = +\S+ +\S+ +(\S+) +(\S+) *$", path.read_text(), re.M)
    values, certified = np.array(rows, float).T
    with warnings.catch_warnings(action="ignore"):
        result = ray_de.minimize(
            lambda x: ray_de.Outcome(residuals=problem.simulate(x).residuals),
            list(zip(problem.low, problem.high)),
            algorithm=algorithm,
            budget=per_variable * problem.dim,
            seed=seed,
            on_error="continue",
        )
    if problem.error(result.x) > SAME_FIT:
        return None
    # Some models have terms that can be exchanged, so each value meets the nearest certified one.
    places = abs(result.x[:, None] / values - 1).argmin(axis=1)
    return float(np.fmax.reduce(abs(result.x_stderr / certified[places] - 1)))


def main(
    nist: Annotated[Path, typer.Argument(help="The folder of NIST's .dat files.")],
    algorithm: str = "auto",
    per_variable: Annotated[int, typer.Option(help="The budget for each variable.")] = 50,
    runs: Annotated[int, typer.Option(min=1, help="On each problem.")] = 5,
) -> None:
    """Print each run's largest relative error, with "-" for a run that missed the fit."""
    logging.getLogger("ray_de").setLevel(logging.ERROR)
    found = []
    for path in sorted(nist.glob("*.dat")):
        row = [deviation(path, algorithm, per_variable, seed) for seed in range(1, runs + 1)]
        print(f"{path.stem:>10}", *(f"{'-' if d is None else f'{d:.1e}':>8}" for d in row))
        found += [each for each in row if each is not None]
    given = np.isfinite(found).sum()
    print(f"{len(found)} runs found the certified fit, and {given} of them give standard errors.")
    print(f"The worst is off by {np.nanmax(found):.2%}.")


if __name__ == "__main__":
    typer.run(main)
