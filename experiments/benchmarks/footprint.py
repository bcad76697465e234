"""Start-up time and peak memory, each in a new process."""

import statistics
import subprocess
import sys
import time

SMALL_RUN = "import ray_de; ray_de.minimize(lambda x: (x**2).sum(), [(-5, 5)] * 5, budget=2000)"
MEMORY = """
import resource, sys, ray_de
ray_de.minimize(ray_de.problem("cec2005/f10", 30), algorithm="jade", budget=int(sys.argv[1]))
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def python(source: str, *arguments: str) -> tuple[float, str]:
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", source, *arguments], text=True)
    return time.perf_counter() - start, printed


def main() -> None:
    python(SMALL_RUN)  # these two fill the kernels' cache
    python(MEMORY, "1000")
    ours = statistics.median(python(SMALL_RUN)[0] for _ in range(7))
    peer = statistics.median(python("import scipy.optimize")[0] for _ in range(7))
    print(f"import and a small run: {ours:.2f} s ({ours / peer:.1f}× importing scipy.optimize)")
    usual, tenfold = (float(python(MEMORY, budget)[1]) for budget in ("300000", "3000000"))
    print(f"peak memory: {usual:.0f} MB; at ten times the budget {tenfold / usual:.2f}× that")


if __name__ == "__main__":
    main()
