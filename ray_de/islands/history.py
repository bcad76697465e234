"""An island's account of its generations."""

from collections import Counter
from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.diagnostics import diversity, hopkins
from ray_de.core.evaluations import Evaluations, Paid
from ray_de.core.seeds import Purpose, stream
from ray_de.de.algorithm import DifferentialEvolution
from ray_de.islands.config import RunConfig
from ray_de.islands.reports import Best, Evaluated, HistoryDelta, Row, Snapshot

_MAX_UNREPORTED_CELLS = 250_000


class IslandHistory:
    def __init__(self, plan: RunConfig, island: int, record: bool) -> None:
        self._plan, self._island, self._record = plan, island, record
        self.generation = 0
        self.nfev = 0  # in closed generations
        self.failures: Counter[str] = Counter()
        self.first_cause: str | None = None
        self._constrained = False
        self.news = HistoryDelta()

    @property
    def is_full(self) -> bool:
        """Whether its unreported rows take enough memory to be worth reporting now."""
        return self.news.cells > _MAX_UNREPORTED_CELLS

    def close_generation(self, paid: Paid, best: Best, search: DifferentialEvolution) -> None:
        if paid.answers.notes:
            self._note(paid.answers)
        if self._record:
            self.news.evaluations.append(Evaluated(self._island, self.generation, *paid))
            self.news.cells += paid.x.size
        row = {
            "best": self._plan.sign * best.cost,
            "diversity": diversity(search.population.x, *self._plan.space.start_box),
        }
        if self._constrained:
            row["violation"] = np.nan if best.x is None else best.violation
        self._diagnose(row, search)
        self.count(len(paid.x), row | search.report())

    def count(self, nfev: int, row: Row) -> None:
        # The ledger turns this nfev into the run's running total.
        row["island"], row["generation"], row["nfev"] = self._island, self.generation, nfev
        self.news.history.append(row)
        self.generation += 1
        self.nfev += nfev

    def take_news(self) -> HistoryDelta:
        news, self.news = self.news, HistoryDelta()
        return news

    def state(self) -> list[Any]:
        """All but the news, which a report takes first."""
        return [
            self.generation,
            self.nfev,
            dict(self.failures),
            self.first_cause,
            self._constrained,
        ]

    def restore(self, state: list[Any]) -> None:
        self.generation, self.nfev, failures, self.first_cause, self._constrained = state
        self.failures = Counter(failures)

    def _note(self, answers: Evaluations) -> None:
        self._constrained |= any(note.violation is not None for note in answers.notes.values())
        if failures := answers.failures:
            self.failures.update(failure.status for failure in failures)
            self.first_cause = self.first_cause or failures[0].cause

    def _diagnose(self, row: Row, search: DifferentialEvolution) -> None:
        plan, wanted, population = self._plan, self._plan.diagnostics, search.population
        if wanted.hopkins:
            rng = stream(plan.seed, Purpose.DIAGNOSTICS, self._island, self.generation)
            row["hopkins"] = hopkins(population.x, population.box, rng)
        if wanted.snapshots and self.generation % wanted.snapshots == 0:
            valued = np.isfinite(population.scores[:, ordering.VIOLATION])
            values = np.where(valued, plan.sign * population.costs, np.nan)
            snapshot = Snapshot(self._island, self.generation, population.x.copy(), values)
            self.news.snapshots.append(snapshot)
            self.news.cells += population.x.size
