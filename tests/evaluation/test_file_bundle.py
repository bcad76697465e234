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
from ray_de.cli import campaign_file, config
from ray_de.core import limits
from ray_de.evaluation.named_function import NamedFunction
from ray_de.evaluation.objective import Objective
from ray_de.evaluation.shipping.file_bundle import FileBundle
from ray_de.evaluation.shipping.payload import Payload
from ray_de.evaluation.shipping.pickling import CannotShip
from ray_de.space import Space
from tests.support import finished, script

pytestmark = pytest.mark.filterwarnings("ignore:Sending to the cluster")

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
    payload = Payload.pack(function)
    files = FileBundle.needed_by([objective.user_objects, payload.module_strings])
    return payload.for_other_machines(files)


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


def test_a_file_that_the_script_has_named_in_a_module_arrives(project):
    model = importlib.import_module("shipped_model")
    model.loss.__defaults__ = ("other.txt",)
    assert called_elsewhere(model.loss, project) == 4322


def test_the_guess_says_once_what_it_sends(project):
    with pytest.warns(ray_de.RayDEWarning) as said:
        packed(NamedFunction("shipped_model.py:loss", project))
    assert len(said) == 1
    assert "beside.txt, cases/, given.txt, shipped_model.py, shipped_package/." in str(
        said[0].message
    )


@pytest.mark.parametrize("is_in_module", [False, True])
@pytest.mark.parametrize(
    ("expression", "is_path"),
    [
        ('p["cases"]', False),
        ('p.get("cases", 1)', False),
        ('{"cases": p.f(1, 2)}', False),
        ('{"cases": 1, "b": p}', False),
        ('{"cases": 1, p: 2}', False),
        ("dict(cases=p)", False),
        ('"cases" in p', False),
        ('p.listdir("cases")', True),
        ('{"folder": "cases"}', True),
        ('{p / "cases": 1}', True),
        ('p["cases"] / "cases"', True),
    ],
)
def test_a_key_in_the_code_takes_no_folder(expression, is_path, is_in_module, project):
    Path("shipped_keys.py").write_text(f"def loss(p): return {expression}\ndef cases(): pass")
    importlib.invalidate_caches()
    in_module = importlib.import_module("shipped_keys").loss
    function = in_module if is_in_module else eval(f"lambda p: {expression}", {})
    assert (str(project / "cases/1.txt") in packed(function).file_bundle.files) == is_path


def test_a_key_in_the_data_takes_no_folder(project):
    data = {"cases": 1, "other.txt": 2, "shipped_package": "given.txt"}
    data["itself"] = data
    files = FileBundle.needed_by(data).files
    assert set(files) == {str(project / "other.txt"), str(project / "given.txt")}


def test_chosen_files_are_exactly_what_is_sent(project, monkeypatch):
    chosen = ray_de.Workers(0, files=["cases", Path("cases/../unused.py"), ".env"]).files
    expected = {str(project / name) for name in ("cases/1.txt", "unused.py", ".env")}
    assert set(FileBundle.of(chosen).files) == expected
    monkeypatch.setattr(limits, "SHIPPED_FILES", 2)
    with pytest.raises(ValueError, match="7 bytes in 3 files"):
        FileBundle.of(chosen)
    with pytest.raises(ValueError, match=r"workers: files: there is no .*typo\.csv"):
        ray_de.Workers(1, files="typo.csv")
    with pytest.raises(TypeError, match="files must be a list"):
        ray_de.Workers(1, files=True)


def test_files_in_toml_are_relative_to_it(project):
    os.chdir(project.parent)
    tables = {"workers": {"files": ["cases"]}, "objective": {"problem": "cec2005/f1", "dim": 2}}
    for read in (config.minimize_arguments, campaign_file.run_arguments):
        assert read(tables, project)["workers"].files == (project / "cases",)


def test_another_release_is_refused():
    with pytest.raises(CannotShip, match=r"and the driver 0\.0\.1"):
        replace(Payload.pack(abs), release="0.0.1").unpack()
