"""Make-believe machines: network and mount namespaces, which last no longer than their owner."""

import contextlib
import os
import shlex
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import psutil

CHECKOUT = Path(__file__).resolve().parents[2]

Word = str | os.PathLike[str]

# The namespaces have no names, and vanish with their last process. Their keeper waits on a pipe
# from the owner, so it ends those processes even when the owner is killed.
_KEEPER = """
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


class IslandGroup:
    """It starts with loopback alone, a /dev/shm of its own, and ``hide`` as empty folders."""

    def __init__(self, hide: Iterable[Word] = ()) -> None:
        self._keeper = subprocess.Popen(
            ["unshare", "--net", "--mount", "bash", "-c", _KEEPER, "keeper", _covering(hide)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd="/",
            text=True,
            start_new_session=True,
        )
        assert self._keeper.stdout
        if (answer := self._keeper.stdout.readline()) != "ready\n":
            answer += self._keeper.communicate("\n")[0]
            raise OSError(f"cannot make a namespace, which takes root and iproute2: {answer}")
        self.pid = self._keeper.pid

    @property
    def alive(self) -> bool:
        return self._keeper.poll() is None

    def path(self, path: Word) -> Path:
        """Where to find a file of this host's from outside."""
        return Path(f"/proc/{self.pid}/root{os.fspath(path)}")

    def command(self, argv: Sequence[Word]) -> list[str]:
        """What runs ``argv`` here, in the caller's folder. Signals to the process reach it."""
        enter = f'exec nsenter --target {self.pid} --net --mount env --chdir="$PWD" "$@"'
        return ["sh", "-c", enter, "sh", *(os.fspath(word) for word in argv)]

    def configure(self, *lines: str) -> None:
        """Run commands of ``ip``."""
        ip = self.command(["ip", "-batch", "-"])
        subprocess.run(ip, input="\n".join(lines), text=True, cwd="/", check=True)

    def processes(self) -> list[psutil.Process]:
        found = []
        for pid in psutil.pids() if self.alive else ():
            with contextlib.suppress(OSError, psutil.NoSuchProcess):
                if pid != self.pid and _network(pid).samefile(_network(self.pid)):
                    found.append(psutil.Process(pid))
        return found

    def kill(self) -> None:
        """Send SIGKILL to every process here, and wait until they are gone."""
        if self._keeper.returncode is None:
            self._keeper.communicate("\n")


class Switch(IslandGroup):
    """A bridge that joins hosts to each other, and to nothing else."""

    def __init__(self) -> None:
        super().__init__()
        self.configure("link add name switch up type bridge")

    def plug(self, host: IslandGroup, ip: str) -> None:
        self.configure(f"link add name port{host.pid} up type veth peer name eth0 netns {host.pid}")
        host.configure(f"address add {ip}/24 dev eth0", "link set eth0 up")
        self.connect(host)

    def connect(self, host: IslandGroup) -> None:
        self.configure(f"link set port{host.pid} master switch")

    def disconnect(self, host: IslandGroup) -> None:
        """Its link stays up, so its packets are lost without a word."""
        self.configure(f"link set port{host.pid} nomaster")


def _network(pid: int) -> Path:
    return Path(f"/proc/{pid}/ns/net")


def _covering(folders: Iterable[Word]) -> str:
    """Shell commands that empty the folders, but for Python and this checkout."""
    hidden = {Path(folder).resolve() for folder in folders}
    needed = {Path(folder).resolve() for folder in (CHECKOUT, sys.prefix, sys.base_prefix)}
    kept = {folder for folder in needed if hidden.intersection(folder.parents)}
    opens, mounts = [], []
    for handle, folder in enumerate(sorted(hidden | kept), start=10):  # parents come first
        name, source = shlex.quote(str(folder)), "-t tmpfs tmpfs"
        if folder in kept:
            opens.append(f"exec {handle}<{name}")
            source = f"--no-canonicalize --bind /proc/self/fd/{handle}"
        mounts.append(f"mkdir -p {name}; mount {source} {name}")
    return "\n".join(opens + mounts)
