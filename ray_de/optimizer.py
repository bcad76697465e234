"""The engine for those who bring their own loop."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Ints
from ray_de.core.messages import Answers
from ray_de.core.snapshot import pack, unpack
from ray_de.engine.island import Island
from ray_de.engine.ledger import Ledger
from ray_de.engine.plan import Plan
from ray_de.evaluation.values import many_values
from ray_de.recipes.catalogue import Algorithm
from ray_de.result import Result
from ray_de.settings import Islands
from ray_de.space import Space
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
    ) -> None:
        plan = Plan.checked(
            space.space if isinstance(space, Problem) else Space.parse(space),
            algorithm=algorithm,
            islands=Islands(1),
            budget=budget,
            seed=seed,
            x0=x0,
            target=target,
            maximize=maximize,
        )
        self._begin(plan)

    @property
    def done(self) -> bool:
        """Whether the budget is spent or the target reached."""
        return self._island.done

    @property
    def result(self) -> Result:
        """The run so far."""
        if not self.done:
            return self._ledger.result()
        return self._ledger.result("target" if self._island.reached_target else "budget")

    def ask(self) -> Batch:
        """The points of this generation that have no value yet."""
        if self.done:
            raise RuntimeError("the run is done; see .result")
        request = self._island.ask()
        return Batch(self._plan.space.points(request.x), np.asarray(request.ids))

    def tell(self, batch: Batch, values: Any) -> None:
        """Give a value for each point of a batch, or of a part of one. NaN marks a failure."""
        if not isinstance(batch, Batch):
            raise TypeError(f"tell takes the batch that ask gave, not {checks.describe(batch)}")
        numbers = many_values(values, len(batch))
        ids, order = np.unique(batch.ids, return_index=True)
        if len(ids) < len(batch) or not self._island.awaits(ids):
            raise ValueError("these points were told already, or were never asked for")
        self._island.tell(Answers(ids, numbers[order], np.nan, {}))
        self._ledger.absorb([self._island.report()])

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
        optimizer._begin(Plan.from_json(stored["plan"], (algorithm,) if algorithm else ()))
        optimizer._island.restore(stored["island"])
        optimizer._ledger.restore(stored["ledger"])
        optimizer._ledger.history.restore(stored["history"])
        optimizer._ledger.absorb([optimizer._island.report()])
        return optimizer

    def _begin(self, plan: Plan) -> None:
        self._plan, self._island, self._ledger = plan, Island(plan, 0), Ledger(plan)
