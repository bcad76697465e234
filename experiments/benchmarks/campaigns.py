"""What a campaign costs: CPU time beside SciPy's DE, use of the cores, and very many runs."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil
from optproblems import cec2005
from scipy.optimize import differential_evolution

import ray_de

DIM = 30
RUNS = 25
BUDGET = 300_000
SCIPY_GENERATIONS = 4  # timed on each function, besides the initial population

CEC_2005 = f"""
[campaign]
problems = ["cec2005"]
algorithms = ["{{algorithm}}"]
dims = [{DIM}]
runs = {RUNS}
budget = {BUDGET}
"""
MANY_RUNS = """
[campaign]
problems = ["cec2005"]
dims = [2]
runs = 1000
budget = 100
[algorithms.DE]
name = ["de", "jade"]
population = [10, 20]
"""


class CommandCost(NamedTuple):
    """What one ``ray-de`` command took."""

    seconds: float
    cpu_seconds: float  # of the whole machine, so that all of Ray's processes count
    busy: float  # the share of all cores
    megabytes: float  # the peak of the command's own process


def busy_and_idle_seconds() -> tuple[float, float]:
    """The CPU time of the whole machine so far."""
    times = psutil.cpu_times()
    idle = times.idle + times.iowait
    return sum(times) - idle - times.steal, idle


def measure_command(folder: Path, *arguments: str) -> CommandCost:
    """Run ``ray-de`` with the arguments in the folder."""
    start = time.perf_counter()
    busy_before, idle_before = busy_and_idle_seconds()
    peak_bytes = 0
    with psutil.Popen([sys.executable, "-m", "ray_de", *arguments], cwd=folder) as process:
        while process.poll() is None:
            peak_bytes = max(peak_bytes, process.memory_info().rss)
            time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, arguments)
    busy_after, idle_after = busy_and_idle_seconds()
    busy = busy_after - busy_before
    idle = idle_after - idle_before
    return CommandCost(
        seconds=time.perf_counter() - start,
        cpu_seconds=busy,
        busy=busy / (busy + idle),
        megabytes=peak_bytes / 1e6,
    )


def project_scipy_cost() -> tuple[float, int]:
    """Project SciPy's CPU time for the CEC 2005 campaign from a short run on each function.

    Returns the seconds, and the number of evaluations that were really made.
    """
    seconds = 0.0
    evaluations = 0
    for number in range(1, 26):
        function = getattr(cec2005, f"F{number}")(DIM).objective_function
        bounds = ray_de.problem(f"cec2005/f{number}", DIM).bounds
        start = time.process_time()
        result = differential_evolution(
            lambda x, f=function: f(x.tolist()), bounds, maxiter=SCIPY_GENERATIONS, polish=False
        )
        seconds += (time.process_time() - start) / result.nfev * BUDGET * RUNS
        evaluations += result.nfev
    return seconds, evaluations


def cec2005_beside_scipy(folder: Path, algorithm: str) -> None:
    """Print the cost of a full CEC 2005 campaign, and SciPy's projected cost."""
    scipy_seconds, sampled = project_scipy_cost()
    (folder / "cec.toml").write_text(CEC_2005.format(algorithm=algorithm))
    ours = measure_command(folder, "campaign", "cec.toml")
    print(f"{algorithm}: {ours.cpu_seconds:,.0f} s of CPU in {ours.seconds:,.0f} s")
    print(f"SciPy: {scipy_seconds:,.0f} s of CPU, projected from {sampled:,} evaluations")
    print(f"ratio 1/{scipy_seconds / ours.cpu_seconds:.0f}; cores {ours.busy:.1%} busy")


def many_runs(folder: Path) -> None:
    """Print the cost of a campaign of 100,000 tiny runs, and of its report."""
    (folder / "tiny.toml").write_text(MANY_RUNS)
    for command, path in (("campaign", "tiny.toml"), ("report", "runs/tiny")):
        cost = measure_command(folder, command, path)
        print(f"{command}: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB, {cost.busy:.1%} busy")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["cec", "many"])
    parser.add_argument("--algorithm", default="rcr-jade")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.measure == "cec":
            cec2005_beside_scipy(Path(scratch), arguments.algorithm)
        else:
            many_runs(Path(scratch))


if __name__ == "__main__":
    main()
