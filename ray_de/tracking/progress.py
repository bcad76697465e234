"""The progress bar."""

import sys

from ray_de.result import Result
from ray_de.store.history import RunHistory


def is_interactive() -> bool:
    """Whether there is a terminal or a notebook to draw in."""
    return (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules


class ProgressBar:
    """A bar on standard error, which is drawn from its creation until ``close``."""

    def __init__(self, total: int, unit: str = "evaluations", completed: int = 0) -> None:
        from rich import progress
        from rich.console import Console

        self._bar = progress.Progress(
            progress.BarColumn(bar_width=20),
            progress.TextColumn(f"{{task.completed:,}}/{{task.total:,}} {unit}"),
            progress.TimeRemainingColumn(compact=True, elapsed_when_finished=True),
            progress.TextColumn("{task.description}"),
            console=Console(stderr=True),
            refresh_per_second=4,
            speed_estimate_period=3600,  # one step can take many minutes
            redirect_stdout=sys.stdout is not None and sys.stdout.isatty(),
        )
        self._task = self._bar.add_task("starting", total=total, completed=completed)
        self._bar.start()

    def show(self, completed: int, note: str) -> None:
        self._bar.update(self._task, completed=completed, description=note)

    def update(self, result: Result, history: RunHistory) -> None:
        """Show a run's count of evaluations, its best value and its failures."""
        note = "" if result.x is None else f"best {result.fun:.6g}"
        if result.n_failed:
            note += f"  {result.n_failed:,} failed"
        self.show(result.nfev, note)

    def close(self) -> None:
        self._bar.stop()
