"""Running an objective in a child process that is reused, and replaced when it dies."""

import contextlib
import os
import signal
import subprocess
import sys
from multiprocessing import Pipe
from time import perf_counter
from typing import Any

from ray_de.core.failure import Failure
from ray_de.core.messages import Answers, Request
from ray_de.evaluation.shipping import CannotShip, Parcel

# Ray cancels a task by an exception that Python raises only between blocking calls.
POLL_SECONDS = 0.1


class _Died(Exception):
    pass


class _Child:
    def __init__(self) -> None:
        self._connection, their_connection = Pipe()
        their_lifeline, self._lifeline = os.pipe()
        inherited = (their_connection.fileno(), their_lifeline)
        self._process = subprocess.Popen(
            [sys.executable, "-uPm", "ray_de.evaluation.child", *map(str, inherited)],
            stdin=subprocess.DEVNULL,
            pass_fds=inherited,
            start_new_session=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        their_connection.close()
        os.close(their_lifeline)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def exchange(self, message: object) -> Any:
        try:
            self._connection.send(message)
            while not self._connection.poll(POLL_SECONDS):
                if not self.alive:  # a process that it forked may hold the connection open
                    raise EOFError
            return self._connection.recv()
        except (EOFError, OSError):
            raise _Died from None

    def kill(self) -> str:
        """End it and what it started. Returns how it ended."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(POLL_SECONDS)  # if it is dying already, let it say why
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        code = self._process.wait()
        self._connection.close()
        os.close(self._lifeline)
        if code >= 0:
            return f"exited with code {code}"
        return f"was ended by signal {-code} ({signal.strsignal(-code)})"


class Supervisor:
    def __init__(self, parcel: Parcel) -> None:
        self._parcel = parcel
        self._child: _Child | None = None

    def evaluate(self, request: Request) -> Answers:
        """The answer for one point. The death of the objective's process is a crash."""
        start = perf_counter()
        try:
            child = self._ready_child()
            start = perf_counter()
            answers: Answers = child.exchange(request)
        except _Died:
            seconds = perf_counter() - start
            failure = Failure.crashed(f"the objective's process {self.close()}")
            return Answers.all_failed(request.ids, failure, seconds)
        except BaseException:
            self.close()
            raise
        return answers

    def close(self) -> str | None:
        child, self._child = self._child, None
        return child.kill() if child else None

    def _ready_child(self) -> _Child:
        if self._child is None or not self._child.alive:
            self.close()
            self._child = _Child()
            try:
                refusal = self._child.exchange(self._parcel)
            except _Died:
                refusal = CannotShip(f"while loading the objective, its process {self.close()}")
            if refusal:
                raise refusal
        return self._child
