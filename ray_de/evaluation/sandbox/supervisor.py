"""Running an objective in a child process that is reused, and replaced when it dies or hangs."""

import contextlib
import math
import os
import select
import socket
import subprocess
import sys
from collections.abc import Generator, Sequence
from multiprocessing import Pipe
from multiprocessing.connection import wait
from time import perf_counter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ray_de.core.evaluations import NO_INFO, Evaluations, Points
from ray_de.core.failure import Failure
from ray_de.core.objectives import Sign
from ray_de.core.sources import sources_of, without_printed_values
from ray_de.evaluation import folders, outputs, termination
from ray_de.evaluation.folders import AttemptFolder
from ray_de.evaluation.outputs import Output, OutputPolicy
from ray_de.evaluation.shipping.payload import Payload
from ray_de.evaluation.shipping.pickling import CannotShip

POLL_SECONDS = 0.1
END_SECONDS = termination.GRACE_SECONDS + 10.0

T = TypeVar("T")
Polling = Generator[None, None, T]
"""A generator that yields while it waits, so that its caller can send results or be cancelled."""


class SupervisorSettings(NamedTuple):
    timeout: float | None
    retries: int
    sign: Sign
    outputs: OutputPolicy | None  # None if no folder is kept


class _ChildDied(Exception):
    pass


class _Child:
    """The objective's process and its reaper.

    Messages go to the objective's process. The reaper holds the other end of a second socket,
    and ends everything when that closes, as it does if this process is killed.
    """

    def __init__(self) -> None:
        self._connection, their_connection = Pipe()
        self._reaper, reapers_end = socket.socketpair()
        self._ends = select.poll()  # a selector for each wait would cost more than a quick call
        self._ends.register(self._connection, select.POLLIN)
        self._ends.register(self._reaper, select.POLLIN)
        self.folder = folders.make_temporary()
        self.attempt_folder = AttemptFolder(str(self.folder))
        try:
            with their_connection, reapers_end:
                self._start_reaper(their_connection.fileno(), reapers_end.fileno())
        except BaseException:  # such as the task's cancellation; nobody else has this child yet
            self.release()
            folders.remove(self.folder)
            raise

    @property
    def is_alive(self) -> bool:
        """Whether it lives, given that it is idle and so has nothing to say."""
        return not self._ends.poll(0)

    def exchange(self, message: object, timeout: float | None = None) -> Polling[Any]:
        """Send a message and return the answer. Raises TimeoutError or _ChildDied."""
        try:
            self._connection.send(message)
            deadline = perf_counter() + (timeout or math.inf)
            while not (ready := self._ready(deadline - perf_counter())):
                if perf_counter() >= deadline:
                    break
                yield
            if self._connection.fileno() in ready:
                return self._connection.recv()
        except (EOFError, OSError):
            raise _ChildDied from None
        raise _ChildDied if ready else TimeoutError

    def end(self, dying: bool) -> str:
        """End it and all that it started. Returns how it ended, in words.

        One that is ``dying`` anyway is given time to do so with its own exit code.
        """
        code = b""
        with contextlib.suppress(OSError):
            if not wait([self._reaper], 1.0 if dying else 0):
                self._reaper.sendall(b"!")
            self._connection.close()  # which ends an idle one that handles SIGTERM itself
            self._reaper.settimeout(END_SECONDS)
            # Left unread: a task that is cancelled just here ends its child again, and would wait.
            code = termination.uninterrupted(lambda: self._reaper.recv(64, socket.MSG_PEEK)).strip()
        if not code.lstrip(b"-").isdigit():
            return "was lost"
        return outputs.how_it_ended(int(code))

    def release(self) -> None:
        """Let the reaper remove the folder and exit."""
        self._connection.close()
        self._reaper.close()

    def _ready(self, seconds: float) -> dict[int, int]:
        """The ends that can be read, by descriptor, after a short wait."""
        return dict(self._ends.poll(1000 * min(max(seconds, 0), POLL_SECONDS)))

    def _start_reaper(self, *inherited: int) -> None:
        module = "ray_de.evaluation.sandbox.reaper"
        subprocess.run(
            [sys.executable, "-uPm", module, *map(str, inherited), self.folder],
            stdin=subprocess.DEVNULL,
            pass_fds=inherited,
            start_new_session=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )


class Supervisor:
    """Evaluates one point at a time in a child process, with a timeout and retries."""

    def __init__(self, payload: Payload, settings: SupervisorSettings) -> None:
        self._payload = payload
        self._settings = settings
        self._child: _Child | None = None

    def perform(
        self, arguments: tuple[Points, Sequence[outputs.Score], bool]
    ) -> Polling[tuple[Evaluations, Output | None]]:
        """One point's evaluation, with its folder's files if they are worth keeping.

        The arguments are the point; the scores of the folders that the run keeps; and whether
        the run's values come from ``result.json``.
        """
        point, kept, needs_result_file = arguments
        settings = self._settings
        id_ = int(point.ids[0])
        seconds = 0.0
        output = None
        for attempt in range(1, settings.retries + 2):
            child = yield from self._ready_child()
            evaluation, survived = yield from self._attempt(child, point, attempt)
            if needs_result_file:
                evaluation = without_printed_values(evaluation)
            seconds += float(np.sum(evaluation.seconds))
            score = outputs.score_of(evaluation, settings.sign)
            is_last = score is not None or evaluation.n_skipped or attempt > settings.retries
            policy = settings.outputs
            if not needs_result_file and "file" in sources_of([evaluation]):
                kept = ()  # they may be of printed numbers, to be withdrawn
            if child.attempt_folder.is_made:
                folder = child.attempt_folder.path
                if is_last and policy and policy.wants(score, kept) and folder.exists():
                    failure = evaluation.info.get(id_, NO_INFO).failure
                    files = outputs.read_files(folder, policy.max_bytes)
                    output = Output(id_, score, files, failure.cause if failure else "")
                child.attempt_folder.remove()
            if not survived:
                self._release()
            if is_last:
                break
        evaluation.seconds = seconds
        if attempt > 1:
            evaluation.info[id_] = evaluation.info.get(id_, NO_INFO)._replace(attempts=attempt)
        return evaluation, output

    def close(self) -> None:
        """End the child, if there is one."""
        child, self._child = self._child, None
        if child is None:
            return
        with contextlib.ExitStack() as afterwards:  # even if the task is cancelled meanwhile
            afterwards.callback(child.release)
            # A batch job may end with the run, before the reaper has tidied a shared disk.
            afterwards.callback(termination.uninterrupted, child.attempt_folder.remove)
            child.end(dying=False)

    def _release(self) -> None:
        child, self._child = self._child, None
        if child:
            child.release()

    def _attempt(
        self, child: _Child, point: Points, attempt: int
    ) -> Polling[tuple[Evaluations, bool]]:
        """The evaluation, and whether the child survived it."""
        timeout = self._settings.timeout
        start = perf_counter()
        try:
            message = (point, attempt, child.attempt_folder)
            answer = yield from child.exchange(message, timeout)
            if isinstance(answer, CannotShip):
                raise answer
            return answer, True
        except TimeoutError:
            seconds = perf_counter() - start
            failure = Failure.timed_out(timeout or 0)
            child.end(dying=False)
        except _ChildDied:
            seconds = perf_counter() - start
            failure = Failure.crashed(f"the objective's process {child.end(dying=True)}")
        return Evaluations.all_failed(point, failure, seconds), False

    def _ready_child(self) -> Polling[_Child]:
        """The living child, or a new one that has loaded the objective."""
        if self._child is None or not self._child.is_alive:
            self.close()
            self._child = _Child()
            try:
                refusal = yield from self._child.exchange(self._payload)
            except _ChildDied:
                ending = self._child.end(dying=True)
                refusal = CannotShip(f"while loading the objective, its process {ending}")
                self._release()
            if refusal:
                raise refusal
        assert self._child
        return self._child
