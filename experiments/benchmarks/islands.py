"""The wall time of two islands on two actors, beside the same run in one process."""

import statistics
import time

import ray_de

PROBLEM = "cec2005/f21"
BUDGET = 2_500_000
ROUNDS_BY_INTERVAL = {100: 3, 20: 1}  # the interval is the generations between migrations


def wall_seconds(backend: str, every: int, budget: int = BUDGET) -> float:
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
        wall_seconds(backend, every=20, budget=1000)
    for every, rounds in ROUNDS_BY_INTERVAL.items():
        pairs = [(wall_seconds("local", every), wall_seconds("ray", every)) for _ in range(rounds)]
        ratio = statistics.median(local / on_ray for local, on_ray in pairs)
        times = ", ".join(f"{local:.1f} s and {on_ray:.1f} s" for local, on_ray in pairs)
        print(f"migration every {every}: {ratio:.2f}× ({times})", flush=True)


if __name__ == "__main__":
    main()
