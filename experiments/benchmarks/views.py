"""What watching a run costs: MLflow beside the search, and the report beside reading the run."""

import argparse
import tempfile
from time import perf_counter, process_time, thread_time

from speed import rastrigin

import ray_de

DIM = 10
BOUNDS = [(-5, 5)] * DIM
SECONDS = 600
START_SECONDS = 40  # in which MLflow is imported, and creates its store
EVALUATION_SECONDS = 0.001


def tracking() -> None:
    """Print the CPU time of the threads beside a search that keeps its own process busy.

    They share Python's lock with it, so this is the most that tracking can take from a search.
    """
    others: list[tuple[float, float]] = []  # by wall time: the CPU time of all other threads

    def busy(x: object) -> float:
        others.append((perf_counter(), process_time() - thread_time()))
        end = thread_time() + EVALUATION_SECONDS
        while thread_time() < end:
            pass
        return float(rastrigin(x))

    with tempfile.TemporaryDirectory() as folder:
        store = f"sqlite:///{folder}/mlflow.db"
        settings = {"run_dir": f"{folder}/run", "tracking": store, "max_time": SECONDS}
        ray_de.minimize(busy, BOUNDS, budget=1_000_000, seed=1, **settings)
        returned = perf_counter()
    first, last = others[0], others[-1]
    started = next(each for each in others if each[0] > first[0] + START_SECONDS)
    print(f"In the first {START_SECONDS} s: {started[1] - first[1]:.1f} s")
    print(f"After that: {(last[1] - started[1]) / (last[0] - started[0]):.1%} of the time")
    print(f"In all: {(last[1] - first[1]) / (last[0] - first[0]):.1%} of {SECONDS} s")
    print(f"The wait at the end: {returned - last[0]:.1f} s")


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
