"""What watching a run costs: MLflow beside the search, and the report beside reading the run."""

import argparse
import tempfile
from time import perf_counter, process_time, thread_time

from speed import rastrigin

import ray_de

DIM = 10
BOUNDS = [(-5, 5)] * DIM
SECONDS = 120
EVALUATION_SECONDS = 0.001


def busy(x: object) -> float:
    """A slow objective in pure Python, which loses whatever time other threads take."""
    end = thread_time() + EVALUATION_SECONDS
    while thread_time() < end:
        pass
    return float(rastrigin(x))


def tracking() -> None:
    """Print the rate of a run in this process with and without MLflow, and its threads' CPU."""
    print("| | Evaluations | Beside untracked | Other threads' CPU | Wait at the end |")
    print("|---|---|---|---|---|")
    ray_de.minimize(busy, BOUNDS, budget=2000)  # loads the kernels
    untracked = 0
    for is_tracked in (False, True):
        with tempfile.TemporaryDirectory() as folder:
            start = perf_counter()
            others = thread_time() - process_time()
            result = ray_de.minimize(
                busy,
                BOUNDS,
                budget=1_000_000,
                max_time=SECONDS,
                seed=1,
                run_dir=f"{folder}/run",
                tracking=f"sqlite:///{folder}/mlflow.db" if is_tracked else None,
            )
            others += process_time() - thread_time()
            wait = perf_counter() - start - SECONDS
        untracked = untracked or result.nfev
        name = "tracked" if is_tracked else "untracked"
        share = result.nfev / untracked
        print(f"| {name} | {result.nfev:,} | {share:.1%} | {others:.1f} s | {wait:.1f} s |")


def report() -> None:
    """Print the time for the report on a million evaluations, beside that for reading them."""
    with tempfile.TemporaryDirectory() as folder:
        algorithm = ray_de.algorithm("de", population=1000)
        ray_de.minimize(
            rastrigin, BOUNDS, algorithm=algorithm, vectorized=True, budget=10**6, run_dir=folder
        )
        start = perf_counter()
        count = len(ray_de.load(folder).evaluations)
        reading = perf_counter() - start
        size = ray_de.report(folder).path.stat().st_size
        reporting = perf_counter() - start - reading
    print(
        f"The report on {count:,} evaluations takes {reporting:.1f} s, {reporting / reading:.1f} "
        f"times as long as reading them, and has {size / 1e6:.1f} MB."
    )


if __name__ == "__main__":
    measures = {"tracking": tracking, "report": report}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    measures[parser.parse_args().measure]()
