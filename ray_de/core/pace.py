"""How fast a run or a campaign goes, and that in words."""

from typing import NamedTuple


class WorkerLoad(NamedTuple):
    """What a pool's workers are doing."""

    workers: int = 0
    busy: int = 0
    busy_seconds: float = 0.0  # summed over the workers, since the pool began


class Pace(NamedTuple):
    """The times of a run or a campaign. The fields are the keys of ``pace`` in ``status.json``.

    A figure that is not known is None, as are ``busy_workers`` and ``worker_use`` without workers.

    Attributes:
        elapsed_seconds: Summed over resumes, without the pauses between them.
        seconds_left: Until the budget is spent or ``max_time`` is up.
        worker_use: The share of the workers that were busy, as a mean over time.
    """

    elapsed_seconds: float | None = None
    seconds_left: float | None = None
    busy_workers: int | None = None
    workers: int | None = None
    worker_use: float | None = None

    def halted(self, is_complete: bool) -> "Pace":
        """The pace once nothing runs any more. The time left of unfinished work is not known."""
        return self._replace(
            seconds_left=0.0 if is_complete else None, busy_workers=0 if self.workers else None
        )

    def phrases(self) -> list[str]:
        """What is known of work that goes on, as parts of a sentence."""
        phrases = []
        if self.workers:
            phrases.append(f"{self.busy_workers:,} of {self.workers:,} workers busy")
        if self.elapsed_seconds is not None:
            phrases.append(f"{time_span(self.elapsed_seconds)} elapsed")
        if self.seconds_left is None:
            phrases.append("time left not known yet")
        else:
            phrases.append(f"about {time_span(self.seconds_left)} left")
        return phrases


def time_span(seconds: float) -> str:
    """Write a time in its two largest units, as in "2 h 5 min"."""
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    if days:
        return f"{days:,} d {hours} h"
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"
