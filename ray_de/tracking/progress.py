"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import math
import sys
from collections.abc import Callable
from time import monotonic

from ray_de.core.pace import Pace, time_span
from ray_de.result import Result
from ray_de.store.history import RunHistory

FIRST_LINE_SECONDS = 5.0  # each later pause is twice the one before
MAX_LINE_SECONDS = 300.0
MAX_VALUES = 8  # of a compromise


def is_interactive() -> bool:
    """Whether there is a terminal or a notebook to draw in."""
    return (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules


def describe_best(result: Result) -> str:
    """The best value, or the compromise's, in a few words, or nothing if there is none."""
    if result.x is None:
        return ""
    caveat = "" if result.feasible else f" (infeasible, violation {result.violation:.3g})"
    if not result.objectives:
        return f"best {result.fun:.6g}{caveat}"
    values = ", ".join(f"{value:.4g}" for value in result.fun[:MAX_VALUES])
    return f"compromise [{values}{', ...' if len(result.fun) > MAX_VALUES else ''}]{caveat}"


def describe_front(size: float, hypervolume: float) -> list[str]:
    """Its figures in a few words each, as far as they are known."""
    if not size > 0:
        return []
    volume = [] if math.isnan(hypervolume) else [f"hypervolume {hypervolume:.6g}"]
    return [f"front of {size:,.0f}", *volume]


def latest(history: RunHistory, column: str) -> float:
    """A cell of the history's last row, or NaN. Unlike a result's front, it costs nothing."""
    cells = history.history.columns(-1)[column]
    return float(cells[0]) if len(cells) else math.nan


class Progress:
    """Shows how far some work has come, from its creation until ``close``."""

    def __init__(self, total: int, unit: str, completed: int, pace: Callable[[], Pace]) -> None:
        self._total = total
        self._unit = unit
        self._pace = pace
        self._latest: tuple[int, list[str]] = (completed, [])
        self._pause = FIRST_LINE_SECONDS
        self._next_line = monotonic() + self._pause
        self._bar = _Bar(total, unit) if is_interactive() else None
        self._draw()

    def show(self, completed: int, failed: int, *phrases: str) -> None:
        notes = [*phrases, f"{failed:,} failed" if failed else ""]
        self._latest = (completed, list(filter(None, notes)))
        self._draw()

    def update(self, result: Result, history: RunHistory) -> None:
        """Show a run's count of evaluations, its best value or its front, and its failures."""
        front = []
        if result.objectives:
            front = describe_front(latest(history, "front_size"), latest(history, "hypervolume"))
        self.show(result.nfev, result.n_failed, *front, describe_best(result))

    def refresh(self) -> None:
        """Bring the bar's time up to date, or write a line if one is due."""
        if self._bar:
            self._draw()
        elif sys.stderr is not None and monotonic() >= self._next_line:
            self._pause = min(2 * self._pause, MAX_LINE_SECONDS)
            self._next_line = monotonic() + self._pause
            completed, notes = self._latest
            count = f"{completed:,}/{self._total:,} {self._unit}"
            sys.stderr.write(", ".join([count, *notes, *self._pace().phrases()]) + "\n")
            sys.stderr.flush()

    def close(self) -> None:
        if self._bar:
            self._draw()
            self._bar.close()

    def _draw(self) -> None:
        if self._bar:
            completed, notes = self._latest
            self._bar.show(completed, "  ".join(filter(None, [_time(self._pace()), *notes])))


def _time(pace: Pace) -> str:
    if pace.seconds_left:
        return f"{time_span(pace.seconds_left)} left"
    return "" if pace.elapsed_seconds is None else f"{time_span(pace.elapsed_seconds)} elapsed"


class _Bar:
    def __init__(self, total: int, unit: str) -> None:
        from rich import progress
        from rich.console import Console

        self._bar = progress.Progress(
            progress.BarColumn(bar_width=20),
            progress.TextColumn(f"{{task.completed:,}}/{{task.total:,}} {unit}"),
            progress.TextColumn("{task.description}", markup=False),
            console=Console(stderr=True),
            refresh_per_second=4,
            redirect_stdout=sys.stdout is not None and sys.stdout.isatty(),
        )
        self._task = self._bar.add_task("", total=total)
        self._bar.start()

    def show(self, completed: int, note: str) -> None:
        self._bar.update(self._task, completed=completed, description=note)

    def close(self) -> None:
        self._bar.stop()
