"""``auto`` beside its peers on problems like real simulations. docs/performance.md has results."""

import json
import logging
import math
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from experiments.benchmarks.targets import TARGETS
from experiments.simulations.cost import cost_lines
from experiments.simulations.rows import Row, all_rows
from experiments.simulations.solvers import PEERS, ours
from ray_de.core.arrays import Floats

OURS = "auto"
COST = "cost"
TIE = 1e-8  # errors that differ by less than this, or by less than this share, are equal


def error_of_run(nist: Path | None, name: str, solver: str, case: str, seed: int) -> float:
    """The true error of the point that a solver returns. It is infinite without a feasible one."""
    logging.getLogger("ray_de").setLevel(logging.ERROR)
    row = all_rows(nist)[name]
    problem = row.cases[case](seed)
    solve = ours(**row.settings) if solver == OURS else PEERS[solver]
    x = solve(problem, row.budget(problem.dim), seed)
    return math.inf if x is None else problem.error(x)


def wins_and_losses(own: Floats, theirs: Floats, solved_at: float | None) -> tuple[int, int]:
    """Of runs with the same problem and seed."""
    if solved_at is not None:
        own, theirs = own.clip(min=solved_at), theirs.clip(min=solved_at)
    differs = ~np.isclose(own, theirs, rtol=TIE, atol=TIE)
    return int((differs & (own < theirs)).sum()), int((differs & (own > theirs)).sum())


def table_lines(row: Row, errors: dict[str, Floats]) -> list[str]:
    own = errors[OURS]
    if not row.peers:
        reached = 100 * (own[..., None] <= TARGETS).mean()
        return [f"| {row.title} | {own.size} | | {reached:.1f}% of the targets | |"]
    lines = []
    for peer in row.peers:
        solved = ""
        if row.solved_at is not None:
            solved = " and ".join(str((errors[s] <= row.solved_at).sum()) for s in (OURS, peer))
        wins, losses = wins_and_losses(own, errors[peer], row.solved_at)
        lines.append(f"| {row.title} | {own.size} | {peer} | {solved} | {wins} to {losses} |")
    return lines


def main(
    names: Annotated[list[str] | None, typer.Argument(help="Rows; by default all.")] = None,
    nist: Annotated[Path | None, typer.Option(help="The folder of NIST's .dat files.")] = None,
    first_seed: Annotated[int, typer.Option(help="Seeds are also BBOB's instances.")] = 1,
    runs: Annotated[int, typer.Option(min=1, help="On each problem.")] = 5,
    jobs: Annotated[int, typer.Option(min=1, help="Processes.")] = os.cpu_count() or 1,
    store: Annotated[Path, typer.Option(help="Keeps the peers' errors.")] = Path(
        "runs/simulations"
    ),
    details: Annotated[bool, typer.Option(help="Print each run's error too.")] = False,
) -> None:
    """Run auto beside its peers on problems like real simulations."""
    rows = all_rows(nist)
    known = [*rows, COST]
    names = names or known
    if unknown := set(names) - set(known):
        raise typer.BadParameter(f"{', '.join(unknown)}: the rows are {', '.join(known)}")
    store.mkdir(parents=True, exist_ok=True)
    seeds = range(first_seed, first_seed + runs)
    print("| Problems | Runs | Peer | Solved by `auto` and the peer | Wins to losses |")
    print("|---|---|---|---|---|")
    with ProcessPoolExecutor(jobs) as pool:

        def errors_of(name: str, solver: str, seed: int) -> list[float]:
            path = store / f"{name}, {solver}, {seed}.json"
            if solver != OURS and path.exists():
                return list(json.loads(path.read_text()))
            run = partial(error_of_run, nist, name, solver, seed=seed)
            errors = list(pool.map(run, rows[name].cases))
            if solver != OURS:
                path.write_text(json.dumps(errors))
            return errors

        for name in filter(rows.__contains__, names):
            row = rows[name]
            if not row.cases:
                print(f"| {row.title} | none: --nist names no folder of .dat files | | | |")
                continue
            errors = {
                solver: np.array([errors_of(name, solver, seed) for seed in seeds]).T
                for solver in (OURS, *row.peers)
            }
            for i, case in enumerate(row.cases if details else ()):
                cells = [" ".join(f"{error:11.4g}" for error in e[i]) for e in errors.values()]
                print(f"{case:>10}", *cells, sep=" | ")
            print(*table_lines(row, errors), sep="\n", flush=True)
    if COST in names:  # now that nothing else runs
        print("", *cost_lines(first_seed), sep="\n")


if __name__ == "__main__":
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(main)
    app()
