"""Our fronts beside pymoo's, by the hypervolume of all evaluations.

docs/several-objectives.md has the method and the results.
"""

import logging
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Annotated

import moocore
import numpy as np
import typer

from experiments.fronts.cases import SUITES, Instance
from experiments.fronts.solvers import PEERS, ours, pymoos
from ray_de.core.arrays import Floats

BUDGETS = (50, 500)  # per variable
REFERENCE = 1.1
TIE = 0.001  # in hypervolume, with the ideal at 0 and the nadir at 1


def front_of(costs: Floats) -> Floats:
    feasible = costs[np.isfinite(costs).all(axis=1)]
    return feasible[moocore.is_nondominated(feasible)] if len(feasible) else feasible


def quality(front: Floats, ideal: Floats, nadir: Floats) -> float:
    """The hypervolume or, as in COCO, minus the distance to where it would begin."""
    if not len(front):
        return -np.inf
    scaled = (front - ideal) / np.where(nadir > ideal, nadir - ideal, 1.0)
    if distance := np.linalg.norm((scaled - REFERENCE).clip(min=0), axis=1).min():
        return -float(distance)
    measure = moocore.hypervolume if len(nadir) <= 4 else partial(moocore.hv_approx, nsamples=2**15)
    return float(measure(scaled, ref=[REFERENCE] * len(nadir)))


def peers_costs(peer: str, instance: Instance, seed: int, file: Path | None) -> Floats:
    """One run serves both budgets, since pymoo's searches do not know theirs."""
    if file and file.exists():
        return np.load(file)
    costs = pymoos(peer, instance, max(BUDGETS) * len(instance.low), seed)
    if file:
        np.save(file, costs)
    return costs


def qualities(
    algorithms: list[str], cache: Path | None, suite: str, name: str, seed: int
) -> Floats:
    """Of one problem and seed, with a row per budget, and columns for the peers and then ours."""
    logging.getLogger("ray_de").setLevel(logging.ERROR)
    instance = SUITES[suite][name](seed)
    files = [cache and cache / f"{suite} {name} {seed} {k}.npy" for k in range(len(PEERS))]
    theirs = [peers_costs(peer, instance, seed, file) for peer, file in zip(PEERS, files)]
    fronts = [
        [front_of(costs[:budget]) for costs in theirs]
        + [front_of(ours(algorithm, instance, budget, seed)) for algorithm in algorithms]
        for budget in np.multiply(BUDGETS, len(instance.low)).tolist()
    ]
    # What is not known of the true front is taken from the peers', so that it cannot favour ours.
    known = front_of(np.vstack(theirs))
    known = known if len(known) else np.vstack([front for row in fronts for front in row])
    ideal = known.min(axis=0, initial=np.inf)
    nadir = known.max(axis=0, initial=-np.inf) if instance.nadir is None else instance.nadir
    if instance.nadir is not None and suite != "bbob-biobj":
        ideal = np.minimum(ideal, 0)
    return np.array([[quality(front, ideal, nadir) for front in row] for row in fronts])


def tally(own: Floats, theirs: Floats) -> str:
    wins, losses = (own > theirs + TIE).sum(), (own < theirs - TIE).sum()
    return f"{wins} : {own.size - wins - losses} : {losses}"


def main(
    suites: Annotated[list[str], typer.Argument(help=f"Of {', '.join(SUITES)}.")],
    algorithm: Annotated[list[str], typer.Option(help="Ours, to compare.")] = ["auto", "gde3"],  # noqa: B006
    first_seed: Annotated[int, typer.Option(help="Constants are chosen on those from 6.")] = 1,
    seeds: int = 5,
    processes: int = 2,
    cache: Annotated[Path | None, typer.Option(help="A folder that keeps pymoo's runs.")] = None,
    details: Annotated[bool, typer.Option(help="Also print each problem's medians.")] = False,
) -> None:
    """Print wins : ties : losses over the runs with the same problem and seed.

    ``gde3`` meets pymoo's GDE3, and any other algorithm the better of both peers in each run.
    """
    if cache:
        cache.mkdir(parents=True, exist_ok=True)
    print(f"| Suite | Budget | {' | '.join(algorithm)} |\n|---|---|{'---|' * len(algorithm)}")
    for suite in suites:
        names = list(SUITES[suite])
        runs = [(name, seed) for name in names for seed in range(first_seed, first_seed + seeds)]
        with ProcessPoolExecutor(processes) as pool:
            found = list(pool.map(partial(qualities, algorithm, cache, suite), *zip(*runs)))
        table = np.reshape(found, (len(names), seeds, len(BUDGETS), -1))
        for place, budget in enumerate(BUDGETS):
            nsga2, gde3, *own = np.moveaxis(table[:, :, place], -1, 0)
            rivals = [gde3 if name == "gde3" else np.maximum(nsga2, gde3) for name in algorithm]
            print(f"| {suite} | {budget} × D | {' | '.join(map(tally, own, rivals))} |", flush=True)
        for name, medians in zip(names, np.median(table, axis=1)) if details else []:
            print(
                f"{name:24}",
                *(" ".join(f"{each:8.4f}" for each in row) for row in medians),
                sep=" | ",
            )


if __name__ == "__main__":
    typer.run(main)
