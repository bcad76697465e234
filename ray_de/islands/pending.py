"""Trials that are out for evaluation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats
from ray_de.core.evaluations import EvaluationInfo, Evaluations, Request
from ray_de.core.failure import Failure
from ray_de.de.population import Trials


def scored(answers: Evaluations, sign: float) -> Floats:
    """The answers' scores. A value that is no use gets a failure in their notes."""
    scores, n_failed = ordering.score(answers.values, sign)
    if n_failed or answers.notes:
        for row, id_ in enumerate(map(int, answers.ids)):
            note = answers.notes.get(id_, EvaluationInfo())
            if scores[row, ordering.VIOLATION] == 0:
                scores[row, ordering.VIOLATION] = min(
                    note.violation or 0.0, ordering.LARGEST_VIOLATION
                )
            elif note.failure is None:
                failure = Failure.unusable(f"the objective returned {answers.values[row]}")
                answers.notes[id_] = note._replace(failure=failure)
    return scores


@dataclass(slots=True)
class PendingBatch:
    """Trials that the search hears of together, and the answers that are in so far."""

    trials: Trials
    ids: range
    answers: Evaluations | None = None

    @property
    def answered(self) -> int:
        return len(self.answers.ids) if self.answers else 0

    def open_points(self) -> Request:
        request = Request(self.ids, self.trials.x)
        return request.take(~np.isin(self.ids, self.answers.ids)) if self.answers else request

    def add(self, answers: Evaluations) -> None:
        self.answers = Evaluations.join([self.answers, answers]) if self.answers else answers

    def answered_trials(self) -> Trials:
        assert self.answers
        if self.answered == len(self.ids):
            return self.trials
        return self.trials.take((np.asarray(self.answers.ids) - self.ids.start) // self.ids.step)

    def state(self) -> list[Any]:
        ids = [self.ids.start, self.ids.stop, self.ids.step]
        return [self.trials, ids, self.answers and self.answers.state()]

    @classmethod
    def restore(cls, state: list[Any]) -> "PendingBatch":
        trials, ids, answers = state
        return cls(Trials(*trials), range(*ids), answers and Evaluations.restore(answers))
