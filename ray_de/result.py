"""What a run gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import pyarrow as pa

Stop = Literal["budget", "target", "time", "callback", "exhausted", "interrupted", "error"]
TABLES = ("history", "evaluations", "migrations", "snapshots")


@dataclass(frozen=True, eq=False)
class Result:
    """The best point ever evaluated, and how the run went. The tables load on first use.

    Attributes:
        x: The best point, or the least violating if none was feasible: an
            array, or a dict for a named space. None if nothing gave a value.
        fun: Its value, or NaN if nothing gave one.
        nfev: Evaluations over all islands, failed ones included.
        nit: Generations after the start population, on the island that had the most.
        success: Whether the run ended normally with a feasible point, at its target if it had one.
        message: The outcome in words.
        stop: Why the run ended; None while it goes on.
        seed: The seed, given or drawn. It repeats the run.
        n_failed: Evaluations that gave no value.
        violation: The sum of the best point's constraints above 0; infinite without a point.
        run_dir: Where the run is stored, if anywhere.
    """

    x: Any
    fun: float
    nfev: int
    nit: int
    success: bool
    message: str
    stop: Stop | None
    seed: int
    n_failed: int
    violation: float
    run_dir: Path | None
    _load_table: Callable[[str], "pa.Table"] = field(repr=False)

    @property
    def feasible(self) -> bool:
        """Whether there is a best point that breaks no constraint."""
        return self.violation == 0

    @cached_property
    def history(self) -> "pa.Table":
        """A row per island and generation, with the controllers' state."""
        return self._load_table("history")

    @cached_property
    def evaluations(self) -> "pa.Table":
        """A row per evaluation, if they were recorded."""
        return self._load_table("evaluations")

    @cached_property
    def migrations(self) -> "pa.Table":
        """A row per migrant."""
        return self._load_table("migrations")

    @cached_property
    def snapshots(self) -> "pa.Table":
        """A row per member, in the generations that ``Diagnostics`` asked for."""
        return self._load_table("snapshots")

    def summary(self) -> dict[str, Any]:
        """The point and the figures, as plain Python values."""
        names = (
            "fun",
            "nfev",
            "nit",
            "success",
            "message",
            "stop",
            "seed",
            "n_failed",
            "violation",
        )
        x = self.x.tolist() if hasattr(self.x, "tolist") else self.x
        return {"x": x, "feasible": self.feasible} | {name: getattr(self, name) for name in names}

    def __getstate__(self) -> dict[str, Any]:
        # The loader reaches into the run that made it, so a copy takes the tables themselves.
        tables = {name: getattr(self, name) for name in TABLES}
        state = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return state | {"_load_table": tables.__getitem__}


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped the run. ``result`` holds the best so far."""

    def __init__(self, result: Result, signal: int) -> None:
        super().__init__(result, signal)
        self.result = result
        self.signal = signal

    def __str__(self) -> str:
        resume = " Repeat the call to go on." if self.result.run_dir else ""
        return self.result.message + resume
