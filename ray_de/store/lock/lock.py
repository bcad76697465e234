"""Taking a lock, and looking whether anyone holds it.

A holder has ``flock`` on the lock's file, where the system offers that. As other nodes may not see
it, the holder also keeps a claim beside the file, with a heartbeat. To take over from a silent
holder is to remove its claim, by which that one learns of it if it ever goes on.
"""

import contextlib
import errno
import os
import random
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from ray_de.core.warning import warn
from ray_de.files import remove
from ray_de.store.lock import heartbeat
from ray_de.store.lock.claim import POLL_SECONDS, Claim, claims_on, new_claim_path, write_claim

LEASE_SECONDS = 30.0  # of silence, after which a holder on another node counts as dead
WATCH_SECONDS = 4.0  # in which a heartbeat shows, even where files' times are coarse
PROBE_SECONDS = 0.5  # for which a reader's probe may keep flock from us
SERVER_SECONDS = 120.0  # for which a file server may keep the flock of a node that has crashed

_own_claims: set[Path] = set()
_descriptors: set[int] = set()  # of the files on which this process has flock


class Busy(ValueError):
    """Another process holds the lock."""

    def __init__(self, lock: Path, claim: Claim | None) -> None:
        holder = claim.process if claim else "a process that left no name"
        super().__init__(f"{holder} holds {lock}")


class Lock:
    """An exclusive lock between processes on any nodes. Any thread may release it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._claim: Path | None = None
        self._held = contextlib.ExitStack()

    @property
    def is_acquired(self) -> bool:
        return self._claim is not None

    def acquire(self, *, takes_over: bool = True) -> None:
        """Take the lock, or raise ``Busy``.

        Args:
            takes_over: Whether to wait and see if a holder on another node is dead.
        """
        self._path.parent.mkdir(parents=True, exist_ok=True)
        while not self._try(takes_over):
            time.sleep(random.SystemRandom().uniform(0, 4 * POLL_SECONDS))

    def wait_and_acquire(self) -> None:
        """Take the lock, for however long another process holds it."""
        while True:
            with contextlib.suppress(Busy):
                return self.acquire()
            time.sleep(POLL_SECONDS)

    def is_lost(self) -> bool:
        """Whether another process has taken over. Unlike a look, a renewal reaches the server."""
        assert self._claim
        try:
            os.utime(self._claim)
        except OSError as error:
            return error.errno in (errno.ENOENT, errno.ESTALE)
        return False

    def release(self) -> None:
        claim, self._claim = self._claim, None
        if claim in _own_claims:  # in a forked child it is still the parent's
            self._held.close()

    def _try(self, takes_over: bool) -> bool:
        """Take the lock, unless another process claims it at the same moment."""
        earlier = claims_on(self._path)
        silent = [claim for claim in earlier if not _is_void(claim)]
        for claim in silent:
            if claim.process.is_here or not takes_over or self._lives(claim):
                raise Busy(self._path, claim)
        with contextlib.ExitStack() as stack:
            descriptor = stack.enter_context(_opened(self._path))
            self._wait_for_flock(descriptor, SERVER_SECONDS if silent else PROBE_SECONDS, earlier)
            for claim in earlier:
                remove(claim.path)
            own = new_claim_path(self._path)
            _own_claims.add(own)
            stack.callback(_withdraw, own)
            write_claim(own)
            # Each writes before it looks, so of two at once at least one sees the other.
            if any(claim.path != own for claim in claims_on(self._path)):
                return False
            stack.enter_context(heartbeat.beating(own))
            self._claim = own
            self._held = stack.pop_all()
        return True

    def _wait_for_flock(self, descriptor: int, seconds: float, earlier: list[Claim]) -> None:
        deadline = time.monotonic() + seconds
        while not _flock(descriptor, is_shared=False):
            claims = [claim for claim in claims_on(self._path) if not _is_void(claim)]
            has_living_holder = any(claim not in earlier for claim in claims)
            if has_living_holder or time.monotonic() > deadline:
                raise Busy(self._path, claims[0] if claims else None)
            time.sleep(POLL_SECONDS)

    def _lives(self, claim: Claim) -> bool:
        if claim.is_renewed_within(WATCH_SECONDS):
            return True
        if claim.path.exists() and not claim.was_silent_for(LEASE_SECONDS):
            warn(
                f"{self._path} was left by {claim.process}, which shows no sign of life. "
                f"This process takes over if that lasts for {LEASE_SECONDS:g} s."
            )
        return claim.is_renewed_within(LEASE_SECONDS)


def is_held(lock: Path) -> bool:
    """Whether a living process holds the lock. It writes nothing, and may take seconds."""
    with contextlib.suppress(OSError), lock.open("rb") as file:
        if not _flock(file.fileno(), is_shared=True):
            return True
    return any(_seems_alive(claim) for claim in claims_on(lock) if not _is_void(claim))


def is_held_elsewhere(lock: Path) -> bool:
    """Whether the holder of a lock that ``is_held`` is on another node."""
    return any(not claim.process.is_here for claim in claims_on(lock))


def _seems_alive(claim: Claim) -> bool:
    age = time.time() - claim.renewed
    if claim.process.is_here or -WATCH_SECONDS < age < LEASE_SECONDS:
        return True
    return claim.is_renewed_within(WATCH_SECONDS)  # the clocks may differ


def _is_void(claim: Claim) -> bool:
    is_ours = claim.process.pid == os.getpid() and claim.process.is_here
    was_released = is_ours and all(claim.path.name != own.name for own in _own_claims.copy())
    return was_released or claim.is_void


def _withdraw(claim: Path) -> None:
    with contextlib.suppress(OSError):  # then it lapses like that of a killed process
        remove(claim)
    _own_claims.discard(claim)


@contextlib.contextmanager
def _opened(lock: Path) -> Iterator[int]:
    descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
    _descriptors.add(descriptor)
    try:
        yield descriptor
    finally:
        if descriptor in _descriptors:  # a forked child has closed it already
            _descriptors.remove(descriptor)
            os.close(descriptor)


def _flock(descriptor: int, is_shared: bool) -> bool:
    """Try to get flock. Where there is no such thing, nothing stands in the way."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if is_shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError as error:  # ENOSYS, ENOLCK and EOPNOTSUPP all occur
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


def _forget_after_fork() -> None:
    """Keep a process pool that outlives a killed run from holding its flock."""
    _own_claims.clear()
    while _descriptors:
        os.close(_descriptors.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_after_fork)
