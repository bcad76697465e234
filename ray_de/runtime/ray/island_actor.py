"""A group of islands in a Ray actor, and the handle that rebuilds it when the actor is lost.

The handle keeps a replay log: one of the group's states, the requests since, and the user's
evaluations since. A new actor repeats those requests with the evaluations as its journal, exactly
as a stored run resumes. Built-in problems are cheaper to evaluate again than to log.

Everything between the two is pickled by hand, since Ray's own serialiser takes milliseconds over
many small arrays.
"""

import contextlib
import math
import pickle
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from time import monotonic
from typing import Any, NamedTuple

import ray

from ray_de.core.evaluations import Evaluations, OnEvaluated
from ray_de.core.failure import ClusterError
from ray_de.evaluation.shipping import log_forwarding
from ray_de.evaluation.shipping.payload import Payload
from ray_de.runtime.group import GroupSetup, IslandGroup, ResumeState
from ray_de.runtime.ray.calls import Lost, fetch, kill
from ray_de.runtime.signals import default_sigterm_after_fork

STATE_SECONDS = 2.0  # a rebuilt actor replays about so much work at most
STATE_SHARE = 0.03  # of the actor's time that taking states may cost
COLLECT_SECONDS = 0.7  # an actor that is silent for so long is asked for its evaluations
MAX_REBUILDS = 5  # in a row, without a finished step in between
COLLECT_THREAD = "collect"  # the concurrency group of ``IslandActor.collect``

Spawn = Callable[[str], tuple[Any, str]]
"""A function from a node to avoid to a new actor and its node."""


class ReplayLog(NamedTuple):
    """The way to a group's present state. Everything in it is pickled."""

    state: bytes
    requests: list[bytes]
    evaluations: list[bytes]


class IslandActor:
    """The body of the actor. It does not set up in ``__init__``, whose errors Ray would hide."""

    def open(self, payload: Payload, indices: range, log: ReplayLog, is_journalled: bool) -> None:
        """Build the group, and replay the log."""
        default_sigterm_after_fork()
        setup: GroupSetup = payload.unpack()
        resume: ResumeState = pickle.loads(log.state)
        logged = [entry for entries in log.evaluations for entry in pickle.loads(entries)]
        self._uncollected: deque[Evaluations] = deque()
        is_users = setup.objective is not None and not setup.objective.built_in
        self._group = IslandGroup(
            setup,
            indices,
            resume._replace(journal=(*resume.journal, *logged)),
            journal=self._uncollected.append if is_journalled else None,
            on_batch=self._log_without_points if is_users and not is_journalled else None,
        )
        for request in log.requests:
            self._group.step(replace(pickle.loads(request), seconds=math.inf))
        self._next_state = monotonic() + STATE_SECONDS

    def step(self, request: bytes) -> tuple[bytes, bytes, bytes | None, list[str]]:
        """The replies, the new evaluations, any state that replaces the log, and log records."""
        replies = pickle.dumps(self._group.step(pickle.loads(request)))
        state = None
        start = monotonic()
        if self._group.was_cut_short or start >= self._next_state:
            state = self.resume_state()
            self._next_state = start + max(STATE_SECONDS, (monotonic() - start) / STATE_SHARE)
        return replies, self.collect(), state, log_forwarding.take_records()

    def collect(self) -> bytes:
        """The evaluations since the last call. A journalled run also calls it beside ``step``."""
        entries = []
        with contextlib.suppress(IndexError):
            while True:
                entries.append(self._uncollected.popleft())
        return pickle.dumps(entries)

    def resume_state(self) -> bytes:
        return pickle.dumps(self._group.resume_state())

    def save(self) -> bytes:
        return pickle.dumps(self._group.save())

    def halt(self) -> bytes:
        return pickle.dumps(self._group.halt())

    def _log_without_points(self, evaluations: Evaluations) -> None:
        self._uncollected.append(replace(evaluations, x=evaluations.x[:, :0]))


class ActorHandle:
    """The driver's handle on one island actor. It works through its calls in order.

    Attributes:
        actor: The present actor.
        call: The Ray call that is under way, if any.
    """

    def __init__(
        self,
        spawn: Spawn,
        setup: Any,
        indices: range,
        resume: ResumeState,
        journal: OnEvaluated | None,
    ) -> None:
        self._spawn = spawn
        self._setup = setup
        self._indices = indices
        self._journal = journal
        self._log = ReplayLog(pickle.dumps(resume.of_islands(indices)), [], [])
        self._queue: deque[tuple[str, tuple[bytes, ...]]] = deque()  # methods and arguments
        self._losses = 0
        self._last_heard = 0.0
        self._collect_call: Any = None
        self._node = ""
        self._is_opening = False
        self.call: Any = None
        self._open()

    def enqueue(self, method: str, *arguments: bytes) -> None:
        """Call a method of the actor, once the earlier calls have ended."""
        self._queue.append((method, arguments))
        self._call_next()

    def take_result(self) -> tuple[str, Any] | None:
        """Once ``call`` has ended: its method and result. None if the actor had to be opened."""
        try:
            result = fetch(self.call)
        except Lost:
            self._rebuild()
            return None
        self.call = None
        if self._is_opening:
            self._is_opening = False
            self._call_next()
            return None
        method, arguments = self._queue.popleft()
        if method == "step":
            replies, evaluations, state, log_records = result
            log_forwarding.handle_records(log_records)
            result = self._log_step(arguments[0], replies, evaluations, state)
        self._call_next()
        return method, pickle.loads(result)

    def collect(self) -> None:
        """Fetch evaluations for the journal while the actor is inside a slow one."""
        if self._collect_call and ray.wait([self._collect_call], timeout=0)[0]:
            self._finish_collecting()
        is_at_work = self.call and not self._is_opening
        is_silent = monotonic() - self._last_heard > COLLECT_SECONDS
        if is_at_work and is_silent and not self._collect_call:
            self._collect_call = self.actor.collect.options(
                concurrency_group=COLLECT_THREAD
            ).remote()
            self._last_heard = monotonic()

    def _open(self) -> None:
        self.actor, self._node = self._spawn(self._node)
        self._is_opening = True
        is_journalled = self._journal is not None
        self.call = self.actor.open.remote(self._setup, self._indices, self._log, is_journalled)

    def _call_next(self) -> None:
        if self._queue and not self.call:
            method, arguments = self._queue[0]
            self.call = getattr(self.actor, method).remote(*arguments)
            self._last_heard = monotonic()

    def _log_step(
        self, request: bytes, replies: bytes, evaluations: bytes, state: bytes | None
    ) -> bytes:
        self._finish_collecting()
        self._log_evaluations(evaluations)
        self._log.requests.append(request)
        if state:
            self._log = ReplayLog(state, [], [])
        self._losses = 0
        return replies

    def _log_evaluations(self, evaluations: bytes) -> None:
        self._log.evaluations.append(evaluations)
        if self._journal:
            for entry in pickle.loads(evaluations):
                self._journal(entry)

    def _finish_collecting(self) -> None:
        call, self._collect_call = self._collect_call, None
        if call:
            with contextlib.suppress(Lost):
                self._log_evaluations(fetch(call))

    def _rebuild(self) -> None:
        kill([self.actor])  # one that is only cut off must not go on
        self._finish_collecting()
        self._losses += 1
        if self._losses > MAX_REBUILDS:
            raise ClusterError(
                f"the process of island {self._indices[0]} was lost {self._losses} times in a row. "
                "If the objective crashes it, set workers, which isolate crashes"
            )
        self._open()
