"""The driver's handle on one island actor, which it replaces when it is lost."""

import contextlib
import pickle
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Any

import ray

from ray_de.core.failure import ClusterTrouble
from ray_de.evaluation.objective import OnEvaluated
from ray_de.runtime.group import ResumeState
from ray_de.runtime.ray.calls import Lost, fetch, kill
from ray_de.runtime.ray.island_actor import Outcome, ReplayLog

COLLECT_SECONDS = 0.7  # a host that is silent for so long is asked what it has paid for
REBUILDS = 5  # in a row, without a finished order in between

Spawn = Callable[[str], tuple[Any, str]]
"""From a node to avoid: a new actor, and its node."""


class RemoteGroup:
    """It works through its requests in order. ``call`` is the Ray call that is under way."""

    def __init__(
        self,
        spawn: Spawn,
        setup: Any,
        indices: range,
        heritage: ResumeState,
        on_evaluated: OnEvaluated | None,
    ) -> None:
        self._spawn, self._setup, self._indices, self._witness = spawn, setup, indices, on_evaluated
        self._trail = ReplayLog(pickle.dumps(heritage.share(indices)), [], [])
        self._requests: deque[tuple[str, tuple[bytes, ...]]] = deque()
        self._losses, self._heard, self._is_opening = 0, 0.0, False
        self.call: Any = None
        self._collecting: Any = None
        self._node = ""
        self._open()

    def request(self, method: str, *arguments: bytes) -> None:
        self._requests.append((method, arguments))
        self._proceed()

    def answer(self) -> tuple[str, Any] | None:
        """Once ``call`` has ended: the method and its result, unless it has yet to be made."""
        try:
            result, self.call = fetch(self.call), None
        except Lost:
            self._rebuild()
            return None
        if self._is_opening:
            self._is_opening = False
            self._proceed()
            return None
        method, arguments = self._requests.popleft()
        if method == "obey":
            result = self._follow(arguments[0], Outcome(*result))
        self._proceed()
        return method, pickle.loads(result)

    def collect(self) -> None:
        """Paid work reaches the journal during a slow evaluation too."""
        if self._collecting and ray.wait([self._collecting], timeout=0)[0]:
            self._take_collected()
        is_at_work = self.call and not self._is_opening
        if is_at_work and not self._collecting and monotonic() - self._heard > COLLECT_SECONDS:
            self._collecting = self.actor.collect.options(concurrency_group="aside").remote()
            self._heard = monotonic()

    def _open(self) -> None:
        self.actor, self._node = self._spawn(self._node)
        self._is_opening, journals = True, self._witness is not None
        self.call = self.actor.open.remote(self._setup, self._indices, self._trail, journals)

    def _proceed(self) -> None:
        if self._requests and not self.call:
            method, arguments = self._requests[0]
            self.call, self._heard = getattr(self.actor, method).remote(*arguments), monotonic()

    def _follow(self, order: bytes, outcome: Outcome) -> bytes:
        self._take_collected()
        self._journal(outcome.paid)
        if outcome.heritage:
            self._trail = ReplayLog(outcome.heritage, [], [])
        else:
            self._trail.steps.append((order, outcome.told))
            self._trail.paid.clear()
        self._losses = 0
        return outcome.replies

    def _rebuild(self) -> None:
        kill([self.actor])  # one that is only cut off must not go on
        self._take_collected()
        self._losses += 1
        if self._losses > REBUILDS:
            raise ClusterTrouble(
                f"the process of island {self._indices[0]} was lost {self._losses} times in a row. "
                "If the objective crashes it, set workers, which isolate crashes"
            )
        self._open()

    def _take_collected(self) -> None:
        collecting, self._collecting = self._collecting, None
        if collecting:
            with contextlib.suppress(Lost):
                self._journal(paid := fetch(collecting))
                self._trail.paid.append(paid)

    def _journal(self, collected: bytes) -> None:
        if self._witness:
            for paid in pickle.loads(collected):
                self._witness(paid)
