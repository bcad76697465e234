"""Side-by-side timing on a machine whose speed drifts."""

import statistics
import time
from collections.abc import Callable

Workload = Callable[[], int]
"""A function that makes some evaluations and returns their number."""

Clock = Callable[[], float]


def print_header(peer: str = "peer") -> None:
    """Start a Markdown table for the rows of ``compare``."""
    print(f"| | ours, µs | {peer}, µs | ratio |\n|---|---|---|---|")


def compare(
    title: str, ours: Workload, peer: Workload, rounds: int = 7, clock: Clock = time.process_time
) -> None:
    """Print a row with each side's median time per evaluation, and the median of their ratios.

    The two take turns, after one turn each to warm up, so that drift affects both alike.
    """
    ours()
    peer()
    our_times = []
    peer_times = []
    for _ in range(rounds):
        our_times.append(_microseconds_per_evaluation(ours, clock))
        peer_times.append(_microseconds_per_evaluation(peer, clock))
    ratio = statistics.median(theirs / mine for mine, theirs in zip(our_times, peer_times))
    our_median = statistics.median(our_times)
    peer_median = statistics.median(peer_times)
    print(f"| {title} | {our_median:.2f} | {peer_median:.2f} | {ratio:.1f}× |", flush=True)


def _microseconds_per_evaluation(workload: Workload, clock: Clock) -> float:
    start = clock()
    evaluations = workload()
    return (clock() - start) / evaluations * 1e6
