"""Simulated machines and a switch, made of Linux namespaces that end with their owner."""

import contextlib
import os
import shlex
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import psutil

CHECKOUT = Path(__file__).resolve().parents[2]

StrPath = str | os.PathLike[str]

# The first process of a host. It sets the namespaces up, waits on a pipe from the owner, and then
# kills every other process in them, so it does that even when the owner is killed. The namespaces
# have no names, and vanish with their last process.
_INIT_SCRIPT = """
[[ /proc/$$/ns/net -ef /proc/$PPID/ns/net ]] && exit 1
set -e
ip link set lo up
mount -t tmpfs tmpfs /dev/shm
echo 'nameserver 127.0.0.1' >/dev/shm/resolv.conf
if [[ -e /etc/resolv.conf ]] && ! cmp -s /dev/shm/resolv.conf /etc/resolv.conf; then
  mount --bind /dev/shm/resolv.conf /etc/resolv.conf
fi
eval "$1"
set +e
echo ready
read -r
until [[ $clear ]]; do
  clear=yes
  for process in /proc/[0-9]*; do
    if [[ $process != /proc/$$ && $process/ns/net -ef /proc/$$/ns/net ]]; then
      kill -KILL "${process#/proc/}" 2>/dev/null
      clear=
    fi
  done
done
"""


class Host:
    """A simulated machine. It starts with only a loopback interface, and has its own /dev/shm.

    Args:
        hide: Folders that look empty from inside. Python and this checkout stay visible.
    """

    def __init__(self, hide: Iterable[StrPath] = ()) -> None:
        init = ["bash", "-c", _INIT_SCRIPT, "init", _commands_to_hide(hide)]
        self._init = subprocess.Popen(
            ["unshare", "--net", "--mount", *init],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd="/",
            text=True,
            start_new_session=True,
        )
        assert self._init.stdout
        answer = self._init.stdout.readline()
        if answer != "ready\n":
            answer += self._init.communicate("\n")[0]
            raise OSError(f"cannot make a namespace, which takes root and iproute2: {answer}")
        self.pid = self._init.pid

    @property
    def alive(self) -> bool:
        return self._init.poll() is None

    def path(self, path: StrPath) -> Path:
        """The path by which a file of this host is reached from outside."""
        return Path(f"/proc/{self.pid}/root{os.fspath(path)}")

    def command(self, argv: Sequence[StrPath]) -> list[str]:
        """A command that runs ``argv`` on this host, in the caller's folder.

        The process becomes ``argv``, so signals reach it directly.
        """
        enter = f'exec nsenter --target {self.pid} --net --mount env --chdir="$PWD" "$@"'
        return ["sh", "-c", enter, "sh", *(os.fspath(word) for word in argv)]

    def configure(self, *lines: str) -> None:
        """Run each line as an ``ip`` command on this host."""
        ip = self.command(["ip", "-batch", "-"])
        subprocess.run(ip, input="\n".join(lines), text=True, cwd="/", check=True)

    def processes(self) -> list[psutil.Process]:
        """The processes on this host, other than its first."""
        if not self.alive:
            return []
        found = []
        for pid in psutil.pids():
            with contextlib.suppress(OSError, psutil.NoSuchProcess):
                if pid != self.pid and _network_namespace(pid).samefile(
                    _network_namespace(self.pid)
                ):
                    found.append(psutil.Process(pid))
        return found

    def kill(self) -> None:
        """Send SIGKILL to every process here, and wait until they are gone."""
        if self._init.returncode is None:
            self._init.communicate("\n")


class Switch(Host):
    """A bridge that joins hosts to each other, and to nothing else."""

    def __init__(self) -> None:
        super().__init__()
        self.configure("link add name switch up type bridge")

    def plug(self, host: Host, ip: str) -> None:
        """Give the host an interface with this address, and connect it."""
        self.configure(f"link add name port{host.pid} up type veth peer name eth0 netns {host.pid}")
        host.configure(f"address add {ip}/24 dev eth0", "link set eth0 up")
        self.connect(host)

    def connect(self, host: Host) -> None:
        """Forward the packets of a host that has been plugged in."""
        self.configure(f"link set port{host.pid} master switch")

    def disconnect(self, host: Host) -> None:
        """Drop the host's packets. Its link stays up, so it gets no error."""
        self.configure(f"link set port{host.pid} nomaster")


def _network_namespace(pid: int) -> Path:
    return Path(f"/proc/{pid}/ns/net")


def _commands_to_hide(folders: Iterable[StrPath]) -> str:
    """Shell commands that mount an empty file system over each folder.

    If Python or this checkout lies inside one, it is opened first and mounted back in place.
    """
    hidden = {Path(folder).resolve() for folder in folders}
    needed = {Path(folder).resolve() for folder in (CHECKOUT, sys.prefix, sys.base_prefix)}
    kept = {folder for folder in needed if hidden.intersection(folder.parents)}
    opens = []
    mounts = []
    for descriptor, folder in enumerate(sorted(hidden | kept), start=10):  # parents come first
        name = shlex.quote(str(folder))
        if folder in kept:
            opens.append(f"exec {descriptor}<{name}")
            source = f"--no-canonicalize --bind /proc/self/fd/{descriptor}"
        else:
            source = "-t tmpfs tmpfs"
        mounts.append(f"mkdir -p {name}; mount {source} {name}")
    return "\n".join(opens + mounts)
