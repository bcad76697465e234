"""Run a command, or a shell, on the head of a Ray cluster that is all on this machine.

Its nodes reach each other and nothing else. It takes Linux, root and iproute2.
"""

import argparse
import json
import os
import secrets
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Self

from cluster.local.hosts import CHECKOUT, Host, StrPath, Switch

_SUBNET = "10.213.0"
_PORT = 6379
_START_SECONDS = 120

# Each host has a /dev/shm of its own.
_TOKEN_FILE = "/dev/shm/token"
_LOG_FILE = "/dev/shm/node.log"

# Ray's settings for nodes that share a few cores.
_LOW_OVERHEAD = {
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_worker_niceness": "0",  # at Ray's 15, any other busy program starves the workers
}
# A silent node has three chances of 2 s each, which a merely busy one does not miss.
_QUICK_FAILURES = {
    "RAY_health_check_initial_delay_ms": "1000",
    "RAY_health_check_period_ms": "500",
    "RAY_health_check_timeout_ms": "2000",
    "RAY_health_check_failure_threshold": "3",
    "RAY_grpc_keepalive_time_ms": "2000",
    "RAY_grpc_keepalive_timeout_ms": "6000",
    "RAY_grpc_client_keepalive_time_ms": "2000",
    "RAY_grpc_client_keepalive_timeout_ms": "6000",
}


class Node(Host):
    """A host that runs one Ray node."""

    def __init__(self, switch: Switch, ip: str, hide: Iterable[StrPath]) -> None:
        super().__init__(hide)
        self.ip = ip
        self._switch = switch
        self._ray: subprocess.Popen[bytes] | None = None

    def start(self, argv: Sequence[StrPath]) -> None:
        """Plug the host in and start ``argv``, the command of its Ray node, without waiting."""
        self._switch.plug(self, self.ip)
        with self.path(_LOG_FILE).open("w") as output:
            self._ray = subprocess.Popen(
                self.command(argv),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd="/",
                start_new_session=True,
            )

    def wait(self) -> None:
        """Wait until the node has joined its cluster."""
        assert self._ray
        deadline = time.monotonic() + _START_SECONDS
        while True:
            output = self.path(_LOG_FILE).read_text()
            if "Ray runtime started" in output:
                return
            if self._ray.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"Ray did not start on {self.ip}:\n{output}")
            time.sleep(0.05)

    def cut_off(self) -> None:
        """Drop the node's packets silently, until ``reconnect``."""
        self._switch.disconnect(self)

    def reconnect(self) -> None:
        self._switch.connect(self)

    def kill(self) -> None:
        super().kill()
        if self._ray:
            self._ray.wait()


class LocalCluster:
    """A Ray cluster on this machine, as a context manager that starts the head and ends all nodes.

    The head sees this machine's files. The other nodes see neither /tmp nor ``hide``.

    Args:
        head_cpus: The CPUs that the head offers to Ray.
        hide: Folders that look empty on the other nodes.
        quick_failures: Whether Ray gives up a dead or silent node within seconds.
        forward_output: Whether the driver shows what workers print. It costs a process a node.
    """

    def __init__(
        self,
        head_cpus: int = 0,
        hide: Iterable[StrPath] = (),
        quick_failures: bool = False,
        forward_output: bool = False,
    ) -> None:
        self.address = f"{_SUBNET}.1:{_PORT}"
        self.nodes: list[Node] = []  # all that were added, dead or alive; the head is not one
        self.environment = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN_PATH": _TOKEN_FILE}
        self.environment |= _LOW_OVERHEAD
        if quick_failures:
            self.environment |= _QUICK_FAILURES
        self._head_cpus = head_cpus
        self._forward_output = forward_output
        self._hide = [Path("/tmp"), *(Path(folder).resolve(strict=True) for folder in hide)]
        self._token = secrets.token_hex(32)
        self._hosts: list[Host] = []

    def __enter__(self) -> Self:
        self._switch = Switch()
        self._hosts.append(self._switch)
        options = [f"--port={_PORT}", f"--num-cpus={self._head_cpus}"]
        try:
            self.head = self._start_node(options, hide=())
            self.head.wait()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        while self._hosts:
            self._hosts.pop().kill()

    def add_node(self, cpus: int = 1, resources: Mapping[str, float] | None = None) -> Node:
        """Start one node, and return it when it has joined."""
        return self.add_nodes(1, cpus, resources)[0]

    def add_nodes(
        self, count: int, cpus: int = 1, resources: Mapping[str, float] | None = None
    ) -> list[Node]:
        """Start several nodes at once, and return them when all have joined."""
        options = [
            f"--join={self.address}",
            f"--num-cpus={cpus}",
            f"--resources={json.dumps(dict(resources or {}))}",
        ]
        nodes = [self._start_node(options, self._hide) for _ in range(count)]
        self.nodes += nodes
        for node in nodes:
            node.wait()
        return nodes

    def command(self, argv: Sequence[StrPath]) -> list[str]:
        """A command that runs ``argv`` on the head, with ``environment`` set."""
        return self.head.command([*self._env_command(), *argv])

    def _env_command(self) -> list[str]:
        """The start of a command that sets ``environment``."""
        settings = (f"{name}={value}" for name, value in self.environment.items())
        return ["env", "--unset=RAY_AUTH_TOKEN", *settings]

    def _start_node(self, options: list[str], hide: Iterable[StrPath]) -> Node:
        node = Node(self._switch, f"{_SUBNET}.{len(self._hosts)}", hide)
        self._hosts.append(node)
        node.path(_TOKEN_FILE).touch(mode=0o600)
        node.path(_TOKEN_FILE).write_text(self._token)
        node.start(
            [
                *self._env_command(),
                "TMPDIR=/tmp",
                sys.executable,
                CHECKOUT / "cluster/machines/node.py",
                f"--ip={node.ip}",
                "--temp-dir=/dev/shm",
                "--object-store-memory=100000000",
                f"--include-log-monitor={self._forward_output}",
                *options,
            ]
        )
        return node


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=2, help="besides the head (default: 2)")
    parser.add_argument("--cpus", type=int, default=1, help="of each node (default: 1)")
    parser.add_argument(
        "--hide",
        action="append",
        default=[],
        metavar="FOLDER",
        help="make it look empty on the nodes",
    )
    parser.add_argument(
        "--quick-failures", action="store_true", help="give up a lost node within seconds"
    )
    parser.add_argument("command", nargs="*", help="after --; by default a shell")
    options = parser.parse_args()
    if not (0 < options.nodes < 254 and options.cpus > 0):
        parser.error("--nodes must be from 1 to 253, and --cpus at least 1")
    try:
        with LocalCluster(
            hide=options.hide, quick_failures=options.quick_failures, forward_output=True
        ) as cluster:
            for node in cluster.add_nodes(options.nodes, options.cpus):
                print(f"Node {node.ip} has joined {cluster.address}", file=sys.stderr)
            command = options.command or [os.environ.get("SHELL", "sh")]
            signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the command
            return subprocess.call(cluster.command([f"RAY_ADDRESS={cluster.address}", *command]))
    except (OSError, RuntimeError) as error:
        parser.exit(1, f"{error}\n")


if __name__ == "__main__":
    sys.exit(main())
