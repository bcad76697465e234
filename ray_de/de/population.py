"""A population, the trials made from it, and how they fared."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ray_de.core import ordering
from ray_de.core.arrays import Bools, Columns, Floats, Ints
from ray_de.core.box import Box
from ray_de.core.kernels import kernel


@kernel
def mean(values: NDArray[Any]) -> float:
    """In a tenth of NumPy's time. Numba's own reductions would load SciPy, for half a second."""
    total = 0.0
    for value in values:
        total += value
    return total / len(values)


@kernel
def copy_rows(source: Floats, labels: NDArray[Any], label: int, destination: Floats) -> None:
    """Those that have the label, in a quarter of the time of NumPy's masks."""
    for i in range(len(labels)):
        if labels[i] == label:
            for j in range(source.shape[1]):
                destination[i, j] = source[i, j]


def take_rows(columns: Columns, rows: Ints | slice) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


@dataclass(slots=True)
class Population:
    """What the parts of a recipe see of an island.

    Attributes:
        x: A row per member.
        scores: A row per member, in the terms of ``ordering``.
        traits: Each member's own state, such as jDE's F and CR, which goes wherever it goes.
        archive: Beaten parents.
        box: The variables' ranges. The search may leave them if the problem has no bounds.
        generation: The one under way; the start population is generation 0.
        progress: The share of the island's budget that is spent, from 0 to 1.
        planned_size: The size that the recipe's schedule asks for now.
        memory: Arrays that operators keep from one generation to the next.
    """

    x: Floats
    scores: Floats
    traits: Columns
    archive: Floats
    box: Box
    generation: int = 0
    progress: float = 0.0
    planned_size: int = 0
    memory: Columns = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.x)

    @property
    def costs(self) -> Floats:
        """The members' values, negated when maximising; infinite for a failure."""
        return self.scores[:, ordering.COST]

    def ranking(self) -> Ints:
        """Row numbers from the best member to the worst."""
        return ordering.ranking(self.scores)

    def mean_trait(self, name: str) -> float:
        return mean(self.traits[name])

    def keep(self, rows: Ints) -> None:
        self.x, self.scores = self.x[rows], self.scores[rows]
        self.traits = take_rows(self.traits, rows)


class Trials(NamedTuple):
    """Points to evaluate, each with the member it challenges and the parameters that made it.

    Start points challenge their own empty place. They and detours have no parameters.
    """

    x: Floats
    targets: Ints
    parameters: Columns
    detour: int | None = None  # the controller that asked for them in place of a generation

    @classmethod
    def join(cls, parts: Sequence["Trials"]) -> "Trials":
        """A parameter is 0 for the trials that do not have it."""
        kinds = {name: each.dtype for part in parts for name, each in part.parameters.items()}
        parameters = {
            name: np.concatenate([p.parameters.get(name, np.zeros(len(p.x), kind)) for p in parts])
            for name, kind in kinds.items()
        }
        x, targets, _, _ = zip(*parts)
        return cls(np.concatenate(x), np.concatenate(targets), parameters)

    def take(self, rows: Ints | slice) -> "Trials":
        return Trials(
            self.x[rows], self.targets[rows], take_rows(self.parameters, rows), self.detour
        )


class Contests(NamedTuple):
    """Trials against their targets, a row each: what controllers learn from."""

    targets: Ints
    parameters: Columns
    won: Bools
    gain: Floats  # finite; 0 for a loss, a tie, or a target without a finite value
    target_cost: Floats

    @classmethod
    def join(cls, parts: Sequence["Contests"]) -> "Contests":
        if len(parts) == 1:
            return parts[0]
        targets, parameters, won, gain, target_cost = zip(*parts)
        return cls(
            np.concatenate(targets),
            {name: np.concatenate([part[name] for part in parameters]) for name in parameters[0]},
            np.concatenate(won),
            np.concatenate(gain),
            np.concatenate(target_cost),
        )
