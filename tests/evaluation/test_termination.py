"""SIGTERM and the grace period, for a command that is called directly and under the reaper."""

import subprocess
from pathlib import Path

import pytest

from ray_de import Command
from ray_de.evaluation import termination
from tests.support import finished, is_alive, script, wait_for

# Its child is in a session of its own, as ranks are in groups of their own. $1 is its trap.
LAUNCHER = """
trap "$1" TERM
setsid sh -c 'echo $$ > $HOME/rank; exec sleep 600' &
until [ -s $HOME/rank ]; do sleep 0.01; done
eval "$2"
wait
"""
# With a grace period of an hour, the test would hang if it were waited out.
CLEANS_UP = ("sleep 0.1 && touch $HOME/cleaned; exit", 3600)
IGNORES = ("", 0.1)
either_program = pytest.mark.parametrize(
    ("trap", "grace"), [CLEANS_UP, IGNORES], ids=["cleans up", "ignores"]
)


@pytest.fixture(autouse=True)
def launcher(own_folder, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    Path("launcher.sh").write_text(LAUNCHER)


def assert_ended(trap):
    assert Path("cleaned").exists() == bool(trap)
    wait_for(lambda: not is_alive(int(Path("rank").read_text())), 10)


@either_program
def test_ctrl_c_lets_a_program_clean_up_and_leaves_nothing(trap, grace, monkeypatch):
    monkeypatch.setattr(termination, "GRACE_SECONDS", grace)
    wait = subprocess.Popen.wait

    def interrupted_once_ready(process):
        monkeypatch.setattr(subprocess.Popen, "wait", wait)
        wait_for(Path("ready").exists)
        raise KeyboardInterrupt

    monkeypatch.setattr(subprocess.Popen, "wait", interrupted_once_ready)
    with pytest.raises(KeyboardInterrupt):
        Command(["sh", "launcher.sh", trap, "touch $HOME/ready"])([0.0])
    assert_ended(trap)


@either_program
def test_the_reaper_lets_a_program_clean_up_and_leaves_nothing(trap, grace):
    source = f"""
        import ctypes, subprocess
        from ray_de.evaluation import termination
        from ray_de.evaluation.sandbox import reaper

        termination.GRACE_SECONDS = {grace}
        ctypes.CDLL(None).prctl(reaper.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        command = ["sh", "launcher.sh", {trap!r}, "echo ready"]
        program = subprocess.Popen(command, stdout=subprocess.PIPE, process_group=0)
        program.stdout.readline()
        reaper.terminate_descendants(program.pid)
        reaper.kill_descendants()
    """
    finished(script(source))
    assert_ended(trap)


@pytest.mark.parametrize("code", [0, 1])
def test_what_a_program_leaves_gets_sigterm_only_if_it_failed(code):
    leftover = "trap 'echo 2; touch $HOME/cleaned; exit' TERM; touch ready; sleep 600 & wait"
    program = f"({leftover}) & until [ -e ready ]; do sleep 0.01; done; echo 1; exit {code}"
    command = Command(["sh", "-c", program])
    if code:
        with pytest.raises(RuntimeError, match="exited with code 1"):
            command([0.0])
    else:
        assert command([0.0]) == 1
    assert Path("cleaned").exists() == bool(code)


def test_repeated_cancellations_do_not_cut_the_grace_period_short():
    answers = [KeyboardInterrupt, True, KeyboardInterrupt, True, False]

    def is_running():
        if (answer := answers.pop(0)) is KeyboardInterrupt:
            raise KeyboardInterrupt
        return answer

    with pytest.raises(KeyboardInterrupt):
        termination.terminate([], is_running)
    assert not answers
