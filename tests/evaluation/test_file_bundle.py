"""Which files a payload carries, and that another process can use them without the originals."""

import importlib
import os
import pickle
import shutil
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

import ray_de
from ray_de.core import limits
from ray_de.evaluation.named_function import NamedFunction
from ray_de.evaluation.objective import Objective
from ray_de.evaluation.shipping.payload import CannotShip, Payload
from ray_de.space import Space
from tests.support import finished, script

NEEDED = {
    "shipped_model.py": """
from pathlib import Path
import numpy
def loss(name="given.txt"):
    from shipped_package.deep import thousands
    case = 1
    parts = [Path(__file__).with_name("beside.txt"), Path(f"cases/{case}.txt"), Path(name)]
    return thousands() + sum(int(part.read_text()) for part in parts)
OUTPUT, SECRETS = "runs/first/status.json", [".env", ".keys/token"]
""",
    "shipped_package/__init__.py": "",
    "shipped_package/deep.py": "import pkgutil\n"
    "def thousands(): return int(pkgutil.get_data(__package__, 'table.dat'))",
    "shipped_package/table.dat": "4000",
    "beside.txt": "300",
    "cases/1.txt": "20",
    "given.txt": "1",
}
NOT_NEEDED = {
    "other.txt": "2",
    "unused.py": "",
    ".env": "KEY=1",
    ".keys/token": "",
    "key": "",
    "path": "",
    "runs/first/run.json": "{}",
    "runs/first/status.json": "{}",
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name, text in (NEEDED | NOT_NEEDED).items():
        path = tmp_path / "project" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.chdir(tmp_path / "project")
    monkeypatch.syspath_prepend(Path.cwd())
    yield Path.cwd()
    for name in [name for name in sys.modules if name.startswith("shipped_")]:
        del sys.modules[name]


def packed(function):
    objective = Objective(function, Space.parse([(0, 1)]))
    return Payload.pack(function).for_other_machines(objective.user_objects)


def called_elsewhere(function, project):
    """Pack the function, delete the project, and return the function's value in a new process."""
    payload = packed(function)
    os.chdir(project.parent)
    shutil.rmtree(project)
    Path("payload.pickle").write_bytes(pickle.dumps(payload))
    source = "import pickle; print(pickle.load(open('payload.pickle', 'rb')).unpack()())"
    process = finished(script(source), env=os.environ | {"TMPDIR": str(Path.cwd())})
    return int(process.stdout)


@pytest.mark.parametrize("form", ["imported", "named", "with a path"])
def test_code_and_the_files_that_it_names_arrive(form, project):
    loss = importlib.import_module("shipped_model").loss
    function, value = {
        "imported": (loss, 4321),
        "named": (NamedFunction(f"{project}/shipped_model.py:loss", project), 4321),
        "with a path": (partial(lambda path: loss(path), project / "other.txt"), 4322),
    }[form]
    assert called_elsewhere(function, project) == value


def test_nothing_else_is_sent(project):
    files = packed(NamedFunction("shipped_model.py:loss", project)).file_bundle.files
    assert set(files) == {str(project / name) for name in NEEDED}
    for function in (
        ray_de.problem("cec2005/f1", 2),
        ray_de.Command(["true"]),
        eval("lambda path: path", {}),
    ):
        assert not packed(function).file_bundle.files


def test_a_shared_disk_is_used_in_place_and_a_stale_copy_is_not(project, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(project.parent))
    file_bundle = packed(NamedFunction("shipped_model.py:loss", project)).file_bundle
    Path("given.txt").write_text("written by the objective")
    later = file_bundle.packed_at + 1
    os.utime("given.txt", (later, later))
    assert file_bundle.unpack() is None
    os.utime("given.txt", (0, 0))
    assert Path(f"{file_bundle.unpack()}{project}/given.txt").read_text() == "1"


def test_what_is_too_large_is_left_with_a_warning_and_linked_to(project, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(project.parent))
    monkeypatch.setattr(limits, "SHIPPED_BYTES", 5000)
    Path("cases/2.txt").write_text("0" * 5000)
    with pytest.warns(ray_de.RayDEWarning, match="cases is named .* too large"):
        file_bundle = packed(NamedFunction("shipped_model.py:loss", project)).file_bundle
    assert len(file_bundle.files) == len(NEEDED) - 1
    Path("shipped_model.py").unlink()
    assert Path(f"{file_bundle.unpack()}{project}/cases/2.txt").stat().st_size == 5000


def test_another_release_is_refused():
    with pytest.raises(CannotShip, match=r"and the driver 0\.0\.1"):
        replace(Payload.pack(abs), release="0.0.1").unpack()
