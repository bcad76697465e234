"""A private Ray for one machine: on loopback, behind a token, and sending nothing out."""

import contextlib
import logging
import os
import secrets
import subprocess
import sys
import threading
from concurrent.futures import Future
from typing import Any

import psutil
import ray

from ray_de.runtime.ray import private

NO_TELEMETRY = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": "off"}
_HIDE_GPUS = "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO"

_KILL_WHEN_INPUT_ENDS = """
import contextlib, signal, sys
sys.stdin.read(1)
for process in sys.argv[1:]:
    with contextlib.suppress(ProcessLookupError):
        signal.pidfd_send_signal(int(process), signal.SIGKILL)
"""


class EmbeddedRay:
    """Starts the embedded Ray, which stays until the program ends or calls ``ray.shutdown``.

    Attributes:
        spare_actors: Island actors that earlier runs have left, since a new one takes seconds.
    """

    def __init__(self, cpus: int) -> None:
        self.cpus = cpus
        self.spare_actors: list[Any] = []
        self._inherited = dict(os.environ)
        token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        workers = {
            "RAY_worker_niceness": "0",  # at Ray's 15, any other busy program starves them
            "RAY_worker_maximum_startup_concurrency": str(cpus),  # or it warns of so many
        }
        # Older Rays would hide the GPUs from work that asks for none, and warn of that.
        gpus = {_HIDE_GPUS: os.environ.get(_HIDE_GPUS, "0")}
        with (
            private.environment(NO_TELEMETRY | token | workers | gpus | _short_temp_dir()),
            private.on_loopback(),
            private.without_dashboard(),
            private.without_autoscaler(),
        ):
            private.require_token()
            ray.init("local", num_cpus=cpus, include_dashboard=False, logging_level=logging.ERROR)
        self._agent_killer = _start_agent_killer()
        private.after_shutdown(self._tidy_up)

    @classmethod
    def start(cls, cpus: int) -> "EmbeddedRay":
        """Start it from a thread that lasts, as Linux kills its processes when that thread ends."""
        if threading.current_thread() is threading.main_thread():
            return cls(cpus)
        started: Future[EmbeddedRay] = Future()

        def start_and_stay() -> None:
            try:
                started.set_result(cls(cpus))
            except BaseException as error:
                started.set_exception(error)
            else:
                threading.Event().wait()

        threading.Thread(target=start_and_stay, name="ray-de-embedded-ray", daemon=True).start()
        return started.result()

    def environment_changes(self) -> dict[str, str | None]:
        """What the user has set, or removed (None), since Ray's processes took their copy."""
        removed = dict.fromkeys(self._inherited.keys() - os.environ.keys())
        return removed | dict(os.environ.items() - self._inherited.items())

    def _tidy_up(self) -> None:
        private.reread_credentials()  # the next ray.init must not find our token
        if self._agent_killer and self._agent_killer.returncode is None:
            self._agent_killer.communicate(b"!")


def _short_temp_dir() -> dict[str, str]:
    """The variable that replaces a deep folder. Ray's sockets take 70 of a path's 107 bytes."""
    chosen = os.environ.get("RAY_TMPDIR") or os.environ.get("TMPDIR") or ""
    return {"RAY_TMPDIR": f"/tmp/ray-{os.getuid()}"} if len(os.fsencode(chosen)) > 30 else {}


def _start_agent_killer() -> subprocess.Popen[bytes] | None:
    """A process that ends Ray's agents when ours ends. After a kill they would linger a minute."""
    if sys.platform != "linux":
        return None  # there Ray starts such a process itself
    raylet = private.raylet_pid()
    if raylet is None:
        return None
    handles = []  # unlike a process id, one of these cannot come to mean another process
    for agent in psutil.Process(raylet).children():
        with contextlib.suppress(OSError, AttributeError):  # gone already, or an old kernel
            handles.append(os.pidfd_open(agent.pid))
    command = [sys.executable, "-ISc", _KILL_WHEN_INPUT_ENDS, *map(str, handles)]
    killer = subprocess.Popen(
        command, stdin=subprocess.PIPE, pass_fds=handles, start_new_session=True
    )
    for handle in handles:
        os.close(handle)
    return killer
