"""A problem as it is put to each algorithm."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ray_de.core import seeds
from ray_de.evaluation import identity
from ray_de.evaluation.objective import Objective
from ray_de.suites.problem import Problem

LINEAR_MARKS, MARKS_PER_DECADE = 50, 10


@dataclass(frozen=True)
class ProblemInstance:
    """A problem in one dimension, with all that a run on it needs but an algorithm and a seed."""

    label: str
    objective: Objective
    budget: int
    target: float | None  # an error
    stop_at_target: bool
    optimum: float | None
    maximize: bool
    noisy: bool

    @property
    def dim(self) -> int:
        return self.objective.space.dim

    @property
    def sign(self) -> float:
        return -1.0 if self.maximize else 1.0

    @property
    def goal(self) -> float | None:
        """The worst value whose error, as ``error_of`` rounds it, meets the target."""
        if self.target is None:
            return None
        value = (self.optimum or 0.0) + self.sign * self.target
        overshoots = self.error_of(value) > self.target
        return float(np.nextafter(value, -self.sign * np.inf)) if overshoots else value

    @cached_property
    def marks(self) -> list[int]:
        """The evaluation counts at which curves are kept: enough for a log or a linear axis."""
        steps = np.arange(MARKS_PER_DECADE, MARKS_PER_DECADE * np.log10(self.budget / 10))
        linear = np.linspace(0, self.budget, min(LINEAR_MARKS, self.budget // 10 + 1) + 1)[1:]
        return sorted({*map(round, 10 ** (steps / MARKS_PER_DECADE)), *map(round, linear)})

    def error_of(self, value: Any) -> Any:
        return self.sign * (value - (self.optimum or 0.0))

    def objective_for(self, seed: int) -> Objective:
        return dataclasses.replace(self.objective, key=seeds.evaluation_key(seed))

    def seed_of(self, campaign_seed: int, run: int) -> int:
        """Labels of one built-in problem share their seeds, and so their start populations."""
        fun = self.objective.fun
        name = (
            [fun.name, fun.options.get("instance", 1)] if isinstance(fun, Problem) else self.label
        )
        digest = hashlib.sha256(json.dumps([campaign_seed, name, self.dim, run]).encode()).digest()
        return int.from_bytes(digest[: seeds.BITS // 8])

    def describe(self) -> dict[str, Any]:
        objective = identity.describe(self.objective)
        objective.pop("data", None)  # where a suite's files lie is no part of the problem
        space = json.dumps(self.objective.space.to_json()).encode()
        return vars(self) | {
            "dim": self.dim,
            "marks": self.marks,
            "objective": objective | {"space": hashlib.sha256(space).hexdigest()[:16]},
            "source": identity.source_digest(self.objective),
        }
