"""The lock between real processes, some of which act as if they were on other nodes."""

import contextlib
import fcntl
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import ray_de
from ray_de.core.warning import RayDEWarning
from ray_de.store import layout
from ray_de.store.lock import heartbeat, lock
from ray_de.store.lock.lock import Busy, Lock, is_held
from ray_de.store.status import read_pace
from tests.store.node import flock_of
from tests.support import ROOT, assert_same_run, descendants, is_alive, running, wait_for

LOCK = Path("run/lock")
HERE = socket.gethostname()
RUN = {"space": [(0, 1)], "algorithm": "de", "budget": 150, "seed": 1}


@pytest.fixture
def short_lease(monkeypatch):
    """Call it once the holder is silent, so that a slow machine cannot make one seem so."""

    def shorten():
        monkeypatch.setattr(lock, "WATCH_SECONDS", 0.05)
        monkeypatch.setattr(lock, "LEASE_SECONDS", 0.3)

    return shorten


@contextlib.contextmanager
def on_node(source, name="node7", flock="local", skew=0):
    """A process that has printed its first line."""
    start = f"""
        import runpy
        runpy.run_path({str(ROOT / "tests/store/node.py")!r})["become"]{name, flock, skew}
        import ray_de.store.lock.heartbeat as heartbeat
        heartbeat.SECONDS = 0.05
    """
    command = [sys.executable, "-c", textwrap.dedent(start) + textwrap.dedent(source)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with running(command, **pipes) as process:
        assert process.stdout.readline(), process.stderr.read()
        yield process


def holder(before="", then="input()", **node):
    source = f"""
        import os, pathlib
        from ray_de.store.lock.lock import Lock
        {before}
        held = Lock(pathlib.Path("run/lock"))
        held.acquire()
        held.is_lost()  # a first heartbeat, by the node's clock
        print(flush=True)
        {then}
    """
    return on_node(source, **node)


def kill(process):
    process.kill()
    process.wait()


def take(path=LOCK):
    taken = Lock(path)
    taken.acquire()
    assert is_held(path)
    taken.release()
    assert not is_held(path)
    assert not list(path.parent.glob(".lock*"))


@pytest.mark.parametrize(
    ("flock", "skew"), [("local", 3600), ("ENOSYS", -3600), ("ENOLCK", 0), ("shared", 0)]
)
def test_a_holder_on_another_node_holds_until_it_is_killed(flock, skew, monkeypatch, short_lease):
    monkeypatch.setattr(fcntl, "flock", flock_of(flock))
    with holder(flock=flock, skew=skew) as process:
        assert is_held(LOCK)
        with pytest.raises(Busy, match=f"process {process.pid} on node7 holds run/lock"):
            take()
        kill(process)
    short_lease()
    with pytest.warns(RayDEWarning, match="left by process .* on node7"):
        take()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("flock", ["shared", "ENOLCK"])
def test_this_machine_and_a_copy_need_no_wait(flock, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", flock_of(flock))
    monkeypatch.setattr(lock.Claim, "is_renewed_within", pytest.fail)
    forks = "os.fork() or print(flush=True); input()"  # as a process pool outlives its run
    with holder(name=HERE, flock=flock, then=forks) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGSTOP)
        shutil.copytree("run", "copy")
        take(Path("copy/lock"))
        Path("run").rename("moved")
        assert is_held(Path("moved/lock"))
        with pytest.raises(Busy, match=str(process.pid)):
            take(Path("moved/lock"))
        kill(process)
        assert not is_held(Path("moved/lock"))
        take(Path("moved/lock"))


def test_a_claim_from_before_a_restart_is_void(monkeypatch):
    monkeypatch.setattr(lock.Claim, "is_renewed_within", pytest.fail)
    with holder(name=HERE) as process:
        kill(process)
    (claim,) = Path("run").glob(".lock*")
    content = json.loads(claim.read_text())
    content["process"]["kernel"] = "another boot"
    claim.write_text(json.dumps(content))
    assert is_held(LOCK)  # it may be a container of the same name
    os.utime(claim, (psutil.boot_time() - 60,) * 2)
    take()


def test_native_code_does_not_stop_the_heartbeat_on_a_shared_disk_but_a_kill_does():
    shared = "heartbeat.LOCAL_FILE_SYSTEMS.clear()"
    holds_every_thread = "import ctypes; ctypes.PyDLL(None).pause()"
    with holder(before=shared, then=holds_every_thread) as process:
        for _ in range(4):
            with pytest.raises(Busy):
                take()
        (beater,) = descendants(process.pid)
        kill(process)
        wait_for(lambda: not is_alive(beater))


@pytest.mark.filterwarnings("ignore:.*no sign of life")
def test_flock_alone_holds_as_the_first_release_and_a_file_server_have_it(short_lease):
    with holder() as process:
        kill(process)
    short_lease()
    with LOCK.open() as file, ThreadPoolExecutor() as pool:
        fcntl.flock(file, fcntl.LOCK_EX)
        requeued = pool.submit(take)
        with pytest.raises(TimeoutError):
            requeued.result(timeout=1.0)
        fcntl.flock(file, fcntl.LOCK_UN)
        requeued.result()
        fcntl.flock(file, fcntl.LOCK_EX)
        assert is_held(LOCK)
        with pytest.raises(Busy, match="left no name holds run/lock"):
            take()


def test_processes_that_contend_without_flock_never_hold_it_together():
    source = """
        import pathlib, time
        from ray_de.store.lock.lock import Lock
        print(flush=True)
        input()
        lock, count = Lock(pathlib.Path("lock")), pathlib.Path("count")
        for _ in range(10):
            lock.wait_and_acquire()
            before = int(count.read_text())
            time.sleep(0.002)
            count.write_text(str(before + 1))
            lock.release()
    """
    Path("count").write_text("0")
    with contextlib.ExitStack() as stack:
        nodes = [stack.enter_context(on_node(source, name, "ENOSYS")) for name in "abc"]
        for process in nodes:
            print(file=process.stdin, flush=True)
        assert [process.wait() for process in nodes] == [0, 0, 0]
    assert Path("count").read_text() == "30"


def files_of(folder):
    paths = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {path: (path.stat().st_ino, path.read_bytes()) for path in paths}


def test_a_run_that_was_suspended_and_taken_over_writes_no_more(short_lease):
    source = f"""
        import ray_de

        def waits_at_120(x):
            if ray_de.current_evaluation().id == 120:
                print(flush=True)
                input()
            return x[0]

        ray_de.minimize(waits_at_120, **{RUN}, run_dir="run")
    """
    seen = []

    def waits_at_120(x):
        seen.append(x)
        return x[0]

    with on_node(source, skew=-3600) as process:
        status = layout.read_status(Path("run"))
        assert ray_de.load("run").stop is None
        assert read_pace(Path("run")).elapsed_seconds < status["pace"]["elapsed_seconds"] + 600
        refusal = f"another process .*: process {process.pid} on node7 holds {LOCK.absolute()}"
        with pytest.raises(ValueError, match=refusal):
            ray_de.minimize(waits_at_120, **RUN, run_dir="run")

        process.send_signal(signal.SIGSTOP)
        wait_for(lambda: psutil.Process(process.pid).status() == psutil.STATUS_STOPPED)
        short_lease()
        before = files_of("run")
        assert ray_de.load("run").stop == "interrupted"
        assert files_of("run") == before
        with pytest.warns(RayDEWarning):
            ray_de.minimize(waits_at_120, **RUN, run_dir="run")
        assert len(seen) == 30

        before = files_of("run")
        process.send_signal(signal.SIGCONT)
        assert "has lost the lock" in process.communicate("\n")[1]
    assert files_of("run") == before
    assert_same_run(ray_de.load("run"), ray_de.minimize(waits_at_120, **RUN))


def test_a_campaign_that_was_taken_over_writes_no_more():
    stored = {}

    def loses_the_lock(x):
        for claim in Path("out").glob(".lock*"):
            claim.unlink()
            stored.update(files_of("out"))
        return x[0]

    campaign = ray_de.Campaign(["de"], [ray_de.Case(loses_the_lock, [(0, 1)])], runs=2, budget=5)
    with pytest.raises(OSError, match="has lost the lock"):
        campaign.run("out", backend="local")
    assert files_of("out") == stored


def test_a_local_disk_needs_no_process_for_its_heartbeat(monkeypatch):
    disk = psutil.disk_partitions(all=True)[0]
    mounts = {"/": "ext4", "/scratch": "lustre", "/scratch/local": "xfs"}
    disks = [disk._replace(mountpoint=path, fstype=kind) for path, kind in mounts.items()]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: disks)
    folders = ["/scratch/run", "/scratch/local/run", "/scratchy/run"]
    are_shared = [heartbeat._may_be_shared(Path(each, "lock")) for each in folders]
    assert are_shared == [True, False, False]
