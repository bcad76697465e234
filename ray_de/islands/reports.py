"""What an island tells the rest of the run."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ray_de.core import ordering
from ray_de.core.arrays import Floats
from ray_de.core.evaluations import Evaluations
from ray_de.core.failure import ObjectiveFailed

Row = dict[str, float]


class Best(NamedTuple):
    x: Floats | None = None
    score: Floats = ordering.unscored(1)

    @property
    def cost(self) -> float:
        """NaN while no point has a value."""
        return float("nan") if self.x is None else self.score.item(0, ordering.COST)

    @property
    def violation(self) -> float:
        return self.score.item(0, ordering.VIOLATION)

    def reaches(self, cost: float) -> bool:
        return self.violation == 0 and self.cost <= cost

    def challenged_by(self, x: Floats, scores: Floats) -> "Best":
        """The best of this and some more points. On a tie the earlier stays."""
        row = ordering.best_row_before(scores, self.score)
        return self if row < 0 else Best(x[row].copy(), scores[row : row + 1].copy())


class Evaluated(NamedTuple):
    """Points and their answers, row for row."""

    island: int
    generation: int
    x: Floats
    answers: Evaluations


class Snapshot(NamedTuple):
    island: int
    generation: int
    x: Floats
    values: Floats


@dataclass
class HistoryDelta:
    """Rows of the run's tables, since the last report."""

    history: list[Row] = field(default_factory=list)
    migrations: list[Row] = field(default_factory=list)
    evaluations: list[Evaluated] = field(default_factory=list)
    snapshots: list[Snapshot] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    cells: int = 0  # coordinates in the evaluations and snapshots


class IslandReport(NamedTuple):
    island: int
    generation: int  # the one under way; the start population is generation 0
    nfev: int
    failures: dict[str, int]  # by status
    first_cause: str | None
    best: Best
    done: bool
    reached_target: bool
    exhausted: bool
    fatal: ObjectiveFailed | None
    news: HistoryDelta
