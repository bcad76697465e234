"""Throughput of two islands on two actors, beside the same run in one process."""

import time

import ray_de

CASES = [("cec2005/f21", 20, 5_000_000), ("classic/rastrigin", 1000, 20_000_000)]
CASES += [("classic/rastrigin", 20, 10_000_000)]


def seconds(name: str, every: int, budget: int, backend: str) -> float:
    start = time.perf_counter()
    ray_de.minimize(
        ray_de.problem(name, 30),
        algorithm="agde",
        islands=ray_de.Islands(2, every=every),
        backend=backend,
        budget=budget,
        seed=1,
        progress=False,
    )
    return time.perf_counter() - start


def main() -> None:
    print("| problem | migration every | one process, s | two actors, s | ratio |")
    print("|---|---|---|---|---|")
    for name, every, budget in CASES:
        for backend in ("local", "ray"):  # starts Ray and its actors, and loads the kernels
            seconds(name, every, 1000, backend)
        alone, shared = (seconds(name, every, budget, backend) for backend in ("local", "ray"))
        print(
            f"| {name} | {every} | {alone:.1f} | {shared:.1f} | {alone / shared:.2f}× |", flush=True
        )


if __name__ == "__main__":
    main()
