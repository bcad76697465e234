"""A private Ray for one machine: on loopback, behind a token, and sending nothing out."""

import contextlib
import logging
import os
import secrets
import subprocess
import sys
from collections.abc import Iterator, Mapping
from typing import Any
from unittest import mock

import psutil
import ray
from ray._private import ray_constants
from ray._private.node import Node
from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

NO_TELEMETRY = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": "off"}


@contextlib.contextmanager
def environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextlib.contextmanager
def on_loopback() -> Iterator[None]:
    """Keep Ray from looking for the machine's outside address, and from listening on it."""
    # Ray copied this switch from the environment when it was imported.
    before, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
    try:
        with environment({ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0"}):
            yield
    finally:
        ray_constants.ENABLE_RAY_CLUSTER = before


def reread_credentials() -> None:
    """Ray reads its authentication settings once per process, unless told to forget them."""
    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()


class EmbeddedRay:
    def __init__(self, cpus: int) -> None:
        self.cpus = cpus
        self.spare_actors: list[Any] = []  # a new one takes seconds to start
        self._inherited = dict(os.environ)
        token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        workers = {
            "RAY_worker_niceness": "0",  # at Ray's 15, any other busy program starves them
            "RAY_worker_maximum_startup_concurrency": str(cpus),  # or it warns of so many
        }
        with (
            environment(NO_TELEMETRY | token | workers),
            on_loopback(),
            # Even with the dashboard and usage statistics off, this process would start, and ask
            # cloud metadata addresses where it is running.
            mock.patch.object(Node, "start_api_server"),
            mock.patch.object(Node, "start_monitor"),  # the autoscaler, which has nothing to scale
        ):
            reread_credentials()
            ray.init(
                "local",
                num_cpus=cpus,
                include_dashboard=False,
                logging_level=logging.ERROR,
                _temp_dir=_short_temp_dir(),
            )
        _tidy_up_after(ray._private.worker._global_node)

    def environment_changes(self) -> dict[str, str]:
        """What the user has set since Ray's processes took their copy of the environment."""
        return dict(os.environ.items() - self._inherited.items())


def _tidy_up_after(node: Any) -> None:
    """Whoever calls ``ray.shutdown``, the next ``ray.init`` must not find our token."""
    sweeper, kill_all_processes = _start_sweeper(node), node.kill_all_processes

    def kill_and_tidy(*args: Any, **options: Any) -> None:
        kill_all_processes(*args, **options)
        reread_credentials()
        if sweeper and sweeper.returncode is None:
            sweeper.communicate(b"!")

    node.kill_all_processes = kill_and_tidy


def _short_temp_dir() -> str | None:
    """Ray's sockets take 70 of the 107 bytes that their paths may have."""
    chosen = os.environ.get("RAY_TMPDIR") or os.environ.get("TMPDIR") or ""
    return f"/tmp/ray-{os.getuid()}" if len(os.fsencode(chosen)) > 30 else None


_SWEEP = """
import contextlib, signal, sys
sys.stdin.read(1)
for process in sys.argv[1:]:
    with contextlib.suppress(ProcessLookupError):
        signal.pidfd_send_signal(int(process), signal.SIGKILL)
"""


def _start_sweeper(node: Any) -> subprocess.Popen[bytes] | None:
    """A process that ends Ray's agents when ours ends. After a kill they would linger a minute."""
    if sys.platform != "linux":
        return None  # there Ray starts such a process itself
    handles = []  # unlike a process id, one of these cannot come to mean another process
    for agent in psutil.Process(node.all_processes["raylet"][0].process.pid).children():
        with contextlib.suppress(OSError, AttributeError):  # gone already, or an old kernel
            handles.append(os.pidfd_open(agent.pid))
    command = [sys.executable, "-ISc", _SWEEP, *map(str, handles)]
    sweeper = subprocess.Popen(
        command, stdin=subprocess.PIPE, pass_fds=handles, start_new_session=True
    )
    for handle in handles:
        os.close(handle)
    return sweeper
