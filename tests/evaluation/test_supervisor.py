import subprocess
import tempfile

import pytest

from ray_de.evaluation.sandbox import supervisor
from tests.support import wait_for


def test_a_child_can_be_ended_again_since_a_cancellation_may_come_at_any_moment():
    child = supervisor._Child()
    with pytest.raises(supervisor._ChildDied):
        list(child.exchange("no payload"))
    assert [child.end(dying=True), child.end(dying=False)] == ["exited with code 1"] * 2
    child.release()


def cancelled_after(function):
    def call(*args, **options):
        function(*args, **options)
        raise KeyboardInterrupt

    return call


def test_a_cancellation_while_the_child_is_ended_still_lets_its_reaper_go(monkeypatch):
    owner = supervisor.Supervisor(payload=None, settings=None)
    child = owner._child = supervisor._Child()
    monkeypatch.setattr(child, "end", cancelled_after(child.end))
    with pytest.raises(KeyboardInterrupt):
        owner.close()
    wait_for(lambda: not child.folder.exists(), 10)


def test_a_cancellation_while_the_child_is_started_leaves_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(subprocess, "run", cancelled_after(subprocess.run))
    child = supervisor._Child.__new__(supervisor._Child)  # kept, as a traceback would keep it
    with pytest.raises(KeyboardInterrupt):
        child.__init__()
    assert child._reaper.fileno() == -1  # upon which the reaper ends everything
    assert not list(tmp_path.iterdir())
