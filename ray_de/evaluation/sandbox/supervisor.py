"""Running an objective in a child process that is reused, and replaced when it dies or hangs."""

import contextlib
import math
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Generator, Iterator
from multiprocessing import Pipe
from multiprocessing.connection import wait
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ray_de.core.evaluations import EvaluationInfo, Evaluations, Request
from ray_de.core.failure import Failure
from ray_de.evaluation import outputs
from ray_de.evaluation.outputs import Output, OutputPolicy
from ray_de.evaluation.shipping.payload import CannotShip, Payload

TICK_SECONDS = 0.1
KILL_SECONDS = 10.0

T = TypeVar("T")
Ticking = Generator[None, None, T]
"""Yields while it waits. The caller can then send news, and Ray can cancel the task."""


class SupervisorSettings(NamedTuple):
    timeout: float | None
    retries: int
    sign: float
    keeping: OutputPolicy | None


class _Died(Exception):
    pass


class _Child:
    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="ray-de-"))
        self._connection, their_connection = Pipe()
        self._lifeline, their_lifeline = socket.socketpair()
        inherited = (their_connection.fileno(), their_lifeline.fileno())
        with their_connection, their_lifeline:
            subprocess.run(
                [
                    sys.executable,
                    "-uPm",
                    "ray_de.evaluation.sandbox.reaper",
                    *map(str, inherited),
                    self.folder,
                ],
                stdin=subprocess.DEVNULL,
                pass_fds=inherited,
                start_new_session=True,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )

    @property
    def alive(self) -> bool:
        return not wait([self._lifeline], 0)

    def exchange(self, message: object, timeout: float | None = None) -> Ticking[Any]:
        try:
            self._connection.send(message)
            deadline = perf_counter() + (timeout or math.inf)
            while not (ready := wait(self._ends, min(TICK_SECONDS, deadline - perf_counter()))):
                if perf_counter() >= deadline:
                    break
                yield
            else:
                if self._connection not in ready:
                    raise EOFError
                return self._connection.recv()
        except (EOFError, OSError):
            raise _Died from None
        raise TimeoutError

    def end(self, dying: bool) -> str:
        """Kill it and all that it started. One that is dying anyway is given time to say why."""
        said = b""
        with contextlib.suppress(OSError):
            if not wait([self._lifeline], 1.0 if dying else 0):
                self._lifeline.sendall(b"!")
            self._lifeline.settimeout(KILL_SECONDS)
            # Left unread: a task that is cancelled just here ends its child again, and would wait.
            said = self._lifeline.recv(64, socket.MSG_PEEK).strip()
        if not said.lstrip(b"-").isdigit():
            return "was lost"
        return outputs.how_it_ended(int(said))

    def release(self) -> None:
        self._connection.close()
        self._lifeline.close()

    @property
    def _ends(self) -> list[Any]:
        return [self._connection, self._lifeline]


class Supervisor:
    def __init__(self, payload: Payload, terms: SupervisorSettings) -> None:
        self._parcel, self._terms = payload, terms
        self._child: _Child | None = None

    def evaluate(
        self, request: Request, bar: outputs.Score
    ) -> Iterator[tuple[Evaluations, Output | None] | None]:
        """Ticks, and then one point's answer and its folder's files if they are worth keeping.

        ``bar`` is the score to beat for that.
        """
        seconds = 0.0
        try:
            for attempt in range(1, self._terms.retries + 2):
                child = yield from self._ready_child()
                answers, survived = yield from self._attempt(child, request, attempt)
                seconds += float(np.sum(answers.seconds))
                score = outputs.score_of(answers, self._terms.sign)
                is_last = score is not None or attempt > self._terms.retries
                folder = child.folder / "attempt"
                keeping = self._terms.keeping if is_last else None
                output = outputs.gather(folder, int(request.ids[0]), score, bar, keeping)
                outputs.remove(folder)
                if not survived:
                    self._release()
                if is_last:
                    break
        except BaseException:
            self.close()
            raise
        id_, notes = int(request.ids[0]), answers.notes
        if attempt > 1:
            notes[id_] = notes.get(id_, EvaluationInfo())._replace(attempts=attempt)
        yield answers._replace(seconds=seconds), output

    def close(self) -> None:
        if self._child:
            self._child.end(dying=False)
            self._release()

    def _release(self) -> None:
        child, self._child = self._child, None
        if child:
            child.release()

    def _attempt(
        self, child: _Child, request: Request, attempt: int
    ) -> Ticking[tuple[Evaluations, bool]]:
        start, timeout = perf_counter(), self._terms.timeout
        try:
            message = (request, attempt, child.folder / "attempt")
            return (yield from child.exchange(message, timeout)), True
        except TimeoutError:
            seconds, failure = perf_counter() - start, Failure.timed_out(timeout or 0)
            child.end(dying=False)
        except _Died:
            seconds = perf_counter() - start
            failure = Failure.crashed(f"the objective's process {child.end(dying=True)}")
        return Evaluations.all_failed(request.ids, failure, seconds), False

    def _ready_child(self) -> Ticking[_Child]:
        if self._child is None or not self._child.alive:
            self.close()
            self._child = _Child()
            try:
                refusal = yield from self._child.exchange(self._parcel)
            except _Died:
                refusal = CannotShip(
                    f"while loading the objective, its process {self._child.end(dying=True)}"
                )
                self._release()
            if refusal:
                raise refusal
        assert self._child
        return self._child
