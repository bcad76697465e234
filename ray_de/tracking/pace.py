"""Measuring the pace of a run or a campaign, and keeping its views current between results."""

import contextlib
import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from time import monotonic
from typing import NamedTuple

from ray_de.core.pace import Pace, WorkerLoad
from ray_de.result import Result
from ray_de.store.history import RunHistory

REFRESH_SECONDS = 1.0
MIN_SECONDS = 2.0  # over which a rate is measured
RECENT_SECONDS = 60.0
RECENT_ROUNDS = 20


class _Sample(NamedTuple):
    time: float
    done: int


class TimeLeft:
    """Estimates the time left from the rate at which jobs have ended lately.

    A round is as many jobs as run at once. The first includes the start-up, and its jobs may all
    end in the same moment, so the rate is measured from its end, and over at least one more.

    Args:
        cycle: If the jobs repeat a cycle of quick and slow kinds, its length. The rate is then
            that of all jobs so far, and needs one cycle, or else a tenth of the work.
    """

    def __init__(self, total: int, cycle: int | None = None) -> None:
        self._total = total
        self._cycle = cycle
        self._samples: deque[_Sample] = deque()
        self._first_round_end: int | None = None
        self._round = 1

    def restart(self) -> None:
        """Forget the rate so far."""
        self._samples.clear()
        self._first_round_end = None

    def add(self, time: float, done: int, at_once: int) -> None:
        """Note how many jobs are done. ``at_once`` is 0 if they run in this thread."""
        samples = self._samples
        if self._first_round_end is None:
            self._first_round_end = done + at_once
        if done < self._first_round_end or (samples and done <= samples[-1].done):
            return
        self._round = max(at_once, done - samples[-1].done if samples else 1)
        if self._cycle and len(samples) > 1:
            samples.pop()
        samples.append(_Sample(time, done))
        while len(samples) > 2 and self._would_suffice(samples[1]):
            samples.popleft()

    def seconds(self, now: float) -> float | None:
        """The estimate, or None while too few jobs have ended."""
        if len(self._samples) < 2:
            return None
        first, last = self._samples[0], self._samples[-1]
        count = last.done - first.done
        span = last.time - first.time
        if span < MIN_SECONDS or count < max(self._round, min(self._cycle or 0, self._total // 10)):
            return None
        remaining = self._total - last.done
        if remaining <= 0:
            return 0.0
        # The wait for the next round counts as progress, until it is overdue and lowers the rate.
        waited = now - last.time
        progress = min(waited, self._round * span / count)
        seconds_each = (span + waited - progress) / count
        return max(remaining, self._round) * seconds_each - progress

    def _would_suffice(self, first: _Sample) -> bool:
        last = self._samples[-1]
        is_long = last.time - first.time >= RECENT_SECONDS
        return is_long and last.done - first.done >= RECENT_ROUNDS * self._round


class PaceMeter:
    """Follows the work of this process. Any thread may read it.

    Args:
        earlier: The stored pace, if the work is resumed.
    """

    def __init__(self, time_left: TimeLeft, earlier: Pace | None = None) -> None:
        self._time_left = time_left
        self._earlier = earlier or Pace(elapsed_seconds=0.0)
        self._lock = threading.Lock()
        self._began = self._last_read = monotonic()
        self._deadline = math.inf
        self._load: Callable[[], WorkerLoad] | None = None
        self._worker_seconds = 0.0
        self._replayed = 0
        self._final: Pace | None = None

    def start(self, load: Callable[[], WorkerLoad], max_time: float | None = None) -> None:
        """Note that the start-up is over."""
        with self._lock:
            self._load = load
            self._last_read = monotonic()
            self._deadline = self._last_read + (max_time or math.inf)

    def count(self, done: int, at_once: int = 0) -> None:
        """Note how many jobs are done. ``at_once`` is how many run beside any workers."""
        workers = self._load().workers if self._load else 0
        with self._lock:
            self._time_left.add(monotonic(), done, workers or at_once)

    def update(self, result: Result, run_history: RunHistory) -> None:
        """Follow a run, as its first observer."""
        reports = run_history.reports.values()
        n_islands = run_history.config.islands.n
        replayed = sum(report.n_replayed for report in reports)
        if replayed != self._replayed or len(reports) < n_islands:
            self._replayed = replayed
            with self._lock:
                self._time_left.restart()
        self.count(result.nfev, n_islands - 1)
        if result.stop:
            self.halt(is_complete=result.stop not in ("interrupted", "error", "time", "callback"))

    def halt(self, is_complete: bool) -> None:
        """Stop the clock."""
        self._final = self.read().halted(is_complete)

    def read(self) -> Pace:
        if self._final:
            return self._final
        with self._lock:
            now = monotonic()
            before = self._earlier.elapsed_seconds
            left = self._time_left.seconds(now)
            pace = Pace(
                elapsed_seconds=None if before is None else before + now - self._began,
                seconds_left=None if left is None else max(min(left, self._deadline - now), 0.0),
                worker_use=self._earlier.worker_use,
            )
            if self._load is None:
                return pace
            load = self._load()
            self._worker_seconds += load.workers * (now - self._last_read)
            self._last_read = now
            return pace._replace(
                busy_workers=load.busy if load.workers else None,
                workers=load.workers,
                worker_use=self._worker_use(load, now - self._began),
            )

    def _worker_use(self, load: WorkerLoad, seconds: float) -> float | None:
        """The mean of this process's share and the earlier ones', weighted by their times."""
        earlier = self._earlier
        if not (self._worker_seconds and load.busy_seconds):
            return earlier.worker_use
        use = min(load.busy_seconds / self._worker_seconds, 1.0)
        if earlier.worker_use is None or earlier.elapsed_seconds is None:
            return use
        weight = seconds / (seconds + earlier.elapsed_seconds)
        return weight * use + (1 - weight) * earlier.worker_use


@contextlib.contextmanager
def refreshing(refreshes: Sequence[Callable[[], None]]) -> Iterator[None]:
    """Call each function every second on another thread, since an evaluation can hold this one."""
    is_over = threading.Event()

    def repeat() -> None:
        while not is_over.wait(REFRESH_SECONDS):
            for refresh in refreshes:
                with contextlib.suppress(OSError):  # a full disk is for the run's thread to report
                    refresh()

    thread = threading.Thread(target=repeat, name="ray-de-refresh", daemon=True)
    if refreshes:
        thread.start()
    try:
        yield
    finally:
        is_over.set()
        if refreshes:
            thread.join()
