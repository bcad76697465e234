"""A population, the trials made from it, and how they fared."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ray_de.core import ordering
from ray_de.core.arrays import Bools, Columns, Floats, Ints
from ray_de.core.kernels import kernel


@kernel
def mean(values: NDArray[Any]) -> float:
    return float(values.sum() / len(values))  # in a tenth of NumPy's time


def take_rows(columns: Columns, rows: Ints | slice) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


@dataclass(slots=True)
class Population:
    """A row per member in ``x``, ``scores`` and each of ``traits``.

    Traits are a member's own state, such as jDE's F and CR, and go wherever it goes.
    """

    x: Floats
    scores: Floats
    traits: Columns
    archive: Floats

    def __len__(self) -> int:
        return len(self.x)

    def ranking(self) -> Ints:
        """Row numbers from the best member to the worst."""
        return ordering.ranking(self.scores)

    def mean_trait(self, name: str) -> float:
        return mean(self.traits[name])


class Trials(NamedTuple):
    """Points to evaluate, each with the member it challenges and the parameters that made it.

    Start points challenge their own empty place and have no parameters.
    """

    x: Floats
    targets: Ints
    parameters: Columns

    def take(self, rows: Ints | slice) -> "Trials":
        return Trials(self.x[rows], self.targets[rows], take_rows(self.parameters, rows))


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
