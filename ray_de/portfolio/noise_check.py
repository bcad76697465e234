"""A portfolio's test for noise that the user has not declared."""

from typing import Any

from ray_de.core.ordering import BestPoint, ScoredEvaluations
from ray_de.core.searcher import Candidates, SearchContext, Searcher

MIN_BUDGET = 20
# Counts can tie by chance, so a budget of this size pays for a second repeat, half-way through.
MIN_BUDGET_FOR_TWO = 500


class NoiseCheck(Searcher):
    """Evaluates the best point again, once or twice in a run. The island compares the results."""

    shares = (100.0, 100.0, 100.0)  # it has the next turn whenever it is ready

    def suits(self, context: SearchContext) -> bool:
        return bool(context.is_real.any()) and not context.noisy

    def start(self) -> None:
        budget = self.context.budget
        self._due = [0.0, 0.5][: (budget >= MIN_BUDGET) + (budget >= MIN_BUDGET_FOR_TWO)]
        self._best = BestPoint()

    @property
    def is_ready(self) -> bool:  # type: ignore[override]
        is_due = bool(self._due) and self.context.progress >= self._due[0]
        return is_due and self._best.x is not None

    def ask(self, count: int | None) -> Candidates:
        assert self._best.x is not None
        self._due = self._due[1:]
        return Candidates(self._best.x[None])

    def end_generation(self) -> None:
        self.is_finished = not self._due

    def observe(self, evaluations: ScoredEvaluations) -> None:
        # A value that came with x0 or with a migrant has no id, and may be from other code.
        if self._due and evaluations.ids[0] >= 0:
            self._best = self._best.updated(evaluations.x, evaluations.scores)

    def state(self) -> dict[str, Any]:
        return {"due": self._due, "best": self._best}

    def restore(self, state: dict[str, Any]) -> None:
        self._due = state["due"]
        self._best = BestPoint(*state["best"])
        self.is_finished = not self._due
