"""An island's account of its generations, and what it reports to the rest of the run."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats, Ids
from ray_de.core.diagnostics import diversity, hopkins
from ray_de.core.evaluations import Evaluations
from ray_de.core.failure import Failure, ObjectiveFailed
from ray_de.core.ordering import BestPoint
from ray_de.core.searcher import Members
from ray_de.core.seeds import Purpose, stream
from ray_de.islands.config import RunConfig
from ray_de.islands.estimate import Estimate
from ray_de.postprocessing.linearisation import Linearisation

MAX_UNREPORTED_CELLS = 250_000
BUILT_IN_COLUMNS = {"island", "generation", "nfev", "best", "diversity", "violation", "hopkins"}
BUILT_IN_COLUMNS |= {"hypervolume", "front_size"}

Row = dict[str, float]


class GenerationRecord(NamedTuple):
    """The evaluations of one generation on one island."""

    island: int
    generation: int
    evaluations: Evaluations
    searchers: Mapping[int, str] = {}  # by id: which of a portfolio's asked for the point

    @property
    def x(self) -> Floats:
        return self.evaluations.x


class Snapshot(NamedTuple):
    """An island's members after one generation."""

    island: int
    generation: int
    x: Floats
    values: Floats


@dataclass
class HistoryDelta:
    """An island's new rows of the run's tables, and its warnings, since its last report."""

    history: list[Row] = field(default_factory=list)
    migrations: list[Row] = field(default_factory=list)
    evaluations: list[GenerationRecord] = field(default_factory=list)
    for_front: list[GenerationRecord] = field(default_factory=list)  # with several objectives
    snapshots: list[Snapshot] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    cells: int = 0  # coordinates in the evaluations and snapshots, and residuals in a replay log


class BugStreak(NamedTuple):
    """An island's evaluations since it was built, as long as each has failed like a bug."""

    length: int = 0
    latest: Failure | None = None

    def extended(self, evaluations: Evaluations) -> "BugStreak | None":
        """The streak with further evaluations, or None if one of them ends it."""
        bugs = [failure for failure in evaluations.failures if failure.is_bug]
        if len(bugs) < len(evaluations) - evaluations.n_skipped:
            return None
        return BugStreak(self.length + len(bugs), bugs[-1]) if bugs else self


class IslandReport(NamedTuple):
    """Where an island stands, its open generation included."""

    island: int
    generation: int  # the one under way; the start population is generation 0
    nfev: int
    failures: dict[str, int]  # by status
    first_cause: str | None
    best: BestPoint
    done: bool
    reached_target: bool
    exhausted: bool
    fatal: ObjectiveFailed | None
    bugs: BugStreak | None  # None once an evaluation has ended in any other way
    delta: HistoryDelta
    n_skipped: int = 0
    estimate: Estimate | None = None  # in a noisy run, once fresh repeats have given a value
    noise_evidence: str | None = None  # in any other run, two results of one point that differ
    n_replayed: int = 0  # how many of its evaluations it has taken from a journal
    linearisation: Linearisation | None = None  # of the residuals, near its own best point
    open_generation: Sequence[Evaluations] = ()  # with several objectives


class IslandHistory:
    """Counts an island's finished generations, and collects their rows until they are reported.

    Args:
        record: Whether to keep every evaluation.
    """

    def __init__(self, config: RunConfig, island: int, record: bool) -> None:
        self._config = config
        self._island = island
        self.records = record
        self._searchers: dict[int, str] = {}  # by id, in the generation under way
        self.is_constrained = False
        self._residual_counts: set[int] = set()
        self.generation = 0
        self.nfev = 0
        self.n_skipped = 0
        self.failures: Counter[str] = Counter()
        self.first_cause: str | None = None
        self.delta = HistoryDelta()

    @property
    def is_full(self) -> bool:
        """Whether its unreported rows take enough memory to be worth reporting now."""
        return self.delta.cells > MAX_UNREPORTED_CELLS

    def note_searchers(self, ids: Ids, searchers: list[str]) -> None:
        """Note who asked for some evaluations of the generation under way, for their record."""
        self._searchers.update(zip(map(int, ids), searchers))

    def add_generation(
        self, evaluations: Evaluations, best: BestPoint, members: Members, searchers_columns: Row
    ) -> None:
        config = self._config
        if evaluations.info:
            self._count_failures(evaluations)
            self.n_skipped += evaluations.n_skipped
            self._count_residuals(evaluations.residual_counts)
            evaluations = evaluations.without_residuals()
        if self.records or config.objectives:
            record = GenerationRecord(self._island, self.generation, evaluations, self._searchers)
            self._searchers = {}
            if self.records:
                self.delta.evaluations.append(record)
            if config.objectives:
                self.delta.for_front.append(record)
            self.delta.cells += evaluations.x.size
        low, high = config.space.start_box
        row = {} if config.objectives else {"best": config.first_sign * best.cost}
        row["diversity"] = diversity(members.x, low, high)
        if self.is_constrained:
            row["violation"] = np.nan if best.x is None else best.violation
        if config.diagnostics.hopkins:
            rng = stream(config.seed, Purpose.DIAGNOSTICS, self._island, self.generation)
            row["hopkins"] = hopkins(members.x, config.space.start_box, rng)
        if config.diagnostics.snapshots and self.generation % config.diagnostics.snapshots == 0:
            self._take_snapshot(members)
        row |= searchers_columns
        self._add_row(len(evaluations.x), row)

    def add_plain_rows(self, sizes: list[int], rows: list[Row]) -> None:
        """End generations in which every evaluation gave a plain number."""
        for size, row in zip(sizes, rows):
            self._add_row(size, row)

    def _add_row(self, nfev: int, row: Row) -> None:
        """End a generation of ``nfev`` evaluations."""
        row["island"] = self._island
        row["generation"] = self.generation
        row["nfev"] = nfev  # the run's history turns it into a running total
        self.delta.history.append(row)
        self.generation += 1
        self.nfev += nfev

    def take_delta(self) -> HistoryDelta:
        delta, self.delta = self.delta, HistoryDelta()
        return delta

    def state(self) -> list[Any]:
        """All but the delta, which a report takes first."""
        failures = dict(self.failures)
        state = [self.generation, self.nfev, failures, self.first_cause, self.is_constrained]
        return [*state, self.n_skipped, list(self._searchers.items())]

    def restore(self, state: list[Any]) -> None:
        self.generation, self.nfev, failures, self.first_cause, self.is_constrained = state[:5]
        self.n_skipped = state[5] if len(state) > 5 else 0
        self._searchers = dict(state[6]) if len(state) > 6 else {}
        self.failures = Counter(failures)

    def _count_failures(self, evaluations: Evaluations) -> None:
        if not self.is_constrained:
            self.is_constrained = any(i.violation is not None for i in evaluations.info.values())
        if failures := evaluations.failures:
            self.failures.update(failure.status for failure in failures)
            self.first_cause = self.first_cause or failures[0].cause

    def _count_residuals(self, counts: list[int]) -> None:
        self.delta.cells += sum(counts)
        has_warned = len(self._residual_counts) > 1
        self._residual_counts.update(counts)
        if len(self._residual_counts) > 1 and not has_warned:
            self.delta.warnings.append(
                f"The number of residuals varies, from {min(self._residual_counts):,} to "
                f"{max(self._residual_counts):,}. Fewer give a smaller sum of squares, so a "
                "simulation that ends early may win. Give NaN for those that it did not reach."
            )

    def _take_snapshot(self, members: Members) -> None:
        values = ordering.values_of(members.scores, self._config.sign)
        snapshot = Snapshot(self._island, self.generation, members.x.copy(), values)
        self.delta.snapshots.append(snapshot)
        self.delta.cells += members.x.size
