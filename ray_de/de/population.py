"""A population, the trials made from it, and how they fared."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ray_de.core.arrays import Bools, Columns, Floats, Ints, take_rows
from ray_de.core.box import Box
from ray_de.core.kernels import kernel
from ray_de.core.searcher import Members


@kernel
def mean(values: NDArray[Any]) -> float:
    """The mean, in a tenth of NumPy's time. Numba's own would load SciPy, for half a second."""
    total = 0.0
    for value in values:
        total += value
    return total / len(values)


@kernel
def copy_rows(source: Floats, labels: NDArray[Any], label: int, destination: Floats) -> None:
    """Copy the rows that have the label, in a quarter of the time of NumPy's masks."""
    for i in range(len(labels)):
        if labels[i] == label:
            for j in range(source.shape[1]):
                destination[i, j] = source[i, j]


@kernel
def _are_in_place(ids: Ints, rows: Ints, wanted: Ints) -> bool:
    misplaced = 0
    for i, row in enumerate(rows):
        misplaced += row >= len(ids) or ids[row] != wanted[i]
    return misplaced == 0


@dataclass(slots=True)
class Population(Members):
    """The members of an island's DE, as the parts of a recipe see them.

    Attributes:
        x: The members, of shape (size, dimension).
        scores: Their sort keys, a row each. Read them through ``costs`` and ``ranking()``.
        traits: Each member's own state, such as jDE's F and CR, which goes wherever it goes.
        archive: Beaten parents, of shape (count, dimension).
        box: The variables' ranges. The search may leave them if the problem has no bounds.
        generation: The one under way. The start population is generation 0.
        progress: The share of the island's budget that is spent, from 0 to 1.
        planned_size: The size that the recipe's schedule asks for now.
        memory: Arrays that operators keep from one generation to the next.
    """

    traits: Columns = field()
    archive: Floats
    box: Box
    generation: int = 0
    progress: float = 0.0
    planned_size: int = 0
    memory: Columns = field(default_factory=dict)
    _ids: Ints = field(default_factory=lambda: np.empty(0, np.int64), init=False, repr=False)
    _next_id: int = field(default=0, init=False, repr=False)

    @property
    def ids(self) -> Ints:
        """A number for each member that stays with it when rows move.

        A trial that wins takes over the id of the member that it replaces. Any other newcomer
        gets a new id.
        """
        if len(self._ids) != len(self.x):  # at the start, or a user's part has replaced x
            self._ids = self._new_ids(len(self.x))
        return self._ids

    @ids.setter
    def ids(self, ids: Ints) -> None:
        self._ids = ids

    def mean_trait(self, name: str) -> float:
        """The mean of a trait over the members."""
        return mean(self.traits[name])

    def keep(self, rows: Ints) -> None:
        """Keep only the members in ``rows``, in that order, with their traits and ids."""
        self._ids = self.ids[rows]
        self.x = self.x[rows]
        self.scores = self.scores[rows]
        self.traits = take_rows(self.traits, rows)

    def append(self, x: Floats, scores: Floats, traits: Columns) -> None:
        """Add new members."""
        self._ids = np.concatenate([self.ids, self._new_ids(len(x))])
        self.x = np.concatenate([self.x, x])
        self.scores = np.concatenate([self.scores, scores])
        self.traits = {
            name: np.concatenate([trait, traits[name].astype(trait.dtype)])
            for name, trait in self.traits.items()
        }

    def replace(self, rows: Ints, x: Floats, scores: Floats) -> None:
        """Put new members in ``rows``. They take over the traits there."""
        self.ids[rows] = self._new_ids(len(rows))
        self.x[rows] = x
        self.scores[rows] = scores

    def replace_all(self, x: Floats, scores: Floats) -> None:
        """Start again with other members, to whom the controllers will give traits."""
        self._ids = self._new_ids(len(x))
        self.x = x
        self.scores = scores
        self.traits = {}

    def locate(self, ids: Ints, last_rows: Ints) -> Ints:
        """The present rows of members, or -1 for those that have left.

        If none has moved from ``last_rows``, which is the usual case, it returns that very array.
        """
        if _are_in_place(self.ids, last_rows, ids):
            return last_rows
        rows = {id_: row for row, id_ in enumerate(self.ids.tolist())}
        return np.array([rows.get(id_, -1) for id_ in ids.tolist()], np.int64)

    def state(self) -> dict[str, Any]:
        return {
            "x": self.x,
            "scores": self.scores,
            "traits": self.traits,
            "archive": self.archive,
            "generation": self.generation,
            "progress": self.progress,
            "planned_size": self.planned_size,
            "memory": self.memory,
            "epsilon": self.epsilon,
            "ids": self.ids,
            "next_id": self._next_id,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.x = state["x"]
        self.scores = state["scores"]
        self.traits = state["traits"]
        self.archive = state["archive"]
        self.generation = state["generation"]
        self.progress = state["progress"]
        self.planned_size = state["planned_size"]
        self.memory = state["memory"]
        self.epsilon = state["epsilon"]
        self._ids = state["ids"]
        self._next_id = state["next_id"]

    def _new_ids(self, count: int) -> Ints:
        self._next_id += count
        return np.arange(self._next_id - count, self._next_id)


class Trials(NamedTuple):
    """Trial points, a row each.

    Attributes:
        x: The points, of shape (n, dimension).
        targets: The row of the member that each competes with.
        parameters: What made each, such as "F" and "CR".
    """

    x: Floats
    targets: Ints
    parameters: Columns

    @classmethod
    def join(cls, parts: Sequence["Trials"]) -> "Trials":
        """The trials of all parts. A parameter is 0 for those that do not have it."""
        kinds = {name: each.dtype for part in parts for name, each in part.parameters.items()}
        parameters = {
            name: np.concatenate([p.parameters.get(name, np.zeros(len(p.x), kind)) for p in parts])
            for name, kind in kinds.items()
        }
        x, targets, _ = zip(*parts)
        return cls(np.concatenate(x), np.concatenate(targets), parameters)

    def take(self, rows: Ints | Bools | slice) -> "Trials":
        return Trials(self.x[rows], self.targets[rows], take_rows(self.parameters, rows))


class Contests(NamedTuple):
    """How a generation's trials fared against their targets. Controllers learn from it.

    Attributes:
        targets: The row of each trial's target.
        parameters: Each trial's parameters, such as "F" and "CR".
        won: Whether each trial counts as a success.
        gain: By how much it was better. It is finite, and 0 for a loss, a tie, or a target
            without a finite value. With several objectives, most selections leave it at 0.
        target_cost: The cost that its target had, or NaN with several objectives.
    """

    targets: Ints
    parameters: Columns
    won: Bools
    gain: Floats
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
