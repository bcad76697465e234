"""Removing an attempt's folder, without root's right to remove anything."""

import os
import shutil
from pathlib import Path

import pytest

from ray_de.evaluation import folders
from ray_de.evaluation.folders import AttemptFolder

NOBODY = 65534


@pytest.fixture
def home():
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        folder = folders.make_temporary(Path("/tmp"))  # pytest's own is closed to other users
        yield folder
    finally:
        os.seteuid(user)
    folders.remove(folder)


@pytest.mark.parametrize("in_scratch", [False, True])
def test_a_folder_that_was_made_read_only_is_removed(home, in_scratch):
    attempt = AttemptFolder(str(home))
    folder = attempt.make(home if in_scratch else None)
    (folder / "mesh").mkdir()
    (folder / "mesh/points").touch()
    for path in (folder / "mesh", folder):
        path.chmod(0o555)  # as `cp -a case/. .` does, from a read-only case
    attempt.remove()
    assert not list(home.iterdir())


def test_the_next_attempt_does_not_find_what_could_not_be_removed(home, monkeypatch):
    attempt = AttemptFolder(str(home))
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "rmtree", lambda *_, **__: None)
        for _ in range(2):
            (attempt.make(None) / "forces.dat").touch(exist_ok=False)
            attempt.remove()
            assert not attempt.is_made
