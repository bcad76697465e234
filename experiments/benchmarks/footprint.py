"""Start-up time and peak memory, each measured in a new process."""

import statistics
import subprocess
import sys
import time

ROUNDS = 7
SMALL_RUN = "import ray_de; ray_de.minimize(lambda x: (x**2).sum(), [(-5, 5)] * 5, budget=2000)"
PRINT_PEAK_MEMORY = """
import resource, sys, ray_de
ray_de.minimize(ray_de.problem("cec2005/f10", 30), algorithm="jade", budget=int(sys.argv[1]))
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def run_python(source: str, *arguments: str) -> str:
    """Run the source in a new interpreter, and return what it prints."""
    return subprocess.check_output([sys.executable, "-c", source, *arguments], text=True)


def median_seconds(source: str) -> float:
    times = []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        run_python(source)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def peak_megabytes(budget: int) -> float:
    return float(run_python(PRINT_PEAK_MEMORY, str(budget)))


def main() -> None:
    # These two fill the cache of compiled kernels.
    run_python(SMALL_RUN)
    peak_megabytes(1000)

    ours = median_seconds(SMALL_RUN)
    peer = median_seconds("import scipy.optimize")
    print(f"import and a small run: {ours:.2f} s ({ours / peer:.1f}× importing scipy.optimize)")
    usual = peak_megabytes(300_000)
    tenfold = peak_megabytes(3_000_000)
    print(f"peak memory: {usual:.0f} MB; at ten times the budget {tenfold / usual:.2f}× that")


if __name__ == "__main__":
    main()
