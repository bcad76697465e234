"""How busy workers are kept, and what a long run costs the driver."""

import argparse
import multiprocessing
import os
import tempfile
import time
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy.optimize import differential_evolution

import ray_de

WORKERS, POPULATION, DIM = 16, 48, 8
BOUNDS = [(-5.0, 5.0)] * DIM


def uneven(x: Any) -> float:
    """Sleeps for a log-normal time with a mean of 0.5 s and σ = 1."""
    time.sleep(np.random.default_rng(zlib.crc32(x.tobytes())).lognormal(np.log(0.5) - 0.5, 1))
    return float(x @ x)


def steady(x: Any) -> float:
    time.sleep(0.05)
    return float(x @ x)


def clocked(x: Any, fun: Any) -> ray_de.Outcome:
    start = time.time()
    return ray_de.Outcome(
        fun(x), extras={"start": start, "end": time.time(), "process": os.getpid()}
    )


def ours(fun: Any, budget: int, workers: ray_de.Workers, **settings: Any) -> tuple[Any, Any, float]:
    """When each evaluation started and ended, and when the last worker took up its work."""
    algorithm = ray_de.algorithm("jade", population=settings.pop("population", POPULATION))
    rows = ray_de.minimize(
        clocked,
        BOUNDS,
        args=(fun,),
        algorithm=algorithm,
        budget=budget,
        workers=workers,
        seed=1,
        **settings,
    ).evaluations
    start, end, process = (rows[name].to_numpy() for name in ("start", "end", "process"))
    return start, end, max(start[process == each].min() for each in set(process))


def busy() -> None:
    start, end, ready = ours(uneven, 2000, ray_de.Workers(WORKERS, asynchronous=True))
    last = start.max()  # after this there is no budget left to keep them busy with
    share = (end.clip(ready, last) - start.clip(ready, last)).sum() / (WORKERS * (last - ready))
    rate = np.count_nonzero(end > ready) / (end.max() - ready)
    with multiprocessing.get_context("spawn").Pool(WORKERS) as pool:
        pool.map(time.sleep, [2] * 4 * WORKERS, chunksize=1)  # its start-up does not count either
        begun = time.time()
        options: dict[str, Any] = {"maxiter": 11, "tol": 0, "polish": False, "updating": "deferred"}
        peer = differential_evolution(
            uneven, BOUNDS, popsize=POPULATION // DIM, workers=pool.map, rng=1, **options
        )
        peer_rate = peer.nfev / (time.time() - begun)
    print(f"asynchronous: {share:.1%} busy, {rate:.1f} evaluations a second")
    print(f"SciPy: {peer_rate:.1f} evaluations a second; ratio {rate / peer_rate:.2f}×")


def short() -> None:
    for population in (100, 48):
        with tempfile.TemporaryDirectory() as folder:
            stored = {"run_dir": Path(folder, "run"), "tracking": f"sqlite:///{folder}/mlflow.db"}
            start, end, ready = ours(
                steady, 1200, ray_de.Workers(2), population=population, **stored
            )
        share = np.count_nonzero(start >= ready) * 0.05 / 2 / (end.max() - ready)
        print(
            f"50 ms on 2 workers, population {population}: {share:.1%} of the ideal after start-up"
        )


def flat() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for budget in (20_000, 200_000):
            ray_de.minimize(
                lambda x: x @ x, BOUNDS, algorithm="jade", budget=budget, workers=2, run_dir=folder
            )
            memory = psutil.Process().memory_info().rss / 1e6
            checkpoint = Path(folder, "checkpoint.json").stat().st_size / 1e3
            print(f"{budget:,} evaluations: driver {memory:.0f} MB, checkpoint {checkpoint:.1f} kB")


if __name__ == "__main__":
    measures = {"busy": busy, "short": short, "flat": flat}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    measures[parser.parse_args().measure]()
