"""How busy workers are kept, and what a long run costs the driver."""

import argparse
import multiprocessing
import os
import tempfile
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from scipy.optimize import differential_evolution

import ray_de

WORKERS = 16
POPULATION = 48
DIM = 8
BOUNDS = [(-5.0, 5.0)] * DIM
SHORT_SECONDS = 0.05


class Timeline(NamedTuple):
    """When a run's evaluations were made, in seconds on the wall clock."""

    start: np.ndarray
    end: np.ndarray
    ready: float  # when the last worker began its first evaluation


def uneven_sphere(x: Any) -> float:
    """The sphere, after a log-normal sleep with a mean of 0.5 s and σ = 1."""
    rng = np.random.default_rng(zlib.crc32(x.tobytes()))
    time.sleep(rng.lognormal(mean=np.log(0.5) - 0.5, sigma=1))
    return float(x @ x)


def short_sphere(x: Any) -> float:
    """The sphere, after a short sleep that is always the same."""
    time.sleep(SHORT_SECONDS)
    return float(x @ x)


def timed(x: Any, fun: Callable[[Any], float]) -> ray_de.Outcome:
    """Call ``fun``, and record when and in which process it ran."""
    start = time.time()
    value = fun(x)
    extras = {"start": start, "end": time.time(), "process": os.getpid()}
    return ray_de.Outcome(value, extras=extras)


def run_jade(fun: Callable[[Any], float], population: int, **settings: Any) -> Timeline:
    algorithm = ray_de.algorithm("jade", population=population)
    result = ray_de.minimize(timed, BOUNDS, args=(fun,), algorithm=algorithm, seed=1, **settings)
    start = result.evaluations["start"].to_numpy()
    end = result.evaluations["end"].to_numpy()
    process = result.evaluations["process"].to_numpy()
    ready = max(start[process == pid].min() for pid in set(process))
    return Timeline(start, end, ready)


def scipy_evaluations_per_second() -> float:
    """The throughput of SciPy's DE on ``uneven_sphere``, with as many workers as ours."""
    with multiprocessing.get_context("spawn").Pool(WORKERS) as pool:
        pool.map(time.sleep, [2] * 4 * WORKERS, chunksize=1)  # its start-up does not count either
        start = time.time()
        result = differential_evolution(
            uneven_sphere,
            BOUNDS,
            popsize=POPULATION // DIM,
            maxiter=11,
            tol=0,
            polish=False,
            updating="deferred",
            workers=pool.map,
            rng=1,
        )
        return result.nfev / (time.time() - start)


def uneven_evaluations() -> None:
    """Print how busy asynchronous workers are, and their throughput beside SciPy's."""
    workers = ray_de.Workers(WORKERS, asynchronous=True)
    start, end, ready = run_jade(uneven_sphere, POPULATION, budget=2000, workers=workers)
    last = start.max()  # after this there is no budget left to keep them busy with
    busy_seconds = (end.clip(ready, last) - start.clip(ready, last)).sum()
    busy = busy_seconds / (WORKERS * (last - ready))
    rate = np.count_nonzero(end > ready) / (end.max() - ready)
    scipy_rate = scipy_evaluations_per_second()
    print(f"asynchronous: {busy:.1%} busy, {rate:.1f} evaluations a second")
    print(f"SciPy: {scipy_rate:.1f} evaluations a second; ratio {rate / scipy_rate:.2f}×")


def short_evaluations() -> None:
    """Print the throughput of two workers on short evaluations, with the journal and MLflow on."""
    for population in (100, 48):
        with tempfile.TemporaryDirectory() as folder:
            start, end, ready = run_jade(
                short_sphere,
                population,
                budget=1200,
                workers=ray_de.Workers(2),
                run_dir=Path(folder, "run"),
                tracking=f"sqlite:///{folder}/mlflow.db",
            )
        ideal_seconds = np.count_nonzero(start >= ready) * SHORT_SECONDS / 2
        share = ideal_seconds / (end.max() - ready)
        print(
            f"50 ms on 2 workers, population {population}: {share:.1%} of the ideal after start-up"
        )


def long_run() -> None:
    """Print the driver's memory and the checkpoint's size, before and after a tenfold extension."""
    with tempfile.TemporaryDirectory() as folder:
        for budget in (20_000, 200_000):
            ray_de.minimize(
                lambda x: x @ x, BOUNDS, algorithm="jade", budget=budget, workers=2, run_dir=folder
            )
            memory = psutil.Process().memory_info().rss / 1e6
            checkpoint = Path(folder, "checkpoint.json").stat().st_size / 1e3
            print(f"{budget:,} evaluations: driver {memory:.0f} MB, checkpoint {checkpoint:.1f} kB")


def main() -> None:
    measures = {"busy": uneven_evaluations, "short": short_evaluations, "flat": long_run}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    measures[parser.parse_args().measure]()


if __name__ == "__main__":
    main()
