"""The engine for those who bring their own loop."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ray_de.catalogue.algorithms import Algorithm
from ray_de.core import checks
from ray_de.core.arrays import Ints
from ray_de.core.evaluations import Evaluations
from ray_de.core.outcome import Outcome
from ray_de.core.snapshot import pack, unpack
from ray_de.evaluation.values import many_values, read_outcome, split_outcome
from ray_de.islands.config import RunConfig
from ray_de.islands.island import Island
from ray_de.result import Result
from ray_de.settings import Islands
from ray_de.space import Space
from ray_de.store.history import RunHistory
from ray_de.store.warm_start import start_from
from ray_de.suites.problem import Problem

STATE_FORMAT = 1


@dataclasses.dataclass(frozen=True, eq=False)
class Batch:
    """Points to evaluate. Index or slice it to tell a part at a time.

    Attributes:
        x: An array with a row per point, or for a named space a list of dicts.
        ids: The number of each evaluation.
    """

    x: Any
    ids: Ints

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: Any) -> "Batch":
        rows = np.atleast_1d(np.arange(len(self))[index])
        x = self.x[rows] if isinstance(self.x, np.ndarray) else [self.x[row] for row in rows]
        return Batch(x, self.ids[rows])


class Optimizer:
    """Ask for points, evaluate them however you like, and tell their values.

    It takes the same course as ``minimize`` with the same arguments, and needs no Ray.

    >>> optimizer = Optimizer([(-5, 5)] * 3, budget=2000, seed=1)
    >>> while not optimizer.done:
    ...     batch = optimizer.ask()
    ...     optimizer.tell(batch, (batch.x**2).sum(axis=1))
    >>> optimizer.result.nfev
    2000
    """

    def __init__(
        self,
        space: Any,
        algorithm: str | Algorithm = "auto",
        budget: int | None = None,
        seed: int | None = None,
        *,
        x0: Any = None,
        target: float | None = None,
        maximize: bool = False,
        noisy: bool = False,
    ) -> None:
        space = space.space if isinstance(space, Problem) else Space.parse(space)
        plan = RunConfig.checked(
            space,
            algorithm=algorithm,
            islands=Islands(1),
            budget=budget,
            seed=seed,
            start=start_from(x0, space),
            noisy=noisy,
            target=target,
            maximize=maximize,
        )
        self._begin(plan)
        self._take_stock()

    @property
    def done(self) -> bool:
        """Whether the budget is spent, the target reached or a discrete space exhausted."""
        return self._island.done

    @property
    def result(self) -> Result:
        """The run so far."""
        return self._ledger.result(self._ledger.finished())

    def ask(self) -> Batch:
        """The points of this generation that have no value yet."""
        if self.done:
            raise RuntimeError("the run is done; see .result")
        request = self._island.ask()
        return Batch(self._plan.space.points(request.x), np.asarray(request.ids))

    def tell(self, batch: Batch, values: Any) -> None:
        """Give a value or an ``Outcome`` for each point of a batch, or of a part of one.

        NaN marks a failure.
        """
        if not isinstance(batch, Batch):
            raise TypeError(f"tell takes the batch that ask gave, not {checks.describe(batch)}")
        if len(batch) == 0:
            return
        ids, order = np.unique(batch.ids, return_index=True)
        if (
            self.done
            or len(ids) < len(batch)
            or not set(ids.tolist()) <= set(self._island.ask().ids)
        ):
            raise ValueError("these points were told already, or were never asked for")
        notes = {}
        if isinstance(values, Outcome):
            values = split_outcome(values, len(batch))
        if isinstance(values, list | tuple) and any(isinstance(value, Outcome) for value in values):
            values, noted = zip(*map(read_outcome, values))
            notes = {int(id_): note for id_, note in zip(batch.ids, noted) if note}
        numbers = many_values(values, len(batch))
        self._island.tell(Evaluations(ids, numbers[order], np.nan, notes))
        self._take_stock()

    def state(self) -> dict[str, Any]:
        """The whole state, random stream included, as data that ``json.dumps`` takes."""
        state: dict[str, Any] = pack(
            {
                "format": STATE_FORMAT,
                "plan": self._plan.to_json(),
                "island": self._island.state(),
                "ledger": self._ledger.state(),
                "history": self._ledger.history.columns(),
            }
        )
        return state

    @classmethod
    def restore(cls, state: Mapping[str, Any], algorithm: Algorithm | None = None) -> "Optimizer":
        """An optimiser that goes on exactly as the one whose ``state`` this is.

        A state holds no code, so an ``algorithm`` with parts of your own must be given again.
        """
        if (found := state.get("format")) != STATE_FORMAT:
            raise ValueError(f"this release reads states of format {STATE_FORMAT}, not {found}")
        stored = unpack(dict(state))
        optimizer = cls.__new__(cls)
        optimizer._begin(RunConfig.from_json(stored["plan"], (algorithm,) if algorithm else ()))
        optimizer._island.restore(stored["island"])
        optimizer._ledger.restore(stored["ledger"])
        optimizer._ledger.history.restore(stored["history"])
        optimizer._take_stock()
        return optimizer

    def _begin(self, plan: RunConfig) -> None:
        self._plan, self._island, self._ledger = plan, Island(plan, 0), RunHistory(plan)

    def _take_stock(self) -> None:
        if not self.done:
            self._island.ask()  # only asking shows whether a discrete space has anything new
        self._ledger.absorb([self._island.report()])
