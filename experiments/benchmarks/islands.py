"""Throughput of two islands on two actors, beside the same run in one process."""

import time

import ray_de

PROBLEM, BUDGET = "cec2005/f21", 3_000_000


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
    print("| migration every | one process, s | two actors, s | ratio |\n|---|---|---|---|")
    for every in (100, 20):
        alone, shared = (seconds(every, BUDGET, backend) for backend in ("local", "ray"))
        print(f"| {every} | {alone:.1f} | {shared:.1f} | {alone / shared:.2f}× |", flush=True)


if __name__ == "__main__":
    main()
