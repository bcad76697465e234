"""Throughput of two islands on two actors, beside the same run in one process."""

import statistics
import time

import ray_de

PROBLEM, BUDGET = "cec2005/f21", 2_500_000


def seconds(every: int, budget: int, backend: str) -> float:
    start = time.perf_counter()
    ray_de.minimize(
        ray_de.problem(PROBLEM, 30),
        algorithm="agde",
        islands=ray_de.Islands(2, every=every),
        backend=backend,
        budget=budget,
        seed=1,
        progress=False,
    )
    return time.perf_counter() - start


def main() -> None:
    for backend in ("local", "ray"):  # starts Ray and its actors, and loads the kernels
        seconds(20, 1000, backend)
    for every, rounds in ((100, 3), (20, 1)):
        pairs = [
            [seconds(every, BUDGET, backend) for backend in ("local", "ray")] for _ in range(rounds)
        ]
        ratio = statistics.median(alone / shared for alone, shared in pairs)
        shown = ", ".join(f"{alone:.1f} s and {shared:.1f} s" for alone, shared in pairs)
        print(f"migration every {every}: {ratio:.2f}× ({shown})", flush=True)


if __name__ == "__main__":
    main()
